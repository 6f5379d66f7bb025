//! The queue of jobs: which are stored, which may start, and what clients can do to them.

mod activity;
mod checkpoint;
mod entry;
mod events;
mod runner;
mod store;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use steinray_common::Error;
use steinray_common::job::Job;
use steinray_common::settings::MOST_ITERATIONS;
use steinray_common::words::in_bytes;
use steinray_proto as proto;
use tonic::Status;

pub(super) use self::entry::Entry;
pub use self::store::Locking;
use self::store::{Record, Store};
use super::metrics::Metrics;
use super::scheduler::Scheduler;
use super::{Config, lock};
use crate::inversion::Inversion;
use crate::plan::estimate_memory;

pub(super) struct Jobs {
    pub config: Config,
    pub scheduler: Scheduler,
    pub metrics: Arc<Metrics>,
    /// The next job to be submitted, already planned.
    pub expected: Mutex<Option<Inversion>>,
    store: Store,
    /// By id. Never held while an entry is locked or the disk is used.
    entries: Mutex<HashMap<String, Arc<Entry>>>,
    /// The jobs that have not ended or are still stopping, in the order of their turns. Held through every change to
    /// the queue, so that limits and keys are checked against what is then there.
    queue: Mutex<Vec<Arc<Entry>>>,
}

impl Jobs {
    /// Jobs that had not ended start again from their checkpoints.
    pub fn open(
        config: Config,
        locking: Locking,
        scheduler: Scheduler,
        metrics: Arc<Metrics>,
    ) -> Result<Arc<Self>, Error> {
        let store = Store::open(&config.state, locking)?;
        let load = |folder| Entry::load(folder).map(Arc::new);
        let mut stored = store.folders()?.into_iter().map(load).collect::<Result<Vec<_>, _>>()?;
        stored.sort_by(|a, b| a.submitted.total_cmp(&b.submitted));
        let entries = Mutex::new(stored.iter().map(|entry| (entry.id.clone(), entry.clone())).collect());
        let (expected, queue) = (Mutex::default(), Mutex::new(stored));
        let jobs = Arc::new(Self { config, scheduler, metrics, expected, store, entries, queue });
        jobs.start_next();
        Ok(jobs)
    }

    pub fn find(&self, id: &str) -> Result<Arc<Entry>, Status> {
        let unknown = || Status::not_found(format!("there is no job `{id:.40}`; `steinray jobs` lists them"));
        lock(&self.entries).get(id).cloned().ok_or_else(unknown)
    }

    /// The jobs, oldest first, and the workers.
    pub fn list(&self) -> proto::ListJobsResponse {
        let mut entries: Vec<_> = lock(&self.entries).values().cloned().collect();
        entries.sort_by(|a, b| a.submitted.total_cmp(&b.submitted));
        let jobs = entries.iter().map(|entry| entry.summary()).collect();
        proto::ListJobsResponse { jobs, workers: self.scheduler.board().list_workers() }
    }

    /// Refuses a job that cannot be run, and one beyond the memory limit before any of that memory is taken.
    fn plan(&self, job: &Job) -> Result<Inversion, Status> {
        let memory = estimate_memory(job)?.master;
        if memory > self.config.limits.memory {
            return Err(Status::resource_exhausted(format!(
                "the job needs about {} of the master's memory, and the limit is {}; use fewer particles or a coarser \
                 grid, or raise the master's --memory",
                in_bytes(memory),
                in_bytes(self.config.limits.memory)
            )));
        }
        Ok(Inversion::new(job.clone())?)
    }

    /// Once this returns, the job is on disk. An empty `key` matches no other.
    pub fn submit(self: &Arc<Self>, job: Job, key: String) -> Result<proto::Job, Status> {
        let expected = lock(&self.expected).take();
        let inversion = expected.map_or_else(|| self.plan(&job), Ok)?;

        let mut queue = lock(&self.queue);
        let earlier = lock(&self.entries).values().find(|entry| !key.is_empty() && entry.key == key).cloned();
        if let Some(entry) = earlier {
            if entry.folder.holds(&job)? {
                return Ok(entry.summary());
            }
            return Err(Status::already_exists(format!(
                "the key `{key}` belongs to job {}, which has other picks or settings; use a new key",
                entry.id
            )));
        }
        self.check_room(&queue)?;
        let record = Record::new(&job, key, inversion.memory().master);
        let entry = Arc::new(Entry::load(self.store.create(&job, &record)?)?);
        tracing::info!(job = entry.id, name = job.name, "job submitted");
        entry.replace_plan(Some(inversion));
        lock(&self.entries).insert(entry.id.clone(), entry.clone());
        queue.push(entry.clone());
        drop(queue);
        self.start_next();
        // A job that must wait its turn holds no memory meanwhile, and is planned again.
        entry.replace_plan(None);
        Ok(entry.summary())
    }

    fn check_room(&self, queue: &[Arc<Entry>]) -> Result<(), Error> {
        let limit = self.config.limits.queued;
        if queue.iter().filter(|entry| !entry.state().has_ended()).count() < limit {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "the queue is full, with {limit} unfinished jobs; wait, cancel one, or raise the master's --max-queued"
        )))
    }

    pub fn cancel(self: &Arc<Self>, entry: &Entry) -> Result<proto::Job, Status> {
        entry.cancel()?;
        self.start_next();
        Ok(entry.summary())
    }

    pub fn resume(self: &Arc<Self>, entry: &Entry, iterations: usize) -> Result<proto::Job, Status> {
        if iterations > MOST_ITERATIONS {
            return Err(Status::invalid_argument(format!("a job continues for at most {MOST_ITERATIONS} iterations")));
        }
        let mut queue = lock(&self.queue);
        let entry = self.find(&entry.id)?;
        self.check_room(&queue)?;
        entry.requeue(iterations)?;
        queue.retain(|other| other.id != entry.id);
        queue.push(entry.clone());
        drop(queue);
        self.start_next();
        Ok(entry.summary())
    }

    pub fn delete(&self, entry: &Entry) -> Result<(), Status> {
        let _queue = lock(&self.queue);
        self.find(&entry.id)?;
        entry.delete()?;
        lock(&self.entries).remove(&entry.id);
        tracing::info!(job = entry.id, "job deleted");
        Ok(())
    }

    /// Starts queued jobs in turn, for as long as the limits leave room.
    fn start_next(self: &Arc<Self>) {
        let mut queue = lock(&self.queue);
        queue.retain(|entry| entry.is_running() || !entry.state().has_ended());
        let (mut running, queued): (Vec<_>, Vec<_>) = queue.iter().partition(|entry| entry.is_running());
        for entry in queued {
            let memory = running.iter().fold(entry.memory, |total, other| total.saturating_add(other.memory));
            // Alone, a job starts even if the limit has been lowered since it was accepted.
            if !running.is_empty()
                && (running.len() >= self.config.limits.running || memory > self.config.limits.memory)
            {
                break;
            }
            runner::start(self, entry);
            running.push(entry);
        }
    }

    /// Tells the watchers of running jobs when the last worker has gone, and when one is back, and what the jobs are
    /// doing between iterations.
    pub fn report_progress(&self) {
        // Not the queue, which a submission holds for as long as the disk takes.
        let entries: Vec<_> = lock(&self.entries).values().cloned().collect();
        for entry in entries {
            entry.report_waiting();
            entry.report_activity();
        }
    }
}
