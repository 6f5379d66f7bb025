//! One model, with the ADMM variables that belong to it.

use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::task::Array;

use crate::nodal::Nodal;
use crate::prior::SplitState;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Particle {
    #[serde(with = "raw")]
    pub x: Vec<f64>,
    /// How x changed in the last sweep. Each consensus dual q_i is its local update less this.
    #[serde(with = "raw")]
    pub last_move: Vec<f32>,
    pub splits: Vec<SplitState>,
    /// For each pick: y, from which a worker rebuilds the local update.
    #[serde(with = "raw")]
    pub dual: Vec<f64>,
    /// For each subproblem: the penalty that `dual` was made with.
    #[serde(with = "raw")]
    pub penalty: Vec<f64>,
    /// For each pick: lambda, in seconds.
    #[serde(with = "raw")]
    pub multiplier: Vec<f64>,
    /// For each pick: its time at the last linearisation, delays included.
    #[serde(with = "raw")]
    pub predicted: Vec<f64>,
    /// The slowness at the last linearisation, kept only for literal duals.
    #[serde(with = "stored_array")]
    pub previous: Option<Array>,
    pub primal_residual: f64,
}

impl Particle {
    pub fn new(Nodal { problem, prior, .. }: &Nodal, x: Vec<f64>, predicted: Vec<f64>) -> Self {
        Self {
            last_move: vec![0.0; x.len()],
            splits: prior.splits.iter().map(|split| split.state(&x)).collect(),
            dual: vec![0.0; predicted.len()],
            penalty: vec![problem.solver.alpha; problem.gathers.subproblems()],
            multiplier: vec![0.0; predicted.len()],
            predicted,
            previous: None,
            primal_residual: 0.0,
            x,
        }
    }

    /// Moves by `scale` times `field` outside of any sweep, taking the split variables along.
    pub fn displace(&mut self, Nodal { model, prior, .. }: &Nodal, scale: f64, field: &[f64]) {
        let mut moved = self.x.clone();
        steinray_common::dense::add_scaled(&mut moved, scale, field);
        model.clip(&mut moved);
        let change: Vec<f64> = moved.iter().zip(&self.x).map(|(new, old)| new - old).collect();
        for (split, state) in prior.splits.iter().zip(&mut self.splits) {
            state.u.iter_mut().zip(split.linear(&change)).for_each(|(u, change)| *u += change as f32);
        }
        self.x = moved;
    }
}

/// An array's id means nothing to another process, so it is stored without one and gets a new one.
mod stored_array {
    use serde::{Deserializer, Serializer};
    use steinray_common::task::Shared;

    use super::{Array, raw};

    pub fn serialize<S: Serializer>(array: &Option<Array>, serializer: S) -> Result<S::Ok, S::Error> {
        raw::serialize(array.as_ref().map_or(&[][..], |array| &array.value), serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Array>, D::Error> {
        raw::deserialize(deserializer).map(|values| (!values.is_empty()).then(|| Shared::new(values)))
    }
}
