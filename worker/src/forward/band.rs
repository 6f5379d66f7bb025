//! The nodes about a horizon from which a later arrival starts back up, and their times.
//!
//! Near a mirror, the reflected wave reaches a point when the incident wave reaches the point's image. That holds on
//! both sides of it, so the restarted front needs no special stencil, and the horizon need not lie on nodes.

use std::array::from_fn;

use super::field::Field;
use super::lanes::WIDEST;
use super::lattice::Lattice;
use super::medium::Medium;
use super::quad::Quad;
use super::relief::Relief;
use super::source::Source;
use super::stencil::{FAR, REACHED};

/// Rows of seeds above the horizon, and below it: a ray reads the row below, whose stencil reads two more.
const ABOVE: f32 = 1.0;
const BELOW: f32 = 3.0;

/// The least squared distance from an image that a time is divided by.
const NEAR_IMAGE: f32 = 0.25;

pub struct Seed<const D: usize> {
    pub node: [usize; D],
    pub index: usize,
    is_above: bool,
    mirror: [f32; D],
}

#[derive(Default)]
pub struct Band<const D: usize> {
    pub seeds: Vec<Seed<D>>,
    /// The ground above the seeds. They and all below them are barred.
    pub cover: Medium,
    /// For each column, the first row of seeds and the row after the last.
    rows: Vec<(usize, usize)>,
    /// The deepest row that the incident wave may enter.
    last_row: usize,
}

impl<const D: usize> Band<D> {
    pub fn fill(&mut self, lattice: &Lattice<D>, relief: &Relief<D>, medium: &Medium) {
        let depth = lattice.nodes[D - 1];
        self.last_row = depth - 1;
        self.cover.unit = medium.unit;
        self.cover.slowness.clone_from(&medium.slowness);
        self.rows.clear();
        self.seeds.clear();
        for (column, &open) in lattice.open_rows.iter().enumerate() {
            // On a slope the band is thicker, so that no free node has a neighbour below the horizon.
            let (row, (highest, lowest)) = (relief.row(column), relief.range_around(column));
            let first = ((row - ABOVE).min(highest).ceil() as usize).min(depth.saturating_sub(2)).max(open);
            let end = ((row + BELOW).max(lowest + BELOW - 1.0) as usize + 1).max(first + 2).min(depth);
            self.rows.push((first, end));
            for level in first..depth {
                let node = node_in(lattice, column, level);
                let index = lattice.index(node);
                self.cover.slowness[index] = FAR;
                if level < end {
                    let mirror = relief.mirror(lattice, Quad::new(node.map(|k| k as f32))).parts();
                    self.seeds.push(Seed { node, index, is_above: (level as f32) < row, mirror });
                }
            }
        }
    }

    /// Makes the ground under a reflector no faster than at it, so that no wave gains by diving there, and bars the
    /// rows that lie well below both it and the row `sensors`.
    pub fn confine(&mut self, lattice: &Lattice<D>, relief: &Relief<D>, medium: &mut Medium, sensors: usize) {
        let depth = lattice.nodes[D - 1];
        self.last_row = (self.rows.iter().map(|rows| rows.1).fold(sensors, usize::max) + 2).min(depth - 1);
        for (column, &open) in lattice.open_rows.iter().enumerate() {
            let index = |level: usize| lattice.index(node_in(lattice, column, level));
            let row = relief.row(column).clamp(open as f32, (depth - 1) as f32);
            let [above, below] = [row.floor(), row.ceil()].map(|level| medium.slowness[index(level as usize)]);
            let least = above + (below - above) * row.fract();
            for level in row as usize + 1..depth {
                let slowness = &mut medium.slowness[index(level)];
                *slowness = if level > self.last_row { FAR } else { slowness.max(least) };
            }
        }
    }

    /// The position at the foot of the band, above or below a position.
    pub fn foot(&self, lattice: &Lattice<D>, mut at: [f32; D]) -> Quad {
        let column = at[0] as usize + if D == 3 { at[1] as usize * lattice.nodes[0] } else { 0 };
        at[D - 1] = (self.rows[column].1 - 1) as f32;
        Quad::new(at)
    }

    /// Writes each seed's factor about each of `images`, in runs of `down.lanes`. `down` holds the incident waves of
    /// `sources`, in as many lanes.
    pub fn sow(&self, down: &Field<D>, sources: &[Source<D>], images: &[Source<D>], factors: &mut Vec<f32>) {
        let (lattice, lanes) = (down.lattice, down.lanes);
        let count = sources.len().min(WIDEST);
        let spread = |points: &[Source<D>]| from_fn(|k| from_fn(|lane| points[lane % count].at[k]));
        let (sources, images): ([[f32; WIDEST]; D], [[f32; WIDEST]; D]) = (spread(sources), spread(images));
        let squares = |from: &[[f32; WIDEST]; D], to: [f32; D]| {
            let mut sums = [0.0f32; WIDEST];
            for k in 0..D {
                for (sum, from) in sums[..count].iter_mut().zip(from[k]) {
                    *sum += ((to[k] - from) * lattice.spacing[k].length).powi(2);
                }
            }
            sums
        };
        let mut last = Quad::new(lattice.nodes.map(|n| (n - 1) as f32));
        last.0[D - 1] = self.last_row as f32;
        factors.clear();
        factors.resize(self.seeds.len() * lanes, FAR);
        for (seed, factors) in self.seeds.iter().zip(factors.chunks_mut(lanes)) {
            let own = &down.factors[seed.index * lanes..][..count];
            if own.iter().all(|&factor| factor >= REACHED) {
                continue;
            }
            // Outside the box the factor holds its value at the edge, while the distance goes on growing.
            let (mut mirrored, mut worst) = ([0.0f32; WIDEST], [0.0f32; WIDEST]);
            let corners = lattice.corners(Quad::new(seed.mirror).within(last).parts());
            for (corner, weight) in corners.filter(|&(_, weight)| weight > 0.0) {
                let values = &down.factors[lattice.index(corner) * lanes..][..count];
                for ((sum, worst), &value) in mirrored.iter_mut().zip(&mut worst).zip(values) {
                    (*sum, *worst) = (*sum + weight * value, worst.max(value));
                }
            }
            let at = seed.node.map(|k| k as f32);
            let (direct, bounced, apart) =
                (squares(&sources, at), squares(&sources, seed.mirror), squares(&images, at));
            for (lane, factor) in factors[..count].iter_mut().enumerate() {
                let times = [own[lane].powi(2) * direct[lane], mirrored[lane].powi(2) * bounced[lane]];
                // Where the incident wave is already on its way up, it goes on as it is.
                let time = if seed.is_above { times[0].max(times[1]) } else { times[0].min(times[1]) };
                let is_known = own[lane].max(worst[lane]) < REACHED;
                *factor = if is_known { (time / apart[lane].max(NEAR_IMAGE)).sqrt() } else { FAR };
            }
        }
    }
}

fn node_in<const D: usize>(lattice: &Lattice<D>, column: usize, row: usize) -> [usize; D] {
    let mut node = [column / lattice.nodes[0]; D];
    (node[0], node[D - 1]) = (column % lattice.nodes[0], row);
    node
}
