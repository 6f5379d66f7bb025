//! Watching a run: its diagnostics, whether it has settled, and whether it has diverged.

use rayon::prelude::*;
use steinray_common::dense::{norm, quantile};
use steinray_common::diagnostics::{Diagnostics, ParticleDiagnostics};
use steinray_common::settings::{Multipliers, Transport};
use steinray_common::{Error, Result};

use super::State;
use super::schedule::{Stage, opening};
use crate::plan::Plan;
use crate::problem::Problem;
use crate::solver::Solver;
use steinray_model::ground::Model;

/// Settling is judged by comparing the means of two runs of this many iterations.
const WINDOW: usize = 3;

/// A particle or a chain, as diagnostics and results see it.
pub(super) struct Sample<'a> {
    pub model: &'a Model,
    /// In layered ground.
    pub family: Option<usize>,
    pub x: &'a [f64],
    pub predicted: &'a [f64],
    /// For each subproblem. Empty where the iteration has no penalty.
    pub penalty: &'a [f64],
    /// The diagnostics that only the iteration can give.
    pub residuals: ParticleDiagnostics,
}

impl<'a> Sample<'a> {
    pub fn new(model: &'a Model, x: &'a [f64], predicted: &'a [f64]) -> Self {
        Self { model, family: None, x, predicted, penalty: &[], residuals: ParticleDiagnostics::default() }
    }
}

pub(super) fn diagnose(plan: &Plan, problem: &Problem, state: &State, samples: &[Sample<'_>]) -> Diagnostics {
    let (solver, count) = (&problem.solver, samples.len() as f64);
    let ground: Vec<usize> = (0..plan.start.len()).filter(|&node| !plan.domain.is_air(node)).collect();
    let truth: Option<Vec<f64>> = plan.truth.as_ref().map(|truth| ground.iter().map(|&node| truth[node]).collect());
    let model_error = |velocity: &[f64]| {
        let truth = truth.as_ref()?;
        Some(100.0 * truth.iter().zip(velocity).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt() / norm(truth))
    };
    let size = problem.mean(|pick| problem.gathers.observed[pick].powi(2)).sqrt();

    let (mut sums, mut squares) = (vec![0.0; ground.len()], vec![0.0; ground.len()]);
    let mut particles = Vec::with_capacity(samples.len());
    // A few at a time: every velocity at once would double the memory.
    for samples in samples.chunks(16) {
        let measure = |sample: &Sample<'_>| {
            let slowness = sample.model.slowness(sample.x);
            let velocity: Vec<f64> = ground.iter().map(|&node| 1.0 / slowness[node]).collect();
            let diagnostics = ParticleDiagnostics {
                relative_residual: problem.rms(sample.predicted) / size,
                chi2: problem.chi2(sample.predicted, &state.trust),
                model_error: model_error(&velocity),
                ..sample.residuals
            };
            (velocity, diagnostics)
        };
        for (velocity, diagnostics) in samples.par_iter().map(measure).collect::<Vec<_>>() {
            for ((sum, square), velocity) in sums.iter_mut().zip(&mut squares).zip(velocity) {
                (*sum, *square) = (*sum + velocity, *square + velocity * velocity);
            }
            particles.push(diagnostics);
        }
    }
    let mean: Vec<f64> = sums.iter().map(|sum| sum / count).collect();
    let spread =
        |(mean, square): (&f64, &f64)| ((square - count * mean * mean).max(0.0) / (count - 1.0).max(1.0)).sqrt() / mean;
    let penalties = samples.iter().flat_map(|sample| sample.penalty.iter().copied());
    Diagnostics {
        iteration: state.history.len() + 1,
        iterations: solver.iterations,
        stage: Stage::at(solver, state.position).name().into(),
        rms: size * (particles.iter().map(|particle| particle.relative_residual.powi(2)).sum::<f64>() / count).sqrt(),
        chi2: particles.iter().map(|particle| particle.chi2).sum::<f64>() / count,
        spread: mean.iter().zip(&squares).map(spread).sum::<f64>() / mean.len() as f64,
        bandwidth: 0.0,
        penalty: [0.0, 0.5, 1.0].map(|share| quantile(penalties.clone(), share).max(0.0)),
        model_error: model_error(&mean),
        particles,
    }
}

/// Whether misfit and spread have stopped drifting within the last stage of `history`.
pub(super) fn stage_settled(solver: &Solver, history: &[Diagnostics]) -> bool {
    let Some(recent) = history.last_chunk::<{ 2 * WINDOW }>() else { return false };
    let opened = recent[0].stage == Stage::Fit.name() || recent[0].iteration >= opening(solver);
    let tolerance = solver.tolerance * WINDOW as f64;
    let steady = |value: fn(&Diagnostics) -> f64, floor: f64| {
        let [early, late] = [&recent[..WINDOW], &recent[WINDOW..]].map(|run| run.iter().map(value).sum::<f64>());
        (late - early).abs() <= tolerance * late.max(floor * WINDOW as f64)
    };
    // Changes far below the noise do not matter, so chi-square is measured against at least 1.
    opened
        && recent.iter().all(|row| row.stage == recent[0].stage)
        && steady(|row| row.chi2.sqrt(), 1.0)
        && steady(|row| row.spread, 0.0)
}

/// The transport after a warm-up takes short steps and would always look steady, so the warm-up is what is judged.
pub(super) fn settled(solver: &Solver, history: &[Diagnostics]) -> bool {
    let warm_up = history.iter().rposition(|row| row.stage == Stage::WarmUp.name());
    stage_settled(solver, warm_up.map_or(history, |last| &history[..=last]))
}

/// `pinned` is the share of nodes that lie at a bound.
pub(super) fn check_divergence(problem: &Problem, state: &State, pinned: f64) -> Result<()> {
    let solver = &problem.solver;
    let Some(last) = state.history.last() else { return Ok(()) };
    let lost = |row: &Diagnostics| row.rms > 2.0 * state.start_rms.max(state.history[0].rms) && row.chi2 > 25.0;
    // An annealed run passes through poor fits on purpose, and its growing penalty brings it back.
    let stays_lost =
        !solver.anneal && state.history.len() > opening(solver) + 3 && state.history.iter().rev().take(4).all(lost);
    let finite = last.chi2.is_finite() && last.spread.is_finite();
    if finite && !stays_lost && !(lost(last) && pinned > 0.5) {
        return Ok(());
    }
    let remedy = if solver.transport == Transport::Printed {
        "the printed preconditioner makes each step too long by the number of sources; use solver.transport = \"paper\""
    } else if solver.multipliers == Multipliers::Always {
        "multipliers updated at every iteration are unstable with a short step; use solver.multipliers = \"outer\""
    } else {
        "raise solver.delta, lower prior.std, or check the units and the start model with `steinray check`"
    };
    Err(Error::Diverged(format!(
        "the inversion diverged at iteration {}: the misfit went from {:.3e} s to {:.3e} s; {remedy}",
        last.iteration, state.start_rms, last.rms
    )))
}
