//! A particle during the sweeps of one linearisation.

use super::particle::Particle;
use crate::nodal::Nodal;

pub(super) struct Linearised<'a> {
    /// Its place in the ensemble.
    pub index: usize,
    pub particle: &'a mut Particle,
    /// In turn through a sweep: the summed local updates, g without its Gaussian term, and the move.
    pub gradient: Vec<f64>,
    /// x at the linearisation.
    pub origin: Vec<f64>,
    /// For each pick: the seconds of delay at `origin`.
    pub delays: Vec<f64>,
    /// For each pick: the observed time less the delays, with fresh noise in the warm-up.
    pub target: Vec<f64>,
    /// The warm-up's random additions to the gradient: of the modes, and of each split. Empty otherwise.
    pub perturbation: Vec<f64>,
    pub split_perturbations: Vec<Vec<f64>>,
}

/// The part of H that comes from the consensus: the sum of the penalties on each unknown's copies.
#[derive(Clone, Copy)]
pub(super) struct Damping {
    pub sum: f64,
    pub largest: f64,
}

impl Damping {
    pub fn of(penalties: &[f64]) -> Self {
        Self { sum: penalties.iter().sum(), largest: penalties.iter().fold(0.0, |a, &b| b.max(a)) }
    }

    pub fn max(self, other: Self) -> Self {
        Self { sum: self.sum.max(other.sum), largest: self.largest.max(other.largest) }
    }

    /// The whole of H, for each mode.
    pub fn hessian(self, Nodal { problem, prior, delay_copies, .. }: &Nodal) -> impl Iterator<Item = f64> {
        let delays = delay_copies.iter().map(move |copies| copies * self.largest);
        let damping = std::iter::repeat_n(self.sum, problem.gathers.nodes()).chain(delays);
        damping.zip(&prior.curvature).zip(&prior.precision).map(|((damping, curvature), p)| damping + curvature + p)
    }
}

impl Linearised<'_> {
    pub fn gradients(batch: &mut [Self]) -> Vec<&mut [f64]> {
        batch.iter_mut().map(|one| &mut one.gradient[..]).collect()
    }
}
