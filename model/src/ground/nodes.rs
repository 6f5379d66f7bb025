//! A free value at every node of the grid, as in the paper. The master holds its prior.

use steinray_common::settings::{Parameter, PriorSettings};

use super::{Group, Medium, Part};

pub struct Nodes {
    count: usize,
    parameter: Parameter,
    velocity_range: [f64; 2],
}

impl Nodes {
    pub const NAME: &str = "nodes";

    pub fn new(count: usize, prior: &PriorSettings) -> Self {
        Self { count, parameter: prior.parameter, velocity_range: prior.velocity_range.unwrap_or([1e-3, 1e9]) }
    }
}

impl Part for Nodes {
    fn groups(&self) -> Vec<Group> {
        let [slowest, fastest] = self.velocity_range;
        let bounds = [fastest, slowest].map(|velocity| self.parameter.of_velocity(velocity));
        vec![Group { std: f64::INFINITY, bounds, ..Group::normal(Self::NAME, self.count, 0.0, 1.0) }]
    }

    fn act(&self, values: &[f64], medium: &mut Medium<'_>) {
        medium.slowness.values = values.iter().map(|&value| self.parameter.slowness(value)).collect();
    }
}
