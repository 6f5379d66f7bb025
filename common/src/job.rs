//! Everything a client sends to have an inversion run: data, never paths.

use serde::{Deserialize, Serialize};

use crate::grid::{Grid, X, Y, Z};
use crate::picks::PickTable;
use crate::settings::Settings;
use crate::wells::{Contact, LogSample};
use crate::{Error, Result};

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
    /// What it had doubts of.
    #[serde(default)]
    pub warnings: Vec<String>,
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
    /// `wells.contacts`.
    pub contacts: Vec<Contact>,
    /// `wells.logs`.
    pub logs: Vec<LogSample>,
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

impl Field {
    /// Checks that the grid is a real one, with a value at each node.
    pub fn validate(&self) -> Result<()> {
        let Grid { nodes, spacing, origin } = self.grid;
        let count = nodes.iter().try_fold(1_usize, |count, &n| count.checked_mul(n));
        if self.values.is_empty() || count != Some(self.values.len()) {
            return Err(Error::input(format!("{} values do not fill a grid of {nodes:?} nodes", self.values.len())));
        }
        let placed = (0..3).all(|axis| spacing[axis] > 0.0 && (spacing[axis] + origin[axis]).is_finite());
        if self.located && !placed {
            return Err(Error::input("a grid needs a finite origin and a positive spacing on every axis"));
        }
        Ok(())
    }

    /// The velocities with each gap (NaN or 0, as files mark the air) taking the nearest value below it, or failing
    /// that above or beside it.
    pub fn filled(&self) -> Result<Self> {
        self.validate()?;
        if let Some(index) = self.values.iter().position(|&value| value < 0.0 || value.is_infinite()) {
            let (value, node) = (self.values[index], self.grid.node(index));
            return Err(Error::input(format!("{value} at node {node:?} (x, y, z from 0) is not a velocity")));
        }
        let mut values = self.values.clone();
        let is_gap = |value: f32| value.is_nan() || value == 0.0;
        for axis in [Z, X, Y] {
            let (stride, nodes) = (self.grid.strides()[axis], self.grid.nodes[axis]);
            let has_next = |index: &usize| index / stride % nodes + 1 < nodes;
            let backwards = (0..values.len()).rev().filter(has_next).map(|index| (index, index + stride));
            let forwards = (0..values.len()).filter(has_next).map(|index| (index + stride, index));
            for (to, from) in backwards.chain(forwards) {
                if is_gap(values[to]) {
                    values[to] = values[from];
                }
            }
            if !values.iter().copied().any(is_gap) {
                return Ok(Self { values, ..*self });
            }
        }
        Err(Error::input("the grid holds no velocity: every value is 0 or NaN"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_take_the_nearest_velocity() {
        let grid = Grid { nodes: [3, 1, 3], spacing: [1.0; 3], origin: [0.0; 3] };
        let field = |values: [f32; 9]| Field { grid, located: true, values: values.to_vec() };
        let gappy = field([f32::NAN, 0.0, 0.0, 1.0, 0.0, 0.0, f32::NAN, 4.0, 0.0]);
        assert_eq!(gappy.filled().unwrap().values, [1.0, 4.0, 4.0, 1.0, 4.0, 4.0, 1.0, 4.0, 4.0]);
        assert!(field([0.0; 9]).filled().is_err() && field([-1.0; 9]).filled().is_err());
    }
}
