//! `[solver]` as the iterations read it, with nothing left open. docs/solver.md says what each value means.

use steinray_common::settings::{Average, Duals, Method, Multipliers, PenaltyRule, SolverSettings, Transport};

pub(crate) struct Solver {
    pub method: Method,
    /// The unknowns are units and interfaces rather than nodes.
    pub is_layered: bool,
    pub particles: usize,
    pub iterations: usize,
    pub sweeps: usize,
    pub seed: u64,
    pub tolerance: f64,
    pub stop_early: bool,
    /// `solver.wave`: how many particles are in flight at once.
    pub batch: usize,

    /// The particles come from an earlier result.
    pub has_initial: bool,
    pub initial_spread: f64,
    pub lead_in: usize,
    pub warm_up: usize,
    pub cycle: usize,

    pub transport: Transport,
    pub bandwidth: f64,
    pub xi: [f64; 2],
    pub xi_switch: usize,
    pub inner: usize,

    pub penalty: PenaltyRule,
    pub alpha: f64,
    /// `None` if the transport keeps `alpha`.
    pub transport_alpha: Option<f64>,
    pub delta: f64,
    pub anneal: bool,
    pub average: Average,
    pub duals: Duals,
    pub multipliers: Multipliers,

    pub chains: usize,
    pub steps: usize,
}

impl Solver {
    /// From resolved settings. These still lack the keys that their method does not use, which get neutral values.
    pub fn new(settings: &SolverSettings, is_layered: bool) -> Self {
        Self {
            method: settings.method,
            is_layered,
            particles: settings.particles.unwrap_or(1),
            iterations: settings.iterations.unwrap_or(0),
            sweeps: settings.sweeps.unwrap_or(1),
            seed: settings.seed,
            tolerance: settings.tolerance.unwrap_or(0.0),
            stop_early: settings.stop_early,
            batch: settings.wave.unwrap_or(1),
            has_initial: settings.initial.is_some(),
            initial_spread: settings.initial_spread.unwrap_or(1.0),
            lead_in: settings.lead_in.unwrap_or(0),
            warm_up: settings.warm_up.unwrap_or(0),
            cycle: settings.cycle.unwrap_or(1),
            transport: settings.transport,
            bandwidth: settings.bandwidth.unwrap_or(1.0),
            xi: settings.xi.unwrap_or([1.0; 2]),
            xi_switch: settings.xi_switch.unwrap_or(0),
            inner: settings.inner.unwrap_or(1),
            penalty: settings.penalty,
            alpha: settings.alpha.unwrap_or(1.0),
            transport_alpha: settings.transport_alpha,
            delta: settings.delta.unwrap_or(1.0),
            anneal: settings.anneal.unwrap_or(false),
            average: settings.average,
            duals: settings.duals,
            multipliers: settings.multipliers,
            chains: settings.chains.unwrap_or(0),
            steps: settings.steps.unwrap_or(0),
        }
    }
}
