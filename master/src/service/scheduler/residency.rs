//! Which shared values a worker has been sent, so that each crosses the wire once.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use steinray_common::task::Shared;

/// Says whether the job still has a shared value, without keeping it alive.
pub(super) type Watch = Weak<dyn Send + Sync>;

pub(super) fn watch<T: Send + Sync + 'static>(shared: &Arc<Shared<T>>) -> Watch {
    Arc::downgrade(shared) as Watch
}

struct Sent {
    original: Watch,
    /// What it counts against the budget. `None` once evicted: the worker may still have a cache under its id.
    bytes: Option<usize>,
    last_use: u64,
}

pub(super) struct Residency {
    sent: HashMap<u64, Sent>,
    bytes: usize,
    budget: usize,
    clock: u64,
}

impl Residency {
    pub fn new(budget: usize) -> Self {
        Self { sent: HashMap::new(), bytes: 0, budget, clock: 0 }
    }

    pub fn count(&self) -> usize {
        self.sent.len()
    }

    /// Notes that a task uses `shared`, and says whether it must be sent. A value of 0 bytes is never evicted.
    pub fn lacks<T: Send + Sync + 'static>(&mut self, shared: &Arc<Shared<T>>, bytes: usize) -> bool {
        self.clock += 1;
        let sent =
            self.sent.entry(shared.id).or_insert_with(|| Sent { original: watch(shared), bytes: None, last_use: 0 });
        sent.last_use = self.clock;
        let lacking = sent.bytes.replace(bytes).is_none();
        self.bytes += if lacking { bytes } else { 0 };
        lacking
    }

    /// The ids to evict, least recently used first, to come back within the budget.
    pub fn evict(&mut self) -> Vec<u64> {
        if self.bytes <= self.budget {
            return Vec::new();
        }
        let mut resident: Vec<_> = self.sent.iter_mut().filter(|(_, sent)| sent.bytes > Some(0)).collect();
        resident.sort_unstable_by_key(|(_, sent)| sent.last_use);
        let mut evicted = Vec::new();
        // Going well below the budget spares a sort for every further array.
        for (&id, sent) in resident {
            if self.bytes <= self.budget / 4 * 3 {
                break;
            }
            self.bytes -= sent.bytes.take().unwrap_or(0);
            evicted.push(id);
        }
        evicted
    }

    /// The ids of the values that their jobs have dropped.
    pub fn release(&mut self) -> Vec<u64> {
        let dropped = self.sent.extract_if(|_, sent| sent.original.strong_count() == 0);
        dropped.inspect(|(_, sent)| self.bytes -= sent.bytes.unwrap_or(0)).map(|(id, _)| id).collect()
    }
}
