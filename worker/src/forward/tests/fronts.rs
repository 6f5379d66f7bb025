use super::*;

#[test]
fn kept_fronts_give_the_times_and_gradients_of_a_linear_gradient() {
    let (v0, rise) = (3000.0, 0.3);
    let exact = |a: Point, b: Point| {
        (1.0 + (rise * distance(a, b)).powi(2) / (2.0 * (v0 + rise * a[2]) * (v0 + rise * b[2]))).acosh() / rise
    };
    for grid in [plane([60, 40], [200.0, 200.0]), volume([24, 22, 30], 200.0)] {
        let slowness = slowness_of(&grid, |point| v0 + rise * point[2]);
        let (stations, events) = (scattered(&grid, 100.0, 18, 1), scattered(&grid, 4000.0, 30, 2));
        for eikonal in SOLVERS {
            let forward = Forward::new(&Domain::boxed(grid), eikonal);
            let fronts = forward.fronts(&slowness, &stations);
            for (k, &station) in stations.iter().enumerate() {
                for &event in &events {
                    let (time, gradient) = fronts.time(k, event);
                    assert!((time - exact(station, event)).abs() < 2e-3);
                    for axis in grid.axes() {
                        let mut moved = event;
                        moved[axis] += 0.1;
                        let slope = (exact(station, moved) - exact(station, event)) / 0.1;
                        assert!((gradient[axis] - slope).abs() < 0.03 / v0, "{gradient:?} {slope}");
                    }
                }
            }
            let (gathers, mut traced) = (all_pairs(&stations, &events), 0);
            fronts.trace(&slowness, &gathers, &mut |k, times, rows| {
                for (pick, &time) in times.iter().enumerate() {
                    assert!((time - fronts.time(k, events[pick]).0).abs() < 1e-5);
                    let length: f32 = rows.row(pick).1.iter().sum();
                    assert!((0.98..1.2).contains(&(f64::from(length) / distance(stations[k], events[pick]))));
                    traced += 1;
                }
            });
            assert_eq!(traced, 18 * 30);
        }
    }
}
