//! One Gauss-Seidel pass over one tile of the lattice, for a source in each lane.

use pulp::Simd;

use super::agenda::{Heading, Sides, carried, unravel};
use super::lanes::Lanes;
use super::lattice::Lattice;
use super::source::SEED_REACH;
use super::stencil::{FAR, NEAREST, Site, Upwind};

/// Relative changes up to this are rounding.
const ROUNDING: f32 = 5e-7;

/// The most layers in a tile.
const LAYERS: usize = 8;

/// The most nodes on one diagonal of a tile.
const DIAGONAL: usize = 12;

/// A tile's nodes, diagonal by diagonal. Those on one do not depend on each other.
pub struct Diagonals<const D: usize>(Vec<Vec<[u8; D]>>);

impl<const D: usize> Default for Diagonals<D> {
    fn default() -> Self {
        let side = Lattice::<D>::TILE;
        let mut nodes: Vec<_> = (0..side.pow(D as u32)).map(|at| unravel([side; D], at).map(|k| k as u8)).collect();
        let level = |node: &[u8; D]| node.iter().sum::<u8>();
        nodes.sort_by_key(level);
        Self(nodes.chunk_by(|a, b| level(a) == level(b)).map(Vec::from).collect())
    }
}

/// The changes that a pass has left for later: within its tile, and in the tiles beside it.
pub struct Disturbance {
    pub within: Sides,
    pub beyond: Sides,
}

/// A node between the stages of its update.
#[derive(Clone, Copy)]
pub struct Pending<S: Simd, const D: usize> {
    index: usize,
    layers: [usize; D],
    site: Site<S>,
    axes: [Upwind<S>; D],
    old: Lanes<S>,
}

impl<S: Simd, const D: usize> Pending<S, D> {
    /// Room for a diagonal.
    #[inline(always)]
    pub fn blanks(any: Lanes<S>) -> [Self; DIAGONAL] {
        [Self { index: 0, layers: [0; D], site: Site::new(any, any), axes: [Upwind::blank(any); D], old: any };
            DIAGONAL]
    }
}

pub struct Pass<'a, S: Simd, const D: usize> {
    pub lattice: &'a Lattice<D>,
    pub slowness: &'a [f32],
    pub factors: &'a mut [S::f32s],
    pub sources: [Lanes<S>; D],
    /// Changes to later times than this matter to no receiver, so they disturb nothing.
    pub deadline: Lanes<S>,
    /// A node disturbs a neighbour if it moves the neighbour's time by this share of the time to cross a cell.
    pub tolerance: f32,
    pub diagonals: &'a Diagonals<D>,
    pub pending: &'a mut [Pending<S, D>; DIAGONAL],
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
        // One update is a chain of roots and divisions, too long for the processor to overlap with the next. So it
        // is cut into three stages, and each stage runs along a whole diagonal.
        for diagonal in &self.diagonals.0 {
            let mut open = 0;
            for step in diagonal {
                let (mut index, mut layers, mut distance_squared) = (first, [0; D], zero.splat(NEAREST));
                for k in 0..D {
                    let layer = (usize::from(step[k]) ^ flips[k]) & last;
                    layers[k] = layer;
                    index = index.wrapping_add(layer.wrapping_mul(strides[k]));
                    distance_squared = offsets[k][layer].mul_add(offsets[k][layer], distance_squared);
                }
                let slowness = self.slowness[index];
                if slowness >= FAR {
                    continue;
                }
                let site = Site::new(distance_squared, zero.splat(slowness));
                for k in 0..D {
                    let [a, b, c, d] = lattice.neighbours(index, k);
                    let factors = [self.factor(a), self.factor(b), self.factor(c), self.factor(d)];
                    self.pending[open].axes[k] = site.upwind(factors, offsets[k][layers[k]], &spacing[k]);
                }
                let node = &mut self.pending[open];
                (node.index, node.layers, node.site) = (index, layers, site);
                open += 1;
            }

            for Pending { index, layers, site, axes, old } in &mut self.pending[..open] {
                let mut apart = cells[0][layers[0] & last];
                for k in 1..D {
                    apart = apart.max(cells[k][layers[k] & last]);
                }
                // The new value replaces the old even if it is later: a second-order difference across a neighbour
                // that is still too late comes out too early.
                let new = site.solve(axes, zero.splat(1.0), lattice.least_step);
                old.1 = self.factors[*index];
                self.factors[*index] = apart.if_less(zero.splat(SEED_REACH), *old, new).1;
            }

            // A neighbour feels the change in proportion to how much later it is. Factored differences let one that
            // is a little earlier feel it too, by up to the widest spacing squared in squared distance.
            for Pending { index, layers, site, axes, old } in &self.pending[..open] {
                let (new, old) = (self.factor(*index), *old);
                let (early, pace) = (new.min(old), site.inverse_distance * site.velocity);
                let change = early.mul_add(zero.splat(-1.0 - ROUNDING), new.max(old));
                let change = (change * (site.distance_squared * pace)).max(zero).min(zero.splat(1.0));
                let change = early.if_less(self.deadline * site.inverse_distance, change, zero);
                let rate = change * (pace * site.velocity) * zero.splat(0.5);
                let level = early * early * (zero.splat(widest) - site.distance_squared) * rate;
                for k in 0..D {
                    for (push, time_squared) in pushes[k][layers[k] & last].iter_mut().zip(axes[k].times_squared) {
                        *push = time_squared.mul_add(rate, level).min(change).max(*push);
                    }
                }
            }
        }

        let mut disturbance = Disturbance { within: 0, beyond: 0 };
        for k in 0..D {
            let mut behind = zero;
            for layer in 1..=last {
                behind = behind.max(pushes[k][layer ^ flips[k]][usize::from(heading >> k & 1)]);
            }
            disturbance.within |= u8::from(behind.largest() > self.tolerance) * carried(!heading, k);
            disturbance.beyond |= u8::from(pushes[k][0][0].largest() > self.tolerance) << (2 * k);
            disturbance.beyond |= u8::from(pushes[k][last][1].largest() > self.tolerance) << (2 * k + 1);
        }
        disturbance
    }
}
