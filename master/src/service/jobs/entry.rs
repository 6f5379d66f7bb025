//! One stored job: its state, its events and its ensemble so far. Each change of state is made here, under one lock.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use steinray_common::outcome::Outcome;
use steinray_common::{Error, archive};
use steinray_proto::event::Kind;
use steinray_proto::{self as proto, Event, JobState, StateChange};
use tokio::sync::watch;
use tonic::Status;

use super::activity::Activities;
use super::checkpoint;
use super::events::EventLog;
use super::store::{Folder, Record, Stored};
use crate::inversion::Inversion;
use crate::service::lock;
use crate::service::scheduler::JobPool;

const NO_WORKERS: &str = "no workers are connected; start one with `steinray worker --master URL`";

pub struct Entry {
    pub id: String,
    pub(super) key: String,
    pub(super) submitted: f64,
    pub(super) memory: u64,
    pub(super) folder: Folder,
    live: Mutex<Live>,
    changed: watch::Sender<()>,
}

struct Live {
    record: Record,
    log: EventLog,
    digest: Digest,
    /// Present while a runner's thread lives, which may be a little after the job is cancelled.
    pool: Option<JobPool>,
    /// As planned when it was submitted, until its runner takes it.
    plan: Option<Inversion>,
    activities: Activities,
    snapshot: Option<Arc<Outcome>>,
    /// Someone has fetched the snapshot, and so may want a newer one.
    is_snapshot_seen: bool,
    deleted: bool,
}

/// Whether a running job has a model to fetch, and whether anyone has fetched it.
pub(super) enum Snapshot {
    None,
    Unseen,
    Seen,
}

/// What the log amounts to.
#[derive(Default)]
struct Digest {
    state: JobState,
    notes: Vec<String>,
    reported: usize,
    progress: Option<proto::Diagnostics>,
}

impl Digest {
    fn add(&mut self, kind: &Kind) {
        match kind {
            Kind::State(change) => self.state = change.state(),
            Kind::Note(note) => self.notes.push(note.clone()),
            Kind::Activity(_) => {}
            Kind::Diagnostics(diagnostics) => {
                self.reported += 1;
                self.progress = Some(proto::Diagnostics { particles: Vec::new(), ..diagnostics.clone() });
            }
        }
    }
}

impl Entry {
    /// A job that was running is queued again. So is one whose record is damaged: its data are what matters.
    /// Fails on a record or a log from a later release, which would otherwise be overwritten.
    pub(super) fn load(folder: Folder) -> Result<Self, Error> {
        let id = folder.id();
        let record = match folder.record()? {
            Stored::Whole(record) => record,
            Stored::Damaged(_) | Stored::Missing => {
                tracing::warn!(job = id, "the job's record.bin is damaged or missing, so it is queued again");
                Record::new(&folder.job().unwrap_or_default(), String::new(), 0)
            }
        };
        let mut digest = Digest::default();
        let log =
            EventLog::open(folder.file("events.log"), |event| event.kind.iter().for_each(|kind| digest.add(kind)))?;
        let Record { key, submitted, memory, detail, .. } = record.clone();
        let (state, logged) = (record.state(), digest.state);
        let (pool, plan, activities, snapshot, is_snapshot_seen, deleted) = Default::default();
        let live =
            Mutex::new(Live { record, log, digest, pool, plan, activities, snapshot, is_snapshot_seen, deleted });
        let entry = Self { id, key, submitted, memory, folder, live, changed: watch::Sender::new(()) };
        if state != logged {
            entry.announce(&mut entry.live(), state, detail);
        }
        Ok(entry)
    }

    fn live(&self) -> MutexGuard<'_, Live> {
        lock(&self.live)
    }

    fn append(&self, live: &mut Live, kind: Kind) -> Result<(), Error> {
        live.digest.add(&kind);
        self.changed.send_replace(());
        live.log.append(kind)
    }

    /// Changes the state in memory and in the log.
    fn announce(&self, live: &mut Live, state: JobState, detail: String) {
        tracing::info!(job = self.id, state = state.word(), detail, "job state");
        (live.record.state, live.record.detail) = (state as i32, detail.clone());
        if let Err(error) = self.append(live, Kind::State(StateChange { state: state as i32, detail })) {
            tracing::error!(job = self.id, %error, "cannot log the job's state");
        }
    }

    /// Changes the state for good: on disk first, so that a failure changes nothing.
    fn commit(&self, live: &mut Live, record: Record) -> Result<(), Error> {
        self.folder.save_record(&record)?;
        live.record = record.clone();
        self.announce(live, record.state(), record.detail);
        Ok(())
    }

    fn conflict(&self, live: &Live, remedy: &str) -> Status {
        Status::failed_precondition(format!(
            "job {} is in the state `{}`; {remedy}",
            self.id,
            live.record.state().word()
        ))
    }

    pub(super) fn state(&self) -> JobState {
        self.live().record.state()
    }

    pub(super) fn is_running(&self) -> bool {
        self.live().pool.is_some()
    }

    pub fn summary(&self) -> proto::Job {
        let live = self.live();
        let Record { name, submitted, picks, memory, state, detail, .. } = live.record.clone();
        let (id, progress, events) = (self.id.clone(), live.digest.progress.clone(), live.log.count());
        proto::Job { id, name, state, detail, submitted, picks, memory, progress, events }
    }

    pub fn details(&self) -> Result<proto::JobDetails, Error> {
        let (job, settings) = (Some(self.summary()), self.folder.job()?.settings.to_toml());
        Ok(proto::JobDetails { job, settings, notes: self.live().digest.notes.clone() })
    }

    /// Signals every new event.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    /// Some of the events from `position` on, and whether the job has ended.
    pub fn events_from(&self, position: u64) -> Result<(Vec<Event>, bool), Status> {
        let live = self.live();
        if live.deleted {
            return Err(Status::not_found(format!("job {} has been deleted", self.id)));
        }
        Ok((live.log.read(position)?, live.record.state().has_ended()))
    }

    /// Where the result is, if the job has succeeded.
    pub fn result_file(&self) -> Option<PathBuf> {
        (self.state() == JobState::Succeeded).then(|| self.folder.result())
    }

    /// The result, or else a recent ensemble of a running job, or else that of the last checkpoint.
    pub fn outcome(&self) -> Result<Arc<Outcome>, Status> {
        let snapshot = {
            let mut live = self.live();
            live.is_snapshot_seen = true;
            live.snapshot.clone()
        };
        if let Some(snapshot) = snapshot {
            return Ok(snapshot);
        }
        if let Some(path) = self.result_file() {
            return Ok(Arc::new(archive::RESULT.load(&path)?));
        }
        let too_early = || self.conflict(&self.live(), "it has no model until `steinray watch` tells of a first one");
        let checkpoint = checkpoint::load(&self.folder)?.0.ok_or_else(too_early)?;
        let outcome = Inversion::resume(self.folder.job()?, checkpoint.state)?.snapshot().ok_or_else(too_early)?;
        Ok(Arc::new(Outcome { seconds: checkpoint.progress.seconds, ..outcome }))
    }

    pub(super) fn replace_plan(&self, plan: Option<Inversion>) -> Option<Inversion> {
        std::mem::replace(&mut self.live().plan, plan)
    }

    pub(super) fn cancel(&self) -> Result<(), Status> {
        let mut live = self.live();
        match live.record.state() {
            JobState::Cancelled => return Ok(()),
            state if state.has_ended() => return Err(self.conflict(&live, "there is nothing to cancel")),
            _ => {}
        }
        let record = Record { state: JobState::Cancelled as i32, detail: String::new(), ..live.record.clone() };
        self.commit(&mut live, record)?;
        live.pool.iter().for_each(JobPool::cancel);
        Ok(())
    }

    pub(super) fn requeue(&self, iterations: usize) -> Result<(), Status> {
        let mut live = self.live();
        if !live.record.state().has_ended() {
            return Err(self.conflict(&live, "only a job that has ended can be continued"));
        }
        let mut record = Record { state: JobState::Queued as i32, detail: String::new(), ..live.record.clone() };
        record.extensions.extend((iterations > 0).then_some(iterations));
        Ok(self.commit(&mut live, record)?)
    }

    /// A runner that is still stopping finds its folder gone, and that is the end of it.
    pub(super) fn delete(&self) -> Result<(), Status> {
        let mut live = self.live();
        if !live.record.state().has_ended() {
            return Err(self.conflict(&live, "cancel it first"));
        }
        self.folder.delete()?;
        live.deleted = true;
        self.changed.send_replace(());
        Ok(())
    }
}

/// What a runner does. Once its job is cancelled, it changes nothing more.
impl Entry {
    /// Returns the job's extensions, or `None` if it is no longer queued.
    pub(super) fn begin(&self, pool: JobPool) -> Option<Vec<usize>> {
        let mut live = self.live();
        (live.record.state() == JobState::Queued).then(|| {
            (live.pool, live.activities) = (Some(pool), Activities::default());
            self.announce(&mut live, JobState::Running, String::new());
            live.record.extensions.clone()
        })
    }

    /// Moves between running and waiting. The pool is asked under the lock, so that no stale answer comes last.
    pub(super) fn report_waiting(&self) {
        let mut live = self.live();
        match (live.record.state(), live.pool.as_ref().map(JobPool::is_stalled)) {
            (JobState::Running, Some(true)) => self.announce(&mut live, JobState::Waiting, NO_WORKERS.into()),
            (JobState::Waiting, Some(false)) => self.announce(&mut live, JobState::Running, String::new()),
            _ => {}
        }
    }

    /// Notes the stage that the job works on from now.
    pub(super) fn enter(&self, stage: &'static str) {
        let mut live = self.live();
        let answered = live.pool.as_ref().map_or(0, JobPool::answered);
        live.activities.enter(stage, answered);
        drop(live);
        self.report_activity();
    }

    /// Logs what a running job is doing, if it is time to.
    pub(super) fn report_activity(&self) {
        let mut live = self.live();
        let answered = live.pool.as_ref().filter(|_| live.record.state() == JobState::Running).map(JobPool::answered);
        if let Some(activity) = answered.and_then(|answered| live.activities.due(answered, Instant::now())) {
            // A full disk is reported by the next iteration, which cannot do without it.
            self.append(&mut live, Kind::Activity(activity)).ok();
        }
    }

    fn live_unless_cancelled(&self) -> Result<MutexGuard<'_, Live>, Error> {
        let live = self.live();
        live.pool.as_ref().ok_or(Error::Cancelled)?.check_cancelled()?;
        Ok(live)
    }

    /// Logs the notes that are new.
    pub(super) fn note(&self, notes: Vec<String>) -> Result<(), Error> {
        let mut live = self.live_unless_cancelled()?;
        for note in notes {
            if !live.digest.notes.contains(&note) {
                self.append(&mut live, Kind::Note(note))?;
            }
        }
        Ok(())
    }

    /// Logs the job's `nth` diagnostics, unless it is only repeating what it did before a restart.
    pub(super) fn report(&self, nth: usize, diagnostics: proto::Diagnostics) -> Result<(), Error> {
        let mut live = self.live_unless_cancelled()?;
        live.activities.hear(Instant::now());
        if nth > live.digest.reported { self.append(&mut live, Kind::Diagnostics(diagnostics)) } else { Ok(()) }
    }

    pub(super) fn sync_log(&self) -> Result<(), Error> {
        self.live_unless_cancelled()?.log.sync()
    }

    pub(super) fn snapshot_use(&self) -> Snapshot {
        let live = self.live();
        match live.snapshot {
            None => Snapshot::None,
            Some(_) if live.is_snapshot_seen => Snapshot::Seen,
            Some(_) => Snapshot::Unseen,
        }
    }

    /// Makes `snapshot` what a fetch gets, and announces the first.
    pub(super) fn show(&self, snapshot: Outcome) {
        let mut live = self.live();
        live.is_snapshot_seen = false;
        if live.snapshot.replace(Arc::new(snapshot)).is_none() {
            live.activities.has_first_model = true;
            drop(live);
            self.report_activity();
        }
    }

    pub(super) fn end(&self, failure: Option<String>) {
        let mut live = self.live();
        live.snapshot = None;
        if live.pool.take().is_none_or(|pool| pool.check_cancelled().is_err()) {
            return;
        }
        let state = if failure.is_some() { JobState::Failed } else { JobState::Succeeded };
        let detail = failure.unwrap_or_default();
        let record = Record { state: state as i32, detail: detail.clone(), ..live.record.clone() };
        if let Err(error) = self.commit(&mut live, record) {
            // On disk it is still queued, so a restart takes it up from its last checkpoint.
            tracing::error!(job = self.id, %error, "cannot record that the job has ended");
            self.announce(&mut live, state, detail);
        }
    }
}
