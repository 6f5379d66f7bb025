//! `[solver]`: how the posterior is explored.

use serde::{Deserialize, Serialize};

use crate::survey::Survey;
use crate::{Error, Result};

pub const MOST_ITERATIONS: usize = 1_000_000;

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
    /// Misfit and spread count as settled once they change by less than this share in an iteration.
    pub tolerance: Option<f64>,
    /// Leave a stage as soon as it has settled.
    pub stop_early: bool,

    pub eikonal: Eikonal,
    /// Solve from the receivers, by reciprocity. By default, when they are fewer than the sources.
    pub swap: Option<bool>,
    /// Particles whose Jacobians are kept at once, and that share a kernel.
    pub wave: Option<usize>,

    /// An earlier result folder whose particles to start from.
    pub initial: Option<String>,
    /// The width of the first ensemble, as a multiple of the prior's.
    pub initial_spread: Option<f64>,
    /// Deterministic iterations of one model before the ensemble is drawn around it.
    pub lead_in: Option<usize>,
    /// Iterations at the start of each cycle in which every particle fits its own randomised problem.
    pub warm_up: Option<usize>,
    /// Iterations in one round of warm-up and transport.
    pub cycle: Option<usize>,

    pub transport: Transport,
    /// Multiplies the median heuristic's h^2.
    pub bandwidth: Option<f64>,
    /// The step fraction before and after `xi_switch` iterations.
    pub xi: Option<[f64; 2]>,
    pub xi_switch: Option<usize>,
    /// Sweeps between updates of the prior's multipliers.
    pub inner: Option<usize>,

    pub penalty: PenaltyRule,
    /// The consensus penalty, for residuals in units of their noise.
    pub alpha: Option<f64>,
    /// The same in the transport that follows a warm-up.
    pub transport_alpha: Option<f64>,
    /// The penalty as a share of the largest eigenvalue of J J', where it is not given.
    pub delta: Option<f64>,
    /// Cool from the start model's misfit to the noise level, then let the penalty grow.
    pub anneal: Option<bool>,
    /// The penalty on the proximal priors' split variables.
    pub beta: Option<f64>,
    pub average: Average,
    pub duals: Duals,
    pub multipliers: Multipliers,

    /// For `mcmc`.
    pub chains: Option<usize>,
    /// Metropolis steps in one iteration: of each chain for `mcmc`, and of each particle in the transport of layered ground.
    pub steps: Option<usize>,
}

impl SolverSettings {
    /// Whether `survey` is solved from its receivers.
    pub fn swaps(&self, survey: &Survey) -> bool {
        self.swap.unwrap_or(survey.receivers.len() < survey.sources.len())
    }

    pub(super) fn validate(&self) -> Result<()> {
        let counts = [
            ("particles", self.particles, 1, 100_000),
            ("iterations", self.iterations, 1, MOST_ITERATIONS),
            ("sweeps", self.sweeps, 1, 10_000),
            ("wave", self.wave, 1, 2_000),
            ("lead_in", self.lead_in, 0, MOST_ITERATIONS),
            ("warm_up", self.warm_up, 0, MOST_ITERATIONS),
            ("cycle", self.cycle, 1, MOST_ITERATIONS),
            ("inner", self.inner, 1, 10_000),
            ("chains", self.chains, 2, 256),
            ("steps", self.steps, 1, 10_000_000),
        ];
        for (key, value, least, most) in counts {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                return Err(Error::setting(format!("solver.{key}"), format!("{value} is not from {least} to {most}")));
            }
        }
        let numbers = [
            ("tolerance", self.tolerance, 1.0),
            ("initial_spread", self.initial_spread, 100.0),
            ("bandwidth", self.bandwidth, 100.0),
            ("xi", self.xi.map(|xi| xi[0]), 1.0),
            ("xi", self.xi.map(|xi| xi[1]), 1.0),
            ("alpha", self.alpha, 1e30),
            ("transport_alpha", self.transport_alpha, 1e30),
            ("delta", self.delta, 1e6),
            ("beta", self.beta, 1e30),
        ];
        for (key, value, most) in numbers {
            if let Some(value) = value.filter(|value| !(1e-30..=most).contains(value)) {
                let problem = format!("{value} must be above 0 and at most {most:e}");
                return Err(Error::setting(format!("solver.{key}"), problem));
            }
        }
        Ok(())
    }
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

/// How the kernel moves the particles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Transport {
    /// Preconditioned SVGD with the noise term that makes the posterior its stationary distribution.
    #[default]
    Stochastic,
    /// The same without that term.
    NoiseFree,
    /// The paper's: no noise term, a repulsion that is not preconditioned, and a normalised step.
    Paper,
    /// The paper's, with the preconditioner as its Algorithm 2 prints it: without the number of sources.
    Printed,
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

/// How local models are averaged when their penalties differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Average {
    /// By penalty, so that the answer does not depend on the penalties.
    #[default]
    Weighted,
    /// Equally, as in the paper: the penalties then reweight the sources.
    Plain,
}

/// What becomes of the consensus duals at a new linearisation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Duals {
    /// They move to the new rays, so that nothing of the old Jacobian is needed.
    #[default]
    Carried,
    /// They stay on the old rays, as in the paper.
    Literal,
}

/// When the data multipliers are updated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Multipliers {
    #[default]
    Off,
    /// Once the misfit has settled, until it reaches the noise.
    Outer,
    /// At every linearisation, as in the paper.
    Always,
}
