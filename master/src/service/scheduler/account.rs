//! What the calls of one job have in common: its name, whether it is cancelled, and its share of the workers.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};

pub(super) struct Account {
    pub job: String,
    pub cancelled: AtomicBool,
    /// Nanoseconds of worker time used. The job that has used least goes first.
    pub served: AtomicI64,
    /// Tasks whose updates the job has had.
    pub answered: AtomicU64,
}

impl Account {
    pub fn new(job: &str) -> Self {
        let (cancelled, served, answered) = Default::default();
        Self { job: job.to_owned(), cancelled, served, answered }
    }

    pub fn served(&self) -> i64 {
        self.served.load(Ordering::Relaxed)
    }

    pub fn charge(&self, seconds: f64) {
        self.served.fetch_add((seconds * 1e9) as i64, Ordering::Relaxed);
    }
}
