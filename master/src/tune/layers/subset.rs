//! The picks that candidates are fitted to, and the rounds that the pool runs on them.

use steinray_common::Result;
use steinray_common::dense::quantile;
use steinray_common::settings::{NoiseClass, NoiseSettings, Settings};
use steinray_model::fit::Aim;
use steinray_model::fit::locate::Relocation;
use steinray_model::order::Goal;

use super::Open;
use super::candidate::Candidate;
use crate::commission::{Assignment, Commission};
use crate::gathers::Gathers;
use crate::plan::Plan;
use crate::pool::Pool;

/// The evidence is divided by the number of picks over this.
const PICKS_PER_NAT: f64 = 70.0;

/// A change of so many nats for each pick moves a family's share by a sixth.
const STEADY: f64 = 0.0025;

pub(super) struct Subset<'a> {
    pub plan: &'a Plan,
    pool: &'a dyn Pool,
    pub commission: Commission,
    pub observed: Vec<f64>,
    /// For each pick: its nominal noise level, and the class whose factor a candidate multiplies that by.
    pub levels: Vec<f64>,
    pub class_of: Vec<usize>,
    pub classes: usize,
    pub floor: f64,
    /// Which parts of the noise model the search may change.
    pub open: Open,
    pub robust: bool,
    /// Few enough for the evidence in closed form. Otherwise it is probed.
    pub is_small: bool,
}

impl<'a> Subset<'a> {
    /// `picks` are indices into the survey's.
    pub fn new(
        plan: &'a Plan,
        settings: &Settings,
        open: Open,
        classes: &[NoiseClass],
        picks: Vec<usize>,
        pool: &'a dyn Pool,
    ) -> Self {
        let (survey, noise) = (&plan.survey, &settings.noise);
        let gathers = Gathers::new(plan, settings, picks.into_iter(), None);
        let sorter = NoiseSettings { classes: classes.to_vec(), ..NoiseSettings::default() };
        let class = |&pick: &usize| sorter.class(survey.phase(pick), survey.picks[pick].error).unwrap_or(0);
        Self {
            plan,
            pool,
            commission: Commission::new(plan, &gathers),
            levels: gathers.order.iter().map(|&k| noise.level_of(survey.phase(k), survey.picks[k].error)).collect(),
            class_of: gathers.order.iter().map(class).collect(),
            classes: classes.len().max(1),
            floor: noise.floor.unwrap_or(0.0),
            open,
            robust: noise.robust != Some(false),
            is_small: gathers.order.len() <= super::MOST_PICKS && survey.events.is_empty(),
            observed: gathers.observed,
        }
    }

    /// Laplace's approximation is far too sure of itself, the more so the more picks there are, so it is tempered.
    pub fn temperature(&self) -> f64 {
        (self.levels.len() as f64 / PICKS_PER_NAT).max(1.5)
    }

    /// With so much of each class's nominal level.
    pub fn level(&self, factors: &[f64], pick: usize) -> f64 {
        (factors[self.class_of[pick]] * self.levels[pick]).max(self.floor)
    }

    pub fn typical_level(&self, factors: &[f64]) -> f64 {
        quantile((0..self.levels.len()).map(|pick| self.level(factors, pick)), 0.5)
    }

    /// Solves for each candidate's times where it stands, after a search for any earthquakes.
    pub fn predict(&self, candidates: &mut [&mut Candidate]) -> Result<()> {
        let assignments = candidates.iter().map(|candidate| {
            let weight = (0..self.levels.len()).map(|pick| 1.0 / candidate.level(self, pick)).collect();
            let (x, goal) = (candidate.walk.x.clone(), Goal::Times(Relocation::Search));
            let aim = Aim { weight, ..Aim::default() };
            Assignment { aim, ..Assignment::at(&candidate.recipe, &candidate.model, x, goal) }
        });
        let answers = self.commission.run(self.pool, assignments)?;
        for (candidate, answer) in candidates.iter_mut().zip(answers) {
            (candidate.walk.x, candidate.walk.predicted) = (answer.walk.x, answer.walk.predicted);
            candidate.guess_noise(self);
        }
        Ok(())
    }

    /// One round for each of the candidates.
    pub fn advance(&self, candidates: &mut [&mut Candidate]) -> Result<()> {
        let mut fresh: Vec<&mut Candidate> =
            candidates.iter_mut().filter(|c| c.walk.predicted.is_empty()).map(|c| &mut **c).collect();
        self.predict(&mut fresh)?;
        let weights: Vec<Vec<f64>> = candidates.iter().map(|candidate| candidate.weights(self)).collect();
        let assignments = candidates.iter().zip(&weights).map(|(candidate, weight)| {
            let goal = Goal::Round((!self.is_small).then_some(candidate.rounds));
            let (aim, walk) = (Aim { weight: weight.clone(), ..Aim::default() }, candidate.walk.clone());
            Assignment { aim, walk, ..Assignment::at(&candidate.recipe, &candidate.model, Vec::new(), goal) }
        });
        let answers = self.commission.run(self.pool, assignments)?;
        for ((candidate, mut answer), weight) in candidates.iter_mut().zip(answers).zip(weights) {
            let before = std::mem::replace(&mut candidate.cost, f64::INFINITY);
            candidate.rounds += 1;
            if let Some(round) = answer.round() {
                candidate.walk = answer.walk;
                candidate.tune(self, &weight, round);
            }
            candidate.is_steady = (candidate.cost - before).abs() < STEADY * self.levels.len() as f64;
        }
        Ok(())
    }
}
