//! Arithmetic that reads the same for one source and for a vector of them.

use std::ops::{Add, Div, Mul, Sub};

/// One `f32`, or one in each lane.
pub trait Real: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    /// `value` in every lane. It takes `self` because a vector carries the proof that its instructions exist.
    fn splat(self, value: f32) -> Self;
    fn lesser(self, other: Self) -> Self;
    fn greater(self, other: Self) -> Self;
    fn root(self) -> Self;
    /// `self * factor + term`, fused where that is faster.
    fn times_plus(self, factor: Self, term: Self) -> Self;
    /// `then` where `self < other`, and `otherwise` elsewhere.
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self;
}

impl Real for f32 {
    #[inline(always)]
    fn splat(self, value: f32) -> Self {
        value
    }

    // One instruction, where `f32::min` spends three on the order of NaNs.
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        if self < other { self } else { other }
    }

    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        if self > other { self } else { other }
    }

    #[inline(always)]
    fn root(self) -> Self {
        self.sqrt()
    }

    #[inline(always)]
    fn times_plus(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        if self < other { then } else { otherwise }
    }
}
