//! Flat layers whose velocity grows with burial. The priors of a layered model are centred on them.

use serde::{Deserialize, Serialize};
use steinray_common::survey::bounds;

/// Velocity at burial d is `velocity * ((d + knee) / (depth + knee))^exponent`. An exponent of 1 is a linear gradient.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Trend {
    pub depth: f64,
    pub velocity: f64,
    pub exponent: f64,
    pub knee: f64,
}

impl Trend {
    pub fn at(&self, depth: f64) -> f64 {
        self.velocity * ((depth + self.knee) / (self.depth + self.knee)).powf(self.exponent)
    }

    /// The exponent expected of the top unit, which compacts under its own weight, and of those below it.
    pub fn typical_exponent(unit: usize) -> f64 {
        if unit == 0 { 0.27 } else { 0.15 }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Strata {
    /// From the top down.
    pub units: Vec<Trend>,
    /// Of the interfaces between them, below the ground.
    pub depths: Vec<f64>,
    /// The root mean square of the relative residuals.
    pub misfit: f64,
    /// How deep the rays go.
    pub ray_depth: f64,
}

impl Strata {
    /// The index of the interface with the largest jump in velocity.
    pub fn bedrock(&self) -> Option<usize> {
        let jump = |k: usize| (self.units[k + 1].at(self.depths[k]) - self.units[k].at(self.depths[k])).abs();
        (0..self.depths.len()).max_by(|&a, &b| jump(a).total_cmp(&jump(b)))
    }

    /// Of fits with more and more interfaces, the first that a further interface does not much improve.
    pub fn simplest(fits: &[Self]) -> Option<&Self> {
        let [least, _] = bounds(fits.iter().map(|fit| fit.misfit));
        fits.iter().find(|fit| fit.misfit <= 1.3 * least + 1e-3)
    }

    /// The centre of the prior on a unit's trend. To first arrivals alone, flat layers mistake relief for gradients,
    /// so only smooth ground keeps the fitted one.
    pub fn prior_trend(&self, unit: usize) -> Trend {
        match self.depths.get(unit.saturating_sub(1)) {
            Some(&knee) => Trend { exponent: Trend::typical_exponent(unit), knee, ..self.units[unit] },
            None => self.units[unit],
        }
    }
}
