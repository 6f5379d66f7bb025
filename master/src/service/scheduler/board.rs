//! Every call and every worker, and the choice of which task goes where.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeBounds;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use steinray_common::task::{Task, Work};
use steinray_proto as proto;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::call::{Affinity, Call};
use super::check::Answer;
use super::ids::{CallId, WorkerId};
use super::residency::{Watch, watch};
use super::worker::{Shipment, Worker};
use crate::service::metrics::Metrics;

/// How much unused share, in nanoseconds, a job may bring back from a pause between its calls.
const CREDIT: i64 = 2_000_000_000;

/// Where a sweep last ran.
struct Home {
    worker: WorkerId,
    kept: bool,
    slowness: Watch,
}

/// The order in which free places are filled, so that no worker queues a task while another has an idle thread.
#[derive(Clone, Copy, PartialEq)]
enum Round {
    IdleThreads,
    Stealing,
    Pipelines,
}

pub struct Board {
    pub(super) workers: BTreeMap<WorkerId, Worker>,
    pub(super) calls: BTreeMap<CallId, Call>,
    /// By the ids of the geometry and the slowness, and the block.
    homes: HashMap<(u64, u64, usize), Home>,
    /// The mean seconds of a task in the last call of each kind, for as long as its geometry lives.
    timings: HashMap<(u64, u8), (f64, Watch)>,
    next_id: u64,
    pub(super) metrics: Arc<Metrics>,
}

impl Board {
    pub(super) fn new(metrics: Arc<Metrics>) -> Self {
        let (workers, calls, homes, timings) = Default::default();
        Self { workers, calls, homes, timings, next_id: 0, metrics }
    }

    /// Of the workers that are staying.
    pub fn threads(&self) -> usize {
        self.workers.values().filter(|worker| !worker.draining).map(|worker| worker.threads).sum()
    }

    pub fn list_workers(&self) -> Vec<proto::Worker> {
        let describe = |(&id, worker): (&WorkerId, &Worker)| proto::Worker {
            id,
            name: worker.name.clone(),
            threads: worker.threads as u32,
            running: worker.leases.len() as u64,
            completed: worker.completed,
            draining: worker.draining,
        };
        self.workers.iter().map(describe).collect()
    }

    /// Adds a worker with at least one thread. The receiver closes when the worker is taken off the board.
    pub fn join(&mut self, hello: &proto::Hello) -> (WorkerId, UnboundedReceiver<Shipment>) {
        let (sender, receiver) = unbounded_channel();
        self.next_id += 1;
        let worker = Worker::new(hello, sender);
        tracing::info!(worker = worker.name, threads = worker.threads, "worker joined");
        self.workers.insert(self.next_id, worker);
        self.dispatch(..);
        (self.next_id, receiver)
    }

    pub(super) fn post(&mut self, mut call: Call) -> CallId {
        // Looking for dropped arrays takes time in their number, so small calls leave it to the next tick.
        let tracked: usize = self.workers.values().map(|worker| worker.residency.count()).sum();
        if tracked <= 16 * call.slots.len() {
            self.release_dropped();
        }
        if let Some(least) = self.calls.values().map(|other| other.account.served()).min() {
            call.account.served.fetch_max(least - CREDIT, Ordering::Relaxed);
        }
        call.mean_seconds = self.timings.get(&call.kind).map(|&(seconds, _)| seconds);
        for index in 0..call.slots.len() {
            let home = call.slots[index].task.as_ref().and_then(|task| self.home(call.geometry.id, task));
            match home.and_then(|(id, affinity)| Some((id, self.workers.get(&id)?, affinity))) {
                Some((id, worker, affinity)) if worker.takes_tasks() => {
                    call.queue_for(index, id, worker.threads, affinity)
                }
                _ => call.queue(index),
            }
        }
        self.next_id += 1;
        self.calls.insert(self.next_id, call);
        self.dispatch(..);
        self.next_id
    }

    pub(super) fn withdraw(&mut self, id: CallId) {
        if let Some(Call { kind, mean_seconds: Some(seconds), geometry, .. }) = self.calls.remove(&id) {
            self.timings.insert(kind, (seconds, watch(&geometry)));
        }
    }

    pub(super) fn advance_window(&mut self, id: CallId) {
        let threads = self.threads();
        if let Some(call) = self.calls.get_mut(&id) {
            let was_limiting = call.window_end(threads) < call.slots.len();
            call.advance_window();
            if was_limiting {
                self.dispatch(..);
            }
        }
    }

    /// The worker on which `task` is cheapest, and why.
    fn home(&self, geometry: u64, task: &Task) -> Option<(WorkerId, Affinity)> {
        let sweep = if let Work::Sweep(sweep) = &task.work { Some(sweep) } else { None };
        if let Some(home) = self.homes.get(&(geometry, task.slowness.id, task.block)) {
            let is_cached = home.kept && keeps(&task.work).is_some();
            return Some((home.worker, if is_cached { Affinity::Cached } else { Affinity::Arrays }));
        }
        let home = self.homes.get(&(geometry, sweep?.previous.as_ref()?.id, task.block))?;
        Some((home.worker, Affinity::Previous))
    }

    pub(super) fn release_dropped(&mut self) {
        self.workers.values_mut().for_each(Worker::release_dropped);
        self.homes.retain(|_, home| home.slowness.strong_count() > 0);
        self.timings.retain(|_, (_, geometry)| geometry.strong_count() > 0);
    }

    /// Takes a worker's answers, and gives it more to do.
    pub fn receive(&mut self, id: WorkerId, answers: Vec<Answer>) {
        let mut requeued = false;
        for answer in answers {
            requeued |= self.settle(id, answer);
        }
        self.calls.values().for_each(Call::announce);
        self.dismiss_if_drained(id);
        if requeued { self.dispatch(..) } else { self.dispatch(id..=id) }
    }

    /// Returns whether the task has to run again.
    fn settle(&mut self, id: WorkerId, answer: Answer) -> bool {
        let Some(worker) = self.workers.get_mut(&id) else { return false };
        let lease = worker.end_lease(answer.lease);
        let wanted = lease.and_then(|lease| Some((self.calls.get_mut(&lease.call)?, lease)));
        let Some((call, lease)) = wanted.filter(|(call, lease)| call.slots[lease.index].task.is_some()) else {
            self.metrics.answers_ignored.inc();
            return false;
        };
        call.account.charge(answer.seconds - lease.seconds);
        let Task { block, slowness, work } = &*lease.task;
        match answer.outcome.and_then(|checked| checked.fit_to(&call.geometry, &call.blocks[*block], work)) {
            Ok(update) => {
                call.accept(lease.index, update, answer.seconds);
                worker.completed += 1;
                self.metrics.tasks_completed.inc();
                self.metrics.task_seconds.inc_by(answer.seconds);
                if let Some(kept) = keeps(work) {
                    let home = Home { worker: id, kept, slowness: watch(slowness) };
                    self.homes.insert((lease.geometry.id, slowness.id, *block), home);
                }
                false
            }
            Err(failure) => {
                self.retry(id, &lease, failure);
                true
            }
        }
    }

    /// Gives the workers in `among` all that they have room for.
    pub(super) fn dispatch(&mut self, among: impl RangeBounds<WorkerId> + Clone) {
        let pool_threads = self.threads();
        let mut calls: Vec<_> = self.calls.iter_mut().filter(|(_, call)| call.queued > 0).collect();
        if calls.is_empty() {
            return;
        }
        for round in [Round::IdleThreads, Round::Stealing, Round::Pipelines] {
            for (&id, worker) in self.workers.range_mut(among.clone()) {
                while grant_one(id, worker, &mut calls, round, pool_threads) {}
                // What is not worth stealing for one idle worker is not for the next.
                if round == Round::Stealing && worker.has_idle_thread() {
                    break;
                }
            }
        }
        self.workers.range_mut(among).for_each(|(_, worker)| worker.ship());
    }
}

/// For work that can use a worker's cache: whether it leaves its rays there.
fn keeps(work: &Work) -> Option<bool> {
    match work {
        Work::Sweep(sweep) => Some(sweep.keep),
        Work::Order(order) => order.keep.then_some(true),
        _ => None,
    }
}

/// Leases one task to `worker`, from the job that has had the least, if `round` allows any.
fn grant_one(id: WorkerId, worker: &mut Worker, calls: &mut [(&CallId, &mut Call)], round: Round, pool: usize) -> bool {
    if !(if round == Round::Pipelines { worker.has_pipeline_room() } else { worker.has_idle_thread() }) {
        return false;
    }
    calls.sort_by_key(|(_, call)| call.account.served());
    for (call_id, call) in calls {
        // Near the end of a call, a task queued here could have run sooner on whichever worker is free first.
        let ahead = (worker.leases.len() + 1).saturating_sub(worker.threads);
        let leaves_enough = ahead * (pool - worker.threads) <= call.queued.saturating_sub(1) * worker.threads;
        if !leaves_enough && !call.is_reserved_for(id) {
            // Waiting for the turn of this job is fairer than queueing another's task in its place.
            if call.queued > 0 {
                return false;
            }
            continue;
        }
        let mut taken = call.take(id, worker.threads, pool);
        if taken.is_none() && round == Round::Stealing {
            call.steal(id, worker.threads, pool);
            taken = call.take(id, worker.threads, pool);
        }
        if let Some((index, task)) = taken {
            worker.grant(**call_id, call, index, task);
            return true;
        }
    }
    false
}
