//! Shares the tasks of every job among the workers, and hands their updates back in order.
//!
//! A *call* is the tasks of one `Pool::run`. A *lease* is one attempt at a task by one worker. The *board* holds every
//! call and every worker, and chooses which task goes where.
//!
//! One lock guards the [`Board`]. Nothing slow happens under it: messages are encoded, decoded and checked outside.

mod account;
mod board;
mod call;
mod check;
mod faults;
mod ids;
mod residency;
#[cfg(test)]
mod tests;
mod worker;

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use steinray_common::geometry::Geometry;
use steinray_common::task::{Shared, Task, Update};
use steinray_common::{Error, Result};

use self::account::Account;
pub(super) use self::board::Board;
use self::call::Call;
pub(super) use self::check::Answer;
use self::ids::CallId;
pub(super) use self::ids::WorkerId;
pub(super) use self::worker::Shipment;
use super::lock;
use super::metrics::Metrics;
use crate::pool::Pool;

#[derive(Clone)]
pub(super) struct Scheduler(Arc<Mutex<Board>>);

impl Scheduler {
    pub fn new(metrics: Arc<Metrics>) -> Self {
        Self(Arc::new(Mutex::new(Board::new(metrics))))
    }

    pub fn board(&self) -> MutexGuard<'_, Board> {
        lock(&self.0)
    }

    /// A fair share of the workers for the job `job`.
    pub fn pool(&self, job: &str) -> JobPool {
        JobPool { scheduler: self.clone(), account: Arc::new(Account::new(job)) }
    }
}

/// One job's view of the workers.
#[derive(Clone)]
pub(super) struct JobPool {
    scheduler: Scheduler,
    account: Arc<Account>,
}

impl JobPool {
    /// Makes every `run`, now and later, fail with `Error::Cancelled`.
    pub fn cancel(&self) {
        self.account.cancelled.store(true, Ordering::Relaxed);
        self.scheduler.board().calls.values().for_each(|call| call.wake.notify_one());
    }

    pub fn check_cancelled(&self) -> Result<()> {
        if self.account.cancelled.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// How many of its tasks have been answered.
    pub fn answered(&self) -> u64 {
        self.account.answered.load(Ordering::Relaxed)
    }

    /// Whether the job has tasks to give out and no worker to give them to.
    pub fn is_stalled(&self) -> bool {
        let board = self.scheduler.board();
        board.threads() == 0
            && board.calls.values().any(|call| Arc::ptr_eq(&call.account, &self.account) && call.queued > 0)
    }

    /// Waits for the updates that are next in order. Those returned before have been used.
    fn next_updates(&self, id: CallId) -> Result<Vec<Update>> {
        let mut board = self.scheduler.board();
        board.advance_window(id);
        loop {
            self.check_cancelled()?;
            let threads = board.threads();
            let call = board.calls.get_mut(&id).ok_or(Error::Cancelled)?;
            let updates = call.take_updates(threads)?;
            if !updates.is_empty() {
                return Ok(updates);
            }
            let wake = call.wake.clone();
            board = wake.wait(board).unwrap_or_else(PoisonError::into_inner);
        }
    }
}

/// Takes a call off the board however `run` ends.
struct Posted<'a>(&'a Scheduler, CallId);

impl Drop for Posted<'_> {
    fn drop(&mut self) {
        self.0.board().withdraw(self.1);
    }
}

impl Pool for JobPool {
    fn run(
        &self,
        geometry: &Arc<Shared<Geometry>>,
        tasks: Vec<Task>,
        done: &mut dyn FnMut(usize, Update),
    ) -> Result<()> {
        self.check_cancelled()?;
        let count = tasks.len();
        let call = Call::new(self.account.clone(), geometry.clone(), tasks)?;
        let posted = Posted(&self.scheduler, self.scheduler.board().post(call));
        self.scheduler.board().metrics.task_batches.inc();
        let mut index = 0;
        while index < count {
            for update in self.next_updates(posted.1)? {
                self.account.answered.fetch_add(1, Ordering::Relaxed);
                done(index, update);
                index += 1;
            }
        }
        Ok(())
    }
}
