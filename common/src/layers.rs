//! A result as named arrays on its grid, in the user's coordinates: what result.nc and the API both hold.

use crate::grid::{Grid, X, Y, Z};
use crate::outcome::Outcome;
use crate::statistics::Statistics;
use crate::survey::Frame;

pub const AXES: [&str; 3] = ["x", "y", "z"];

/// One value at each model node.
pub struct Layer {
    pub name: &'static str,
    pub meaning: &'static str,
    pub units: &'static str,
    pub values: Vec<f32>,
}

/// Metres at each node along one axis.
pub struct Coordinate {
    pub name: &'static str,
    pub meaning: &'static str,
    pub axis: usize,
    pub values: Vec<f64>,
}

/// What is known at each node, NaN above ground.
pub fn layers(outcome: &Outcome, statistics: &Statistics) -> [Layer; 5] {
    let layer = |name, meaning, units, values: &[f32]| Layer { name, meaning, units, values: values.to_vec() };
    [
        layer("velocity", "mean velocity", "m s-1", &statistics.mean),
        layer("velocity_std", "standard deviation of velocity", "m s-1", &statistics.std),
        layer("velocity_low", "lower end of the 95% interval of velocity", "m s-1", &statistics.low),
        layer("velocity_high", "upper end of the 95% interval of velocity", "m s-1", &statistics.high),
        layer("coverage", "rays through the cell", "1", &below_ground(&outcome.coverage, statistics)),
    ]
}

pub fn below_ground(values: &[f32], statistics: &Statistics) -> Vec<f32> {
    values.iter().zip(&statistics.mean).map(|(&value, mean)| if mean.is_nan() { f32::NAN } else { value }).collect()
}

/// The axes that an array on `grid` has, slowest first.
pub fn array_axes(grid: &Grid) -> Vec<usize> {
    [Z, Y, X].into_iter().filter(|&axis| axis == Z || grid.nodes[axis] > 1).collect()
}

/// What an axis of the grid is called in arrays. A plan view has its y on the grid's depth axis.
pub fn axis_name(frame: Frame, axis: usize) -> &'static str {
    AXES[if frame.is_map() && axis == Z { Y } else { axis }]
}

/// One for each of `array_axes`, then a projected line's map coordinates.
pub fn coordinates(grid: Grid, frame: Frame) -> Vec<Coordinate> {
    let along = |axis: usize| (0..grid.nodes[axis]).map(move |node| grid.coordinate(axis, node));
    let x_meaning = if frame.line.is_some() { "distance along the line" } else { "x" };
    let z_meaning = if frame.is_map() { "y" } else { frame.vertical.name() };
    let axis = |axis: usize| {
        let values = along(axis).map(|at| if axis == Z { frame.vertical.flip(at) } else { at }).collect();
        Coordinate { name: axis_name(frame, axis), meaning: [x_meaning, "y", z_meaning][axis], axis, values }
    };
    let mut coordinates: Vec<_> = array_axes(&grid).into_iter().map(axis).collect();
    if frame.line.is_some() && grid.nodes[X] > 1 {
        for (k, (name, meaning)) in [("easting", "map x"), ("northing", "map y")].into_iter().enumerate() {
            let values = along(X).map(|x| frame.to_user([x, 0.0, 0.0])[k]).collect();
            coordinates.push(Coordinate { name, meaning, axis: X, values });
        }
    }
    coordinates
}
