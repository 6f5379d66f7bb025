//! Where the ground surface meets a grid: which nodes are unknowns, and which a wavefront may enter.

use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, X, Y, Z};

/// Most rows of room that a wavefront is given above the cells that the surface cuts.
const HEADROOM: f64 = 6.0;

/// A column has no headroom if it lies this many rows below a chord between the columns to either side of it.
const HOLLOW: f64 = 0.5;

/// The surface over the columns of a grid, in rows from its top.
pub struct Surface {
    grid: Grid,
    rows: Vec<f64>,
}

impl Surface {
    pub fn new(domain: &Domain, grid: Grid) -> Self {
        let row = |column| (domain.ground_at(grid.position(column)) - grid.origin[Z]) / grid.spacing[Z];
        Self { grid, rows: (0..grid.columns()).map(row).collect() }
    }

    /// For each column, the highest node that is a corner of a cell with ground in it.
    pub fn first_rows(&self) -> Vec<usize> {
        let first = |column| {
            let around = (0..9).filter_map(|k| self.beside(column, [k % 3 - 1, k / 3 - 1]));
            let highest = around.fold(f64::INFINITY, f64::min);
            ((highest + 1e-6) as usize).min(self.grid.nodes[Z].saturating_sub(2))
        };
        (0..self.rows.len()).map(first).collect()
    }

    /// For each column, the highest node that a wavefront may enter.
    ///
    /// A staircase of barred nodes delays a wave that grazes a slope, because its upwind neighbours are missing. But
    /// air offers a short cut only across a hollow, so elsewhere the barrier stands back by a few rows.
    pub fn open_rows(&self) -> Vec<usize> {
        let headroom = |column| (HEADROOM * (1.0 - self.hollowness(column) / HOLLOW)).round() as usize;
        self.first_rows()
            .iter()
            .enumerate()
            .map(|(column, first)| if *first == 0 { 0 } else { first.saturating_sub(headroom(column)) })
            .collect()
    }

    /// How far the column lies below the highest chord centred on it.
    fn hollowness(&self, column: usize) -> f64 {
        let spans = [1, 2, 4, 8].into_iter().flat_map(|n| [[n, 0], [0, n], [n, n], [n, -n]]);
        let chords =
            spans.filter_map(|[x, y]| Some((self.beside(column, [x, y])? + self.beside(column, [-x, -y])?) / 2.0));
        chords.map(|chord| self.rows[column] - chord).fold(0.0, f64::max)
    }

    fn beside(&self, column: usize, shift: [isize; 2]) -> Option<f64> {
        let node = self.grid.node(column);
        let along = |axis: usize| node[axis].checked_add_signed(shift[axis]).filter(|&at| at < self.grid.nodes[axis]);
        Some(self.rows[self.grid.index([along(X)?, along(Y)?, 0])])
    }
}
