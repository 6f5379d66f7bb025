//! One iteration of each kind, and what is done to the ensemble before it.

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::diagnostics::Diagnostics;
use steinray_common::settings::{Method, Multipliers, PenaltyRule};

use super::State;
use super::consensus::{Iteration, Motion};
use super::monitor::{self, Member};
use super::particle::Particle;
use super::schedule::{Annealing, Stage, opening};
use super::transport::Kernel;
use crate::mcmc::Chains;
use crate::plan::Plan;
use crate::pool::Pool;
use crate::problem::Problem;
use crate::robust;
use crate::solver::Solver;

impl State {
    /// One particle at the start model.
    pub(super) fn begin(plan: &Plan, problem: &Problem, pool: &dyn Pool) -> Result<Self> {
        let mut x = problem.prior.mean.to_vec();
        if let Some(earlier) = plan.initial.first().filter(|_| problem.solver.method == Method::Map) {
            set_velocity(problem, &mut x, earlier);
        }
        let (predicted, coverage) = problem.layout.cover(pool, &x)?;
        let start_rms = monitor::rms(problem, &predicted);
        let trust = vec![1.0; predicted.len()];
        let start_chi2 = robust::scale(problem.fitted().map(|pick| problem.standardised(&predicted, pick))).powi(2);
        Ok(Self {
            particles: vec![Particle::new(problem, x, predicted)],
            trust,
            coverage,
            start_rms,
            start_chi2,
            ..Self::default()
        })
    }

    pub(super) fn lead_in(&mut self, problem: &Problem, pool: &dyn Pool) -> Result<()> {
        let solver = &problem.solver;
        let annealing = Annealing::new(solver, self.led, solver.lead_in, self.hottest(problem));
        let iteration = self.iteration(problem, Motion::Descend, annealing, false);
        // Sweeps of one model cost little beside the ensemble, and every particle inherits their progress.
        Iteration { sweeps: 4 * iteration.sweeps, ..iteration }.advance(pool, 0, &mut self.particles)?;
        self.led += 1;
        if self.led == problem.solver.lead_in {
            self.coverage = problem.layout.cover(pool, &self.particles[0].x)?.1;
        }
        Ok(())
    }

    pub(super) fn iterate(&mut self, plan: &Plan, problem: &Problem, pool: &dyn Pool) -> Result<Diagnostics> {
        let solver = &problem.solver;
        let stage = Stage::at(solver, self.position);
        let amplitude = ((self.position + 1) as f64 / opening(solver) as f64).min(1.0);
        if stage != Stage::Fit && self.position < opening(solver) {
            self.open_out(plan, problem);
        }
        let motion = match stage {
            Stage::WarmUp => {
                let models = || self.particles.iter().map(|particle| &particle.x[..]);
                let stiffness = problem.prior.splits.iter().map(|split| split.surrogate_stiffness(models(), amplitude));
                Motion::Randomised { amplitude, stiffness: stiffness.collect() }
            }
            Stage::Transport => Motion::Transport(Kernel {
                transport: solver.transport,
                bandwidth: solver.bandwidth,
                xi: solver.xi[usize::from(self.position >= solver.xi_switch)],
            }),
            _ => Motion::Descend,
        };
        let ascend = self.multipliers_due(solver);
        if ascend {
            self.last_ascent = self.history.len();
        }

        let annealing = Annealing::at(solver, self.position, self.hottest(problem));
        let iteration = self.iteration(problem, motion, annealing, ascend);
        let mut bandwidth = 0.0;
        for (index, particles) in self.particles.chunks_mut(solver.wave).enumerate() {
            bandwidth = iteration.advance(pool, index * solver.wave, particles)?;
        }
        let members: Vec<Member<'_>> = self.particles.par_iter().map(Member::of_particle).collect();
        Ok(Diagnostics { bandwidth, ..monitor::diagnose(plan, problem, self, &members) })
    }

    pub(super) fn sample(&mut self, plan: &Plan, problem: &Problem, pool: &dyn Pool) -> Result<Diagnostics> {
        let mut chains = match self.chains.take() {
            Some(chains) => chains,
            None => Chains::new(problem, &self.particles[0].x, &problem.weights(&self.trust), pool)?,
        };
        let burning = Stage::at(&problem.solver, self.position) == Stage::BurnIn;
        chains.advance(problem, pool, self.position, burning)?;
        let members: Vec<Member<'_>> = chains.current().map(|(x, predicted)| Member::of_model(x, predicted)).collect();
        let diagnostics = monitor::diagnose(plan, problem, self, &members);
        self.chains = Some(chains);
        Ok(diagnostics)
    }

    /// Goes on to the next iteration, or with `stop_early` to the end of a stage that has settled.
    pub(super) fn advance_schedule(&mut self, problem: &Problem) {
        let solver = &problem.solver;
        let stage = Stage::at(solver, self.position);
        self.position += 1;
        let waiting = self.multipliers_due(solver) && solver.multipliers == Multipliers::Outer;
        if solver.stop_early
            && solver.method != Method::Mcmc
            && !waiting
            && monitor::stage_settled(solver, &self.history)
        {
            while self.position < solver.iterations && Stage::at(solver, self.position) == stage {
                self.position += 1;
            }
        }
    }

    /// The temperature that annealing starts from: the start model's chi-square, unless the prior would then charge
    /// it more than its misfit does. Such a prior flattens the model until rays no longer dive, and they never recover.
    fn hottest(&self, problem: &Problem) -> f64 {
        let misfit = 0.5 * self.start_chi2 * problem.fitted().count() as f64;
        self.start_chi2.min(misfit / problem.prior.proximal_cost(&problem.prior.mean).max(f64::MIN_POSITIVE))
    }

    fn iteration<'a>(
        &mut self,
        problem: &'a Problem,
        motion: Motion,
        annealing: Annealing,
        ascend: bool,
    ) -> Iteration<'a> {
        let solver = &problem.solver;
        if problem.settings.noise.robust == Some(true) {
            self.update_trust(problem);
        }
        let Annealing { growth, temperature } = annealing;
        // A penalty chosen from the residual can be small enough for the noise term to shake the fit apart.
        let stiffened = matches!(motion, Motion::Transport(_)) && solver.transport_alpha.is_some();
        let rule =
            if stiffened && solver.penalty != PenaltyRule::Fixed { PenaltyRule::Spectral } else { solver.penalty };
        Iteration {
            problem,
            weight: problem.weights(&self.trust).iter().map(|weight| weight / temperature.sqrt()).collect(),
            alpha: solver.alpha * growth / temperature,
            rule,
            delta: solver.delta * growth,
            ascend,
            sweeps: solver.sweeps,
            sweeps_done: self.history.len() * solver.sweeps,
            motion,
        }
    }

    /// Judges each pick by the ensemble's mean residual. While the fit is poor, by the fit rather than the noise.
    fn update_trust(&mut self, problem: &Problem) {
        let mean = |pick: usize| {
            let residuals = self.particles.iter().map(|particle| problem.standardised(&particle.predicted, pick));
            residuals.sum::<f64>() / self.particles.len() as f64
        };
        let residuals: Vec<f64> = (0..self.trust.len()).map(mean).collect();
        let scale = robust::scale(problem.fitted().map(|pick| residuals[pick]));
        let scale = if scale > 1.0 { scale * scale.min(2.0) } else { 1.0 };
        self.trust = residuals.iter().map(|residual| robust::trust(residual / scale)).collect();
    }

    /// One step from a single model towards the full ensemble.
    fn open_out(&mut self, plan: &Plan, problem: &Problem) {
        let solver = &problem.solver;
        if self.position == 0 {
            self.particles = vec![self.particles[0].clone(); solver.particles];
        }
        let scale = solver.initial_spread / opening(solver) as f64;
        self.particles.par_iter_mut().enumerate().for_each(|(index, particle)| {
            if let Some(earlier) = plan.initial.get(index % plan.initial.len().max(1)) {
                set_velocity(problem, &mut particle.x, earlier);
                *particle = Particle::new(problem, particle.x.clone(), particle.predicted.clone());
            }
            // Particles beyond those of the earlier result would be copies, which the kernel could not part.
            if index >= plan.initial.len() {
                particle.displace(problem, scale, &problem.prior.draw(solver.seed, index));
            }
        });
    }

    fn multipliers_due(&self, solver: &Solver) -> bool {
        match (solver.multipliers, &self.history[self.last_ascent..]) {
            (Multipliers::Always, _) => !self.history.is_empty(),
            // The first two iterations after a step do not show its whole effect yet.
            (Multipliers::Outer, [_, _, .., before, now]) => {
                now.chi2 > 1.05 && (now.rms / before.rms - 1.0).abs() < 0.05
            }
            _ => false,
        }
    }
}

fn set_velocity(problem: &Problem, x: &mut [f64], velocity: &[f64]) {
    x.iter_mut().zip(velocity).for_each(|(x, &velocity)| *x = problem.settings.prior.parameter.of_velocity(velocity));
    problem.prior.clip(x);
}
