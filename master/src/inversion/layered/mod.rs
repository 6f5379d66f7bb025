//! The iterations of a job whose unknowns are units, interfaces and bodies. The particles are shared among families.

mod strays;
mod transport;

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use steinray_common::dense::quantile;
use steinray_common::diagnostics::{Diagnostics, ParticleDiagnostics};
use steinray_common::settings::{Method, Settings};
use steinray_common::task::{Array, Shared};
use steinray_common::{Error, Result};
use steinray_model::fit::locate::Relocation;
use steinray_model::fit::{Aim, Curvature, Pace, Walk};
use steinray_model::ground::{Layout, Model};
use steinray_model::order::{Answer, Goal};

use super::State;
use super::monitor::{self, Sample};
use super::schedule::{Stage, is_last_of_stage, opening};
use crate::commission::{Assignment, Commission};
use crate::plan::Plan;
use crate::pool::Pool;
use crate::problem::Problem;
use crate::tune::Family;

/// The transport's step before it adapts. Rays that flip between paths allow little more.
const FIRST_STEP: f64 = 0.001;

/// The most directions in a family's preconditioner.
const RANK: usize = 160;

/// The most particles whose errands are out at once.
const AT_ONCE: usize = 2048;

/// The layered part of a job's state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Ensemble {
    pub families: Vec<Family>,
    /// In order of family. Until the lead-in ends, one for each family that will have any.
    particles: Vec<Walk>,
    /// For each family: the least of its objective that the lead-in found, and its step in the transport.
    least: Vec<f64>,
    steps: Vec<f64>,
    /// For `mcmc`: each chain's draws after burn-in.
    draws: Vec<Vec<Vec<f64>>>,
}

/// The posterior of a layered job.
pub(super) struct Layered {
    pub problem: Problem,
    commission: Commission,
    families: Vec<Family>,
    /// For each family. A curvature follows from the state, so it is made when first needed and never stored.
    models: Vec<Model>,
    curvatures: Vec<OnceLock<Array>>,
}

impl Layered {
    pub fn new(plan: &Plan, settings: Settings, families: &[Family]) -> Self {
        let problem = Problem::new(plan, settings, None);
        let commission = Commission::new(plan, &problem.gathers);
        let models = families.iter().map(|family| family.recipe.model(&commission.outline)).collect();
        Self {
            problem,
            commission,
            models,
            curvatures: vec![OnceLock::new(); families.len()],
            families: families.to_vec(),
        }
    }

    pub fn layout(&self) -> Layout {
        self.models.iter().map(Model::layout).collect()
    }

    /// Whether stored particles have this posterior's sizes.
    pub fn fits(&self, Ensemble { families, particles, least, steps, .. }: &Ensemble) -> bool {
        let fits = |particle: &Walk| {
            self.models.get(particle.family).is_some_and(|model| {
                let data = self.problem.sigma.len() + model.measured.len();
                [particle.x.len(), families[particle.family].mode.len()] == [model.unknowns(); 2]
                    && particle.predicted.len() == data
            })
        };
        !particles.is_empty() && particles.iter().all(fits) && [least.len(), steps.len()] == [families.len(); 2]
    }

    /// How many particles each family gets. They go one by one to the family that is furthest below its share.
    fn allot(&self) -> Vec<usize> {
        let (solver, families) = (&self.problem.solver, &self.families);
        let (rounds, each) = match solver.method {
            Method::Svgd => (solver.particles, 1),
            Method::Map => (1, 1),
            Method::Mcmc => (1, solver.chains),
        };
        let mut counts = vec![0; families.len()];
        for _ in 0..rounds {
            let owed = |k: usize| families[k].share * rounds as f64 - counts[k] as f64;
            let neediest = (0..families.len()).max_by(|&a, &b| owed(a).total_cmp(&owed(b))).unwrap_or(0);
            counts[neediest] += each;
        }
        counts
    }

    fn at(&self, family: usize, x: Vec<f64>, goal: Goal) -> Assignment<'_> {
        Assignment::at(&self.families[family].recipe, &self.models[family], x, goal)
    }

    /// `goal` at a family's mode, with every pick trusted.
    fn at_mode(&self, family: usize, goal: Goal) -> Assignment<'_> {
        let aim = Aim { weight: self.problem.weights(&vec![1.0; self.problem.sigma.len()]), ..Aim::default() };
        Assignment { aim, ..self.at(family, self.families[family].mode.clone(), goal) }
    }

    /// The times of each x of its family, delays included.
    pub fn predict(
        &self,
        pool: &dyn Pool,
        particles: impl Iterator<Item = (usize, Vec<f64>)>,
    ) -> Result<Vec<Vec<f64>>> {
        let assignments = particles.map(|(family, x)| self.at(family, x, Goal::ExactTimes));
        Ok(self.commission.run(pool, assignments)?.into_iter().map(|answer| answer.walk.predicted).collect())
    }

    /// About how many rays cross each node's cell.
    pub fn cover(&self, pool: &dyn Pool, family: usize, x: Vec<f64>) -> Result<Vec<f32>> {
        let mut answer = self.commission.run(pool, [self.at(family, x, Goal::Coverage)])?.swap_remove(0);
        Ok(answer.vector().into_iter().map(|rays| rays as f32).collect())
    }

    /// Puts one particle at the mode of each family that will have any.
    pub fn begin(&self, state: &mut State, pool: &dyn Pool) -> Result<()> {
        let (counts, ensemble) = (self.allot(), &mut state.ensemble);
        let present = || (0..counts.len()).filter(|&family| counts[family] > 0);
        let answers = self.commission.run(pool, present().map(|k| self.at_mode(k, Goal::Times(Relocation::Search))))?;
        let particle = |(family, answer): (usize, Answer)| Walk { family, damping: 1.0, ..answer.walk };
        ensemble.particles = present().zip(answers).map(particle).collect();
        (ensemble.least, ensemble.steps) = (vec![0.0; counts.len()], vec![FIRST_STEP; counts.len()]);
        let leader =
            ensemble.particles.iter().max_by_key(|particle| counts[particle.family]).expect("one was allotted");
        state.start_rms = self.problem.rms(&leader.predicted);
        state.coverage = self.cover(pool, leader.family, leader.x.clone())?;
        let domain = &self.problem.gathers.geometry.domain;
        match state.coverage.iter().enumerate().any(|(node, &rays)| rays > 0.0 && !domain.is_fixed(node)) {
            true => Ok(()),
            false => Err(super::defaults::nothing_to_invert()),
        }
    }

    /// Makes the curvature of each family that has particles, unless it is known.
    fn prepare(&self, pool: &dyn Pool, particles: &[Walk]) -> Result<()> {
        let is_needed = |family: &usize| particles.iter().any(|particle| particle.family == *family);
        let lacking: Vec<usize> =
            (0..self.models.len()).filter(|&k| self.curvatures[k].get().is_none()).filter(is_needed).collect();

        let answers = self.commission.run(pool, lacking.iter().map(|&k| self.at_mode(k, Goal::Curvature(RANK))))?;
        for (family, mut answer) in lacking.into_iter().zip(answers) {
            let array: Vec<f32> = answer.vector().into_iter().map(|value| value as f32).collect();
            if Curvature::of(&array, self.models[family].unknowns()).is_none() {
                return Err(Error::Remote("a worker sent a preconditioner that does not fit the model".into()));
            }
            self.curvatures[family].get_or_init(|| Shared::new(array));
        }
        Ok(())
    }

    /// Judges each pick anew, and gives the aim of a particle that draws nothing of its own.
    fn common_aim(&self, state: &mut State) -> Aim {
        let particles = &state.ensemble.particles;
        state.trust = self.problem.trust(&particles.iter().map(|particle| &particle.predicted[..]).collect::<Vec<_>>());
        let (weight, seed) = (self.problem.weights(&state.trust), self.problem.solver.seed);
        Aim { weight, seed, particle: [0, particles.len()], ..Aim::default() }
    }

    /// With the particle's own strengths. Chains must all sample the same posterior.
    fn own_aim(&self, common: &Aim, index: usize, family: usize) -> Aim {
        let is_chain = self.problem.solver.method == Method::Mcmc;
        let uncertainty = if is_chain { Default::default() } else { self.families[family].uncertainty.clone() };
        Aim { particle: [index, common.particle[1]], uncertainty, ..common.clone() }
    }

    /// One Gauss-Newton iteration of every particle. Above 0, `amplitude` gives each its own randomised problem.
    fn fit(&self, state: &mut State, pool: &dyn Pool, pace: Pace, amplitude: f64) -> Result<()> {
        self.prepare(pool, &state.ensemble.particles)?;
        let common = Aim { amplitude, ..self.common_aim(state) };
        for (batch, particles) in state.ensemble.particles.chunks_mut(AT_ONCE).enumerate() {
            let assign = |(k, walk): (usize, &Walk)| Assignment {
                aim: if amplitude > 0.0 {
                    self.own_aim(&common, batch * AT_ONCE + k, walk.family)
                } else {
                    common.clone()
                },
                walk: walk.clone(),
                curvature: self.curvatures[walk.family].get().cloned(),
                ..self.at(walk.family, Vec::new(), Goal::Iterate(pace))
            };
            let answers = self.commission.run(pool, particles.iter().enumerate().map(assign))?;
            particles
                .iter_mut()
                .zip(answers)
                .for_each(|(particle, answer)| *particle = answer.walk.of(particle.family));
        }
        Ok(())
    }

    /// Takes each family's one particle further towards the mode, on all of the picks.
    fn descend(&self, state: &mut State, pool: &dyn Pool, is_last: bool) -> Result<()> {
        self.fit(state, pool, Pace { sweeps: self.problem.solver.sweeps, jump: 0.0, is_last }, 0.0)?;
        let Ensemble { particles, least, .. } = &mut state.ensemble;
        particles.iter().for_each(|particle| least[particle.family] = particle.objective);
        Ok(())
    }

    pub fn lead_in(&self, state: &mut State, pool: &dyn Pool) -> Result<()> {
        self.descend(state, pool, state.led + 1 == self.problem.solver.lead_in)
    }

    pub fn iterate(&self, state: &mut State, plan: &Plan, pool: &dyn Pool) -> Result<Diagnostics> {
        let (solver, position) = (&self.problem.solver, state.position);
        if position == 0 {
            let (counts, modes) = (self.allot(), std::mem::take(&mut state.ensemble.particles));
            let copies = |mode: Walk| vec![Walk { damping: 1.0, ..mode.clone() }; counts[mode.family]];
            state.ensemble.particles = modes.into_iter().flat_map(copies).collect();
        }
        let (mut bandwidth, is_last) = (0.0, is_last_of_stage(solver, position));
        match Stage::at(solver, position) {
            Stage::Fit => self.descend(state, pool, is_last)?,
            Stage::WarmUp => self.warm_up(state, pool, is_last)?,
            // The chains start from randomised fits, which are scattered as widely as the posterior.
            Stage::BurnIn if position < solver.warm_up / 2 => {
                self.warm_up(state, pool, position + 1 == solver.warm_up / 2)?
            }
            stage => bandwidth = self.transport(state, pool, stage)?,
        }
        Ok(Diagnostics { bandwidth, ..monitor::diagnose(plan, &self.problem, state, &self.samples(&state.ensemble)) })
    }

    /// Each particle takes a step on its own randomised problem, which at first is opened out by degrees.
    fn warm_up(&self, state: &mut State, pool: &dyn Pool, is_last: bool) -> Result<()> {
        let (solver, opening, position) = (&self.problem.solver, opening(&self.problem.solver), state.position);
        if position > opening + 1 && !is_last {
            self.recall_strays(&mut state.ensemble);
        }
        let jump = if position < opening { solver.initial_spread / (position + 1) as f64 } else { 0.0 };
        let amplitude = ((position + 1) as f64 / opening as f64).min(1.0);
        // A step that the next jump will upset need not be exact.
        let sweeps = if position + 1 < opening { solver.sweeps.div_ceil(2) } else { solver.sweeps };
        self.fit(state, pool, Pace { sweeps, jump, is_last }, amplitude)?;
        if is_last && position > opening {
            self.replace_strays(&mut state.ensemble);
        }
        Ok(())
    }

    /// The particles, or the chains, where they stand.
    pub fn samples<'a>(&'a self, ensemble: &'a Ensemble) -> Vec<Sample<'a>> {
        let sample = |particle: &'a Walk| Sample {
            family: Some(particle.family),
            residuals: ParticleDiagnostics { dual_residual: particle.moved, ..ParticleDiagnostics::default() },
            ..Sample::new(&self.models[particle.family], &particle.x, &particle.predicted)
        };
        ensemble.particles.iter().map(sample).collect()
    }

    /// How far the typical particle's randomised objective is above where it should end, as a share of its rise.
    ///
    /// Redrawing the data and the prior raises the least of a linear problem's objective by half the number of data,
    /// on average. A particle that is still higher has not reached its optimum, however slowly it is moving.
    pub fn excess(&self, Ensemble { particles, least, .. }: &Ensemble) -> f64 {
        let data = self.problem.fitted().count();
        quantile(particles.iter().map(|particle| self.excess_among(particle, least, data)), 0.5)
    }

    fn excess_among(&self, particle: &Walk, least: &[f64], picks: usize) -> f64 {
        let data = picks + self.models[particle.family].measured.len();
        2.0 * (particle.objective - least[particle.family]) / data as f64 - 1.0
    }
}

impl Ensemble {
    /// For `mcmc`: each chain's draws after burn-in.
    pub fn draws(&self) -> Vec<&[Vec<f64>]> {
        self.draws.iter().map(Vec::as_slice).collect()
    }
}
