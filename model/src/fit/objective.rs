//! What one particle minimises or samples: its family's posterior, with its own draw of whatever is redrawn.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};
use steinray_common::archive::raw;
use steinray_common::random::{Purpose, Stream};

use crate::ground::Model;
use crate::robust;
use crate::study::Study;

/// The precision that holds an assumed unknown at its draw, unless the picks rule that out.
const HELD: f64 = 400.0;

/// The share of its strength's uncertainty that a group with heavy tails draws.
const TAILED: f64 = 0.35;

/// An objective in short, as the master words it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Aim {
    /// For each pick: one over its noise level, lessened by any distrust. 0 leaves it out, as does none at all.
    #[serde(with = "raw")]
    pub weight: Vec<f64>,
    /// For each pick: its noise level. Empty, unless the robust likelihood itself is to be sampled.
    #[serde(with = "raw")]
    pub sigma: Vec<f64>,
    pub seed: u64,
    /// Its index, and the number of particles.
    pub particle: [usize; 2],
    /// The standard deviation of the logarithm of each tuned group's scale, by name. The particle draws its own scales
    /// with these, so that their uncertainty reaches the intervals.
    pub uncertainty: BTreeMap<String, f64>,
    /// The data and the prior's mean are redrawn at this share of their uncertainty. At 1, the least of a linear
    /// problem's objective is a draw from its posterior.
    pub amplitude: f64,
}

/// The negative log posterior: half of |weight (target - predicted)|^2 + precision (x - centre)^2.
pub(crate) struct Objective {
    /// For each datum.
    pub target: Vec<f64>,
    pub weight: Vec<f64>,
    /// As in `Aim`.
    pub sigma: Vec<f64>,
    /// For each unknown.
    pub centre: Vec<f64>,
    pub precision: Vec<f64>,
    pub is_redrawn: bool,
}

impl Objective {
    pub fn new(study: &Study, model: &Model, aim: &Aim) -> Self {
        let (measured, observed) = (|| model.measured.iter(), &study.picks.observed);
        let weight = (0..observed.len()).map(|pick| aim.weight.get(pick).copied().unwrap_or(0.0));
        let mut objective = Self {
            target: observed.iter().copied().chain(measured().map(|m| m.0)).collect(),
            weight: weight.chain(measured().map(|m| 1.0 / m.1)).collect(),
            sigma: aim.sigma.clone(),
            centre: vec![0.0; model.unknowns()],
            precision: vec![1.0; model.unknowns()],
            is_redrawn: aim.amplitude > 0.0,
        };
        objective.draw_strengths(model, aim);
        if objective.is_redrawn {
            objective.randomise(model, aim);
        }
        objective
    }

    fn draw_strengths(&mut self, model: &Model, aim: &Aim) {
        let mut stream = Stream::new(aim.seed, Purpose::Strengths, aim.particle[0], 0);
        let (mut field, mut shared) = ("", 0.0);
        for (group, place) in &model.groups {
            let (Some(tuning), Some(std)) = (&group.tuning, aim.uncertainty.get(&group.name)) else { continue };
            if std::mem::replace(&mut field, &tuning.field) != tuning.field {
                shared = stream.normal();
            }
            let log = (std * (shared + stream.normal()) / 2f64.sqrt()).clamp(-1.0, 1.0);
            // The draw scales x, and heavy tails would make far more of that than the strength itself does.
            let share = if group.tail > 0.0 { TAILED } else { 1.0 };
            self.precision[place.clone()].fill((-2.0 * share * log).exp());
        }
    }

    fn randomise(&mut self, model: &Model, &Aim { seed, particle, amplitude, .. }: &Aim) {
        let mut stream = Stream::new(seed, Purpose::Picks, particle[0], 0);
        for (target, &weight) in self.target.iter_mut().zip(&self.weight).filter(|(_, weight)| **weight > 0.0) {
            *target += amplitude * stream.normal() / weight;
        }
        let mut stream = Stream::new(seed, Purpose::Prior, particle[0], 0);
        self.centre = stream.normals(self.precision.len());
        // A single unknown moves a whole unit or interface, so chance must not leave out its tails.
        for (index, (_, place)) in model.groups.iter().enumerate().filter(|(_, (group, _))| group.len == 1) {
            self.centre[place.start] =
                stratified(Stream::new(seed, Purpose::Prior, index, 1), particle, stream.uniform());
        }
        for (group, k) in model.groups.iter().flat_map(|(group, place)| place.clone().map(move |k| (group, k))) {
            self.centre[k] *= group.redrawn * amplitude / self.precision[k].sqrt();
        }
    }

    /// For a fit. A sampler leaves them free.
    pub fn hold_assumed(&mut self, model: &Model) {
        for (_, place) in model.groups.iter().filter(|(group, _)| group.is_assumed) {
            self.precision[place.clone()].fill(HELD);
        }
    }

    /// Weighted, for each datum.
    pub fn residual(&self, predicted: &[f64]) -> Vec<f64> {
        self.target.iter().zip(predicted).zip(&self.weight).map(|((t, p), w)| w * (t - p)).collect()
    }

    pub fn at(&self, x: &[f64], predicted: &[f64]) -> f64 {
        let departure = x.iter().zip(&self.centre).zip(&self.precision).map(|((x, c), p)| p * (x - c).powi(2));
        0.5 * (self.residual(predicted).iter().map(|r| r * r).sum::<f64>() + departure.sum::<f64>())
    }

    /// `at`, but with the robust likelihood itself in place of the weights that stand for it.
    pub fn exactly_at(&self, x: &[f64], predicted: &[f64]) -> f64 {
        let correction = |pick: usize| {
            let residual = self.target[pick] - predicted[pick];
            robust::cost(residual / self.sigma[pick]) - 0.5 * (residual * self.weight[pick]).powi(2)
        };
        let fitted = (0..self.sigma.len()).filter(|&pick| self.weight[pick] > 0.0);
        self.at(x, predicted) + fitted.map(correction).sum::<f64>()
    }
}

/// A normal value for one of so many particles. Each takes another of as many equally likely ranges, which `shuffle`
/// deals out, and lies `within` of the way across it: a Latin hypercube.
fn stratified(mut shuffle: Stream, [particle, count]: [usize; 2], within: f64) -> f64 {
    let lots: Vec<f64> = (0..count).map(|_| shuffle.uniform()).collect();
    let rank = lots.iter().filter(|&&lot| lot < lots[particle]).count();
    Normal::standard().inverse_cdf(((rank as f64 + within) / count as f64).clamp(1e-9, 1.0 - 1e-9))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_particle_takes_its_own_tenth_of_the_distribution() {
        let draw = |particle| stratified(Stream::new(3, Purpose::Prior, 0, 1), [particle, 10], 0.3);
        let mut tenths: Vec<u32> =
            (0..10).map(|particle| (10.0 * Normal::standard().cdf(draw(particle))) as u32).collect();
        assert!(!tenths.is_sorted());
        tenths.sort_unstable();
        assert!(tenths.into_iter().eq(0..10));
    }
}
