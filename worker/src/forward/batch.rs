//! Scattered nodes of one source's field, copied side by side so that the stencil runs on them in vector lanes.

use pulp::Simd;

use super::field::Field;
use super::lanes::{Column, WIDEST};
use super::stencil::{NEAREST, Site, Upwind};

pub struct Batch<const D: usize> {
    pub slowness: Column,
    /// Along each axis: the length from the source, and the factors that the stencil reads.
    pub offsets: [Column; D],
    pub neighbours: [[Column; 4]; D],
}

impl<const D: usize> Batch<D> {
    pub const EMPTY: Self =
        Self { slowness: Column::ONES, offsets: [Column::ONES; D], neighbours: [[Column::ONES; 4]; D] };

    /// Puts the node with this index and these offsets from the source in place `slot`.
    #[inline(always)]
    pub fn set(&mut self, slot: usize, field: &Field<D>, index: usize, offsets: [f32; D]) {
        let slot = slot % WIDEST;
        self.slowness.0[slot] = field.medium.slowness[index];
        for (k, offset) in offsets.into_iter().enumerate() {
            self.offsets[k].0[slot] = offset;
            for (column, neighbour) in self.neighbours[k].iter_mut().zip(field.lattice.neighbours(index, k)) {
                column.0[slot] = field.factor(neighbour);
            }
        }
    }

    /// The upwind differences of the `vector`th lanes' worth of nodes.
    #[inline(always)]
    pub fn stencil<S: Simd>(&self, simd: S, vector: usize, field: &Field<D>) -> (Site<S>, [Upwind<S>; D]) {
        let slowness = self.slowness.load(simd, vector);
        let mut distance_squared = slowness.splat(NEAREST);
        for offsets in &self.offsets {
            distance_squared = offsets.load(simd, vector).mul_add(offsets.load(simd, vector), distance_squared);
        }
        let site = Site::new(distance_squared, slowness);
        let mut axes = [Upwind::blank(slowness); D];
        for (k, [a, b, c, d]) in self.neighbours.iter().enumerate() {
            let factors = [a.load(simd, vector), b.load(simd, vector), c.load(simd, vector), d.load(simd, vector)];
            axes[k] = site.upwind(factors, self.offsets[k].load(simd, vector), &field.lattice.spacing[k]);
        }
        (site, axes)
    }
}
