//! Picks as the user gave them: a row each, in the user's coordinates, nothing dropped.

use serde::{Deserialize, Serialize};

/// The most rows that a pick table may hold.
pub const MAX_PICKS: usize = 10_000_000;

/// What the third coordinate of a position means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Vertical {
    /// Positive down from a flat top at 0.
    #[default]
    Depth,
    /// Positive up, with a ground surface through the sensors.
    Elevation,
}

impl Vertical {
    /// Turns the user's vertical coordinate into depth, or depth back into the user's.
    pub fn flip(self, z: f64) -> f64 {
        match self {
            Self::Depth => z,
            Self::Elevation => 0.0 - z,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Depth => "depth",
            Self::Elevation => "elevation",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PickRow {
    /// x, y (0 if the table has none), and depth or elevation.
    pub source: [f64; 3],
    pub receiver: [f64; 3],
    /// NaN if the row has none.
    pub time: f64,
    pub error: Option<f64>,
    /// False if the file marks the row as not to be used.
    pub valid: bool,
    /// The line of the file, or the row of the table, from 1.
    pub line: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PickTable {
    pub vertical: Vertical,
    pub has_y: bool,
    pub rows: Vec<PickRow>,
}
