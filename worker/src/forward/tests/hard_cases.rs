//! Sources, receivers and models that break other eikonal solvers.

use proptest::prelude::*;

use super::*;

#[test]
fn a_source_moves_across_a_cell_without_a_jump() {
    for (grid, way) in [(plane([60, 30], [10.0; 2]), [1.0, 0.0, 0.7]), (volume([16, 14, 12], 10.0), [1.0, 0.8, 0.7])] {
        let slowness = slowness_of(&grid, |point| 1000.0 + 10.0 * point[2] + point[0]);
        let sources: Vec<Point> = (0..=30).map(|step| way.map(|part| part * (37.5 + 0.5 * f64::from(step)))).collect();
        let receivers: Vec<Point> =
            scattered(&grid, 80.0, 40, 1).into_iter().filter(|&p| distance(p, sources[15]) > 40.0).collect();
        for eikonal in SOLVERS {
            let times = Forward::new(&Domain::boxed(grid), eikonal).times(&slowness, &all_pairs(&sources, &receivers));
            let n = receivers.len();
            let kink = worst((n..times.len() - n).map(|k| times[k - n] - 2.0 * times[k] + times[k + n]));
            // A step itself moves a time by up to 0.5 ms, and crossing a cell takes 7 ms.
            assert!(kink < 1e-4, "{eikonal:?}: {kink}");
        }
    }
}

#[test]
fn sources_on_corners_edges_and_faces_give_mirrored_fields() {
    for grid in [plane([21, 13], [2.0, 1.0]), volume([11, 9, 7], 1.0)] {
        let far = grid.position(grid.count() - 1);
        let slowness = slowness_of(&grid, |point| 500.0 + 40.0 * distance(point, far.map(|end| end / 2.0)));
        let nodes: Vec<Point> = (0..grid.count()).map(|node| grid.position(node)).collect();
        let sources: Vec<Point> =
            (0..27).map(|k| [0, 1, 2].map(|axis| far[axis] * f64::from(k / 3u8.pow(axis as u32) % 3) / 2.0)).collect();
        for forward in SOLVERS.map(|eikonal| Forward::new(&Domain::boxed(grid), eikonal)) {
            let times = forward.times(&slowness, &all_pairs(&sources, &nodes));
            for axis in grid.axes() {
                let mirror = |points: &[Point]| -> Vec<Point> {
                    points.iter().map(|p| [0, 1, 2].map(|k| if k == axis { far[k] - p[k] } else { p[k] })).collect()
                };
                let mirrored = forward.times(&slowness, &all_pairs(&mirror(&sources), &mirror(&nodes)));
                let apart = worst(times.iter().zip(mirrored).map(|(a, b)| (a - b) / a.max(1e-9)));
                assert!(apart < 1e-3, "{:?} axis {axis}: {apart}", grid.nodes);
            }
        }
    }
}

#[test]
fn a_thousandfold_random_model_gives_causal_times_and_rays_that_arrive() {
    for (seed, grid) in (0..6).zip([plane([50, 30], [1.0; 2]), volume([12, 11, 10], 1.0)].into_iter().cycle()) {
        let mut random = stream(seed);
        let slowness = slowness_of(&grid, |_| 10.0 * 1000f64.powf(random.uniform()));
        let nodes: Vec<Point> = (0..grid.count()).map(|node| grid.position(node)).collect();
        let gathers = all_pairs(&scattered(&grid, 99.0, 3, seed), &nodes);
        for forward in SOLVERS.map(|eikonal| Forward::new(&Domain::boxed(grid), eikonal)) {
            let times = forward.times(&slowness, &gathers);
            for (gather, times) in gathers.iter().zip(times.chunks(nodes.len())) {
                for (node, &time) in times.iter().enumerate() {
                    let offset = distance(gather.source, nodes[node]);
                    assert!(time >= 1e-4 * offset && time <= 0.1 * offset, "{time} at {offset}");
                    let beside =
                        grid.strides().into_iter().flat_map(|stride| [node.wrapping_sub(stride), node + stride]);
                    let is_fed = beside.filter_map(|other| times.get(other)).any(|&other| other < time);
                    assert!(is_fed || offset < 1.8, "a false source at {:?}", nodes[node]);
                }
            }
            // Every node is a receiver, so these include the boundary and the slowest spots.
            for (path, &receiver) in forward.paths(&slowness, &gathers[0]).iter().zip(&nodes) {
                assert!(distance(path[0], gathers[0].source) < 1e-4 && distance(path[path.len() - 1], receiver) < 1e-4);
                assert!(path.len() < 200 && path.windows(2).all(|ends| length(ends) < 2.0));
            }
        }
    }
}

fn any_size() -> impl Strategy<Value = f64> {
    prop_oneof![3 => 0.1..10.0, 1 => (-30.0..30.0).prop_map(|power: f64| 10f64.powf(power))]
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_finite_input_panics_or_hangs(
        nodes in [1..12usize, 1..4usize, 1..12usize],
        spacing in [any_size(), any_size(), any_size()],
        (layered, refine) in (any::<bool>(), 1..3usize),
        ground in prop::collection::vec(-20.0..40.0, 0..5),
        values in prop::collection::vec(prop_oneof![9 => any_size(), 1 => -1.0..1e-9], 1..9),
        sensors in prop::collection::vec([-5.0..40.0, -5.0..40.0, -5.0..40.0], 1..5),
    ) {
        let grid = Grid { nodes, spacing, origin: [0.0; 3] };
        let ground = ground.into_iter().cycle().take(grid.columns()).collect();
        let domain = Domain { layered, refine, ground, ..Domain::boxed(grid) };
        let slowness: Vec<f32> = values.iter().cycle().take(domain.model_grid().count()).map(|&s| s as f32).collect();
        let mut gathers = all_pairs(&sensors, &sensors);
        gathers.push(Gather { source: sensors[0], receivers: Vec::new() });
        for forward in SOLVERS.map(|eikonal| Forward::new(&domain, eikonal)) {
            prop_assert!(forward.times(&slowness, &gathers).iter().all(|time| time.is_finite() && *time >= 0.0));
            let rows = rows(&forward, &slowness, &gathers);
            prop_assert_eq!(rows.len(), sensors.len().pow(2));
            prop_assert!(rows.concat().iter().all(|&(node, _)| node < slowness.len()));
        }
    }
}
