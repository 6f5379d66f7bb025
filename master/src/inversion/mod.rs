//! A job from its picks to its ensemble, one step at a time, so that it can be stored and resumed between any two.

mod consensus;
mod defaults;
mod iterate;
mod monitor;
mod outcome;
mod particle;
mod schedule;
mod transport;

use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::diagnostics::Diagnostics;
use steinray_common::job::Job;
use steinray_common::settings::{MOST_ITERATIONS, Method, Settings};
use steinray_common::{Error, Result};

use crate::mcmc::Chains;
use crate::plan::Plan;
use crate::pool::Pool;
use crate::problem::Problem;
use particle::Particle;

/// All that a job has done so far. With the job as submitted, it is enough to go on to the same bits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    /// `None` until the first step has chosen what the job left open.
    settings: Option<Settings>,
    notes: Vec<String>,
    warnings: Vec<String>,
    /// One until the lead-in ends.
    particles: Vec<Particle>,
    chains: Option<Chains>,
    /// For each pick: the share of its weight that it keeps.
    #[serde(with = "raw")]
    trust: Vec<f64>,
    /// The rays of the latest single model, for results fetched mid-run.
    #[serde(with = "raw")]
    coverage: Vec<f32>,
    /// The start model's misfit, in seconds.
    start_rms: f64,
    /// The same in noise variances, outliers aside.
    start_chi2: f64,
    /// Lead-in iterations done.
    led: usize,
    /// The next iteration's place in the schedule: the count of those done, and of those skipped by stopping early.
    position: usize,
    /// The iteration at which the data multipliers last moved.
    last_ascent: usize,
    history: Vec<Diagnostics>,
}

pub struct Inversion {
    plan: Plan,
    problem: Option<Problem>,
    state: State,
}

impl Inversion {
    /// Checks and plans the job, but solves nothing.
    pub fn new(job: Job) -> Result<Self> {
        Self::resume(job, State::default())
    }

    /// `job` is the job as first submitted.
    pub fn resume(mut job: Job, state: State) -> Result<Self> {
        // Planned from the resolved settings, a stored job keeps its grid even if a later release would choose another.
        job.settings = state.settings.clone().unwrap_or(job.settings);
        let plan = Plan::new(job)?;
        defaults::check(&plan)?;
        let problem = state.settings.clone().map(|settings| Problem::new(&plan, settings));
        if let Some(Problem { layout, .. }) = &problem {
            let fits = |p: &Particle| p.x.len() == layout.geometry.unknowns() && p.dual.len() == layout.order.len();
            if !state.particles.iter().all(fits) {
                return Err(Error::Damaged("the checkpoint does not belong to this job".into()));
            }
        }
        Ok(Self { plan, problem, state })
    }

    /// Runs one iteration, or one of the steps that prepare for the first, which report nothing.
    /// After an error the state is partly updated, and must not be stored.
    pub fn step(&mut self, pool: &dyn Pool) -> Result<Option<Diagnostics>> {
        let Some(problem) = &self.problem else {
            let (settings, notes) = defaults::resolve(&self.plan, pool)?;
            let problem = Problem::new(&self.plan, settings.clone());
            let (notes, warnings) = ([self.notes(), notes].concat(), self.plan.warnings.clone());
            self.state =
                State { settings: Some(settings), notes, warnings, ..State::begin(&self.plan, &problem, pool)? };
            self.problem = Some(problem);
            return Ok(None);
        };
        if self.state.led < problem.solver.lead_in {
            return self.state.lead_in(problem, pool).map(|()| None);
        }
        let diagnostics = match problem.solver.method {
            Method::Mcmc => self.state.sample(&self.plan, problem, pool)?,
            Method::Map | Method::Svgd => self.state.iterate(&self.plan, problem, pool)?,
        };
        self.state.history.push(diagnostics.clone());
        self.state.advance_schedule(problem);
        monitor::check_divergence(problem, &self.state)?;
        Ok(Some(diagnostics))
    }

    pub fn finished(&self) -> bool {
        self.problem.as_ref().is_some_and(|problem| self.state.position >= problem.solver.iterations)
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn extend(&mut self, more_iterations: usize) {
        let Some(problem) = &mut self.problem else { return };
        problem.solver.iterations = problem.solver.iterations.saturating_add(more_iterations).min(MOST_ITERATIONS);
        problem.settings.solver.iterations = Some(problem.solver.iterations);
        self.state.settings = Some(problem.settings.clone());
    }

    /// What was assumed and chosen so far. The list only grows.
    pub fn notes(&self) -> Vec<String> {
        if self.problem.is_some() { &self.state.notes } else { &self.plan.notes }.clone()
    }
}
