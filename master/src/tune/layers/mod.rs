//! The search for layers: each family of ground is fitted to a subset of the picks, and weighed by its evidence.

mod candidate;
mod linear;
mod strengths;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::settings::{Interfaces, Settings};
use steinray_common::structure::Bodies;
use steinray_common::{Error, Result};

use super::{DELAY_EVIDENCE, Noise, Open};
use crate::gathers::Gathers;
use crate::model::Recipe;
use crate::plan::Plan;
use crate::pool::Pool;
use crate::robust;
use candidate::{Candidate, Subset};

/// The evidence is divided by the number of picks over this.
const PICKS_PER_NAT: f64 = 70.0;

/// The subset's size. The cost grows with its square.
pub(crate) const MOST_PICKS: usize = 600;

/// Rounds of each family's fit: before delays and bodies are decided on, and in all.
const FIRST_ROUNDS: usize = 7;
const ROUNDS: usize = 11;

/// The nats that each interface after the first must add, and bodies under a surface survey. A spare part gains a few
/// by fitting the grid's own error.
const FURTHER_PART: f64 = 8.0;

/// A family that the search has fitted.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Family {
    pub recipe: Recipe,
    /// Its weight among the families.
    pub share: f64,
    /// The best x that the search found.
    #[serde(with = "raw")]
    pub mode: Vec<f64>,
    /// The posterior standard deviation of the logarithm of each tuned group's scale, by its name.
    pub uncertainty: BTreeMap<String, f64>,
}

impl Family {
    /// With these standard deviations of shot and receiver delays, or with no delays.
    pub fn with_delays(self, plan: &Plan, delays: Option<[f64; 2]>) -> Self {
        let (site, recipe) = (plan.site(), Recipe { delays, ..self.recipe.clone() });
        let mode = recipe.model(plan, &site, &[]).carry(&self.recipe.model(plan, &site, &[]), &self.mode, |_| true);
        Self { recipe, mode, ..self }
    }
}

struct Search<'a> {
    subset: Subset<'a>,
    pool: &'a dyn Pool,
    candidates: Vec<Candidate>,
}

pub(super) fn run(plan: &Plan, settings: &Settings, open: Open, pool: &dyn Pool) -> Result<(Vec<Family>, Noise)> {
    let mut search = Search::new(plan, settings, open, pool);
    search.fit(FIRST_ROUNDS)?;
    let (noise, bodies) = (&settings.noise, settings.prior.bodies == Some(true));
    if noise.statics.is_none() && open.delay_std {
        search.keep_delays_if_earned()?;
    }
    if bodies {
        search.add_bodies();
    }
    search.fit(ROUNDS)?;
    search.finish(noise.robust)
}

impl<'a> Search<'a> {
    fn new(plan: &'a Plan, settings: &Settings, open: Open, pool: &'a dyn Pool) -> Self {
        let gathers = Gathers::new(plan, settings, super::subset(plan, settings, MOST_PICKS, true).into_iter(), None);
        let (noise, picks) = (&settings.noise, &plan.survey.picks);
        let subset = Subset {
            plan,
            site: plan.site(),
            levels: gathers.order.iter().map(|&pick| noise.level(picks[pick].error)).collect(),
            gathers,
            floor: noise.floor.unwrap_or(0.0),
            tunes_noise: open.noise,
            tunes_delays: open.delay_std,
            robust: noise.robust != Some(false),
        };
        let level = subset.typical_level(if open.noise { 0.3 } else { 1.0 });
        let delays = super::tries_delays(plan, noise).then(|| noise.statics_std.unwrap_or([0.3 * level; 2]));
        let needed = plan.job.files.contacts.iter().map(|contact| contact.interface.unwrap_or(1)).max().unwrap_or(0);
        let counts = settings.prior.interfaces.as_ref().map(Interfaces::counts).unwrap_or_default();
        let recipe = |count: usize| Recipe::new(plan.strata[count].clone(), None, delays, level);
        let candidates =
            counts.into_iter().filter(|&count| count >= needed).map(|count| Candidate::new(&subset, recipe(count)));
        Self { candidates: candidates.collect(), subset, pool }
    }

    /// Gives each candidate so many rounds in all, but gives up on those that fall far behind.
    fn fit(&mut self, rounds: usize) -> Result<()> {
        loop {
            let best = self.score(self.leader());
            // A sharp interface is slow to fit, and must not lose to two that blur it only for want of rounds.
            let interfaces = |candidate: &Candidate| candidate.recipe.strata.depths.len();
            let is_simpler =
                |c: &Candidate| c.recipe.bodies.is_none() && (1..interfaces(self.leader())).contains(&interfaces(c));
            let is_hopeless = |candidate: &Candidate| {
                let (behind, left) = (self.score(candidate) - best, ROUNDS.saturating_sub(candidate.rounds));
                candidate.rounds >= if candidate.recipe.bodies.is_some() { 7 } else { 6 }
                    && !is_simpler(candidate)
                    && behind > 3.0 + 0.15 * (left * left) as f64
            };
            let goes_on: Vec<bool> = self.candidates.iter().map(|c| c.rounds < rounds && !is_hopeless(c)).collect();
            let mut active: Vec<_> =
                self.candidates.iter_mut().zip(goes_on).filter_map(|(c, on)| on.then_some(c)).collect();
            if active.is_empty() {
                return Ok(());
            }
            self.subset.advance(&mut active, self.pool)?;
        }
    }

    /// Laplace's approximation is far too sure of itself, the more so the more picks there are, so it is tempered.
    fn temperature(&self) -> f64 {
        (self.subset.levels.len() as f64 / PICKS_PER_NAT).max(1.5)
    }

    /// Minus the logarithm of a candidate's weight, up to a constant.
    fn score(&self, candidate: &Candidate) -> f64 {
        // Smooth ground is no likelier than one interface. Each further interface, and any body, must earn its place.
        let prior =
            [if self.subset.plan.is_buried { -1.0 } else { 0.7 }, 0.0, 1.0, 2.0][candidate.recipe.strata.depths.len()];
        let of_bodies = match candidate.recipe.bodies {
            None => 0.0,
            Some(_) if candidate.recipe.softness > 0.0 => 1e3,
            Some((Bodies::Slow, _)) if self.subset.plan.is_buried => 0.5,
            Some(_) => 1.5,
        };
        let has_spare_bodies = candidate.recipe.bodies.is_some() && !self.subset.plan.is_buried;
        let further = (candidate.recipe.strata.depths.len().saturating_sub(1) + usize::from(has_spare_bodies)) as f64;
        (candidate.cost + FURTHER_PART * further) / self.temperature() + prior + of_bodies
    }

    fn leader(&self) -> &Candidate {
        let leader = self.candidates.iter().min_by(|a, b| self.score(a).total_cmp(&self.score(b)));
        leader.expect("the plan allows some number of interfaces")
    }

    /// Fits the leader further with its delays and without, and takes them from every candidate unless they win.
    fn keep_delays_if_earned(&mut self) -> Result<()> {
        let twin = |candidate: &Candidate, delays: bool| {
            let recipe = Recipe { delays: candidate.recipe.delays.filter(|_| delays), ..candidate.recipe.clone() };
            let mut twin = candidate.variant(&self.subset, recipe, |_| true);
            (twin.rounds, twin.cost) = (candidate.rounds, candidate.cost);
            twin
        };
        if self.leader().recipe.delays.is_none() {
            return Ok(());
        }
        let leader = self.leader();
        let is_slight = |std: [f64; 2]| std[0].max(std[1]) < 0.2 * leader.recipe.noise;
        if leader.recipe.delays.is_some_and(is_slight) {
            self.candidates = self.candidates.iter().map(|candidate| twin(candidate, false)).collect();
            return Ok(());
        }
        let [mut with, mut without] = [true, false].map(|delays| twin(self.leader(), delays));
        for _ in 0..3 {
            self.subset.advance(&mut [&mut with, &mut without], self.pool)?;
        }
        // Two fits differ by a few nats by chance, so delays must add twice what they would at one linearisation.
        if without.cost < with.cost + 2.0 * DELAY_EVIDENCE {
            self.candidates = self.candidates.iter().map(|candidate| twin(candidate, false)).collect();
        }
        Ok(())
    }

    /// Tries slow and fast bodies in the leader's ground, and in smooth ground, where layers may be mimicking one.
    fn add_bodies(&mut self) {
        let (leader, mut added) = (self.leader(), Vec::new());
        let is_base = |c: &&Candidate| {
            let is_near = c.cost - leader.cost < 0.06 * self.subset.levels.len() as f64;
            std::ptr::eq(*c, leader) || (c.recipe.strata.depths.is_empty() && is_near)
        };
        for base in self.candidates.iter().filter(is_base) {
            for (kind, contrast) in [(Bodies::Slow, 0.6), (Bodies::Fast, 1.6)] {
                let bodies = Some((kind, contrast * base.ray_velocity()));
                let recipe = Recipe::new(base.recipe.strata.clone(), bodies, base.recipe.delays, base.recipe.noise);
                // The patches have drawn any body as best they could, and must now leave it to the bodies.
                let mut candidate = base.variant(&self.subset, recipe, |name| !name.contains("patches"));
                candidate.noise *= 1.5;
                added.push(candidate);
            }
        }
        self.candidates.extend(added);
    }

    fn finish(self, robust: Option<bool>) -> Result<(Vec<Family>, Noise)> {
        let (leader, subset) = (self.leader(), &self.subset);
        if !leader.cost.is_finite() {
            return Err(Error::input(
                "no layers could be fitted to these picks; set noise.sigma, prior.std and prior.length",
            ));
        }
        let residuals = leader.standardised(subset);
        let blunders = robust::has_blunders(&residuals);
        // Without the robust likelihood, the noise level has to answer for the tails too.
        let plain =
            steinray_common::dense::dot(&residuals, &residuals) / (residuals.len() as f64 - leader.determined).max(1.0);
        let stays_robust = robust.unwrap_or(blunders);
        let factor = leader.noise * if stays_robust { 1.0 } else { plain.sqrt().clamp(1.0, 3.0) };
        let noise = Noise { factor, delay_std: leader.recipe.delays, blunders };

        let weight = |candidate: &Candidate| (self.score(leader) - self.score(candidate)).exp();
        let total: f64 = self.candidates.iter().map(weight).sum();
        let family = |candidate: &Candidate| {
            let recipe = Recipe { floor: candidate.ray_floor(&subset.site), ..candidate.recipe.clone() };
            let Candidate { recipe, x: mode, uncertainty, .. } = candidate.variant(subset, recipe, |_| true);
            Family { recipe, share: weight(candidate) / total, mode, uncertainty }
        };
        Ok((self.candidates.iter().map(family).collect(), noise))
    }
}
