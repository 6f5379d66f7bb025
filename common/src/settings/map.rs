//! Where a survey lies on the Earth, which way its model is cut, and the units that it is shown in.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The plane of a 2D model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Plane {
    /// A section: x and depth.
    #[default]
    Vertical,
    /// A plan view: x and y.
    Horizontal,
}

/// A coordinate reference system.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "an EPSG code such as 32632, or a PROJ string")]
pub enum Crs {
    Epsg(u32),
    /// `"EPSG:32632"`, or a PROJ string.
    Text(String),
}

impl Crs {
    pub fn epsg(&self) -> Option<u32> {
        match self {
            Self::Epsg(code) => Some(*code),
            Self::Text(text) => {
                text.to_lowercase().trim().trim_start_matches("epsg").trim_matches([':', ' ']).parse().ok()
            }
        }
    }
}

impl fmt::Display for Crs {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match (self.epsg(), self) {
            (None, Self::Text(text)) => formatter.write_str(text),
            (code, _) => write!(formatter, "EPSG:{}", code.unwrap_or_default()),
        }
    }
}

/// `[report]`: how results are shown to people. Data files stay in metres and seconds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReportSettings {
    pub units: Units,
}

impl ReportSettings {
    pub(super) fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

/// The unit of the lengths, and so of the velocities, in figures and sentences.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Units {
    #[default]
    #[serde(alias = "m", alias = "meters")]
    Metres,
    #[serde(alias = "ft")]
    Feet,
}
