//! The job file. `None` means "work it out from the data"; a resolved job has those filled in.

mod input;
mod limits;
mod map;
mod paths;
mod solver;
mod text;
mod values;

use serde::{Deserialize, Serialize};

pub use input::*;
pub use map::{Crs, Plane, ReportSettings, Units};
pub use solver::*;
pub use values::{Auto, Choice, Interfaces, Keyword, List, PerAxis};

/// The version of the job file format.
pub const JOB_VERSION: u32 = 1;

/// The `prior.start` that asks for a gradient fitted to the picks.
pub const FITTED_START: &str = "fit";

/// The `grid.seafloor` that asks for a seafloor drawn through the ocean-bottom instruments.
pub const SEAFLOOR_FROM_INSTRUMENTS: &str = "instruments";

/// The `grid.seafloor` that says there is no water.
pub const NO_SEAFLOOR: &str = "none";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// `JOB_VERSION` when written; a file without it is version 1.
    pub version: Option<u32>,
    /// The pick file, relative to the job file. Only the client opens it, as with every path here.
    pub picks: Option<String>,
    pub input: InputSettings,
    pub grid: GridSettings,
    pub noise: NoiseSettings,
    pub prior: PriorSettings,
    pub solver: SolverSettings,
    pub validate: ValidateSettings,
    #[serde(skip_serializing_if = "ReportSettings::is_default")]
    pub report: ReportSettings,
    #[serde(skip_serializing_if = "is_default")]
    pub wells: WellSettings,
}

/// A key that is not in use is not written, so that the first release still reads a job that needs nothing newer.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WellSettings {
    /// A table of `x, [y,] depth, [error,] [interface]`: where boreholes met an interface.
    pub contacts: Option<String>,
    /// A table of `x, [y,] depth, velocity, [error]`.
    pub logs: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GridSettings {
    pub spacing: Option<PerAxis>,
    /// x, [y,] z.
    pub nodes: Option<Vec<usize>>,
    /// The first node, x, [y,] z, with z as the picks give it: the depth or elevation of the top.
    pub origin: Option<Vec<f64>>,
    pub layered: Option<bool>,
    pub refine: Option<usize>,
    /// A file of points on the ground surface.
    pub topography: Option<String>,
    /// A file of points on the seafloor, `"instruments"` or `"none"`. Nodes above it are held at `water_velocity`.
    pub seafloor: Option<String>,
    pub water_velocity: Option<f64>,
    /// A grid file. Nodes that are not 0 in it keep their start velocity.
    pub mask: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plane: Option<Plane>,
    /// Whether the sensors of a plan view stand on the edge of a body, which waves cannot leave.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outline: Option<bool>,
    /// The map projection of x and y.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crs: Option<Crs>,
}

impl GridSettings {
    /// `seafloor`, if it names a file.
    pub fn seafloor_file(&self) -> Option<&str> {
        self.seafloor.as_deref().filter(|name| ![SEAFLOOR_FROM_INSTRUMENTS, NO_SEAFLOOR].contains(name))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NoiseSettings {
    /// The noise level in seconds of every pick; with `error_scale` set, only of those that state no error.
    /// `"auto"` estimates it.
    pub sigma: Option<Choice>,
    /// Multiplies the errors that picks state; 0 ignores them in favour of `sigma`.
    pub error_scale: Option<f64>,
    /// No pick is trusted to better than this many seconds.
    pub floor: Option<f64>,
    pub statics: Option<bool>,
    /// The prior standard deviation in seconds of a shot's delay, and of a receiver's.
    pub statics_std: Option<[f64; 2]>,
    pub robust: Option<bool>,
    /// What the search for layers estimated for itself. A resolved job lists it, so that the search repeats exactly.
    #[serde(skip_serializing_if = "is_default")]
    pub estimated: Vec<Estimated>,
    /// Multiply the noise levels of some of the picks. The first class that a pick belongs to counts.
    #[serde(skip_serializing_if = "is_default")]
    pub classes: Vec<NoiseClass>,
}

/// The picks of one phase that state an error of at most `up_to`, or none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoiseClass {
    /// As `Phase::name` gives it.
    pub phase: String,
    /// In seconds. Without it, any error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub up_to: Option<f64>,
    pub scale: f64,
}

/// A part of the noise model that was left to the picks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Estimated {
    Sigma,
    Statics,
    StaticsStd,
    Robust,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PriorSettings {
    pub parameter: Parameter,
    pub start: Option<Start>,
    /// Of the parameter; `"none"` drops the Gaussian part.
    pub std: Option<Choice>,
    pub length: Option<PerAxis>,
    /// The weight of total variation.
    pub tv: Option<f64>,
    /// Whether total variation takes the length of each node's gradient, or the sum of its components' sizes.
    pub tv_norm: TvNorm,
    /// -log prior += tikhonov / 2 * the summed squares of the differences to next nodes.
    pub tikhonov: f64,
    /// -log prior += sparsity * the summed |departure from the start model|.
    pub sparsity: f64,
    pub velocity_range: Option<[f64; 2]>,
    /// How many interfaces the ground may have. A resolved job without it has a prior on the nodes alone.
    #[serde(skip_serializing_if = "is_default")]
    pub interfaces: Option<Interfaces>,
    /// Whether the ground may hold bodies that are not layers. By default, when `interfaces` is `"auto"`.
    #[serde(skip_serializing_if = "is_default")]
    pub bodies: Option<bool>,
    /// The interfaces that only reflect, with no change of velocity.
    #[serde(skip_serializing_if = "is_default")]
    pub floating: Option<List<usize>>,
}

impl PriorSettings {
    /// `start`, if it names a file.
    pub fn start_file(&self) -> Option<&str> {
        match &self.start {
            Some(Start::Named(name)) if name != FITTED_START => Some(name),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ValidateSettings {
    /// A grid file of the true velocity, to report model error against.
    pub truth: Option<String>,
    /// Withhold the last of every this many picks, and report how well they are predicted. 0 withholds none.
    pub holdout: usize,
    /// Which picks those are.
    #[serde(skip_serializing_if = "is_default")]
    pub holdout_by: HoldoutBy,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum HoldoutBy {
    /// By their order in the file, which can fall in step with the receivers.
    #[default]
    Order,
    /// At random, keyed by `solver.seed`.
    Random,
    /// Whole shots, at random.
    Shot,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, deny_unknown_fields, expecting = "\"fit\", a grid file, or { v0 = m/s, gradient = 1/s }")]
pub enum Start {
    /// v0 + gradient * depth below the ground, or below the seafloor.
    Gradient { v0: f64, gradient: f64 },
    /// `"fit"`, or a grid file.
    Named(String),
}

/// The quantity that is inverted for, and that the prior describes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Parameter {
    /// The natural logarithm of slowness in s/km.
    #[default]
    LogSlowness,
    /// In s/km.
    Slowness,
}

impl Parameter {
    pub fn of_velocity(self, velocity: f64) -> f64 {
        match self {
            Self::LogSlowness => (1e3 / velocity).ln(),
            Self::Slowness => 1e3 / velocity,
        }
    }

    pub fn of_model(self, velocities: &[f64]) -> Vec<f64> {
        velocities.iter().map(|&velocity| self.of_velocity(velocity)).collect()
    }

    /// In s/m.
    pub fn slowness(self, value: f64) -> f64 {
        match self {
            Self::LogSlowness => 1e-3 * value.exp(),
            Self::Slowness => 1e-3 * value,
        }
    }

    /// The change of slowness in s/m for a unit change of the parameter, at `slowness`.
    #[inline]
    pub fn slope(self, slowness: f32) -> f32 {
        match self {
            Self::LogSlowness => slowness,
            Self::Slowness => 1e-3,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TvNorm {
    #[default]
    Isotropic,
    Anisotropic,
}
