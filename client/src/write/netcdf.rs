//! Classic NetCDF with CF attributes: result.nc, and single grids.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use netcdf3::{DataSet, FileWriter, InvalidDataSet, Version, WriteError};
use steinray_common::grid::Grid;
use steinray_common::layers::{AXES, Coordinate, Layer, below_ground, coordinates, layers};
use steinray_common::outcome::Outcome;
use steinray_common::picks::Vertical;
use steinray_common::statistics::Statistics;
use steinray_common::survey::Frame;
use steinray_common::{Error, Result};

const VERSION: i32 = 1;
const PARTICLES: &str = "particles";

/// Holds no date, name or duration, so that the same job gives the same bytes.
pub fn result(path: &Path, outcome: &Outcome, statistics: &Statistics) -> Result<()> {
    let dataset = Dataset::new(outcome.domain.model_grid(), outcome.survey.frame);
    let particles = outcome.particles.iter().map(|particle| below_ground(&particle.velocity, statistics));
    dataset.write(path, &layers(outcome, statistics), particles).map_err(Error::io(path))
}

/// Writes `layers` on `grid`, in the user's coordinates.
pub fn grid(path: &Path, grid: Grid, frame: Frame, layers: &[Layer]) -> Result<()> {
    Dataset::new(grid, frame).write(path, layers, std::iter::empty()).map_err(Error::io(path))
}

struct Dataset {
    grid: Grid,
    vertical: Vertical,
    coordinates: Vec<Coordinate>,
}

impl Dataset {
    fn new(grid: Grid, frame: Frame) -> Self {
        Self { grid, vertical: frame.vertical, coordinates: coordinates(grid, frame) }
    }

    fn define(&self, layers: &[Layer], particles: usize) -> std::result::Result<DataSet, InvalidDataSet> {
        let mut set = DataSet::new();
        set.add_global_attr_string("Conventions", "CF-1.8")?;
        set.add_global_attr_string("source", "steinray first-arrival traveltime tomography")?;
        set.add_global_attr_i32("steinray_format_version", vec![VERSION])?;
        let (mut dimensions, mut auxiliary) = (Vec::new(), Vec::new());
        for &Coordinate { name, meaning, axis, ref values } in &self.coordinates {
            let is_axis = name == AXES[axis];
            if is_axis {
                set.add_fixed_dim(name, values.len())?;
            }
            set.add_var_f64(name, &[AXES[axis]])?;
            set.add_var_attr_string(name, "long_name", meaning)?;
            set.add_var_attr_string(name, "units", "m")?;
            if is_axis {
                set.add_var_attr_f64(name, "spacing", vec![self.grid.spacing[axis]])?;
            }
            if is_axis { &mut dimensions } else { &mut auxiliary }.push(name);
        }
        // Only z names its axis: ParaView takes X and Y for longitude and latitude, and wraps the grid round a globe.
        set.add_var_attr_string("z", "axis", "Z")?;
        set.add_var_attr_string("z", "positive", if self.vertical == Vertical::Depth { "down" } else { "up" })?;

        let mut variables: Vec<_> = layers.iter().map(|l| (l.name, l.meaning, l.units, dimensions.clone())).collect();
        if particles > 0 {
            // As the record dimension it escapes the format's 2 GiB limit on a variable.
            set.set_unlimited_dim("particle", particles)?;
            variables.push((
                PARTICLES,
                "velocity of each particle",
                "m s-1",
                [&["particle"], &dimensions[..]].concat(),
            ));
        }
        for (name, meaning, units, dimensions) in variables {
            set.add_var_f32(name, &dimensions)?;
            set.add_var_attr_string(name, "long_name", meaning)?;
            set.add_var_attr_string(name, "units", units)?;
            // No _FillValue: readers take NaN as missing, and the writer cannot find a variable with a NaN attribute.
            if !auxiliary.is_empty() {
                set.add_var_attr_string(name, "coordinates", auxiliary.join(" "))?;
            }
        }
        Ok(set)
    }

    fn write(
        &self,
        path: &Path,
        layers: &[Layer],
        particles: impl ExactSizeIterator<Item = Vec<f32>>,
    ) -> io::Result<()> {
        let set = self.define(layers, particles.len()).map_err(|error| io::Error::other(error.to_string()))?;
        let file = Box::new(BufWriter::with_capacity(1 << 20, File::create(path)?));
        // Classic offsets have 31 bits; this leaves half of their range to the header and the coordinates.
        let fits_classic = self.grid.count() * layers.len() * size_of::<f32>() < 1 << 30;
        let write = || {
            let mut writer = FileWriter::open_seek_write("", file)?;
            writer.set_def(&set, if fits_classic { Version::Classic } else { Version::Offset64Bit }, 0)?;
            self.coordinates.iter().try_for_each(|along| writer.write_var_f64(along.name, &along.values))?;
            layers.iter().try_for_each(|layer| writer.write_var_f32(layer.name, &layer.values))?;
            particles.enumerate().try_for_each(|(index, values)| writer.write_record_f32(PARTICLES, index, &values))?;
            // The writer never flushes, which would hide a full disk. Seeking back to write z again does.
            writer.write_var_f64("z", &self.coordinates[0].values)
        };
        write().map_err(|error| match error {
            WriteError::IOErrorKind(kind) => kind.into(),
            other => io::Error::other(format!("{other:?}")),
        })
    }
}
