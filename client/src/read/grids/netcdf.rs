//! NetCDF grids, classic or NetCDF-4, as CF, GMT and steinray's own results lay them out.

use std::io::Read;

use hdf5_reader::FilterRegistry;
use netcdf_reader::{NcFile, NcOpenOptions, NcType, NcVariable};
use steinray_common::grid::{X, Y, Z};
use steinray_common::job::Field;
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, LengthUnit};

use super::lattice::{Axis, regular};
use super::{Parsed, count, reordered, unlocated};
use crate::read::table::names::{Name, Part, Role};
use crate::read::units::{length_unit, velocity_unit};

/// What NetCDF writes for a float that was never set is about 1e37.
const NEVER_SET: f64 = 9e36;

/// The numbers under which HDF5 registers these compressors.
const BZIP2: u16 = 307;
const ZSTD: u16 = 32_015;

/// The field, and the m/s in its unit if it states one.
pub fn read(bytes: Vec<u8>, input: &InputSettings) -> Parsed<(Field, Option<f64>)> {
    let options = NcOpenOptions { filter_registry: Some(filters()), ..NcOpenOptions::default() };
    let file = NcFile::from_owner(bytes, options).map_err(unreadable)?;
    let variable = choose(file.variables().map_err(unreadable)?, input)?;
    let (name, unit) = (variable.name(), unit(variable, input)?);
    let dimensions = variable.dimensions().iter().filter(|dimension| dimension.size != 1);
    let dimensions: Vec<_> = dimensions.map(|dimension| (dimension.name.clone(), dimension.size as usize)).collect();
    let axes = axes_of(&file, &dimensions)
        .ok_or_else(|| format!("`{name}` is not on axes z, [y,] x; --set input.grid_variable=NAME"))?;

    let mut nodes = [1; 3];
    axes.iter().zip(&dimensions).for_each(|(&axis, (_, size))| nodes[axis] = *size);
    count(nodes)?;
    let stored: Vec<usize> =
        [X, Y, Z].into_iter().filter(|axis| !axes.contains(axis)).chain(axes.iter().copied()).collect();
    let values: Vec<f32> = values(&file, variable)?.into_iter().map(|value| value as f32).collect();
    let values = reordered(nodes, [stored[0], stored[1], stored[2]], &values)?;
    let mut located = [X, Y, Z].map(|_| Axis::new(vec![0.0]));
    for (&axis, (dimension, size)) in axes.iter().zip(&dimensions) {
        match file.variable(dimension).ok().filter(|along| along.shape() == [*size as u64]) {
            Some(along) => located[axis] = coordinates(&file, along, axis == Z, input)?,
            None => return Ok((unlocated(nodes, values), unit)),
        }
    }
    Ok((regular(located, &values)?, unit))
}

/// The usual compressors, and zstd and bzip2.
fn filters() -> FilterRegistry {
    fn unpack(decoder: impl Read) -> hdf5_reader::error::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        decoder.take(hdf5_reader::DEFAULT_MAX_CHUNK_BYTES as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
    let mut filters = FilterRegistry::new();
    filters.register(BZIP2, Box::new(|_, packed, _| unpack(bzip2::read::BzDecoder::new(packed))));
    filters.register(
        ZSTD,
        Box::new(|_, packed, _| {
            unpack(ruzstd::decoding::StreamingDecoder::new(packed).map_err(std::io::Error::other)?)
        }),
    );
    filters
}

fn unreadable(cause: impl std::fmt::Display) -> String {
    let cause = cause.to_string();
    if cause.contains("filter id") {
        return format!("it is compressed in a way that is not read ({cause}); write it with zlib, zstd or bzip2");
    }
    format!("not a readable NetCDF file ({cause}); it may be damaged or cut short, so write it again")
}

/// The m/s in a variable's unit, if it states one. A unit that is not known is refused, unless the settings give one.
fn unit(variable: &NcVariable, input: &InputSettings) -> Parsed<Option<f64>> {
    let stated = text(variable, "units").or_else(|| text(variable, "unit"));
    let Some(unit) = stated.filter(|unit| !["1", "-", "none"].contains(&&**unit)) else { return Ok(None) };
    match velocity_unit(&unit) {
        None if input.velocity_unit.is_none() => Err(format!(
            "`{}` is in `{unit}`, which is not a known unit of velocity; convert it, or give its unit with \
             `input.velocity_unit`",
            variable.name()
        )),
        known => Ok(known),
    }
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

/// The axis that a dimension runs along, by the CF attributes of its coordinate, or else by its name.
fn stated_axis(file: &NcFile, dimension: &str) -> Option<usize> {
    let attribute = |name: &str| text(file.variable(dimension).ok()?, name);
    let by_name = |name: &str| match Name::new(name.trim_start_matches("projection_")).role? {
        Role::Place(_, Part::X | Part::Longitude) | Role::Offset => Some(X),
        Role::Place(_, Part::Y | Part::Latitude) => Some(Y),
        Role::Place(_, Part::Z | Part::Depth | Part::Elevation) => Some(Z),
        _ => None,
    };
    let names = [
        attribute("axis"),
        attribute("positive").map(|_| "z".into()),
        attribute("standard_name"),
        Some(dimension.into()),
        attribute("long_name"),
    ];
    names.into_iter().flatten().find_map(|name| by_name(&name))
}

/// The axis of each dimension: as the file states, else in the order z, [y,] x.
fn axes_of(file: &NcFile, dimensions: &[(String, usize)]) -> Option<Vec<usize>> {
    let stated: Vec<Option<usize>> = dimensions.iter().map(|(name, _)| stated_axis(file, name)).collect();
    // With two axes, y is the one that is not there: the second axis of a plan view, or the first of a section.
    let for_y = if dimensions.len() == 3 {
        Y
    } else if stated.contains(&Some(Z)) {
        X
    } else {
        Z
    };
    let usual = [vec![Z], vec![Z, X], vec![Z, Y, X]].into_iter().nth(dimensions.len().checked_sub(1)?)?;
    let named: Vec<Option<usize>> =
        stated.iter().map(|axis| axis.map(|axis| if axis == Y { for_y } else { axis })).collect();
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
    let fill = default_fill(variable);
    Ok(values.iter().map(|&value| if value > NEVER_SET || Some(value) == fill { f64::NAN } else { value }).collect())
}

/// What an integer that was never set unpacks to, in a variable that names no fill value of its own.
fn default_fill(variable: &NcVariable) -> Option<f64> {
    let number = |attribute: &str| variable.attribute(attribute)?.value.as_f64();
    let stored = match variable.dtype() {
        _ if variable.attribute("_FillValue").is_some() => return None,
        NcType::Short => -32_767.0,
        NcType::Int => -2_147_483_647.0,
        NcType::Int64 => -9_223_372_036_854_775_806.0,
        NcType::UShort => 65_535.0,
        NcType::UInt => 4_294_967_295.0,
        _ => return None,
    };
    Some(stored * number("scale_factor").unwrap_or(1.0) + number("add_offset").unwrap_or(0.0))
}

/// A dimension's coordinates in metres, as depths if it is vertical.
fn coordinates(file: &NcFile, variable: &NcVariable, is_vertical: bool, input: &InputSettings) -> Parsed<Axis> {
    let name = variable.name();
    let unknown = |unit: &str| format!("`{name}` is in {unit}; give the grid in metres, kilometres or feet");
    let unit = text(variable, "units").map(|unit| length_unit(&unit).ok_or_else(|| unknown(&unit))).transpose()?;
    let metres = unit.or(input.length_unit).map_or(1.0, LengthUnit::metres);
    let spacing = variable.attribute("spacing").and_then(|spacing| spacing.value.as_f64());
    let coordinates = values(file, variable)?;
    let is_northing = text(variable, "standard_name").is_some_and(|name| name == "projection_y_coordinate");
    let names = text(variable, "standard_name").into_iter().chain([name.into()]).chain(text(variable, "long_name"));
    let role = names
        .filter_map(|name| Name::new(&name).role)
        .find(|role| matches!(role, Role::Place(_, Part::Depth | Part::Elevation)));
    let vertical = match (text(variable, "positive").as_deref(), role) {
        _ if !is_vertical || is_northing => Vertical::Depth,
        (Some("down"), _) | (None, Some(Role::Place(_, Part::Depth))) => Vertical::Depth,
        (Some("up"), _) | (None, Some(Role::Place(_, Part::Elevation))) => Vertical::Elevation,
        _ => super::unnamed_vertical(&coordinates, input)?,
    };
    let coordinates = coordinates.into_iter().map(|at| vertical.flip(at) * metres).collect();
    Ok(Axis { coordinates, spacing: spacing.map(|spacing| spacing * metres) })
}
