//! The way back to the source from any position, interpolated from nodes that are worked out as rays come near.
//!
//! A node's descent is minus the time's gradient, in nodes along each axis, times the distance from the source. That
//! product is linear in uniform ground, so interpolating it gives straight rays. The differences are the solver's own,
//! which keeps a head wave's ray on the row that carried it. The fourth part of a descent is the time.

use std::array::from_fn;

use pulp::Simd;

use super::batch::Batch;
use super::field::Field;
use super::lanes::{Column, WIDEST};
use super::quad::Quad;
use super::source::SEED_REACH;
use super::stencil::REACHED;

/// Spreads through any interpolation that uses it, so that one test finds a corner that is not yet known.
const UNKNOWN: Quad = Quad([f32::NAN; 4]);

#[derive(Default)]
pub struct Descents<const D: usize> {
    values: Vec<Quad>,
    known: Vec<usize>,
    requests: Vec<[usize; D]>,
}

impl<const D: usize> Descents<D> {
    pub fn reset(&mut self, stored: usize) {
        self.known.drain(..).for_each(|index| self.values[index] = UNKNOWN);
        self.values.resize(stored, UNKNOWN);
    }

    /// The descent at a position. Its time is NaN until the position has been requested and `learn` has run.
    #[inline(always)]
    pub fn at(&self, field: &Field<D>, at: Quad) -> Quad {
        let (low, fractions) = at.cell();
        let blend = |near: Quad, far: Quad, k: usize| near + (far - near) * Quad::splat(fractions.0[k]);
        let line = |index: usize| blend(self.values[index], self.values[index.wrapping_add(1)], 0);
        let plane = |index: usize| blend(line(index), line(index.wrapping_add(field.lattice.strides[1])), 1);
        let index = field.lattice.index(from_fn(|k| low[k]));
        if D == 2 { plane(index) } else { blend(plane(index), plane(index + field.lattice.strides[D - 1]), 2) }
    }

    #[inline(always)]
    pub fn request(&mut self, field: &Field<D>, at: Quad) {
        let low = at.cell().0;
        for corner in 0..1 << D {
            let node = from_fn(|k| low[k].wrapping_add(corner >> k & 1));
            let index = field.lattice.index(node);
            if self.values[index].0[3].is_nan() {
                self.values[index].0[3] = 0.0;
                self.known.push(index);
                self.requests.push(node);
            }
        }
    }

    /// Works out the nodes that have been requested, one in each lane.
    #[inline(always)]
    pub fn learn<S: Simd>(&mut self, simd: S, field: &Field<D>, batch: &mut Batch<D>) {
        let lattice = field.lattice;
        for nodes in self.requests.chunks(WIDEST) {
            let (mut factors, mut times, mut ways) = (Column::ONES, Column::ONES, [Column::ONES; D]);
            for (slot, &node) in nodes.iter().enumerate() {
                let open = lattice.open_node(node);
                batch.set(slot, field, lattice.index(open), lattice.offsets(field.source.at, open).0);
                factors.0[slot] = field.factor(lattice.index(open));
            }
            for vector in 0..nodes.len().div_ceil(S::F32_LANES) {
                let ((site, axes), factor) = (batch.stencil(simd, vector, field), factors.load(simd, vector));
                let zero = factor.splat(0.0);
                let mut apart = zero;
                for (offsets, spacing) in batch.offsets.iter().zip(&lattice.spacing) {
                    apart = apart.max(offsets.load(simd, vector).abs() * zero.splat(spacing.inverse));
                }
                for (k, axis) in axes.iter().enumerate() {
                    let fall = (factor - axis.threshold).max(zero) * axis.slope * site.distance_squared;
                    let upwind = axis.times_squared[0].if_less(axis.times_squared[1], zero - fall, fall);
                    // A seed, or a node that the march stopped short of, points straight at the source.
                    let straight = zero - site.slowness * batch.offsets[k].load(simd, vector);
                    let way = apart.if_less(zero.splat(SEED_REACH), straight, upwind);
                    let way = factor.if_less(zero.splat(REACHED), way, straight);
                    ways[k].store(vector, way * zero.splat(lattice.spacing[k].inverse));
                }
                times.store(vector, factor * site.distance_squared.sqrt());
            }
            for (slot, &node) in nodes.iter().enumerate() {
                let mut descent = Quad::new::<D>(from_fn(|k| ways[k].0[slot]));
                if lattice.open_node(node)[D - 1] > node[D - 1] {
                    // Out of the air, a ray drops to the ground.
                    descent.0[D - 1] = descent.length_squared::<D>().sqrt();
                }
                descent.0[3] = times.0[slot];
                self.values[lattice.index(node)] = descent;
            }
        }
        self.requests.clear();
    }
}
