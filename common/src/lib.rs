//! The vocabulary that master, worker and client share. Units are metres, seconds and m/s.

pub mod archive;
pub mod dataset;
pub mod dense;
pub mod diagnostics;
pub mod disk;
pub mod domain;
pub mod error;
pub mod fourier;
pub mod geometry;
pub mod grid;
pub mod job;
pub mod layers;
mod noise;
pub mod outcome;
pub mod picks;
pub mod random;
pub mod settings;
pub mod statistics;
pub mod structure;
pub mod survey;
pub mod task;
#[doc(hidden)]
pub mod unseen;
pub mod wells;
pub mod wire;
pub mod words;

pub use error::{Error, Result};
