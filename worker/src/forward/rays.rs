//! Rays, traced back from the receivers down the gradient of the traveltime.

use pulp::{Simd, WithSimd};
use steinray_common::grid::Point;

use super::batch::Batch;
use super::descents::Descents;
use super::field::Field;
use super::lanes::dispatch;
use super::quad::Quad;

/// The length of a step, in cells.
const STEP: f32 = 1.0;

/// Rays advanced in turn, so that the processor has other work while one waits for its step.
const BUNDLE: usize = 32;

/// A ray that takes this many steps without getting earlier is caught in an eddy of the interpolated gradient.
const PATIENCE: usize = 4;

/// A time counts as earlier below this share of the last. A ray that circles an eddy gains ever less.
const GAIN: f32 = 0.9999;

#[derive(Default)]
pub struct Tracer<const D: usize> {
    descents: Descents<D>,
    rays: [Ray; BUNDLE],
}

#[derive(Default)]
struct Ray {
    path: Vec<Quad>,
    at: Quad,
    /// The last step.
    heading: Quad,
    /// The descent half a step ahead.
    ahead: Quad,
    /// The earliest time so far, and the length of the path when it was reached.
    earliest: f32,
    progress: usize,
    /// False until the first look at the field has given `heading`.
    is_aimed: bool,
}

impl<const D: usize> Tracer<D> {
    /// Calls `each` with every receiver's ray in turn, as lattice positions from the receiver to the source.
    pub fn trace(&mut self, field: &Field<D>, receivers: &[Point], each: impl FnMut(&[Quad])) {
        self.trace_until(field, receivers, |_| false, each);
    }

    /// As `trace`, but a ray goes straight to the source from the first position at which it `stops`.
    pub fn trace_until(
        &mut self,
        field: &Field<D>,
        receivers: &[Point],
        stops: impl Fn(Quad) -> bool + Copy,
        mut each: impl FnMut(&[Quad]),
    ) {
        self.descents.reset(field.lattice.stored);
        for bundle in receivers.chunks(BUNDLE) {
            let rays = &mut self.rays[..bundle.len()];
            for (ray, &receiver) in rays.iter_mut().zip(bundle) {
                ray.path.clear();
                ray.start(Quad::new(field.lattice.locate(receiver)), f32::INFINITY);
            }
            dispatch(Bundle { field, descents: &mut self.descents, rays, stops });
            rays.iter().for_each(|ray| each(&ray.path));
        }
    }
}

struct Bundle<'a, F, const D: usize> {
    field: &'a Field<'a, D>,
    descents: &'a mut Descents<D>,
    rays: &'a mut [Ray],
    stops: F,
}

impl<F: Fn(Quad) -> bool, const D: usize> WithSimd for Bundle<'_, F, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { field, descents, rays, stops } = self;
        let (source, last) = (Quad::new(field.source.at), Quad::new(field.lattice.nodes.map(|n| (n - 1) as f32)));
        // The midpoint rule, with the last step as the guess: second order for one look at the field.
        let midpoint = |ray: &Ray| (ray.at + ray.heading * Quad::splat(0.5)).within(last);
        let mut batch = Batch::EMPTY;
        let mut travelling = u64::MAX >> (64 - rays.len());
        while travelling != 0 {
            let mut waiting = 0;
            for k in members(travelling) {
                rays[k].ahead = descents.at(field, midpoint(&rays[k]));
                waiting |= u64::from(rays[k].ahead.0[3].is_nan()) << k;
            }
            if waiting != 0 {
                members(waiting).for_each(|k| descents.request(field, midpoint(&rays[k])));
                descents.learn(simd, field, &mut batch);
                members(waiting).for_each(|k| rays[k].ahead = descents.at(field, midpoint(&rays[k])));
            }
            for k in members(travelling) {
                let ray = &mut rays[k];
                if (ray.at - source).length_squared::<D>() <= STEP * STEP || stops(ray.at) || !ray.advance(field, last)
                {
                    ray.path.push(source);
                    travelling ^= 1 << k;
                }
            }
        }
    }
}

/// The places of the bits that are set.
#[inline(always)]
fn members(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        place
    })
}

impl Ray {
    fn start(&mut self, at: Quad, time: f32) {
        self.path.push(at);
        (self.at, self.heading, self.is_aimed) = (at, Quad::default(), false);
        (self.earliest, self.progress) = (time, self.path.len());
    }

    /// Takes a step, and returns whether there is a way on other than straight to the source.
    #[inline(always)]
    fn advance<const D: usize>(&mut self, field: &Field<D>, last: Quad) -> bool {
        self.heading = self.ahead * Quad::splat(STEP / (self.ahead.length_squared::<D>() + f32::MIN_POSITIVE).sqrt());
        if !std::mem::replace(&mut self.is_aimed, true) {
            return true;
        }
        self.at = (self.at + self.heading).within(last);
        self.path.push(self.at);
        // No true ray is as long as the lattice has nodes. Past that only escapes count, and they must end.
        if self.ahead.0[3] < GAIN * self.earliest && self.path.len() < field.lattice.stored {
            (self.earliest, self.progress) = (self.ahead.0[3], self.path.len());
            return true;
        }
        self.path.len() < self.progress.wrapping_add(PATIENCE) || self.escape(field)
    }

    /// Goes back to where the ray last gained, and on from node to earlier node until it gains again.
    #[cold]
    fn escape<const D: usize>(&mut self, field: &Field<D>) -> bool {
        self.path.truncate(self.progress);
        let corners = field.lattice.corners(self.path[self.progress - 1].parts());
        let mut next = field.earliest(corners.map(|(node, _)| node));
        while let Some(node) = next {
            let (at, time) = (Quad::new(node.map(|k| k as f32)), field.time(node));
            if time < self.earliest {
                self.start(at, time);
                return true;
            }
            self.path.push(at);
            next = field.earlier_neighbour(node);
        }
        false
    }
}
