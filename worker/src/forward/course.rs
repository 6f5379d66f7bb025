//! Where a solve starts and how far it goes.

use super::band::Band;
use super::lattice::Lattice;
use super::source::Source;

#[derive(Clone, Copy)]
pub struct Course<'a, const D: usize> {
    /// How far past the last receiver's time the solver goes.
    pub overrun: f32,
    /// A sweep may leave out changes below this share of the time to cross a cell, however smooth the ground is.
    pub tolerance: f32,
    /// Without one, the front starts at the source.
    pub restart: Option<Restart<'a, D>>,
}

/// A front that starts from known times in a band of nodes. The medium bars those nodes, so no solver changes them.
#[derive(Clone, Copy)]
pub struct Restart<'a, const D: usize> {
    pub band: &'a Band<D>,
    /// For each source, the point about which its times are factored.
    pub images: &'a [Source<D>],
    /// The factor of seed `i` for source `k` is at `i * lanes + k`.
    pub factors: &'a [f32],
    pub lanes: usize,
}

impl<const D: usize> Course<'_, D> {
    /// From the source, as far as the receivers and their rays need.
    pub fn to_receivers(lattice: &Lattice<D>) -> Self {
        Self { overrun: lattice.overrun(), tolerance: 0.0, restart: None }
    }
}
