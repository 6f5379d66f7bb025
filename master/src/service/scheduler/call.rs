//! The tasks of one `Pool::run`: which wait for whom, and which updates are ready to hand back.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Condvar};

use steinray_common::geometry::{Block, Geometry};
use steinray_common::task::{Shared, Task, Update, Work};
use steinray_common::{Error, Result};
use steinray_model::order::ANY_LENGTH;

use super::account::Account;
use super::check::Failure;
use super::ids::WorkerId;

/// Updates that wait for an earlier one take at most this many bytes, or `WINDOW_PER_THREAD` for each worker thread.
const WINDOW_BYTES: usize = 512 << 20;
const WINDOW_PER_THREAD: usize = 4;

/// Why a task waits for one worker in particular.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Affinity {
    /// It has the arrays.
    Arrays,
    /// It ran the linearisation before, which saves an eikonal solve.
    Previous,
    /// It has this linearisation cached.
    Cached,
    /// It is the one that has not failed the task yet.
    Retry,
}

impl Affinity {
    /// About how many times longer the task takes anywhere else.
    fn advantage(self) -> usize {
        match self {
            Self::Arrays => 1,
            Self::Previous => 2,
            Self::Cached => 20,
            Self::Retry => usize::MAX,
        }
    }
}

pub(super) struct Slot {
    /// `None` once it has been answered.
    pub task: Option<Arc<Task>>,
    update: Option<Update>,
    affinity: Affinity,
    pub attempts: u32,
    /// Each attempt that ended in an error or a bad update.
    pub failures: Vec<(WorkerId, Failure)>,
    /// Workers that were lost while they had it.
    pub losses: u32,
}

/// The tasks that wait for one worker, in order.
struct Held {
    threads: usize,
    tasks: VecDeque<usize>,
}

pub(super) struct Call {
    pub account: Arc<Account>,
    pub geometry: Arc<Shared<Geometry>>,
    pub blocks: Vec<Block>,
    pub slots: Vec<Slot>,
    /// Tasks that any worker may take, in order.
    open: VecDeque<usize>,
    held: BTreeMap<WorkerId, Held>,
    /// The length of all the queues together.
    pub queued: usize,
    /// Updates handed to the caller, and those of them that it has finished with.
    handed: usize,
    used: usize,
    pub update_bytes: usize,
    /// Calls of one kind on one geometry take about as long a task.
    pub kind: (u64, u8),
    /// Seconds for a task, on average and at worst. The average is `None` until one of the kind has run.
    pub mean_seconds: Option<f64>,
    pub longest_seconds: f64,
    pub failure: Option<String>,
    pub wake: Arc<Condvar>,
}

impl Call {
    /// Nothing is queued yet.
    pub fn new(account: Arc<Account>, geometry: Arc<Shared<Geometry>>, tasks: Vec<Task>) -> Result<Self> {
        let blocks = geometry.blocks();
        if let Some(task) = tasks.iter().find(|task| task.block >= blocks.len()) {
            return Err(Error::input(format!("a task names block {} of {}", task.block, blocks.len())));
        }
        let picks = blocks.iter().map(|block| block.picks.len()).max().unwrap_or(0);
        let ray_nodes: usize = geometry.domain.model_grid().nodes.iter().sum();
        let (kind, array_bytes) = match tasks.first().map(|task| &task.work) {
            None | Some(Work::Times) => (0, 0),
            Some(Work::Coverage) => (1, 4 * geometry.unknowns()),
            Some(Work::Jacobian) => (2, 16 * picks * ray_nodes),
            Some(Work::Sweep(sweep)) => (3 + u8::from(sweep.step.is_some()), 4 * geometry.unknowns()),
            Some(Work::Order(order)) => {
                (order.kind.saturating_add(5), 8 * order.lengths.iter().filter(|&&n| n != ANY_LENGTH).sum::<usize>())
            }
        };
        let slot = |task| Slot {
            task: Some(Arc::new(task)),
            update: None,
            affinity: Affinity::Arrays,
            attempts: 0,
            failures: Vec::new(),
            losses: 0,
        };
        Ok(Self {
            account,
            kind: (geometry.id, kind),
            geometry,
            blocks,
            slots: tasks.into_iter().map(slot).collect(),
            open: VecDeque::new(),
            held: BTreeMap::new(),
            queued: 0,
            handed: 0,
            used: 0,
            update_bytes: size_of::<Update>() + 16 * picks + array_bytes,
            mean_seconds: None,
            longest_seconds: 0.0,
            failure: None,
            wake: Arc::default(),
        })
    }

    fn window(&self, pool_threads: usize) -> usize {
        (WINDOW_BYTES / self.update_bytes).max(WINDOW_PER_THREAD * pool_threads.max(1))
    }

    /// Tasks from this one on must wait, or their updates would pile up behind an earlier one.
    pub fn window_end(&self, pool_threads: usize) -> usize {
        self.used + self.window(pool_threads)
    }

    /// Notes that every update handed over has been used.
    pub fn advance_window(&mut self) {
        self.used = self.handed;
    }

    pub fn queue(&mut self, index: usize) {
        insert_in_order(&mut self.open, index);
        self.queued += 1;
    }

    pub fn queue_for(&mut self, index: usize, worker: WorkerId, threads: usize, affinity: Affinity) {
        self.slots[index].affinity = affinity;
        let held = self.held.entry(worker).or_insert_with(|| Held { threads, tasks: VecDeque::new() });
        insert_in_order(&mut held.tasks, index);
        self.queued += 1;
    }

    /// Opens the tasks held for `worker` to all.
    pub fn stop_holding(&mut self, worker: WorkerId) {
        if let Some(held) = self.held.remove(&worker) {
            self.open.extend(held.tasks);
            self.open.make_contiguous().sort_unstable();
        }
    }

    /// Whether the next task held for `worker` is one that no other worker is likely to take.
    pub fn is_reserved_for(&self, worker: WorkerId) -> bool {
        self.first_held(worker).is_some_and(|index| self.slots[index].affinity >= Affinity::Cached)
    }

    fn first_held(&self, worker: WorkerId) -> Option<usize> {
        self.held.get(&worker)?.tasks.front().copied()
    }

    /// The first task within the window that is open or held for `worker`.
    pub fn take(&mut self, worker: WorkerId, threads: usize, pool_threads: usize) -> Option<(usize, Arc<Task>)> {
        let end = self.window_end(pool_threads);
        loop {
            let (own, open) = (self.first_held(worker), self.open.front().copied());
            let index = own.into_iter().chain(open).min().filter(|&index| index < end)?;
            self.queued -= 1;
            if Some(index) == own {
                self.held.get_mut(&worker)?.tasks.pop_front();
            } else {
                self.open.pop_front();
                self.hold_same_particle(index, worker, threads, pool_threads);
            }
            // A straggler may have answered it since it was queued again.
            if let Some(task) = &self.slots[index].task {
                return Some((index, task.clone()));
            }
        }
    }

    /// The worker that takes a particle's first block is about to have the arrays for the rest. It gets only so
    /// many that all workers' runs together fill a third of the window, or the others would stall behind its last.
    fn hold_same_particle(&mut self, index: usize, worker: WorkerId, threads: usize, pool_threads: usize) {
        let run = self.window(pool_threads) * threads / (3 * pool_threads);
        let particle = |slot: &Slot| slot.task.as_ref().map(|task| task.slowness.id);
        while let Some(&next) = self.open.front()
            && next < index + run
            && self.slots[next].attempts == 0
            && particle(&self.slots[next]) == particle(&self.slots[index])
        {
            self.open.pop_front();
            self.queued -= 1;
            self.queue_for(next, worker, threads, Affinity::Arrays);
        }
    }

    /// Moves tasks within the window to the idle `thief` from the worker that is furthest behind, if they would
    /// finish sooner for it.
    pub fn steal(&mut self, thief: WorkerId, threads: usize, pool_threads: usize) {
        let end = self.window_end(pool_threads);
        let worthwhile = |(&victim, held): (&WorkerId, &Held)| {
            let waiting = held.tasks.partition_point(|&index| index < end);
            let advantage = self.slots[held.tasks[waiting.checked_sub(1)?]].affinity.advantage();
            let rounds = waiting.div_ceil(held.threads);
            (victim != thief && rounds >= advantage).then(|| (rounds / advantage, waiting, advantage, victim))
        };
        let Some((_, waiting, advantage, victim)) = self.held.iter().filter_map(worthwhile).max() else { return };
        let Some(held) = self.held.get_mut(&victim) else { return };
        // As many as let both finish together.
        let count = (waiting * threads / (threads + advantage * held.threads)).max(1);
        for index in held.tasks.drain(waiting - count..waiting).collect::<Vec<_>>() {
            self.queued -= 1;
            self.queue_for(index, thief, threads, Affinity::Arrays);
        }
    }

    pub fn accept(&mut self, index: usize, update: Update, seconds: f64) {
        self.slots[index].task = None;
        self.slots[index].update = Some(update);
        self.mean_seconds = Some(self.mean_seconds.map_or(seconds, |mean| mean + 0.1 * (seconds - mean)));
        self.longest_seconds = self.longest_seconds.max(seconds);
    }

    /// Wakes the caller if there is something for it.
    pub fn announce(&self) {
        if self.failure.is_some() || self.slots.get(self.handed).is_some_and(|slot| slot.update.is_some()) {
            self.wake.notify_one();
        }
    }

    /// The updates that are next in order. Only part of the window's worth, so that it moves while they are used.
    pub fn take_updates(&mut self, pool_threads: usize) -> Result<Vec<Update>> {
        if let Some(cause) = self.failure.take() {
            return Err(Error::Remote(cause));
        }
        let most = self.window(pool_threads) / WINDOW_PER_THREAD;
        let updates: Vec<_> =
            self.slots[self.handed..].iter_mut().take(most).map_while(|slot| slot.update.take()).collect();
        self.handed += updates.len();
        Ok(updates)
    }
}

fn insert_in_order(queue: &mut VecDeque<usize>, index: usize) {
    match queue.back() {
        Some(&last) if last > index => queue.insert(queue.partition_point(|&other| other < index), index),
        _ => queue.push_back(index),
    }
}
