//! The thread that takes one job from its last checkpoint to its result.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use steinray_common::Result;
use steinray_common::archive::RESULT;
use steinray_common::outcome::Outcome;

use super::checkpoint::{self, Checkpoint, Pace, Progress};
use super::store::explain_full_disk;
use super::{Entry, Jobs};
use crate::inversion::Inversion;
use crate::service::scheduler::JobPool;

/// Starts `entry` if it is queued.
pub(super) fn start(jobs: &Arc<Jobs>, entry: &Arc<Entry>) {
    let pool = jobs.scheduler.pool(&entry.id);
    let Some(extensions) = entry.begin(pool.clone()) else { return };
    let (jobs, job) = (jobs.clone(), entry.clone());
    let run = move || {
        let span = tracing::info_span!("job", job = job.id).entered();
        let attempt = || Runner::resume(&jobs, &job, pool)?.run(&extensions);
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
    fn resume(jobs: &'a Jobs, entry: &'a Entry, pool: JobPool) -> Result<Self> {
        let (started, job) = (Instant::now(), entry.folder.job()?);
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
                (Inversion::resume(job, state)?, progress)
            }
            None => (Inversion::new(job)?, Progress::default()),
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
        let outcome = self.inversion.outcome(&self.pool)?;
        let outcome = Outcome { seconds: self.seconds(), ..outcome };
        self.entry.note(outcome.notes.clone())?;
        RESULT.save(&outcome, &self.entry.folder.result())
    }

    /// The order matters: whoever hears of an iteration can fetch a model, and no checkpoint is ahead of the log.
    fn step(&mut self) -> Result<()> {
        let diagnostics = self.inversion.step(&self.pool)?;
        self.unsaved = true;
        self.entry.note(self.inversion.notes())?;
        if let Some(diagnostics) = diagnostics {
            tracing::debug!(iteration = diagnostics.iteration, rms = diagnostics.rms, "iteration");
            self.jobs.metrics.iterations.inc();
            self.progress.reported += 1;
            self.refresh_snapshot();
            self.entry.report(self.progress.reported, diagnostics.into())?;
        }
        if self.jobs.config.checkpoint_always || self.checkpoints.is_due() {
            self.save()?;
        }
        Ok(())
    }

    fn refresh_snapshot(&mut self) {
        if self.progress.reported > 0 && self.snapshots.is_due() && !self.jobs.config.single_use {
            let (snapshot, _) = self.snapshots.time(|| self.inversion.snapshot());
            self.entry.show(snapshot.map(|outcome| Outcome { seconds: self.seconds(), ..outcome }));
        }
    }

    fn save(&mut self) -> Result<()> {
        let progress = Progress { seconds: self.seconds(), ..self.progress };
        let (saved, took) = self.checkpoints.time(|| {
            self.entry.sync_log()?;
            checkpoint::save(&self.entry.folder, &Checkpoint { progress, state: self.inversion.state() })
        });
        saved?;
        self.unsaved = false;
        self.jobs.metrics.checkpoints.inc();
        self.jobs.metrics.checkpoint_seconds.inc_by(took.as_secs_f64());
        Ok(())
    }
}
