//! S waves, reflections and earthquakes, on picks in closed form; and a survey so large that the pool shares its sources.

use steinray_common::dense::mean_and_std;
use steinray_common::grid::{Point, Z, distance};
use steinray_common::job::Job;
use steinray_common::outcome::Outcome;
use steinray_common::picks::{Earthquake, PickRow, PickTable};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::Settings;
use steinray_common::statistics::Interval;
use steinray_master::inversion::Inversion;
use steinray_master::plan::Plan;
use steinray_worker::executor::Executor;

use super::{Direct, Forgetting, invert, resumed_at_every_step};

/// `picks` are each a phase, a source, a receiver and an exact time.
fn job(picks: Vec<(&str, Point, Point, f64)>, sigma: f64, settings: &str) -> Job {
    let mut stream = Stream::new(8, Purpose::Synthetic, 0, 0);
    let mut table = PickTable { has_y: picks.iter().any(|pick| pick.2[1] != 0.0), ..PickTable::default() };
    for ((phase, source, receiver, time), line) in picks.into_iter().zip(1..) {
        table.rows.push(PickRow {
            source,
            receiver,
            time: time + sigma * stream.normal(),
            error: None,
            valid: true,
            line,
        });
        table.phases.push(phase.into());
    }
    let overrides: Vec<String> = settings.split_whitespace().map(String::from).collect();
    Job { picks: table, settings: Settings::from_toml("", &overrides).unwrap(), ..Job::default() }
}

/// Four shots into twelve geophones, over so many metres.
fn spread(length: f64) -> impl Iterator<Item = (Point, Point)> {
    (0..48).map(move |k| {
        ([length * f64::from(k / 12) / 3.0, 0.0, 0.0], [length * (f64::from(k % 12) + 0.5) / 12.0, 0.0, 0.0])
    })
}

fn run(job: Job) -> Outcome {
    invert(job, &Forgetting::new()).unwrap()
}

/// Whether the 95% interval of `samples` holds `truth`, and is narrower than `width`.
fn holds(samples: impl Iterator<Item = f64> + Clone, truth: f64, width: f64) {
    let [low, high] = Interval::new(samples.clone().count()).of(samples);
    assert!(low < truth && truth < high && high - low < width, "{low} to {high} for {truth}");
}

#[test]
fn s_picks_give_each_unit_its_own_ratio() {
    let time = |offset: f64, [soil, rock]: [f64; 2]| {
        (offset / soil).min(offset / rock + 12.0 * (soil.powi(-2) - rock.powi(-2)).sqrt())
    };
    let both = |(a, b)| {
        [("P", [500.0, 2400.0]), ("S", [200.0, 1400.0])].map(|(phase, v)| (phase, a, b, time(distance(a, b), v)))
    };
    let outcome = run(job(spread(60.0).flat_map(both).collect(), 3e-4, "prior.interfaces=1 solver.particles=12"));
    let ratio = |depth: f64| {
        let grid = outcome.domain.grid;
        outcome.structures.iter().map(move |structure| grid.interpolate(&structure.vp_vs, [30.0, 0.0, depth]))
    };
    holds(ratio(1.0), 2.5, 1.2);
    holds(ratio(9.0), 2400.0 / 1400.0, 0.9);
}

/// From a plane 300 m below x = 0 that dips by 1 in 10, under 2,000 m/s.
fn reflections(settings: &str) -> Job {
    let image = |[x, _, _]: Point| [x - 0.2 * (300.0 + 0.1 * x) / 1.01, 0.0, 2.0 * (300.0 + 0.1 * x) / 1.01];
    job(spread(1200.0).map(|(a, b)| ("7", a, b, distance(image(a), b) / 2000.0)).collect(), 1e-3, settings)
}

#[test]
fn reflections_alone_give_a_dipping_reflector() {
    for floating in ["", "prior.floating=1"] {
        let outcome = run(reflections(&format!("input.reflections.7=1 solver.particles=10 {floating}")));
        for x in [300.0, 800.0] {
            let depths =
                outcome.structures.iter().map(|structure| structure.interfaces[0].level(&outcome, [x, 0.0, 0.0]));
            holds(depths, 300.0 + 0.1 * x, 60.0);
        }
        assert!(outcome.particles.iter().all(|particle| particle.chi2 < 2.0));
    }
}

#[test]
fn reflectors_that_would_cross_and_codes_that_no_pick_has_are_refused() {
    let flat = |(a, b)| {
        [("1", 500.0), ("2", 300.0)]
            .map(|(code, depth): (_, f64)| (code, a, b, distance(a, b).hypot(2.0 * depth) / 2e3))
    };
    let refusal = |settings: &str| {
        Plan::new(job(spread(1200.0).flat_map(flat).collect(), 0.0, settings)).unwrap_err().to_string()
    };
    assert!(refusal("input.reflections={1=1,2=2}").contains("would cross"));
    assert!(refusal("input.reflections={2=1,5=2}").contains("no pick has the phase `5`"));
    assert!(refusal("input.reflections={2=1,1=2} prior.interfaces=1").contains("must allow the 2"));
}

/// Twelve stations over 5,000 m/s. The first event is heard by three alone, and no event comes with a location.
fn swarm(settings: &str) -> (Job, Vec<Point>) {
    let mut stream = Stream::new(2, Purpose::Synthetic, 0, 0);
    let events: Vec<Point> = (0..25)
        .map(|_| [[2e3, 8e3], [2e3, 6e3], [1e3, 5e3]].map(|[least, span]| least + span * stream.uniform()))
        .collect();
    let (mut picks, mut names) = (Vec::new(), Vec::new());
    for (index, &event) in events.iter().enumerate() {
        for k in 0..if index == 0 { 3 } else { 12 } {
            let station = [4e3 * f64::from(k / 3), 5e3 * f64::from(k % 3) + 300.0 * f64::from(k), 0.0];
            let time = |velocity: f64| 2.0 + distance(event, station) / velocity;
            picks.extend(
                [("P", 5000.0), ("S", 2800.0)].map(|(phase, velocity)| (phase, [f64::NAN; 3], station, time(velocity))),
            );
            names.extend([index; 2].map(|index| index.to_string()));
        }
    }
    let mut job = job(picks, 0.02, &format!("grid.spacing=[1500,1500,1000] {settings}"));
    job.picks.earthquakes =
        (0..25).map(|index| Earthquake { name: index.to_string(), time: 1e9, magnitude: None }).collect();
    job.picks.events = names;
    (job, events)
}

#[test]
fn earthquakes_with_no_location_are_found_and_held_by_their_intervals() {
    let (job, truth) = swarm("solver.particles=16");
    let (outcome, interval) = (run(job), Interval::new(16));
    let samples =
        |event: usize, k: usize| outcome.structures.iter().map(move |structure| structure.hypocentres[event][k]);
    let is_held = |&(event, k): &(usize, usize)| {
        let [low, high] = interval.of(samples(event, k));
        (low..high).contains(truth[event].get(k).unwrap_or(&2.0))
    };
    assert!((0..100).map(|n| (n / 4, n % 4)).filter(is_held).count() >= 90);
    let mean = |event: usize| [0, 1, 2].map(|k| mean_and_std(samples(event, k)).0);
    assert!((1..25).map(|event| distance(mean(event), truth[event])).sum::<f64>() / 24.0 < 250.0);
    assert!(mean_and_std(samples(0, Z)).1 > 2.0 * mean_and_std(samples(1, Z)).1, "three stations say less than twelve");
    assert!((0..25).flat_map(|event| samples(event, Z)).all(|depth| depth >= 0.0));
    let grid = outcome.domain.grid;
    holds(
        outcome.structures.iter().map(|structure| grid.interpolate(&structure.vp_vs, [6e3, 6e3, 2e3])),
        5.0 / 2.8,
        0.2,
    );
}

#[test]
fn a_resumed_run_and_a_resolved_job_give_the_same_bits_for_each_kind_of_pick() {
    let short = "solver.particles=2 solver.iterations=3 solver.warm_up=2";
    for job in [swarm(&format!("{short} grid.layered=true")).0, reflections(&format!("{short} input.reflections.7=1"))]
    {
        let inversion = resumed_at_every_step(&job);
        let resumed = inversion.outcome(&Direct::new()).unwrap();
        let again = run(resumed.job.clone());
        assert!(again.particles == resumed.particles && again.structures == resumed.structures);
    }
}

/// A gradient of 60 /s under 48,400 picks. A worker with no cache traces every share again for each sweep.
#[test]
fn a_survey_whose_sources_are_shared_out_is_fitted_to_the_same_bits_with_any_cache() {
    let pick = |k: u32| {
        let (source, receiver) = (0.2 * f64::from(k / 220), 0.2 * f64::from(k % 220) + 0.1);
        ("", [source, 0.0, 0.0], [receiver, 0.0, 0.0], (0.03 * (source - receiver).abs()).asinh() / 30.0)
    };
    let settings =
        "prior.interfaces=0 grid.spacing=4 noise.statics=false solver.method=map solver.iterations=1 solver.sweeps=2";
    let job = job((0..48_400).map(pick).collect(), 2e-5, settings);
    let mut inversion = Inversion::new(job.clone()).unwrap();
    inversion.step(&Direct::new()).unwrap();
    let [kept, traced] = [Direct::new(), Direct(Executor::new(0))].map(|pool| {
        let mut inversion = Inversion::resume(job.clone(), inversion.state().clone()).unwrap();
        inversion.step(&pool).unwrap();
        inversion.outcome(&pool).unwrap()
    });
    let velocity = kept.domain.grid.interpolate(&kept.particles[0].velocity, [22.0, 0.0, 4.0]);
    assert!(kept.particles == traced.particles && (velocity / 1240.0 - 1.0).abs() < 0.03, "{velocity}");
}
