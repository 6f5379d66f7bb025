//! The paper's own forms of the iteration, each chosen by a setting. The default iteration needs none of them.
//!
//! docs/method.md says how each differs from the default, and why it is not the default.

use rayon::prelude::*;
use steinray_common::dense::norm;
use steinray_common::diagnostics::Diagnostics;
use steinray_common::geometry::Block;
use steinray_common::settings::{Average, Duals, Multipliers, PenaltyRule, Transport};
use steinray_common::task::{Array, Sweep, Update};

use super::linearised::{Damping, Linearised};
use crate::inversion::kernel::Kernel;
use crate::nodal::Nodal;
use crate::solver::Solver;

/// What the paper's settings change in one iteration.
#[derive(Clone, Copy)]
pub(super) struct Variants {
    /// How each source chooses its own penalty, with the share of the spectral radius that the rule is given.
    pub penalty_rule: Option<(PenaltyRule, f64)>,
    /// The local models are averaged equally, as if each had this penalty.
    pub plain_average: Option<f64>,
    /// The consensus duals stay on the rays that they were made with.
    pub literal_duals: bool,
    /// The data multipliers take a step with this linearisation's residual.
    pub step_multipliers: bool,
}

impl Variants {
    /// `stiffened` is a transport with a penalty of its own. There a rule that follows the residual could choose one
    /// small enough for the noise term to shake the fit apart.
    pub fn new(solver: &Solver, alpha: f64, delta: f64, stiffened: bool, step_multipliers: bool) -> Self {
        let rule = if stiffened { PenaltyRule::Spectral } else { solver.penalty };
        Self {
            penalty_rule: (solver.penalty != PenaltyRule::Fixed).then_some((rule, delta)),
            plain_average: (solver.average == Average::Plain).then_some(alpha),
            literal_duals: solver.duals == Duals::Literal,
            step_multipliers,
        }
    }

    /// Rewrites the default task for `block`. `first` is the first sweep of a linearisation.
    pub fn amend_task(self, task: &mut Sweep, one: &Linearised<'_>, block: &Block, first: bool) {
        if first {
            task.previous = one.particle.previous.clone();
            task.rule = self.penalty_rule;
            // With lambda += G - t still to come, r - lambda is 2 (t - G) - lambda.
            task.gain = if self.step_multipliers { 2.0 } else { 1.0 };
        }
        let multipliers = &one.particle.multiplier[block.picks.clone()];
        task.target.iter_mut().zip(multipliers).for_each(|(target, lambda)| *target = task.gain * *target - lambda);
        task.weighted = self.plain_average.is_none();
        task.keep |= self.literal_duals;
    }

    /// Takes the multipliers' step from the first update of a linearisation.
    pub fn follow_update(self, one: &mut Linearised<'_>, block: &Block, update: &Update, weight: &[f64]) {
        for (pick, time) in block.picks.clone().zip(&update.times) {
            if self.step_multipliers && weight[pick] > 0.0 {
                one.particle.multiplier[pick] += time - one.target[pick];
            }
        }
    }

    /// What a worker's sum is multiplied by. Unless the average is plain, it has the penalties in it already.
    pub fn update_scale(self) -> f64 {
        self.plain_average.unwrap_or(1.0)
    }

    pub fn damping(self, penalties: &[f64]) -> Damping {
        let plain = |alpha: f64| Damping { sum: alpha * penalties.len() as f64, largest: alpha };
        self.plain_average.map_or_else(|| Damping::of(penalties), plain)
    }

    /// Keeps what the next iteration needs of this linearisation.
    pub fn finish(self, batch: &mut [Linearised<'_>], slowness: Vec<Array>) {
        if self.literal_duals {
            batch.iter_mut().zip(slowness).for_each(|(one, slowness)| one.particle.previous = Some(slowness));
        }
    }
}

/// Whether the data multipliers move in the next iteration. They last did at `last_step`.
pub(in crate::inversion) fn multipliers_due(solver: &Solver, history: &[Diagnostics], last_step: usize) -> bool {
    match (solver.multipliers, history.get(last_step..).unwrap_or_default()) {
        (Multipliers::Always, _) => !history.is_empty(),
        // The first two iterations after a step do not show its whole effect yet.
        (Multipliers::Outer, [_, _, .., before, now]) => now.chi2 > 1.05 && (now.rms / before.rms - 1.0).abs() < 0.05,
        _ => false,
    }
}

/// The paper's transport: no noise, a repulsion outside the preconditioner, and each move scaled to `xi` times the
/// length of the particle's own deterministic step.
pub(super) fn transport(nodal: &Nodal, kernel: &Kernel, batch: &mut [Linearised<'_>], xi: f64, mut damping: Damping) {
    if nodal.problem.solver.transport == Transport::Printed {
        damping.sum = damping.largest;
    }
    let hessian: Vec<f64> = damping.hessian(nodal).collect();
    let preconditioned =
        |one: &Linearised<'_>| one.gradient.iter().zip(&hessian).map(|(g, h)| g / h).collect::<Vec<_>>();
    let own_steps: Vec<f64> = batch.par_iter().map(|one| norm(&preconditioned(one))).collect();
    kernel.drift(Linearised::gradients(batch), |k| hessian[k]);
    batch.par_iter_mut().zip(own_steps).for_each(|(one, own_step)| {
        one.gradient = preconditioned(one);
        let scale = xi * own_step / norm(&one.gradient).max(f64::MIN_POSITIVE);
        one.gradient.iter_mut().for_each(|mode| *mode *= scale);
    });
}
