//! One source's solved traveltimes, whichever solver found them.

use std::array::from_fn;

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

    /// As `seconds`, with their derivatives by the point's x, y and depth.
    pub fn seconds_and_gradient(&self, source: Point, point: Point) -> (f64, [f64; 3]) {
        let (lattice, grid) = (self.lattice, &self.lattice.grid);
        let (mut low, mut shares, mut rates) = ([0; D], [0.0; D], [0.0; D]);
        for (k, axis) in Lattice::<D>::AXES.into_iter().enumerate() {
            let free = (point[axis] - grid.origin[axis]) / grid.spacing[axis];
            let held = free.clamp(0.0, (lattice.nodes[k] - 1) as f64);
            low[k] = (held as usize).min(lattice.nodes[k].saturating_sub(2));
            // Outside the box the factor holds its value at the edge.
            (shares[k], rates[k]) = (held - low[k] as f64, if held == free { grid.spacing[axis].recip() } else { 0.0 });
        }
        let (mut factor, mut slopes) = (0.0, [0.0; D]);
        for corner in 0..1usize << D {
            let node = lattice.open_node(from_fn(|k| low[k] + (corner >> k & 1)));
            let value = f64::from(self.factor(lattice.index(node)));
            let weights: [f64; D] = from_fn(|k| if corner >> k & 1 == 1 { shares[k] } else { 1.0 - shares[k] });
            factor += value * weights.iter().product::<f64>();
            for (k, slope) in slopes.iter_mut().enumerate() {
                let others: f64 = (1..D).map(|j| weights[(k + j) % D]).product();
                *slope += if corner >> k & 1 == 1 { value * others } else { -value * others };
            }
        }
        let offsets = Lattice::<D>::AXES.map(|axis| point[axis] - source[axis]);
        let distance = offsets.iter().map(|offset| offset * offset).sum::<f64>().sqrt();
        let (outwards, mut gradient) = (factor / distance.max(f64::MIN_POSITIVE.sqrt()), [0.0; 3]);
        for (k, axis) in Lattice::<D>::AXES.into_iter().enumerate() {
            gradient[axis] = self.medium.unit * (outwards * offsets[k] + distance * slopes[k] * rates[k]);
        }
        (factor * self.medium.unit * distance, gradient)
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
