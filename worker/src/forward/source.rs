//! A source on the lattice, and the nodes around it that start the wavefront.

use std::array::from_fn;

use steinray_common::grid::Point;

use super::lattice::Lattice;
use super::medium::Medium;

/// A node is a seed if it is nearer than this many cells to the source along every axis. Just short of one, so that
/// a source on a node has the same seeds on both sides.
pub const SEED_REACH: f32 = 0.999;

#[derive(Clone, Copy)]
pub struct Source<const D: usize> {
    pub at: [f32; D],
}

impl<const D: usize> Source<D> {
    /// A source with no open node near it is lowered until it has one.
    pub fn new(lattice: &Lattice<D>, point: Point) -> Self {
        let mut source = Self { at: lattice.locate(point) };
        if source.seed_nodes(lattice).next().is_none() {
            let nearest = lattice.open_node(source.at.map(|at| at.round() as usize));
            source.at[D - 1] = nearest[D - 1] as f32;
        }
        source
    }

    pub fn is_seed(&self, node: [usize; D]) -> bool {
        (0..D).all(|k| (node[k] as f32 - self.at[k]).abs() < SEED_REACH)
    }

    fn seed_nodes(self, lattice: &Lattice<D>) -> impl Iterator<Item = [usize; D]> {
        lattice.corners(self.at).map(|(node, _)| node).filter(move |&node| self.is_seed(node))
    }

    /// Half the relative gradient of slowness. Rays curve away from slow ground, so at a distance d the time is
    /// least along each axis at an offset of -`bend` d² from the source.
    pub fn bend(self, lattice: &Lattice<D>, medium: &Medium) -> [f32; D] {
        from_fn(|k| {
            let (mut before, mut after) = (self.at, self.at);
            before[k] = (before[k] - 0.5).max(0.0);
            after[k] = (after[k] + 0.5).min((lattice.nodes[k] - 1) as f32);
            let (early, late) = (medium.at(lattice, before), medium.at(lattice, after));
            (late - early) / ((late + early) * (after[k] - before[k]).max(0.5) * lattice.spacing[k].length)
        })
    }

    /// Each seed and its factor: the mean slowness along the straight ray, for which Simpson's rule is exact in a cell.
    pub fn seeds(self, lattice: &Lattice<D>, medium: &Medium) -> impl Iterator<Item = ([usize; D], f32)> {
        let here = medium.at(lattice, self.at);
        self.seed_nodes(lattice).map(move |node| {
            let middle = medium.at(lattice, from_fn(|k| 0.5 * (self.at[k] + node[k] as f32)));
            (node, (here + 4.0 * middle + medium.slowness[lattice.index(node)]) / 6.0)
        })
    }
}
