//! The iterations of a job whose unknowns are units, interfaces and bodies. The particles are shared among families.

mod consensus;
mod curvature;
mod fit;
mod objective;
mod transport;

use std::sync::OnceLock;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use steinray_common::Result;
use steinray_common::archive::raw;
use steinray_common::dense::{add_scaled, quantile};
use steinray_common::diagnostics::{Diagnostics, ParticleDiagnostics};
use steinray_common::settings::{Method, Settings};

use super::State;
use super::monitor::{self, Sample};
use super::schedule::{Stage, opening};
use crate::mcmc::KEPT;
use crate::model::{Layout, Model};
use crate::plan::Plan;
use crate::pool::Pool;
use crate::problem::Problem;
use crate::tune::Family;
use curvature::Curvature;
use objective::Objective;
use transport::Transport;

/// The transport's step before it adapts. Rays that flip between paths allow little more.
const FIRST_STEP: f64 = 0.001;

/// The most directions in a family's preconditioner.
const RANK: usize = 160;

/// The `excess` above which a particle is taken to be caught in a poor minimum.
const STRAY: f64 = 2.0;

/// The layered part of a job's state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Ensemble {
    pub families: Vec<Family>,
    /// In order of family. Until the lead-in ends, one for each family that will have any.
    particles: Vec<Particle>,
    /// For each family: the least of its objective that the lead-in found, and its step in the transport.
    least: Vec<f64>,
    steps: Vec<f64>,
    /// For `mcmc`: each chain's draws after burn-in.
    draws: Vec<Vec<Vec<f64>>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Particle {
    family: usize,
    #[serde(with = "raw")]
    x: Vec<f64>,
    /// At x, for each datum.
    #[serde(with = "raw")]
    predicted: Vec<f64>,
    /// Of its next Gauss-Newton step.
    damping: f64,
    /// What its last Gauss-Newton step left of its objective.
    objective: f64,
    /// How far x went in the last iteration.
    moved: f64,
}

/// What a particle takes from its family, and its objective in this iteration.
struct Member<'a> {
    index: usize,
    model: &'a Model,
    curvature: &'a Curvature,
    objective: Objective,
}

/// The posterior of a layered job.
pub(super) struct Layered {
    pub problem: Problem,
    /// For each family. A curvature follows from the state, so it is made when first needed and never stored.
    models: Vec<(Model, OnceLock<Curvature>)>,
}

impl Layered {
    pub fn new(plan: &Plan, settings: Settings, families: &[Family]) -> Self {
        let (problem, site) = (Problem::new(plan, settings, None), plan.site());
        let model = |family: &Family| (family.recipe.model(plan, &site, &problem.gathers.order), OnceLock::new());
        Self { models: families.iter().map(model).collect(), problem }
    }

    pub fn layout(&self) -> Layout {
        self.models.iter().map(|(model, _)| model.layout()).collect()
    }

    /// Whether stored particles have this posterior's sizes.
    pub fn fits(&self, Ensemble { families, particles, least, steps, .. }: &Ensemble) -> bool {
        let fits = |particle: &Particle| {
            self.models.get(particle.family).is_some_and(|(model, _)| {
                let data = self.problem.sigma.len() + model.measured.len();
                [particle.x.len(), families[particle.family].mode.len()] == [model.unknowns(); 2]
                    && particle.predicted.len() == data
            })
        };
        !particles.is_empty() && particles.iter().all(fits) && [least.len(), steps.len()] == [families.len(); 2]
    }

    /// How many particles each family gets. They go one by one to the family that is furthest below its share.
    fn allot(&self, families: &[Family]) -> Vec<usize> {
        let (solver, mut counts) = (&self.problem.solver, vec![0; families.len()]);
        let (rounds, each) = match solver.method {
            Method::Svgd => (solver.particles, 1),
            Method::Map => (1, 1),
            Method::Mcmc => (1, solver.chains),
        };
        for _ in 0..rounds {
            let owed = |k: usize| families[k].share * rounds as f64 - counts[k] as f64;
            let neediest = (0..families.len()).max_by(|&a, &b| owed(a).total_cmp(&owed(b))).unwrap_or(0);
            counts[neediest] += each;
        }
        counts
    }

    /// Puts one particle at the mode of each family that will have any.
    pub fn begin(&self, state: &mut State, pool: &dyn Pool) -> Result<()> {
        let (gathers, ensemble) = (&self.problem.gathers, &mut state.ensemble);
        let counts = self.allot(&ensemble.families);
        for (family, (model, _)) in self.models.iter().enumerate().filter(|(family, _)| counts[*family] > 0) {
            let x = ensemble.families[family].mode.clone();
            let predicted = gathers.predict(pool, &[(model, &x)])?.swap_remove(0);
            ensemble.particles.push(Particle { family, x, predicted, damping: 1.0, objective: 0.0, moved: 0.0 });
        }
        (ensemble.least, ensemble.steps) = (vec![0.0; counts.len()], vec![FIRST_STEP; counts.len()]);
        let leader =
            ensemble.particles.iter().max_by_key(|particle| counts[particle.family]).expect("one was allotted");
        state.start_rms = self.problem.rms(&leader.predicted);
        state.coverage = gathers.cover(pool, self.models[leader.family].0.shared_slowness(&leader.x))?.1;
        Ok(())
    }

    fn curvature(&self, family: usize, mode: &[f64], pool: &dyn Pool) -> Result<&Curvature> {
        let (problem, (model, known)) = (&self.problem, &self.models[family]);
        if let Some(curvature) = known.get() {
            return Ok(curvature);
        }
        let objective = Objective::new(problem, model, &problem.weights(&vec![1.0; problem.sigma.len()]));
        let at = consensus::linearise(&problem.gathers, pool, &[(model, &objective, mode)], true)?.swap_remove(0);
        let rank = RANK.min(mode.len()).min(objective.weight.len() + 8);
        let curvature = at.curvature(&problem.gathers, pool, rank, problem.solver.batch.max(8))?;
        Ok(known.get_or_init(|| curvature))
    }

    /// Calls `each` for every batch of the particles. `amend` makes a particle's objective from its family's.
    fn by_batch(
        &self,
        state: &mut State,
        pool: &dyn Pool,
        amend: impl Fn(Objective, &Model, &Family, usize) -> Objective + Sync,
        mut each: impl FnMut(&[Member<'_>], &mut [Particle]) -> Result<()>,
    ) -> Result<()> {
        let (problem, Ensemble { families, particles, .. }) = (&self.problem, &mut state.ensemble);
        state.trust = problem.trust(&particles.iter().map(|particle| &particle.predicted[..]).collect::<Vec<_>>());
        let (weight, size) = (problem.weights(&state.trust), problem.solver.batch);
        for (batch, particles) in particles.chunks_mut(size).enumerate() {
            let curvature =
                |particle: &Particle| self.curvature(particle.family, &families[particle.family].mode, pool);
            let curvatures = particles.iter().map(curvature).collect::<Result<Vec<_>>>()?;
            let member = |(k, particle): (usize, &Particle)| {
                let (index, model) = (batch * size + k, &self.models[particle.family].0);
                let objective =
                    amend(Objective::new(problem, model, &weight), model, &families[particle.family], index);
                Member { index, model, curvature: curvatures[k], objective }
            };
            each(&particles.par_iter().enumerate().map(member).collect::<Vec<_>>(), particles)?;
        }
        Ok(())
    }

    /// Takes each family's one particle further towards the mode, now on all of the picks.
    pub fn lead_in(&self, state: &mut State, pool: &dyn Pool) -> Result<()> {
        let fit =
            |members: &[Member<'_>], particles: &mut [Particle]| fit::iterate(&self.problem, pool, members, particles);
        self.by_batch(state, pool, |objective, _, _, _| objective, fit)?;
        let Ensemble { particles, least, .. } = &mut state.ensemble;
        particles.iter().for_each(|particle| least[particle.family] = particle.objective);
        Ok(())
    }

    pub fn iterate(&self, state: &mut State, plan: &Plan, pool: &dyn Pool) -> Result<Diagnostics> {
        let solver = &self.problem.solver;
        if state.position == 0 {
            let (counts, modes) = (self.allot(&state.ensemble.families), std::mem::take(&mut state.ensemble.particles));
            let copies = |mode: Particle| vec![Particle { damping: 1.0, ..mode.clone() }; counts[mode.family]];
            state.ensemble.particles = modes.into_iter().flat_map(copies).collect();
        }
        let mut bandwidth = 0.0;
        match Stage::at(solver, state.position) {
            Stage::Fit => self.lead_in(state, pool)?,
            Stage::WarmUp => self.warm_up(state, pool)?,
            // The chains start from randomised fits, which are scattered as widely as the posterior.
            Stage::BurnIn if state.position < solver.warm_up / 2 => self.warm_up(state, pool)?,
            stage => bandwidth = self.transport(state, pool, stage)?,
        }
        Ok(Diagnostics { bandwidth, ..monitor::diagnose(plan, &self.problem, state, &self.samples(&state.ensemble)) })
    }

    /// A particle's own posterior. Chains must all sample the same one.
    fn own(&self, objective: Objective, model: &Model, family: &Family, index: usize) -> Objective {
        let solver = &self.problem.solver;
        if solver.method == Method::Mcmc {
            objective
        } else {
            objective.with_own_strengths(model, family, solver.seed, index)
        }
    }

    /// Each particle takes a step on its own randomised problem, which at first is opened out by degrees.
    fn warm_up(&self, state: &mut State, pool: &dyn Pool) -> Result<()> {
        let (solver, opening, position) = (&self.problem.solver, opening(&self.problem.solver), state.position);
        if position > opening && position + 3 <= solver.warm_up {
            self.recall_strays(&mut state.ensemble);
        }
        let amplitude = ((position + 1) as f64 / opening as f64).min(1.0);
        let amend = |objective, model: &Model, family: &Family, index| {
            self.own(objective, model, family, index).randomised(solver.seed, index, amplitude)
        };
        self.by_batch(state, pool, amend, |members, particles| {
            particles.par_iter_mut().zip(members).filter(|_| position < opening).for_each(|(particle, member)| {
                // Where the picks say nothing, the particle's optimum is its own centre, and it goes straight there.
                let unconstrained = member.curvature.times(member.objective.centre.clone(), -1.0);
                add_scaled(&mut particle.x, solver.initial_spread / (position + 1) as f64, &unconstrained);
                member.model.clip(&mut particle.x);
            });
            fit::iterate(&self.problem, pool, members, particles)
        })
    }

    /// Brings each particle that is caught far from any fit most of the way back to its family's mode, to try again.
    fn recall_strays(&self, Ensemble { families, particles, least, .. }: &mut Ensemble) {
        for particle in particles.iter_mut().filter(|particle| self.excess_of(particle, least) > STRAY) {
            particle
                .x
                .iter_mut()
                .zip(&families[particle.family].mode)
                .for_each(|(x, mode)| *x = mode + 0.4 * (*x - mode));
            particle.damping = 1.0;
        }
    }

    fn transport(&self, state: &mut State, pool: &dyn Pool, stage: Stage) -> Result<f64> {
        let (problem, solver, mut steps) = (&self.problem, &self.problem.solver, state.ensemble.steps.clone());
        let (count, mut draws, mut last_bandwidth) = (solver.steps, std::mem::take(&mut state.ensemble.draws), 0.0);
        let numbers = (state.history.len() * count, count);
        draws.resize(if stage == Stage::Sampling { solver.chains } else { draws.len() }, Vec::new());
        let bandwidth = (stage == Stage::Transport).then_some(solver.bandwidth);
        let amend = |objective, model: &Model, family: &Family, index| self.own(objective, model, family, index);
        self.by_batch(state, pool, amend, |mut members, particles| {
            for family in particles.chunk_by_mut(|a, b| a.family == b.family) {
                let members = members.split_off(..family.len()).unwrap_or_default();
                let keep = |done: usize, chains: &[Particle]| {
                    if stage == Stage::Sampling && done.is_multiple_of(count.div_ceil(KEPT)) {
                        members
                            .iter()
                            .zip(chains)
                            .for_each(|(member, chain)| draws[member.index].push(chain.x.clone()));
                    }
                };
                let (transport, step) =
                    (Transport { problem, members, bandwidth, adapts: stage != Stage::Sampling }, family[0].family);
                last_bandwidth = transport.run(pool, family, &mut steps[step], numbers, keep)?;
            }
            Ok(())
        })?;
        (state.ensemble.steps, state.ensemble.draws) = (steps, draws);
        Ok(last_bandwidth)
    }

    /// The particles, or the chains, where they stand.
    pub fn samples<'a>(&'a self, ensemble: &'a Ensemble) -> Vec<Sample<'a>> {
        let sample = |particle: &'a Particle| Sample {
            family: Some(particle.family),
            residuals: ParticleDiagnostics { dual_residual: particle.moved, ..ParticleDiagnostics::default() },
            ..Sample::new(&self.models[particle.family].0, &particle.x, &particle.predicted)
        };
        ensemble.particles.iter().map(sample).collect()
    }

    /// How far the typical particle's randomised objective is above where it should end, as a share of its rise.
    ///
    /// Redrawing the data and the prior raises the least of a linear problem's objective by half the number of data,
    /// on average. A particle that is still higher has not reached its optimum, however slowly it is moving.
    pub fn excess(&self, Ensemble { particles, least, .. }: &Ensemble) -> f64 {
        quantile(particles.iter().map(|particle| self.excess_of(particle, least)), 0.5)
    }

    fn excess_of(&self, particle: &Particle, least: &[f64]) -> f64 {
        let data = self.problem.fitted().count() + self.models[particle.family].0.measured.len();
        2.0 * (particle.objective - least[particle.family]) / data as f64 - 1.0
    }
}

impl Ensemble {
    /// For `mcmc`: each chain's draws after burn-in.
    pub fn draws(&self) -> Vec<&[Vec<f64>]> {
        self.draws.iter().map(Vec::as_slice).collect()
    }
}
