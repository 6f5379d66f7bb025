//! Random streams keyed by what they are for, so that no result depends on the order of work.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// Keeps apart streams that share a seed, a particle and a step.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    Prior = 1,
    Picks = 2,
    Split = 3,
    Transport = 4,
    Chain = 5,
    Synthetic = 6,
    Subset = 7,
    Delays = 8,
    Holdout = 9,
    Strengths = 10,
    Curvature = 11,
}

pub struct Stream(ChaCha8Rng);

impl Stream {
    pub fn new(seed: u64, purpose: Purpose, particle: usize, step: usize) -> Self {
        let key = [seed, purpose as u64, particle as u64, step as u64].map(u64::to_le_bytes);
        Self(ChaCha8Rng::from_seed(bytemuck::cast(key)))
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }

    /// In [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }
}
