//! Bodies that are not layers, such as a lens, a cavity or salt. They lie wherever a random field is positive.

use std::sync::Arc;

use steinray_common::grid::Z;

use super::field::Field;
use super::medium::{Material, Medium};
use super::site::Site;
use super::unit::patch_spacings;
use super::{Group, Part};

pub struct Bodies {
    /// The centre of the prior on their velocity.
    velocity: f64,
    shape: Field,
    /// From 1 to 0 as a fit goes on. Bodies start common and blurred, so that the picks can draw one anywhere.
    softness: f64,
}

/// The order of the values. The shape's coefficients follow.
const SLOWNESS: usize = 0;
const ABUNDANCE: usize = 1;
const EDGE: usize = 2;
const SHAPE: usize = 3;

impl Bodies {
    pub fn new(site: &Arc<Site>, velocity: f64, softness: f64) -> Self {
        let rounder = |[across, _]: [f64; 2]| [across, (across / 2.0).max(1.5 * site.grid.spacing[Z])];
        let spacings: Vec<[f64; 2]> = patch_spacings(site).into_iter().take(3).map(rounder).collect();
        Self { velocity, softness, shape: Field::volume(site, &spacings, 10.0 * site.depth()) }
    }
}

impl Part for Bodies {
    fn groups(&self) -> Vec<Group> {
        let mut groups = vec![
            Group::normal("body slowness", 1, -self.velocity.ln(), 0.25),
            // The shape has unit variance, so bodies fill a few percent of the ground.
            Group::normal("body abundance", 1, -1.8, 0.2),
            Group::normal("body edge", 1, 0.12_f64.ln(), 0.3),
        ];
        let variance = |level: usize| if level == 0 { 0.3 } else { 1.0 };
        let total: f64 = (0..self.shape.levels()).map(variance).sum();
        groups.extend(self.shape.groups("body shape", |level| (variance(level) / total).sqrt(), None));
        groups
    }

    fn act<'a>(&'a self, values: &[f64], medium: &mut Medium<'a>) {
        let (edge, abundance) = ((values[EDGE] + 1.5 * self.softness).exp(), values[ABUNDANCE] + 0.8 * self.softness);
        let inside: Vec<f64> =
            self.shape.everywhere(&values[SHAPE..]).iter().map(|at| (at + abundance) / edge).collect();
        let shares: Vec<f64> = inside.iter().map(|inside| 1.0 / (1.0 + (-inside.clamp(-30.0, 30.0)).exp())).collect();
        let slope = |node: usize| shares[node] * (1.0 - shares[node]);
        let share = medium
            .quantity(shares.clone())
            .depends(ABUNDANCE, None, |node| slope(node) / edge)
            .depends(EDGE, None, |node| -slope(node) * inside[node])
            .depends(SHAPE, Some(&self.shape), |node| slope(node) / edge);
        let slowness = medium.quantity(vec![values[SLOWNESS]; shares.len()]).depends(SLOWNESS, None, |_| 1.0);
        medium.overlay(share, Material { slowness, vp_vs: None });
    }
}
