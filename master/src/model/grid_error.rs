//! The error of traveltimes on a grid. It is smooth in offset, so it does not average away as noise does: without it,
//! hundreds of picks would claim to know a depth better than the grid can draw it.

use steinray_common::survey::{Survey, bounds};

use super::{Group, Part};

/// The error is linear in the logarithm of the offset between so many knots.
const KNOTS: usize = 8;

pub(crate) struct GridError {
    /// For each of the survey's picks: its place among the knots.
    places: Vec<f64>,
    /// In seconds.
    std: f64,
}

impl GridError {
    pub const NAME: &str = "grid error";

    pub fn new(survey: &Survey, std: f64) -> Self {
        let offsets = || survey.picks.iter().map(|pick| survey.offset(pick).ln());
        let [least, greatest] = bounds(offsets());
        let places = offsets().map(|offset| (offset - least) / (greatest - least + 1e-9) * (KNOTS - 1) as f64);
        Self { places: places.collect(), std }
    }
}

impl Part for GridError {
    fn groups(&self) -> Vec<Group> {
        vec![Group::normal(Self::NAME, KNOTS, 0.0, self.std)]
    }

    fn delay_terms(&self, pick: usize) -> Vec<(usize, f64)> {
        let (knot, fraction) = (self.places[pick] as usize, self.places[pick].fract());
        vec![(knot, 1.0 - fraction), (knot + 1, fraction)]
    }
}
