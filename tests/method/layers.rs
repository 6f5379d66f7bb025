//! Layered ground, on picks in closed form.

use steinray_common::dataset::{Boundary, Surface};
use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::grid::Z;
use steinray_common::job::Job;
use steinray_common::outcome::Outcome;
use steinray_common::picks::{PickRow, PickTable, Vertical};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::Settings;
use steinray_common::statistics::Interval;
use steinray_common::structure::Bodies;
use steinray_common::wells::{Contact, LogSample};

use super::{Direct, Forgetting, invert, resumed_at_every_step};

/// Five shots into 24 geophones 2 m apart, with 0.3 ms of noise. `time` is a function of the offset.
fn line(time: impl Fn(f64) -> f64, settings: &str) -> Job {
    let mut stream = Stream::new(3, Purpose::Synthetic, 0, 0);
    let row = |pick: u32| {
        let (source, receiver) = (12.0 * f64::from(pick / 24) - 1.0, 2.0 * f64::from(pick % 24));
        let time = time((source - receiver).abs()) + 3e-4 * stream.normal();
        PickRow { source: [source, 0.0, 0.0], receiver: [receiver, 0.0, 0.0], time, error: None, valid: true, line: 1 }
    };
    let overrides: Vec<String> = settings.split_whitespace().map(String::from).collect();
    let picks = PickTable { rows: (0..120).map(row).collect(), ..PickTable::default() };
    Job { picks, settings: Settings::from_toml("", &overrides).unwrap(), ..Job::default() }
}

/// So many metres of 400 m/s over 2,500 m/s.
fn soil_over_rock(depth: f64, settings: &str) -> Job {
    let intercept = 2.0 * depth * (400f64.powi(-2) - 2500f64.powi(-2)).sqrt();
    line(|offset| (offset / 400.0).min(offset / 2500.0 + intercept), settings)
}

fn run(job: Job) -> Outcome {
    invert(job, &Forgetting::new()).unwrap()
}

/// In each particle that has one.
fn bedrock(outcome: &Outcome, x: f64) -> Vec<f64> {
    let map = steinray_common::grid::Grid { nodes: [outcome.domain.grid.nodes[0], 1, 1], ..outcome.domain.grid };
    let depth = |s: &steinray_common::structure::Structure| {
        Some(map.interpolate(&s.interfaces[s.bedrock?].depth, [x, 0.0, 0.0]))
    };
    outcome.structures.iter().filter_map(depth).collect()
}

#[test]
fn with_no_settings_the_depth_of_rock_is_held_and_nothing_is_claimed_below_the_rays() {
    let outcome = run(soil_over_rock(4.0, ""));
    let depths = bedrock(&outcome, 23.0);
    let [low, high] = Interval::new(depths.len()).of(depths.iter().copied());
    assert!(depths.len() >= 28 && low < 4.0 && 4.0 < high && high - low < 2.0, "{low} to {high}");
    assert!((quantile(depths, 0.5) / 4.0 - 1.0).abs() < 0.15 && outcome.settled);

    let (statistics, grid) = (outcome.statistics(), outcome.domain.grid);
    let node =
        |depth: f64| grid.index([grid.nodes[0] / 2, 0, ((depth / grid.spacing[Z]) as usize).min(grid.nodes[Z] - 1)]);
    let range = |depth: f64| statistics.low[node(depth)]..statistics.high[node(depth)];
    assert!(range(1.5).contains(&400.0) && range(1.5).end < 520.0, "{:?}", range(1.5));
    assert!(range(6.5).contains(&2500.0) && range(6.5).start > 1500.0, "{:?}", range(6.5));
    assert!(statistics.mean[node(99.0)] < 3300.0, "the trend must not run on");
}

/// Precise picks show that the soil has no gradient. A second interface must not be added to make up for one.
#[test]
fn thick_uniform_soil_gets_one_interface() {
    let intercept = 2.0 * 6.5 * (130f64.powi(-2) - 650f64.powi(-2)).sqrt();
    let outcome =
        run(line(|offset| (offset / 130.0).min(offset / 650.0 + intercept), "solver.method=map prior.bodies=false"));
    let depth = bedrock(&outcome, 23.0)[0];
    assert!(outcome.families[1].share > 0.7 && (depth / 6.5 - 1.0).abs() < 0.15, "{depth}: {:?}", outcome.families);
}

#[test]
fn a_gradient_is_not_taken_for_an_interface() {
    let outcome =
        run(line(|offset| 2.0 / 80.0 * (80.0 * offset / 1000.0).asinh(), "solver.method=map prior.bodies=false"));
    assert!(outcome.families[0].interfaces == 0 && outcome.families[0].share > 0.5, "{:?}", outcome.families);
}

#[test]
fn boreholes_are_honoured_and_narrow_the_interval() {
    let settings = "prior.interfaces=1 solver.particles=12";
    let mut drilled = soil_over_rock(4.0, settings);
    drilled.files.contacts.push(Contact { place: [17.0, 0.0], depth: 4.3, error: Some(0.05), interface: None });
    drilled.files.logs.push(LogSample { place: [30.0, 0.0], depth: 9.0, velocity: 2300.0, error: Some(25.0) });
    let (plain, drilled) = (run(soil_over_rock(4.0, settings)), run(drilled));
    let [(_, before), (depth, after)] =
        [&plain, &drilled].map(|outcome| mean_and_std(bedrock(outcome, 17.0).into_iter()));
    assert!((depth - 4.3).abs() < 0.1 && after < 0.1 && after < 0.4 * before, "{depth} +- {after}, from {before}");
    let logged =
        drilled.particles.iter().map(|particle| drilled.domain.grid.interpolate(&particle.velocity, [30.0, 0.0, 9.0]));
    let (velocity, std) = mean_and_std(logged);
    assert!((velocity - 2300.0).abs() < 50.0 && std < 50.0, "{velocity} +- {std}");
}

#[test]
fn a_resumed_run_a_resolved_job_and_a_worker_with_no_cache_give_the_same_bits() {
    let job = soil_over_rock(
        5.0,
        "prior.interfaces=[0,1] grid.spacing=[2,1] solver.particles=5 solver.wave=3 solver.sweeps=3 solver.iterations=4 solver.warm_up=3",
    );
    let inversion = resumed_at_every_step(&job);
    let whole = run(job);
    assert!(inversion.outcome(&Direct::new()).unwrap() == whole && whole.history[3].stage == "transport");
    let again = run(whole.job.clone());
    assert!(again.particles == whole.particles && again.job.settings == whole.job.settings);
}

#[test]
fn a_stated_prior_stays_on_the_nodes_and_what_cannot_be_mixed_is_refused() {
    let plan = |settings: &str| steinray_master::plan::Plan::new(soil_over_rock(4.0, settings));
    for stated in ["prior.std=0.3", "prior.tv=1", "prior.start={v0=400,gradient=100}", "solver.transport=paper"] {
        assert_eq!(plan(stated).unwrap().job.settings.prior.interfaces, None, "{stated}");
    }
    let refusal = |settings: &str| plan(settings).unwrap_err().to_string();
    assert!(refusal("prior.interfaces=1 prior.tv=2").contains("`prior.tv`"));
    assert!(refusal("prior.interfaces=auto solver.method=mcmc").contains("one family"));

    let contact = |x: f64, depth: f64, interface| {
        let mut job = soil_over_rock(4.0, "prior.interfaces=1");
        job.files.contacts.push(Contact { place: [x, 0.0], depth, error: None, interface });
        steinray_master::plan::Plan::new(job).unwrap_err().to_string()
    };
    assert!(
        contact(500.0, 4.0, None).contains("beside the grid") && contact(5.0, 400.0, None).contains("below the grid")
    );
    assert!(
        contact(5.0, f64::NAN, None).contains("positive depth") && contact(5.0, 4.0, Some(2)).contains("interface 2")
    );
}

/// 4 m of 900 m/s and 3 m of 650 m/s over rock. Only the delay of the head wave shows the slow bed.
#[test]
fn the_intervals_allow_for_a_hidden_bed_and_for_slow_ground_below_the_rays() {
    let vertical = |velocity: f64| (velocity.powi(-2) - 3500f64.powi(-2)).sqrt();
    let intercept = 2.0 * (4.0 * vertical(900.0) + 3.0 * vertical(650.0));
    let mut outcome = run(line(|offset| (offset / 900.0).min(offset / 3500.0 + intercept), "prior.interfaces=1"));
    let depth = |outcome: &Outcome| {
        Surface::new(outcome, &outcome.coverage, &outcome.structures, Boundary::Bedrock, Some([23.0, 0.0, 0.0]))
    };
    let (statistics, grid, plain) = (outcome.statistics(), outcome.domain.grid, depth(&outcome));
    assert!(plain.depth[0] > 7.5 && plain.low[0] < 7.0, "{:?} from {:?}", plain.depth, plain.low);
    assert!(grid.interpolate(&statistics.low, [23.0, 0.0, 5.5]) < 650.0);
    let [low, mean] = [&statistics.low, &statistics.mean].map(|field| grid.interpolate(field, [23.0, 0.0, 1e3]));
    assert!(low < 0.7 * mean, "{low} beside {mean}");

    // Among equal particles the bed alone widens the interval, and a log through the soil rules it out.
    outcome.structures = vec![outcome.structures[0].clone(); outcome.particles.len()];
    let share = |outcome: &Outcome| depth(outcome).low[0] / depth(outcome).depth[0];
    assert!((share(&outcome) - (0.35 + 0.65 * (-0.5_f64).exp())).abs() < 1e-6);
    outcome.job.files.logs.push(LogSample { place: [23.0, 0.0], depth: 20.0, velocity: 3500.0, error: None });
    assert_eq!(share(&outcome), 1.0);
}

#[test]
fn a_line_over_a_steep_hill_is_solved_on_a_finer_grid() {
    let refine = |height: f64| {
        let mut job = soil_over_rock(4.0, "");
        job.picks.vertical = Vertical::Elevation;
        for end in job.picks.rows.iter_mut().flat_map(|row| [&mut row.source, &mut row.receiver]) {
            end[Z] = height * (end[0] / 8.0).sin();
        }
        steinray_master::plan::Plan::new(job).unwrap().domain.refine
    };
    assert_eq!([0.3, 3.0].map(refine), [1, 2]);
}

/// So many stations 40 m apart on each side of a square, with a shot beside every `every`th that is heard for `reach`
/// metres. 24 m of 800 m/s lie on 2,400 m/s.
fn land(side: u32, every: usize, reach: f64, settings: &str) -> Job {
    let (mut job, mut stream) = (soil_over_rock(4.0, settings), Stream::new(5, Purpose::Synthetic, 0, 0));
    let stations = || (0..side * side).map(|k| [40.0 * f64::from(k % side), 40.0 * f64::from(k / side), 0.0]);
    let (row, intercept) = (job.picks.rows[0].clone(), 48.0 * (800f64.powi(-2) - 2400f64.powi(-2)).sqrt());
    job.picks = PickTable { has_y: true, ..PickTable::default() };
    for [x, y, _] in stations().step_by(every) {
        for receiver in stations() {
            let (source, offset) = ([x + 13.0, y + 21.0, 0.0], (x + 13.0 - receiver[0]).hypot(y + 21.0 - receiver[1]));
            let time = (offset / 800.0).min(offset / 2400.0 + intercept) + 1e-3 * stream.normal();
            job.picks.rows.extend((offset < reach).then_some(PickRow { source, receiver, time, ..row }));
        }
    }
    job
}

#[test]
fn a_fit_in_3d_does_not_sink_an_interface_that_the_cells_hardly_resolve() {
    let settings = "prior.interfaces=1 solver.method=map grid.spacing=[25,25,12] noise.statics=false";
    let outcome = run(land(8, 7, 1e3, settings));
    let depth = quantile(outcome.structures[0].interfaces[0].depth.iter().map(|&depth| depth.into()), 0.5);
    assert!((depth / 24.0 - 1.0).abs() < 0.2, "{depth}");
}

#[test]
fn a_wide_survey_gets_finer_cells_where_each_shot_reaches_only_a_part_of_it() {
    let cell = |reach: f64| steinray_master::plan::Plan::new(land(40, 23, reach, "")).unwrap().domain.grid.spacing[0];
    assert!(cell(250.0) < cell(3e3), "{} beside {}", cell(250.0), cell(3e3));
}

#[test]
fn beneath_the_top_of_a_fast_body_the_interval_reaches_below_the_velocity_above_it() {
    let mut outcome = run(soil_over_rock(4.0, "prior.interfaces=0 solver.particles=4 solver.iterations=2"));
    let grid = outcome.domain.grid;
    outcome.coverage.fill(1.0);
    outcome.structures.iter_mut().for_each(|structure| structure.body_velocity = Some(4500.0));
    for (k, particle) in outcome.particles.iter_mut().enumerate() {
        let velocity = |node: usize| k as f32 + [2000.0, 2600.0, 3300.0, 4500.0][grid.node(node)[Z].clamp(2, 5) - 2];
        particle.velocity = (0..grid.count()).map(velocity).collect();
    }
    let mut low = |bodies: Bodies| {
        outcome.families[0].bodies = Some(bodies);
        outcome.statistics().low[grid.index([grid.nodes[0] / 2, 0, 10])]
    };
    assert!((low(Bodies::Fast) - 2000.0 * (-0.5_f32).exp()).abs() < 5.0 && low(Bodies::Slow) > 4300.0);
}
