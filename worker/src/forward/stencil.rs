//! The discrete eikonal equation at one node, which both solvers and the rays share.
//!
//! The time is factored as T = d τ, with d the distance from the source (Treister and Haber 2016), so that the
//! differences act on τ, which is smooth at the source. Along each axis the upwind derivative of T is
//! d · slope · (τ - threshold), and the squares of those that are positive sum to the squared slowness.

use pulp::Simd;

use super::lanes::Lanes;

/// The factor of a node that no wave has reached, and the slowness of one that none may enter.
pub const FAR: f32 = 1e10;

/// Anything larger descends from `FAR`.
pub const REACHED: f32 = 1e6;

/// Added to each squared distance, so that a node at the source divides by no zero.
pub const NEAREST: f32 = 1e-12;

/// A difference is fully second order once the time grows along its axis at 1 / `RAMP` of the slowness. Fading to
/// first order, rather than switching, keeps times continuous in the model and lets sweeps settle.
const RAMP: f32 = 32.0;

/// What the update of a node needs besides its neighbours.
#[derive(Clone, Copy)]
pub struct Site<S: Simd> {
    pub distance_squared: Lanes<S>,
    pub inverse_distance: Lanes<S>,
    pub slowness: Lanes<S>,
    pub velocity: Lanes<S>,
}

/// The one-sided difference along an axis, towards the earlier neighbour.
#[derive(Clone, Copy)]
pub struct Upwind<S: Simd> {
    pub slope: Lanes<S>,
    pub threshold: Lanes<S>,
    /// The time of the earlier neighbour.
    time: Lanes<S>,
    /// The squared times of the neighbours before and after the node.
    pub times_squared: [Lanes<S>; 2],
}

impl<S: Simd> Upwind<S> {
    /// A value to start an array from.
    #[inline(always)]
    pub fn blank(any: Lanes<S>) -> Self {
        Self { slope: any, threshold: any, time: any, times_squared: [any; 2] }
    }
}

impl<S: Simd> Site<S> {
    #[inline(always)]
    pub fn new(distance_squared: Lanes<S>, slowness: Lanes<S>) -> Self {
        let distance = distance_squared.sqrt();
        let inverse = slowness.splat(1.0) / (slowness * distance);
        Self { distance_squared, inverse_distance: inverse * slowness, slowness, velocity: inverse * distance }
    }

    /// `factors` are those two and one before the node, then one and two after; `offset` is from the source.
    #[inline(always)]
    pub fn upwind(&self, factors: [Lanes<S>; 4], offset: Lanes<S>, spacing: &Spacing) -> Upwind<S> {
        let number = |value: f32| offset.splat(value);
        let [far_before, before, after, far_after] = factors;
        let stride = offset * number(spacing.twice);
        let beside = self.distance_squared + number(spacing.squared);
        let times_squared = [before * before * (beside - stride), after * after * (beside + stride)];
        let [early, late] = times_squared;
        let near = early.if_less(late, before, after);
        let far = early.if_less(late, far_before, far_after);
        let outwards = early.if_less(late, stride, number(0.0) - stride);

        let far_distance = outwards.mul_add(number(-2.0), self.distance_squared + number(spacing.twice_squared));
        let time = early.min(late).sqrt();
        let rise = (time - far * far_distance.sqrt()) * (self.velocity * number(spacing.ramp));
        let second = rise.max(number(0.0)).min(number(0.5));
        // The bound keeps the slope positive for a wave that turns back towards the source within two cells of it.
        let cone = (outwards * (self.inverse_distance * self.inverse_distance * number(0.5))).max(number(-0.5));
        let weight = cone + number(1.0) + second;
        let threshold = near + (second * (near - far) - cone * near) / weight;
        // The cone's curvature lets a node lean on a neighbour that is a little later. Held to the curvature of a
        // wavefront in this ground, it cannot feed on itself in fast ground beside a slow source.
        let allowance = self.slowness * self.inverse_distance * number(spacing.half_squared);
        let threshold = threshold.max((time - allowance) * self.inverse_distance);
        Upwind { slope: weight * number(spacing.inverse), threshold, time, times_squared }
    }

    /// The node's factor, or `FAR`. `share` is the part of the squared slowness that `axes` account for, and the
    /// node is later than its earliest neighbour by at least `least_step` times its slowness.
    #[inline(always)]
    pub fn solve<const D: usize>(&self, axes: &[Upwind<S>; D], share: Lanes<S>, least_step: f32) -> Lanes<S> {
        let zero = share.splat(0.0);
        let reach = self.slowness * self.inverse_distance;
        let target = reach * reach * share;
        let (mut lowest, mut earliest) = (axes[0].threshold, axes[0].time);
        for axis in &axes[1..] {
            lowest = lowest.min(axis.threshold);
            earliest = earliest.min(axis.time);
        }

        // The quadratic is in the excess over the lowest threshold, which single precision resolves.
        let (mut a, mut b, mut c) = (zero, zero, target);
        for k in 0..D {
            // An axis takes part if the others alone fall short of the target at its threshold.
            let term = |j: usize| (axes[k].threshold - axes[j % D].threshold).max(zero) * axes[j % D].slope;
            let mut others = term(k + 1) * term(k + 1);
            if D == 3 {
                others = term(k + 2).mul_add(term(k + 2), others);
            }
            let weight = others.if_less(target, axes[k].slope * axes[k].slope, zero);
            let excess = axes[k].threshold - lowest;
            let moment = weight * excess;
            (a, b, c) = if k == 0 { (weight, moment, c) } else { (a + weight, b + moment, c) };
            c = c - moment * excess;
        }
        let factor = lowest + (b + a.mul_add(c, b * b).max(zero).sqrt()) / a;

        // The floor rules out a false source, so every ray has a way back.
        let floor = self.slowness.mul_add(zero.splat(least_step), earliest) * self.inverse_distance;
        let factor = factor.max(floor);
        self.slowness.max(factor).if_less(zero.splat(REACHED), factor, zero.splat(FAR))
    }
}

/// An axis's spacing, in the forms that the stencil uses.
#[derive(Clone, Copy, Debug)]
pub struct Spacing {
    pub length: f32,
    pub inverse: f32,
    twice: f32,
    squared: f32,
    half_squared: f32,
    twice_squared: f32,
    ramp: f32,
}

impl Spacing {
    pub fn new(length: f32) -> Self {
        // A hair more, so that rounding never makes the squared distance of a neighbour at the source negative.
        let squared = length * length * (1.0 + 1e-6);
        let inverse = 1.0 / length;
        Self {
            length,
            inverse,
            twice: 2.0 * length,
            squared,
            half_squared: 0.5 * squared,
            twice_squared: 4.0 * squared,
            ramp: RAMP / 2.0 * inverse,
        }
    }
}
