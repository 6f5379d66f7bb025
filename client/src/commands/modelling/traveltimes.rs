//! The times of a survey's picks through one model, or through an ensemble.

use std::collections::HashMap;

use rayon::prelude::*;
use steinray_common::domain::Domain;
use steinray_common::geometry::{BLOCK_GATHERS, Gather, gather_picks};
use steinray_common::grid::Point;
use steinray_common::outcome::Outcome;
use steinray_common::settings::{Eikonal, SolverSettings};
use steinray_common::survey::{Survey, position_key};
use steinray_worker::forward::Forward;

use super::later::Later;

/// The picks of a survey, gathered once to be timed through any number of models.
pub struct Traveltimes {
    forward: Forward,
    gathers: Vec<Gather>,
    order: Vec<usize>,
}

impl Traveltimes {
    pub fn new(survey: &Survey, domain: &Domain, solver: &SolverSettings) -> Self {
        let (gathers, order) = gather_picks(survey, 0..survey.picks.len(), solver.swaps(survey));
        Self { forward: Forward::new(domain, solver.eikonal), gathers, order }
    }

    /// By the reference solver.
    pub fn marched(survey: &Survey, domain: &Domain) -> Self {
        Self::new(survey, domain, &SolverSettings { eikonal: Eikonal::FastMarching, ..SolverSettings::default() })
    }

    /// In the order of the survey's picks.
    pub fn through(&self, velocity: &[f32]) -> Vec<f64> {
        let slowness: Vec<f32> = velocity.iter().map(|velocity| 1.0 / velocity).collect();
        let blocks: Vec<Vec<f64>> =
            self.gathers.par_chunks(BLOCK_GATHERS).map(|block| self.forward.times(&slowness, block)).collect();
        let mut times = vec![0.0; self.order.len()];
        self.order.iter().zip(blocks.into_iter().flatten()).for_each(|(&pick, time)| times[pick] = time);
        times
    }
}

/// A value for each row of a pick table.
pub struct Prediction {
    pub mean: Vec<f64>,
    /// For a result: the spread over its particles, and the noise level.
    pub uncertainty: Option<[Vec<f64>; 2]>,
}

/// The mean and spread over particles, each with its own delays wherever a sensor stands where one stood before.
pub fn ensemble_prediction(outcome: &Outcome, survey: &Survey, later: &Later) -> Prediction {
    let (fitted, settings) = (&outcome.survey, &outcome.job.settings);
    let known = |sensors: &[Point], before: &[Point], first: usize| -> Vec<Option<usize>> {
        let columns: HashMap<_, _> = before.iter().map(|&sensor| position_key(sensor)).zip(first..).collect();
        sensors.iter().map(|&sensor| columns.get(&position_key(sensor)).copied()).collect()
    };
    let sources = known(&survey.sources, &fitted.sources, 0);
    let receivers = known(&survey.receivers, &fitted.receivers, fitted.sources.len());
    let columns: Vec<_> = survey.picks.iter().map(|pick| [sources[pick.source], receivers[pick.receiver]]).collect();

    let traveltimes = Traveltimes::new(survey, &outcome.domain, &settings.solver);
    let (mut count, mut mean, mut squares) = (0.0, vec![0.0; columns.len()], vec![0.0; columns.len()]);
    let through = |&index: &usize| {
        let interfaces = outcome.structures.get(index).map_or(&[][..], |structure| &structure.interfaces);
        let velocity = &outcome.particles[index].velocity;
        (&outcome.particles[index], later.correct(traveltimes.through(velocity), velocity, interfaces))
    };
    for batch in Vec::from_iter(0..outcome.particles.len()).chunks(4 * rayon::current_num_threads()) {
        for (particle, times) in batch.par_iter().map(through).collect::<Vec<_>>() {
            count += 1.0;
            for (pick, time) in times.into_iter().enumerate() {
                let time = time + columns[pick].iter().filter_map(|&column| particle.delays.get(column?)).sum::<f64>();
                let step = time - mean[pick];
                mean[pick] += step / count;
                squares[pick] += step * (time - mean[pick]);
            }
        }
    }
    let has_delays = !outcome.particles[0].delays.is_empty();
    let prior = settings.noise.statics_std.filter(|_| has_delays).unwrap_or_default();
    let spread = |(squares, columns): (&f64, &[Option<usize>; 2])| {
        let unknown: f64 = (0..2).filter(|&end| columns[end].is_none()).map(|end| prior[end].powi(2)).sum();
        (squares / f64::max(count - 1.0, 1.0) + unknown).sqrt()
    };
    let sigma = survey
        .picks
        .iter()
        .zip(&later.phases)
        .map(|(pick, &phase)| settings.noise.level_of(phase, pick.error))
        .collect();
    Prediction { mean, uncertainty: Some([squares.iter().zip(&columns).map(spread).collect(), sigma]) }
}
