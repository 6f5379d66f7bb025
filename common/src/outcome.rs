//! The whole result of a job, from which every output file is made.

use serde::{Deserialize, Serialize};

use crate::diagnostics::Diagnostics;
use crate::domain::Domain;
use crate::job::Job;
use crate::structure::{Family, Structure};
use crate::survey::Survey;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    /// As submitted, but with every setting resolved.
    pub job: Job,
    pub survey: Survey,
    pub domain: Domain,
    /// The start velocity at each model node.
    #[serde(with = "crate::archive::raw")]
    pub start: Vec<f32>,
    /// One for `map`.
    pub particles: Vec<Particle>,
    /// The kinds of ground that were tried. Empty if the job states a prior on the nodes, as by `prior.std`.
    #[serde(default)]
    pub families: Vec<Family>,
    /// One for each particle; empty when `families` is.
    #[serde(default)]
    pub structures: Vec<Structure>,
    /// Metres of ray at each model node, over the smallest spacing: about the number of rays through its cell.
    #[serde(with = "crate::archive::raw")]
    pub coverage: Vec<f32>,
    /// One for each of `survey.picks`.
    pub fit: Vec<Fit>,
    pub history: Vec<Diagnostics>,
    /// False for a result fetched while its job runs.
    pub finished: bool,
    /// Misfit and spread had stopped changing.
    pub settled: bool,
    /// What was assumed or chosen, a sentence each.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Wall-clock time spent on it.
    pub seconds: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Particle {
    /// At each model node, air included.
    #[serde(with = "crate::archive::raw")]
    pub velocity: Vec<f32>,
    /// Seconds for each of `survey.sources`, then each of `survey.receivers`. Empty without `noise.statics`.
    pub delays: Vec<f64>,
    /// Its own misfit to the fitted picks.
    pub chi2: f64,
}

/// How the ensemble explains one pick. Times include delays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    /// Mean over particles.
    pub predicted: f64,
    /// Spread over particles.
    pub predicted_std: f64,
    /// The noise level used.
    pub sigma: f64,
    /// The share of its weight that the robust likelihood left it; 1 without one.
    pub trust: f64,
    /// Left out of the inversion by `validate.holdout`.
    pub withheld: bool,
}

impl Fit {
    /// Whether the robust likelihood took the pick for a blunder.
    pub fn is_distrusted(&self) -> bool {
        self.trust < 0.5
    }
}
