//! One family's fit to the subset of the picks: damped Gauss-Newton steps, with steps up the evidence between them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::{add_scaled, dot, quantile};
use steinray_common::grid::Z;
use steinray_common::task::SparseRows;

use super::linear::Linear;
use super::strengths::{Hyperprior, Support};
use crate::gathers::Gathers;
use crate::model::{Delays, Model, Recipe, Site};
use crate::plan::Plan;
use crate::pool::Pool;
use crate::robust;

/// Rounds in which the units are kept nearly uniform.
const UNIFORM_ROUNDS: usize = 4;

/// How much deeper than the mode's rays another particle's may go.
const RAY_MARGIN: f64 = 1.25;

/// What every candidate is fitted to.
pub(super) struct Subset<'a> {
    pub plan: &'a Plan,
    pub site: Arc<Site>,
    pub gathers: Gathers,
    /// For each pick: its nominal noise level, which a candidate's `noise` multiplies.
    pub levels: Vec<f64>,
    pub floor: f64,
    /// Which parts of the noise model the search may change.
    pub tunes_noise: bool,
    pub tunes_delays: bool,
    pub robust: bool,
}

pub(super) struct Candidate {
    pub recipe: Recipe,
    model: Model,
    pub x: Vec<f64>,
    /// At x, for each datum.
    predicted: Vec<f64>,
    /// Multiplies the nominal noise levels.
    pub noise: f64,
    damping: f64,
    pub rounds: usize,
    /// The negative log evidence, by Laplace's approximation.
    pub cost: f64,
    /// How many unknowns the picks determine.
    pub determined: f64,
    /// The posterior standard deviation of the logarithm of each tuned group's scale.
    pub uncertainty: BTreeMap<String, f64>,
    rays: SparseRows,
}

/// What a round's linearisation found.
struct Solved {
    weight: Vec<f64>,
    step: Vec<f64>,
    /// The objective at x, and what the linearisation expects of it after the step.
    objective: f64,
    expected: f64,
    complexity: f64,
    /// The mean square of the picks' weighted residuals at the linearised optimum.
    least_misfit: f64,
    support: Vec<Support>,
}

impl Subset<'_> {
    fn model(&self, recipe: &Recipe) -> Model {
        recipe.model(self.plan, &self.site, &self.gathers.order)
    }

    pub fn typical_level(&self, noise: f64) -> f64 {
        (noise * quantile(self.levels.iter().copied(), 0.5)).max(self.floor)
    }

    /// One round for each of the candidates.
    pub fn advance(&self, candidates: &mut [&mut Candidate], pool: &dyn Pool) -> Result<()> {
        for candidate in candidates.iter_mut() {
            candidate.linearise(self, pool)?;
        }
        let solved: Vec<Option<Solved>> = candidates.par_iter().map(|candidate| candidate.solve(self)).collect();
        for (candidate, solved) in candidates.iter_mut().zip(solved) {
            candidate.rounds += 1;
            candidate.cost = f64::INFINITY;
            if let Some(solved) = solved {
                candidate.take_step(self, &solved, pool)?;
                candidate.tune(self, &solved);
            }
        }
        Ok(())
    }
}

impl Candidate {
    /// At the recipe's flat layers. `noise` is `None` until their misfit gives a first level.
    pub fn new(subset: &Subset<'_>, recipe: Recipe) -> Self {
        let model = subset.model(&recipe);
        let (predicted, uncertainty, rays) = Default::default();
        let (x, cost) = (model.start(), f64::INFINITY);
        Self {
            recipe,
            model,
            x,
            predicted,
            noise: 0.0,
            damping: 1.0,
            rounds: 0,
            cost,
            determined: 0.0,
            uncertainty,
            rays,
        }
    }

    /// Another recipe, starting from this candidate's values in the groups that `keeps` names.
    pub fn variant(&self, subset: &Subset<'_>, recipe: Recipe, keeps: impl Fn(&str) -> bool) -> Self {
        let mut variant = Self::new(subset, recipe);
        variant.x = variant.model.carry(&self.model, &self.x, keeps);
        let (predicted, uncertainty, rays) = (self.predicted.clone(), self.uncertainty.clone(), self.rays.clone());
        Self { noise: self.noise, predicted, uncertainty, rays, ..variant }
    }

    fn linearise(&mut self, subset: &Subset<'_>, pool: &dyn Pool) -> Result<()> {
        let (slowness, direct) = self.model.evaluate(&self.x);
        let (times, rays) = subset.gathers.linearise(pool, slowness)?;
        (self.predicted, self.rays) = (direct, rays);
        add_scaled(&mut self.predicted, 1.0, &times);
        if self.noise == 0.0 {
            self.noise = 1.0;
            let scatter = 0.4 * robust::scale(self.standardised(subset).into_iter());
            self.noise = if subset.tunes_noise { scatter.max(1e-9) } else { scatter.max(1.0) };
        }
        Ok(())
    }

    fn level(&self, subset: &Subset<'_>, pick: usize) -> f64 {
        (self.noise * subset.levels[pick]).max(subset.floor)
    }

    /// Each pick's residual in units of its noise.
    pub fn standardised(&self, subset: &Subset<'_>) -> Vec<f64> {
        let residual = |(pick, time): (usize, &f64)| (time - self.predicted[pick]) / self.level(subset, pick);
        subset.gathers.observed.iter().enumerate().map(residual).collect()
    }

    fn residual(&self, subset: &Subset<'_>, predicted: &[f64], weight: &[f64]) -> Vec<f64> {
        let observed = subset.gathers.observed.iter().copied().chain(self.model.measured.iter().map(|m| m.0));
        observed
            .zip(predicted)
            .zip(weight)
            .map(|((observed, predicted), weight)| weight * (observed - predicted))
            .collect()
    }

    fn solve(&self, subset: &Subset<'_>) -> Option<Solved> {
        let standardised = self.standardised(subset);
        let scale = robust::poor_fit_scale(standardised.iter().copied());
        let trust = |pick: usize| if subset.robust { robust::trust(standardised[pick] / scale) } else { 1.0 };
        let of_picks = (0..standardised.len()).map(|pick| trust(pick).sqrt() / self.level(subset, pick));
        let weight: Vec<f64> = of_picks.chain(self.model.measured.iter().map(|m| 1.0 / m.1)).collect();
        let residual = self.residual(subset, &self.predicted, &weight);
        let objective = objective(&residual, &self.x);

        let linear = Linear::new(&self.model, &self.x, &self.rays, &weight, residual)?;
        let (full_step, least) = linear.step(0.0)?;
        let (step, left) = linear.step(self.damping)?;
        let least = &least[..standardised.len()];
        Some(Solved {
            objective,
            expected: self::objective(&left, &self.moved(&step, 1.0)),
            complexity: linear.complexity(),
            least_misfit: dot(least, least) / least.len() as f64,
            support: linear.support(&self.model, &full_step),
            weight,
            step,
        })
    }

    fn moved(&self, step: &[f64], length: f64) -> Vec<f64> {
        let mut x = self.x.clone();
        add_scaled(&mut x, length, step);
        self.model.clip(&mut x);
        x
    }

    /// Takes as much of the step as lowers the objective, and sets the next step's damping by how well it did.
    fn take_step(&mut self, subset: &Subset<'_>, solved: &Solved, pool: &dyn Pool) -> Result<()> {
        let mut search = crate::line_search::LineSearch::new(solved.objective, solved.expected);
        let mut best = None;
        while let Some(length) = search.next_length() {
            let x = self.moved(&solved.step, length);
            let predicted = subset.gathers.predict(pool, &[(&self.model, &x)])?.swap_remove(0);
            if search.is_best(objective(&self.residual(subset, &predicted, &solved.weight), &x)) {
                best = Some((x, predicted));
            }
        }
        self.damping = search.next_damping(self.damping);
        if let Some(best) = best {
            (self.x, self.predicted) = best;
        }
        Ok(())
    }

    /// Measures the evidence, then moves the noise level and the strengths up it.
    fn tune(&mut self, subset: &Subset<'_>, solved: &Solved) {
        let (standardised, picks) = (self.standardised(subset), subset.levels.len());
        let residual = self.residual(subset, &self.predicted, &solved.weight);
        let of_pick = |(pick, &z): (usize, &f64)| {
            self.level(subset, pick).ln() + if subset.robust { robust::cost(z) } else { 0.5 * z * z }
        };
        let misfit: f64 = standardised.iter().enumerate().map(of_pick).sum();
        self.cost = misfit + objective(&residual[picks..], &self.x) + solved.complexity;
        self.determined = solved.support.iter().map(|support| support.determined).sum();

        // Until the rays are about right, the misfit that remains is less than the misfit that is.
        let actual = dot(&residual[..picks], &residual[..picks]) / picks as f64;
        let variance = if self.rounds <= 5 { (actual * solved.least_misfit).sqrt() } else { actual };
        let freedom = (1.0 - self.determined / picks as f64).max(0.1);
        let noise = (self.noise * (variance / freedom).sqrt().clamp(0.4, 2.0))
            .max(subset.floor / quantile(subset.levels.iter().copied(), 0.5));
        self.noise = match subset.tunes_noise {
            true => noise,
            false if self.rounds <= 5 => noise.clamp(1.0, self.noise.max(1.0)),
            false => 1.0,
        };
        self.recipe.noise = subset.typical_level(self.noise);
        self.recipe.softness = (self.recipe.softness - 0.2 - 1e-9).max(0.0);
        self.tune_strengths(subset, &solved.support);
        let model = subset.model(&self.recipe);
        self.x = model.carry(&self.model, &self.x, |_| true);
        self.model = model;
    }

    fn tune_strengths(&mut self, subset: &Subset<'_>, support: &[Support]) {
        // At first, whatever the layers have yet to explain would be put down to variability and delays.
        let was_uniform = self.recipe.uniform_units;
        self.recipe.uniform_units &= self.rounds < UNIFORM_ROUNDS;
        let climbs = self.rounds >= 3;
        let groups: Vec<_> = self.model.groups.iter().map(|(group, _)| group).zip(support).collect();
        let tuned: Vec<_> =
            groups.iter().filter_map(|&(group, support)| Some((group, group.tuning.as_ref()?, *support))).collect();
        for levels in tuned.chunk_by(|a, b| a.1.field == b.1.field) {
            if was_uniform && Recipe::is_of_unit(&levels[0].0.name) {
                continue;
            }
            let hyperprior = Hyperprior::new(levels.len(), 0.6);
            let logs: Vec<f64> = levels.iter().map(|(group, tuning, _)| (group.scale / tuning.typical).ln()).collect();
            let support: Vec<Support> = levels.iter().map(|level| level.2).collect();
            self.cost += hyperprior.cost(&logs);
            let logs = if climbs { hyperprior.climb(&logs, &support) } else { logs };
            for (((group, tuning, _), log), std) in levels.iter().zip(logs).zip(hyperprior.uncertainty(&support)) {
                self.recipe.scales.insert(group.name.clone(), (tuning.typical * log.exp()).max(tuning.least));
                self.uncertainty.insert(group.name.clone(), std);
            }
        }
        let typical = 0.3 * self.recipe.noise;
        for (std, name) in self.recipe.delays.iter_mut().flatten().zip(Delays::NAMES).filter(|_| subset.tunes_delays) {
            let support =
                groups.iter().find(|(group, _)| group.name == name).map_or_else(Support::default, |found| *found.1);
            let log = [(*std / typical).ln()];
            *std = if climbs && !was_uniform {
                typical * Hyperprior::new(1, 1.5).climb(&log, &[support])[0].exp()
            } else {
                typical
            };
        }
    }

    /// The burial at each column that the rays stay above, with a margin, since other particles' rays go deeper.
    pub fn ray_floor(&self, site: &Site) -> Vec<f64> {
        let (grid, mut deepest) = (site.grid, vec![0.0_f64; site.datum.len()]);
        for &node in &self.rays.columns {
            let column = node as usize % deepest.len();
            deepest[column] = deepest[column].max(site.burial[node as usize]);
        }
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

    /// The geometric mean of the velocity along the rays.
    pub fn ray_velocity(&self) -> f64 {
        let slowness = self.model.slowness(&self.x);
        let (mut sum, mut length) = (0.0, f64::MIN_POSITIVE);
        for (&node, &time) in self.rays.columns.iter().zip(&self.rays.values) {
            let metres = f64::from(time) / slowness[node as usize];
            (sum, length) = (sum - metres * slowness[node as usize].ln(), length + metres);
        }
        (sum / length).exp()
    }
}

/// Half the sum of the squares of both.
fn objective(residual: &[f64], x: &[f64]) -> f64 {
    0.5 * (dot(residual, residual) + dot(x, x))
}
