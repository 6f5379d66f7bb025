//! How much of a Gauss-Newton step to take, and how strongly to damp the next (Levenberg-Marquardt).

/// The shares of a step that are tried, in turn, until the objective falls by `enough` of what was promised for one.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    lengths: &'static [f64],
    enough: f64,
}

impl Patience {
    /// For one model, which may be far from any fit.
    pub const THOROUGH: Self = Self { lengths: &[1.0, 0.45, 0.15], enough: 0.25 };

    /// For the particles of an ensemble, whose solves are most of a job's work.
    pub const THRIFTY: Self = Self { lengths: &[1.0, 0.35], enough: 0.0 };

    /// For those that nearly fit. Rays that flip between paths then spoil the end of a whole step.
    pub const CLOSING: Self = Self { lengths: &[0.6], enough: 0.0 };
}

/// A shorter step must promise at least this share of the objective. Rays that flip between paths change it as much.
const SLIGHT: f64 = 0.002;

pub(super) struct LineSearch {
    patience: Patience,
    start: f64,
    /// The fall in the objective that the linearisation promises for the whole step.
    promised: f64,
    tried: usize,
    /// The least objective so far.
    pub least: f64,
    /// The share of its promise that the first length kept.
    kept: f64,
}

impl LineSearch {
    /// From the objective before the step, and what it would be after it if the problem were linear.
    pub fn new(patience: Patience, start: f64, expected: f64) -> Self {
        Self { patience, start, promised: (start - expected).max(1e-9), tried: 0, least: start, kept: 0.0 }
    }

    /// `None` once a step has kept enough of its promise, or no shorter one is worth a solve.
    pub fn next_length(&self) -> Option<f64> {
        let Patience { lengths, enough } = self.patience;
        let length = *lengths.get(self.tried)?;
        let Some(last) = self.tried.checked_sub(1) else { return Some(length) };
        let is_enough = self.start - self.least > enough * lengths[last] * self.promised;
        (!is_enough && length * self.promised > SLIGHT * self.start).then_some(length)
    }

    /// Records the objective at `next_length`, and says whether it is the least so far.
    pub fn is_best(&mut self, objective: f64) -> bool {
        if self.tried == 0 {
            let length = self.patience.lengths[0];
            self.kept = (self.start - objective) / (self.promised * length * (2.0 - length));
        }
        self.tried += 1;
        let is_best = objective < self.least;
        self.least = self.least.min(objective);
        is_best
    }

    /// The damping is a multiple of the prior's precision.
    pub fn next_damping(&self, damping: f64) -> f64 {
        match self.kept {
            0.6.. => damping / 3.0,
            0.25.. => damping,
            _ => (3.0 * damping).clamp(1.0, 1e4),
        }
    }
}
