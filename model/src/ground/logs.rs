//! Velocities logged in boreholes. They add no unknowns: each measures the log slowness at a point.

use steinray_common::grid::{Point, Z};

use super::site::Site;
use super::{Datum, Group, Measurement, Part};

pub struct Logs(Vec<Measurement>);

impl Logs {
    /// From each sample's place with its depth below the ground, its velocity, and the error of that.
    pub fn new(site: &Site, samples: impl Iterator<Item = (Point, f64, f64)>) -> Self {
        let measurement = |(mut at, velocity, std): (Point, f64, f64)| {
            at[Z] += site.columns_at(at).map(|(column, weight)| weight * site.datum[column]).sum::<f64>();
            let nodes = site.grid.corners(at).into_iter().filter(|(_, weight)| *weight > 0.0).collect();
            Measurement { datum: Datum { values: Vec::new(), nodes }, observed: -velocity.ln(), std: std / velocity }
        };
        Self(samples.map(measurement).collect())
    }
}

impl Part for Logs {
    fn groups(&self) -> Vec<Group> {
        Vec::new()
    }

    fn measurements(&self) -> Vec<Measurement> {
        self.0.clone()
    }
}
