//! NetCDF grids, classic or NetCDF-4, as CF, GMT and steinray's own results lay them out.

use netcdf_reader::{NcFile, NcVariable};
use steinray_common::grid::{X, Y, Z};
use steinray_common::job::Field;
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, LengthUnit, VelocityUnit};

use super::lattice::{Axis, regular};
use super::{Parsed, count, gather, unlocated};
use crate::read::table::names::{self, Name, Part, Role};

/// What NetCDF writes for a float that was never set is about 1e37.
const NEVER_SET: f64 = 9e36;

pub fn read(bytes: Vec<u8>, input: &InputSettings) -> Parsed<(Field, Option<VelocityUnit>)> {
    let file = NcFile::from_vec(bytes).map_err(unreadable)?;
    let variable = choose(file.variables().map_err(unreadable)?, input)?;
    let (name, unit) = (variable.name(), text(variable, "units").and_then(|unit| names::velocity_unit(&unit)));
    let dimensions = variable.dimensions().iter().filter(|dimension| dimension.size != 1);
    let dimensions: Vec<_> = dimensions.map(|dimension| (dimension.name.clone(), dimension.size as usize)).collect();
    let axes = axes_of(&dimensions)
        .ok_or_else(|| format!("`{name}` is not on axes z, [y,] x; --set input.grid_variable=NAME"))?;

    let (mut nodes, mut strides, mut stride) = ([1; 3], [0; 3], 1_usize);
    for (&axis, (_, size)) in axes.iter().zip(&dimensions).rev() {
        (nodes[axis], strides[axis]) = (*size, stride);
        stride = stride.saturating_mul(*size);
    }
    count(nodes)?;
    let values: Vec<f32> = values(&file, variable)?.into_iter().map(|value| value as f32).collect();
    let values = gather(nodes, strides, &values);
    let mut located = [X, Y, Z].map(|_| Axis::new(vec![0.0]));
    for (&axis, (dimension, size)) in axes.iter().zip(&dimensions) {
        match file.variable(dimension).ok().filter(|along| along.shape() == [*size as u64]) {
            Some(along) => located[axis] = coordinates(&file, along, axis == Z, input)?,
            None => return Ok((unlocated(nodes, values), unit)),
        }
    }
    Ok((regular(located, &values)?, unit))
}

fn unreadable(cause: impl std::fmt::Display) -> String {
    format!("not a readable NetCDF file ({cause}); it may be damaged or cut short, so write it again")
}

fn choose<'a>(variables: &'a [NcVariable], input: &InputSettings) -> Parsed<&'a NcVariable> {
    let is_field = |variable: &&NcVariable| variable.ndim() > 0 && !variable.is_coordinate_variable();
    let fields: Vec<&NcVariable> = variables.iter().filter(is_field).collect();
    let listed = fields.iter().map(|variable| variable.name()).collect::<Vec<_>>().join(", ");
    let names: Vec<Name> = fields.iter().map(|variable| Name::new(variable.name())).collect();
    let found = match (&input.grid_variable, &fields[..]) {
        (_, []) => return Err("its top group holds no grid; save the model there".into()),
        (_, [_]) => Some(0),
        (Some(name), _) => fields.iter().position(|variable| variable.name() == name),
        (None, _) => crate::read::table::find(&names, Role::Velocity).ok().flatten(),
    };
    found
        .map(|at| fields[at])
        .ok_or(format!("say which variable to read: --set input.grid_variable=NAME, one of: {listed}"))
}

/// The axis of each dimension: by name if the names tell, else in the order z, [y,] x.
fn axes_of(dimensions: &[(String, usize)]) -> Option<Vec<usize>> {
    let named = |(name, _): &(String, usize)| match Name::new(name).role {
        Some(Role::Place(_, Part::X)) | Some(Role::Offset) => Some(X),
        Some(Role::Place(_, Part::Y)) if dimensions.len() == 3 => Some(Y),
        Some(Role::Place(_, Part::Y | Part::Z | Part::Depth | Part::Elevation)) => Some(Z),
        _ => None,
    };
    let usual = [vec![Z], vec![Z, X], vec![Z, Y, X]].into_iter().nth(dimensions.len().checked_sub(1)?)?;
    let named: Vec<Option<usize>> = dimensions.iter().map(named).collect();
    let mut unnamed = usual.iter().copied().filter(|&axis| !named.contains(&Some(axis)));
    let axes: Vec<usize> = named.iter().map(|axis| axis.or_else(|| unnamed.next())).collect::<Option<_>>()?;
    let is_of_particles = dimensions.iter().any(|(name, _)| name == "particle");
    (usual.iter().all(|axis| axes.contains(axis)) && !is_of_particles).then_some(axes)
}

fn text(variable: &NcVariable, attribute: &str) -> Option<String> {
    let text = variable.attribute(attribute)?.value.as_string()?;
    Some(text.trim_matches(['\0', ' ']).to_lowercase()).filter(|text| !text.is_empty())
}

/// Unpacked and in C order, with NaN for missing values.
fn values(file: &NcFile, variable: &NcVariable) -> Parsed<Vec<f64>> {
    let values = file.read_variable_unpacked_masked(variable.name()).map_err(unreadable)?;
    if variable.num_elements().ok() != Some(values.len() as u64) {
        return Err(unreadable(format!("`{}` does not fill its dimensions", variable.name())));
    }
    Ok(values.iter().map(|&value| if value > NEVER_SET { f64::NAN } else { value }).collect())
}

/// A dimension's coordinates in metres, as depths if it is vertical.
fn coordinates(file: &NcFile, variable: &NcVariable, is_vertical: bool, input: &InputSettings) -> Parsed<Axis> {
    let name = variable.name();
    let unknown = |unit: &str| format!("`{name}` is in {unit}; give the grid in metres, kilometres or feet");
    let unit =
        text(variable, "units").map(|unit| names::length_unit(&unit).ok_or_else(|| unknown(&unit))).transpose()?;
    let metres = unit.or(input.length_unit).map_or(1.0, LengthUnit::metres);
    let spacing = variable.attribute("spacing").and_then(|spacing| spacing.value.as_f64());
    let coordinates = values(file, variable)?;
    let vertical = match (text(variable, "positive").as_deref(), Name::new(name).role) {
        _ if !is_vertical => Vertical::Depth,
        (Some("down"), _) | (None, Some(Role::Place(_, Part::Depth))) => Vertical::Depth,
        (Some("up"), _) | (None, Some(Role::Place(_, Part::Elevation))) => Vertical::Elevation,
        _ => super::unnamed_vertical(&coordinates, input)?,
    };
    let coordinates = coordinates.into_iter().map(|at| vertical.flip(at) * metres).collect();
    Ok(Axis { coordinates, spacing: spacing.map(|spacing| spacing * metres) })
}
