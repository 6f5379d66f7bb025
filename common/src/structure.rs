//! A particle as ground: its units, and the interfaces between them.

use serde::{Deserialize, Serialize};

/// One particle's reading of the ground. Particles of one family have the same units and interfaces.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Structure {
    /// An index into `Outcome::families`.
    pub family: usize,
    /// From the top down. They may touch, where a unit pinches out, but never cross. None in smooth ground.
    pub interfaces: Vec<Interface>,
    /// The index in `interfaces` of the strongest contrast in velocity.
    pub bedrock: Option<usize>,
    /// The velocity of each unit in m/s, from the top down: its mean where rays pass. One more than the interfaces.
    pub unit_velocities: Vec<f64>,
    /// The velocity in m/s of the bodies that are not layers, if the family has them.
    pub body_velocity: Option<f64>,
    /// With S picks: Vp over Vs at each model node.
    #[serde(with = "crate::archive::raw")]
    pub vp_vs: Vec<f32>,
    /// With S picks and delays: the seconds that each receiver adds to an S time, in place of its P delay.
    pub shear_delays: Vec<f64>,
    /// For each of `Survey::events`: its x, y and z in the grid, and its origin in seconds after `Earthquake::time`.
    #[serde(with = "crate::archive::raw")]
    pub hypocentres: Vec<[f64; 4]>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Interface {
    /// At each column of the model's grid: the middle of the transition, as the grid's z, which grows downwards.
    /// It may lie below the grid.
    #[serde(with = "crate::archive::raw")]
    pub depth: Vec<f32>,
    /// The thickness of the transition in metres. Much less than a cell is sharp.
    pub width: f64,
    /// The velocity at each model node of the ground above it, continued below. Empty unless some phase stays above it.
    #[serde(with = "crate::archive::raw")]
    pub cover: Vec<f32>,
}

/// One kind of ground that the picks were tried against.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Family {
    /// 0 is smooth ground.
    pub interfaces: usize,
    pub bodies: Option<Bodies>,
    /// The weight that the picks give it, from 0 to 1. The particles are shared out by these, so it may have none.
    pub share: f64,
}

/// Bodies that are not layers, by how they differ from the ground around them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Bodies {
    /// A cavity, or a lens of clay.
    Slow,
    /// Salt, or a boulder.
    Fast,
}

impl Family {
    /// Such as "smooth ground" or "2 interfaces with slow bodies".
    pub fn name(&self) -> String {
        let ground = match self.interfaces {
            0 => "smooth ground".into(),
            1 => "1 interface".into(),
            count => format!("{count} interfaces"),
        };
        match self.bodies {
            None => ground,
            Some(Bodies::Slow) => format!("{ground} with slow bodies"),
            Some(Bodies::Fast) => format!("{ground} with fast bodies"),
        }
    }
}
