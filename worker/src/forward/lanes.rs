//! Vector arithmetic for whichever instruction set the processor has: AVX-512, AVX2, NEON or none.
//!
//! Code on `Lanes` must be inlined into the work given to `dispatch`, which alone is compiled for that instruction
//! set. Hence `#[inline(always)]`, and plain loops where a closure passed to a library function would read better.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::cast;
use pulp::{Arch, Simd, WithSimd};

/// The most lanes that any instruction set has.
pub const WIDEST: usize = 16;

/// Sources that are swept at once on this processor.
pub fn lanes() -> usize {
    struct Count;
    impl WithSimd for Count {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F32_LANES
        }
    }
    dispatch(Count)
}

/// Runs `work` compiled for the best instruction set that the processor has.
pub fn dispatch<W: WithSimd>(work: W) -> W::Output {
    match Arch::new() {
        // Plain arrays of four, which the compiler maps to whatever vectors the target has.
        Arch::Scalar => pulp::Scalar128b.vectorize(work),
        arch => arch.dispatch(work),
    }
}

/// A number in each lane of a vector, with the proof that the processor has its instructions.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(pub S, pub S::f32s);

macro_rules! lanewise {
    ($visibility:vis $method:ident => $instruction:ident) => {
        #[inline(always)]
        $visibility fn $method(self, other: Self) -> Self {
            Self(self.0, self.0.$instruction(self.1, other.1))
        }
    };
}

macro_rules! operators {
    ($($operator:ident :: $method:ident => $instruction:ident),+) => {$(
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;

            lanewise!($method => $instruction);
        }
    )+};
}

operators!(Add::add => add_f32s, Sub::sub => sub_f32s, Mul::mul => mul_f32s, Div::div => div_f32s);

impl<S: Simd> Lanes<S> {
    lanewise!(pub min => min_f32s);
    lanewise!(pub max => max_f32s);

    /// `value` in every lane.
    #[inline(always)]
    pub fn splat(self, value: f32) -> Self {
        Self(self.0, self.0.splat_f32s(value))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f32s(self.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        // pulp's own is not inlined.
        self.max(self.splat(0.0) - self)
    }

    /// `self * factor + term`, fused where that is faster.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f32s(self.1, factor.1, term.1))
    }

    /// `then` where `self < other`, and `otherwise` elsewhere.
    #[inline(always)]
    pub fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        // `select_f32s` does the same, but its casts leave checks in the loop when debug assertions are on.
        let mask = self.0.less_than_f32s(self.1, other.1);
        Self(self.0, cast(self.0.select_u32s(mask, cast(then.1), cast(otherwise.1))))
    }

    #[inline(always)]
    pub fn largest(self) -> f32 {
        self.0.reduce_max_f32s(self.1)
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        self.0.reduce_sum_f32s(self.1)
    }
}

/// A number for each lane of the widest vector: one or more vectors of this processor.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Column(pub [f32; WIDEST]);

impl Column {
    pub const ONES: Self = Self([1.0; WIDEST]);

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, vector: usize) -> Lanes<S> {
        Lanes(simd, S::as_simd_f32s(&self.0).0[vector])
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, vector: usize, values: Lanes<S>) {
        S::as_mut_simd_f32s(&mut self.0).0[vector] = values.1;
    }
}
