//! The noise level of a pick, under resolved settings.

use crate::settings::{Choice, NoiseSettings};
use crate::survey::Phase;

impl NoiseSettings {
    /// The standard deviation in seconds of a pick that states `error`, or none.
    pub fn level(&self, error: Option<f64>) -> f64 {
        let scale = self.error_scale.unwrap_or(1.0);
        let floor = self.floor.unwrap_or(0.0);
        // No pick is exact, so with no floor to raise it to, an error of 0 counts as none.
        let stated = error.filter(|&error| scale > 0.0 && error.max(floor) > 0.0).map(|error| scale * error);
        stated.or(self.sigma.and_then(Choice::value)).unwrap_or(0.0).max(floor)
    }

    /// The index in `classes` of a pick's class.
    pub fn class(&self, phase: Phase, error: Option<f64>) -> Option<usize> {
        let name = self.classes.first().map(|_| phase.name())?;
        let holds = |up_to: Option<f64>| up_to.zip(error).is_none_or(|(most, error)| error <= most);
        self.classes.iter().position(|class| class.phase == name && holds(class.up_to))
    }

    /// `level`, scaled for the pick's class.
    pub fn level_of(&self, phase: Phase, error: Option<f64>) -> f64 {
        let scale = self.class(phase, error).map_or(1.0, |class| self.classes[class].scale);
        (scale * self.level(error)).max(self.floor.unwrap_or(0.0))
    }
}
