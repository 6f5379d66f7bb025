//! `[input]`: how to read a file whose content does not settle it. `dimension`, `reflections`, `refractions` and
//! `shear` also act after reading.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::map::Crs;
use super::values::{Choice, List, PerAxis};
use crate::picks::Vertical;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputSettings {
    pub format: Option<PickFormat>,
    /// Of times and their errors.
    pub time_unit: Option<TimeUnit>,
    /// Of positions in pick files and lists of points. Settings are always in metres.
    pub length_unit: Option<LengthUnit>,
    pub vertical: Option<Vertical>,
    /// The decimal mark of a table. The other mark then groups thousands.
    pub decimal: Option<Decimal>,
    /// 2 projects the sensors on a line however far they stray; 3 never does.
    pub dimension: Option<usize>,
    /// A name for each column of a table, in place of its header.
    pub columns: Option<List<String>>,
    /// The phase codes that are first arrivals.
    pub phases: Option<List<i64>>,
    /// A file of source positions, matched to the picks by id, or by x.
    pub sources: Option<String>,
    pub receivers: Option<String>,
    /// The depth of every source, for picks that give none.
    pub source_depth: Option<Depth>,
    pub receiver_depth: Option<Depth>,
    /// How far from the well the source of a depth/time table stood.
    pub source_offset: Option<f64>,
    /// Nodes along x, [y,] z in a grid file that does not state them.
    pub grid_shape: Option<Vec<usize>>,
    pub grid_order: Option<GridOrder>,
    /// The spacing of grid files that do not state theirs. Without it they lie on the job's own grid.
    pub grid_spacing: Option<PerAxis>,
    /// Their first node: x, [y,] depth.
    pub grid_origin: Option<Vec<f64>>,
    /// The variable to take from a NetCDF file.
    pub grid_variable: Option<String>,
    pub velocity_unit: Option<VelocityUnit>,
    /// The column that holds the picks, in a table with several columns of times.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_column: Option<String>,
    /// A name for each column of the lists of sources and receivers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub list_columns: Option<List<String>>,
    /// Seconds to take from every time, or `"auto"` for what the picks show at zero offset.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay: Option<Choice>,
    /// The system that positions in files are in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crs: Option<Crs>,
    /// Phase codes, each with the interface that reflects it, from 1 at the top.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub reflections: BTreeMap<String, usize>,
    /// Phase codes, each with the interface that it runs along or turns below. 0 turns above the first.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub refractions: BTreeMap<String, usize>,
    /// Whether picks labelled S, beside others, are shear waves. By default they are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shear: Option<bool>,
    /// A catalogue of the earthquakes that the picks name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<String>,
}

impl InputSettings {
    /// What still applies once the job's files have been written out again in metres and seconds.
    pub fn for_contract_table(&self) -> Self {
        Self {
            time_unit: self.time_unit.map(|_| TimeUnit::S),
            dimension: self.dimension,
            reflections: self.reflections.clone(),
            refractions: self.refractions.clone(),
            shear: self.shear,
            ..Self::default()
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PickFormat {
    /// pyGIMLi's unified data format.
    Sgt,
    Table,
    Seisimager,
    Tomo2d,
    Rayinvr,
    GeoEas,
    /// Times in a grid, with the sensors in its margins.
    Matrix,
    Reflexw,
    Abem,
    Pyrefra,
    Refrapy,
    Geotomcg,
    /// Rows that open with two trace header values joined by a colon, under a line such as `SOU_X:REC_X`.
    Radexpro,
    /// hypoDD's phase file.
    Hypodd,
    /// VELEST's `.cnv`.
    Velest,
    /// NonLinLoc's observations.
    Nonlinloc,
    Quakeml,
    /// A table of event, station, phase and time.
    Arrivals,
}

/// Metres, or `"seafloor"`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a depth in metres, or \"seafloor\"")]
pub enum Depth {
    Metres(f64),
    On(Horizon),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Horizon {
    Seafloor,
}

/// Which axis of a raw grid file changes from one value to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum GridOrder {
    XFastest,
    ZFastest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TimeUnit {
    S,
    Ms,
    Us,
    Ns,
}

impl TimeUnit {
    pub fn per_second(self) -> f64 {
        match self {
            Self::S => 1.0,
            Self::Ms => 1e3,
            Self::Us => 1e6,
            Self::Ns => 1e9,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::S => "seconds",
            Self::Ms => "milliseconds",
            Self::Us => "microseconds",
            Self::Ns => "nanoseconds",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum LengthUnit {
    M,
    Km,
    Cm,
    Mm,
    Ft,
    /// The US survey foot.
    UsFt,
    In,
}

impl LengthUnit {
    pub fn metres(self) -> f64 {
        match self {
            Self::M => 1.0,
            Self::Km => 1e3,
            Self::Cm => 1e-2,
            Self::Mm => 1e-3,
            Self::Ft => 0.3048,
            Self::UsFt => 1200.0 / 3937.0,
            Self::In => 0.0254,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::M => "metres",
            Self::Km => "kilometres",
            Self::Cm => "centimetres",
            Self::Mm => "millimetres",
            Self::Ft => "feet",
            Self::UsFt => "US survey feet",
            Self::In => "inches",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum VelocityUnit {
    #[serde(rename = "m/s")]
    MetresPerSecond,
    #[serde(rename = "km/s")]
    KilometresPerSecond,
    #[serde(rename = "ft/s")]
    FeetPerSecond,
    #[serde(rename = "m/ns")]
    MetresPerNanosecond,
}

impl VelocityUnit {
    pub fn metres_per_second(self) -> f64 {
        match self {
            Self::MetresPerSecond => 1.0,
            Self::KilometresPerSecond => 1e3,
            Self::FeetPerSecond => LengthUnit::Ft.metres(),
            Self::MetresPerNanosecond => 1e9,
        }
    }
}
