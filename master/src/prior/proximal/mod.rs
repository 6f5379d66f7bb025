//! Priors that enter through their proximal maps. To add one: a file here, a setting, and a line in `chosen`.

mod laplace;
mod tikhonov;

use steinray_common::settings::{PriorSettings, TvNorm};

use laplace::Laplace;
use tikhonov::Tikhonov;

/// What a prior measures the size of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    /// At each node, the vector of its differences to the next nodes.
    Gradient,
    /// Each of those differences by itself.
    Difference,
    /// At each node, the departure from the start model.
    Departure,
}

/// A prior whose negative logarithm is a sum of `cost(size)` over its operands.
pub(crate) trait Proximal: Send + Sync {
    fn operand(&self) -> Operand;

    fn cost(&self, size: f64) -> f64;

    /// The u that minimises `cost(u) + beta / 2 (u - size)^2`.
    fn shrink(&self, size: f64, beta: f64) -> f64;

    /// `cost'(size) / size`: the precision of the Gaussian that pulls as hard at this size.
    fn stiffness(&self, size: f64) -> f64;
}

pub(crate) fn chosen(settings: &PriorSettings) -> Vec<Box<dyn Proximal>> {
    let tv = settings.tv.unwrap_or(0.0);
    let tv_operand = if settings.tv_norm == TvNorm::Isotropic { Operand::Gradient } else { Operand::Difference };
    let all: [(f64, Box<dyn Proximal>); 3] = [
        (tv, Box::new(Laplace { weight: tv, operand: tv_operand })),
        (settings.tikhonov, Box::new(Tikhonov { weight: settings.tikhonov })),
        (settings.sparsity, Box::new(Laplace { weight: settings.sparsity, operand: Operand::Departure })),
    ];
    all.into_iter().filter(|(weight, _)| *weight > 0.0).map(|(_, prior)| prior).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_prior_s_map_and_stiffness_follow_from_its_cost() {
        let priors = chosen(&PriorSettings { tv: Some(1.5), tikhonov: 2.0, sparsity: 0.7, ..Default::default() });
        assert_eq!(priors.len(), 3);
        for prior in priors {
            for (size, beta) in [(0.1, 2.0), (1.0, 2.0), (3.0, 0.6)] {
                let objective = |u: f64| prior.cost(u) + beta / 2.0 * (u - size) * (u - size);
                let scan = (0..30_000).map(|k| f64::from(k) * 1e-4);
                let best = scan.min_by(|&a, &b| objective(a).total_cmp(&objective(b))).unwrap();
                assert!((prior.shrink(size, beta) - best).abs() < 1e-4);
                let slope = (prior.cost(size + 1e-6) - prior.cost(size - 1e-6)) / 2e-6;
                assert!((prior.stiffness(size) * size - slope).abs() < 1e-6);
            }
        }
    }
}
