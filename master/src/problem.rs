//! A job with every setting resolved, laid out for the solvers: picks in gather order, unknowns, prior.

use std::sync::Arc;

use steinray_common::Result;
use steinray_common::geometry::{Block, DelayColumns, Geometry, gather_picks};
use steinray_common::settings::Settings;
use steinray_common::task::{Array, Shared, SparseRows, Task, Update, Work};

use crate::plan::Plan;
use crate::pool::Pool;
use crate::prior::Prior;

/// Some of a survey's picks, in the order that workers number them.
pub(crate) struct Layout {
    pub geometry: Arc<Shared<Geometry>>,
    pub blocks: Vec<Block>,
    /// For each pick: its index in the survey.
    pub order: Vec<usize>,
    pub observed: Vec<f64>,
}

impl Layout {
    /// With `delay_unit`, the unknowns include a delay for each of the survey's sources, then each of its receivers.
    pub fn new(plan: &Plan, settings: &Settings, picks: impl Iterator<Item = usize>, delay_unit: Option<f64>) -> Self {
        let survey = &plan.survey;
        let (gathers, order) = gather_picks(survey, picks, settings.solver.swap == Some(true));
        let ends =
            |&k: &usize| [survey.picks[k].source as u32, (survey.sources.len() + survey.picks[k].receiver) as u32];
        let count = survey.sources.len() + survey.receivers.len();
        let delays = delay_unit.map(|unit| DelayColumns { count, of_pick: order.iter().map(ends).collect(), unit });
        let (parameter, eikonal) = (settings.prior.parameter, settings.solver.eikonal);
        let geometry = Geometry { domain: plan.domain.clone(), parameter, eikonal, gathers, delays };
        let observed = order.iter().map(|&k| survey.picks[k].time).collect();
        Self { blocks: geometry.blocks(), geometry: Shared::new(geometry), order, observed }
    }

    pub fn nodes(&self) -> usize {
        self.geometry.domain.model_grid().count()
    }

    pub fn subproblems(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.parts.end)
    }

    /// In s/m at `node` of the model x.
    pub fn slowness_at(&self, x: &[f64], node: usize) -> f64 {
        match self.geometry.domain.is_fixed(node) {
            true => 1.0 / f64::from(self.geometry.domain.fixed[node]),
            false => self.geometry.parameter.slowness(x[node]),
        }
    }

    /// Rounded through the single-precision velocity that a result stores, so that the result predicts the same times.
    pub fn slowness(&self, x: &[f64]) -> Array {
        Shared::new(self.velocity(x).iter().map(|velocity| 1.0 / velocity).collect())
    }

    pub fn velocity(&self, x: &[f64]) -> Vec<f32> {
        (0..self.nodes()).map(|node| (1.0 / self.slowness_at(x, node)) as f32).collect()
    }

    /// The seconds that the delays in x add to `pick`.
    pub fn delay(&self, x: &[f64], pick: usize) -> f64 {
        self.geometry.delays.as_ref().map_or(0.0, |delays| {
            let first = x.len() - delays.count;
            delays.unit * delays.of_pick[pick].iter().map(|&k| x[first + k as usize]).sum::<f64>()
        })
    }

    /// Does each model's `work`, one for each block. `done` gets the model's index and the block, in order.
    pub fn run_each(
        &self,
        pool: &dyn Pool,
        models: &[Array],
        work: Vec<Vec<Work>>,
        mut done: impl FnMut(usize, &Block, Update),
    ) -> Result<()> {
        let mut tasks = Vec::new();
        for (slowness, work) in models.iter().zip(work) {
            tasks.extend(work.into_iter().enumerate().map(|(block, work)| Task {
                block,
                slowness: slowness.clone(),
                work,
            }));
        }
        let blocks = self.blocks.len();
        pool.run(&self.geometry, tasks, &mut |k, update| done(k / blocks, &self.blocks[k % blocks], update))
    }

    /// Does the same `work` on every block of every model.
    pub fn run(
        &self,
        pool: &dyn Pool,
        models: &[Array],
        work: Work,
        done: impl FnMut(usize, &Block, Update),
    ) -> Result<()> {
        self.run_each(pool, models, vec![vec![work; self.blocks.len()]; models.len()], done)
    }

    /// The traveltimes in the model x, and about how many of its rays cross each node's cell.
    pub fn cover(&self, pool: &dyn Pool, x: &[f64]) -> Result<(Vec<f64>, Vec<f32>)> {
        let grid = self.geometry.domain.grid;
        let cell = grid.axes().map(|axis| grid.spacing[axis]).fold(f64::INFINITY, f64::min) as f32;
        let (mut times, mut coverage) = (Vec::new(), vec![0.0; self.nodes()]);
        self.run(pool, &[self.slowness(x)], Work::Coverage, |_, _, update| {
            times.extend(update.times);
            coverage.iter_mut().zip(update.sum).for_each(|(rays, length)| *rays += length / cell);
        })?;
        Ok((times, coverage))
    }

    /// The traveltimes in the model x, and for each pick their derivatives with respect to x at the nodes.
    pub fn linearise(&self, pool: &dyn Pool, x: &[f64]) -> Result<(Vec<f64>, SparseRows)> {
        let (mut times, mut rows) = (Vec::new(), SparseRows::default());
        self.run(pool, &[self.slowness(x)], Work::Jacobian, |_, _, update| {
            times.extend(update.times);
            let before = rows.values.len() as u32;
            rows.ends.extend(update.rows.ends.iter().map(|end| before + end));
            rows.columns.extend(update.rows.columns);
            rows.values.extend(update.rows.values);
        })?;
        Ok((times, rows))
    }

    /// Every pick's time, delays included, in each of the models.
    pub fn predict(&self, pool: &dyn Pool, models: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        let slowness: Vec<Array> = models.iter().map(|x| self.slowness(x)).collect();
        let mut times = vec![Vec::with_capacity(self.order.len()); models.len()];
        let collect = |model: usize, block: &Block, update: Update| {
            let delayed = block.picks.clone().zip(update.times).map(|(k, time)| time + self.delay(models[model], k));
            times[model].extend(delayed);
        };
        self.run(pool, &slowness, Work::Times, collect)?;
        Ok(times)
    }
}

/// Whether `validate.holdout` keeps the survey's pick `index` out of the inversion.
pub(crate) fn is_withheld(settings: &Settings, index: usize) -> bool {
    let every = settings.validate.holdout;
    every > 0 && index % every == every - 1
}

pub(crate) struct Problem {
    pub settings: Settings,
    pub layout: Layout,
    pub prior: Prior,
    /// For each pick: its noise level in seconds.
    pub sigma: Vec<f64>,
    pub withheld: Vec<bool>,
    /// For each delay: how many subproblems hold a copy of it.
    pub delay_copies: Vec<f64>,
}

impl Problem {
    pub fn new(plan: &Plan, settings: Settings) -> Self {
        let (survey, noise) = (&plan.survey, &settings.noise);
        let level = |k: usize| noise.level(survey.picks[k].error);
        // In this unit a delay's column is a little weaker than the penalty, which lets it settle fastest.
        let typical_level = steinray_common::dense::quantile((0..survey.picks.len()).map(level), 0.5);
        let unit = typical_level * (0.3 * settings.solver.alpha.unwrap_or(1.0)).sqrt();
        let statics_std = noise.statics_std.filter(|_| noise.statics == Some(true));
        let layout = Layout::new(plan, &settings, 0..survey.picks.len(), statics_std.map(|_| unit));
        let delay_std = statics_std.map_or(Vec::new(), |std| {
            let [shot, receiver] = std.map(|std| std.max(1e-6 * typical_level) / unit);
            [vec![shot; survey.sources.len()], vec![receiver; survey.receivers.len()]].concat()
        });
        Self {
            prior: Prior::new(&settings.prior, settings.solver.beta, plan.domain.model_grid(), &plan.start, &delay_std),
            sigma: layout.order.iter().map(|&k| level(k)).collect(),
            withheld: layout.order.iter().map(|&k| is_withheld(&settings, k)).collect(),
            delay_copies: delay_copies(&layout.geometry),
            layout,
            settings,
        }
    }

    /// The picks that the inversion fits.
    pub fn fitted(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.withheld.len()).filter(|&pick| !self.withheld[pick])
    }

    /// The mean of `square(pick)` over the fitted picks.
    pub fn mean(&self, square: impl Fn(usize) -> f64) -> f64 {
        self.fitted().map(square).sum::<f64>() / self.fitted().count() as f64
    }

    pub fn chi2(&self, predicted: &[f64], trust: &[f64]) -> f64 {
        self.mean(|pick| trust[pick] * self.standardised(predicted, pick).powi(2))
    }

    /// A pick's residual in units of its noise.
    pub fn standardised(&self, predicted: &[f64], pick: usize) -> f64 {
        (self.layout.observed[pick] - predicted[pick]) / self.sigma[pick]
    }

    /// One over each pick's noise level, lessened by any distrust; 0 if it is withheld.
    pub fn weights(&self, trust: &[f64]) -> Vec<f64> {
        (0..trust.len()).map(|k| if self.withheld[k] { 0.0 } else { trust[k].sqrt() / self.sigma[k] }).collect()
    }
}

fn delay_copies(geometry: &Geometry) -> Vec<f64> {
    let Some(delays) = &geometry.delays else { return Vec::new() };
    let (mut copies, mut last_part) = (vec![0.0; delays.count], vec![usize::MAX; delays.count]);
    let mut picks = delays.of_pick.iter();
    for (part, rays) in geometry.gathers.iter().flat_map(|gather| gather.parts()).enumerate() {
        for &delay in picks.by_ref().take(rays.len()).flatten() {
            if std::mem::replace(&mut last_part[delay as usize], part) != part {
                copies[delay as usize] += 1.0;
            }
        }
    }
    copies
}
