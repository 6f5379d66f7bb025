//! tomo2d's mesh: columns of velocities that hang from the seafloor, in kilometres and km/s.

use steinray_common::Result;
use steinray_common::dense::quantile;
use steinray_common::grid::{Grid, X, Z};
use steinray_common::job::Field;
use steinray_common::survey::bounds;

use super::lattice::index_of;
use super::{Parsed, count, unlocated};
use crate::read::number::whole;
use crate::read::text::Text;

/// Lengths are in metres.
pub struct Mesh {
    water_velocity: f64,
    x: Vec<f64>,
    seafloor: Vec<f64>,
    /// The depth of each row of nodes below the seafloor.
    below: Vec<f64>,
    /// Column by column.
    velocities: Vec<f64>,
}

impl Mesh {
    /// Whether the file opens with `nx nz v_water v_air` and then a line of nx values.
    pub fn is_in(text: &Text) -> bool {
        let mut rows = text.records().take(20).filter(|record| record.is_row());
        let (opening, x) = (rows.next().and_then(|record| record.numbers()), rows.next());
        matches!((opening.as_deref(), x), (Some(&[nx, nz, _, _]), Some(x)) if nx == x.fields.len() as f64 && nx != 4.0 && whole(nz).is_some())
    }

    pub fn new(text: &Text) -> Result<Self> {
        let mut records = text.records().skip_while(|record| !record.is_row());
        let opening = records.next().ok_or_else(|| text.error("the mesh is empty"))?;
        let [nx, nz, water_velocity, _] = text.numbers(&opening, ["nx", "nz", "v_water", "v_air"])?;
        let [nx, nz] = [nx, nz].map(|n| whole(n).filter(|n| (2..1_000_000).contains(n)));
        let (nx, nz) = nx.zip(nz).ok_or_else(|| text.unexpected(&opening, "at least 2 nodes each way"))?;
        let mut numbers = Vec::new();
        for record in records {
            let finite = record.numbers().filter(|numbers| numbers.iter().all(|value| value.abs() < 1e6));
            numbers.extend(finite.ok_or_else(|| text.unexpected(&record, "numbers"))?);
        }
        if numbers.len() != 2 * nx + nz + nx * nz {
            return Err(text.miscount(opening.line, 2 * nx + nz + nx * nz, numbers.len(), "numbers by its shape"));
        }
        let mut metres = |count: usize| numbers.drain(..count).map(|km| 1e3 * km).collect::<Vec<_>>();
        let (x, seafloor, below) = (metres(nx), metres(nx), metres(nz));
        if ![&x, &below].iter().all(|axis| axis.is_sorted_by(|a, b| a < b)) {
            return Err(text.error("the mesh's x values and depths below the seafloor must each rise; correct them"));
        }
        Ok(Self { water_velocity, x, seafloor, below, velocities: numbers })
    }

    pub fn seafloor(&self) -> Vec<[f64; 3]> {
        self.x.iter().zip(&self.seafloor).map(|(&x, &depth)| [x, 0.0, depth]).collect()
    }

    /// On a regular grid from sea level down, with water above the seafloor.
    pub fn field(&self) -> Parsed<Field> {
        let (nx, nz) = (self.x.len(), self.below.len());
        let [highest, lowest] = bounds(self.seafloor.iter().copied());
        let (top, width) = (highest.min(0.0), self.x[nx - 1] - self.x[0]);
        let height = (lowest + self.below[nz - 1] - top).abs();
        // Rows are not level, so half their step keeps the sharp top of the rock.
        let step = 0.5 * quantile(self.below.windows(2).map(|pair| pair[1] - pair[0]), 0.25);
        let step = step.max(height / (20 * nz) as f64);
        let nodes = [nx, 1, (height / step).ceil() as usize + 1];
        let grid = Grid { nodes, spacing: [width / (nx - 1) as f64, 1.0, step], origin: [self.x[0], 0.0, top] };
        let [columns, line] = [[nz, 1, nx], [nx, 1, 1]].map(|nodes| unlocated(nodes, Vec::new()).grid);
        let velocity = |index: usize| {
            let position = grid.position(index);
            let column = index_of(&self.x, position[X]);
            let burial = position[Z] - line.interpolate(&self.seafloor, [column, 0.0, 0.0]);
            if burial < 0.0 && position[Z] >= 0.0 {
                return self.water_velocity as f32;
            }
            columns.interpolate(&self.velocities, [index_of(&self.below, burial), 0.0, column]) as f32
        };
        Ok(Field { grid, located: true, values: (0..count(nodes)?).map(velocity).collect() })
    }
}
