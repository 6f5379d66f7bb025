//! Rays, traced back from the receivers down the gradient of the traveltime.

use std::array::from_fn;

use steinray_common::grid::Point;

use super::field::Field;
use super::real::Real;

/// The length of a step, in cells.
const STEP: f32 = 0.75;

/// Rays advanced in turn, so that the processor has other work while one waits for its step.
const BUNDLE: usize = 8;

/// A ray that takes this many steps without getting earlier is caught in an eddy of the interpolated gradient.
const PATIENCE: usize = 4;

#[derive(Default)]
pub struct Tracer<const D: usize> {
    descents: Descents,
    paths: [Vec<[f32; D]>; BUNDLE],
}

/// `Field::descent` at each stored node, worked out when a ray first needs it.
#[derive(Default)]
struct Descents {
    /// The way back, and last the time plus one. All zero where it is not yet known.
    values: Vec<[f32; 4]>,
    known: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Ray<const D: usize> {
    at: [f32; D],
    /// The last step.
    heading: [f32; D],
    /// The earliest time so far, and the length of the path when it was reached.
    earliest: f32,
    progress: usize,
}

impl<const D: usize> Tracer<D> {
    /// Calls `each` with every receiver's ray in turn, as lattice positions from the receiver to the source.
    pub fn trace(&mut self, field: &Field<D>, receivers: &[Point], mut each: impl FnMut(&[[f32; D]])) {
        self.descents.reset(field.lattice.stored);
        for bundle in receivers.chunks(BUNDLE) {
            let mut rays = [None; BUNDLE];
            for ((ray, path), &receiver) in rays.iter_mut().zip(&mut self.paths).zip(bundle) {
                let at = field.lattice.locate(receiver);
                let heading = step_along(self.descents.at(field, at).0);
                *ray = Some(Ray { at, heading, earliest: f32::INFINITY, progress: 1 });
                path.clear();
                path.push(at);
            }
            while rays.iter().any(Option::is_some) {
                for (slot, path) in rays.iter_mut().zip(&mut self.paths) {
                    if slot.as_mut().is_some_and(|ray| !ray.advance(field, &mut self.descents, path)) {
                        path.push(field.source.at);
                        *slot = None;
                    }
                }
            }
            self.paths[..bundle.len()].iter().for_each(|path| each(path));
        }
    }
}

impl<const D: usize> Ray<D> {
    /// Takes a step, unless the source is the next point.
    #[inline(always)]
    fn advance(&mut self, field: &Field<D>, descents: &mut Descents, path: &mut Vec<[f32; D]>) -> bool {
        if (0..D).map(|k| (self.at[k] - field.source.at[k]).powi(2)).sum::<f32>() <= 1.0 {
            return false;
        }
        let last = field.lattice.nodes.map(|n| (n - 1) as i32 as f32);
        let moved = |by: [f32; D], share: f32| from_fn(|k| (self.at[k] + share * by[k]).greater(0.0).lesser(last[k]));
        // The midpoint rule, with the last heading as the guess: second order for one look at the field.
        let (way, time) = descents.at(field, moved(self.heading, 0.5));
        self.heading = step_along(way);
        self.at = moved(self.heading, 1.0);
        path.push(self.at);
        if time < self.earliest && path.len() < field.lattice.stored {
            (self.earliest, self.progress) = (time, path.len());
        }
        path.len() < self.progress + PATIENCE || self.escape(field, path)
    }

    /// Goes back to where the ray last gained, and on from node to earlier node until it gains again.
    #[cold]
    fn escape(&mut self, field: &Field<D>, path: &mut Vec<[f32; D]>) -> bool {
        path.truncate(self.progress);
        let mut next = field.earliest(field.lattice.corners(path[self.progress - 1]).map(|(node, _)| node));
        while let Some(node) = next {
            let at = node.map(|k| k as f32);
            path.push(at);
            let time = field.time(node) + 1.0;
            if time < self.earliest {
                *self = Self { at, heading: step_along(field.descent(node).0), earliest: time, progress: path.len() };
                return true;
            }
            next = field.earlier_neighbour(node);
        }
        false
    }
}

#[inline(always)]
fn step_along<const D: usize>(way: [f32; D]) -> [f32; D] {
    let scale = STEP / way.iter().fold(f32::MIN_POSITIVE, |sum, part| sum + part * part).sqrt();
    way.map(|part| part * scale)
}

impl Descents {
    fn reset(&mut self, stored: usize) {
        self.known.drain(..).for_each(|index| self.values[index] = [0.0; 4]);
        self.values.resize(stored, [0.0; 4]);
    }

    /// The way back and the time plus one, interpolated to a position.
    #[inline(always)]
    fn at<const D: usize>(&mut self, field: &Field<D>, at: [f32; D]) -> ([f32; D], f32) {
        let low = at.map(|at| at as i32);
        let mut corners = [[0.0; 4]; 8];
        for (corner, value) in corners.iter_mut().enumerate().take(1 << D) {
            let node = from_fn(|k| low[k] as usize + (corner >> k & 1));
            let index = field.lattice.index(node);
            if self.values[index][3] == 0.0 {
                self.learn(field, node);
            }
            *value = self.values[index];
        }
        for k in (0..D).rev() {
            let fraction = at[k] - low[k] as f32;
            for corner in 0..1 << k {
                let (near, far) = (corners[corner], corners[corner + (1 << k)]);
                corners[corner] = from_fn(|part| near[part] + fraction * (far[part] - near[part]));
            }
        }
        (from_fn(|k| corners[0][k]), corners[0][3])
    }

    #[inline(never)]
    fn learn<const D: usize>(&mut self, field: &Field<D>, node: [usize; D]) {
        let (index, (way, time)) = (field.lattice.index(node), field.descent(node));
        self.values[index][..D].copy_from_slice(&way);
        self.values[index][3] = time + 1.0;
        self.known.push(index);
    }
}
