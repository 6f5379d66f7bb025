//! What the master asks of a worker, and what comes back.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::settings::PenaltyRule;

/// A large value with an id, so that it crosses the wire once to each worker and keys that worker's caches.
#[derive(Debug)]
pub struct Shared<T> {
    pub id: u64,
    pub value: T,
}

impl<T> Shared<T> {
    /// Takes an id that this process has not used before.
    pub fn new(value: T) -> Arc<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Arc::new(Self { id: NEXT.fetch_add(1, Ordering::Relaxed), value })
    }
}

impl<T> std::ops::Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

pub type Array = Arc<Shared<Vec<f32>>>;

/// A description of a problem, in an encoding that only the numerical code reads.
pub type Document = Arc<Shared<Vec<u8>>>;

/// Work on one block of sources for one particle. The answer depends on nothing but the task and the geometry.
#[derive(Clone, Debug)]
pub struct Task {
    pub block: usize,
    /// Slowness in s/m at each model node.
    pub slowness: Array,
    pub work: Work,
}

#[derive(Clone, Debug)]
pub enum Work {
    /// Traveltimes alone.
    Times,
    /// Traveltimes, and in `Update::sum` the length of ray in metres that falls to each model node.
    Coverage,
    /// Traveltimes, and in `Update::rows` their derivatives with respect to the parameter at the model's nodes.
    Jacobian,
    Sweep(Sweep),
    Order(Order),
}

/// Work on layered ground, which the crate `steinray-model` both words and carries out. The pool only moves it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Order {
    pub document: Document,
    /// A further array that the request needs.
    pub array: Option<Array>,
    pub request: Vec<u8>,
    /// The length of each of `Update::vectors`. Workers are not sent these.
    pub lengths: Vec<usize>,
    /// Orders of one kind take about as long.
    pub kind: u8,
    /// The worker keeps something for `Task::slowness` that later orders will use.
    pub keep: bool,
}

impl Order {
    pub fn new(document: Document, request: Vec<u8>, lengths: Vec<usize>) -> Self {
        Self { document, array: None, request, lengths, kind: 0, keep: false }
    }
}

/// A penalty so large that a source's model cannot leave the consensus. Its update, weighted by the penalty, is then
/// the gradient of its misfit, and no system needs solving.
pub const RIGID: f64 = 1e30;

/// The worker's half of one ADMM sweep, linearised at `Task::slowness`.
#[derive(Clone, Debug)]
pub struct Sweep {
    /// For each unknown: the model, plus its last move, less the linearisation point. `None` is all zeros.
    pub step: Option<Array>,
    /// The slowness that `dual` was made at, if the duals are to be rebuilt there rather than carried over.
    pub previous: Option<Array>,
    /// For each of the block's picks: the time to fit, in seconds.
    pub target: Vec<f64>,
    /// The residual is `target` less this many times the traveltime: 2 folds in a step of the data multipliers.
    pub gain: f64,
    /// For each pick: one over its noise level, or 0 to leave it out. The same for every sweep of a linearisation.
    pub weight: Vec<f64>,
    /// For each pick: the compact consensus dual, y in the method.
    pub dual: Vec<f64>,
    /// For each subproblem: the penalty that `dual` was made with.
    pub penalty: Vec<f64>,
    /// Chooses new penalties. `None` keeps `penalty`.
    pub rule: Option<(PenaltyRule, f64)>,
    /// Weight each subproblem's update by its penalty, and rescale its dual when that changes.
    pub weighted: bool,
    /// More sweeps follow at this linearisation, so it is worth caching.
    pub keep: bool,
}

/// Vectors that a kind of work does not produce are empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Update {
    /// For each pick: the traveltime in `Task::slowness`.
    pub times: Vec<f64>,
    /// For each unknown: the block's summed local updates. For `Work::Coverage`, for each model node.
    pub sum: Vec<f32>,
    /// For each pick: the new dual.
    pub dual: Vec<f64>,
    /// For each subproblem: the penalty used.
    pub penalty: Vec<f64>,
    /// For each subproblem: the largest eigenvalue of its weighted J J', or 0 if there was no `rule`.
    pub radius: Vec<f64>,
    /// The summed squares of the changes in the local updates: the ADMM residual of the consensus constraint.
    pub change: f64,
    pub rows: SparseRows,
    /// The answer to an `Order`.
    pub vectors: Vec<Vec<f64>>,
}

/// A sparse matrix by rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SparseRows {
    /// Where each row ends in `columns` and `values`.
    pub ends: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f32>,
}

impl SparseRows {
    /// The columns and values of one row.
    pub fn row(&self, row: usize) -> (&[u32], &[f32]) {
        let span = row.checked_sub(1).map_or(0, |above| self.ends[above] as usize)..self.ends[row] as usize;
        (&self.columns[span.clone()], &self.values[span])
    }
}
