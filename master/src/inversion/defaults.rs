//! Fills in the noise, prior and solver settings that a job leaves open.

use steinray_common::dense::quantile;
use steinray_common::geometry::Block;
use steinray_common::settings::{
    Average, Choice, Method, Multipliers, PenaltyRule, Settings, SolverSettings, Transport,
};
use steinray_common::task::{Sweep, Work};
use steinray_common::{Error, Result};

use crate::gathers::Gathers;
use crate::plan::{DEFAULT_PARTICLES, Plan};
use crate::pool::Pool;
use crate::tune::Family;
use crate::{mcmc, tune};
use steinray_model::ground::{Model, Nodes};

/// The penalty as a share of the largest eigenvalue of J J': at first if it is to grow, and if it is not.
pub(super) const ANNEALED_DELTA: f64 = 0.01;
const STEADY_DELTA: f64 = 0.05;

/// The same in the transport after a warm-up. The noise term shakes the best-resolved modes by about the inverse.
const TRANSPORT_DELTA: f64 = 1.0;

/// What the particles of one batch may take, on the master and in the workers' caches together.
const BATCH_BYTES: f64 = 1e9;

const MOST_IN_A_WAVE: usize = 256;

/// Refuses combinations of settings that cannot be run.
pub(super) fn check(plan: &Plan) -> Result<()> {
    let Settings { prior, solver, .. } = &plan.job.settings;
    let flat = prior.std == Some(Choice::NONE) && prior.tv == Some(0.0) && prior.tikhonov + prior.sparsity == 0.0;
    if flat && solver.method != Method::Map {
        return Err(Error::setting("prior.std", "error bars need a prior; give prior.std or prior.tv a value"));
    }
    check_chain_size(plan, &plan.job.settings)
}

/// Delays count too, so this is asked again once the picks have chosen whether there are any.
fn check_chain_size(plan: &Plan, Settings { noise, prior, solver, .. }: &Settings) -> Result<()> {
    let has_delays = noise.statics.unwrap_or(noise.statics_std.is_some());
    let (nodes, delays) = (plan.start.len(), if has_delays { plan.survey.sensors().count() } else { 0 });
    if solver.method == Method::Mcmc && prior.interfaces.is_none() && nodes + delays > mcmc::MOST_UNKNOWNS {
        let most = mcmc::MOST_UNKNOWNS;
        let problem =
            format!("mcmc is for up to {most} unknowns and this job has {nodes} nodes and {delays} delays; use svgd");
        return Err(Error::setting("solver.method", problem));
    }
    Ok(())
}

/// The job's settings with nothing left open, notes on what was chosen, and any families of layered ground.
/// Resolving the settings again changes nothing.
/// `show` is as for `tune::resolve`.
pub(super) fn resolve(
    plan: &Plan,
    pool: &dyn Pool,
    show: &mut dyn FnMut(Settings, Family) -> Result<()>,
) -> Result<(Settings, Vec<String>, Vec<Family>)> {
    let (mut settings, survey) = (plan.job.settings.clone(), &plan.survey);
    let swap = *settings.solver.swap.insert(settings.solver.swaps(survey));
    let (mut notes, families) = tune::resolve(plan, &mut settings, pool, show)?;
    check_chain_size(plan, &settings)?;
    if swap {
        notes.push(format!("Solving from the {} receivers, by reciprocity.", survey.receivers.len()));
    }

    if settings.prior.interfaces.is_some() {
        layered_schedule(&mut settings.solver, plan);
        return Ok((settings, notes, families));
    }
    // The delays' unit follows from the penalty, so they cannot yet take part.
    let gathers = Gathers::new(plan, &settings, 0..survey.picks.len(), None);
    let radius = typical_radius(plan, &settings, &gathers, pool)?;
    schedule(&mut settings.solver, plan.domain.layered);
    let solver = &mut settings.solver;
    let delta = *solver.delta.get_or_insert(if solver.anneal == Some(true) { ANNEALED_DELTA } else { STEADY_DELTA });
    let alpha = *solver.alpha.get_or_insert(tune::rounded(delta * radius));
    if solver.method == Method::Svgd && solver.warm_up > Some(0) {
        solver.transport_alpha.get_or_insert(tune::rounded(TRANSPORT_DELTA * radius).max(alpha));
    }
    if solver.wave.is_none() && solver.method == Method::Svgd {
        solver.wave = Some(batch(&gathers, solver));
    }
    Ok((settings, notes, families))
}

/// Gauss-Newton steps need fewer iterations than ADMM's, and the search has already found each family's mode.
fn layered_schedule(solver: &mut SolverSettings, plan: &Plan) {
    let (picks, [large, largest]) = (plan.survey.picks.len(), tune::LARGE);
    let has_later = plan.survey.phases.iter().any(|phase| phase.is_later());
    let usual = match solver.method {
        // With no interface to move, the times of earthquakes are nearly linear in the ground.
        _ if !plan.survey.events.is_empty() => 4,
        Method::Svgd if !has_later => 6 + usize::from(picks > large),
        _ => 8,
    };
    if solver.method == Method::Svgd && solver.iterations.or(solver.cycle).is_none() {
        solver.warm_up.get_or_insert(usual - 1);
    }
    // A job that states its warm-up alone leaves room for it.
    let usual = usual.max(solver.warm_up.filter(|_| plan.survey.events.is_empty()).map_or(0, |own| (own + 1).min(8)));
    let iterations = *solver.iterations.get_or_insert(if solver.method == Method::Mcmc { 30 } else { usual });
    let cycle = *solver.cycle.get_or_insert(iterations);
    solver.tolerance.get_or_insert(0.01);
    solver.sweeps.get_or_insert(if picks > large { 25 } else { 12 });
    // The search has seen all of a small or a middling survey.
    let lead_in = iterations.min(if picks > largest { 5 } else { 2 });
    match solver.method {
        Method::Map => solver.lead_in = None,
        Method::Svgd => {
            let particles = *solver.particles.get_or_insert(DEFAULT_PARTICLES);
            solver.warm_up.get_or_insert(cycle - cycle / if plan.survey.events.is_empty() { 7 } else { 4 });
            solver.lead_in.get_or_insert(lead_in);
            solver.initial_spread.get_or_insert(1.0);
            solver.bandwidth.get_or_insert(0.25);
            solver.steps.get_or_insert(1);
            solver.wave.get_or_insert(particles.div_ceil(particles.div_ceil(MOST_IN_A_WAVE)));
        }
        Method::Mcmc => {
            solver.particles.get_or_insert(2000);
            let chains = *solver.chains.get_or_insert(8);
            solver.wave.get_or_insert(chains);
            solver.steps.get_or_insert(400);
            solver.warm_up.get_or_insert(iterations / 3);
            solver.lead_in.get_or_insert(lead_in);
        }
    }
}

fn schedule(solver: &mut SolverSettings, layered: bool) {
    let iterations = *solver.iterations.get_or_insert(30);
    let cycle = *solver.cycle.get_or_insert(iterations);
    solver.tolerance.get_or_insert(0.01);
    let stochastic = solver.transport == Transport::Stochastic;
    let paper = matches!(solver.transport, Transport::Paper | Transport::Printed) && solver.method == Method::Svgd;
    solver.sweeps.get_or_insert(if solver.method == Method::Map {
        20
    } else if paper {
        1
    } else {
        5
    });
    // The paper's own settings run as the paper has them, and a run that may stop cannot plan on its length.
    let as_in_paper = solver.average == Average::Plain || solver.multipliers == Multipliers::Always || !stochastic;
    solver.anneal.get_or_insert(!as_in_paper && !solver.stop_early);
    match solver.method {
        Method::Map => solver.lead_in = None,
        Method::Svgd => {
            solver.particles.get_or_insert(DEFAULT_PARTICLES);
            // With few unknowns the transport mixes within a run, and is worth more of it.
            let transport = cycle.div_ceil(if layered { 2 } else { 5 });
            solver.warm_up.get_or_insert(if stochastic { cycle - transport } else { 0 });
            solver.lead_in.get_or_insert(if stochastic && solver.initial.is_none() { iterations.min(30) } else { 0 });
            solver.initial_spread.get_or_insert(1.0);
            solver.bandwidth.get_or_insert(if stochastic { 0.25 } else { 1.0 });
            solver.xi.get_or_insert(if paper { [0.2, 0.05] } else { [1.0; 2] });
            solver.xi_switch.get_or_insert(10);
        }
        Method::Mcmc => {
            solver.particles.get_or_insert(2000);
            solver.chains.get_or_insert(8);
            solver.steps.get_or_insert(2000);
            solver.warm_up.get_or_insert(iterations / 3);
            solver.lead_in.get_or_insert(30);
        }
    }
}

/// The median over subproblems of the largest eigenvalue of J J', at the start model. Refuses a job for which it is 0.
fn typical_radius(plan: &Plan, settings: &Settings, gathers: &Gathers, pool: &dyn Pool) -> Result<f64> {
    let model = Model::new(vec![Box::new(Nodes::new(plan.start.len(), &settings.prior))], &plan.domain, 0);
    let slowness = model.shared_slowness(&settings.prior.parameter.of_model(&plan.start));
    let weigh = |&pick: &usize| match plan.withheld[pick] {
        true => 0.0,
        false => 1.0 / settings.noise.level(plan.survey.picks[pick].error),
    };
    let weight: Vec<f64> = gathers.order.iter().map(weigh).collect();
    let probe = |block: &Block| {
        Work::Sweep(Sweep {
            step: None,
            previous: None,
            target: gathers.observed[block.picks.clone()].to_vec(),
            gain: 1.0,
            weight: weight[block.picks.clone()].to_vec(),
            dual: vec![0.0; block.picks.len()],
            penalty: vec![1.0; block.parts.len()],
            rule: Some((PenaltyRule::Spectral, 1.0)),
            weighted: true,
            keep: false,
        })
    };
    let (work, mut radii) = (vec![gathers.blocks.iter().map(probe).collect()], Vec::new());
    gathers.run_each(pool, &[slowness], work, |_, _, update| radii.extend(update.radius))?;
    radii.retain(|&radius| radius > 0.0);
    if radii.is_empty() {
        return Err(nothing_to_invert());
    }
    Ok(quantile(radii, 0.5))
}

pub(super) fn nothing_to_invert() -> Error {
    Error::input("no ray passes a free node, so there is nothing to invert; check the mask and the seafloor")
}

/// As many particles as fit `BATCH_BYTES`, evened out. It depends on the job alone, never on the workers at hand.
fn batch(gathers: &Gathers, solver: &SolverSettings) -> usize {
    let (grid, particles) = (gathers.geometry.domain.model_grid(), solver.particles.unwrap_or(1));
    let mut bytes = 64.0 * grid.count() as f64;
    for gather in gathers.geometry.gathers.iter().filter(|_| solver.sweeps > Some(1)) {
        let cells =
            |to: &[f64; 3]| grid.axes().map(|k| (to[k] - gather.source[k]).abs() / grid.spacing[k]).sum::<f64>() + 2.0;
        // A ray dives, and shares each cell's length among its corners.
        bytes +=
            8.0 * 1.5 * f64::from(1 << (grid.axes().count() - 1)) * gather.receivers.iter().map(cells).sum::<f64>();
        bytes += gather.parts().map(|part| 8.0 * part.len().pow(2) as f64).sum::<f64>();
    }
    particles.div_ceil(particles.div_ceil(((BATCH_BYTES / bytes) as usize).clamp(4, MOST_IN_A_WAVE)))
}
