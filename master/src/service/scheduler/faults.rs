//! What the board does when a task fails, or a worker leaves, dies or falls behind.

use std::time::Instant;

use super::board::Board;
use super::call::Affinity;
use super::check::Failure;
use super::ids::WorkerId;
use super::worker::Lease;

/// A task that no two workers fail alike fails its job once every worker has failed it, and it has failed this many times.
const FAILURES: usize = 3;

/// Or once this many workers have been lost under it, which suggests that the task is what kills them.
const LOSSES: u32 = 10;

/// A lease is overdue after this many seconds plus this many times what it was expected to take.
const GRACE_SECONDS: f64 = 2.0;
const SLOWDOWN: f64 = 4.0;

impl Board {
    /// After `worker` has failed the task of `lease`: hands it to a worker that has not, or fails its call.
    /// An answer depends on its task alone, so a failure that a second worker repeats would recur on all the rest.
    pub(super) fn retry(&mut self, worker: WorkerId, lease: &Lease, failure: Failure) {
        let (Some(call), Some(culprit)) = (self.calls.get_mut(&lease.call), self.workers.get(&worker)) else { return };
        let (job, name, slot) = (&call.account.job, &culprit.name, &mut call.slots[lease.index]);
        let cause = failure.to_string();
        tracing::warn!(
            job,
            call = lease.call,
            task = lease.index,
            attempt = slot.attempts,
            worker = name,
            cause,
            "task failed"
        );
        self.metrics.tasks_failed.inc();
        if lease.overdue {
            return;
        }
        let repeats = |(other, earlier): &(WorkerId, Failure)| *other != worker && *earlier == failure;
        if failure.may_lie_in_the_task() && slot.failures.iter().any(repeats) {
            call.failure = Some(format!("a task failed in the same way on two workers: {cause}"));
            return;
        }
        slot.failures.push((worker, failure));
        let has_failed = |id: WorkerId| slot.failures.iter().any(|&(other, _)| other == id);
        let untried = self.workers.iter().filter(|&(&id, other)| !other.draining && !has_failed(id));
        match untried.min_by_key(|(_, other)| (other.straggling, other.leases.len() / other.threads)) {
            Some((&id, other)) => call.queue_for(lease.index, id, other.threads, Affinity::Retry),
            None if slot.failures.len() < FAILURES => call.queue(lease.index),
            None => call.failure = Some(format!("a task failed on every worker; on {name}: {cause}")),
        }
    }

    /// Gives a worker no more tasks, and lets it go once it has answered those it has.
    pub fn drain(&mut self, id: WorkerId) {
        if let Some(worker) = self.workers.get_mut(&id) {
            worker.draining = true;
            self.calls.values_mut().for_each(|call| call.stop_holding(id));
            self.dismiss_if_drained(id);
            self.dispatch(..);
        }
    }

    pub(super) fn dismiss_if_drained(&mut self, id: WorkerId) {
        if self.workers.get(&id).is_some_and(|worker| worker.draining && worker.leases.is_empty()) {
            self.remove(id, "drained");
        }
    }

    /// The one way that a worker leaves the board. Its tasks go to the others.
    pub fn remove(&mut self, id: WorkerId, reason: &str) {
        let Some(worker) = self.workers.remove(&id) else { return };
        tracing::info!(worker = worker.name, reason, tasks = worker.leases.len(), "worker left");
        self.metrics.workers_lost.inc_by(u64::from(!worker.draining));
        for lease in worker.leases.values().filter(|lease| !lease.overdue) {
            let Some(call) = self.calls.get_mut(&lease.call) else { continue };
            self.metrics.tasks_moved.inc();
            call.queue(lease.index);
            call.slots[lease.index].losses += 1;
            if call.slots[lease.index].losses >= LOSSES {
                call.failure = Some(format!(
                    "{LOSSES} workers were lost while they ran one task, the last {} ({reason}); see whether they \
                     run out of memory, then continue the job",
                    worker.name
                ));
            }
        }
        for call in self.calls.values_mut() {
            call.stop_holding(id);
            call.announce();
        }
        self.dispatch(..);
    }

    /// The upkeep that no message prompts. Call it a few times a second.
    pub fn tick(&mut self, now: Instant) {
        self.release_dropped();
        let idle: Vec<WorkerId> =
            self.workers.iter().filter(|(_, worker)| worker.has_idle_thread()).map(|(&id, _)| id).collect();
        // Running a task twice is free only on a worker that has nothing else to do.
        for (&id, worker) in self.workers.iter_mut().filter(|(id, _)| idle.iter().any(|other| other != *id)) {
            for lease in worker.leases.values_mut().filter(|lease| !lease.overdue) {
                let call = self.calls.get_mut(&lease.call).filter(|call| call.slots[lease.index].task.is_some());
                let expected = lease.delay + call.as_ref().map_or(0.0, |call| call.longest_seconds).max(lease.seconds);
                lease.overdue = (now - lease.granted).as_secs_f64() > GRACE_SECONDS + SLOWDOWN * expected;
                worker.straggling |= lease.overdue;
                if let Some(call) = call.filter(|_| lease.overdue) {
                    let job = &call.account.job;
                    tracing::debug!(
                        job,
                        call = lease.call,
                        task = lease.index,
                        worker = worker.name,
                        "task is overdue"
                    );
                    self.metrics.tasks_moved.inc();
                    call.queue(lease.index);
                }
            }
            if worker.straggling {
                self.calls.values_mut().for_each(|call| call.stop_holding(id));
            }
        }
        self.dispatch(..);
    }
}
