//! Picks made ready to invert: distinct sensors in grid coordinates, with unusable rows set aside.

mod build;
mod delay;
mod level;
mod line;
mod phase;
mod ring;
mod surface;
mod units;

use serde::{Deserialize, Serialize};

use crate::grid::{Point, X, Y, distance};
use crate::picks::{PickTable, Vertical};
use crate::settings::Plane;

pub use delay::RecordingDelay;
pub use level::{is_level_area, waves_dive};
pub use phase::Phase;
pub use ring::{distance_outside, is_ring, outline_through};
pub use surface::{Surface, boreholes_and_surface};
pub use units::{SPEED_OF_LIGHT, is_radar, plausible_velocity};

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
    /// A horizontal plane has the map's y on the grid's depth axis. `vertical` is then `Depth`, which flips nothing.
    #[serde(default)]
    pub plane: Plane,
}

impl Frame {
    /// A section or a volume on the user's own axes.
    pub fn upright(vertical: Vertical) -> Self {
        Self { vertical, ..Self::default() }
    }

    pub fn is_map(&self) -> bool {
        self.plane == Plane::Horizontal
    }

    pub fn to_grid(&self, [x, y, z]: [f64; 3]) -> Point {
        if self.is_map() {
            return [x, 0.0, y];
        }
        let depth = self.vertical.flip(z);
        match self.line {
            Some(line) => [line.along([x, y, z]), 0.0, depth],
            None => [x, y, depth],
        }
    }

    pub fn to_user(&self, [x, y, depth]: Point) -> [f64; 3] {
        if self.is_map() {
            return [x, depth, 0.0];
        }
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
    /// One for each of `picks`. Empty if all are first arrivals of one kind of wave.
    #[serde(default)]
    pub phases: Vec<Phase>,
    /// The first so many `sources` are earthquakes. For each: its index in `PickTable::earthquakes`. Its place in
    /// `sources` is where its search starts, which is NaN until a plan has found one.
    #[serde(default)]
    pub events: Vec<usize>,
}

impl Survey {
    /// Of the pick with this index.
    pub fn phase(&self, pick: usize) -> Phase {
        self.phases.get(pick).copied().unwrap_or_default()
    }

    /// The earthquake that a pick belongs to, as an index into `events` and `sources`. `None` for a shot.
    pub fn event(&self, pick: &Pick) -> Option<usize> {
        (pick.source < self.events.len()).then_some(pick.source)
    }

    /// With all of its sensors, but only the picks whose index it `keeps`.
    pub fn subset(&self, keeps: impl Fn(usize) -> bool) -> Self {
        let kept = |count: usize| (0..count).filter(|&pick| keeps(pick));
        Self {
            picks: kept(self.picks.len()).map(|pick| self.picks[pick].clone()).collect(),
            phases: kept(self.phases.len()).map(|pick| self.phases[pick]).collect(),
            sources: self.sources.clone(),
            receivers: self.receivers.clone(),
            dropped: self.dropped.clone(),
            events: self.events.clone(),
            ..*self
        }
    }

    /// Whether the model is a plan view, with no ground surface and no depth.
    pub fn is_map(&self) -> bool {
        self.frame.is_map()
    }

    /// The straight distance from a pick's source to its receiver.
    pub fn offset(&self, pick: &Pick) -> f64 {
        distance(self.sources[pick.source], self.receivers[pick.receiver])
    }

    /// A pick's source and receiver.
    pub fn ends(&self, pick: &Pick) -> [Point; 2] {
        [self.sources[pick.source], self.receivers[pick.receiver]]
    }

    /// The sources, then the receivers.
    pub fn sensors(&self) -> impl Iterator<Item = Point> + Clone {
        self.sources.iter().chain(&self.receivers).copied()
    }

    /// The greatest distance of a sensor from the line that it was projected on. `table` is the survey's own.
    pub fn off_line(&self, table: &PickTable) -> f64 {
        let ends = self.picks.iter().flat_map(|pick| [table.rows[pick.row].source, table.rows[pick.row].receiver]);
        self.frame.line.map_or(0.0, |line| bounds(ends.map(|position| line.stray(position)))[1])
    }

    /// The distance over the time of each pick.
    pub fn apparent_velocities(&self) -> impl Iterator<Item = f64> + Clone {
        self.picks.iter().map(|pick| self.offset(pick) / pick.time)
    }
}

/// The least and the greatest of `values`.
pub fn bounds(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

/// The distance between two points seen from above.
pub fn map_distance(a: Point, b: Point) -> f64 {
    distance([a[X], a[Y], 0.0], [b[X], b[Y], 0.0])
}

/// A position to the micrometre: sensors that share one are the same sensor.
pub fn position_key(point: Point) -> [i64; 3] {
    point.map(|coordinate| (coordinate * 1e6).round() as i64)
}
