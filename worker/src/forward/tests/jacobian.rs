//! Rays and the Jacobian against geometry and finite differences.

use super::*;

/// The differences between the Jacobian's prediction and central differences, in rising order, over the RMS of those.
fn mismatches(domain: &Domain, eikonal: Eikonal, std: f64) -> Vec<f64> {
    let (grid, model) = (domain.grid, domain.model_grid());
    let place = |p: Point| [p[0], p[1], p[2] + domain.ground_at(p)];
    let points: Vec<Point> = scattered(&grid, 4.0 * grid.spacing[2], 44, 1).into_iter().map(place).collect();
    let (forward, gathers) = (Forward::new(domain, eikonal), all_pairs(&points[..4], &points[4..]));
    let slowness = rough(&model, std, 2);
    let bump = |node: usize| {
        let [x, y, z] = model.node(node).map(|k| k as f32);
        0.01 * slowness[node] * (x / 12.0 + y / 9.0 + z / 6.0).cos()
    };
    let [later, earlier] = [1.0, -1.0].map(|sign| {
        forward.times(&(0..model.count()).map(|node| slowness[node] + sign * bump(node)).collect::<Vec<_>>(), &gathers)
    });
    let (mut misfits, mut size) = (Vec::new(), 0.0);
    for (pick, row) in rows(&forward, &slowness, &gathers).iter().enumerate() {
        let difference = (later[pick] - earlier[pick]) / 2.0;
        misfits.push((row.iter().map(|&(node, value)| value * f64::from(bump(node))).sum::<f64>() - difference).abs());
        size += difference * difference / later.len() as f64;
    }
    misfits.sort_by(f64::total_cmp);
    misfits.iter().map(|misfit| misfit / size.sqrt()).collect()
}

#[test]
fn the_jacobian_agrees_with_finite_differences() {
    let (flat, solid) = (Domain::boxed(plane([60, 30], [2.0, 1.5])), Domain::boxed(volume([24, 20, 16], 2.0)));
    let slope = with_ground(flat.grid, |point| 1.0 + 0.1 * point[0]);
    let cases = [
        ("2D", flat.clone()),
        ("3D", solid.clone()),
        ("refined", Domain { refine: 3, ..flat.clone() }),
        ("layered", Domain { layered: true, ..flat }),
        ("layered, refined 3D", Domain { layered: true, refine: 2, ..solid }),
        ("refined slope", Domain { refine: 2, ..slope.clone() }),
        ("slope", slope),
    ];
    for (name, domain) in cases {
        for eikonal in SOLVERS {
            let [smooth, rough] = [0.0, 0.3].map(|std| mismatches(&domain, eikonal, std));
            // In rough ground a few receivers lie where two arrivals cross, and the time has no derivative there.
            let (worst, median) = (smooth[smooth.len() - 1], rough[rough.len() / 2]);
            println!(
                "{name}, {eikonal:?}: worst {:.1}% when smooth, median {:.1}% when rough",
                100.0 * worst,
                100.0 * median
            );
            assert!(worst < 0.025 && median < 0.02);
        }
    }
}

#[test]
fn rays_in_uniform_ground_are_straight_and_rows_hold_each_node_once() {
    for grid in [plane([30, 50], [4.0, 1.0]), volume([12, 14, 10], 3.0)] {
        let points = scattered(&grid, 99.0, 40, 3);
        let (gathers, slowness) = (all_pairs(&points[..3], &points), vec![5e-4; grid.count()]);
        for forward in SOLVERS.map(|eikonal| Forward::new(&Domain::boxed(grid), eikonal)) {
            for (path, &receiver) in forward.paths(&slowness, &gathers[0]).iter().zip(&points) {
                assert!((length(path) - distance(points[0], receiver)).abs() < 1e-3);
            }
            for ((source, receiver), mut row) in pairs(&gathers).zip(rows(&forward, &slowness, &gathers)) {
                // Linear weights keep a straight ray's length and its centre.
                let total: f64 = row.iter().map(|(_, value)| value).sum();
                assert!((total - distance(source, receiver)).abs() < 1e-2);
                for axis in grid.axes() {
                    let moment: f64 = row.iter().map(|&(node, value)| value * grid.position(node)[axis]).sum();
                    assert!((moment - total * (source[axis] + receiver[axis]) / 2.0).abs() <= 0.01 * total);
                }
                row.sort_by_key(|&(node, _)| node);
                assert!(row.windows(2).all(|pair| pair[0].0 < pair[1].0) && row.iter().all(|&(_, value)| value > 0.0));
            }
        }
    }
}

#[test]
fn the_time_along_a_ray_through_rough_ground_is_its_traveltime() {
    let grid = plane([120, 35], [0.5; 2]);
    for (seed, eikonal) in (0..6).zip(SOLVERS.into_iter().cycle()) {
        let (forward, slowness) = (Forward::new(&Domain::boxed(grid), eikonal), rough(&grid, 0.8, seed));
        let gathers = all_pairs(&scattered(&grid, 0.0, 1, seed), &scattered(&grid, 0.0, 48, 9));
        let piece = |ends: &[Point]| {
            length(ends) * grid.interpolate(&slowness, [0, 1, 2].map(|k| (ends[0][k] + ends[1][k]) / 2.0))
        };
        let along =
            forward.paths(&slowness, &gathers[0]).into_iter().map(|path| path.windows(2).map(piece).sum::<f64>());
        let apart = worst(along.zip(forward.times(&slowness, &gathers)).map(|(along, time)| along / time - 1.0));
        assert!(apart < 0.08, "seed {seed}: {apart}");
    }
}
