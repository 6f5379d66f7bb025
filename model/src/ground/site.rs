//! The model's grid as seen from the ground surface, from which layers and trends are measured.

use serde::{Deserialize, Serialize};
use steinray_common::grid::{Grid, X, Y, Z};
use steinray_common::survey::bounds;

/// Where the rays come from, which sets what they can resolve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lighting {
    /// They dive from the surface.
    FromAbove,
    /// They cross between wells, and see as well at depth as near the top.
    Across,
    ByEarthquakes,
}

#[derive(Debug)]
pub struct Site {
    pub lighting: Lighting,
    pub grid: Grid,
    /// The grid's z of the ground, or of the seafloor, at each column.
    pub datum: Vec<f64>,
    /// The depth of each node below the datum. Negative in air and water.
    pub burial: Vec<f64>,
    /// Fields are made on rows at equal steps of burial. This is the burial of the first, and their number.
    pub first_row: f64,
    pub rows: usize,
    /// For each node: the nearest place on those rows, which is `row * columns + column`.
    pub places: Vec<u32>,
    /// Whether each node's place is its own index.
    pub is_level: bool,
    /// The burial by which the picks' vertical resolution has halved.
    pub stretch: f64,
}

impl Site {
    pub fn new(grid: Grid, datum: Vec<f64>, lighting: Lighting) -> Self {
        let columns = grid.columns();
        let burial: Vec<f64> = (0..grid.count()).map(|node| grid.position(node)[Z] - datum[node % columns]).collect();
        let first_row = bounds(burial.iter().copied())[0].max(0.0);
        let row = |burial: f64| ((burial - first_row) / grid.spacing[Z]).round().max(0.0) as usize;
        let places = burial.iter().enumerate().map(|(node, &burial)| (row(burial) * columns + node % columns) as u32);
        let rows = 1 + row(bounds(burial.iter().copied())[1]);
        let share = match lighting {
            Lighting::FromAbove => 0.2,
            Lighting::Across => 10.0,
            Lighting::ByEarthquakes => 1.0,
        };
        let stretch = share * rows as f64 * grid.spacing[Z];
        let places: Vec<u32> = places.collect();
        let is_level = places.iter().copied().eq(0..places.len() as u32);
        Self { lighting, grid, stretch, places, is_level, datum, burial, first_row, rows }
    }

    /// The longer horizontal side of the grid. 0 for a single column.
    pub fn span(&self) -> f64 {
        bounds([X, Y].map(|axis| (self.grid.nodes[axis] - 1) as f64 * self.grid.spacing[axis]))[1]
    }

    /// The greatest burial.
    pub fn depth(&self) -> f64 {
        self.first_row + (self.rows - 1).max(1) as f64 * self.grid.spacing[Z]
    }

    /// The columns around a place on the map, each with its linear weight.
    pub fn columns_at(&self, [x, y, _]: [f64; 3]) -> impl Iterator<Item = (usize, f64)> + use<> {
        let map = Grid { nodes: [self.grid.nodes[X], self.grid.nodes[Y], 1], ..self.grid };
        map.corners([x, y, self.grid.origin[Z]]).into_iter().filter(|(_, weight)| *weight > 0.0)
    }
}
