//! The lower part of a unit, in which no first arrival turns. A slower or a faster bed there shifts every depth below.

use super::Group;

/// The shares of the unit's thickness over which the zone sets in.
const ONSET: [f64; 2] = [0.35, 0.6];

/// The standard deviation of its log slowness in most ground.
const STD: f64 = 0.06;

/// Above an interface that is placed by its depth, one ground in fifteen has a hidden slow bed too: this much slower,
/// once its unknown is so many standard deviations.
const HIDDEN_BED: f64 = 0.3;
const RARITY: f64 = 1.45;

/// Over how many standard deviations that bed appears. It must do so smoothly, to have a derivative.
const SOFTNESS: f64 = 0.06;

#[derive(Clone, Copy)]
pub(super) struct BlindZone {
    /// The shares of the interface's depth over which it sets in.
    pub onset: [f64; 2],
    /// How much slower its hidden bed is. 0 if it never has one.
    hidden_bed: f64,
}

impl BlindZone {
    /// Of the unit between these typical depths. `None` if that is too thin to matter.
    pub fn new(top: f64, bottom: f64, may_hide_a_bed: bool) -> Option<Self> {
        let onset = ONSET.map(|share| (top + share * (bottom - top)) / bottom);
        (top < 0.95 * bottom).then_some(Self { onset, hidden_bed: if may_hide_a_bed { HIDDEN_BED } else { 0.0 } })
    }

    pub fn group(name: String) -> Group {
        Group { is_assumed: true, ..Group::normal(name, 1, 0.0, 1.0) }
    }

    /// The change of log slowness that its unknown stands for, and the derivative of that.
    pub fn change(self, x: f64) -> (f64, f64) {
        let present = 1.0 / (1.0 + ((RARITY - x) / SOFTNESS).exp());
        (STD * x + self.hidden_bed * present, STD + self.hidden_bed * present * (1.0 - present) / SOFTNESS)
    }
}
