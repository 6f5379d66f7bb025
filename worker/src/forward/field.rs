//! One source's solved traveltimes, whichever solver found them.

use steinray_common::grid::Point;

use super::lattice::Lattice;
use super::medium::Medium;
use super::source::Source;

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
    pub fn factor(&self, index: usize) -> f32 {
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

    /// The earliest of a node's neighbours, if it is earlier than the node. Only a seed has none.
    pub fn earlier_neighbour(&self, node: [usize; D]) -> Option<[usize; D]> {
        let neighbours = (0..2 * D).map(|side| self.lattice.step(node, side));
        self.earliest(neighbours).filter(|&next| self.time(next) < self.time(node))
    }

    pub fn earliest(&self, nodes: impl Iterator<Item = [usize; D]>) -> Option<[usize; D]> {
        nodes.min_by(|&a, &b| self.time(a).total_cmp(&self.time(b)))
    }
}
