use super::*;
use crate::forward::Horizon;

fn depths(grid: &Grid, depth: impl Fn(Point) -> f64) -> Vec<f32> {
    (0..grid.columns()).map(|column| depth(grid.position(column)) as f32).collect()
}

/// Points near the top, away from the sides so that no ray to a dipping plane leaves the box.
fn sensors(grid: &Grid, count: usize, seed: u64) -> Vec<Point> {
    let inward = |point: Point, k: usize| 0.25 * (grid.nodes[k] - 1) as f64 * grid.spacing[k] + 0.7 * point[k];
    scattered(grid, 60.0, count, seed).into_iter().map(|at| [inward(at, 0), inward(at, 1), at[2]]).collect()
}

fn worst_share(times: &[f64], gathers: &[Gather], exact: impl Fn(Point, Point) -> f64) -> f64 {
    worst(pairs(gathers).zip(times).map(|((source, receiver), time)| time / exact(source, receiver) - 1.0))
}

/// The time from `a` to `b` off the plane z = `top` + `dip` · (x, y), at 2000 m/s.
fn off_plane(top: f64, dip: [f64; 2], a: Point, b: Point) -> f64 {
    let across = 2.0 * (top + dip[0] * a[0] + dip[1] * a[1] - a[2]) / (1.0 + dip[0].powi(2) + dip[1].powi(2));
    distance([a[0] - across * dip[0], a[1] - across * dip[1], a[2] + across], b) / 2000.0
}

#[test]
fn planes_under_uniform_ground_reflect_as_mirrors() {
    let flat = Grid { spacing: [100.0, 100.0, 25.0], ..volume([30, 26, 60], 1.0) };
    let cases = [
        (plane([100, 50], [50.0, 50.0]), 1234.0, [0.0, 0.0]),
        (plane([100, 50], [50.0, 50.0]), 510.0, [0.35, 0.0]),
        (plane([50, 90], [100.0, 25.0]), 410.0, [0.3, 0.0]),
        (volume([40, 36, 24], 80.0), 610.0, [0.2, 0.1]),
        (flat, 420.0, [0.1, 0.2]),
    ];
    for (grid, top, dip) in cases {
        let depth = depths(&grid, |at| top + dip[0] * at[0] + dip[1] * at[1]);
        let gathers = all_pairs(&sensors(&grid, 5, 1), &sensors(&grid, 40, 2));
        for (eikonal, refine) in [(SOLVERS[0], 1), (SOLVERS[1], 1), (SOLVERS[1], 1 + usize::from(grid.nodes[1] == 1))] {
            let forward = Forward::new(&Domain { refine, ..Domain::boxed(grid) }, eikonal);
            let times =
                forward.later_times(&vec![5e-4; grid.count()], Horizon { depth: &depth, reflects: true }, &gathers);
            let error = worst_share(&times, &gathers, |a, b| off_plane(top, dip, a, b));
            println!("plane {dip:?} on {:?}, {eikonal:?}: {:.4}%", grid.nodes, 100.0 * error);
            assert!(error < 1e-3);
        }
    }
}

/// The least of `time` over 0 to `length`, where it has one trough.
fn least(length: f64, time: impl Fn(f64) -> f64) -> f64 {
    (0..=4000).map(|k| time(length * f64::from(k) / 4000.0)).fold(f64::MAX, f64::min)
}

#[test]
fn reflections_under_a_gradient_obey_fermat() {
    let leg = |a: Point, b: Point| {
        (1.0 + (0.3 * distance(a, b)).powi(2) / (2.0 * (3000.0 + 0.3 * a[2]) * (3000.0 + 0.3 * b[2]))).acosh() / 0.3
    };
    let shapes: [fn(f64) -> f64; 3] = [|_| 3030.0, |x| 2500.0 + 0.1 * x, |x| 3000.0 + 200.0 * (x / 1500.0).sin()];
    for grid in [plane([121, 45], [100.0, 100.0]), plane([61, 90], [200.0, 50.0])] {
        let slowness = slowness_of(&grid, |at| 3000.0 + 0.3 * at[2]);
        let gathers = all_pairs(&sensors(&grid, 4, 3), &sensors(&grid, 25, 4));
        for (shape, eikonal) in shapes.into_iter().flat_map(|shape| SOLVERS.map(|eikonal| (shape, eikonal))) {
            let horizon = Horizon { depth: &depths(&grid, |at| shape(at[0])), reflects: true };
            let times = Forward::new(&Domain::boxed(grid), eikonal).later_times(&slowness, horizon, &gathers);
            let exact = |a, b| least(12e3, |x| leg(a, [x, 0.0, shape(x)]) + leg([x, 0.0, shape(x)], b));
            let error = worst_share(&times, &gathers, exact);
            println!("gradient on {:?}, {eikonal:?}: {:.4}%", grid.nodes, 100.0 * error);
            assert!(error < 1e-3);
        }
    }
}

#[test]
fn past_grazing_a_reflection_runs_along_the_reflector_and_does_not_dive() {
    let grid = plane([201, 60], [100.0, 50.0]);
    let (slowness, depth) = (slowness_of(&grid, |at| 2000.0 + at[2]), vec![1010.0; 201]);
    let gathers = all_pairs(&[[500.0, 0.0, 0.0]], &[[12e3, 0.0, 0.0], [19e3, 0.0, 0.0]]);
    // The ray that turns at the reflector is an arc of radius 3010 m.
    let (reach, arc) = (f64::sqrt(3010.0 * 3010.0 - 4e6), f64::acosh(3010.0 / 2000.0));
    for eikonal in SOLVERS {
        let horizon = Horizon { depth: &depth, reflects: true };
        let times = Forward::new(&Domain::boxed(grid), eikonal).later_times(&slowness, horizon, &gathers);
        let error = worst_share(&times, &gathers, |a, b| 2.0 * arc + (b[0] - a[0] - 2.0 * reach) / 3010.0);
        println!("grazing, {eikonal:?}: {:.4}%", 100.0 * error);
        assert!(error < 2e-3);
    }
}

#[test]
fn a_head_wave_is_found_before_it_is_the_first_arrival() {
    let grid = plane([201, 70], [50.0, 20.0]);
    for (top, eikonal) in [1000.0, 1007.0, 1013.0].into_iter().flat_map(|top| SOLVERS.map(|eikonal| (top, eikonal))) {
        let below = |at: Point| ((at[2] - top) / 40.0 + 0.5).clamp(0.0, 1.0);
        let slowness = slowness_of(&grid, |at| 1.0 / (5e-4 - 2.5e-4 * below(at)));
        // It exists from 1.2 km, and is first from 3.5 km.
        let receivers: Vec<_> = (0..30).map(|k| [2000.0 + 250.0 * f64::from(k), 0.0, 0.0]).collect();
        let gathers = all_pairs(&[[510.0, 0.0, 0.0]], &receivers);
        let (forward, depth) = (Forward::new(&Domain::boxed(grid), eikonal), vec![top as f32; 201]);
        let horizon = Horizon { depth: &depth, reflects: false };
        let times = forward.later_times(&slowness, horizon, &gathers);
        let error = worst_share(&times, &gathers, |a, b| (b[0] - a[0]) / 4000.0 + top * f64::sqrt(0.75) / 1000.0);
        println!("head wave, {eikonal:?}: {:.4}%", 100.0 * error);
        assert!(error < 6e-3);
        // That error is the blur of the step, which first arrivals share.
        let first = forward.times(&slowness, &gathers);
        assert!(worst(times.iter().zip(first).skip(10).map(|(time, first)| time / first - 1.0)) < 1e-4);
        for (path, turn) in forward.later_paths(&slowness, horizon, &gathers[0]).into_iter().skip(1) {
            assert!((path[turn][2] - top - 20.0).abs() < 1.0);
            let offset = path[path.len() - 1][0] - 510.0;
            assert!((length(&path) / (offset + 2.0 * top * f64::sqrt(1.0 / 3.0)) - 1.0).abs() < 0.01);
        }
    }
}

#[test]
fn derivatives_agree_with_finite_differences() {
    let hills = |grid| with_ground(grid, |at| 150.0 + 100.0 * (at[0] / 900.0).sin());
    let (section, block) = (plane([80, 50], [100.0, 50.0]), volume([36, 30, 26], 100.0));
    let layered = Domain { layered: true, ..Domain::boxed(section) };
    for domain in [Domain::boxed(section), Domain { refine: 2, ..hills(section) }, Domain::boxed(block), layered] {
        let grid = domain.model_grid();
        let place =
            |points: Vec<Point>| points.into_iter().map(|at| [at[0], at[1], domain.ground_at(at)]).collect::<Vec<_>>();
        let gathers = all_pairs(&place(sensors(&domain.grid, 3, 5)), &place(sensors(&domain.grid, 20, 6)));
        let slowness = slowness_of(&grid, |at| 3000.0 + 0.3 * at[2] + 100.0 * (at[0] / 1100.0).cos());
        let depth = depths(&grid, |at| 1500.0 + 0.08 * at[0] + 0.05 * at[1] + 60.0 * (at[0] / 1000.0).sin());
        let slower = slowness_of(&grid, |at| 3e5 / (1.2 + (at[0] / 700.0 + at[2] / 500.0).sin()));
        let deeper = depths(&grid, |at| 10.0 + 8.0 * ((at[0] + at[1]) / 800.0).cos());
        let forward = Forward::new(&domain, Eikonal::FastMarching);
        let moved = |values: &[f32], by: &[f32], sign: f32| {
            values.iter().zip(by).map(|(a, b)| a + sign * b).collect::<Vec<_>>()
        };
        let times = |by_slowness: f32, by_depth: f32| {
            let horizon = Horizon { depth: &moved(&depth, &deeper, by_depth), reflects: true };
            forward.later_times(&moved(&slowness, &slower, by_slowness), horizon, &gathers)
        };
        let mut predicted = [Vec::new(), Vec::new()];
        forward.later_trace(&slowness, Horizon { depth: &depth, reflects: true }, &gathers, &mut |_, times, a, b| {
            for ((rows, change), predicted) in [(a, &slower), (b, &deeper)].into_iter().zip(&mut predicted) {
                let dot = |(at, values): (&[u32], &[f32])| {
                    at.iter().zip(values).map(|(&at, v)| v * change[at as usize]).sum::<f32>()
                };
                predicted.extend((0..times.len()).map(|pick| f64::from(dot(rows.row(pick)))));
            }
        });
        for (predicted, [a, b]) in predicted.iter().zip([[1.0, 0.0], [0.0, 1.0]]) {
            let changes: Vec<f64> = times(a, b).iter().zip(times(-a, -b)).map(|(up, down)| (up - down) / 2.0).collect();
            let rms = (changes.iter().map(|change| change * change).sum::<f64>() / changes.len() as f64).sqrt();
            let error = worst(changes.iter().zip(predicted).map(|(change, predicted)| change - predicted)) / rms;
            println!("by slowness {a}, by depth {b}, on {:?}: {:.2}%", grid.nodes, 100.0 * error);
            assert!(error < 0.06);
        }
    }
}

#[test]
fn times_are_finite_and_continuous_whatever_the_horizon() {
    let grid = plane([40, 24], [100.0, 50.0]);
    let domain = with_ground(grid, |at| 200.0 + 180.0 * (at[0] / 500.0).sin());
    let buried = |at: &Point| [at[0], 0.0, domain.ground_at(*at) + at[2]];
    let [sources, receivers] = [(3, 7), (12, 8)]
        .map(|(count, seed)| scattered(&grid, 200.0, count, seed).iter().map(buried).collect::<Vec<_>>());
    let (gathers, slowness) = (all_pairs(&sources, &receivers), slowness_of(&grid, |at| 2000.0 + 0.5 * at[2]));
    let shapes: [fn(f64) -> f64; 3] = [|_| 0.0, |x| 0.8 * (x - 2000.0), |x| 120.0 * (x / 90.0).sin()];
    // Five metres there and back take up to 5 ms. Relief that the columns barely resolve may add a cell's 50 ms.
    let cases = shapes.into_iter().zip([0.01, 0.02, 0.05]);
    for ((shape, allowed), eikonal) in cases.flat_map(|case| SOLVERS.map(|eikonal| (case, eikonal))) {
        let forward = Forward::new(&domain, eikonal);
        let first = forward.times(&slowness, &gathers);
        for reflects in [true, false] {
            let (mut last, mut jump) = (Vec::new(), 0.0);
            for step in -40..300 {
                let depth = depths(&grid, |at| 5.0 * f64::from(step) + shape(at[0]));
                let mut times = Vec::new();
                forward.later_trace(&slowness, Horizon { depth: &depth, reflects }, &gathers, &mut |_, some, a, b| {
                    assert!(a.values.iter().chain(&b.values).all(|value| value.is_finite()));
                    times.extend_from_slice(some);
                });
                assert!(times.iter().zip(&first).all(|(time, first)| (0.98 * first..5.0).contains(time)));
                jump = worst(times.iter().zip(&last).map(|(time, last)| time - last).chain([jump]));
                last = times;
            }
            println!("{eikonal:?}, reflects {reflects}: greatest step {:.1} ms", 1e3 * jump);
            assert!(jump < allowed);
        }
    }
}
