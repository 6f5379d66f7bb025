//! One source's solved traveltimes, whichever solver found them.

use std::array::from_fn;

use steinray_common::grid::Point;

use super::lattice::Lattice;
use super::medium::Medium;
use super::source::Source;
use super::stencil::{FAR, Site};

pub struct Field<'a, const D: usize> {
    pub lattice: &'a Lattice<D>,
    pub medium: &'a Medium,
    pub source: Source<D>,
    /// The factor of stored node `i` is at `i * lanes`.
    pub factors: &'a [f32],
    pub lanes: usize,
}

impl<const D: usize> Field<'_, D> {
    #[inline(always)]
    fn factor(&self, index: usize) -> f32 {
        self.factors[index.wrapping_mul(self.lanes)]
    }

    /// Seconds from the source, which was placed at `source`, to `receiver`.
    pub fn seconds(&self, source: Point, receiver: Point) -> f64 {
        let lattice = self.lattice;
        let corners = lattice.corners(lattice.locate(receiver));
        let factor: f32 = corners.map(|(node, weight)| weight * self.factor(lattice.index(node))).sum();
        let squares = Lattice::<D>::AXES.map(|axis| (receiver[axis] - source[axis]).powi(2));
        f64::from(factor) * self.medium.unit * squares.iter().sum::<f64>().sqrt()
    }

    /// The time at a node, in the lattice's units.
    pub fn time(&self, node: [usize; D]) -> f32 {
        self.factor(self.lattice.index(node)) * self.lattice.offsets(self.source.at, node).1.sqrt()
    }

    /// The way back to the source from a node, in nodes along each axis, and the time there.
    ///
    /// The length is that of the time's gradient times the distance from the source. That product is linear in
    /// uniform ground, so interpolating it gives straight rays. The differences are the solver's own, which keeps
    /// a head wave's ray on the row that carried it.
    pub fn descent(&self, node: [usize; D]) -> ([f32; D], f32) {
        let lattice = self.lattice;
        let open = lattice.open_node(node);
        let index = lattice.index(open);
        let (offsets, distance_squared) = lattice.offsets(self.source.at, open);
        let (factor, distance) = (self.factor(index), distance_squared.sqrt());
        let site = Site::new(distance_squared, self.medium.slowness[index]);
        let is_seed = self.source.is_seed(open);
        let mut way: [f32; D] = from_fn(|k| {
            let spacing = &lattice.spacing[k];
            if is_seed || factor == FAR {
                return -site.slowness * offsets[k] * spacing.inverse;
            }
            let upwind = site.upwind(lattice.neighbours(index, k).map(|at| self.factor(at)), offsets[k], spacing);
            let fall = (factor - upwind.threshold).max(0.0) * upwind.slope * distance_squared * spacing.inverse;
            if upwind.times_squared[0] < upwind.times_squared[1] { -fall } else { fall }
        });
        if open[D - 1] > node[D - 1] {
            // Out of the air, a ray drops to the ground.
            way[D - 1] = way[D - 1].max(site.slowness * distance * lattice.spacing[D - 1].inverse);
        }
        (way, factor * distance)
    }

    /// The earliest of a node's neighbours, if it is earlier than the node. Only a seed has none.
    pub fn earlier_neighbour(&self, node: [usize; D]) -> Option<[usize; D]> {
        let neighbours = (0..2 * D).map(|side| {
            let mut next = node;
            next[side / 2] = if side % 2 == 0 { node[side / 2].saturating_sub(1) } else { node[side / 2] + 1 };
            self.lattice.open_node(next)
        });
        self.earliest(neighbours).filter(|&next| self.time(next) < self.time(node))
    }

    pub fn earliest(&self, nodes: impl Iterator<Item = [usize; D]>) -> Option<[usize; D]> {
        nodes.min_by(|&a, &b| self.time(a).total_cmp(&self.time(b)))
    }
}
