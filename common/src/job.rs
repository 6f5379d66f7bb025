//! Everything a client sends to have an inversion run: data, never paths.

use serde::{Deserialize, Serialize};

use crate::grid::Grid;
use crate::picks::PickTable;
use crate::settings::Settings;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// What lists, reports and messages call it: usually the input's file name.
    pub name: String,
    pub picks: PickTable,
    pub settings: Settings,
    pub files: Attachments,
    /// What the reader found and assumed, a sentence each.
    #[serde(default)]
    pub notes: Vec<String>,
}

/// The contents of the files that the settings name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Attachments {
    /// `prior.start`, in m/s.
    pub start: Option<Field>,
    /// `validate.truth`, in m/s.
    pub truth: Option<Field>,
    /// `grid.mask`: nodes that are not 0 keep their start velocity.
    pub mask: Option<Field>,
    /// `solver.initial`: the particles of an earlier result, in m/s.
    pub particles: Vec<Field>,
    /// `grid.topography`, in the picks' coordinates.
    pub topography: Vec<[f64; 3]>,
    /// `grid.seafloor`, in the picks' coordinates.
    pub seafloor: Vec<[f64; 3]>,
}

/// Values on the nodes of a grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub grid: Grid,
    /// False if the file gave only a shape: the values then lie on the job's own grid.
    pub located: bool,
    #[serde(with = "crate::archive::raw")]
    pub values: Vec<f32>,
}
