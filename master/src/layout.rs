//! Picks in the order that workers number them, and the solves that are asked of a pool for them.

use std::sync::Arc;

use steinray_common::Result;
use steinray_common::geometry::{Block, DelayColumns, Geometry, gather_picks};
use steinray_common::settings::Settings;
use steinray_common::task::{Array, Shared, SparseRows, Task, Update, Work};

use crate::plan::Plan;
use crate::pool::Pool;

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
        let (gathers, order) = gather_picks(survey, picks, settings.solver.swaps(survey));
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
