//! One source's Gauss-Newton subproblem, solved in data space.
//!
//! With A the Jacobian in units of the noise, a sweep takes the dual y to
//! `(A A' + penalty I)^-1 (residual - A step + A w)`, where w is the last local update, and the new one is `A' y`.

mod gram;
mod jacobian;
mod penalty;

use steinray_common::dense::{Cholesky, add_scaled, dot};
use steinray_common::settings::PenaltyRule;
use steinray_common::task::RIGID;
use steinray_common::{Error, Result};

pub(crate) use jacobian::{Jacobian, parameter_rows};

/// A subproblem at one linearisation, ready for any number of sweeps.
pub(crate) struct Subproblem {
    pub jacobian: Jacobian,
    pub penalty: f64,
    /// The largest eigenvalue of A A', if a rule needed it.
    pub radius: f64,
    /// `None` if the penalty is `RIGID`, beside which A A' is nothing.
    factor: Option<Cholesky>,
}

impl Subproblem {
    /// Factors the system, with the penalty that `rule` picks for the right-hand side `drive(A)`, or else `penalty`.
    pub fn new(
        jacobian: Jacobian,
        penalty: f64,
        rule: Option<(PenaltyRule, f64)>,
        drive: impl FnOnce(&Jacobian, &[f64]) -> Vec<f64>,
    ) -> Result<Self> {
        if rule.is_none() && penalty >= RIGID {
            return Ok(Self { jacobian, penalty, radius: 0.0, factor: None });
        }
        let gram = jacobian.gram();
        let (mut penalty, mut radius) = (penalty, 0.0);
        if let Some((rule, delta)) = rule {
            radius = penalty::spectral_radius(&gram);
            penalty = penalty::choose(rule, delta, &gram, radius, || drive(&jacobian, &gram)).unwrap_or(penalty);
        }
        let factor = Cholesky::new(gram, penalty).ok_or_else(|| {
            Error::Diverged("a source's system is singular to rounding; raise solver.delta or solver.alpha".into())
        })?;
        Ok(Self { jacobian, penalty, radius, factor: Some(factor) })
    }

    /// Advances `dual`, and returns the squared change of the local update.
    ///
    /// `misfit` is `residual - A step`. `stale` is A w if w lies on older rays; otherwise w is `A' dual`.
    pub fn sweep(&self, mut misfit: Vec<f64>, stale: Option<&[f64]>, dual: &mut [f64]) -> f64 {
        if let Some(stale) = stale {
            add_scaled(&mut misfit, 1.0, stale);
            add_scaled(&mut misfit, -1.0, &self.jacobian.apply_gram(dual));
        }
        // Solving for the change of y spares keeping A A' beside its factor.
        add_scaled(&mut misfit, -self.penalty, dual);
        let mut change = misfit.clone();
        match &self.factor {
            Some(factor) => factor.solve(&mut change),
            None => change.iter_mut().for_each(|change| *change /= self.penalty),
        }
        add_scaled(dual, 1.0, &change);
        (dot(&change, &misfit) - self.penalty * dot(&change, &change)).max(0.0)
    }

    pub fn bytes(&self) -> usize {
        self.jacobian.bytes() + self.factor.as_ref().map_or(0, |_| 8 * self.jacobian.picks().pow(2))
    }
}

/// A symmetric matrix times a vector.
pub(crate) fn product(matrix: &[f64], vector: &[f64]) -> Vec<f64> {
    matrix.chunks(vector.len()).map(|row| dot(row, vector)).collect()
}
