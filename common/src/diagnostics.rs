//! What one iteration reports.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Diagnostics {
    /// From 1.
    pub iteration: usize,
    /// The most that the job will run.
    pub iterations: usize,
    /// `fit`, `warm-up` or `transport`.
    pub stage: String,
    /// Misfit in seconds at this linearisation: the root mean square over picks and particles.
    pub rms: f64,
    /// Mean over particles.
    pub chi2: f64,
    /// Standard deviation of velocity over its mean, averaged over nodes.
    pub spread: f64,
    /// The kernel's h; 0 while no kernel acts.
    pub bandwidth: f64,
    /// Least, median and greatest penalty over subproblems and particles.
    pub penalty: [f64; 3],
    /// 100 |v_true - v_mean| / |v_true|, if a true model was given.
    pub model_error: Option<f64>,
    pub particles: Vec<ParticleDiagnostics>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ParticleDiagnostics {
    /// |observed - predicted| / |observed|.
    pub relative_residual: f64,
    pub chi2: f64,
    /// |lambda|, in seconds.
    pub multiplier_norm: f64,
    /// How far the local models and the split variable are from agreeing with the particle.
    pub primal_residual: f64,
    /// How far the particle moved in its last sweep.
    pub dual_residual: f64,
    pub model_error: Option<f64>,
}
