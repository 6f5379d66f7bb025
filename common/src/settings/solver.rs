//! `[solver]`: how the posterior is explored.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SolverSettings {
    pub method: Method,
    pub particles: Option<usize>,
    /// Linearisations: eikonal solves for each particle and source.
    pub iterations: Option<usize>,
    /// ADMM sweeps for each linearisation.
    pub sweeps: Option<usize>,
    pub seed: u64,
    pub eikonal: Eikonal,
    /// Solve from the receivers, by reciprocity. By default, when they are fewer than the sources.
    pub swap: Option<bool>,
    /// An earlier result folder whose particles to start from.
    pub initial: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    #[default]
    Svgd,
    /// The deterministic consensus ADMM.
    Map,
    /// Adaptive Metropolis, as a reference for small problems.
    Mcmc,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Eikonal {
    /// Whichever is faster for the block's size.
    #[default]
    Auto,
    FastMarching,
    /// Fast sweeping, with a source in each vector lane.
    Sweeping,
}

/// How each subproblem's penalty is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PenaltyRule {
    /// One value for all.
    #[default]
    Fixed,
    /// A share of the largest eigenvalue of the subproblem's J J'.
    Spectral,
    /// The value that leaves the whitest residual.
    Rwp,
    /// Generalised cross-validation.
    Gcv,
}
