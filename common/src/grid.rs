//! A regular grid of nodes, and linear interpolation on it.

use serde::{Deserialize, Serialize};

/// A position as x, y and depth. Depth grows downwards whatever the user's convention; y is 0 in 2D.
pub type Point = [f64; 3];

pub const X: usize = 0;
pub const Y: usize = 1;
pub const Z: usize = 2;

pub fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

/// Nodes along x, y and depth. Values are stored with x fastest, as a C array on (z, y, x).
/// An axis with one node is absent: nothing varies along it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub nodes: [usize; 3],
    pub spacing: [f64; 3],
    /// The first node: least x, least y, top.
    pub origin: Point,
}

impl Grid {
    pub fn count(&self) -> usize {
        self.nodes.iter().product()
    }

    /// Nodes in one horizontal layer.
    pub fn columns(&self) -> usize {
        self.nodes[X] * self.nodes[Y]
    }

    /// The axes that are present, in the order x, y, z.
    pub fn axes(&self) -> impl Iterator<Item = usize> + use<> {
        let nodes = self.nodes;
        (0..3).filter(move |&axis| nodes[axis] > 1)
    }

    pub fn strides(&self) -> [usize; 3] {
        [1, self.nodes[X], self.columns()]
    }

    pub fn index(&self, node: [usize; 3]) -> usize {
        (node[Z] * self.nodes[Y] + node[Y]) * self.nodes[X] + node[X]
    }

    pub fn node(&self, index: usize) -> [usize; 3] {
        [index % self.nodes[X], index / self.nodes[X] % self.nodes[Y], index / self.columns()]
    }

    pub fn coordinate(&self, axis: usize, node: usize) -> f64 {
        self.origin[axis] + node as f64 * self.spacing[axis]
    }

    pub fn position(&self, index: usize) -> Point {
        let node = self.node(index);
        [X, Y, Z].map(|axis| self.coordinate(axis, node[axis]))
    }

    /// The same box with `factor` cells in place of each one.
    pub fn refined(&self, factor: usize) -> Self {
        Self {
            nodes: self.nodes.map(|n| (n - 1) * factor + 1),
            spacing: self.spacing.map(|h| h / factor as f64),
            origin: self.origin,
        }
    }

    /// The eight corners of the cell around `point` and their linear weights. Outside the box the edge holds.
    pub fn corners(&self, point: Point) -> [(usize, f64); 8] {
        let cell = [X, Y, Z].map(|axis| {
            let last = self.nodes[axis] - 1;
            let at = ((point[axis] - self.origin[axis]) / self.spacing[axis]).clamp(0.0, last as f64);
            let low = at as usize;
            let fraction = at - low as f64;
            [(low, 1.0 - fraction), ((low + 1).min(last), fraction)]
        });
        std::array::from_fn(|corner| {
            let [x, y, z] = [X, Y, Z].map(|axis| cell[axis][corner >> axis & 1]);
            (self.index([x.0, y.0, z.0]), x.1 * y.1 * z.1)
        })
    }

    pub fn interpolate<T: Copy + Into<f64>>(&self, values: &[T], point: Point) -> f64 {
        self.corners(point).iter().filter(|(_, weight)| *weight > 0.0).map(|&(i, w)| w * values[i].into()).sum()
    }
}
