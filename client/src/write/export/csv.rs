//! The interfaces as one table: a row for each surface and column of the grid.

use std::path::Path;

use steinray_common::Result;
use steinray_common::dataset::{Dataset, Surface};

use super::{axis_names, tidy, user_axes};
use crate::write::globe::{self, Globe};
use crate::write::table::{self, Cell, numbers};

/// The columns after the position, in this table and in the answers of `query`.
pub const DEPTH_COLUMNS: [&str; 5] = ["below_ground", "below_ground_low", "below_ground_high", "reached", "coverage"];

/// The values of `DEPTH_COLUMNS` at one of a surface's points.
pub fn depth_values(surface: &Surface, point: usize) -> [f64; 5] {
    [surface.depth[point], surface.low[point], surface.high[point], surface.share, surface.density[point]]
}

pub fn surfaces(path: &Path, Dataset { outcome, surfaces, .. }: &Dataset) -> Result<()> {
    let (axes, names) = (user_axes(outcome), surfaces.iter().map(|each| each.boundary.name()).collect::<Vec<_>>());
    let globe = Globe::of(outcome);
    let row = |(surface, name, point): (&Surface, _, usize)| {
        let position = outcome.survey.frame.to_user(surface.points[point]);
        let values = axes.iter().map(|&axis| position[axis]).chain(depth_values(surface, point));
        [vec![Cell::Text(name)], numbers(values.map(tidy).chain(globe::values(globe.as_ref(), position)))].concat()
    };
    let points = surfaces.iter().zip(&names);
    let points = points.flat_map(|(surface, name)| (0..surface.points.len()).map(move |k| (surface, &name[..], k)));
    table::write(
        path,
        &[&["surface"], &axis_names(outcome)[..], &DEPTH_COLUMNS, &globe::names(globe.as_ref())].concat(),
        points.map(row),
    )
}
