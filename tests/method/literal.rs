//! The compact-dual iteration against Algorithm 1 as printed, with every matrix and every dual dense.

use steinray_common::dense::{Cholesky, dot, eigenvalues};
use steinray_worker::executor::Executor;

use super::{Crosshole, Direct, invert};

const SIGMA: f64 = 1e-3;
const ALPHA: f64 = 3.0;
const BETA: f64 = 5.0;
const TV: f64 = 0.02;
const ITERATIONS: usize = 6;

type Matrix = Vec<Vec<f64>>;

fn times(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, x)).collect()
}

fn transposed(matrix: &Matrix) -> Matrix {
    (0..matrix[0].len()).map(|column| matrix.iter().map(|row| row[column]).collect()).collect()
}

/// A A'.
fn outer(matrix: &Matrix) -> Vec<f64> {
    matrix.iter().flat_map(|row| times(matrix, row)).collect()
}

fn solve(matrix: Vec<f64>, shift: f64, mut b: Vec<f64>) -> Vec<f64> {
    Cholesky::new(matrix, shift).unwrap().solve(&mut b);
    b
}

fn combine(terms: &[(f64, &[f64])]) -> Vec<f64> {
    (0..terms[0].1.len()).map(|k| terms.iter().map(|(scale, term)| scale * term[k]).sum()).collect()
}

/// G_i(m) - t_i and J_i in units of the noise, for m in s/km.
fn linearise(survey: &Crosshole, observed: &[f64], m: &[f64]) -> Vec<(Vec<f64>, Matrix)> {
    let slowness: Vec<f32> = m.iter().map(|m| (1e-3 * m) as f32).collect();
    let mut sources = Vec::new();
    survey.forward().trace(&slowness, &survey.gathers, &mut |source, predicted, rays| {
        let observed = &observed[source * predicted.len()..][..predicted.len()];
        let mut jacobian = vec![vec![0.0; m.len()]; predicted.len()];
        for (ray, row) in jacobian.iter_mut().enumerate() {
            let (nodes, lengths) = rays.row(ray);
            nodes
                .iter()
                .zip(lengths)
                .for_each(|(&node, &length)| row[node as usize] += 1e-3 * f64::from(length) / SIGMA);
        }
        sources.push((combine(&[(1.0 / SIGMA, predicted), (-1.0 / SIGMA, observed)]), jacobian));
    });
    sources
}

/// Algorithm 1 with isotropic TV. gamma is `delta` times the spectral radius, or else alpha.
fn algorithm_1(survey: &Crosshole, observed: &[f64], delta: Option<f64>) -> Vec<f64> {
    let (n, nx, sources) = (survey.grid.count(), survey.grid.nodes[0], survey.gathers.len());
    let mut l: Matrix = vec![vec![0.0; n]; 2 * n];
    for node in 0..n {
        for (row, next, exists) in [(node, node + 1, (node + 1) % nx != 0), (n + node, node + nx, node + nx < n)] {
            if exists {
                (l[row][node], l[row][next]) = (-1.0, 1.0);
            }
        }
    }
    let lt = transposed(&l);
    let (mut m, mut u, mut v) = (vec![1.0; n], vec![0.0; 2 * n], vec![0.0; 2 * n]);
    let (mut q, mut lambda) = (vec![vec![0.0; n]; sources], vec![vec![0.0; observed.len() / sources]; sources]);
    for _ in 0..ITERATIONS {
        let mut p = Vec::new();
        for (i, (misfit, j)) in linearise(survey, observed, &m).iter().enumerate() {
            let radius = eigenvalues(&outer(j)).unwrap().into_iter().fold(0.0, f64::max);
            let (gamma, jt) = (delta.map_or(ALPHA, |delta| delta * radius), transposed(j));
            let g = combine(&[(1.0, &times(&jt, &combine(&[(1.0, misfit), (1.0, &lambda[i])]))), (gamma, &q[i])]);
            let back = times(&jt, &solve(outer(j), gamma, times(j, &g)));
            p.push(combine(&[(1.0, &m), (-1.0 / gamma, &g), (1.0 / gamma, &back)]));
        }
        let pull = times(&lt, &combine(&[(BETA, &u), (BETA, &v)]));
        let right = p.iter().chain(&q).fold(pull, |sum, term| combine(&[(1.0, &sum), (ALPHA, term)]));
        m = solve(combine(&[(BETA, &outer(&lt))]), ALPHA * sources as f64, right);
        let z = combine(&[(1.0, &times(&l, &m)), (-1.0, &v)]);
        u = (0..2 * n).map(|k| z[k] * (1.0 - TV / BETA / z[k % n].hypot(z[n + k % n])).max(0.0)).collect();
        v = combine(&[(1.0, &v), (1.0, &u), (-1.0, &times(&l, &m))]);
        for (i, (misfit, _)) in linearise(survey, observed, &m).iter().enumerate() {
            q[i] = combine(&[(1.0, &q[i]), (1.0, &p[i]), (-1.0, &m)]);
            lambda[i] = combine(&[(1.0, &lambda[i]), (1.0, misfit)]);
        }
    }
    m
}

#[test]
fn compact_duals_reproduce_algorithm_1_with_or_without_a_cache() {
    // More sources than a block holds, so that blocks are summed too.
    let survey = Crosshole::new([12, 10], 18, 7);
    let observed = survey.times(0.0);
    for (rule, delta) in [("fixed", None), ("spectral", Some(0.3))] {
        let settings = format!(
            "noise.sigma={SIGMA} prior.parameter=slowness prior.std=none prior.tv={TV} solver.method=map solver.sweeps=1 \
             solver.iterations={ITERATIONS} solver.alpha={ALPHA} solver.beta={BETA} solver.penalty={rule} solver.delta=0.3 \
             solver.average=plain solver.duals=literal solver.multipliers=always"
        );
        let cached = invert(survey.job(&observed, &settings), &Direct::new()).unwrap();
        let uncached = invert(survey.job(&observed, &settings), &Direct(Executor::new(0))).unwrap();
        assert_eq!(cached.particles, uncached.particles);

        let dense = algorithm_1(&survey, &observed, delta);
        let moved = dense.iter().map(|m| (m - 1.0).abs()).fold(0.0, f64::max);
        let apart = dense.iter().zip(&cached.particles[0].velocity).map(|(m, &v)| (m - 1e3 / f64::from(v)).abs());
        let apart = apart.fold(0.0, f64::max);
        println!("{rule}: the model moved by {moved:.3} s/km, and the two differ by {apart:.1e}");
        // Slowness and Jacobians are in single precision, whose unit here is 1e-7.
        assert!(moved > 0.05 && apart < 5e-6, "{rule}: {moved} {apart}");
    }
}

#[test]
fn one_noise_free_particle_takes_the_deterministic_step() {
    let survey = Crosshole::new([12, 10], 5, 7);
    let run = |settings: &str| {
        let common = "noise.sigma=1e-4 prior.std=0.2 prior.length=3 prior.tv=1 solver.iterations=4 solver.sweeps=3 solver.anneal=false";
        invert(survey.job(&survey.times(0.0), &format!("{common} {settings}")), &Direct::new())
            .unwrap()
            .particles
            .remove(0)
    };
    let map = run("solver.method=map");
    let svgd = run("solver.particles=1 solver.transport=noise-free solver.initial_spread=1e-20");
    assert!(super::relative_difference(&svgd.velocity, &map.velocity) < 1e-6);
    assert!(super::relative_difference(&map.velocity, &[1000.0; 120]) > 0.02);
}
