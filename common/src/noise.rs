//! The noise level of a pick, under resolved settings.

use crate::settings::{Choice, NoiseSettings};

impl NoiseSettings {
    /// The standard deviation in seconds of a pick that states `error`, or none.
    pub fn level(&self, error: Option<f64>) -> f64 {
        let scale = self.error_scale.unwrap_or(1.0);
        let floor = self.floor.unwrap_or(0.0);
        // No pick is exact, so with no floor to raise it to, an error of 0 counts as none.
        let stated = error.filter(|&error| scale > 0.0 && error.max(floor) > 0.0).map(|error| scale * error);
        stated.or(self.sigma.and_then(Choice::value)).unwrap_or(0.0).max(floor)
    }
}
