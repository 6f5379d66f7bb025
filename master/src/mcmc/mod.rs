//! Adaptive Metropolis (Haario, Saksman and Tamminen 2001) on the exact posterior, as a reference for small problems.
//!
//! The first proposal has the Gauss-Newton shape. It adapts to the pooled chains during burn-in only, so the draws
//! that are kept come from one fixed kernel.

pub(crate) mod convergence;

use serde::{Deserialize, Serialize};
use steinray_common::dense::{Cholesky, View, add_scaled, dot, gram};
use steinray_common::random::{Purpose, Stream};
use steinray_common::{Error, Result};

use crate::nodal::Nodal;
use crate::pool::Pool;
use crate::problem::Problem;
use steinray_model::robust;

/// A random walk needs steps in proportion to the unknowns, each of them a solve.
pub(crate) const MOST_UNKNOWNS: usize = 400;

/// Draws kept from each chain in an iteration.
pub(crate) const KEPT: usize = 40;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Chains {
    chains: Vec<Chain>,
    /// The proposal's covariance, but for the square of `scale`.
    covariance: Vec<f64>,
    scale: f64,
    /// The first draw of each chain that comes after burn-in.
    burnt: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Chain {
    x: Vec<f64>,
    predicted: Vec<f64>,
    /// The negative log posterior.
    cost: f64,
    draws: Vec<Vec<f64>>,
}

fn likelihood_cost(problem: &Problem, predicted: &[f64]) -> f64 {
    let cost = if problem.settings.noise.robust == Some(true) { robust::cost } else { |z: f64| 0.5 * z * z };
    problem.fitted().map(|pick| cost(problem.standardised(predicted, pick))).sum()
}

fn unconstrained() -> Error {
    Error::input("the posterior is flat in some direction, so MCMC cannot sample it; give prior.std a value")
}

/// x + scale L normals.
fn propose(x: &[f64], factor: &[f64], scale: f64, stream: &mut Stream) -> Vec<f64> {
    let normals = stream.normals(x.len());
    x.iter().zip(factor.chunks(x.len())).map(|(x, row)| x + scale * dot(row, &normals)).collect()
}

impl Chains {
    /// Chains scattered twice as widely as the posterior about its `mode`.
    pub fn new(nodal: &Nodal, mode: &[f64], weights: &[f64], pool: &dyn Pool) -> Result<Self> {
        let Nodal { problem, model, prior, .. } = nodal;
        let solver = &problem.solver;
        let covariance = gauss_newton_covariance(nodal, mode, weights, pool)?;
        let factor = Cholesky::new(covariance.clone(), 0.0).ok_or_else(unconstrained)?.factor();
        let start = |chain: usize| {
            let mut x = propose(mode, &factor, 2.0, &mut Stream::new(solver.seed, Purpose::Chain, chain, 0));
            prior.reflect(&mut x);
            x
        };
        let models: Vec<Vec<f64>> = (0..solver.chains).map(start).collect();
        let predicted = problem.gathers.predict(pool, &models.iter().map(|x| (model, &x[..])).collect::<Vec<_>>())?;
        let chain = |(x, predicted): (Vec<f64>, Vec<f64>)| Chain {
            cost: prior.cost(&x) + likelihood_cost(problem, &predicted),
            x,
            predicted,
            draws: Vec::new(),
        };
        let chains = models.into_iter().zip(predicted).map(chain).collect();
        Ok(Self { chains, covariance, scale: 1.5 / (mode.len() as f64).sqrt(), burnt: 0 })
    }

    /// Runs every chain for `solver.steps` steps.
    pub fn advance(&mut self, nodal: &Nodal, pool: &dyn Pool, iteration: usize, burning: bool) -> Result<()> {
        let Nodal { problem, model, prior, .. } = nodal;
        let (solver, count) = (&problem.solver, self.chains.len());
        let factor = Cholesky::new(self.covariance.clone(), 0.0).ok_or_else(unconstrained)?.factor();
        let mut streams: Vec<Stream> =
            (0..count).map(|chain| Stream::new(solver.seed, Purpose::Chain, chain, iteration + 1)).collect();
        let steps = solver.steps;
        for step in 1..=steps {
            let mut proposals = Vec::new();
            for (index, (chain, stream)) in self.chains.iter().zip(&mut streams).enumerate() {
                let x = propose(&chain.x, &factor, self.scale, stream);
                let cost = prior.cost(&x);
                proposals.extend(cost.is_finite().then_some((index, x, cost)));
            }
            let predicted =
                problem.gathers.predict(pool, &proposals.iter().map(|p| (model, &p.1[..])).collect::<Vec<_>>())?;
            let mut accepted = 0.0;
            for ((index, x, cost), predicted) in proposals.into_iter().zip(predicted) {
                let (chain, cost) = (&mut self.chains[index], cost + likelihood_cost(problem, &predicted));
                if streams[index].uniform().ln() < chain.cost - cost {
                    (chain.x, chain.predicted, chain.cost) = (x, predicted, cost);
                    accepted += 1.0 / count as f64;
                }
            }
            if burning {
                // 0.234 is the best acceptance rate for a random walk in many dimensions.
                self.scale *= f64::exp(0.02 * (accepted - 0.234));
            }
            if step.is_multiple_of(steps.div_ceil(KEPT)) {
                self.chains.iter_mut().for_each(|chain| chain.draws.push(chain.x.clone()));
            }
        }
        if burning {
            self.burnt = self.chains[0].draws.len();
            self.adapt();
        }
        Ok(())
    }

    /// Moves the proposal half way to the covariance of the later half of the draws.
    fn adapt(&mut self) {
        let draws: Vec<&Vec<f64>> = self.chains.iter().flat_map(|chain| &chain.draws[self.burnt / 2..]).collect();
        let (count, mut mean) = (draws.len() as f64, vec![0.0; draws[0].len()]);
        draws.iter().for_each(|draw| add_scaled(&mut mean, 1.0 / count, draw));
        let offsets: Vec<f64> =
            draws.iter().flat_map(|draw| draw.iter().zip(&mean).map(|(x, mean)| x - mean)).collect();
        let observed = gram(View::new(&offsets, draws.len()).transposed());
        self.covariance
            .iter_mut()
            .zip(observed)
            .for_each(|(entry, observed)| *entry = 0.5 * (*entry + observed / count));
    }

    /// Each chain's model and predicted times.
    pub fn current(&self) -> impl Iterator<Item = (&[f64], &[f64])> {
        self.chains.iter().map(|chain| (&chain.x[..], &chain.predicted[..]))
    }

    /// Each chain's draws after burn-in.
    pub fn draws(&self) -> Vec<&[Vec<f64>]> {
        self.chains.iter().map(|chain| &chain.draws[self.burnt..]).collect()
    }
}

/// The inverse of J'J plus the precision of the Gaussian most like the prior.
fn gauss_newton_covariance(nodal: &Nodal, mode: &[f64], weights: &[f64], pool: &dyn Pool) -> Result<Vec<f64>> {
    let (gathers, n) = (&nodal.problem.gathers, mode.len());
    let rows = gathers.linearise(pool, nodal.model.shared_slowness(mode))?.1;
    let mut stacked = vec![0.0; (weights.len() + n) * n];
    let (data, prior) = stacked.split_at_mut(weights.len() * n);
    for (pick, (row, weight)) in data.chunks_mut(n).zip(weights).enumerate() {
        let (columns, values) = rows.row(pick);
        columns.iter().zip(values).for_each(|(&column, &value)| row[column as usize] += weight * f64::from(value));
        if let Some(delays) = &gathers.geometry.delays {
            delays.of_pick[pick].iter().for_each(|&k| row[gathers.nodes() + k as usize] = weight * delays.unit);
        }
    }
    for (mode, (row, precision)) in prior.chunks_mut(n).zip(nodal.prior.typical_precision()).enumerate() {
        row[mode] = precision.sqrt();
        nodal.prior.cosine.inverse(row);
    }
    let hessian = gram(View::new(&stacked, weights.len() + n).transposed());
    let factor = Cholesky::new(hessian, 0.0).ok_or_else(unconstrained)?;
    let mut covariance = vec![0.0; n * n];
    for (k, column) in covariance.chunks_mut(n).enumerate() {
        column[k] = 1.0;
        factor.solve(column);
    }
    Ok(covariance)
}
