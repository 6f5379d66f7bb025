//! Sensors spread over one level: whether their waves stay in it, or dive beneath it.

use super::{Line, bounds};
use crate::dense::quantile;
use crate::grid::{X, Y, Z, distance};
use crate::picks::PickRow;

/// Sensors lie on one level if their heights differ by no more than this share of their extent.
const MOST_RELIEF: f64 = 0.02;

/// Waves that dive are this much faster over long offsets than over short ones, or more.
const LEAST_GAIN: f64 = 1.12;

/// Whether `positions` cover an area, rather than a line, at one height.
pub fn is_level_area(positions: &[[f64; 3]]) -> bool {
    let [x, y, z] = [X, Y, Z].map(|axis| bounds(positions.iter().map(|at| at[axis]))).map(|[low, high]| high - low);
    !positions.is_empty() && z <= MOST_RELIEF * x.max(y) && !Line::through(positions).holds(positions)
}

/// Whether distance over time grows with distance, as it does when waves dive into faster ground.
pub fn waves_dive<'a>(rows: impl Iterator<Item = &'a PickRow>) -> bool {
    let mut picks: Vec<[f64; 2]> = rows.map(|row| [distance(row.source, row.receiver), row.time]).collect();
    picks.retain(|&[offset, time]| offset > 0.0 && time > 0.0);
    picks.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let velocity = |picks: &[[f64; 2]]| quantile(picks.iter().map(|[offset, time]| offset / time), 0.5);
    let quarter = picks.len().div_ceil(4);
    velocity(&picks[picks.len() - quarter..]) > LEAST_GAIN * velocity(&picks[..quarter])
}
