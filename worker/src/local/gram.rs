//! The Gram matrix A A' of a Jacobian, in which only rays that share a node meet.
//!
//! Neighbouring rays run through much the same nodes. So the rays are taken in bands, each band's values at one node
//! make a short dense strip, and two strips at the same node add their outer product to one block of the matrix.

use std::cell::RefCell;

use pulp::{Arch, Simd, WithSimd};
use steinray_common::task::SparseRows;

/// Rays in a band.
const BAND: usize = 8;

type Block = [[f64; BAND]; BAND];

#[derive(Clone, Copy, Default)]
struct Strip {
    values: [f32; BAND],
    band: u32,
    /// The strip of an earlier band at the same node, or 0.
    earlier: u32,
}

#[derive(Default)]
struct Scratch {
    /// The first is a blank, so that 0 can mean none.
    strips: Vec<Strip>,
    /// For each unknown, its latest strip.
    latest: Vec<u32>,
    /// The blocks between the current band and each one up to it.
    blocks: Vec<Block>,
}

/// Row by row. Products of single-precision values are exact in double, so only the sums round.
pub(super) fn gram(rows: &SparseRows, unknowns: usize) -> Vec<f64> {
    thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());
    SCRATCH.with_borrow_mut(|scratch| {
        let picks = rows.ends.len();
        let mut gram = vec![0.0; picks * picks];
        scratch.latest.clear();
        scratch.latest.resize(unknowns, 0);
        scratch.strips.clear();
        scratch.strips.push(Strip::default());
        for band in 0..picks.div_ceil(BAND) {
            let first = scratch.add_strips(rows, band);
            scratch.blocks.clear();
            scratch.blocks.resize(band + 1, Block::default());
            Arch::new().dispatch(Products { strips: &scratch.strips, first, blocks: &mut scratch.blocks });
            for row in band * BAND..picks.min((band + 1) * BAND) {
                for column in 0..=row {
                    let value = scratch.blocks[column / BAND][row % BAND][column % BAND];
                    (gram[row * picks + column], gram[column * picks + row]) = (value, value);
                }
            }
        }
        gram
    })
}

impl Scratch {
    /// Appends a band's strips, and returns the place of the first.
    fn add_strips(&mut self, rows: &SparseRows, band: usize) -> usize {
        let first = self.strips.len();
        for (ray, row) in (band * BAND..rows.ends.len()).take(BAND).enumerate() {
            let (columns, values) = rows.row(row);
            for (&column, &value) in columns.iter().zip(values) {
                let latest = &mut self.latest[column as usize];
                if (*latest as usize) < first {
                    let earlier = std::mem::replace(latest, self.strips.len() as u32);
                    self.strips.push(Strip { values: [0.0; BAND], band: band as u32, earlier });
                }
                self.strips[*latest as usize].values[ray % BAND] += value;
            }
        }
        first
    }
}

/// Multiplies each strip from `first` on by itself and the earlier ones at its node, in the widest vectors at hand.
struct Products<'a> {
    strips: &'a [Strip],
    first: usize,
    blocks: &'a mut [Block],
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for (place, strip) in self.strips.iter().enumerate().skip(self.first) {
            let (mut other, values) = (place, strip.values.map(f64::from));
            while other != 0 {
                let Strip { values: others, band, earlier } = self.strips[other];
                let others = others.map(f64::from);
                for (row, value) in self.blocks[band as usize].iter_mut().zip(values) {
                    *row = std::array::from_fn(|column| row[column] + value * others[column]);
                }
                other = earlier as usize;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use steinray_common::dense::{self, View};

    use super::*;

    const UNKNOWNS: usize = 12;

    proptest! {
        #![proptest_config(crate::forward::tests::seeded(64))]

        #[test]
        fn it_equals_the_dense_product(
            entries in prop::collection::vec(prop::collection::vec((0..UNKNOWNS, -9..9i8), 0..8), 1..30),
        ) {
            let (mut rows, mut matrix) = (SparseRows::default(), vec![0.0; entries.len() * UNKNOWNS]);
            for (row, entries) in entries.iter().enumerate() {
                for &(column, value) in entries {
                    rows.columns.push(column as u32);
                    rows.values.push(value.into());
                    matrix[row * UNKNOWNS + column] += f64::from(value);
                }
                rows.ends.push(rows.columns.len() as u32);
            }
            prop_assert_eq!(gram(&rows, UNKNOWNS), dense::gram(View::new(&matrix, entries.len())));
        }
    }
}
