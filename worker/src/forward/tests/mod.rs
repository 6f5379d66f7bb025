//! Forward modelling against closed forms and finite differences, and the models that those tests share.

mod accuracy;
mod fronts;
mod hard_cases;
mod jacobian;
mod later;
mod topography;

use proptest::test_runner::{Config, RngSeed};
use steinray_common::domain::Domain;
use steinray_common::geometry::Gather;
use steinray_common::grid::{Grid, Point, distance};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::Eikonal;

use super::Forward;

const SOLVERS: [Eikonal; 2] = [Eikonal::FastMarching, Eikonal::Sweeping];

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn plane([width, depth]: [usize; 2], [dx, dz]: [f64; 2]) -> Grid {
    Grid { nodes: [width, 1, depth], spacing: [dx, 1.0, dz], origin: [0.0; 3] }
}

fn volume(nodes: [usize; 3], spacing: f64) -> Grid {
    Grid { nodes, spacing: [spacing; 3], origin: [0.0; 3] }
}

fn stream(seed: u64) -> Stream {
    Stream::new(seed, Purpose::Synthetic, 0, 0)
}

fn slowness_of(grid: &Grid, mut velocity: impl FnMut(Point) -> f64) -> Vec<f32> {
    (0..grid.count()).map(|node| (1.0 / velocity(grid.position(node))) as f32).collect()
}

/// Ground that gets faster with depth, times a random field with log spread `std` and features of a few cells.
pub fn rough(grid: &Grid, std: f64, seed: u64) -> Vec<f32> {
    let mut random = stream(seed);
    let waves: Vec<Vec<f64>> = (0..32).map(|_| random.normals(4)).collect();
    slowness_of(grid, |point| {
        let cells = [0, 1, 2].map(|k| (point[k] - grid.origin[k]) / grid.spacing[k]);
        let wave = |w: &Vec<f64>| (0.3 * (w[0] * cells[0] + w[1] * cells[1] + w[2] * cells[2]) + 9.0 * w[3]).cos();
        (800.0 + 60.0 * cells[2]) * (std * waves.iter().map(wave).sum::<f64>() / 4.0).exp()
    })
}

/// Points anywhere in the box, down to `depth` below its top.
fn scattered(grid: &Grid, depth: f64, count: usize, seed: u64) -> Vec<Point> {
    let mut random = stream(seed);
    let mut extent = [0, 1, 2].map(|k| (grid.nodes[k] - 1) as f64 * grid.spacing[k]);
    extent[2] = extent[2].min(depth);
    (0..count).map(|_| [0, 1, 2].map(|k| grid.origin[k] + extent[k] * random.uniform())).collect()
}

fn all_pairs(sources: &[Point], receivers: &[Point]) -> Vec<Gather> {
    sources.iter().map(|&source| Gather { source, receivers: receivers.to_vec() }).collect()
}

fn pairs(gathers: &[Gather]) -> impl Iterator<Item = (Point, Point)> {
    gathers.iter().flat_map(|gather| gather.receivers.iter().map(|&receiver| (gather.source, receiver)))
}

/// The largest size among `values`, or NaN if one is.
fn worst(values: impl Iterator<Item = f64>) -> f64 {
    values.map(f64::abs).max_by(f64::total_cmp).unwrap()
}

/// The largest difference, in seconds, from the time that `exact` gives for a source and a receiver.
fn worst_error(forward: &Forward, slowness: &[f32], gathers: &[Gather], exact: impl Fn(Point, Point) -> f64) -> f64 {
    let times = forward.times(slowness, gathers);
    assert_eq!(times.len(), pairs(gathers).count());
    worst(pairs(gathers).zip(times).map(|((source, receiver), time)| time - exact(source, receiver)))
}

/// Every pick's row of the Jacobian, as nodes and values.
fn rows(forward: &Forward, slowness: &[f32], gathers: &[Gather]) -> Vec<Vec<(usize, f64)>> {
    let mut all = Vec::new();
    forward.trace(slowness, gathers, &mut |_, times, rows| {
        for (nodes, values) in (0..times.len()).map(|pick| rows.row(pick)) {
            all.push(nodes.iter().zip(values).map(|(&node, &value)| (node as usize, value.into())).collect());
        }
    });
    all
}

fn length(path: &[Point]) -> f64 {
    path.windows(2).map(|ends| distance(ends[0], ends[1])).sum()
}

fn with_ground(grid: Grid, depth: impl Fn(Point) -> f64) -> Domain {
    Domain { ground: (0..grid.columns()).map(|column| depth(grid.position(column))).collect(), ..Domain::boxed(grid) }
}
