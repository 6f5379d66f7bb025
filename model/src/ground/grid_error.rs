//! The error of traveltimes on a grid. It is smooth in offset, so it does not average away as noise does: without it,
//! hundreds of picks would claim to know a depth better than the grid can draw it.

use steinray_common::survey::Phase;

use super::{Group, Part};
use crate::study::Picks;

/// The error is linear in the logarithm of the offset between so many knots.
const KNOTS: usize = 8;

pub struct GridError {
    /// For each of the first arrivals, which open the picks: its place among the knots.
    places: Vec<f64>,
    /// In seconds.
    std: f64,
}

impl GridError {
    pub const NAME: &str = "grid error";

    /// `offsets` are the least and the greatest of the whole survey's.
    pub fn new(offsets: [f64; 2], picks: &Picks, std: f64) -> Self {
        let ([least, greatest], count) = (offsets.map(f64::ln), picks.runs.iter().find(|run| run.0 == Phase::First));
        let place = |offset: &f64| (offset.ln() - least) / (greatest - least + 1e-9) * (KNOTS - 1) as f64;
        Self { places: picks.offsets[..count.map_or(0, |run| run.1)].iter().map(place).collect(), std }
    }
}

impl Part for GridError {
    fn groups(&self) -> Vec<Group> {
        vec![Group::normal(Self::NAME, KNOTS, 0.0, self.std)]
    }

    fn delay_terms(&self, pick: usize, add: &mut dyn FnMut(usize, f64)) {
        if let Some(&place) = self.places.get(pick) {
            add(place as usize, 1.0 - place.fract());
            add(place as usize + 1, place.fract());
        }
    }
}
