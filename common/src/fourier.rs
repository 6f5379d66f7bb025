//! Plans for fast transforms.
//!
//! A planner is generic, and brings every one of its algorithms into the crate that names it. Naming it only here has
//! them compiled once.

use std::cell::RefCell;
use std::sync::Arc;

use rustdct::{DctPlanner, TransformType2And3};
use rustfft::{Fft, FftPlanner};

/// The forward FFT of this length. Each thread keeps the plans that it has made.
#[inline(never)]
pub fn fft(length: usize) -> Arc<dyn Fft<f64>> {
    thread_local!(static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new()));
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(length))
}

/// The DCT-II of this length, and the DCT-III that undoes it.
#[inline(never)]
pub fn dct(length: usize) -> Arc<dyn TransformType2And3<f64>> {
    DctPlanner::new().plan_dct2(length)
}
