//! A position or a direction on the lattice, padded to four numbers so that it fills one vector register.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(16))]
pub struct Quad(pub [f32; 4]);

impl Quad {
    #[inline(always)]
    pub fn new<const D: usize>(parts: [f32; D]) -> Self {
        Self(from_fn(|k| if k < D { parts[k] } else { 0.0 }))
    }

    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; 4])
    }

    #[inline(always)]
    pub fn parts<const D: usize>(self) -> [f32; D] {
        from_fn(|k| self.0[k])
    }

    #[inline(always)]
    pub fn length_squared<const D: usize>(self) -> f32 {
        let squares = (self * self).0;
        squares[1..D].iter().fold(squares[0], |sum, square| sum + square)
    }

    /// The nearest position from zero to `last`. Zero for NaN.
    #[inline(always)]
    pub fn within(self, last: Self) -> Self {
        // One instruction each, where `max` and `min` spend three on the order of NaNs.
        let above = self.each(Self::splat(0.0), |part, zero| if part > zero { part } else { zero });
        above.each(last, |part, last| if part < last { part } else { last })
    }

    /// The first node of a cell that holds this position, and how far across the cell it lies. A position on a node
    /// may fall at the far end of the cell before.
    #[inline(always)]
    pub fn cell(self) -> ([usize; 4], Self) {
        // Floats this large are whole numbers, so the sum rounds, in fewer instructions than a cast takes.
        const WHOLE: f32 = (3 << 22) as f32;
        let rounded = self - Self::splat(0.5) + Self::splat(WHOLE);
        let low = from_fn(|k| rounded.0[k].to_bits().wrapping_sub(WHOLE.to_bits()) as usize);
        (low, self - (rounded - Self::splat(WHOLE)))
    }

    #[inline(always)]
    fn each(self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        let (Self(a), Self(b)) = (self, other);
        Self([combine(a[0], b[0]), combine(a[1], b[1]), combine(a[2], b[2]), combine(a[3], b[3])])
    }
}

macro_rules! operators {
    ($($operator:ident :: $method:ident),+) => {$(
        impl $operator for Quad {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.each(other, f32::$method)
            }
        }
    )+};
}

operators!(Add::add, Sub::sub, Mul::mul);
