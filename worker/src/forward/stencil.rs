//! The discrete eikonal equation at one node, which both solvers and the rays share.
//!
//! The time is factored as T = d τ, with d the distance from the source (Treister and Haber 2016), so that the
//! differences act on τ, which is smooth at the source. Along each axis the upwind derivative of T is
//! d · slope · (τ - threshold), and the squares of those that are positive sum to the squared slowness.

use super::real::Real;

/// The factor of a node that no wave has reached, and the slowness of one that none may enter.
pub const FAR: f32 = 1e10;

/// Anything larger descends from `FAR`.
pub const REACHED: f32 = 1e6;

/// A difference is fully second order once the time grows along its axis at 1 / `RAMP` of the slowness. Fading to
/// first order, rather than switching, keeps times continuous in the model and lets sweeps settle.
const RAMP: f32 = 32.0;

/// What the update of a node needs besides its neighbours.
#[derive(Clone, Copy)]
pub struct Site<R> {
    pub distance_squared: R,
    pub inverse_distance: R,
    pub slowness: R,
    ramp: R,
}

/// The one-sided difference along an axis, towards the earlier neighbour.
#[derive(Clone, Copy)]
pub struct Upwind<R> {
    pub slope: R,
    pub threshold: R,
    /// The squared times of the neighbours before and after the node.
    pub times_squared: [R; 2],
}

impl<R: Real> Site<R> {
    #[inline(always)]
    pub fn new(distance_squared: R, slowness: R) -> Self {
        let squared = slowness * slowness;
        let ramp = slowness.splat(1.0) / (squared * distance_squared.root());
        Self { distance_squared, inverse_distance: ramp * squared, slowness, ramp }
    }

    /// `factors` are those two and one before the node, then one and two after; `offset` is from the source.
    #[inline(always)]
    pub fn upwind(&self, factors: [R; 4], offset: R, spacing: &Spacing) -> Upwind<R> {
        let number = |value: f32| offset.splat(value);
        let [far_before, before, after, far_after] = factors;
        let stride = offset * number(spacing.twice);
        let beside = self.distance_squared + number(spacing.squared);
        let times_squared = [before * before * (beside - stride), after * after * (beside + stride)];
        let [early, late] = times_squared;
        let near = early.if_less(late, before, after);
        let far = early.if_less(late, far_before, far_after);
        let outwards = early.if_less(late, stride, number(0.0) - stride);

        let far_distance = outwards.times_plus(number(-2.0), self.distance_squared + number(spacing.twice_squared));
        let rise = early.lesser(late) - far * far * far_distance;
        let second = (rise * (self.ramp * number(spacing.ramp))).greater(number(0.0)).lesser(number(0.5));
        // The bound keeps the slope positive for a wave that turns back towards the source within two cells of it.
        let cone = (outwards * (self.inverse_distance * self.inverse_distance * number(0.5))).greater(number(-0.5));
        let weight = cone + number(1.0) + second;
        let threshold = near + (second * (near - far) - cone * near) / weight;
        Upwind { slope: weight * number(spacing.inverse), threshold, times_squared }
    }

    /// The node's factor, or `FAR`. `share` is the part of the squared slowness that `axes` account for, and the
    /// node is later than its earliest neighbour by at least `least_step` times its slowness.
    #[inline(always)]
    pub fn solve<const D: usize>(&self, axes: &[Upwind<R>; D], share: R, least_step: f32) -> R {
        let zero = share.splat(0.0);
        let reach = self.slowness * self.inverse_distance;
        let target = reach * reach * share;
        let (mut lowest, mut earliest) = (axes[0].threshold, axes[0].times_squared[0].lesser(axes[0].times_squared[1]));
        for axis in &axes[1..] {
            lowest = lowest.lesser(axis.threshold);
            earliest = earliest.lesser(axis.times_squared[0].lesser(axis.times_squared[1]));
        }

        // The quadratic is in the excess over the lowest threshold, which single precision resolves.
        let (mut a, mut b, mut c) = (zero, zero, target);
        for k in 0..D {
            // An axis takes part if the others alone fall short of the target at its threshold.
            let term = |j: usize| (axes[k].threshold - axes[j % D].threshold).greater(zero) * axes[j % D].slope;
            let mut others = term(k + 1) * term(k + 1);
            if D == 3 {
                others = term(k + 2).times_plus(term(k + 2), others);
            }
            let weight = others.if_less(target, axes[k].slope * axes[k].slope, zero);
            let excess = axes[k].threshold - lowest;
            let moment = weight * excess;
            (a, b, c) = if k == 0 { (weight, moment, c) } else { (a + weight, b + moment, c) };
            c = c - moment * excess;
        }
        let factor = lowest + (b + a.times_plus(c, b * b).greater(zero).root()) / a;

        // Factored differences can undershoot in fast ground beside a slow source. The floor rules out a false source.
        let floor = self.slowness.times_plus(zero.splat(least_step), earliest.root()) * self.inverse_distance;
        let factor = factor.greater(floor);
        self.slowness.greater(factor).if_less(zero.splat(REACHED), factor, zero.splat(FAR))
    }
}

/// An axis's spacing, in the forms that the stencil uses.
#[derive(Clone, Copy, Debug)]
pub struct Spacing {
    pub length: f32,
    pub inverse: f32,
    twice: f32,
    squared: f32,
    twice_squared: f32,
    ramp: f32,
}

impl Spacing {
    pub fn new(length: f32) -> Self {
        // A hair more, so that rounding never makes the squared distance of a neighbour at the source negative.
        let squared = length * length * (1.0 + 1e-6);
        let inverse = 1.0 / length;
        Self { length, inverse, twice: 2.0 * length, squared, twice_squared: 4.0 * squared, ramp: RAMP / 4.0 * inverse }
    }
}
