//! A job from its picks to its ensemble, one step at a time, so that it can be stored and resumed between any two.

mod defaults;
mod kernel;
mod monitor;
mod nodal;
mod outcome;
mod schedule;

use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::diagnostics::Diagnostics;
use steinray_common::job::Job;
use steinray_common::settings::{MOST_ITERATIONS, Method, Multipliers, Settings};
use steinray_common::{Error, Result};

use crate::mcmc::Chains;
use crate::model::Layout;
use crate::nodal::Nodal;
use crate::plan::Plan;
use crate::pool::Pool;
use crate::solver::Solver;
use nodal::{Particle, paper};
use schedule::Stage;

/// All that a job has done so far. With the job as submitted, it is enough to go on to the same bits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    /// `None` until the first step has chosen what the job left open.
    settings: Option<Settings>,
    notes: Vec<String>,
    warnings: Vec<String>,
    /// What the particles' numbers stand for. `None` in a state of the first release.
    layout: Option<Layout>,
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

impl State {
    /// Goes on to the next iteration, or with `stop_early` to the end of a stage that has settled.
    fn advance_schedule(&mut self, solver: &Solver) {
        let stage = Stage::at(solver, self.position);
        self.position += 1;
        let waiting =
            solver.multipliers == Multipliers::Outer && paper::multipliers_due(solver, &self.history, self.last_ascent);
        if solver.stop_early && solver.method != Method::Mcmc && !waiting && monitor::stage_settled(solver, &self.history) {
            while self.position < solver.iterations && Stage::at(solver, self.position) == stage {
                self.position += 1;
            }
        }
    }
}

pub struct Inversion {
    plan: Plan,
    nodal: Option<Nodal>,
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
        let nodal = state.settings.clone().map(|settings| Nodal::new(&plan, settings));
        if let Some(nodal) = &nodal {
            let same_layout = state.layout.as_ref().is_none_or(|layout| *layout == nodal.model.layout());
            if !same_layout || !nodal.fits(&state) {
                return Err(Error::Damaged("the checkpoint does not belong to this job".into()));
            }
        }
        Ok(Self { plan, nodal, state })
    }

    /// Runs one iteration, or one of the steps that prepare for the first, which report nothing.
    /// After an error the state is partly updated, and must not be stored.
    pub fn step(&mut self, pool: &dyn Pool) -> Result<Option<Diagnostics>> {
        let Some(nodal) = &self.nodal else { return self.begin(pool).map(|()| None) };
        let (problem, state) = (&nodal.problem, &mut self.state);
        if state.led < problem.solver.lead_in {
            nodal.lead_in(state, pool)?;
            state.led += 1;
            return Ok(None);
        }
        let diagnostics = nodal.iterate(state, &self.plan, pool)?;
        state.history.push(diagnostics.clone());
        state.advance_schedule(&problem.solver);
        let pinned = state.particles.iter().map(|particle| nodal.prior.share_at_bounds(&particle.x)).sum::<f64>();
        monitor::check_divergence(problem, state, pinned / state.particles.len() as f64)?;
        Ok(Some(diagnostics))
    }

    /// Chooses what the job left open, and sets up the first model.
    fn begin(&mut self, pool: &dyn Pool) -> Result<()> {
        let (settings, notes) = defaults::resolve(&self.plan, pool)?;
        let nodal = Nodal::new(&self.plan, settings.clone());
        self.state = State {
            settings: Some(settings),
            notes: [self.notes(), notes].concat(),
            warnings: self.plan.warnings.clone(),
            layout: Some(nodal.model.layout()),
            trust: vec![1.0; self.plan.survey.picks.len()],
            ..State::default()
        };
        nodal.begin(&mut self.state, &self.plan, pool)?;
        self.nodal = Some(nodal);
        Ok(())
    }

    pub fn finished(&self) -> bool {
        self.nodal.as_ref().is_some_and(|nodal| self.state.position >= nodal.problem.solver.iterations)
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn extend(&mut self, more_iterations: usize) {
        let Some(Nodal { problem, .. }) = &mut self.nodal else { return };
        problem.solver.iterations = problem.solver.iterations.saturating_add(more_iterations).min(MOST_ITERATIONS);
        problem.settings.solver.iterations = Some(problem.solver.iterations);
        self.state.settings = Some(problem.settings.clone());
    }

    /// What was assumed and chosen so far. The list only grows.
    pub fn notes(&self) -> Vec<String> {
        if self.nodal.is_some() { &self.state.notes } else { &self.plan.notes }.clone()
    }
}
