//! Which ground the rays saw.

use ndarray::{ArrayView3, ArrayViewMut3, Axis, Zip, s};

use crate::grid::{Grid, X, Y, Z};
use crate::outcome::Outcome;

/// A node counts as seen if `ray_density` is at least this.
pub const SEEN: f32 = 0.3;

/// Rays to a cell at each model node, averaged with its neighbours. Air repeats the ground beneath it.
pub fn ray_density(outcome: &Outcome) -> Vec<f32> {
    let grid = outcome.domain.model_grid();
    let in_ground = |(node, &rays): (usize, &f32)| if outcome.domain.is_air(node) { f32::NAN } else { rays };
    neighbourhood_mean(&grid, &fill_air(&grid, outcome.coverage.iter().enumerate().map(in_ground).collect()), [1; 3])
}

/// Gives each NaN the value beneath it, so that interpolation near the surface meets none. Round a body, where that
/// may not do, it takes the value above or beside it.
pub fn fill_air(grid: &Grid, mut values: Vec<f32>) -> Vec<f32> {
    let shape = [Z, Y, X].map(|axis| grid.nodes[axis]);
    let mut array = ArrayViewMut3::from_shape(shape, &mut values).expect("a value at each node");
    for axis in [Axis(0), Axis(0), Axis(2), Axis(2)] {
        array.invert_axis(axis);
        array.accumulate_axis_inplace(axis, |&previous, value| *value = if value.is_nan() { previous } else { *value });
    }
    values
}

/// The mean over a box that reaches `radius` nodes each way along each of x, y and z.
pub fn neighbourhood_mean(grid: &Grid, values: &[f32], radius: [usize; 3]) -> Vec<f32> {
    let shape = [Z, Y, X].map(|axis| grid.nodes[axis]);
    let mut means = ArrayView3::from_shape(shape, values).expect("a value at each node").to_owned();
    for axis in grid.axes() {
        let (values, along, last) = (means.clone(), Axis(Z - axis), grid.nodes[axis] - 1);
        Zip::from(means.lanes_mut(along)).and(values.lanes(along)).for_each(|mut means, values| {
            for (at, mean) in means.iter_mut().enumerate() {
                let window = values.slice(s![at.saturating_sub(radius[axis])..=last.min(at + radius[axis])]);
                *mean = window.iter().sum::<f32>() / window.len() as f32;
            }
        });
    }
    means.into_iter().collect()
}
