//! The l1 cost. On differences it is total variation, which makes blocky models; on departures, sparse anomalies.

use super::{Operand, Proximal};

pub(super) struct Laplace {
    pub weight: f64,
    pub operand: Operand,
}

impl Proximal for Laplace {
    fn operand(&self) -> Operand {
        self.operand
    }

    fn cost(&self, size: f64) -> f64 {
        self.weight * size
    }

    fn shrink(&self, size: f64, beta: f64) -> f64 {
        (size - self.weight / beta).max(0.0)
    }

    fn stiffness(&self, size: f64) -> f64 {
        self.weight / size
    }
}
