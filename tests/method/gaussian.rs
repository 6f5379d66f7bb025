//! Problems so weak that they are linear and Gaussian, whose posterior is known exactly: the sampler and the real
//! worker against straight rays.

use std::f64::consts::PI;

use steinray_common::dense::{Cholesky, View, add_scaled, dot, mean_and_std, multiply, quantile};
use steinray_common::grid::{Grid, distance};
use steinray_common::random::{Purpose, Stream};

use super::{Crosshole, Forgetting, invert};

/// In s/km, about a slowness of 1. Rays then bend by far less than a cell.
const STD: f64 = 0.002;

/// For each gather, each ray's nodes and the metres of it that fall to them.
struct Straight(Vec<Vec<Vec<(usize, f64)>>>);

impl Straight {
    fn new(survey: &Crosshole) -> Self {
        let grid = survey.grid;
        let ray = |from: [f64; 3], to: [f64; 3]| {
            let (steps, mut row) = (3 * grid.nodes[0], vec![0.0; grid.count()]);
            for step in 0..steps {
                let point = [0, 1, 2].map(|k| from[k] + (to[k] - from[k]) * (step as f64 + 0.5) / steps as f64);
                grid.corners(point)
                    .iter()
                    .for_each(|&(node, share)| row[node] += share * distance(from, to) / steps as f64);
            }
            row
        };
        let dense: Vec<Vec<Vec<f64>>> =
            survey.gathers.iter().map(|g| g.receivers.iter().map(|&to| ray(g.source, to)).collect()).collect();
        let sparse = |row: &Vec<f64>| row.iter().copied().enumerate().filter(|entry| entry.1 > 0.0).collect();
        Self(dense.iter().map(|rows| rows.iter().map(sparse).collect()).collect())
    }
}

fn along<T: Copy + Into<f64>>(ray: &[(usize, f64)], values: &[T]) -> f64 {
    ray.iter().map(|&(node, length)| length * values[node].into()).sum()
}

/// The Matern prior written out from its definition: cosine bases along x and z, each mode's variance, and the
/// factor that then brings each node's deviation to `STD`.
struct Matern {
    bases: [Vec<f64>; 2],
    variances: Vec<f64>,
    factors: Vec<f64>,
    nz: usize,
}

impl Matern {
    fn new(grid: Grid, length: f64) -> Self {
        let [nx, _, nz] = grid.nodes;
        let basis = |n: usize| {
            let entry = |k: usize, i: usize| {
                (PI * k as f64 * (i as f64 + 0.5) / n as f64).cos() * (if k == 0 { 1.0 } else { 2.0 } / n as f64).sqrt()
            };
            (0..n * n).map(|at| entry(at / n, at % n)).collect()
        };
        let rough = |k: usize, n: usize| length * length * (2.0 - 2.0 * (PI * k as f64 / n as f64).cos());
        let shape: Vec<f64> = (0..nx * nz).map(|at| (1.0 + rough(at % nx, nx) + rough(at / nx, nz)).powi(-2)).collect();
        let mut prior = Self { bases: [basis(nx), basis(nz)], variances: shape, factors: Vec::new(), nz };
        let squares = prior.bases.each_ref().map(|basis| basis.iter().map(|b| b * b).collect());
        prior.factors = prior.turn(&squares, &prior.variances, true).iter().map(|v| STD / v.sqrt()).collect();
        prior
    }

    /// Z values X', or with `back` Z' values X.
    fn turn(&self, [x, z]: &[Vec<f64>; 2], values: &[f64], back: bool) -> Vec<f64> {
        let (x, z) = (View::new(x, values.len() / self.nz), View::new(z, self.nz));
        let (left, right) = if back { (z.transposed(), x) } else { (z, x.transposed()) };
        let (mut half, mut out) = (values.to_vec(), values.to_vec());
        multiply(&mut half, left, View::new(values, self.nz));
        multiply(&mut out, View::new(&half, self.nz), right);
        out
    }

    /// The field whose modes are `modes` times their variances to this power.
    fn field(&self, modes: &[f64], power: f64) -> Vec<f64> {
        let modes: Vec<f64> = modes.iter().zip(&self.variances).map(|(m, v)| m * v.powf(power)).collect();
        self.turn(&self.bases, &modes, true).iter().zip(&self.factors).map(|(value, factor)| value * factor).collect()
    }

    /// C values.
    fn covariance(&self, values: &[f64]) -> Vec<f64> {
        let scaled: Vec<f64> = values.iter().zip(&self.factors).map(|(value, factor)| value * factor).collect();
        self.field(&self.turn(&self.bases, &scaled, false), 1.0)
    }
}

/// The ensemble's spread over the exact one, as a median over nodes, and the RMS error of its mean in exact spreads.
fn compare(nodes: [usize; 2], sensors: [usize; 2], settings: &str) -> (f64, f64) {
    let survey = Crosshole::new(nodes, sensors[0], sensors[1]);
    let (n, length, sigma) = (survey.grid.count(), (nodes[0] as f64 / 8.0).max(1.0), 1e-4 * STD * nodes[0] as f64);
    let (straight, prior) = (Straight::new(&survey), Matern::new(survey.grid, length));
    let rays: Vec<&Vec<(usize, f64)>> = straight.0.iter().flatten().collect();

    let mut stream = Stream::new(2, Purpose::Synthetic, 0, 0);
    let truth = prior.field(&stream.normals(n), 0.5);
    let mut data: Vec<f64> = rays.iter().map(|ray| 1e-3 * along(ray, &truth) + sigma * stream.normal()).collect();
    let times: Vec<f64> = rays.iter().zip(&data).map(|(ray, data)| 1e-3 * along(ray, &vec![1.0; n]) + data).collect();

    // C J', a row for each pick, gives the posterior through the data-space identity.
    let spread_ray = |ray: &&Vec<(usize, f64)>| {
        let mut row = vec![0.0; n];
        ray.iter().for_each(|&(node, length)| row[node] = 1e-3 * length);
        prior.covariance(&row)
    };
    let gain: Vec<Vec<f64>> = rays.iter().map(spread_ray).collect();
    let system = rays.iter().flat_map(|ray| gain.iter().map(|row| 1e-3 * along(ray, row))).collect();
    let system = Cholesky::new(system, sigma * sigma).unwrap();
    system.solve(&mut data);
    let mut mean = vec![1.0; n];
    gain.iter().zip(&data).for_each(|(row, &weight)| add_scaled(&mut mean, weight, row));

    let settings =
        format!("noise.sigma={sigma} prior.parameter=slowness prior.std={STD} prior.length={length} {settings}");
    let outcome = invert(survey.job(&times, &settings), &Forgetting::new()).unwrap();
    let (mut ratios, mut errors) = (Vec::new(), 0.0);
    for (node, mean) in mean.iter().enumerate() {
        let column: Vec<f64> = gain.iter().map(|row| row[node]).collect();
        let mut solved = column.clone();
        system.solve(&mut solved);
        let exact = (STD * STD - dot(&column, &solved)).sqrt();
        let (centre, spread) =
            mean_and_std(outcome.particles.iter().map(|particle| 1e3 / f64::from(particle.velocity[node])));
        ratios.push(spread / exact);
        errors += ((centre - mean) / exact).powi(2) / n as f64;
    }
    let (ratio, error) = (quantile(ratios, 0.5), errors.sqrt());
    println!("{n} unknowns, {} picks: spread / exact {ratio:.3}, error of the mean {error:.2} spreads", rays.len());
    (ratio, error)
}

fn assert_calibrated((ratio, error): (f64, f64)) {
    // The mean of 32 exact draws is itself 0.18 spreads out.
    assert!((0.85..1.15).contains(&ratio) && error < 0.35, "spread ratio {ratio}, error {error}");
}

#[test]
fn the_spread_is_right_at_10_to_1000_unknowns() {
    assert_calibrated(compare([2, 5], [2, 3], ""));
    assert_calibrated(compare([10, 10], [4, 8], ""));
    assert_calibrated(compare([40, 25], [8, 12], ""));
}

#[test]
#[ignore = "slow"]
fn the_spread_is_right_at_10000_unknowns() {
    assert_calibrated(compare([100, 100], [16, 24], ""));
}

/// The warm-up is exact here, so only a run without it shows that the transport samples the posterior by itself.
#[test]
fn the_transport_needs_its_noise_term_and_no_warm_up() {
    let alone = "solver.warm_up=0 solver.initial_spread=0.1 solver.delta=0.3 solver.iterations=120";
    assert_calibrated(compare([10, 10], [4, 8], alone));
    assert!(compare([10, 10], [4, 8], &format!("{alone} solver.transport=noise-free")).0 < 0.7);
}
