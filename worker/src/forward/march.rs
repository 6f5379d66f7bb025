//! Fast marching: one source, with nodes accepted in order of time.

use std::array::from_fn;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use steinray_common::grid::Point;

use super::lattice::Lattice;
use super::medium::Medium;
use super::real::Real;
use super::source::Source;
use super::stencil::{FAR, Site, Upwind};

#[derive(Default)]
pub struct Marcher {
    /// `FAR` until a node is accepted, so that the stencil sees accepted nodes alone.
    factors: Vec<f32>,
    /// Trial times above node indices. A node may be here more than once, and its earliest time stands.
    front: BinaryHeap<Reverse<u64>>,
    /// The receivers' corners that the front has yet to pass.
    wanted: Vec<usize>,
    /// The source's `Source::bend`.
    bend: [f32; 3],
}

impl Marcher {
    /// The factor at each stored node, as far as the receivers and their rays need it.
    pub fn solve<const D: usize>(
        &mut self,
        lattice: &Lattice<D>,
        medium: &Medium,
        source: Source<D>,
        receivers: &[Point],
    ) -> &[f32] {
        self.factors.clear();
        self.factors.resize(lattice.stored, FAR);
        self.front.clear();
        self.bend[..D].copy_from_slice(&source.bend(lattice, medium));
        self.wanted.clear();
        let corners = receivers.iter().flat_map(|&receiver| lattice.corners(lattice.locate(receiver)));
        self.wanted.extend(corners.map(|(node, _)| lattice.index(node)));

        for (node, factor) in source.seeds(lattice, medium) {
            self.factors[lattice.index(node)] = factor;
        }
        for (node, _) in source.seeds(lattice, medium) {
            self.spread(lattice, medium, source, node);
        }

        // A ray reads every corner of the cells it crosses, and none is later than the ray by more than this.
        let overrun: f32 = lattice.spacing.iter().map(|spacing| spacing.length).sum();
        let mut deadline = f32::INFINITY;
        while let Some(Reverse(entry)) = self.front.pop() {
            let (time, index) = (f32::from_bits((entry >> 32) as u32), entry as u32 as usize);
            if self.factors[index] != FAR {
                continue;
            }
            if time > deadline {
                break;
            }
            let node = lattice.node(index);
            self.factors[index] = time / lattice.offsets(source.at, node).1.sqrt();
            self.spread(lattice, medium, source, node);
            while self.wanted.pop_if(|&mut corner| self.factors[corner] != FAR).is_some() {}
            if self.wanted.is_empty() {
                deadline = deadline.min(time + overrun);
            }
        }
        &self.factors
    }

    /// Gives a trial time to each open neighbour of a node that has just been accepted.
    #[inline(always)]
    fn spread<const D: usize>(&mut self, lattice: &Lattice<D>, medium: &Medium, source: Source<D>, from: [usize; D]) {
        let from_index = lattice.index(from);
        for side in 0..2 * D {
            let (axis, step) = (side / 2, if side % 2 == 0 { -1 } else { 1 });
            let index = from_index.wrapping_add_signed(step * lattice.strides[axis] as isize);
            if self.factors[index] != FAR || medium.slowness[index] == FAR {
                continue;
            }
            let node = from_fn(|k| from[k].wrapping_add_signed(if k == axis { step } else { 0 }));
            let (offsets, distance_squared) = lattice.offsets(source.at, node);
            let site = Site::new(distance_squared, medium.slowness[index]);
            let mut axes = [Upwind { slope: 1.0, threshold: FAR, times_squared: [f32::MAX; 2] }; D];
            let mut share = 1.0;
            for k in 0..D {
                let factors = lattice.neighbours(index, k).map(|neighbour| self.factors[neighbour]);
                if factors[1] != FAR || factors[2] != FAR {
                    axes[k] = site.upwind(factors, offsets[k], &lattice.spacing[k]);
                } else {
                    // The row nearest to a trough in time has no earlier row, yet the time still slopes across it.
                    let from_trough = (offsets[k] + self.bend[k] * distance_squared).abs();
                    let across = from_trough.lesser(lattice.spacing[k].length - from_trough).greater(0.0);
                    share -= (across * site.inverse_distance).powi(2);
                }
            }
            let factor = site.solve(&axes, share, lattice.least_step);
            if factor != FAR {
                let time = factor * distance_squared.sqrt();
                self.front.push(Reverse(u64::from(time.to_bits()) << 32 | index as u64));
            }
        }
    }
}
