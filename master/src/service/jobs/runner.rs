//! The thread that takes one job from its last checkpoint to its result.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use steinray_common::Result;
use steinray_common::archive::RESULT;
use steinray_common::outcome::{Outcome, Particle};

use super::checkpoint::{self, Checkpoint, Pace, Progress};
use super::entry::Snapshot;
use super::store::explain_full_disk;
use super::{Entry, Jobs};
use crate::inversion::Inversion;
use crate::service::scheduler::JobPool;

/// Starts `entry` if it is queued.
pub(super) fn start(jobs: &Arc<Jobs>, entry: &Arc<Entry>) {
    let pool = jobs.scheduler.pool(&entry.id);
    let Some(extensions) = entry.begin(pool.clone()) else { return };
    let (jobs, job, planned) = (jobs.clone(), entry.clone(), entry.replace_plan(None));
    let run = move || {
        let span = tracing::info_span!("job", job = job.id).entered();
        let attempt = || Runner::resume(&jobs, &job, pool, planned)?.run(&extensions);
        job.end(match catch_unwind(AssertUnwindSafe(attempt)) {
            Ok(ending) => ending.err().map(|error| explain_full_disk(error).to_string()),
            Err(_) => Some("the master hit a bug in steinray; its log says where".into()),
        });
        drop(span);
        jobs.start_next();
    };
    if let Err(error) = std::thread::Builder::new().name("job".into()).spawn(run) {
        entry.end(Some(format!("the master cannot start a thread: {error}")));
    }
}

/// The outcome with its mean for its only particle, which is all that a picture needs.
fn mean_alone(mut outcome: Outcome) -> Outcome {
    let particles = std::mem::take(&mut outcome.particles);
    let mut velocity = vec![0.0; outcome.start.len()];
    for particle in &particles {
        velocity.iter_mut().zip(&particle.velocity).for_each(|(mean, own)| *mean += own / particles.len() as f32);
    }
    let chi2 = outcome.history.last().map_or(f64::NAN, |last| last.chi2);
    Outcome { particles: vec![Particle { velocity, delays: Vec::new(), chi2 }], structures: Vec::new(), ..outcome }
}

struct Runner<'a> {
    jobs: &'a Jobs,
    entry: &'a Entry,
    pool: JobPool,
    inversion: Inversion,
    /// Its seconds are those before `started`.
    progress: Progress,
    started: Instant,
    checkpoints: Pace,
    snapshots: Pace,
    unsaved: bool,
}

impl<'a> Runner<'a> {
    fn resume(jobs: &'a Jobs, entry: &'a Entry, pool: JobPool, planned: Option<Inversion>) -> Result<Self> {
        let started = Instant::now();
        if planned.is_none() {
            entry.enter("planning the job");
        }
        let (checkpoint, faults) = checkpoint::load(&entry.folder)?;
        if !faults.is_empty() {
            let from = if checkpoint.is_some() { "the checkpoint before it" } else { "the start" };
            tracing::warn!(faults = faults.join("; "), "going on from {from}");
            entry
                .note(vec![format!("A checkpoint is damaged, so the job goes on from {from}, to the same result.")])?;
            checkpoint::set_latest_aside(&entry.folder);
        }
        let (inversion, progress) = match checkpoint {
            Some(Checkpoint { progress, state }) => {
                tracing::info!(iterations = progress.reported, "resuming from a checkpoint");
                (Inversion::resume(entry.folder.job()?, state)?, progress)
            }
            None => (planned.map_or_else(|| Inversion::new(entry.folder.job()?), Ok)?, Progress::default()),
        };
        let (checkpoints, snapshots) = Default::default();
        Ok(Self { jobs, entry, pool, inversion, progress, started, checkpoints, snapshots, unsaved: false })
    }

    fn seconds(&self) -> f64 {
        self.progress.seconds + self.started.elapsed().as_secs_f64()
    }

    fn run(mut self, extensions: &[usize]) -> Result<()> {
        self.entry.note(self.inversion.notes())?;
        self.refresh_snapshot();
        loop {
            while !self.inversion.finished() {
                self.step()?;
            }
            // Each extension takes effect where the run before it ended, whichever checkpoint this run began at.
            let Some(&more) = extensions.get(self.progress.extended) else { break };
            self.inversion.extend(more);
            self.progress.extended += 1;
        }
        if self.unsaved && !self.jobs.config.single_use {
            self.save()?;
        }
        self.entry.enter("solving for the final times");
        let outcome = self.inversion.outcome(&self.pool)?;
        let outcome = Outcome { seconds: self.seconds(), ..outcome };
        self.entry.note(outcome.notes.clone())?;
        RESULT.save(&outcome, &self.entry.folder.result())
    }

    /// The order matters: whoever hears of an iteration can fetch a model, and no checkpoint is ahead of the log.
    fn step(&mut self) -> Result<()> {
        self.entry.enter(self.inversion.activity());
        let (entry, before, started) = (self.entry, self.progress.seconds, self.started);
        let mut show = |first| entry.show(Outcome { seconds: before + started.elapsed().as_secs_f64(), ..first });
        let diagnostics = self.inversion.step_showing(&self.pool, &mut show)?;
        self.unsaved = true;
        self.entry.note(self.inversion.notes())?;
        // A job that is stopped after its first iteration then has a model to fetch.
        let is_first = diagnostics.is_some() && self.progress.reported == 0;
        if let Some(diagnostics) = diagnostics {
            tracing::debug!(iteration = diagnostics.iteration, rms = diagnostics.rms, "iteration");
            self.jobs.metrics.iterations.inc();
            self.progress.reported += 1;
            self.refresh_snapshot();
            self.entry.report(self.progress.reported, diagnostics.into())?;
        }
        if self.jobs.config.checkpoint_always || is_first || self.checkpoints.is_due(self.threads()) {
            self.save()?;
        }
        Ok(())
    }

    fn threads(&self) -> usize {
        self.jobs.scheduler.board().threads()
    }

    /// Often while someone looks at the snapshots, and seldom otherwise. A local run needs only a first model.
    fn refresh_snapshot(&mut self) {
        let single_use = self.jobs.config.single_use;
        let is_wanted = match self.entry.snapshot_use() {
            Snapshot::None => true,
            _ if single_use => false,
            Snapshot::Seen => self.snapshots.is_affordable(),
            Snapshot::Unseen => self.snapshots.is_due(self.threads()),
        };
        if self.progress.reported > 0
            && is_wanted
            && let (Some(snapshot), _) = self.snapshots.time(|| self.inversion.snapshot())
        {
            let snapshot = if single_use { mean_alone(snapshot) } else { snapshot };
            self.entry.show(Outcome { seconds: self.seconds(), ..snapshot });
        }
    }

    fn save(&mut self) -> Result<()> {
        let progress = Progress { seconds: self.seconds(), ..self.progress };
        let (saved, took) = self.checkpoints.time(|| {
            self.entry.sync_log()?;
            checkpoint::save(&self.entry.folder, &Checkpoint { progress, state: self.inversion.state() })
        });
        saved?;
        self.checkpoints.discount_disk(&self.entry.folder);
        self.unsaved = false;
        self.jobs.metrics.checkpoints.inc();
        self.jobs.metrics.checkpoint_seconds.inc_by(took.as_secs_f64());
        Ok(())
    }
}
