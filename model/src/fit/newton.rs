//! A Gauss-Newton step, by conjugate gradients.
//!
//! This is the consensus at the limit of a large penalty, where every source's copy of the model is the particle itself
//! and its local update is its share of the gradient. A layered model's directions differ a millionfold in stiffness,
//! which no smaller penalty could serve. With B as in `Linear` and P the prior's precision:
//!
//! ```text
//! (B'B + P + damping) step = gradient       a sweep over the sources for each conjugate direction
//! ```

use steinray_common::Result;
use steinray_common::dense::{add_scaled, dot};

use super::{Curvature, Linear};

/// When to stop: after so many sweeps, or once the objective could fall by less than so many nats more, or by less
/// than this share of what the step already promises.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub sweeps: usize,
    pub nats: f64,
    pub share: f64,
}

pub(super) struct System<'a> {
    pub linear: &'a Linear<'a>,
    pub curvature: &'a Curvature<'a>,
    pub precision: &'a [f64],
    pub damping: f64,
}

impl System<'_> {
    /// The step, and how far the objective would fall over it were the problem linear.
    pub fn solve(&self, gradient: &[f64], effort: Effort) -> Result<(Vec<f64>, f64)> {
        let (mut step, mut direction) = (vec![0.0; gradient.len()], vec![0.0; gradient.len()]);
        // `remaining` is the residual times its preconditioned self: about twice what the objective could still fall by.
        let (mut residual, mut remaining, mut promise) = (gradient.to_vec(), f64::INFINITY, 0.0);
        for _ in 0..effort.sweeps {
            let mut next = self.curvature.inverse(residual.clone(), 1.0 + self.damping);
            let before = std::mem::replace(&mut remaining, dot(&residual, &next));
            if remaining <= 2.0 * effort.nats.max(effort.share * promise) {
                break;
            }
            add_scaled(&mut next, remaining / before, &direction);
            direction = next;
            let mut product = self.linear.stiffness(&direction)?;
            (0..product.len()).for_each(|k| product[k] += (self.precision[k] + self.damping) * direction[k]);
            let length = remaining / dot(&product, &direction).max(f64::MIN_POSITIVE);
            add_scaled(&mut step, length, &direction);
            add_scaled(&mut residual, -length, &product);
            promise = 0.5 * (dot(&step, gradient) + dot(&step, &residual) + self.damping * dot(&step, &step));
        }
        Ok((step, promise))
    }
}
