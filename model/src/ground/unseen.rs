//! The ground below the rays. A unit is known only where rays pass, so deeper down it may turn into anything.

use std::sync::Arc;

use steinray_common::grid::Z;
use steinray_common::survey::bounds;

use super::field::Field;
use super::medium::Medium;
use super::site::Site;
use super::{Group, Part};

/// The uncertainty is fully grown this many times the deepest ray's depth below the rays.
const ONSET: f64 = 1.4;

/// The standard deviation of log slowness that it then adds.
const STD: f64 = 0.2;

pub struct Unseen {
    field: Field,
    /// At each node: from 0 among the rays to 1 far below them.
    onset: Vec<f64>,
}

impl Unseen {
    /// `floor` is the burial at each column below which no ray passes.
    pub fn new(site: &Arc<Site>, floor: &[f64]) -> Self {
        let length = (ONSET * bounds(floor.iter().copied())[1]).max(4.0 * site.grid.spacing[Z]);
        let below = |(burial, floor): (&f64, &f64)| ((burial - floor) / length).clamp(0.0, 1.0);
        let onset = site.burial.iter().zip(floor.iter().cycle()).map(below).map(|u| u * u * (3.0 - 2.0 * u)).collect();
        let spacing = [site.span().max(length) / 3.0, site.depth() / 3.0];
        Self { field: Field::volume(site, &[spacing], 10.0 * site.depth()), onset }
    }
}

impl Part for Unseen {
    fn groups(&self) -> Vec<Group> {
        self.field.groups("unseen ground", |_| STD, None)
    }

    fn act<'a>(&'a self, values: &[f64], medium: &mut Medium<'a>) {
        let change =
            self.field.everywhere(values).iter().zip(&self.onset).map(|(field, onset)| field * onset).collect();
        medium.perturb(medium.quantity(change).depends(0, Some(&self.field), |node| self.onset[node]));
    }
}
