//! The iterations of a job whose unknowns are the nodes, and what is done to the ensemble before each.

mod consensus;
mod linearised;
pub(super) mod paper;
mod particle;
mod transport;

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::{mean_and_std, norm};
use steinray_common::diagnostics::{Diagnostics, ParticleDiagnostics};
use steinray_common::settings::Method;

use super::State;
use super::defaults::ANNEALED_DELTA;
use super::monitor::{self, Sample};
use super::schedule::{Annealing, Stage, is_last_of_stage, opening};
use crate::mcmc::Chains;
use crate::nodal::Nodal;
use crate::plan::Plan;
use crate::pool::Pool;
use consensus::{Iteration, Motion};
use paper::Variants;
pub(super) use particle::Particle;
use steinray_model::robust;

/// Sweeps in the test of whether a stage has settled.
const SLACK_SWEEPS: usize = 40;

impl Nodal {
    /// Puts one particle at the start model.
    pub(super) fn begin(&self, state: &mut State, plan: &Plan, pool: &dyn Pool) -> Result<()> {
        let (problem, mut x) = (&self.problem, self.prior.mean.to_vec());
        if let Some(earlier) = plan.initial.first().filter(|_| problem.solver.method == Method::Map) {
            self.set_velocity(&mut x, earlier);
        }
        let (predicted, coverage) = problem.gathers.cover(pool, self.model.shared_slowness(&x))?;
        state.coverage = coverage;
        state.start_rms = problem.rms(&predicted);
        state.start_chi2 = robust::scale(problem.fitted().map(|pick| problem.standardised(&predicted, pick))).powi(2);
        state.particles = vec![Particle::new(self, x, predicted)];
        Ok(())
    }

    pub(super) fn lead_in(&self, state: &mut State, pool: &dyn Pool) -> Result<()> {
        let solver = &self.problem.solver;
        let annealing = Annealing::new(solver, state.led, solver.lead_in, self.first_temperature(state));
        let iteration = self.iteration(state, Motion::Descend, annealing, false);
        // Sweeps of one model cost little beside the ensemble, and every particle inherits their progress.
        Iteration { sweeps: 4 * iteration.sweeps, ..iteration }.advance(pool, 0, &mut state.particles)?;
        if state.led + 1 == solver.lead_in {
            state.coverage = self.problem.gathers.cover(pool, self.model.shared_slowness(&state.particles[0].x))?.1;
        }
        Ok(())
    }

    pub(super) fn iterate(&self, state: &mut State, plan: &Plan, pool: &dyn Pool) -> Result<Diagnostics> {
        let solver = &self.problem.solver;
        if solver.method == Method::Mcmc {
            return self.run_chains(state, plan, pool);
        }
        let stage = Stage::at(solver, state.position);
        if stage != Stage::Fit && state.position < opening(solver) {
            self.open_out(state, plan);
        }
        let step_multipliers = paper::multipliers_due(solver, &state.history, state.last_ascent);
        if step_multipliers {
            state.last_ascent = state.history.len();
        }

        let annealing = Annealing::at(solver, state.position, self.first_temperature(state));
        let iteration = self.iteration(state, self.motion(state, stage), annealing, step_multipliers);
        let mut bandwidth = 0.0;
        for (index, particles) in state.particles.chunks_mut(solver.batch).enumerate() {
            bandwidth = iteration.advance(pool, index * solver.batch, particles)?;
        }
        if solver.anneal && stage != Stage::Transport && is_last_of_stage(solver, state.position) {
            state.slack = Some(self.slack(state, iteration, pool)?);
        }
        Ok(Diagnostics { bandwidth, ..monitor::diagnose(plan, &self.problem, state, &self.samples(state)) })
    }

    /// How far the particles would still go if the penalty let them, as a share of the scale that matters: the
    /// ensemble's standard deviation, or for one model its distance from the start.
    ///
    /// Annealing ends with so large a penalty that nothing moves, settled or not. So copies of a few particles are
    /// swept on at a small one. Their mean move is what counts, since each also follows its own rays' flips.
    fn slack(&self, state: &State, last: Iteration<'_>, pool: &dyn Pool) -> Result<f64> {
        let (solver, nodes) = (&self.problem.solver, self.problem.gathers.nodes());
        let mut copies = state.particles[..state.particles.len().min(solver.batch).min(4)].to_vec();
        let delta = solver.delta.min(ANNEALED_DELTA);
        let alpha = solver.alpha * delta / solver.delta;
        let variants = Variants::new(solver, alpha, delta, false, false);
        Iteration { alpha, sweeps: SLACK_SWEEPS, variants, ..last }.advance(pool, 0, &mut copies)?;
        let (mut moves, mut scales) = (0.0, 0.0);
        for node in 0..nodes {
            moves +=
                mean_and_std(copies.iter().zip(&state.particles).map(|(new, old)| new.x[node] - old.x[node])).0.powi(2);
            let (mean, std) = mean_and_std(state.particles.iter().map(|particle| particle.x[node]));
            scales += if state.particles.len() > 1 { std * std } else { (mean - self.prior.mean[node]).powi(2) };
        }
        Ok((moves / scales.max(1e-12 * nodes as f64)).sqrt())
    }

    fn motion(&self, state: &State, stage: Stage) -> Motion {
        let solver = &self.problem.solver;
        match stage {
            Stage::WarmUp => {
                let amplitude = ((state.position + 1) as f64 / opening(solver) as f64).min(1.0);
                let models = || state.particles.iter().map(|particle| &particle.x[..]);
                let stiffness = self.prior.splits.iter().map(|split| split.surrogate_stiffness(models(), amplitude));
                Motion::Randomised { amplitude, stiffness: stiffness.collect() }
            }
            Stage::Transport => Motion::Transport { xi: solver.xi[usize::from(state.position >= solver.xi_switch)] },
            _ => Motion::Descend,
        }
    }

    fn run_chains(&self, state: &mut State, plan: &Plan, pool: &dyn Pool) -> Result<Diagnostics> {
        let mut chains = match state.chains.take() {
            Some(chains) => chains,
            None => Chains::new(self, &state.particles[0].x, &self.problem.weights(&state.trust), pool)?,
        };
        chains.advance(self, pool, state.position, Stage::at(&self.problem.solver, state.position) == Stage::BurnIn)?;
        state.chains = Some(chains);
        Ok(monitor::diagnose(plan, &self.problem, state, &self.samples(state)))
    }

    /// The particles, or the chains, where they stand.
    pub(super) fn samples<'a>(&'a self, state: &'a State) -> Vec<Sample<'a>> {
        if let Some(chains) = &state.chains {
            return chains.current().map(|(x, predicted)| Sample::new(&self.model, x, predicted)).collect();
        }
        let sample = |particle: &'a Particle| Sample {
            penalty: &particle.penalty,
            residuals: ParticleDiagnostics {
                multiplier_norm: norm(&particle.multiplier),
                primal_residual: particle.primal_residual,
                dual_residual: particle.last_move.iter().map(|&step| f64::from(step).powi(2)).sum::<f64>().sqrt(),
                ..ParticleDiagnostics::default()
            },
            ..Sample::new(&self.model, &particle.x, &particle.predicted)
        };
        state.particles.par_iter().map(sample).collect()
    }

    /// Whether stored particles have this posterior's sizes.
    pub(super) fn fits(&self, state: &State) -> bool {
        let gathers = &self.problem.gathers;
        let fits = |particle: &Particle| {
            [particle.x.len(), particle.last_move.len()] == [self.model.unknowns(); 2]
                && [particle.dual.len(), particle.multiplier.len(), particle.predicted.len()]
                    == [gathers.order.len(); 3]
                && particle.penalty.len() == gathers.subproblems()
                && particle.splits.iter().map(|split| split.u.len()).eq(self.prior.splits.iter().map(|s| s.entries()))
        };
        !state.particles.is_empty() && state.particles.iter().all(fits)
    }

    /// The temperature that annealing starts from: the start model's chi-square, unless the prior would then charge
    /// it more than its misfit does. Such a prior flattens the model until rays no longer dive, and they never recover.
    fn first_temperature(&self, state: &State) -> f64 {
        let misfit = 0.5 * state.start_chi2 * self.problem.fitted().count() as f64;
        state.start_chi2.min(misfit / self.prior.proximal_cost(&self.prior.mean).max(f64::MIN_POSITIVE))
    }

    fn iteration(
        &self,
        state: &mut State,
        motion: Motion,
        annealing: Annealing,
        step_multipliers: bool,
    ) -> Iteration<'_> {
        let (problem, solver) = (&self.problem, &self.problem.solver);
        let predictions: Vec<&[f64]> = state.particles.iter().map(|particle| &particle.predicted[..]).collect();
        state.trust = problem.trust(&predictions);
        let Annealing { growth, temperature } = annealing;
        let alpha = solver.alpha * growth / temperature;
        let stiffened = matches!(motion, Motion::Transport { .. }) && solver.transport_alpha.is_some();
        Iteration {
            nodal: self,
            weight: problem.weights(&state.trust).iter().map(|weight| weight / temperature.sqrt()).collect(),
            alpha,
            sweeps: solver.sweeps,
            sweeps_done: state.history.len() * solver.sweeps,
            motion,
            variants: Variants::new(solver, alpha, solver.delta * growth, stiffened, step_multipliers),
        }
    }

    /// One step from a single model towards the full ensemble.
    fn open_out(&self, state: &mut State, plan: &Plan) {
        let solver = &self.problem.solver;
        if state.position == 0 {
            state.particles = vec![state.particles[0].clone(); solver.particles];
        }
        let scale = solver.initial_spread / opening(solver) as f64;
        state.particles.par_iter_mut().enumerate().for_each(|(index, particle)| {
            if let Some(earlier) = plan.initial.get(index % plan.initial.len().max(1)) {
                self.set_velocity(&mut particle.x, earlier);
                *particle = Particle::new(self, particle.x.clone(), particle.predicted.clone());
            }
            // Particles beyond those of the earlier result would be copies, which the kernel could not part.
            if index >= plan.initial.len() {
                particle.displace(self, scale, &self.prior.draw(solver.seed, index));
            }
        });
    }

    fn set_velocity(&self, x: &mut [f64], velocity: &[f64]) {
        let parameter = self.problem.settings.prior.parameter;
        x.iter_mut().zip(velocity).for_each(|(x, &velocity)| *x = parameter.of_velocity(velocity));
        self.model.clip(x);
    }
}
