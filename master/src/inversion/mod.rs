//! A job from its picks to its ensemble, one step at a time, so that it can be stored and resumed between any two.

mod defaults;
mod kernel;
mod layered;
mod monitor;
mod nodal;
mod outcome;
mod schedule;

use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::diagnostics::Diagnostics;
use steinray_common::job::Job;
use steinray_common::outcome::Outcome;
use steinray_common::settings::{MOST_ITERATIONS, Method, Multipliers, Settings};
use steinray_common::{Error, Result};

use crate::mcmc::Chains;
use crate::nodal::Nodal;
use crate::plan::{MemoryEstimate, Plan};
use crate::pool::Pool;
use crate::problem::Problem;
use crate::solver::Solver;
use crate::tune::Family;
use layered::{Ensemble, Layered};
use monitor::Sample;
use nodal::{Particle, paper};
use outcome::Standing;
use schedule::Stage;
use steinray_model::ground::Layout;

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
    /// A checksum of the grid and of the order of the picks. `None` likewise.
    geometry: Option<u32>,
    /// In layered ground. Otherwise it is empty, and the next two are used.
    ensemble: Ensemble,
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
    /// At the end of the last annealed stage: see `Nodal::slack`.
    slack: Option<f64>,
    history: Vec<Diagnostics>,
}

impl State {
    /// Goes on to the next iteration, or with `stop_early` to the end of a stage that has settled.
    fn advance_schedule(&mut self, solver: &Solver) {
        let stage = Stage::at(solver, self.position);
        self.position += 1;
        let waiting =
            solver.multipliers == Multipliers::Outer && paper::multipliers_due(solver, &self.history, self.last_ascent);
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
}

/// A job with every setting resolved, by what its unknowns are.
enum Posterior {
    Nodal(Box<Nodal>),
    Layered(Box<Layered>),
}

impl Posterior {
    fn new(plan: &Plan, settings: Settings, state: &State) -> Self {
        match settings.prior.interfaces {
            None => Self::Nodal(Box::new(Nodal::new(plan, settings))),
            Some(_) => Self::Layered(Box::new(Layered::new(plan, settings, &state.ensemble.families))),
        }
    }

    fn problem(&self) -> &Problem {
        match self {
            Self::Nodal(nodal) => &nodal.problem,
            Self::Layered(layered) => &layered.problem,
        }
    }

    fn layout(&self) -> Layout {
        match self {
            Self::Nodal(nodal) => nodal.model.layout(),
            Self::Layered(layered) => layered.layout(),
        }
    }

    /// Whether a stored state is one of this posterior.
    fn owns(&self, state: &State) -> bool {
        let fits = match self {
            Self::Nodal(nodal) => nodal.fits(state),
            Self::Layered(layered) => layered.fits(&state.ensemble),
        };
        let gathers = &self.problem().gathers;
        fits && state.trust.len() == gathers.order.len()
            && state.layout.as_ref().is_none_or(|layout| *layout == self.layout())
            && state.geometry.is_none_or(|checksum| checksum == gathers.checksum())
    }

    /// The share of nodes that lie at a bound, over the particles or the chains.
    fn pinned(&self, state: &State) -> f64 {
        let Self::Nodal(nodal) = self else { return 0.0 };
        let samples = nodal.samples(state);
        samples.iter().map(|sample| nodal.prior.share_at_bounds(sample.x)).sum::<f64>() / samples.len() as f64
    }

    fn samples<'a>(&'a self, state: &'a State) -> Vec<Sample<'a>> {
        match self {
            Self::Nodal(nodal) => nodal.samples(state),
            Self::Layered(layered) => layered.samples(&state.ensemble),
        }
    }
}

pub struct Inversion {
    plan: Plan,
    posterior: Option<Posterior>,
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
        // A job that has begun says so if it tells S from P. One that an earlier release began took them for one wave.
        if state.settings.is_some() {
            job.settings.input.shear.get_or_insert(false);
        }
        let plan = Plan::new(job)?;
        defaults::check(&plan)?;
        let posterior = state.settings.clone().map(|settings| Posterior::new(&plan, settings, &state));
        if posterior.as_ref().is_some_and(|posterior| !posterior.owns(&state)) {
            return Err(Error::Damaged("the checkpoint does not belong to this job".into()));
        }
        Ok(Self { plan, posterior, state })
    }

    /// Runs one iteration, or one of the steps that prepare for the first, which report nothing.
    /// After an error the state is partly updated, and must not be stored.
    pub fn step(&mut self, pool: &dyn Pool) -> Result<Option<Diagnostics>> {
        self.advance(pool, None)
    }

    fn advance(&mut self, pool: &dyn Pool, show: Option<&mut dyn FnMut(Outcome)>) -> Result<Option<Diagnostics>> {
        let Some(posterior) = &self.posterior else { return self.begin(pool, show).map(|()| None) };
        let (problem, state) = (posterior.problem(), &mut self.state);
        if state.led < problem.solver.lead_in {
            match posterior {
                Posterior::Nodal(nodal) => nodal.lead_in(state, pool)?,
                Posterior::Layered(layered) => layered.lead_in(state, pool)?,
            }
            state.led += 1;
            return Ok(None);
        }
        let diagnostics = match posterior {
            Posterior::Nodal(nodal) => nodal.iterate(state, &self.plan, pool)?,
            Posterior::Layered(layered) => layered.iterate(state, &self.plan, pool)?,
        };
        state.history.push(diagnostics.clone());
        state.advance_schedule(&problem.solver);
        monitor::check_divergence(problem, state, posterior.pinned(state))?;
        Ok(Some(diagnostics))
    }

    /// As `step`. A step that has a first model long before it ends gives that to `show`.
    pub(crate) fn step_showing(
        &mut self,
        pool: &dyn Pool,
        show: &mut dyn FnMut(Outcome),
    ) -> Result<Option<Diagnostics>> {
        self.advance(pool, Some(show))
    }

    /// The stage that the next step works on, in words for a line of progress.
    pub(crate) fn activity(&self) -> &'static str {
        match &self.posterior {
            None if self.plan.strata.is_empty() => "choosing the prior",
            None if self.plan.survey.events.is_empty() => "choosing the layers",
            None => "locating the events",
            Some(posterior) if self.state.led < posterior.problem().solver.lead_in => "fitting one model",
            Some(_) => "iterating",
        }
    }

    pub fn memory(&self) -> MemoryEstimate {
        self.plan.memory()
    }

    /// Chooses what the job left open, and sets up the first models.
    fn begin(&mut self, pool: &dyn Pool, mut show: Option<&mut dyn FnMut(Outcome)>) -> Result<()> {
        let preview = &mut |mut settings: Settings, family: Family| {
            let Some(show) = &mut show else { return Ok(()) };
            settings.solver.method = Method::Map;
            let (state, posterior) = self.set_up(settings, Vec::new(), vec![family], pool)?;
            show(Standing { plan: &self.plan, posterior: &posterior, state: &state }.snapshot());
            Ok(())
        };
        let (settings, notes, families) = defaults::resolve(&self.plan, pool, preview)?;
        let (state, posterior) = self.set_up(settings, notes, families, pool)?;
        (self.state, self.posterior) = (state, Some(posterior));
        Ok(())
    }

    fn set_up(
        &self,
        settings: Settings,
        notes: Vec<String>,
        families: Vec<Family>,
        pool: &dyn Pool,
    ) -> Result<(State, Posterior)> {
        let mut state = State {
            settings: Some(settings.clone()),
            notes: [self.notes(), notes].concat(),
            warnings: self.plan.warnings.clone(),
            trust: vec![1.0; self.plan.survey.picks.len()],
            ..State::default()
        };
        state.ensemble.families = families;
        let posterior = Posterior::new(&self.plan, settings, &state);
        (state.layout, state.geometry) = (Some(posterior.layout()), Some(posterior.problem().gathers.checksum()));
        match &posterior {
            Posterior::Nodal(nodal) => nodal.begin(&mut state, &self.plan, pool)?,
            Posterior::Layered(layered) => layered.begin(&mut state, pool)?,
        }
        Ok((state, posterior))
    }

    pub fn finished(&self) -> bool {
        self.posterior.as_ref().is_some_and(|posterior| self.state.position >= posterior.problem().solver.iterations)
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn extend(&mut self, more_iterations: usize) {
        let problem = match &mut self.posterior {
            Some(Posterior::Nodal(nodal)) => &mut nodal.problem,
            Some(Posterior::Layered(layered)) => &mut layered.problem,
            None => return,
        };
        problem.solver.iterations = problem.solver.iterations.saturating_add(more_iterations).min(MOST_ITERATIONS);
        problem.settings.solver.iterations = Some(problem.solver.iterations);
        self.state.settings = Some(problem.settings.clone());
    }

    /// What was assumed and chosen so far. The list only grows.
    pub fn notes(&self) -> Vec<String> {
        if self.posterior.is_some() { &self.state.notes } else { &self.plan.notes }.clone()
    }
}
