//! One iteration for a batch of particles: a linearisation, and the ADMM sweeps on it.
//!
//! ```text
//! worker  y_i = (J_i J_i' + alpha I)^-1 (r_i - lambda_i + J_i (q_i - (x - x_lin))),   w_i = J_i' y_i
//! master  g   = alpha sum_i w_i + beta L'(u - L x + v) - P (x - x0)
//!         x  += H^-1 g, or the kernel's transport of it; then clip
//!         u   = prox(L x - v);   v += u - L x;   q_i = w_i - (the move of x)
//! ```

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::add_scaled;
use steinray_common::geometry::Block;
use steinray_common::random::{Purpose, Stream};
use steinray_common::task::{Array, Shared, Sweep, Update, Work};

use super::linearised::{Damping, Linearised};
use super::paper::Variants;
use super::particle::Particle;
use super::transport;
use crate::nodal::Nodal;
use crate::pool::Pool;
use crate::prior::Surrogate;

/// What moves the particles in this iteration.
pub(super) enum Motion {
    /// Each goes to the mode of the posterior.
    Descend,
    /// Each goes to the mode of its own copy of the posterior, with picks and prior redrawn at `amplitude` of their
    /// uncertainty. `stiffness` is each split's Gaussian surrogate.
    Randomised { amplitude: f64, stiffness: Vec<Vec<f64>> },
    /// SVGD, with the step fraction `xi`.
    Transport { xi: f64 },
}

pub(super) struct Iteration<'a> {
    pub nodal: &'a Nodal,
    /// For each pick: one over its noise level, or 0 to leave it out.
    pub weight: Vec<f64>,
    pub alpha: f64,
    pub sweeps: usize,
    /// How many sweeps came before this iteration's.
    pub sweeps_done: usize,
    pub motion: Motion,
    pub variants: Variants,
}

impl Iteration<'_> {
    /// Advances `particles`, the first of which has index `first`. Returns the kernel's last bandwidth, or 0.
    pub fn advance(&self, pool: &dyn Pool, first: usize, particles: &mut [Particle]) -> Result<f64> {
        let Nodal { problem, model, .. } = self.nodal;
        let (slowness, delays): (Vec<Array>, Vec<_>) =
            particles.par_iter().map(|particle| model.for_workers(&particle.x)).unzip();
        let linearised = |(k, (particle, delays))| self.linearised(first + k, particle, delays);
        let mut batch: Vec<Linearised<'_>> = particles.par_iter_mut().zip(delays).enumerate().map(linearised).collect();
        let mut bandwidth = 0.0;
        for sweep in 0..self.sweeps {
            let tasks = batch.par_iter_mut().map(|one| self.tasks(one, sweep)).collect();
            let absorb = |k: usize, block: &Block, update| self.absorb(&mut batch[k], block, &update, sweep);
            problem.gathers.run_each(pool, &slowness, tasks, absorb)?;

            let count = self.sweeps_done + sweep;
            batch.par_iter_mut().for_each(|one| self.add_split_gradients(one));
            if let Motion::Transport { xi } = self.motion {
                let each = batch.iter().map(|one| self.variants.damping(&one.particle.penalty));
                let damping = each.fold(Damping::of(&[]), Damping::max);
                bandwidth = transport::moves(self.nodal, &mut batch, xi, damping, count)?;
            } else {
                batch.par_iter_mut().for_each(|one| self.precondition(one));
            }
            let step_multipliers = (count + 1).is_multiple_of(problem.solver.inner);
            batch.par_iter_mut().for_each(|one| self.take_step(one, step_multipliers));
        }
        self.variants.finish(&mut batch, slowness);
        Ok(bandwidth)
    }

    /// Makes a particle ready for the sweeps, and in the warm-up draws its own copy of the problem.
    fn linearised<'a>(&self, index: usize, particle: &'a mut Particle, delays: Vec<f64>) -> Linearised<'a> {
        let Nodal { problem, prior, .. } = self.nodal;
        if self.variants.penalty_rule.is_none() && particle.penalty[0] != self.alpha {
            let scale = particle.penalty[0] / self.alpha;
            particle.dual.iter_mut().for_each(|y| *y *= scale);
            particle.penalty.fill(self.alpha);
        }
        let seed = problem.solver.seed;
        let mut target = problem.gathers.observed.clone();
        add_scaled(&mut target, -1.0, &delays);
        let (mut perturbation, mut split_perturbations) = (Vec::new(), Vec::new());
        if let Motion::Randomised { amplitude, stiffness } = &self.motion {
            let mut stream = Stream::new(seed, Purpose::Picks, index, 0);
            for (target, &weight) in target.iter_mut().zip(&self.weight).filter(|(_, weight)| **weight > 0.0) {
                *target += amplitude * stream.normal() / weight;
            }
            perturbation = prior.perturbation(seed, index, *amplitude);
            for (k, (split, stiffness)) in prior.splits.iter().zip(stiffness).enumerate() {
                split_perturbations.push(split.perturbation(
                    prior.split_normals(seed, index, k),
                    stiffness,
                    *amplitude,
                ));
            }
        }
        let (origin, gradient) = (particle.x.clone(), Vec::new());
        Linearised { index, particle, gradient, origin, delays, target, perturbation, split_perturbations }
    }

    /// The workers' half of a sweep, one task for each block.
    fn tasks(&self, one: &mut Linearised<'_>, sweep: usize) -> Vec<Work> {
        one.particle.primal_residual = 0.0;
        let particle = &*one.particle;
        let moves = particle.x.iter().zip(&one.origin).zip(&particle.last_move);
        let step: Array = Shared::new(moves.map(|((x, origin), last)| (x - origin) as f32 + last).collect());
        let task = |block: &Block| {
            let mut task = Sweep {
                step: Some(step.clone()),
                previous: None,
                target: one.target[block.picks.clone()].to_vec(),
                gain: 1.0,
                weight: self.weight[block.picks.clone()].to_vec(),
                dual: particle.dual[block.picks.clone()].to_vec(),
                penalty: particle.penalty[block.parts.clone()].to_vec(),
                rule: None,
                weighted: true,
                keep: sweep + 1 < self.sweeps,
            };
            self.variants.amend_task(&mut task, one, block, sweep == 0);
            Work::Sweep(task)
        };
        self.nodal.problem.gathers.blocks.iter().map(task).collect()
    }

    /// Takes a block's new duals, and adds its local updates to the gradient.
    fn absorb(&self, one: &mut Linearised<'_>, block: &Block, update: &Update, sweep: usize) {
        let scale = self.variants.update_scale();
        one.gradient.resize(update.sum.len(), 0.0);
        one.gradient.iter_mut().zip(&update.sum).for_each(|(g, &sum)| *g += scale * f64::from(sum));
        one.particle.dual[block.picks.clone()].copy_from_slice(&update.dual);
        one.particle.penalty[block.parts.clone()].copy_from_slice(&update.penalty);
        one.particle.primal_residual += update.change;
        if sweep == 0 {
            for (pick, time) in block.picks.clone().zip(&update.times) {
                one.particle.predicted[pick] = time + one.delays[pick];
            }
            self.variants.follow_update(one, block, update, &self.weight);
        }
    }

    fn add_split_gradients(&self, one: &mut Linearised<'_>) {
        for (split, state) in self.nodal.prior.splits.iter().zip(&one.particle.splits) {
            split.add_gradient(state, &one.particle.x, &mut one.gradient);
        }
    }

    /// Turns the gradient into the move H^-1 g.
    fn precondition(&self, one: &mut Linearised<'_>) {
        let prior = &self.nodal.prior;
        let hessian = self.variants.damping(&one.particle.penalty).hessian(self.nodal);
        let (offset, modes) = (prior.modes(&one.particle.x), &mut one.gradient);
        prior.gradient_to_modes(modes);
        add_scaled(modes, 1.0, &one.perturbation);
        for (k, (mode, hessian)) in modes.iter_mut().zip(hessian).enumerate() {
            *mode = (*mode - prior.precision[k] * offset[k]) / hessian;
        }
        prior.move_from_modes(modes);
    }

    /// Makes the move, within the bounds, and updates the split variables.
    fn take_step(&self, one: &mut Linearised<'_>, step_multipliers: bool) {
        let (Nodal { model, prior, .. }, particle) = (self.nodal, &mut *one.particle);
        let mut moved = std::mem::take(&mut one.gradient);
        add_scaled(&mut moved, 1.0, &particle.x);
        model.clip(&mut moved);
        for ((last, new), old) in particle.last_move.iter_mut().zip(&moved).zip(&particle.x) {
            *last = (new - old) as f32;
        }
        particle.x = moved;
        for (k, (split, state)) in prior.splits.iter().zip(&mut particle.splits).enumerate() {
            let surrogate = match &self.motion {
                Motion::Randomised { stiffness, .. } => {
                    Some(Surrogate { stiffness: &stiffness[k], perturbation: &one.split_perturbations[k] })
                }
                _ => None,
            };
            particle.primal_residual += split.update(state, &particle.x, surrogate, step_multipliers);
        }
        particle.primal_residual = particle.primal_residual.sqrt();
    }
}
