//! A result in other programs' formats, in the survey's own coordinates.

mod segy;

use std::io::Write;
use std::path::Path;

use steinray_common::Result;
use steinray_common::grid::{X, Y, Z};
use steinray_common::layers::Layer;
use steinray_common::outcome::Outcome;

use super::{arrays, table};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// A structured grid for ParaView and VisIt (.vtk)
    Vtk,
    /// A trace for each column of nodes (.sgy, .segy)
    Segy,
    /// A NumPy array on (z, [y,] x), top first (.npy)
    Npy,
    /// Text, a line for each node below ground (.xyz, .txt)
    Xyz,
}

impl Format {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "vtk" => Some(Self::Vtk),
            "sgy" | "segy" => Some(Self::Segy),
            "npy" => Some(Self::Npy),
            "xyz" | "txt" => Some(Self::Xyz),
            _ => None,
        }
    }

    /// SEG-Y and .npy take only the first of `layers`.
    pub fn write(self, path: &Path, outcome: &Outcome, layers: &[Layer]) -> Result<()> {
        match self {
            Self::Vtk => vtk(path, outcome, layers),
            Self::Segy => segy::write(path, outcome, &layers[0]),
            Self::Npy => arrays::npy(path, &outcome.domain.model_grid(), &layers[0].values),
            Self::Xyz => xyz(path, outcome, layers),
        }
    }
}

/// The legacy binary format, which is big-endian. Each node has its own position, so a line may have any azimuth.
fn vtk(path: &Path, outcome: &Outcome, layers: &[Layer]) -> Result<()> {
    let (grid, frame) = (outcome.domain.model_grid(), outcome.survey.frame);
    let ([nx, ny, nz], count) = (grid.nodes, grid.count());
    super::file(path, |file| {
        let vertical = frame.vertical.name();
        writeln!(file, "# vtk DataFile Version 3.0\nsteinray result in m and m/s; z is {vertical}\nBINARY")?;
        writeln!(file, "DATASET STRUCTURED_GRID\nDIMENSIONS {nx} {ny} {nz}\nPOINTS {count} double")?;
        let mut coordinates = (0..count).flat_map(|node| frame.to_user(grid.position(node)));
        coordinates.try_for_each(|coordinate| file.write_all(&coordinate.to_be_bytes()))?;
        // Readers load every array of a field, but only the first of several SCALARS unless told otherwise.
        writeln!(file, "\nPOINT_DATA {count}\nFIELD fields {}", layers.len())?;
        layers.iter().try_for_each(|layer| {
            writeln!(file, "{} 1 {count} float", layer.name)?;
            layer.values.iter().try_for_each(|value| file.write_all(&value.to_be_bytes()))?;
            writeln!(file)
        })
    })
}

fn xyz(path: &Path, outcome: &Outcome, layers: &[Layer]) -> Result<()> {
    let (grid, frame) = (outcome.domain.model_grid(), outcome.survey.frame);
    let axes = user_axes(outcome);
    let names = ["x", "y", frame.vertical.name()];
    let header: Vec<&str> = axes.iter().map(|&axis| names[axis]).chain(layers.iter().map(|layer| layer.name)).collect();
    super::file(path, |file| {
        writeln!(file, "# {}", header.join(" "))?;
        for node in (0..grid.count()).filter(|&node| !outcome.domain.is_air(node)) {
            let position = frame.to_user(grid.position(node));
            let coordinates = axes.iter().map(|&axis| tidy(position[axis]).to_string());
            let words: Vec<String> = coordinates.chain(layers.iter().map(|l| l.values[node].to_string())).collect();
            writeln!(file, "{}", words.join(" "))?;
        }
        Ok(())
    })
}

/// The axes of the user's coordinates that place a model node.
pub fn user_axes(outcome: &Outcome) -> Vec<usize> {
    if outcome.domain.layered { vec![Z] } else { table::position(&outcome.job.picks, [X, Y, Z]).collect() }
}

/// A computed coordinate to the micrometre, so that 0.30000000000000004 reads 0.3.
pub fn tidy(metres: f64) -> f64 {
    (metres * 1e6).round() / 1e6 + 0.0
}
