//! The ground that waves travel through: the box, its surface, and which nodes are unknowns.

use serde::{Deserialize, Serialize};

use crate::grid::{Grid, Point, X, Y, Z};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Domain {
    /// The 2D or 3D box at the model's spacing.
    pub grid: Grid,
    /// Velocity varies with depth only.
    pub layered: bool,
    /// Traveltimes are solved on `grid` refined this many times.
    pub refine: usize,
    /// Depth of the ground surface at each column of `grid`, linear in between. Empty: the top of the box.
    pub ground: Vec<f64>,
    /// For each model node, the velocity it is held at (water, masked regions), or 0 if free. Empty: all are free.
    /// In a plan view, a negative value marks a free node that is outside the body.
    pub fixed: Vec<f32>,
}

impl Domain {
    /// A plain box: flat top, every node free.
    pub fn boxed(grid: Grid) -> Self {
        Self { grid, layered: false, refine: 1, ground: Vec::new(), fixed: Vec::new() }
    }

    /// The grid of the unknowns: one column if layered.
    pub fn model_grid(&self) -> Grid {
        if self.layered { Grid { nodes: [1, 1, self.grid.nodes[Z]], ..self.grid } } else { self.grid }
    }

    pub fn forward_grid(&self) -> Grid {
        self.grid.refined(self.refine)
    }

    /// Depth of the ground surface above or below `point`.
    pub fn ground_at(&self, point: Point) -> f64 {
        if self.ground.is_empty() {
            return self.grid.origin[Z];
        }
        Grid { nodes: [self.grid.nodes[X], self.grid.nodes[Y], 1], ..self.grid }.interpolate(&self.ground, point)
    }

    /// Whether a model node lies above the ground or outside the body. Those in cells that the surface cuts still
    /// shape traveltimes.
    pub fn is_air(&self, index: usize) -> bool {
        let point = self.model_grid().position(index);
        self.fixed.get(index).is_some_and(|&velocity| velocity < 0.0)
            || (!self.layered && point[Z] < self.ground_at(point) - 1e-6 * self.grid.spacing[Z])
    }

    #[inline]
    pub fn is_fixed(&self, index: usize) -> bool {
        self.fixed.get(index).is_some_and(|&velocity| velocity > 0.0)
    }
}
