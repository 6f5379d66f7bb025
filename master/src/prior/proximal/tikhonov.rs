//! First-order Tikhonov: smooth models.

use super::{Operand, Proximal};

pub(super) struct Tikhonov {
    pub weight: f64,
}

impl Proximal for Tikhonov {
    fn operand(&self) -> Operand {
        Operand::Difference
    }

    fn cost(&self, size: f64) -> f64 {
        0.5 * self.weight * size * size
    }

    fn shrink(&self, size: f64, beta: f64) -> f64 {
        size * beta / (beta + self.weight)
    }

    fn stiffness(&self, _size: f64) -> f64 {
        self.weight
    }
}
