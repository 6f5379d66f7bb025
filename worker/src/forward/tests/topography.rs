//! Sensors on slopes and in valleys, in uniform ground of slowness 1 under air that would be faster.

use super::*;

fn uniform_under_fast_air(domain: &Domain) -> Vec<f32> {
    let grid = domain.grid;
    slowness_of(&grid, |point| if point[2] < domain.ground_at(point) - 3.0 * grid.spacing[2] { 50.0 } else { 1.0 })
}

fn line_on(domain: &Domain, height: f64) -> Vec<Point> {
    let breadth = domain.grid.coordinate(1, domain.grid.nodes[1] - 1);
    let along = (0..).map(|k| [1.3 + 4.2 * f64::from(k), breadth * (0.37 * f64::from(k)).fract(), 0.0]);
    let inside = along.take_while(|point| point[0] < domain.grid.coordinate(0, domain.grid.nodes[0] - 1));
    inside.map(|point| [point[0], point[1], domain.ground_at(point) - height]).collect()
}

#[test]
fn time_along_a_slope_is_distance_over_velocity() {
    for grid in [plane([101, 110], [1.0; 2]), volume([28, 12, 38], 1.0)] {
        for (slope, height) in [(0.0, 0.0), (0.35, 0.0), (0.6, 0.0), (1.0, 0.0), (0.0, 0.5), (0.6, 0.3)] {
            let domain = with_ground(grid, |point| 2.3 + slope * (point[0] + 0.3 * point[1]));
            let sensors = line_on(&domain, height);
            let (gathers, slowness) = (all_pairs(&sensors, &sensors), uniform_under_fast_air(&domain));
            for eikonal in SOLVERS {
                let times = Forward::new(&domain, eikonal).times(&slowness, &gathers);
                let error = worst(pairs(&gathers).zip(times).map(|((a, b), t)| (t - distance(a, b)) / t.max(1.0)));
                println!("{:?} {eikonal:?}, slope {slope}: worst error {:.2}%", grid.nodes, 100.0 * error);
                assert!(error < 3e-3);
            }
        }
    }
}

#[test]
fn a_wave_goes_down_a_valley_and_up_again() {
    let (grid, floor) = (plane([101, 70], [1.0; 2]), [50.0, 0.0, 52.3]);
    for (slope, eikonal) in [0.35, 1.0].into_iter().flat_map(|slope| SOLVERS.map(|eikonal| (slope, eikonal))) {
        let domain = with_ground(grid, |point| floor[2] - slope * (point[0] - floor[0]).abs());
        let (forward, slowness) = (Forward::new(&domain, eikonal), uniform_under_fast_air(&domain));
        let sensors = line_on(&domain, 0.0);
        let gathers = all_pairs(&sensors[..12], &sensors[12..]);
        // The cells that the surface cuts raise the floor by up to one row.
        let error = worst_error(&forward, &slowness, &gathers, |a, b| distance(a, floor) + distance(floor, b));
        println!("{eikonal:?}, slope {slope}: worst error {error:.2} cells");
        assert!(error < 1.3 * slope);

        let rim_to_rim = forward.paths(&slowness, &gathers[0]).pop().unwrap();
        assert!(rim_to_rim.iter().any(|&point| distance(point, floor) < 1.5));
        let touched = rows(&forward, &slowness, &gathers).concat().into_iter().map(|(node, _)| grid.position(node));
        assert!(touched.map(|point| domain.ground_at(point) - point[2]).all(|height| height < 1.0 + slope));
    }
}

#[test]
fn moving_the_whole_survey_changes_nothing() {
    let times = |[x, z]: [f64; 2]| {
        let grid = Grid { origin: [x, 0.0, z], ..plane([60, 25], [0.5; 2]) };
        let domain = with_ground(grid, |point| z + 2.0 + ((point[0] - x) / 3.0).sin());
        let sensors: Vec<Point> =
            scattered(&grid, 0.0, 12, 1).into_iter().map(|p| [p[0], 0.0, domain.ground_at(p)]).collect();
        Forward::new(&domain, Eikonal::Auto).times(&rough(&grid, 0.3, 1), &all_pairs(&sensors[..4], &sensors[4..]))
    };
    assert!(worst(times([0.0; 2]).iter().zip(times([5e5, -2e3])).map(|(a, b)| a / b - 1.0)) < 1e-5);
}
