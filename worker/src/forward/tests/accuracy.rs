//! Times against the closed form for a velocity gradient, and one solver against the other.

use super::*;

/// Velocity `top + gradient * depth`, in which rays are circles.
#[derive(Clone, Copy)]
struct Gradient {
    top: f64,
    gradient: f64,
}

impl Gradient {
    fn velocity(self, point: Point) -> f64 {
        self.top + self.gradient * point[2]
    }

    fn time(self, a: Point, b: Point) -> f64 {
        let stretch = (self.gradient * distance(a, b)).powi(2) / (2.0 * self.velocity(a) * self.velocity(b));
        (1.0 + stretch).acosh() / self.gradient
    }

    fn error(self, domain: &Domain, eikonal: Eikonal, gathers: &[Gather]) -> f64 {
        let slowness = slowness_of(&domain.model_grid(), |point| self.velocity(point));
        worst_error(&Forward::new(domain, eikonal), &slowness, gathers, |a, b| self.time(a, b))
    }
}

#[test]
fn the_papers_grids_are_within_two_milliseconds() {
    let cases = [
        (plane([450, 80], [150.0; 2]), Gradient { top: 1500.0, gradient: 0.25 }, 30e3, 40),
        (volume([113, 113, 34], 120.0), Gradient { top: 1700.0, gradient: 0.6 }, 8e3, 8),
    ];
    for (grid, model, offset, sources) in cases {
        let spread = |count, seed| {
            let mut points = scattered(&grid, 600.0, count, seed);
            points.iter_mut().step_by(4).for_each(|point| point[2] = 0.0);
            points
        };
        let mut gathers = all_pairs(&spread(sources, 1), &spread(3000, 2));
        for Gather { source, receivers } in &mut gathers {
            receivers.retain(|&receiver| distance(*source, receiver) <= offset);
        }
        for eikonal in SOLVERS {
            let error = model.error(&Domain::boxed(grid), eikonal, &gathers);
            println!("{:?} {eikonal:?}: worst error {:.2} ms", grid.nodes, 1e3 * error);
            assert!(error < 2e-3);
        }
    }
}

#[test]
fn halving_the_spacing_quarters_the_error() {
    let model = Gradient { top: 1500.0, gradient: 0.8 };
    for coarse in [plane([41, 21], [200.0; 2]), volume([17, 13, 11], 200.0)] {
        let gathers = all_pairs(&scattered(&coarse, 600.0, 4, 3), &scattered(&coarse, 600.0, 300, 4));
        for eikonal in SOLVERS {
            let errors = [1, 2, 4].map(|factor| model.error(&Domain::boxed(coarse.refined(factor)), eikonal, &gathers));
            let order = (errors[0] / errors[2]).log2() / 2.0;
            println!("{:?} {eikonal:?}: order {order:.2}", coarse.nodes);
            assert!(order > 1.8, "{errors:?}");
        }
    }
}

#[test]
fn spacing_may_be_ten_to_one() {
    for (grid, eikonal) in [plane([21, 101], [10.0, 1.0]), plane([201, 11], [1.0, 10.0])]
        .into_iter()
        .flat_map(|grid| SOLVERS.map(|e| (grid, e)))
    {
        let gathers = all_pairs(&scattered(&grid, 40.0, 8, 5), &scattered(&grid, 40.0, 200, 6));
        let (domain, uniform) = (Domain::boxed(grid), vec![1e-3; grid.count()]);
        let error = worst_error(&Forward::new(&domain, eikonal), &uniform, &gathers, |a, b| 1e-3 * distance(a, b));
        assert!(error < 1e-5, "{eikonal:?}: {error}");
        // The time to cross a long cell is 10 ms, and the velocity grows by up to 8% across it.
        let error = Gradient { top: 1000.0, gradient: 8.0 }.error(&domain, eikonal, &gathers);
        assert!(error < 3e-4, "{eikonal:?}: {error}");
    }
}

#[test]
fn a_refined_or_layered_model_is_the_same_as_its_interpolation() {
    for coarse in [plane([20, 12], [3.0, 2.0]), volume([7, 6, 8], 2.0)] {
        let gathers = all_pairs(&scattered(&coarse, 9.0, 2, 7), &scattered(&coarse, 99.0, 30, 8));
        for layered in [false, true] {
            let (domain, fine) = (Domain { refine: 3, layered, ..Domain::boxed(coarse) }, coarse.refined(3));
            let model = rough(&domain.model_grid(), 0.3, 9);
            let spread = slowness_of(&fine, |point| 1.0 / domain.model_grid().interpolate(&model, point));
            let times = Forward::new(&domain, Eikonal::Auto).times(&model, &gathers);
            let expected = Forward::new(&Domain::boxed(fine), Eikonal::Auto).times(&spread, &gathers);
            assert!(worst(times.iter().zip(expected).map(|(a, b)| a / b - 1.0)) < 1e-4);
        }
    }
}

#[test]
fn sweeping_agrees_with_marching_on_salt_rough_ground_and_hills() {
    for grid in [plane([120, 35], [10.0; 2]), volume([30, 26, 18], 10.0)] {
        let centre = [grid.coordinate(0, grid.nodes[0] / 2), grid.coordinate(1, grid.nodes[1] / 2), 110.0];
        let salt =
            slowness_of(&grid, |point| if distance(point, centre) < 60.0 { 4500.0 } else { 1700.0 + 2.0 * point[2] });
        let hills = with_ground(grid, |point| 30.0 + 25.0 * (point[0] / 70.0 + point[1] / 90.0).sin());
        let flat = Domain::boxed(grid);
        for (name, domain, slowness) in
            [("salt", &flat, salt), ("rough", &flat, rough(&grid, 0.5, 1)), ("hills", &hills, rough(&grid, 0.3, 2))]
        {
            let on_ground = |count, seed| -> Vec<Point> {
                scattered(&grid, 0.0, count, seed).into_iter().map(|p| [p[0], p[1], domain.ground_at(p)]).collect()
            };
            let gathers = all_pairs(&on_ground(11, 3), &on_ground(60, 4));
            let [marched, swept] = SOLVERS.map(|eikonal| Forward::new(domain, eikonal).times(&slowness, &gathers));
            assert_ne!(marched, swept, "sweeping fell back to marching");
            let mean = marched.iter().sum::<f64>() / marched.len() as f64;
            let apart = worst(marched.iter().zip(&swept).map(|(a, b)| a - b)) / mean;
            println!("{:?} {name}: the solvers differ by at most {:.2}% of the mean time", grid.nodes, 100.0 * apart);
            assert!(apart < 0.01);
        }
    }
}

#[test]
fn a_call_does_not_depend_on_earlier_calls_or_on_far_receivers() {
    let (grid, other) = (plane([160, 30], [1.0; 2]), plane([33, 47], [2.0; 2]));
    let (slowness, near) = (rough(&grid, 0.5, 5), scattered(&plane([30, 30], [1.0; 2]), 5.0, 24, 6));
    let gathers = all_pairs(&near[..4], &near[4..]);
    for eikonal in SOLVERS {
        let forward = Forward::new(&Domain::boxed(grid), eikonal);
        let (times, first) = (forward.times(&slowness, &gathers), rows(&forward, &slowness, &gathers));
        rows(&Forward::new(&Domain::boxed(other), eikonal), &rough(&other, 0.8, 7), &gathers);
        assert_eq!(first, rows(&forward, &slowness, &gathers));

        let whole = forward.times(&slowness, &all_pairs(&near[..4], &[&near[4..], &[[159.0, 0.0, 0.0]]].concat()));
        let shared = whole.chunks(21).flat_map(|gather| &gather[..20]);
        assert!(worst(times.iter().zip(shared).map(|(a, b)| a / b - 1.0)) < 1e-4);
    }
}
