//! Classic NetCDF with CF attributes: result.nc, and single grids.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use netcdf3::{DataSet, FileWriter, InvalidDataSet, Version, WriteError};
use steinray_common::grid::{Grid, X, Z};
use steinray_common::outcome::Outcome;
use steinray_common::picks::Vertical;
use steinray_common::statistics::Statistics;
use steinray_common::survey::Frame;
use steinray_common::{Error, Result};

use super::arrays::array_axes;
use super::below_ground;

const VERSION: i32 = 1;
const AXES: [&str; 3] = ["x", "y", "z"];
pub const LAYERS: [&str; 5] = ["velocity", "velocity_std", "velocity_low", "velocity_high", "coverage"];
const PARTICLES: &str = "particles";

/// One value at each model node.
pub struct Layer {
    pub name: &'static str,
    pub meaning: &'static str,
    pub units: &'static str,
    pub values: Vec<f32>,
}

/// What is known at each node, NaN above ground.
pub fn layers(outcome: &Outcome, statistics: &Statistics) -> [Layer; 5] {
    let layer = |name, meaning, units, values: &[f32]| Layer { name, meaning, units, values: values.to_vec() };
    let [mean, std, low, high, coverage] = LAYERS;
    [
        layer(mean, "mean velocity", "m s-1", &statistics.mean),
        layer(std, "standard deviation of velocity", "m s-1", &statistics.std),
        layer(low, "lower end of the 95% interval of velocity", "m s-1", &statistics.low),
        layer(high, "upper end of the 95% interval of velocity", "m s-1", &statistics.high),
        layer(coverage, "rays through the cell", "1", &below_ground(&outcome.coverage, &statistics.mean)),
    ]
}

/// Holds no date, name or duration, so that the same job gives the same bytes.
pub fn result(path: &Path, outcome: &Outcome, statistics: &Statistics) -> Result<()> {
    let dataset = Dataset::new(outcome.domain.model_grid(), outcome.survey.frame);
    let particles = outcome.particles.iter().map(|particle| below_ground(&particle.velocity, &statistics.mean));
    dataset.write(path, &layers(outcome, statistics), particles).map_err(Error::io(path))
}

/// Writes `layers` on `grid`, in the user's coordinates.
pub fn grid(path: &Path, grid: Grid, frame: Frame, layers: &[Layer]) -> Result<()> {
    Dataset::new(grid, frame).write(path, layers, std::iter::empty()).map_err(Error::io(path))
}

struct Dataset {
    grid: Grid,
    vertical: Vertical,
    /// Name, meaning, axis and values. A projected line's map coordinates follow the axes' own.
    coordinates: Vec<(&'static str, &'static str, usize, Vec<f64>)>,
}

impl Dataset {
    fn new(grid: Grid, frame: Frame) -> Self {
        let along = |axis: usize| (0..grid.nodes[axis]).map(move |node| grid.coordinate(axis, node));
        let x_meaning = if frame.line.is_some() { "distance along the line" } else { "x" };
        let axis = |axis: usize| {
            let values = along(axis).map(|at| if axis == Z { frame.vertical.flip(at) } else { at });
            (AXES[axis], [x_meaning, "y", frame.vertical.name()][axis], axis, values.collect())
        };
        let mut coordinates: Vec<_> = array_axes(&grid).into_iter().map(axis).collect();
        if frame.line.is_some() && grid.nodes[X] > 1 {
            for (k, (name, meaning)) in [("easting", "map x"), ("northing", "map y")].into_iter().enumerate() {
                coordinates.push((name, meaning, X, along(X).map(|x| frame.to_user([x, 0.0, 0.0])[k]).collect()));
            }
        }
        Self { grid, vertical: frame.vertical, coordinates }
    }

    fn define(&self, layers: &[Layer], particles: usize) -> std::result::Result<DataSet, InvalidDataSet> {
        let mut set = DataSet::new();
        set.add_global_attr_string("Conventions", "CF-1.8")?;
        set.add_global_attr_string("source", "steinray first-arrival traveltime tomography")?;
        set.add_global_attr_i32("steinray_format_version", vec![VERSION])?;
        let (mut dimensions, mut auxiliary) = (Vec::new(), Vec::new());
        for &(name, meaning, axis, ref values) in &self.coordinates {
            let is_axis = name == AXES[axis];
            if is_axis {
                set.add_fixed_dim(name, values.len())?;
            }
            set.add_var_f64(name, &[AXES[axis]])?;
            set.add_var_attr_string(name, "long_name", meaning)?;
            set.add_var_attr_string(name, "units", "m")?;
            if is_axis {
                set.add_var_attr_string(name, "axis", name.to_uppercase())?;
                set.add_var_attr_f64(name, "spacing", vec![self.grid.spacing[axis]])?;
            }
            if is_axis { &mut dimensions } else { &mut auxiliary }.push(name);
        }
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
            self.coordinates.iter().try_for_each(|(name, _, _, values)| writer.write_var_f64(name, values))?;
            layers.iter().try_for_each(|layer| writer.write_var_f32(layer.name, &layer.values))?;
            particles.enumerate().try_for_each(|(index, values)| writer.write_record_f32(PARTICLES, index, &values))?;
            // The writer never flushes, which would hide a full disk. Seeking back to write z again does.
            writer.write_var_f64("z", &self.coordinates[0].3)
        };
        write().map_err(|error| match error {
            WriteError::IOErrorKind(kind) => kind.into(),
            other => io::Error::other(format!("{other:?}")),
        })
    }
}
