//! One iteration for a wave of particles: a linearisation, and the ADMM sweeps on it.
//!
//! ```text
//! worker  y_i = (J_i J_i' + alpha I)^-1 (r_i - lambda_i + J_i (q_i - (x - x_lin))),   w_i = J_i' y_i
//! master  g   = alpha sum_i w_i + beta L'(u - L x + v) - P (x - x0)
//!         x  += H^-1 g, or the kernel's transport of it; then clip
//!         u   = prox(L x - v);   v += u - L x;   q_i = w_i - (the move of x)
//! ```

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::geometry::Block;
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::{Average, Duals, PenaltyRule};
use steinray_common::task::{Array, Shared, Sweep, Update, Work};

use super::particle::Particle;
use super::transport::Kernel;
use crate::pool::Pool;
use crate::prior::Surrogate;
use crate::problem::Problem;

/// What moves the particles in this iteration.
pub(super) enum Motion {
    /// Each goes to the mode of the posterior.
    Descend,
    /// Each goes to the mode of its own copy of the posterior, with picks and prior redrawn at `amplitude` of their
    /// uncertainty. `stiffness` is each split's Gaussian surrogate.
    Randomised {
        amplitude: f64,
        stiffness: Vec<Vec<f64>>,
    },
    Transport(Kernel),
}

pub(super) struct Iteration<'a> {
    pub problem: &'a Problem,
    pub weight: Vec<f64>,
    pub alpha: f64,
    pub rule: PenaltyRule,
    /// The share of the spectral radius, for that rule.
    pub delta: f64,
    /// Step the data multipliers with this linearisation's residual.
    pub ascend: bool,
    pub sweeps: usize,
    /// How many sweeps came before this iteration's.
    pub sweeps_done: usize,
    pub motion: Motion,
}

/// A particle while it is linearised.
pub(super) struct Member<'a> {
    pub index: usize,
    pub particle: &'a mut Particle,
    /// The summed local updates, then g without its Gaussian term.
    pub gradient: Vec<f64>,
    /// x at the linearisation.
    anchor: Vec<f64>,
    /// For each pick: what its traveltime should be, but for the multiplier.
    target: Vec<f64>,
    /// The random pulls on the modes, and on each split. Empty unless randomised.
    pull: Vec<f64>,
    split_pulls: Vec<Vec<f64>>,
}

/// The part of H that comes from the consensus: the sum of the penalties on each unknown's copies.
#[derive(Clone, Copy)]
pub(super) struct Damping {
    pub sum: f64,
    pub largest: f64,
}

impl Damping {
    /// For each mode.
    pub fn of_modes(self, problem: &Problem) -> impl Iterator<Item = f64> {
        let delays = problem.delay_copies.iter().map(move |copies| copies * self.largest);
        std::iter::repeat_n(self.sum, problem.layout.nodes()).chain(delays)
    }
}

impl Iteration<'_> {
    /// Advances `particles`, the first of which has index `first`. Returns the kernel's last bandwidth, or 0.
    pub fn advance(&self, pool: &dyn Pool, first: usize, particles: &mut [Particle]) -> Result<f64> {
        let (layout, solver) = (&self.problem.layout, &self.problem.solver);
        let slowness: Vec<Array> = particles.par_iter().map(|particle| layout.slowness(&particle.x)).collect();
        let mut wave: Vec<Member<'_>> =
            particles.par_iter_mut().enumerate().map(|(k, particle)| self.enlist(first + k, particle)).collect();
        let mut bandwidth = 0.0;
        for sweep in 0..self.sweeps {
            self.local_updates(pool, &slowness, &mut wave, sweep)?;
            let count = self.sweeps_done + sweep;
            let ascend = (count + 1).is_multiple_of(solver.inner);
            if let Motion::Transport(kernel) = &self.motion {
                wave.par_iter_mut().for_each(|member| self.add_split_gradients(member));
                let damping = wave
                    .iter()
                    .map(|member| self.damping(member))
                    .reduce(|a, b| Damping { sum: a.sum.max(b.sum), largest: a.largest.max(b.largest) });
                bandwidth =
                    damping.map_or(Ok(0.0), |damping| kernel.direct(self.problem, &mut wave, damping, count))?;
                wave.par_iter_mut().for_each(|member| self.take_step(member, ascend));
            } else {
                wave.par_iter_mut().for_each(|member| {
                    self.add_split_gradients(member);
                    self.precondition(member);
                    self.take_step(member, ascend);
                });
            }
        }
        if solver.duals == Duals::Literal {
            wave.iter_mut().zip(slowness).for_each(|(member, slowness)| member.particle.previous = Some(slowness));
        }
        Ok(bandwidth)
    }

    fn enlist<'a>(&self, index: usize, particle: &'a mut Particle) -> Member<'a> {
        let Problem { layout, prior, solver, .. } = self.problem;
        let seed = solver.seed;
        let mut target: Vec<f64> =
            layout.observed.iter().enumerate().map(|(pick, time)| time - layout.delay(&particle.x, pick)).collect();
        let (mut pull, mut split_pulls) = (Vec::new(), Vec::new());
        if let Motion::Randomised { amplitude, stiffness } = &self.motion {
            let mut stream = Stream::new(seed, Purpose::Picks, index, 0);
            for (target, &weight) in target.iter_mut().zip(&self.weight).filter(|(_, weight)| **weight > 0.0) {
                *target += amplitude * stream.normal() / weight;
            }
            pull = prior.pull(seed, index, *amplitude);
            for (k, (split, stiffness)) in prior.splits.iter().zip(stiffness).enumerate() {
                split_pulls.push(split.pull(prior.split_normals(seed, index, k), stiffness, *amplitude));
            }
        }
        Member { index, anchor: particle.x.clone(), gradient: Vec::new(), particle, target, pull, split_pulls }
    }

    /// The workers' half of a sweep: new duals, and their summed local updates in each member's `gradient`.
    fn local_updates(&self, pool: &dyn Pool, slowness: &[Array], wave: &mut [Member<'_>], sweep: usize) -> Result<()> {
        let (layout, solver) = (&self.problem.layout, &self.problem.solver);
        let (first, weighted) = (sweep == 0, solver.average == Average::Weighted);
        let (ascend, fixed) = (self.ascend && first, self.rule == PenaltyRule::Fixed);
        let prepare = |member: &mut Member<'_>| {
            let particle = &mut *member.particle;
            if first && fixed && particle.penalty[0] != self.alpha {
                let scale = particle.penalty[0] / self.alpha;
                particle.dual.iter_mut().for_each(|y| *y *= scale);
                particle.penalty.fill(self.alpha);
            }
            particle.primal_residual = 0.0;
            let moves = particle.x.iter().zip(&member.anchor).zip(&particle.last_move);
            let step: Array = Shared::new(moves.map(|((x, anchor), last)| (x - anchor) as f32 + last).collect());
            let work = |block: &Block| {
                let picks = block.picks.clone();
                // With lambda += G - t still to come, r - lambda is 2 (t - G) - lambda.
                let gain = if ascend { 2.0 } else { 1.0 };
                Work::Sweep(Sweep {
                    step: Some(step.clone()),
                    previous: particle.previous.clone().filter(|_| first),
                    target: picks.clone().map(|k| gain * member.target[k] - particle.multiplier[k]).collect(),
                    gain,
                    weight: self.weight[picks.clone()].to_vec(),
                    dual: particle.dual[picks].to_vec(),
                    penalty: particle.penalty[block.parts.clone()].to_vec(),
                    rule: (first && !fixed).then_some((self.rule, self.delta)),
                    weighted,
                    keep: sweep + 1 < self.sweeps || solver.duals == Duals::Literal,
                })
            };
            layout.blocks.iter().map(work).collect::<Vec<Work>>()
        };
        let work = wave.par_iter_mut().map(prepare).collect();

        let absorb = |model: usize, block: &Block, update: Update| {
            let Member { particle, gradient, target, .. } = &mut wave[model];
            let scale = if weighted { 1.0 } else { self.alpha };
            gradient.resize(update.sum.len(), 0.0);
            gradient.iter_mut().zip(&update.sum).for_each(|(g, &sum)| *g += scale * f64::from(sum));
            particle.dual[block.picks.clone()].copy_from_slice(&update.dual);
            particle.penalty[block.parts.clone()].copy_from_slice(&update.penalty);
            particle.primal_residual += update.change;
            for (pick, time) in block.picks.clone().zip(update.times).filter(|_| first) {
                particle.predicted[pick] = time + layout.delay(&particle.x, pick);
                if ascend && self.weight[pick] > 0.0 {
                    particle.multiplier[pick] += time - target[pick];
                }
            }
        };
        layout.run_each(pool, slowness, work, absorb)
    }

    fn damping(&self, member: &Member<'_>) -> Damping {
        let penalties = &member.particle.penalty;
        match self.problem.solver.average {
            Average::Weighted => {
                Damping { sum: penalties.iter().sum(), largest: penalties.iter().fold(0.0, |a, &b| b.max(a)) }
            }
            Average::Plain => Damping { sum: self.alpha * penalties.len() as f64, largest: self.alpha },
        }
    }

    fn add_split_gradients(&self, member: &mut Member<'_>) {
        for (split, state) in self.problem.prior.splits.iter().zip(&member.particle.splits) {
            split.add_gradient(state, &member.particle.x, &mut member.gradient);
        }
    }

    /// Turns the member's gradient into H^-1 g.
    fn precondition(&self, member: &mut Member<'_>) {
        let prior = &self.problem.prior;
        let offset = prior.modes(&member.particle.x);
        let damping = self.damping(member).of_modes(self.problem);
        let modes = &mut member.gradient;
        prior.cosine.forward(modes);
        steinray_common::dense::add_scaled(modes, 1.0, &member.pull);
        for (k, (mode, damping)) in modes.iter_mut().zip(damping).enumerate() {
            *mode = (*mode - prior.precision[k] * offset[k]) / (damping + prior.curvature[k] + prior.precision[k]);
        }
        prior.cosine.inverse(modes);
    }

    /// Moves the particle by its member's `gradient`, within the bounds, and updates the split variables.
    fn take_step(&self, member: &mut Member<'_>, ascend: bool) {
        let (prior, particle) = (&self.problem.prior, &mut *member.particle);
        let mut moved = std::mem::take(&mut member.gradient);
        steinray_common::dense::add_scaled(&mut moved, 1.0, &particle.x);
        prior.clip(&mut moved);
        for ((last, new), old) in particle.last_move.iter_mut().zip(&moved).zip(&particle.x) {
            *last = (new - old) as f32;
        }
        particle.x = moved;
        for (k, (split, state)) in prior.splits.iter().zip(&mut particle.splits).enumerate() {
            let surrogate = match &self.motion {
                Motion::Randomised { stiffness, .. } => {
                    Some(Surrogate { stiffness: &stiffness[k], pull: &member.split_pulls[k] })
                }
                _ => None,
            };
            particle.primal_residual += split.update(state, &particle.x, surrogate, ascend);
        }
        particle.primal_residual = particle.primal_residual.sqrt();
    }
}
