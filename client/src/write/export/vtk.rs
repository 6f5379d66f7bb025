//! VTK's legacy binary format, which is big-endian. Each point has its own position, so a line may have any azimuth.

use std::io::{self, Write};
use std::path::Path;

use steinray_common::Result;
use steinray_common::dataset::{Boundary, Dataset, Surface};
use steinray_common::grid::{Point, Z};
use steinray_common::outcome::Outcome;

use super::plan_cells;
use crate::write::file;

/// A structured grid with each field. A surface is the distance of each node below it: its contour at 0.
pub fn grid(path: &Path, Dataset { outcome, fields, surfaces, .. }: &Dataset) -> Result<()> {
    let grid = outcome.domain.model_grid();
    let ([nx, ny, nz], points) = (grid.nodes, (0..grid.count()).map(|node| grid.position(node)));
    let below = |surface: &Surface| {
        let distances = points.clone().zip(surface.points.iter().cycle()).map(|(node, top)| (node[Z] - top[Z]) as f32);
        (format!("below_{}", surface.boundary.name()), distances.collect())
    };
    let arrays = fields.iter().map(|field| (field.name.to_owned(), field.values.clone()));
    file(path, |file| {
        begin(file, outcome, &format!("STRUCTURED_GRID\nDIMENSIONS {nx} {ny} {nz}"), points.clone())?;
        point_data(file, grid.count(), arrays.chain(surfaces.iter().map(below)).collect())
    })
}

/// Each median surface as polygons, as lines on a section, or as one vertex in a model of depth alone.
pub fn surfaces(path: &Path, Dataset { outcome, surfaces, .. }: &Dataset) -> Result<()> {
    let grid = outcome.domain.model_grid();
    let (cells, count) = (plan_cells(&grid), surfaces.len() * grid.columns());
    let each = |name: &str, value: fn(&Surface) -> f32| {
        (name.to_owned(), surfaces.iter().flat_map(|surface| vec![value(surface); grid.columns()]).collect())
    };
    let number =
        |surface: &Surface| if let Boundary::Interface(number) = surface.boundary { number as f32 } else { 0.0 };
    let mut arrays: Vec<(String, Vec<f32>)> = vec![each("interface", number), each("share", |s| s.share as f32)];
    let columns: Vec<_> = surfaces.iter().map(Surface::columns).collect();
    for (k, column) in columns[0].iter().enumerate() {
        let values = columns.iter().flat_map(|columns| &columns[k].values).map(|&value| value as f32);
        arrays.push((column.name.into(), values.collect()));
    }
    let points: Vec<Point> = surfaces.iter().flat_map(|surface| &surface.points).copied().collect();
    file(path, |file| {
        begin(file, outcome, "POLYDATA", points.into_iter())?;
        let (corners, total) = (cells[0].len(), surfaces.len() * cells.len());
        let kind = ["VERTICES", "LINES", "POLYGONS"][corners / 2];
        writeln!(file, "{kind} {total} {}", total * (corners + 1))?;
        for first in (0..count).step_by(grid.columns()) {
            let listed = cells.iter().flat_map(|cell| [corners].into_iter().chain(cell.iter().map(|k| first + k)));
            file.write_all(&listed.flat_map(|number| (number as i32).to_be_bytes()).collect::<Vec<_>>())?;
        }
        writeln!(file)?;
        point_data(file, count, arrays)
    })
}

fn begin(
    file: &mut impl Write,
    outcome: &Outcome,
    kind: &str,
    points: impl ExactSizeIterator<Item = Point>,
) -> io::Result<()> {
    let frame = outcome.survey.frame;
    let vertical = frame.vertical.name();
    writeln!(file, "# vtk DataFile Version 3.0\nsteinray result in m and m/s; z is {vertical}\nBINARY")?;
    writeln!(file, "DATASET {kind}\nPOINTS {} double", points.len())?;
    points
        .flat_map(|point| frame.to_user(point))
        .try_for_each(|coordinate| file.write_all(&coordinate.to_be_bytes()))?;
    writeln!(file)
}

fn point_data(file: &mut impl Write, points: usize, arrays: Vec<(String, Vec<f32>)>) -> io::Result<()> {
    // Readers load every array of a field, but only the first of several SCALARS unless told otherwise.
    writeln!(file, "POINT_DATA {points}\nFIELD fields {}", arrays.len())?;
    arrays.iter().try_for_each(|(name, values)| {
        writeln!(file, "{name} 1 {points} float")?;
        values.iter().try_for_each(|value| file.write_all(&value.to_be_bytes()))?;
        writeln!(file)
    })
}
