//! Classic NetCDF with CF attributes: result.nc, and single grids.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use netcdf3::{DataSet, DataType, FileWriter, InvalidDataSet, Version, WriteError};
use steinray_common::dataset::{Dataset, PARTICLE, Values, Variable, on_grid};
use steinray_common::grid::{Grid, Y, Z};
use steinray_common::layers::{AXES, Layer};
use steinray_common::survey::Frame;
use steinray_common::{Error, Result};

use super::globe::Globe;

const VERSION: i32 = 1;

/// The variable whose attributes describe the map projection.
const CRS: &str = "crs";

/// Holds no date, name or duration, so that the same job gives the same bytes.
pub fn result(path: &Path, dataset: &Dataset) -> Result<()> {
    let (globe, mut variables) = (Globe::of(dataset.outcome), dataset.model());
    variables.extend(globe.iter().flat_map(|globe| globe.variables(dataset.outcome)));
    variables.extend(super::events::degrees(dataset.outcome));
    write(path, &dataset.outcome.domain.model_grid(), &variables, globe.as_ref()).map_err(Error::io(path))
}

/// Writes `layers` on `grid`, in the user's coordinates.
pub fn grid(path: &Path, grid: Grid, frame: Frame, layers: &[Layer]) -> Result<()> {
    write(path, &grid, &on_grid(grid, frame, layers), None).map_err(Error::io(path))
}

fn define(grid: &Grid, variables: &[Variable]) -> std::result::Result<DataSet, InvalidDataSet> {
    let mut set = DataSet::new();
    set.add_global_attr_string("Conventions", "CF-1.8")?;
    set.add_global_attr_string("source", "steinray traveltime tomography")?;
    set.add_global_attr_i32("steinray_format_version", vec![VERSION])?;
    for Variable { name, dimensions, attributes, is_coordinate, values } in variables {
        for &(dimension, length) in dimensions {
            match dimension {
                _ if set.has_dim(dimension) => {}
                // As the record dimension it escapes the format's 2 GiB limit on a variable.
                PARTICLE => set.set_unlimited_dim(dimension, length)?,
                _ => set.add_fixed_dim(dimension, length)?,
            }
        }
        let kind = match values {
            Values::Single(_) | Values::PerParticle(_) => DataType::F32,
            Values::Double(_) => DataType::F64,
            Values::Count(_) => DataType::I32,
            Values::Flag(_) => DataType::I8,
        };
        set.add_var(name, &dimensions.iter().map(|dimension| dimension.0).collect::<Vec<_>>(), kind)?;
        // No _FillValue: readers take NaN as missing, and the writer cannot find a variable with a NaN attribute.
        let (first, further) = attributes.split_at(2);
        first.iter().try_for_each(|(key, text)| set.add_var_attr_string(name, key, text))?;
        if let Some(axis) = AXES.iter().position(|axis| axis == name) {
            // A plan view has its y on the grid's depth axis.
            let axis = if axis == Y && grid.nodes[Y] == 1 { Z } else { axis };
            set.add_var_attr_f64(name, "spacing", vec![grid.spacing[axis]])?;
        }
        // Only z names its axis: ParaView takes X and Y for longitude and latitude, and wraps the grid round a globe.
        if name == "z" {
            set.add_var_attr_string(name, "axis", "Z")?;
        }
        further.iter().try_for_each(|(key, text)| set.add_var_attr_string(name, key, text))?;

        let places = |other: &&Variable| {
            other.is_coordinate
                && !set.has_dim(&other.name)
                && other.dimensions.iter().all(|dimension| dimensions.contains(dimension))
        };
        let auxiliary: Vec<&str> = variables.iter().filter(places).map(|other| &other.name[..]).collect();
        if !is_coordinate && !auxiliary.is_empty() {
            set.add_var_attr_string(name, "coordinates", auxiliary.join(" "))?;
        }
    }
    Ok(set)
}

/// Names the projection as CF and GDAL do. Only a field on both x and y lies on the map: along a line, x is a distance.
fn place(
    set: &mut DataSet,
    variables: &[Variable],
    Globe { map, .. }: &Globe,
) -> std::result::Result<(), InvalidDataSet> {
    set.add_global_attr_string(CRS, map.crs.to_string())?;
    set.add_var::<&str>(CRS, &[], DataType::I32)?;
    let code = map.crs.epsg().filter(|_| map.metres() == 1.0).map(|_| map.crs.to_string());
    for (key, text) in [("crs_wkt", map.wkt()), ("spatial_ref", map.wkt()), ("epsg_code", code)] {
        text.map_or(Ok(()), |text| set.add_var_attr_string(CRS, key, text))?;
    }
    let axes = if set.has_dim("y") { ["x", "y"] } else { ["easting", "northing"] };
    for (name, standard) in axes.into_iter().zip(["projection_x_coordinate", "projection_y_coordinate"]) {
        if set.has_var(name) {
            set.add_var_attr_string(name, "standard_name", standard)?;
        }
    }
    let is_on_map =
        |variable: &&Variable| !variable.is_coordinate && variable.dimensions.iter().any(|along| along.0 == "y");
    variables
        .iter()
        .filter(is_on_map)
        .try_for_each(|variable| set.add_var_attr_string(&variable.name, "grid_mapping", CRS))
}

fn write(path: &Path, grid: &Grid, variables: &[Variable], globe: Option<&Globe>) -> io::Result<()> {
    let invalid = |error: InvalidDataSet| io::Error::other(error.to_string());
    let mut set = define(grid, variables).map_err(invalid)?;
    globe.map_or(Ok(()), |globe| place(&mut set, variables, globe)).map_err(invalid)?;
    let file = Box::new(BufWriter::with_capacity(1 << 20, File::create(path)?));
    // Classic offsets have 31 bits; this leaves half of their range to the header and the smaller variables.
    let fields = variables.iter().map(|each| if let Values::Single(values) = &each.values { values.len() } else { 0 });
    let fits_classic = fields.sum::<usize>() * size_of::<f32>() < 1 << 30;
    let write = || {
        let mut writer = FileWriter::open_seek_write("", file)?;
        writer.set_def(&set, if fits_classic { Version::Classic } else { Version::Offset64Bit }, 0)?;
        globe.map_or(Ok(()), |_| writer.write_var_i32(CRS, &[0]))?;
        // The writer never flushes, which would hide a full disk. Seeking back to write the first again does.
        variables.iter().chain(variables.first()).try_for_each(|Variable { name, dimensions, values, .. }| match values
        {
            Values::Single(values) => writer.write_var_f32(name, values),
            Values::Double(values) => writer.write_var_f64(name, values),
            Values::Count(values) => writer.write_var_i32(name, &values.iter().map(|&n| n as i32).collect::<Vec<_>>()),
            Values::Flag(values) => writer.write_var_i8(name, &values.iter().map(|&is| is.into()).collect::<Vec<_>>()),
            Values::PerParticle(of) => (0..dimensions[0].1).try_for_each(|k| writer.write_record_f32(name, k, &of(k))),
        })
    };
    write().map_err(|error| match error {
        WriteError::IOErrorKind(kind) => kind.into(),
        other => io::Error::other(format!("{other:?}")),
    })
}
