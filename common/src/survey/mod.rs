//! Picks made ready to invert: distinct sensors in grid coordinates, with unusable rows set aside.

use serde::{Deserialize, Serialize};

use crate::grid::{Point, distance};
use crate::picks::Vertical;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pick {
    /// Indices into `Survey::sources` and `Survey::receivers`.
    pub source: usize,
    pub receiver: usize,
    pub time: f64,
    pub error: Option<f64>,
    /// The index of its row in the pick table.
    pub row: usize,
}

/// A row that was left out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dropped {
    pub row: usize,
    pub reason: String,
}

/// The straight line, in map coordinates, that a 2D survey's x runs along.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub origin: [f64; 2],
    /// A unit vector.
    pub direction: [f64; 2],
}

/// How the user's coordinates map to the grid's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub vertical: Vertical,
    pub line: Option<Line>,
}

impl Frame {
    pub fn to_grid(&self, [x, y, z]: [f64; 3]) -> Point {
        let depth = self.vertical.flip(z);
        match self.line {
            Some(Line { origin, direction }) => {
                [(x - origin[0]) * direction[0] + (y - origin[1]) * direction[1], 0.0, depth]
            }
            None => [x, y, depth],
        }
    }

    pub fn to_user(&self, [x, y, depth]: Point) -> [f64; 3] {
        let z = self.vertical.flip(depth);
        match self.line {
            Some(Line { origin, direction }) => [origin[0] + x * direction[0], origin[1] + x * direction[1], z],
            None => [x, y, z],
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    /// 2 or 3.
    pub dimension: usize,
    pub frame: Frame,
    pub sources: Vec<Point>,
    pub receivers: Vec<Point>,
    /// In input order.
    pub picks: Vec<Pick>,
    pub dropped: Vec<Dropped>,
}

impl Survey {
    /// The straight distance from a pick's source to its receiver.
    pub fn offset(&self, pick: &Pick) -> f64 {
        distance(self.sources[pick.source], self.receivers[pick.receiver])
    }
}
