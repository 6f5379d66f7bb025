//! What an update must be before a job may see it.

use steinray_common::geometry::{Block, Geometry};
use steinray_common::task::{Update, Work};
use steinray_model::order::ANY_LENGTH;
use steinray_proto as proto;

/// No task takes a day, so a longer claim is a worker's fault and must not upset the accounts.
const LONGEST_SECONDS: f64 = 86_400.0;

/// A worker's answer, checked as far as it can be without knowing its task.
pub struct Answer {
    pub(super) lease: u64,
    pub(super) seconds: f64,
    pub(super) outcome: Result<CheckedUpdate, Failure>,
}

/// Why an attempt at a task gave no update that can be used.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum Failure {
    /// The worker's own words.
    #[error("{0}")]
    Reported(String),
    #[error("the update holds a number that is not finite")]
    NotFinite,
    /// The update has the wrong shape.
    #[error("{0}")]
    Malformed(String),
}

impl Failure {
    /// No task makes a healthy worker send a malformed update.
    pub fn may_lie_in_the_task(&self) -> bool {
        !matches!(self, Self::Malformed(_))
    }
}

/// An update that is finite, and whose sparse rows hold together.
pub(super) struct CheckedUpdate {
    update: Update,
    /// One more than the greatest column of its rows.
    width: usize,
}

impl From<proto::Answer> for Answer {
    fn from(answer: proto::Answer) -> Self {
        let outcome = match answer.update {
            Some(update) => Update::try_from(update)
                .map_err(|error| Failure::Malformed(error.to_string()))
                .and_then(CheckedUpdate::new),
            None => Err(Failure::Reported(answer.failure.chars().take(1000).collect())),
        };
        let seconds = if (0.0..LONGEST_SECONDS).contains(&answer.seconds) { answer.seconds } else { 0.0 };
        Self { lease: answer.lease, seconds, outcome }
    }
}

/// Without an early exit, so that it vectorises.
fn all<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> bool {
    values.iter().fold(true, |all, &value| all & test(value))
}

impl CheckedUpdate {
    fn new(update: Update) -> Result<Self, Failure> {
        let Update { times, sum, dual, penalty, radius, change, rows, vectors } = &update;
        let finite = change.is_finite()
            && [times, dual, penalty, radius].into_iter().chain(vectors).all(|values| all(values, f64::is_finite))
            && [sum, &rows.values].iter().all(|values| all(values, f32::is_finite));
        if !finite {
            return Err(Failure::NotFinite);
        }
        let entries = rows.ends.last().map_or(0, |&end| end as usize);
        if !rows.ends.is_sorted() || rows.columns.len() != entries || rows.values.len() != entries {
            return Err(Failure::Malformed("the update's sparse rows do not hold together".into()));
        }
        let width = rows.columns.iter().max().map_or(0, |&column| column as usize + 1);
        Ok(Self { update, width })
    }

    /// The update, if it has the lengths that `work` on `block` implies.
    pub fn fit_to(self, geometry: &Geometry, block: &Block, work: &Work) -> Result<Update, Failure> {
        let (nodes, picks) = (geometry.domain.model_grid().count(), block.picks.len());
        let (sum, dual, parts, rows) = match work {
            Work::Times => (0, 0, 0, 0),
            Work::Coverage => (nodes, 0, 0, 0),
            Work::Jacobian => (0, 0, 0, picks),
            Work::Sweep(_) => (geometry.unknowns(), picks, block.parts.len(), 0),
            Work::Order(order) => {
                let (vectors, lengths) = (&self.update.vectors, &order.lengths);
                let fits = |(vector, &length): (&Vec<f64>, &usize)| [vector.len(), ANY_LENGTH].contains(&length);
                return match vectors.len() == lengths.len() && vectors.iter().zip(lengths).all(fits) {
                    true => Ok(self.update),
                    false => Err(Failure::Malformed("the update's vectors have the wrong lengths".into())),
                };
            }
        };
        let update = self.update;
        let lengths = [
            ("times", update.times.len(), picks),
            ("sums", update.sum.len(), sum),
            ("duals", update.dual.len(), dual),
            ("penalties", update.penalty.len(), parts),
            ("radii", update.radius.len(), parts),
            ("rows", update.rows.ends.len(), rows),
            ("columns", self.width.max(nodes), nodes),
        ];
        match lengths.into_iter().find(|(_, found, expected)| found != expected) {
            Some((name, found, expected)) => {
                Err(Failure::Malformed(format!("the update has {found} {name} where {expected} are needed")))
            }
            None => Ok(update),
        }
    }
}
