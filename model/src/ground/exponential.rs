//! The exponential of a whole array. The library's takes one value at a time, and would cost a tenth of a job.

use std::f64::consts::{LN_2, LOG2_E};

/// Adding this rounds a number to a whole one, which is then in the low bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// Replaces each value by its exponential, to 13 digits. Nothing is fused, so every processor gives the same bits.
pub(super) fn exponentiate(values: &mut [f64]) {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for value in values {
                *value = exponential(value.clamp(-700.0, 700.0));
            }
        },
    );
}

/// As a power of two, times a Taylor series in what is left.
#[inline(always)]
fn exponential(x: f64) -> f64 {
    let rounded = x * LOG2_E + ROUNDER;
    let (rest, mut series) = (x - (rounded - ROUNDER) * LN_2, 1.0);
    for order in [11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        series = 1.0 + series * (rest * (1.0 / order));
    }
    series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_library() {
        let logs: Vec<f64> = (-3000..=3000).map(|k| 0.0173 * f64::from(k)).collect();
        let mut values = [&logs[..], &[f64::NAN]].concat();
        exponentiate(&mut values);
        assert!(logs.iter().zip(&values).all(|(log, value)| (value / log.exp() - 1.0).abs() < 1e-13));
        assert!(values[3000] == 1.0 && values[logs.len()].is_nan());
    }
}
