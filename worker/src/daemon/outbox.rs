//! Answers on their way to the master. Those of very short tasks travel together, or sending would cost more than they.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use steinray_common::wire::HEARTBEAT;
use steinray_proto::Answer;
use tokio::sync::Notify;
use tokio::time::timeout;

/// The longest that an answer waits for company.
const LINGER: Duration = Duration::from_millis(4);

#[derive(Default)]
pub(super) struct Outbox {
    answers: Mutex<Vec<Answer>>,
    /// Tasks received and not yet answered.
    outstanding: AtomicUsize,
    /// Signalled by the first answer of a batch, and by one that should not wait.
    begun: Notify,
    urgent: Notify,
    closed: AtomicBool,
}

impl Outbox {
    pub fn expect(&self, tasks: usize) {
        self.outstanding.fetch_add(tasks, Ordering::Relaxed);
    }

    pub fn add(&self, answer: Answer) {
        let slow = answer.seconds >= LINGER.as_secs_f64();
        let mut answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        answers.push(answer);
        let (waiting, left) = (answers.len(), self.outstanding.fetch_sub(1, Ordering::Relaxed) - 1);
        drop(answers);
        if slow || left == 0 {
            self.urgent.notify_one();
        }
        if waiting == 1 {
            self.begun.notify_one();
        }
    }

    /// The next batch, which is empty if it is time for a heartbeat. Dropping the future loses no answer.
    pub async fn next(&self) -> Vec<Answer> {
        if timeout(HEARTBEAT, self.begun.notified()).await.is_ok() {
            timeout(LINGER, self.urgent.notified()).await.ok();
        }
        std::mem::take(&mut self.answers.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The stream has ended, so the tasks that have not started are no longer wanted.
    pub fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }
}
