//! The forward grid as the solvers store it: `D` axes with depth last, and a margin of barred nodes all round.
//!
//! A position is in nodes from the first one. A length is in units of the smallest spacing.

use std::array::from_fn;

use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, Point, X, Y, Z};

use super::ground::Surface;
use super::quad::Quad;
use super::stencil::Spacing;

/// The reach of the stencil. With this margin no update has to ask whether a neighbour exists.
const MARGIN: usize = 2;

/// Cells longer than this many times their shortest side would overflow single precision.
const ASPECT: f64 = 1e5;

pub struct Lattice<const D: usize> {
    pub grid: Grid,
    pub nodes: [usize; D],
    pub strides: [usize; D],
    pub spacing: [Spacing; D],
    /// Metres in a unit of length.
    pub unit: f64,
    /// Nodes stored, margins included.
    pub stored: usize,
    /// A length less than any true wavefront travels between a node and its earliest neighbour.
    pub least_step: f32,
    /// For each column of `grid`, the highest row that a wavefront may enter.
    pub open_rows: Vec<usize>,
    first: usize,
}

impl<const D: usize> Lattice<D> {
    /// The side of the tiles that sweeping works in. Each axis is stored as a whole number of them.
    pub const TILE: usize = if D == 2 { 8 } else { 4 };

    /// The grid's axis for each of ours.
    pub const AXES: [usize; D] = {
        let mut axes = [Y; D];
        (axes[0], axes[D - 1]) = (X, Z);
        axes
    };

    pub fn new(domain: &Domain) -> Self {
        let grid = domain.forward_grid();
        let nodes = Self::AXES.map(|axis| grid.nodes[axis]);
        let unit = grid.axes().map(|axis| grid.spacing[axis]).reduce(f64::min).unwrap_or(1.0);
        let lengths: [f32; D] =
            from_fn(|k| if nodes[k] > 1 { (grid.spacing[Self::AXES[k]] / unit).min(ASPECT) as f32 } else { 1.0 });
        // The margin after one row serves as the margin before the next.
        let extents = nodes.map(|n| n.next_multiple_of(Self::TILE) + MARGIN);
        let strides: [usize; D] = from_fn(|k| extents[..k].iter().product());
        let first = MARGIN * strides[D - 1];
        Self {
            grid,
            nodes,
            strides,
            spacing: lengths.map(Spacing::new),
            unit,
            stored: first + extents.iter().product::<usize>(),
            least_step: 0.2 / lengths.into_iter().fold(1.0, f32::max),
            open_rows: Surface::new(domain, grid).open_rows(),
            first,
        }
    }

    /// Tiles along each axis.
    pub fn tiles(&self) -> [usize; D] {
        self.nodes.map(|n| n.div_ceil(Self::TILE))
    }

    #[inline(always)]
    pub fn index(&self, node: [usize; D]) -> usize {
        // Wrapping, here and in other inner loops, spares them the overflow checks of a development build.
        (1..D).fold(self.first.wrapping_add(node[0]), |index, k| {
            index.wrapping_add(node[k].wrapping_mul(self.strides[k]))
        })
    }

    #[inline(always)]
    pub fn node(&self, index: usize) -> [usize; D] {
        let (mut node, mut rest) = ([0; D], index - self.first);
        for k in (1..D).rev() {
            (node[k], rest) = (rest / self.strides[k], rest % self.strides[k]);
        }
        node[0] = rest;
        node
    }

    /// The node itself if a wavefront may enter it, or else the first below it that one may.
    #[inline(always)]
    pub fn open_node(&self, node: [usize; D]) -> [usize; D] {
        let mut node: [usize; D] = from_fn(|k| node[k].min(self.nodes[k] - 1));
        let column = if D == 3 { node[1] * self.nodes[0] + node[0] } else { node[0] };
        node[D - 1] = node[D - 1].max(self.open_rows[column]);
        node
    }

    /// The neighbour before (side `2k`) or after (side `2k + 1`) a node along axis `k`, as an open node.
    pub fn step(&self, mut node: [usize; D], side: usize) -> [usize; D] {
        node[side / 2] = (node[side / 2] + side % 2 * 2).saturating_sub(1);
        self.open_node(node)
    }

    /// The position of the nearest point in the box.
    pub fn locate(&self, point: Point) -> [f32; D] {
        let along = |axis: usize| ((point[axis] - self.grid.origin[axis]) / self.grid.spacing[axis]) as f32;
        from_fn(|k| along(Self::AXES[k]).max(0.0).min((self.nodes[k] - 1) as f32))
    }

    pub fn point(&self, at: Quad) -> Point {
        let mut point = self.grid.origin;
        for (axis, at) in Self::AXES.into_iter().zip(at.0) {
            point[axis] += f64::from(at) * self.grid.spacing[axis];
        }
        point
    }

    /// The corners of the cell around a position, with their linear weights. A barred corner gives way to the node
    /// below it.
    pub fn corners(&self, at: [f32; D]) -> impl Iterator<Item = ([usize; D], f32)> {
        let low = at.map(|at| at as usize);
        (0..1 << D).map(move |corner: usize| {
            let weight = (0..D).map(|k| (at[k] - (low[k] + 1 - (corner >> k & 1)) as f32).abs()).product();
            (self.open_node(from_fn(|k| low[k] + (corner >> k & 1))), weight)
        })
    }

    /// The nodes that the times at `receivers` are interpolated from.
    pub fn nodes_around(&self, receivers: &[Point]) -> impl Iterator<Item = [usize; D]> {
        receivers.iter().flat_map(|&receiver| self.corners(self.locate(receiver))).map(|(node, _)| node)
    }

    /// How far past the last receiver's time a solver goes. A ray reads every corner of the cells that it crosses,
    /// and none is later than the ray by more than this.
    pub fn overrun(&self) -> f32 {
        self.spacing.iter().map(|spacing| spacing.length).sum()
    }

    /// The lengths along each axis from `origin` to `node`, and the sum of their squares.
    #[inline(always)]
    pub fn offsets(&self, origin: [f32; D], node: [usize; D]) -> ([f32; D], f32) {
        let offsets: [f32; D] = from_fn(|k| (node[k] as i32 as f32 - origin[k]) * self.spacing[k].length);
        (offsets, offsets.iter().map(|offset| offset * offset).sum())
    }

    /// The indices that the stencil reads along an axis, in its order.
    #[inline(always)]
    pub fn neighbours(&self, index: usize, axis: usize) -> [usize; 4] {
        let stride = self.strides[axis];
        let (before, after) = (index.wrapping_sub(stride), index.wrapping_add(stride));
        [before.wrapping_sub(stride), before, after, after.wrapping_add(stride)]
    }
}
