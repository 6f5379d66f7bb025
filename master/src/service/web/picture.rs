//! An ensemble's mean and spread, cut into planes small enough to send to a browser every second.

use serde_json::{Value, json};
use steinray_common::grid::{Grid, X, Y, Z};
use steinray_common::layers::{AXES, Coordinate, coordinates};
use steinray_common::outcome::Outcome;
use steinray_common::statistics::Statistics;

/// A plane is thinned to at most this many nodes along each axis.
const MOST_NODES: usize = 500;

pub(super) struct Picture {
    grid: Grid,
    coordinates: Vec<Coordinate>,
    statistics: Statistics,
    particles: usize,
    iteration: usize,
}

impl Picture {
    pub fn of(outcome: &Outcome) -> Self {
        let grid = outcome.domain.model_grid();
        Self {
            grid,
            coordinates: coordinates(grid, outcome.survey.frame),
            statistics: outcome.statistics(),
            particles: outcome.particles.len(),
            iteration: outcome.history.last().map_or(0, |last| last.iteration),
        }
    }

    /// The plane across the axis named `across`, at `share` of the way along it. Only a 3D model has a choice.
    pub fn plane(&self, across: &str, share: f64) -> Value {
        let (grid, is_volume) = (self.grid, self.grid.axes().count() == 3);
        let across = AXES.iter().position(|name| is_volume && *name == across).unwrap_or(Y);
        let [columns, rows] = [[Y, Z], [X, Z], [X, Y]][across];
        let at = (share.clamp(0.0, 1.0) * (grid.nodes[across] - 1) as f64).round() as usize;
        let kept = |axis: usize| (0..grid.nodes[axis]).step_by(grid.nodes[axis].div_ceil(MOST_NODES));
        let axis = |axis: usize, nodes: Vec<usize>| {
            let coordinate = self.coordinates.iter().find(|coordinate| coordinate.axis == axis)?;
            let values: Vec<f64> = nodes.into_iter().map(|node| coordinate.values[node]).collect();
            Some(json!({ "label": coordinate.meaning, "values": values }))
        };
        let strides = grid.strides();
        let cut = |values: &[f32]| -> Vec<f32> {
            let row = |row| {
                kept(columns).map(move |column| at * strides[across] + row * strides[rows] + column * strides[columns])
            };
            kept(rows).flat_map(row).map(|index| values[index]).collect()
        };
        // Colours are scaled to the whole model, so that they mean the same on every plane.
        let field = |values: &[f32], colours: colorous::Gradient| {
            let range = [f32::min, f32::max].map(|pick| values.iter().copied().reduce(pick));
            let colours: Vec<_> = (0..128).map(|step| colours.eval_rational(step, 128).as_array()).collect();
            json!({ "values": cut(values), "range": range, "colours": colours })
        };
        let Statistics { mean, std, low, high } = &self.statistics;
        json!({
            "iteration": self.iteration,
            "particles": self.particles,
            "columns": axis(columns, kept(columns).collect()),
            "rows": axis(rows, kept(rows).collect()),
            "across": axis(across, vec![at]),
            "mean": field(mean, colorous::VIRIDIS),
            "spread": field(std, colorous::MAGMA),
            "interval": (grid.columns() == 1).then(|| [cut(low), cut(high)]),
        })
    }
}
