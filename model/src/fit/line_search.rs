//! How much of a Gauss-Newton step to take, and how strongly to damp the next (Levenberg-Marquardt).

/// The shares of the step that are tried, in turn.
const LENGTHS: [f64; 3] = [1.0, 0.45, 0.15];

/// A shorter step must promise at least this share of the objective. Rays that flip between paths change it as much.
const SLIGHT: f64 = 0.002;

pub(super) struct LineSearch {
    start: f64,
    /// The fall in the objective that the linearisation promises for the whole step.
    promised: f64,
    tried: usize,
    /// The least objective so far.
    pub least: f64,
    /// The share of its promise that the whole step kept.
    kept: f64,
}

impl LineSearch {
    /// From the objective before the step, and what it would be after it if the problem were linear.
    pub fn new(start: f64, expected: f64) -> Self {
        Self { start, promised: (start - expected).max(1e-9), tried: 0, least: start, kept: 0.0 }
    }

    /// `None` once a step has kept enough of its promise, or no shorter one is worth a solve.
    pub fn next_length(&self) -> Option<f64> {
        let length = *LENGTHS.get(self.tried)?;
        let Some(last) = self.tried.checked_sub(1) else { return Some(length) };
        let is_enough = self.start - self.least > 0.25 * LENGTHS[last] * self.promised;
        (!is_enough && length * self.promised > SLIGHT * self.start).then_some(length)
    }

    /// Records the objective at `next_length`, and says whether it is the least so far.
    pub fn is_best(&mut self, objective: f64) -> bool {
        if self.tried == 0 {
            self.kept = (self.start - objective) / self.promised;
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
