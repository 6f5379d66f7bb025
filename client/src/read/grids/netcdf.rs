//! Classic NetCDF grids, as CF, GMT and steinray's own results lay them out.

use std::io::Cursor;

use netcdf3::{DataSet, DataVector, FileReader, Variable};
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
    let size = bytes.len();
    let reader = FileReader::open_seek_read("", Box::new(Cursor::new(bytes))).map_err(|_| DAMAGED)?;
    let mut file = File { reader, size };
    let variable = choose(file.reader.data_set(), input)?;
    let (name, unit) =
        (variable.name().to_owned(), text(variable, "units").and_then(|unit| names::velocity_unit(&unit)));
    let dimensions: Vec<(String, usize)> = variable.get_dims().iter().map(|d| (d.name(), d.size())).collect();
    let dimensions: Vec<_> = dimensions.into_iter().filter(|(_, size)| *size != 1).collect();
    let axes = axes_of(&dimensions)
        .ok_or_else(|| format!("`{name}` is not on axes z, [y,] x; --set input.grid_variable=NAME"))?;

    let (mut nodes, mut strides, mut stride) = ([1; 3], [0; 3], 1_usize);
    for (&axis, (_, size)) in axes.iter().zip(&dimensions).rev() {
        (nodes[axis], strides[axis]) = (*size, stride);
        stride = stride.saturating_mul(*size);
    }
    count(nodes)?;
    let values: Vec<f32> = file.values(&name)?.into_iter().map(|value| value as f32).collect();
    let values = gather(nodes, strides, &values);
    let mut located = [X, Y, Z].map(|_| Axis::new(vec![0.0]));
    for (&axis, (dimension, size)) in axes.iter().zip(&dimensions) {
        match file.axis(dimension, axis == Z, input)?.filter(|found| found.coordinates.len() == *size) {
            Some(found) => located[axis] = found,
            None => return Ok((unlocated(nodes, values), unit)),
        }
    }
    Ok((regular(located, &values)?, unit))
}

const DAMAGED: &str = "the NetCDF file is damaged or cut short; write it again";

fn choose<'a>(set: &'a DataSet, input: &InputSettings) -> Parsed<&'a Variable> {
    let mut fields = set.get_vars();
    fields.retain(|variable| variable.num_dims() > 0 && !variable.use_dim(variable.name()));
    let listed = fields.iter().map(|variable| variable.name()).collect::<Vec<_>>().join(", ");
    let names: Vec<Name> = fields.iter().map(|variable| Name::new(variable.name())).collect();
    let found = match (&input.grid_variable, &fields[..]) {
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

fn text(variable: &Variable, attribute: &str) -> Option<String> {
    Some(variable.get_attr_as_string(attribute)?.trim_matches(['\0', ' ']).to_lowercase())
        .filter(|text| !text.is_empty())
}

fn number(variable: &Variable, attribute: &str) -> Option<f64> {
    fn first<T: Copy + Into<f64>>(values: Option<&[T]>) -> Option<f64> {
        values?.first().map(|&value| value.into())
    }
    let found = variable.get_attr(attribute)?;
    first(found.get_f64())
        .or(first(found.get_f32()))
        .or(first(found.get_i32()))
        .or(first(found.get_i16()))
        .or(first(found.get_i8()))
}

struct File {
    reader: FileReader,
    size: usize,
}

impl File {
    /// Unpacked, with NaN for missing values.
    fn values(&mut self, name: &str) -> Parsed<Vec<f64>> {
        fn widen<T: Into<f64>>(values: Vec<T>) -> Vec<f64> {
            values.into_iter().map(Into::into).collect()
        }
        let set = self.reader.data_set();
        // The reader allocates whatever the header declares.
        let fits = |variable: &&Variable| {
            let mut sizes = variable.get_dims().into_iter().map(|dimension| dimension.size().max(1));
            sizes.try_fold(1_usize, usize::checked_mul).is_some_and(|values| values <= self.size)
        };
        let variable = set.get_var(name).filter(|_| set.get_vars().iter().all(fits)).ok_or(DAMAGED)?;
        let [fill, missing, scale, offset] =
            ["_FillValue", "missing_value", "scale_factor", "add_offset"].map(|attribute| number(variable, attribute));
        let values = match self.reader.read_var(name).map_err(|_| DAMAGED)? {
            DataVector::I8(values) => widen(values),
            DataVector::U8(values) => widen(values),
            DataVector::I16(values) => widen(values),
            DataVector::I32(values) => widen(values),
            DataVector::F32(values) => widen(values),
            DataVector::F64(values) => values,
        };
        let is_missing = |value: f64| [fill, missing].contains(&Some(value)) || value > NEVER_SET;
        let unpack = |value: f64| {
            if is_missing(value) { f64::NAN } else { value * scale.unwrap_or(1.0) + offset.unwrap_or(0.0) }
        };
        Ok(values.into_iter().map(unpack).collect())
    }

    /// A dimension's coordinates in metres, as depths if it is vertical. `None` if the file has none.
    fn axis(&mut self, name: &str, is_vertical: bool, input: &InputSettings) -> Parsed<Option<Axis>> {
        let Some(variable) = self.reader.data_set().get_var(name) else { return Ok(None) };
        let unknown = |unit: &str| format!("`{name}` is in {unit}; give the grid in metres, kilometres or feet");
        let unit =
            text(variable, "units").map(|unit| names::length_unit(&unit).ok_or_else(|| unknown(&unit))).transpose()?;
        let metres = unit.or(input.length_unit).map_or(1.0, LengthUnit::metres);
        let (positive, spacing) = (text(variable, "positive"), number(variable, "spacing"));
        let coordinates = self.values(name)?;
        let vertical = match (positive.as_deref(), Name::new(name).role) {
            _ if !is_vertical => Vertical::Depth,
            (Some("down"), _) | (None, Some(Role::Place(_, Part::Depth))) => Vertical::Depth,
            (Some("up"), _) | (None, Some(Role::Place(_, Part::Elevation))) => Vertical::Elevation,
            _ => super::unnamed_vertical(&coordinates, input)?,
        };
        let coordinates = coordinates.into_iter().map(|at| vertical.flip(at) * metres).collect();
        Ok(Some(Axis { coordinates, spacing: spacing.map(|spacing| spacing * metres) }))
    }
}
