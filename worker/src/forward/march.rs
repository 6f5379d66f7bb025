//! Fast marching: one source, with nodes accepted in order of time.
//!
//! One update is a long chain of divisions and roots, so the march accepts a few nodes at a time, as long as none is
//! waiting on another, and then updates all their neighbours in vector lanes.

use pulp::{Simd, WithSimd};
use steinray_common::grid::Point;

use super::batch::Batch;
use super::course::Course;
use super::field::Field;
use super::front::Front;
use super::lanes::{Column, WIDEST, dispatch};
use super::lattice::Lattice;
use super::medium::Medium;
use super::source::Source;
use super::stencil::{FAR, REACHED};

/// Nodes accepted together differ by at most this share of the time to cross a cell. Should one depend on another
/// through a third, it is late by half the square of that.
const WINDOW: f32 = 0.04;

/// Room for the neighbours of the nodes accepted together.
const LISTED: usize = 2 * WIDEST;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Waiting,
    /// A neighbour has been accepted since its last update.
    Listed,
    /// Accepted, or barred.
    Closed,
}

#[derive(Default)]
pub struct Marcher {
    /// `FAR` until a node is accepted, so that the stencil sees accepted nodes alone.
    factors: Vec<f32>,
    states: Vec<State>,
    front: Front,
    /// The receivers' corners that the front has yet to pass.
    wanted: Vec<usize>,
}

impl Marcher {
    /// The factor at each stored node, as far as the receivers and their rays need it.
    pub fn solve<const D: usize>(
        &mut self,
        lattice: &Lattice<D>,
        medium: &Medium,
        source: Source<D>,
        receivers: &[Point],
        course: Course<D>,
    ) -> &[f32] {
        self.factors.clear();
        self.factors.resize(lattice.stored, FAR);
        self.states.clear();
        self.states.extend(medium.slowness.iter().map(|&s| if s < FAR { State::Waiting } else { State::Closed }));
        self.front.reset(lattice.stored);
        self.wanted.clear();
        self.wanted.extend(lattice.nodes_around(receivers).map(|node| lattice.index(node)));

        let Self { factors, states, front, wanted } = self;
        let bend = if course.restart.is_some() { [0.0; D] } else { source.bend(lattice, medium) };
        let list = [(0, [0.0; D]); LISTED];
        dispatch(March { lattice, medium, source, course, bend, factors, states, front, wanted, list, listed: 0 });
        &self.factors
    }
}

struct March<'a, const D: usize> {
    lattice: &'a Lattice<D>,
    medium: &'a Medium,
    source: Source<D>,
    course: Course<'a, D>,
    bend: [f32; D],
    factors: &'a mut [f32],
    states: &'a mut [State],
    front: &'a mut Front,
    wanted: &'a mut Vec<usize>,
    /// The index of each listed node, and its offsets from the source.
    list: [(usize, [f32; D]); LISTED],
    listed: usize,
}

impl<const D: usize> WithSimd for March<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Self { lattice, medium, source, .. } = self;
        let mut batch = Batch::EMPTY;
        if let Some(restart) = self.course.restart {
            let seeds = restart.band.seeds.iter().zip(restart.factors);
            seeds.clone().for_each(|(seed, &factor)| self.factors[seed.index] = factor);
            for (seed, _) in seeds.filter(|&(_, &factor)| factor < REACHED) {
                if self.listed + 2 * D >= LISTED {
                    self.update_listed(simd, &mut batch);
                }
                self.list_neighbours(seed.index, lattice.offsets(source.at, seed.node).0);
            }
        } else {
            for (node, factor) in source.seeds(lattice, medium) {
                (self.factors[lattice.index(node)], self.states[lattice.index(node)]) = (factor, State::Closed);
            }
            for (node, _) in source.seeds(lattice, medium) {
                self.list_neighbours(lattice.index(node), lattice.offsets(source.at, node).0);
            }
        }

        let mut deadline = f32::INFINITY;
        loop {
            self.update_listed(simd, &mut batch);
            let Some((now, _)) = self.front.first().filter(|&(now, _)| now <= deadline) else { return };
            let mut limit = f32::INFINITY;
            while let Some((time, index)) = self.front.first() {
                if time > limit || self.states[index] == State::Listed || self.listed + 2 * D >= LISTED {
                    break;
                }
                self.front.remove_first();
                let (offsets, distance_squared) = lattice.offsets(source.at, lattice.node(index));
                (self.factors[index], self.states[index]) = (time / distance_squared.sqrt(), State::Closed);
                self.list_neighbours(index, offsets);
                limit = limit.min(time + WINDOW * medium.slowness[index]);
            }
            while self.wanted.pop_if(|&mut corner| self.states[corner] == State::Closed).is_some() {}
            if self.wanted.is_empty() {
                deadline = deadline.min(now + WINDOW + self.course.overrun);
            }
        }
    }
}

impl<const D: usize> March<'_, D> {
    /// Lists without a branch, which would often be mispredicted.
    #[inline(always)]
    fn list_neighbours(&mut self, index: usize, offsets: [f32; D]) {
        for k in 0..D {
            let ([_, before, after, _], length) = (self.lattice.neighbours(index, k), self.lattice.spacing[k].length);
            for (neighbour, step) in [(before, -length), (after, length)] {
                let place = &mut self.list[self.listed % LISTED];
                *place = (neighbour, offsets);
                place.1[k] = offsets[k] + step;
                let state = self.states[neighbour];
                self.listed = self.listed.wrapping_add(usize::from(state == State::Waiting));
                self.states[neighbour] = if state == State::Waiting { State::Listed } else { state };
            }
        }
    }

    #[inline(always)]
    fn update_listed<S: Simd>(&mut self, simd: S, batch: &mut Batch<D>) {
        let Self { lattice, medium, source, .. } = *self;
        let field = Field { lattice, medium, source, factors: self.factors, lanes: 1 };
        for nodes in self.list[..self.listed].chunks(WIDEST) {
            for (slot, &(index, offsets)) in nodes.iter().enumerate() {
                batch.set(slot, &field, index, offsets);
            }
            let mut times = Column::ONES;
            for vector in 0..nodes.len().div_ceil(S::F32_LANES) {
                let (site, axes) = batch.stencil(simd, vector, &field);
                let (zero, one) = (site.slowness.splat(0.0), site.slowness.splat(1.0));
                let mut share = one;
                for k in 0..D {
                    // The row nearest to a trough in time has no earlier row, yet the time still slopes across it.
                    let offset = batch.offsets[k].load(simd, vector);
                    let from_trough = site.distance_squared.mul_add(one.splat(self.bend[k]), offset).abs();
                    let across = from_trough.min(one.splat(lattice.spacing[k].length) - from_trough).max(zero);
                    let slope = across * site.inverse_distance;
                    let [_, before, after, _] = &batch.neighbours[k];
                    let nearest = before.load(simd, vector).min(after.load(simd, vector));
                    share = share - nearest.if_less(one.splat(REACHED), zero, slope * slope);
                }
                times.store(vector, site.solve(&axes, share, lattice.least_step) * site.distance_squared.sqrt());
            }
            for (&(index, _), &time) in nodes.iter().zip(&times.0) {
                self.states[index] = State::Waiting;
                self.front.offer(index, time);
            }
        }
        self.listed = 0;
    }
}
