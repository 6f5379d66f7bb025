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
    /// The phase of each row as its file names it, such as `P` or `2`, or "" for none. Empty if no row has one.
    #[serde(default)]
    pub phases: Vec<String>,
    /// In the same way, the earthquake or the shot that each row belongs to.
    #[serde(default)]
    pub events: Vec<String>,
    /// The files that the rows came from, in order. Empty if there was one.
    #[serde(default)]
    pub files: Vec<PickFile>,
    /// As `phases`: the name of each row's station.
    #[serde(default)]
    pub stations: Vec<String>,
    /// The `events` whose place and origin time are unknowns. The source of their rows is a catalogue's location, or
    /// NaN for none.
    #[serde(default)]
    pub earthquakes: Vec<Earthquake>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Earthquake {
    /// As in `PickTable::events`.
    pub name: String,
    /// What the times of its rows count from, in seconds since 1970 UTC: a catalogue's origin time, or any time near it.
    pub time: f64,
    pub magnitude: Option<f64>,
}

/// One of several files that make a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PickFile {
    pub name: String,
    /// The index of its first row in the table.
    pub first_row: usize,
}

impl PickTable {
    pub fn phase(&self, row: usize) -> Option<&str> {
        self.phases.get(row).map(String::as_str).filter(|phase| !phase.is_empty())
    }

    pub fn event(&self, row: usize) -> Option<&str> {
        self.events.get(row).map(String::as_str).filter(|event| !event.is_empty())
    }

    pub fn station(&self, row: usize) -> Option<&str> {
        self.stations.get(row).map(String::as_str).filter(|station| !station.is_empty())
    }

    /// The name of a row's file, if there are several.
    pub fn file(&self, row: usize) -> Option<&str> {
        let after = self.files.partition_point(|file| file.first_row <= row);
        Some(&self.files[after.checked_sub(1)?].name)
    }

    /// Where a row stands, to follow the word "line": "7", or "7 of shot2.vs".
    pub fn line(&self, row: usize) -> String {
        let line = self.rows[row].line;
        self.file(row).map_or(line.to_string(), |file| format!("{line} of {file}"))
    }
}
