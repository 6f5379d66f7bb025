//! What one particle minimises or samples: its family's posterior, with its own draw of whatever is redrawn.

use steinray_common::random::{Purpose, Stream};

use crate::model::Model;
use crate::problem::Problem;
use crate::robust;
use crate::tune::Family;

/// The negative log posterior: half of |weight (target - predicted)|^2 + precision (x - centre)^2.
pub(super) struct Objective {
    /// For each datum.
    pub target: Vec<f64>,
    pub weight: Vec<f64>,
    /// For each unknown.
    pub centre: Vec<f64>,
    pub precision: Vec<f64>,
}

impl Objective {
    /// The posterior as the search left it. `weight` is for the picks.
    pub fn new(problem: &Problem, model: &Model, weight: &[f64]) -> Self {
        let measured = || model.measured.iter();
        Self {
            target: problem.gathers.observed.iter().copied().chain(measured().map(|m| m.0)).collect(),
            weight: weight.iter().copied().chain(measured().map(|m| 1.0 / m.1)).collect(),
            centre: vec![0.0; model.unknowns()],
            precision: vec![1.0; model.unknowns()],
        }
    }

    /// With the strength of each field drawn from its own uncertainty, which so reaches the intervals.
    pub fn with_own_strengths(mut self, model: &Model, family: &Family, seed: u64, particle: usize) -> Self {
        let mut stream = Stream::new(seed, Purpose::Strengths, particle, 0);
        let (mut field, mut shared) = ("", 0.0);
        for (group, place) in &model.groups {
            let (Some(tuning), Some(std)) = (&group.tuning, family.uncertainty.get(&group.name)) else { continue };
            if std::mem::replace(&mut field, &tuning.field) != tuning.field {
                shared = stream.normal();
            }
            let log = std * (shared + stream.normal()) / 2f64.sqrt();
            self.precision[place.clone()].fill((-2.0 * log.clamp(-1.0, 1.0)).exp());
        }
        self
    }

    /// With the data and the prior's mean redrawn, at `amplitude` of their uncertainty. For a linear problem its
    /// minimum is a draw from the posterior.
    pub fn randomised(mut self, seed: u64, particle: usize, amplitude: f64) -> Self {
        let mut stream = Stream::new(seed, Purpose::Picks, particle, 0);
        for (target, &weight) in self.target.iter_mut().zip(&self.weight).filter(|(_, weight)| **weight > 0.0) {
            *target += amplitude * stream.normal() / weight;
        }
        let mut stream = Stream::new(seed, Purpose::Prior, particle, 0);
        self.centre = self.precision.iter().map(|precision| amplitude * stream.normal() / precision.sqrt()).collect();
        self
    }

    pub fn at(&self, x: &[f64], predicted: &[f64]) -> f64 {
        let misfit = self.target.iter().zip(predicted).zip(&self.weight).map(|((t, p), w)| (w * (t - p)).powi(2));
        let departure = x.iter().zip(&self.centre).zip(&self.precision).map(|((x, c), p)| p * (x - c).powi(2));
        0.5 * (misfit.sum::<f64>() + departure.sum::<f64>())
    }

    /// `at`, but with the robust likelihood itself in place of the weights that stand for it.
    pub fn exactly_at(&self, problem: &Problem, x: &[f64], predicted: &[f64]) -> f64 {
        let correction = |pick: usize| {
            let z = problem.standardised(predicted, pick);
            robust::cost(z) - 0.5 * (z * problem.sigma[pick] * self.weight[pick]).powi(2)
        };
        let is_robust = problem.settings.noise.robust == Some(true);
        self.at(x, predicted) + if is_robust { problem.fitted().map(correction).sum() } else { 0.0 }
    }
}
