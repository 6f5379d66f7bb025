//! A result in other programs' formats, in the survey's own coordinates.

mod crustal;
pub mod csv;
mod dxf;
mod segy;
mod vtk;

use std::io::Write;
use std::path::Path;

use steinray_common::Result;
use steinray_common::dataset::Dataset;
use steinray_common::grid::{Grid, X, Y, Z};
use steinray_common::layers::Layer;
use steinray_common::outcome::Outcome;

use super::globe::{self, Globe};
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
    /// The interfaces and their intervals, for CAD (.dxf)
    Dxf,
    /// The interfaces and their intervals, as a table (.csv)
    Csv,
    /// A RAYINVR model, with each interface a boundary (v.in)
    Rayinvr,
    /// A tomo2d mesh, with a reflector file beside it for each interface (.smesh)
    Tomo2d,
}

impl Format {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "vtk" => Some(Self::Vtk),
            "sgy" | "segy" => Some(Self::Segy),
            "npy" => Some(Self::Npy),
            "xyz" | "txt" => Some(Self::Xyz),
            "dxf" => Some(Self::Dxf),
            "csv" => Some(Self::Csv),
            "in" => Some(Self::Rayinvr),
            "smesh" => Some(Self::Tomo2d),
            _ => None,
        }
    }

    /// Whether it holds the interfaces and no field.
    pub fn is_for_surfaces(self) -> bool {
        matches!(self, Self::Dxf | Self::Csv)
    }

    /// SEG-Y and .npy take only the first field. VTK without a field is the surfaces alone.
    pub fn write(self, path: &Path, dataset: &Dataset) -> Result<()> {
        let Dataset { outcome, fields, .. } = dataset;
        match self {
            Self::Vtk if fields.is_empty() => vtk::surfaces(path, dataset),
            Self::Vtk => vtk::grid(path, dataset),
            Self::Segy => segy::write(path, outcome, &fields[0]),
            Self::Npy => arrays::npy(path, &outcome.domain.model_grid(), &fields[0].values),
            Self::Rayinvr => return crustal::rayinvr(path, outcome),
            Self::Tomo2d => return crustal::tomo2d(path, outcome),
            Self::Xyz => xyz(path, outcome, fields),
            Self::Dxf => dxf::write(path, dataset),
            Self::Csv => csv::surfaces(path, dataset),
        }?;
        Globe::of(outcome).filter(|_| self != Self::Npy).map_or(Ok(()), |globe| globe.write_beside(path))
    }
}

fn xyz(path: &Path, outcome: &Outcome, layers: &[Layer]) -> Result<()> {
    let (grid, frame) = (outcome.domain.model_grid(), outcome.survey.frame);
    let (axes, globe) = (user_axes(outcome), Globe::of(outcome));
    let header: Vec<&str> = axis_names(outcome)
        .into_iter()
        .chain(layers.iter().map(|layer| layer.name))
        .chain(globe::names(globe.as_ref()))
        .collect();
    super::file(path, |file| {
        writeln!(file, "# {}", header.join(" "))?;
        for node in (0..grid.count()).filter(|&node| !outcome.domain.is_air(node)) {
            let position = frame.to_user(grid.position(node));
            let coordinates = axes.iter().map(|&axis| tidy(position[axis]).to_string());
            let words: Vec<String> = coordinates
                .chain(layers.iter().map(|l| l.values[node].to_string()))
                .chain(globe::values(globe.as_ref(), position).map(|degrees| degrees.to_string()))
                .collect();
            writeln!(file, "{}", words.join(" "))?;
        }
        Ok(())
    })
}

/// The axes of the user's coordinates that place a model node.
pub fn user_axes(outcome: &Outcome) -> Vec<usize> {
    if outcome.survey.is_map() {
        return vec![X, Y];
    }
    if outcome.domain.layered { vec![Z] } else { table::position(&outcome.job.picks, [X, Y, Z]).collect() }
}

/// The names of the `user_axes`.
pub fn axis_names(outcome: &Outcome) -> Vec<&'static str> {
    user_axes(outcome).into_iter().map(|axis| ["x", "y", outcome.survey.frame.vertical.name()][axis]).collect()
}

/// The cells of a grid seen from above, each as the columns at its corners in turn: four, two on a line, or else one.
fn plan_cells(grid: &Grid) -> Vec<Vec<usize>> {
    match (grid.nodes[X], grid.nodes[Y]) {
        (1, 1) => vec![vec![0]],
        (length, 1) | (1, length) => (1..length).map(|column| vec![column - 1, column]).collect(),
        (nx, ny) => {
            let firsts = (0..nx * (ny - 1)).filter(|column| (column + 1) % nx > 0);
            firsts.map(|first| vec![first, first + 1, first + nx + 1, first + nx]).collect()
        }
    }
}

/// A computed coordinate to the micrometre, so that 0.30000000000000004 reads 0.3.
pub fn tidy(metres: f64) -> f64 {
    (metres * 1e6).round() / 1e6 + 0.0
}
