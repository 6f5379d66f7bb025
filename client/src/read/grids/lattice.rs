//! From values at listed coordinates, in either direction and evenly spaced or not, to a regular grid.

use steinray_common::dense::quantile;
use steinray_common::job::Field;

use super::{Parsed, count, unlocated};

/// An uneven axis is resampled at half its usual step or finer, but to no more nodes than this many times its own.
const MOST_REFINEMENT: usize = 4;

/// A lone axis is cheap, so it gets enough nodes to keep its steps sharp.
const PROFILE_NODES: usize = 4001;

/// The coordinates of one axis.
pub struct Axis {
    pub coordinates: Vec<f64>,
    /// The step, if the file states it: that is exact where a difference of coordinates is not.
    pub spacing: Option<f64>,
}

impl Axis {
    pub fn new(coordinates: Vec<f64>) -> Self {
        Self { coordinates, spacing: None }
    }
}

/// Where `at` lies among rising `coordinates`, as a fractional index. Beyond the ends, the end.
pub fn index_of(coordinates: &[f64], at: f64) -> f64 {
    match coordinates.partition_point(|&coordinate| coordinate <= at) {
        0 => 0.0,
        next if next == coordinates.len() => (next - 1) as f64,
        next => (next - 1) as f64 + (at - coordinates[next - 1]) / (coordinates[next] - coordinates[next - 1]),
    }
}

/// `values` are in C order on (z, y, x), and z is depth.
pub fn regular(axes: [Axis; 3], values: &[f32]) -> Parsed<Field> {
    let given = unlocated(axes.each_ref().map(|axis| axis.coordinates.len()), Vec::new()).grid;
    count(given.nodes)?;
    let mut grid = given;
    let mut indices: [Vec<f64>; 3] = Default::default();
    for (axis, Axis { mut coordinates, spacing }) in axes.into_iter().enumerate() {
        let last = coordinates.len() - 1;
        let is_reversed = coordinates[0] > coordinates[last];
        if is_reversed {
            coordinates.reverse();
        }
        let (first, length) = (coordinates[0], coordinates[last] - coordinates[0]);
        if !coordinates.is_sorted() || !(length.is_finite() && (length > 0.0 || last == 0)) {
            return Err(format!(
                "the {} coordinates neither rise nor fall throughout; sort them",
                ["x", "y", "z"][axis]
            ));
        }
        let mean = if last == 0 { 1.0 } else { length / last as f64 };
        let step = spacing.filter(|stated| (stated / mean - 1.0).abs() < 1e-6).unwrap_or(mean);
        let is_even = coordinates.iter().zip(0..).all(|(at, k)| (at - first - f64::from(k) * step).abs() < 0.01 * step);
        let rising: Vec<f64> = if is_even {
            grid.spacing[axis] = step;
            (0..=last).map(|k| k as f64).collect()
        } else {
            let fine = 0.5 * quantile(coordinates.windows(2).map(|pair| pair[1] - pair[0]), 0.25);
            let cells = ((length / fine).ceil() as usize).clamp(last, MOST_REFINEMENT * last);
            let cells = if given.axes().count() == 1 { cells.max(PROFILE_NODES - 1) } else { cells };
            grid.spacing[axis] = length / cells as f64;
            (0..=cells).map(|k| index_of(&coordinates, first + k as f64 * grid.spacing[axis])).collect()
        };
        (grid.origin[axis], grid.nodes[axis]) = (first, rising.len());
        indices[axis] = rising.into_iter().map(|index| if is_reversed { last as f64 - index } else { index }).collect();
    }
    let value = |index: usize| {
        let node = grid.node(index);
        given.interpolate(values, std::array::from_fn(|axis| indices[axis][node[axis]])) as f32
    };
    Ok(Field { grid, located: true, values: (0..count(grid.nodes)?).map(value).collect() })
}
