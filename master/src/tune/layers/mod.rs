//! The search for layers: each family of ground is fitted to a subset of the picks, and weighed by its evidence.

mod candidate;
mod classes;
mod strengths;
mod subset;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::dense::dot;
use steinray_common::settings::{NoiseClass, Settings};
use steinray_common::structure::Bodies;
use steinray_common::{Error, Result};
use steinray_model::ground::{Lighting, Recipe, Strata};
use steinray_model::robust;
use steinray_model::study::Study;

use super::{DELAY_EVIDENCE, Noise, Open};
use crate::plan::Plan;
use crate::pool::Pool;
use candidate::{Candidate, typical_delay};
use subset::Subset;

/// The subset's size. The cost grows with its square.
const MOST_PICKS: usize = 600;

/// With more picks than the first, the families that count are then tuned on up to the second.
pub(crate) const LARGE: [usize; 2] = [1500, 40_000];

/// Rounds of that, and of a job of earthquakes, which has no others.
const LARGE_ROUNDS: usize = 3;
const EARTHQUAKE_ROUNDS: usize = 7;

/// The first subset leaves most of the largest surveys unseen. Strengths that are tuned before that ground is fitted
/// come out far too weak, so these rounds of fitting alone come first.
const FITTING_ROUNDS: usize = 2;

/// The most families that get those rounds.
const FINALISTS: usize = 3;

/// A family with less than this share gets no particle at the defaults.
const SLIGHT: f64 = 0.015;

/// Rounds of each family's fit: before delays and bodies are decided on, and in all.
const FIRST_ROUNDS: usize = 7;
const ROUNDS: usize = 11;

/// The nats that a spare interface must add, and bodies among layers under a surface survey. Such a part gains a few
/// by fitting the grid's own error.
const FURTHER_PART: f64 = 8.0;

/// The nats by which two interfaces must lead one, for three to be tried.
const CALL_FOR_A_THIRD: f64 = 3.0;

/// In a survey of more picks than this, the allowance for the grid's error shrinks in proportion. So many picks would
/// bend it far beyond its prior, and leave a model that fits them only with its help.
const PICKS_FOR_GRID_ERROR: f64 = 1000.0;

/// Delays of so many noise levels need no further proof.
const PLAIN_DELAYS: f64 = 1.5;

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
    pub fn with_delays(self, study: &Study, delays: Option<[f64; 2]>) -> Self {
        let recipe = Recipe { delays, ..self.recipe.clone() };
        let mode = recipe.model(study).carry(&self.recipe.model(study), &self.mode, |_| true);
        Self { recipe, mode, ..self }
    }
}

struct Search<'a> {
    subset: Subset<'a>,
    candidates: Vec<Candidate>,
    /// Three interfaces, which are tried only where two do better than one.
    reserve: Vec<Candidate>,
    /// Each with a scale of 1.
    classes: Vec<NoiseClass>,
}

/// `show` is given the leading family early on.
pub(super) fn run(
    plan: &Plan,
    settings: &Settings,
    open: Open,
    pool: &dyn Pool,
    show: &mut dyn FnMut(Family, Noise) -> Result<()>,
) -> Result<(Vec<Family>, Noise)> {
    let (noise, has_events) = (&settings.noise, !plan.survey.events.is_empty());
    let classes = if open.noise && noise.classes.is_empty() { classes::classes(plan) } else { Vec::new() };
    let subset = |picks: Vec<usize>| Subset::new(plan, settings, open, &classes, picks, pool);
    let many = || super::whole_gathers(plan, settings, LARGE[1]);
    let first = if has_events { many() } else { super::subset(plan, settings, MOST_PICKS, true) };
    let mut search = Search::new(subset(first), settings, classes.clone());
    search.fit(if has_events { 1 } else { 2 })?;
    show(search.family(search.leader(), 1.0), search.noise(search.leader(), noise.robust)?)?;

    let is_open = noise.statics.is_none() && open.delay_std;
    if has_events {
        // An event that began in the wrong minimum is found again, now that the ground is about right.
        search.fit(3)?;
        search.subset.predict(&mut search.candidates.iter_mut().collect::<Vec<_>>())?;
        search.fit(EARTHQUAKE_ROUNDS)?;
    } else {
        search.fit(FIRST_ROUNDS)?;
        if search.calls_for_a_third_interface() {
            search.candidates.append(&mut search.reserve);
            search.fit(FIRST_ROUNDS)?;
        }
        if is_open {
            search.keep_delays_if_earned()?;
        }
        if settings.prior.bodies == Some(true) {
            search.add_bodies();
        }
        search.fit(ROUNDS)?;
    }
    let mut scores = search.scores();
    if !has_events && plan.fitted_picks().count() > LARGE[0] && search.leader().cost.is_finite() {
        search.refine(subset(many()), &mut scores, is_open && super::tries_delays(plan, noise))?;
    }
    let families = search.candidates.iter().zip(shares(&scores)).map(|(one, share)| search.family(one, share));
    Ok((families.collect(), search.noise(&search.candidates[least(&scores)], noise.robust)?))
}

impl<'a> Search<'a> {
    fn new(subset: Subset<'a>, settings: &Settings, classes: Vec<NoiseClass>) -> Self {
        let (plan, noise) = (subset.plan, &settings.noise);
        let level = subset.typical_level(&vec![if subset.open.noise { 0.3 } else { 1.0 }; subset.classes]);
        let typical = typical_delay(level, false).max(plan.typical_station_delay());
        let delays = super::tries_delays(plan, noise).then(|| noise.statics_std.unwrap_or([typical; 2]));
        let grid_error = (PICKS_FOR_GRID_ERROR / plan.fitted_picks().count() as f64).min(1.0);
        let recipe = |strata: &Strata| Recipe { grid_error, ..Recipe::new(strata.clone(), None, delays, level) };
        let mut candidates: Vec<_> = plan.families().map(|strata| Candidate::new(&subset, recipe(strata))).collect();
        let is_gradual = candidates.iter().map(|candidate| candidate.recipe.interfaces()).eq(0..=3);
        let reserve = candidates.split_off(candidates.len() - usize::from(is_gradual));
        Self { candidates, reserve, subset, classes }
    }

    fn calls_for_a_third_interface(&self) -> bool {
        matches!(&self.candidates[..], [_, one, two] if two.cost < one.cost - CALL_FOR_A_THIRD)
    }

    /// Gives each candidate so many rounds in all, but gives up on those that fall far behind.
    fn fit(&mut self, rounds: usize) -> Result<()> {
        loop {
            let best = self.score(self.leader());
            // A sharp interface is slow to fit, and must not lose to two that blur it only for want of rounds, nor to
            // smooth ground, which tunes its variability from the start.
            let interfaces = |candidate: &Candidate| candidate.recipe.interfaces();
            let is_simpler = |c: &Candidate| {
                c.recipe.bodies.is_none() && (1..interfaces(self.leader()).max(2)).contains(&interfaces(c))
            };
            let is_hopeless = |candidate: &Candidate| {
                let (behind, left) = (self.score(candidate) - best, ROUNDS.saturating_sub(candidate.rounds));
                candidate.rounds >= candidate.grace
                    && !is_simpler(candidate)
                    && behind > 3.0 + 0.15 * (left * left) as f64
            };
            let is_done = |c: &Candidate| c.rounds >= rounds || (c.rounds > FIRST_ROUNDS && c.is_steady);
            let goes_on: Vec<bool> = self.candidates.iter().map(|c| !is_done(c) && !is_hopeless(c)).collect();
            let mut active: Vec<_> =
                self.candidates.iter_mut().zip(goes_on).filter_map(|(c, on)| on.then_some(c)).collect();
            if active.is_empty() {
                return Ok(());
            }
            self.subset.advance(&mut active)?;
        }
    }

    /// Minus the logarithm of a candidate's weight, up to a constant.
    fn score(&self, candidate: &Candidate) -> f64 {
        // Smooth ground is no likelier than one interface. A spare interface, and any body, must earn its place.
        let (interfaces, is_buried) = (candidate.recipe.interfaces(), self.subset.plan.lighting == Lighting::Across);
        let prior = if interfaces > 0 {
            candidate.spare_interfaces() as f64
        } else if is_buried {
            -1.0
        } else {
            0.7
        };
        let of_bodies = match candidate.recipe.bodies {
            None => 0.0,
            Some(_) if candidate.recipe.softness > 0.0 => 1e3,
            Some((Bodies::Slow, _)) if is_buried => -1.0,
            Some(_) => 1.5,
        };
        let has_spare_bodies = candidate.recipe.bodies.is_some() && !is_buried && interfaces > 0;
        let further = (candidate.spare_interfaces() + usize::from(has_spare_bodies)) as f64;
        (candidate.cost + FURTHER_PART * further) / self.subset.temperature() + prior + of_bodies
    }

    fn scores(&self) -> Vec<f64> {
        self.candidates.iter().map(|candidate| self.score(candidate)).collect()
    }

    fn leader(&self) -> &Candidate {
        &self.candidates[least(&self.scores())]
    }

    /// Fits the leader further with its delays and without, and takes them from every candidate unless they win.
    fn keep_delays_if_earned(&mut self) -> Result<()> {
        let leader = self.leader();
        let Some(delays) = leader.recipe.delays else { return Ok(()) };
        if delays[0].max(delays[1]) > PLAIN_DELAYS * leader.recipe.noise {
            return Ok(());
        }
        if !has_slight_delays(leader) {
            let [mut with, mut without] = [Some(delays), None].map(|delays| leader.twin(&self.subset, delays));
            for _ in 0..3 {
                self.subset.advance(&mut [&mut with, &mut without])?;
            }
            // Two fits differ by a few nats by chance, so delays must add twice what they would at one linearisation.
            if without.cost >= with.cost + 2.0 * DELAY_EVIDENCE {
                return Ok(());
            }
        }
        self.candidates = self.candidates.iter().map(|candidate| candidate.twin(&self.subset, None)).collect();
        Ok(())
    }

    /// Tunes the best few families on a larger subset, which shows finer ground, and delays that the first could not.
    /// Its evidence is added to their `scores`, and the others are ruled out.
    fn refine(&mut self, subset: Subset<'a>, scores: &mut [f64], tries_delays: bool) -> Result<()> {
        let finalists = self.finalists(scores);
        let fitting = if subset.plan.fitted_picks().count() > LARGE[1] { FITTING_ROUNDS } else { 0 };
        for candidate in &mut self.candidates {
            let fresh = tries_delays.then_some([typical_delay(candidate.recipe.noise, false); 2]);
            *candidate = candidate.twin(&subset, candidate.recipe.delays.or(fresh));
            candidate.held_rounds = fitting;
        }
        let chosen = self.candidates.iter_mut().enumerate().filter(|(index, _)| finalists.contains(index));
        let mut chosen: Vec<&mut Candidate> = chosen.map(|(_, candidate)| candidate).collect();
        for _ in 0..fitting + LARGE_ROUNDS {
            subset.advance(&mut chosen)?;
        }
        let temperature = subset.temperature();
        for (index, score) in scores.iter_mut().enumerate() {
            *score +=
                if finalists.contains(&index) { self.candidates[index].cost / temperature } else { f64::INFINITY };
        }
        let leader = least(scores);
        if tries_delays && has_slight_delays(&self.candidates[leader]) {
            self.candidates[leader] = self.candidates[leader].twin(&subset, None);
        }
        self.subset = subset;
        Ok(())
    }

    /// The indices of the best few candidates that count. A few hundred picks of a large survey hardly tell layers from
    /// a gradient, so if none of those has an interface, the best that has one is added.
    fn finalists(&self, scores: &[f64]) -> Vec<usize> {
        let (mut ranked, shares): (Vec<usize>, _) = ((0..scores.len()).collect(), shares(scores));
        ranked.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        let is_layered = |index: &usize| self.candidates[*index].recipe.interfaces() > 0 && scores[*index].is_finite();
        let mut finalists: Vec<usize> =
            ranked.iter().copied().take(FINALISTS).filter(|&k| shares[k] >= SLIGHT).collect();
        if let Some(layered) = ranked.into_iter().find(is_layered).filter(|_| !finalists.iter().any(is_layered)) {
            finalists.truncate(FINALISTS - 1);
            finalists.push(layered);
        }
        finalists
    }

    /// Tries slow and fast bodies in the leader's ground. Layers may be mimicking a body, so they are also tried in
    /// smooth ground between wells, and in place of the bedrock under a surface survey.
    fn add_bodies(&mut self) {
        let (leader, mut added) = (self.leader(), Vec::new());
        let is_buried = self.subset.plan.lighting == Lighting::Across;
        let is_near = |c: &&Candidate| c.cost - leader.cost < 0.06 * self.subset.levels.len() as f64;
        let with = |interfaces: usize| self.candidates.iter().find(|c| c.recipe.interfaces() == interfaces);
        let allows_smooth = with(0).is_some() && !self.subset.plan.domain.layered;
        if let Some(bedrock) = with(1).filter(is_near).filter(|c| allows_smooth && !is_buried && c.cost.is_finite()) {
            added.push(bedrock.with_bodies_for_bedrock(&self.subset));
        }
        // Fast bodies need no second try.
        let kinds = 2 - added.len();
        let smooth = with(0).filter(is_near).filter(|&smooth| is_buried && !std::ptr::eq(smooth, leader));
        for base in smooth.into_iter().chain([leader]) {
            for (kind, contrast) in [(Bodies::Slow, 0.6), (Bodies::Fast, 1.6)].into_iter().take(kinds) {
                let recipe = base.recipe.with_bodies(base.recipe.strata.clone(), kind, contrast * base.ray_velocity);
                // The patches have drawn any body as best they could, and must now leave it to the bodies.
                let mut candidate = base.variant(&self.subset, recipe, |name| !name.contains("patches"));
                candidate.noise.iter_mut().for_each(|noise| *noise *= 1.5);
                added.push(candidate);
            }
        }
        self.candidates.extend(added);
    }

    fn noise(&self, leader: &Candidate, robust: Option<bool>) -> Result<Noise> {
        if !leader.cost.is_finite() {
            return Err(Error::input(
                "no layers could be fitted to these picks; set noise.sigma, prior.std and prior.length",
            ));
        }
        let mut predicted = None;
        if leader.walk.predicted.is_empty() {
            let twin = predicted.insert(leader.twin(&self.subset, leader.recipe.delays));
            self.subset.predict(&mut [twin])?;
        }
        let residuals = predicted.as_ref().unwrap_or(leader).standardised(&self.subset);
        // A network's picks always have some that belong to another phase or event.
        let has_events = !self.subset.plan.survey.events.is_empty();
        let blunders = has_events || robust::has_blunders(&residuals) || robust::is_swayed(&residuals);
        // Without the robust likelihood, the noise level has to answer for the tails too.
        let plain = dot(&residuals, &residuals) / (residuals.len() as f64 * leader.freedom).max(1.0);
        let tails = if robust.unwrap_or(blunders) { 1.0 } else { plain.sqrt().clamp(1.0, 3.0) };
        let scaled =
            |(class, factor): (&NoiseClass, &f64)| NoiseClass { scale: factor / leader.noise[0], ..class.clone() };
        let classes = self.classes.iter().zip(&leader.noise).map(scaled).collect();
        Ok(Noise { factor: leader.noise[0] * tails, classes, delay_std: leader.recipe.delays, blunders })
    }

    /// With the ground that the search could not see: below the rays, in blind zones, and finer than they resolve.
    fn family(&self, candidate: &Candidate, share: f64) -> Family {
        let floor = candidate.ray_floor(self.subset.commission.outline.site());
        let mut recipe = Recipe { floor, blind_zones: true, holds_assumed: false, ..candidate.recipe.clone() };
        for (group, _) in &candidate.model.groups {
            if let Some((scale, tuning)) = recipe.scales.get_mut(&group.name).zip(group.tuning.as_ref()) {
                *scale = scale.max(tuning.least);
            }
        }
        let Candidate { recipe, walk, uncertainty, .. } = candidate.variant(&self.subset, recipe, |_| true);
        Family { recipe, share, mode: walk.x, uncertainty }
    }
}

/// The index of the best score.
fn least(scores: &[f64]) -> usize {
    (0..scores.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b])).expect("the plan allows some family")
}

fn shares(scores: &[f64]) -> Vec<f64> {
    let weights: Vec<f64> = scores.iter().map(|score| (scores[least(scores)] - score).exp()).collect();
    weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
}

fn has_slight_delays(candidate: &Candidate) -> bool {
    candidate.recipe.delays.is_some_and(|std| std[0].max(std[1]) < 0.2 * candidate.recipe.noise)
}
