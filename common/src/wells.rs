//! What boreholes found. Places are x and y in the picks' coordinates, and depths are metres below the ground, or
//! below the seafloor.

use serde::{Deserialize, Serialize};

/// Where a borehole met an interface.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contact {
    pub place: [f64; 2],
    pub depth: f64,
    /// The standard deviation of the depth, in metres.
    pub error: Option<f64>,
    /// From 1 at the top. `None` is the bedrock: the strongest contrast.
    pub interface: Option<usize>,
}

/// One velocity of a borehole log.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LogSample {
    pub place: [f64; 2],
    pub depth: f64,
    pub velocity: f64,
    /// The standard deviation of the velocity, in m/s.
    pub error: Option<f64>,
}

impl Contact {
    /// The stated error, or else 3% of the depth.
    pub fn std(&self) -> f64 {
        self.error.unwrap_or(0.03 * self.depth)
    }
}

impl LogSample {
    /// The stated error, or else 10% of the velocity: a log sees finer detail and higher frequencies than a ray.
    pub fn std(&self) -> f64 {
        self.error.unwrap_or(0.1 * self.velocity)
    }
}
