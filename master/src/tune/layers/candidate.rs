//! One family's fit to a subset of the picks, and the steps up its evidence between rounds.

use std::collections::BTreeMap;

use steinray_common::dense::dot;
use steinray_common::grid::Z;
use steinray_common::structure;
use steinray_common::survey::bounds;
use steinray_model::fit::{Round, Support, Walk};
use steinray_model::ground::{Bodies, Delays, Model, Recipe, Site, Strata};
use steinray_model::robust;

use super::strengths::Hyperprior;
use super::subset::Subset;

/// Rounds in which the units are kept nearly uniform.
const UNIFORM_ROUNDS: usize = 4;

/// The softness that bodies lose in a round.
const SHARPENING: f64 = 0.2;

/// The share of its least strength that a field keeps in the search. The whole stands for ground that the picks do not
/// resolve, and would count against a sharp interface, whose rays all run along it.
const SEARCH_FLOOR: f64 = 0.3;

/// The aspect of a fast body that takes an interface's place. Rays see only its top, so it is taken for a sheet.
const SHEET: f64 = 6.0;

/// How much deeper than the mode's rays another particle's may go.
const RAY_MARGIN: f64 = 1.25;

/// How much deeper than the last round's rays the times are solved.
const ROW_MARGIN: f64 = 1.3;

/// A unit between two others is distinct if its foot is so many times as deep as its top, and the velocity grows by
/// this factor across both.
const DISTINCT_DEPTHS: f64 = 2.0;
const DISTINCT_VELOCITIES: f64 = 1.4;

pub(super) struct Candidate {
    pub recipe: Recipe,
    pub model: Model,
    /// It has no times until the subset predicts them.
    pub walk: Walk,
    /// For each class of picks: what its nominal noise levels are multiplied by. Empty until a misfit gives a first guess.
    pub noise: Vec<f64>,
    pub rounds: usize,
    /// The negative log evidence, by Laplace's approximation, on the subset of its last round.
    pub cost: f64,
    /// The last round changed that by next to nothing.
    pub is_steady: bool,
    /// The rounds that it has before it may be given up.
    pub grace: usize,
    /// The rounds to come in which its noise levels and strengths are held.
    pub held_rounds: usize,
    /// The posterior standard deviation of the logarithm of each tuned group's scale.
    pub uncertainty: BTreeMap<String, f64>,
    /// Of the last round: the mean of `Round::freedom`, then its own `ray_depth` and `ray_velocity`.
    pub freedom: f64,
    ray_depth: Vec<f64>,
    pub ray_velocity: f64,
}

impl Candidate {
    /// At the recipe's flat layers.
    pub fn new(subset: &Subset<'_>, recipe: Recipe) -> Self {
        let model = recipe.model(&subset.commission.outline);
        let (walk, ray_velocity) =
            (Walk { x: model.start(), damping: 1.0, ..Walk::default() }, recipe.strata.units[0].velocity);
        let (noise, uncertainty, ray_depth) = Default::default();
        let grace = if recipe.bodies.is_some() { 2 + (recipe.softness / SHARPENING).round() as usize } else { 6 };
        Self {
            recipe,
            model,
            walk,
            noise,
            rounds: 0,
            cost: f64::INFINITY,
            is_steady: false,
            grace,
            held_rounds: 0,
            uncertainty,
            freedom: 1.0,
            ray_depth,
            ray_velocity,
        }
    }

    /// Another recipe, starting from this candidate's values in the groups that `keeps` names.
    pub fn variant(&self, subset: &Subset<'_>, recipe: Recipe, keeps: impl Fn(&str) -> bool) -> Self {
        let mut variant = Self::new(subset, recipe);
        variant.walk.x = variant.model.carry(&self.model, &self.walk.x, keeps);
        let (noise, uncertainty, ray_depth) = (self.noise.clone(), self.uncertainty.clone(), self.ray_depth.clone());
        Self { noise, uncertainty, ray_depth, ..variant }
    }

    /// The same so far, but with these delays. It may go on to another subset.
    pub fn twin(&self, subset: &Subset<'_>, delays: Option<[f64; 2]>) -> Self {
        let twin = self.variant(subset, Recipe { delays, ..self.recipe.clone() }, |_| true);
        Self { rounds: self.rounds, cost: self.cost, ray_velocity: self.ray_velocity, freedom: self.freedom, ..twin }
    }

    /// Its one interface as the top of fast bodies in smooth ground, such as salt. They start where rays run below it.
    pub fn with_bodies_for_bedrock(&self, subset: &Subset<'_>) -> Self {
        let (site, old) = (subset.commission.outline.site(), &self.recipe);
        let columns = site.datum.len();
        let is_lit = |node: usize| site.burial[node] <= self.ray_depth[node % columns];
        let lit: Vec<f32> = (0..site.burial.len()).map(|node| f32::from(is_lit(node))).collect();
        let (_, ground) = self.model.structure(&self.walk.x, &lit);
        let inside = |node: usize| {
            let below = site.grid.position(node)[Z] > f64::from(ground.interfaces[0].depth[node % columns]);
            (is_lit(node) || !below).then_some(below)
        };
        let inside: Vec<Option<bool>> = (0..lit.len()).map(inside).collect();

        let strata = Strata { units: vec![old.strata.prior_trend(0)], depths: Vec::new(), ..old.strata };
        let bodies = old.with_bodies(strata, structure::Bodies::Fast, ground.unit_velocities[1]);
        let recipe = Recipe { softness: 2.0 * SHARPENING, body_aspect: SHEET, ..bodies };
        let mut candidate = self.variant(subset, recipe, |_| true);
        Bodies::outline(site, SHEET, &candidate.model, &inside, &mut candidate.walk.x);
        candidate
    }

    pub fn guess_noise(&mut self, subset: &Subset<'_>) {
        if self.noise.is_empty() {
            // Earthquakes that have been located fit nearly as well as they ever will.
            let share = if subset.plan.survey.events.is_empty() { 0.4 } else { 0.7 };
            let scatter = share * robust::scale(self.standardised(subset).into_iter());
            self.noise = vec![scatter.max(if subset.open.noise { 1e-9 } else { 1.0 }); subset.classes];
        }
    }

    pub fn level(&self, subset: &Subset<'_>, pick: usize) -> f64 {
        if self.noise.is_empty() { subset.levels[pick].max(subset.floor) } else { subset.level(&self.noise, pick) }
    }

    /// Each pick's residual in units of its noise.
    pub fn standardised(&self, subset: &Subset<'_>) -> Vec<f64> {
        let residual = |(pick, time): (usize, &f64)| (time - self.walk.predicted[pick]) / self.level(subset, pick);
        subset.observed.iter().enumerate().map(residual).collect()
    }

    pub fn weights(&self, subset: &Subset<'_>) -> Vec<f64> {
        let standardised = self.standardised(subset);
        let scale = robust::poor_fit_scale(standardised.iter().copied());
        let trust = |pick: usize| if subset.robust { robust::trust(standardised[pick] / scale) } else { 1.0 };
        (0..standardised.len()).map(|pick| trust(pick).sqrt() / self.level(subset, pick)).collect()
    }

    /// Measures the evidence after a round under `weight`, then moves the noise levels and the strengths up it.
    pub fn tune(&mut self, subset: &Subset<'_>, weight: &[f64], round: Round) {
        let (Walk { x, predicted, .. }, picks) = (&self.walk, weight.len());
        let of_pick = |(pick, z): (usize, f64)| {
            self.level(subset, pick).ln() + if subset.robust { robust::cost(z) } else { 0.5 * z * z }
        };
        let misfit: f64 = self.standardised(subset).into_iter().enumerate().map(of_pick).sum();
        let measured = self.model.measured.iter().zip(&predicted[picks..]);
        let of_wells: f64 = measured.map(|((observed, std), predicted)| ((observed - predicted) / std).powi(2)).sum();
        self.cost = misfit + 0.5 * (of_wells + dot(x, x)) + round.complexity;
        self.freedom = round.freedom.iter().sum::<f64>() / picks as f64;

        self.recipe.softness = (self.recipe.softness - SHARPENING - 1e-9).max(0.0);
        if self.held_rounds == 0 {
            self.tune_noise(subset, weight, &round);
            self.recipe.noise = subset.typical_level(&self.noise);
            self.tune_strengths(subset, &round.support);
        }
        self.held_rounds = self.held_rounds.saturating_sub(1);
        self.recipe.rows = rows_to_solve(subset, &round.ray_depth);
        let model = self.recipe.model(&subset.commission.outline);
        self.walk.x = model.carry(&self.model, &self.walk.x, |_| true);
        (self.model, self.ray_depth, self.ray_velocity) = (model, round.ray_depth, round.ray_velocity);
    }

    fn tune_noise(&mut self, subset: &Subset<'_>, weight: &[f64], round: &Round) {
        let mut sums = vec![[0.0; 5]; subset.classes];
        for (pick, &class) in subset.class_of.iter().enumerate() {
            let actual = weight[pick] * (subset.observed[pick] - self.walk.predicted[pick]);
            let more = [actual * actual, round.least[pick].powi(2), round.freedom[pick], subset.levels[pick], 1.0];
            sums[class].iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
        }
        let is_early = self.rounds <= 5;
        for (noise, [actual, least, freedom, levels, picks]) in
            self.noise.iter_mut().zip(sums).filter(|(_, sums)| sums[4] > 0.0)
        {
            // Until the rays are about right, the misfit that remains is less than the misfit that is.
            let squares = if is_early { (actual * least).sqrt() } else { actual };
            let found = (*noise * (squares / freedom.max(0.1 * picks)).sqrt().clamp(0.4, 2.0))
                .max(subset.floor * picks / levels);
            *noise = match subset.open.noise {
                true => found,
                false if is_early => found.clamp(1.0, noise.max(1.0)),
                false => 1.0,
            };
        }
    }

    fn tune_strengths(&mut self, subset: &Subset<'_>, support: &[Support]) {
        // At first, whatever the layers have yet to explain would be put down to variability and delays.
        let (was_uniform, has_events) = (self.recipe.uniform_units, !subset.plan.survey.events.is_empty());
        self.recipe.uniform_units &= self.rounds < UNIFORM_ROUNDS;
        let floor = if has_events { 1.0 } else { SEARCH_FLOOR };
        let climbs = self.rounds >= if has_events { 2 } else { 3 };
        let groups: Vec<_> = self.model.groups.iter().map(|(group, _)| group).zip(support).collect();
        let tuned: Vec<_> =
            groups.iter().filter_map(|&(group, support)| Some((group, group.tuning.as_ref()?, *support))).collect();
        for levels in
            tuned.chunk_by(|a, b| a.1.field == b.1.field).filter(|levels| !(was_uniform && levels[0].1.is_of_unit))
        {
            let hyperprior = Hyperprior::new(levels.len(), 0.6);
            let logs: Vec<f64> = levels.iter().map(|(group, tuning, _)| (group.scale / tuning.typical).ln()).collect();
            let support: Vec<Support> = levels.iter().map(|level| level.2).collect();
            self.cost += hyperprior.cost(&logs);
            let logs = if climbs { hyperprior.climb(&logs, &support) } else { logs };
            for (((group, tuning, _), log), std) in levels.iter().zip(logs).zip(hyperprior.uncertainty(&support)) {
                self.recipe.scales.insert(group.name.clone(), (tuning.typical * log.exp()).max(floor * tuning.least));
                self.uncertainty.insert(group.name.clone(), std);
            }
        }
        let typical = typical_delay(self.recipe.noise, has_events);
        let kinds = [&Delays::NAMES[..1], &Delays::NAMES[1..]];
        for (std, names) in self.recipe.delays.iter_mut().flatten().zip(kinds).filter(|_| subset.open.delay_std) {
            let own = groups.iter().filter(|(group, _)| names.contains(&&group.name[..]));
            let support = own.fold(Support::default(), |sum, (_, more)| Support {
                determined: sum.determined + more.determined,
                squares: sum.squares + more.squares,
            });
            let climbed = || Hyperprior::new(1, 1.5).climb(&[(*std / typical).ln()], &[support])[0].exp();
            *std = typical * if climbs && !was_uniform { climbed() } else { 1.0 };
        }
    }

    /// How many of its interfaces after the first bound a unit that is thin, or that differs little from a neighbour.
    pub fn spare_interfaces(&self) -> usize {
        let value = |name: String| self.model.value(&name, &self.walk.x).unwrap_or(f64::NAN);
        let (depth, slowness) = (|k| value(format!("interface {k} depth")), |k| value(format!("unit {k} slowness")));
        let is_distinct = |unit: usize| {
            depth(unit) - depth(unit - 1) > DISTINCT_DEPTHS.ln()
                && [unit, unit + 1].iter().all(|&k| slowness(k - 1) - slowness(k) > DISTINCT_VELOCITIES.ln())
        };
        (2..=self.recipe.interfaces()).filter(|&unit| !is_distinct(unit)).count()
    }

    /// The burial at each column that the rays stay above, with a margin, since other particles' rays go deeper.
    pub fn ray_floor(&self, site: &Site) -> Vec<f64> {
        let (grid, mut deepest) = (site.grid, self.ray_depth.clone());
        for axis in grid.axes().filter(|&axis| axis != Z) {
            let (radius, stride, before) = (grid.nodes[axis].div_ceil(8), grid.strides()[axis], deepest.clone());
            for (column, deepest) in deepest.iter_mut().enumerate() {
                let at = grid.node(column)[axis];
                let near = at.saturating_sub(radius)..grid.nodes[axis].min(at + radius + 1);
                *deepest = near.map(|other| before[column - at * stride + other * stride]).fold(0.0, f64::max);
            }
        }
        deepest.iter().map(|deepest| RAY_MARGIN * deepest + grid.spacing[Z]).collect()
    }
}

/// Solves stop well short of the grid's base if the rays do. Rays that press on that limit move it down for the next round.
fn rows_to_solve(subset: &Subset<'_>, ray_depth: &[f64]) -> Option<usize> {
    let (site, survey) = (subset.commission.outline.site(), &subset.plan.survey);
    let level = |(depth, datum): (&f64, &f64)| datum + ROW_MARGIN * depth;
    let [_, lowest] =
        bounds(ray_depth.iter().zip(&site.datum).map(level).chain(survey.sensors().map(|sensor| sensor[Z])));
    let rows = ((lowest - site.grid.origin[Z]) / site.grid.spacing[Z]).ceil() as usize + 3;
    let is_plain = survey.events.is_empty() && !survey.phases.iter().any(|phase| phase.is_later());
    (is_plain && rows < site.grid.nodes[Z]).then_some(rows)
}

/// The standard deviation of delays before the picks are seen, at this noise level. A network's grid is far coarser
/// than the ground under a station.
pub(super) fn typical_delay(noise: f64, has_events: bool) -> f64 {
    noise * if has_events { 1.0 } else { 0.3 }
}
