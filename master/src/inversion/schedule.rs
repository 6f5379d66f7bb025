//! The schedule: which kind of iteration comes next, and with what penalty.
//!
//! One model is fitted first (the lead-in). The ensemble is drawn around it; in the warm-up each particle fits its
//! own randomised copy of the problem, which for a linear Gaussian one is exact sampling; then SVGD transports it.

use steinray_common::settings::Method;

use crate::solver::Solver;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    Fit,
    WarmUp,
    Transport,
    BurnIn,
    Sampling,
}

impl Stage {
    pub fn at(solver: &Solver, position: usize) -> Self {
        match solver.method {
            Method::Map => Self::Fit,
            Method::Svgd if position % solver.cycle < solver.warm_up => Self::WarmUp,
            Method::Svgd => Self::Transport,
            Method::Mcmc if position < solver.warm_up => Self::BurnIn,
            Method::Mcmc => Self::Sampling,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Fit => "fit",
            Self::WarmUp => "warm-up",
            Self::Transport => "transport",
            Self::BurnIn => "burn-in",
            Self::Sampling => "sampling",
        }
    }
}

pub(super) fn is_last_of_stage(solver: &Solver, position: usize) -> bool {
    position + 1 == solver.iterations || Stage::at(solver, position + 1) != Stage::at(solver, position)
}

/// Iterations over which the ensemble is opened out. All at once, it would bend the rays beyond the linearisation.
pub(super) fn opening(solver: &Solver) -> usize {
    if solver.has_initial {
        1
    } else if solver.is_layered {
        (solver.warm_up.saturating_sub(1) / 3).clamp(1, 3)
    } else {
        (solver.warm_up / 4).clamp(1, 8)
    }
}

/// How an iteration departs from the stated problem's penalty and noise.
#[derive(Clone, Copy)]
pub(super) struct Annealing {
    /// Multiplies the penalty.
    pub growth: f64,
    /// Multiplies the noise variance.
    pub temperature: f64,
}

impl Annealing {
    /// For the iteration at `position`. A fit starts at `first_temperature`.
    pub fn at(solver: &Solver, position: usize, first_temperature: f64) -> Self {
        let in_cycle = position % solver.cycle;
        match Stage::at(solver, position) {
            Stage::Transport => {
                let growth = solver.transport_alpha.map_or(1.0, |alpha| alpha / solver.alpha);
                Self { growth, temperature: 1.0 }
            }
            // The lead-in has done the slow work, so the penalty grows sooner, and then holds while the fit settles.
            Stage::WarmUp => Self::new(solver, in_cycle + solver.warm_up / 6, solver.warm_up, 1.0),
            _ => Self::new(solver, in_cycle, solver.cycle, if in_cycle == position { first_temperature } else { 1.0 }),
        }
    }

    /// For the iteration after `done` of a stage of `length`, which starts at `first_temperature`.
    ///
    /// The earlier part cools to the true noise, so that the broad features are fitted first and the prior has time to
    /// act where rays are few. Then the penalty grows: a small one makes fast progress, but keeps rays flipping
    /// between paths of near-equal time.
    pub fn new(solver: &Solver, done: usize, length: usize, first_temperature: f64) -> Self {
        if !solver.anneal {
            return Self { growth: 1.0, temperature: 1.0 };
        }
        let progress = (done + 1) as f64 / length as f64;
        Self {
            growth: 30f64.powf(((progress - 0.4) / 0.6).clamp(0.0, 1.0)),
            temperature: first_temperature.max(1.0).powf((1.0 - progress / 0.6).max(0.0)),
        }
    }
}
