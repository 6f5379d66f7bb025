//! One damped Gauss-Newton iteration for a batch of particles, each on its own objective.

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::add_scaled;

use super::consensus::{Newton, linearise, solve};
use super::{Member, Particle};
use crate::line_search::LineSearch;
use crate::pool::Pool;
use crate::problem::Problem;

pub(super) fn iterate(
    problem: &Problem,
    pool: &dyn Pool,
    members: &[Member<'_>],
    particles: &mut [Particle],
) -> Result<()> {
    let gathers = &problem.gathers;
    let points: Vec<_> = members.iter().zip(&*particles).map(|(m, p)| (m.model, &m.objective, &p.x[..])).collect();
    let linearised = linearise(gathers, pool, &points, true)?;
    let newton = |k: usize| Newton::new(&linearised[k], members[k].curvature, particles[k].damping);
    let mut steps: Vec<Newton<'_>> = (0..particles.len()).map(newton).collect();
    solve(gathers, pool, &mut steps, problem.solver.sweeps)?;

    let (mut searches, mut origins) = (Vec::new(), Vec::new());
    for (k, particle) in particles.iter_mut().enumerate() {
        particle.predicted.clone_from(&linearised[k].predicted);
        let start = members[k].objective.at(&particle.x, &particle.predicted);
        searches.push(LineSearch::new(start, start - steps[k].promise()));
        origins.push(particle.x.clone());
    }
    loop {
        let trial = |(k, search): (usize, &LineSearch)| {
            let mut x = origins[k].clone();
            add_scaled(&mut x, search.next_length()?, &steps[k].step);
            members[k].model.clip(&mut x);
            Some((k, x))
        };
        let trials: Vec<(usize, Vec<f64>)> = searches.par_iter().enumerate().filter_map(trial).collect();
        if trials.is_empty() {
            break;
        }
        let predicted =
            gathers.predict(pool, &trials.iter().map(|(k, x)| (members[*k].model, &x[..])).collect::<Vec<_>>())?;
        for ((k, x), predicted) in trials.into_iter().zip(predicted) {
            if searches[k].is_best(members[k].objective.at(&x, &predicted)) {
                (particles[k].x, particles[k].predicted) = (x, predicted);
            }
        }
    }
    for ((particle, search), origin) in particles.iter_mut().zip(searches).zip(origins) {
        (particle.damping, particle.objective) = (search.next_damping(particle.damping), search.least);
        particle.moved = particle.x.iter().zip(origin).map(|(new, old)| (new - old).powi(2)).sum::<f64>().sqrt();
    }
    Ok(())
}
