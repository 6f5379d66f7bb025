//! One Gauss-Seidel pass over one tile of the lattice, for a source in each lane.

use pulp::Simd;

use super::agenda::{Heading, Sides, carried, unravel};
use super::lanes::Lanes;
use super::lattice::Lattice;
use super::source::SEED_REACH;
use super::stencil::{FAR, NEAREST, Site, Upwind};

/// A node disturbs a neighbour if it moves the neighbour's time by this share of the time to cross a cell.
const TOLERANCE: f32 = 1e-4;

/// Relative changes up to this are rounding.
const ROUNDING: f32 = 5e-7;

/// The most layers in a tile.
const LAYERS: usize = 8;

/// A tile's nodes, diagonal by diagonal. Those on one do not depend on each other, so their updates overlap.
pub struct Diagonals<const D: usize>(Vec<[u8; D]>);

impl<const D: usize> Default for Diagonals<D> {
    fn default() -> Self {
        let side = Lattice::<D>::TILE;
        let mut nodes: Vec<_> = (0..side.pow(D as u32)).map(|at| unravel([side; D], at).map(|k| k as u8)).collect();
        nodes.sort_by_key(|node| node.iter().sum::<u8>());
        Self(nodes)
    }
}

/// The changes that a pass has left for later: within its tile, and in the tiles beside it.
pub struct Disturbance {
    pub within: Sides,
    pub beyond: Sides,
}

pub struct Pass<'a, S: Simd, const D: usize> {
    pub lattice: &'a Lattice<D>,
    pub slowness: &'a [f32],
    pub factors: &'a mut [S::f32s],
    pub sources: [Lanes<S>; D],
    /// Changes to later times than this matter to no receiver, so they disturb nothing.
    pub deadline: Lanes<S>,
    pub diagonals: &'a Diagonals<D>,
}

impl<S: Simd, const D: usize> Pass<'_, S, D> {
    /// The cells along an axis from each source to a node.
    #[inline(always)]
    pub fn cells(&self, axis: usize, node: usize) -> Lanes<S> {
        self.sources[axis].splat(node as i32 as f32) - self.sources[axis]
    }

    #[inline(always)]
    pub fn factor(&self, index: usize) -> Lanes<S> {
        Lanes(self.sources[0].0, self.factors[index])
    }

    /// Updates every node of the tile whose first node is `corner`.
    #[inline(always)]
    pub fn relax(&mut self, corner: [usize; D], heading: Heading) -> Disturbance {
        let (lattice, last) = (self.lattice, Lattice::<D>::TILE - 1);
        let (strides, spacing) = (lattice.strides, lattice.spacing);
        let zero = self.sources[0].splat(0.0);
        let (mut offsets, mut cells, mut flips) = ([[zero; LAYERS]; D], [[zero; LAYERS]; D], [0; D]);
        let widest = spacing.iter().fold(0.0, |widest, spacing| spacing.length.powi(2).max(widest));
        for k in 0..D {
            for layer in 0..=last {
                offsets[k][layer] = self.cells(k, corner[k] + layer) * zero.splat(spacing[k].length);
                cells[k][layer] = self.cells(k, corner[k] + layer).abs();
            }
            flips[k] = usize::from(heading >> k & 1) * last;
        }

        // For each axis and layer of the tile: how much its nodes have disturbed those before and after them.
        let mut pushes = [[[zero; 2]; LAYERS]; D];
        let first = lattice.index(corner);
        for step in &self.diagonals.0 {
            let (mut index, mut layers) = (first, [0; D]);
            let (mut distance_squared, mut apart) = (zero.splat(NEAREST), zero);
            for k in 0..D {
                let layer = (usize::from(step[k]) ^ flips[k]) & last;
                layers[k] = layer;
                index = index.wrapping_add(layer.wrapping_mul(strides[k]));
                distance_squared = offsets[k][layer].mul_add(offsets[k][layer], distance_squared);
                apart = if k == 0 { cells[k][layer] } else { apart.max(cells[k][layer]) };
            }
            let slowness = self.slowness[index];
            if slowness >= FAR {
                continue;
            }
            let site = Site::new(distance_squared, zero.splat(slowness));
            let mut axes = [Upwind::blank(zero); D];
            for k in 0..D {
                let [a, b, c, d] = lattice.neighbours(index, k);
                let factors = [self.factor(a), self.factor(b), self.factor(c), self.factor(d)];
                axes[k] = site.upwind(factors, offsets[k][layers[k]], &spacing[k]);
            }
            // The new value replaces the old even if it is later: a second-order difference across a neighbour
            // that is still too late comes out too early.
            let old = self.factor(index);
            let new =
                apart.if_less(zero.splat(SEED_REACH), old, site.solve(&axes, zero.splat(1.0), lattice.least_step));
            self.factors[index] = new.1;

            // A neighbour feels the change in proportion to how much later it is. Factored differences let one that
            // is a little earlier feel it too, by up to the widest spacing squared in squared distance.
            let (early, pace) = (new.min(old), site.inverse_distance * site.velocity);
            let change = early.mul_add(zero.splat(-1.0 - ROUNDING), new.max(old));
            let change = (change * (distance_squared * pace)).max(zero).min(zero.splat(1.0));
            let change = early.if_less(self.deadline * site.inverse_distance, change, zero);
            let rate = change * (pace * site.velocity) * zero.splat(0.5);
            let level = early * early * (zero.splat(widest) - distance_squared) * rate;
            for k in 0..D {
                for (push, time_squared) in pushes[k][layers[k]].iter_mut().zip(axes[k].times_squared) {
                    *push = time_squared.mul_add(rate, level).min(change).max(*push);
                }
            }
        }

        let mut disturbance = Disturbance { within: 0, beyond: 0 };
        for k in 0..D {
            let mut behind = zero;
            for layer in 1..=last {
                behind = behind.max(pushes[k][layer ^ flips[k]][usize::from(heading >> k & 1)]);
            }
            disturbance.within |= u8::from(behind.largest() > TOLERANCE) * carried(!heading, k);
            disturbance.beyond |= u8::from(pushes[k][0][0].largest() > TOLERANCE) << (2 * k);
            disturbance.beyond |= u8::from(pushes[k][last][1].largest() > TOLERANCE) << (2 * k + 1);
        }
        disturbance
    }
}
