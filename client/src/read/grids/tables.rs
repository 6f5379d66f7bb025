//! Grids as text: a depth/velocity profile, or a row of x, [y,] z and velocity for each node.

use ndarray::Array3;
use steinray_common::Result;
use steinray_common::grid::{X, Y, Z};
use steinray_common::job::Field;
use steinray_common::picks::Vertical;
use steinray_common::settings::InputSettings;

use super::lattice::{Axis, regular};
use super::{Parsed, count, unnamed_vertical};
use crate::read::table::Table;
use crate::read::table::names::{Part, Role};
use crate::read::text::Text;
use crate::read::units::velocity_unit;

/// The field, and the m/s in its unit if it states one.
pub fn read(text: &Text, input: &InputSettings) -> Result<(Field, Option<f64>)> {
    let mut table = Table::new(text, 1, input)?;
    match (table.names.is_empty(), table.width) {
        (true, 2) => table.rename(["depth", "velocity"]),
        (true, 3) => table.rename(["x", "z", "velocity"]),
        (true, 4) => table.rename(["x", "y", "z", "velocity"]),
        _ => Vec::new(),
    };
    // With no vertical coordinate, x and y make a plan view, whose y lies on the grid's depth axis.
    let (y, z) = match (table.column(Part::Y)?, table.vertical_column()?) {
        (Some(y), None) if input.vertical == Some(Vertical::Depth) => (None, Some((y, input.vertical))),
        columns => columns,
    };
    let (Some((z, vertical)), Some(velocity)) = (z, table.find(Role::Velocity)?) else {
        return Err(text.error("a grid in text needs columns named [x, [y,]] depth and velocity; name them so"));
    };
    let axes = [(X, table.column(Part::X)?), (Y, y), (Z, Some(z))];
    let (axes, mut used): (Vec<usize>, Vec<usize>) =
        axes.into_iter().filter_map(|(axis, at)| Some((axis, at?))).unzip();
    let (units, _) = table.metres(&used, input)?;
    used.push(velocity);
    let mut nodes: Vec<([f64; 3], f32)> = Vec::new();
    table.read(&used, &used, |row| {
        let mut position = [0.0; 3];
        for ((&axis, &column), unit) in axes.iter().zip(&used).zip(&units) {
            position[axis] = table.number(row, column)? * unit + 0.0;
        }
        nodes.push((position, table.number(row, velocity)? as f32));
        let is_finite = position.iter().all(|coordinate| coordinate.is_finite());
        if is_finite { Ok(()) } else { Err(text.error_at(row.line, "a coordinate is missing; fill it in")) }
    })?;
    let heights: Vec<f64> = nodes.iter().map(|(position, _)| position[Z]).collect();
    let vertical =
        vertical.map_or_else(|| unnamed_vertical(&heights, input), Ok).map_err(|problem| text.error(problem))?;
    nodes.iter_mut().for_each(|(position, _)| position[Z] = vertical.flip(position[Z]));
    let field = if axes.len() == 1 { profile(nodes) } else { lattice(&nodes) };
    Ok((
        field.map_err(|problem| text.error(problem))?,
        table
            .unit(velocity, velocity_unit, "input.velocity_unit")
            .or_else(|error| input.velocity_unit.map(|_| None).ok_or(error))?,
    ))
}

/// Linear between rows. Two rows at one depth make a step.
fn profile(mut rows: Vec<([f64; 3], f32)>) -> Parsed<Field> {
    rows.retain(|(_, velocity)| !velocity.is_nan());
    if rows.first().zip(rows.last()).is_some_and(|(first, last)| first.0[Z] > last.0[Z]) {
        rows.reverse();
    }
    rows.sort_by(|a, b| a.0[Z].total_cmp(&b.0[Z]));
    if let Some(&(_, velocity)) = rows.first().filter(|(position, _)| position[Z] > 0.0) {
        rows.insert(0, ([0.0; 3], velocity));
    }
    let (depths, velocities): (Vec<f64>, Vec<f32>) =
        rows.into_iter().map(|(position, value)| (position[Z], value)).unzip();
    regular([vec![0.0], vec![0.0], depths].map(Axis::new), &velocities)
}

/// Rows may come in any order, and those above the ground may be left out.
fn lattice(rows: &[([f64; 3], f32)]) -> Parsed<Field> {
    let coordinates = [X, Y, Z].map(|axis| {
        let mut distinct: Vec<f64> = rows.iter().map(|(position, _)| position[axis]).collect();
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        distinct
    });
    let nodes = coordinates.each_ref().map(Vec::len);
    if !count(nodes).is_ok_and(|count| count <= 10 * rows.len()) {
        return Err("the points do not lie on a rectangular grid; grid them first".into());
    }
    let mut values = Array3::from_elem((nodes[Z], nodes[Y], nodes[X]), f32::NAN);
    for (position, value) in rows {
        values[[Z, Y, X].map(|axis| coordinates[axis].partition_point(|&at| at < position[axis]))] = *value;
    }
    regular(coordinates.map(Axis::new), &values.into_raw_vec_and_offset().0)
}
