//! Plans of small synthetic surveys.

use proptest::prelude::*;
use steinray_common::grid::{Grid, Point, X, Z, distance};
use steinray_common::job::{Field, Job};
use steinray_common::picks::{PickRow, PickTable, Vertical};
use steinray_common::settings::{Settings, Start};

use super::{Plan, estimate_memory};

fn job(vertical: Vertical, sources: &[Point], receivers: &[Point], time: impl Fn(Point, Point) -> f64) -> Job {
    let pairs = sources.iter().flat_map(|&source| receivers.iter().map(move |&receiver| (source, receiver)));
    let row = |((source, receiver), line)| PickRow {
        source,
        receiver,
        time: time(source, receiver),
        error: None,
        valid: true,
        line,
    };
    Job {
        picks: PickTable { vertical, has_y: true, rows: pairs.zip(1..).map(row).collect(), ..PickTable::default() },
        ..Job::default()
    }
}

fn with(mut job: Job, assignments: &[&str]) -> Job {
    job.settings = Settings::from_toml("", &assignments.iter().map(|&text| text.into()).collect::<Vec<_>>()).unwrap();
    job
}

/// The textbook time in 500 + 40 z, between points given by depth.
fn gradient_time(a: Point, b: Point) -> f64 {
    (1.0 + (40.0 * distance(a, b)).powi(2) / (2.0 * (500.0 + 40.0 * a[Z]) * (500.0 + 40.0 * b[Z]))).acosh() / 40.0
}

fn spread(count: u32, step: f64, z: impl Fn(f64) -> f64) -> Vec<Point> {
    (0..count).map(|k| f64::from(k) * step).map(|x| [x, 0.0, z(x)]).collect()
}

fn flat_line() -> Job {
    job(Vertical::Depth, &spread(9, 12.0, |_| 0.0), &spread(49, 2.0, |_| 0.0), gradient_time)
}

fn fitted(plan: &Plan) -> [f64; 2] {
    let Some(Start::Gradient { v0, gradient }) = plan.job.settings.prior.start else { panic!("not a gradient") };
    [v0, gradient]
}

fn assert_plans_again(plan: &Plan) {
    let settings = Settings::from_toml(&plan.job.settings.to_toml(), &[]).unwrap();
    let again = Plan::new(Job { settings, ..plan.job.clone() }).unwrap();
    assert!(again.job.settings == plan.job.settings && again.domain == plan.domain && again.start == plan.start);
}

#[test]
fn the_gradient_is_recovered_on_a_line_and_between_wells_despite_outliers() {
    let well = |x: f64| (1..20).map(|k| [x, 0.0, 2.0 * f64::from(k)]).collect::<Vec<_>>();
    for mut job in [flat_line(), job(Vertical::Depth, &well(0.0), &well(25.0), gradient_time)] {
        job.picks.rows.iter_mut().step_by(10).for_each(|row| row.time *= 3.0);
        let plan = Plan::new(job).unwrap();
        let [v0, gradient] = fitted(&plan);
        assert!((v0 - 500.0).abs() < 5.0 && (gradient - 40.0).abs() < 0.5, "{v0} + {gradient} z");
        assert!(!plan.domain.layered);
        assert_plans_again(&plan);
    }
}

#[test]
fn the_automatic_grid_resolves_the_spread_and_holds_the_deepest_ray() {
    let grid = Plan::new(flat_line()).unwrap().domain.grid;
    assert_eq!((grid.spacing[X], grid.spacing[Z], grid.origin), (1.3, 0.65, [-2.6, 0.0, 0.0]));
    let turning_depth = 48.0_f64.hypot(12.5) - 12.5;
    assert!((turning_depth..1.2 * turning_depth).contains(&grid.coordinate(Z, grid.nodes[Z] - 1)));
}

#[test]
fn whatever_the_job_leaves_out_of_its_grid_is_completed() {
    let parts = ["grid.spacing=2", "grid.nodes=[60, 25]", "grid.origin=[-6, 0]"];
    for chosen in 0..8 {
        let given: Vec<&str> = (0..3).filter(|k| chosen >> k & 1 == 1).map(|k| parts[k]).collect();
        let plan = Plan::new(with(flat_line(), &given)).unwrap();
        let grid = plan.domain.grid;
        assert!(chosen & 1 == 0 || grid.spacing == [2.0; 3]);
        assert!(chosen & 2 == 0 || grid.nodes == [60, 1, 25]);
        assert!(chosen & 4 == 0 || grid.origin[X] == -6.0);
        assert!(chosen != 3 || grid.origin == [0.0; 3]);
        assert!(grid.coordinate(Z, grid.nodes[Z] - 1) > 32.0, "{given:?}");
        assert_plans_again(&plan);
    }
}

#[test]
fn a_3d_ground_follows_a_dipping_plane() {
    let on_plane = |k: u32| [f64::from(k % 8) * 10.0, f64::from(k / 8) * 10.0].map(|c| c + 1000.0);
    let sensors: Vec<Point> = (0..64).map(on_plane).map(|[x, y]| [x, y, 0.3 * x - 0.1 * y]).collect();
    let plan = Plan::new(job(Vertical::Elevation, &sensors[..9], &sensors, |a, b| distance(a, b) / 900.0)).unwrap();
    assert!(plan.survey.dimension == 3 && plan.domain.grid.count() <= 150_000);
    assert!((plan.domain.ground_at([1033.0, 1047.0, 0.0]) + 0.3 * 1033.0 - 0.1 * 1047.0).abs() < 0.01);
    assert_eq!(fitted(&plan), [900.0, 0.0]);
    assert_plans_again(&plan);
}

#[test]
fn water_is_held_and_the_start_hangs_from_the_seafloor() {
    // A head wave under 1,000 m of water, in rock of 5,000 m/s.
    let delay = 1000.0 * (1500.0_f64.powi(-2) - 5000.0_f64.powi(-2)).sqrt();
    let shots: Vec<Point> = spread(40, 500.0, |_| 0.0).into_iter().map(|[x, y, z]| [x + 12_000.0, y, z]).collect();
    let marine = job(Vertical::Depth, &shots, &spread(4, 3000.0, |_| 1000.0), |a, b| (a[X] - b[X]) / 5000.0 + delay);
    let dry = Plan::new(marine.clone()).unwrap();
    assert!(dry.domain.fixed.is_empty() && dry.notes.iter().any(|note| note.contains("grid.seafloor=")));

    let plan = Plan::new(with(marine, &["grid.seafloor=instruments"])).unwrap();
    assert!((fitted(&plan)[0] - 5000.0).abs() < 25.0, "{:?}", fitted(&plan));
    for (node, &velocity) in plan.start.iter().enumerate() {
        let is_water = plan.domain.grid.position(node)[Z] < 1000.0;
        assert!(plan.domain.is_fixed(node) == is_water && (velocity == 1500.0) == is_water);
    }
    assert_plans_again(&plan);
}

#[test]
fn grid_files_are_resampled_and_a_mask_holds_its_nodes() {
    let coarse = Grid { nodes: [14, 1, 8], spacing: [10.0; 3], origin: [-10.0, 0.0, -10.0] };
    let velocity = |point: Point| 600.0 + 2.0 * point[X] + 30.0 * point[Z];
    let field = |value: &dyn Fn(Point) -> f64| {
        Some(Field {
            grid: coarse,
            located: true,
            values: (0..112).map(|k| value(coarse.position(k)) as f32).collect(),
        })
    };
    let mut job = flat_line();
    job.files.start = field(&|point| if point[Z] < 0.0 { f64::NAN } else { velocity(point) });
    job.files.mask = field(&|point| f64::from(point[X] < 25.0));
    let plan = Plan::new(job.clone()).unwrap();
    for (node, start) in plan.start.iter().enumerate() {
        let point = plan.domain.grid.position(node);
        assert!((start - velocity(point)).abs() < 1e-3 && plan.domain.is_fixed(node) == (point[X] <= 25.0));
    }
    assert_plans_again(&plan);

    job.files.truth = field(&|point| velocity(point) / 1e3);
    assert!(Plan::new(job).unwrap_err().to_string().contains("input.velocity_unit=km/s"));
}

#[test]
fn a_late_shot_and_a_bad_reciprocal_are_named() {
    let stations = spread(25, 4.0, |_| 0.0);
    let late = |a: Point, b: Point| gradient_time(a, b) + if a[X] == 40.0 { 0.01 } else { 0.0 };
    let between: Vec<Point> = stations.iter().map(|&[x, y, z]| [x + 2.0, y, z]).collect();
    for receivers in [&stations, &between] {
        let plan = Plan::new(job(Vertical::Depth, &stations, receivers, late)).unwrap();
        let [shot] = plan.quality.suspect_shots[..] else { panic!("{:?}", plan.quality) };
        assert!(plan.survey.sources[shot.source][X] == 40.0 && (shot.delay - 0.01).abs() < 1e-3);
    }
    let mut job = job(Vertical::Depth, &stations, &stations, gradient_time);
    job.picks.rows[3].time += 0.02;
    assert!(Plan::new(job).unwrap().warnings.concat().contains("lines 4 and 76 by 20.0 ms"));
}

#[test]
fn a_grid_beyond_any_integer_is_sized_and_refused() {
    for grid in ["grid.spacing=1e-15", "grid.nodes=[9000000000000000000, 9000000000000000000]"] {
        let job = with(flat_line(), &[grid]);
        assert_eq!(estimate_memory(&job).unwrap().total(2), u64::MAX);
        assert!(Plan::new(job).unwrap_err().to_string().contains("GB of memory"));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_table_is_refused_or_gets_a_sound_plan(
        rows in prop::collection::vec((prop::array::uniform6(-2..12_i32), 0.5..2.0_f64), 1..12),
        scales in prop::array::uniform3(prop::sample::select(vec![0.0, 1e-5, 1.0, 1.0, 300.0, 1e7])),
        vertical in prop::sample::select(vec![Vertical::Depth, Vertical::Elevation]),
        setting in prop::sample::select(vec!["solver.seed=1", "grid.layered=true", "grid.nodes=[9,9]", "grid.seafloor=instruments", "grid.origin=[-700,0]"]),
    ) {
        let row = |&(cells, slowness): &([i32; 6], f64)| {
            let [source, receiver] = [0, 3].map(|first| [0, 1, 2].map(|axis| f64::from(cells[first + axis]) * scales[axis]));
            PickRow { source, receiver, time: 1e-3 * slowness * distance(source, receiver), error: None, valid: true, line: 1 }
        };
        let picks = PickTable { vertical, has_y: true, rows: rows.iter().map(row).collect(), ..PickTable::default() };
        if let Ok(plan) = Plan::new(with(Job { picks, ..Job::default() }, &[setting])) {
            prop_assert!(plan.start.iter().all(|velocity| velocity.is_finite() && *velocity > 0.0));
            prop_assert!(plan.domain.ground.iter().all(|depth| depth.is_finite()) && plan.domain.grid.count() <= 150_000);
            assert_plans_again(&plan);
        }
    }
}
