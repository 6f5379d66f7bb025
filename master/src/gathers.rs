//! Picks in the order that workers number them, and the solves that are asked of a pool for them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::add_scaled;
use steinray_common::geometry::{Block, DelayColumns, Geometry, gather_picks};
use steinray_common::settings::Settings;
use steinray_common::survey::{Phase, Survey};
use steinray_common::task::{Array, Shared, SparseRows, Task, Update, Work};
use steinray_model::study::Picks;

use crate::plan::Plan;
use crate::pool::Pool;
use steinray_model::ground::Model;

/// Some of a survey's picks, in the order that workers number them.
pub(crate) struct Gathers {
    pub geometry: Arc<Shared<Geometry>>,
    pub blocks: Vec<Block>,
    /// For each pick: its index in the survey.
    pub order: Vec<usize>,
    pub observed: Vec<f64>,
}

impl Gathers {
    /// With `delay_unit`, the unknowns include a delay for each of the survey's sources, then each of its receivers.
    pub fn new(plan: &Plan, settings: &Settings, picks: impl Iterator<Item = usize>, delay_unit: Option<f64>) -> Self {
        let survey = &plan.survey;
        let mut by_phase: BTreeMap<Phase, Vec<usize>> = BTreeMap::new();
        picks.for_each(|pick| by_phase.entry(survey.phase(pick)).or_default().push(pick));
        let (mut gathers, mut order) = (Vec::new(), Vec::new());
        for picks in by_phase.into_values() {
            let (more, in_order) = gather_picks(survey, picks.into_iter(), settings.solver.swaps(survey));
            gathers.extend(more);
            order.extend(in_order);
        }
        let ends =
            |&k: &usize| [survey.picks[k].source as u32, (survey.sources.len() + survey.picks[k].receiver) as u32];
        let count = survey.sources.len() + survey.receivers.len();
        let delays = delay_unit.map(|unit| DelayColumns { count, of_pick: order.iter().map(ends).collect(), unit });
        let (parameter, eikonal) = (settings.prior.parameter, settings.solver.eikonal);
        let geometry = Geometry { domain: plan.domain.clone(), parameter, eikonal, gathers, delays };
        let observed = order.iter().map(|&k| survey.picks[k].time).collect();
        Self { blocks: geometry.blocks(), geometry: Shared::new(geometry), order, observed }
    }

    /// As a model sees them.
    pub fn picks(&self, survey: &Survey) -> Picks {
        let (picks, mut end) = (|| self.order.iter().map(|&pick| &survey.picks[pick]), 0);
        let run = |run: &[usize]| {
            end += run.len();
            (survey.phase(run[0]), end)
        };
        Picks {
            ends: picks().map(|pick| [pick.source as u32, pick.receiver as u32]).collect(),
            offsets: picks().map(|pick| survey.offset(pick)).collect(),
            observed: self.observed.clone(),
            runs: self.order.chunk_by(|&a, &b| survey.phase(a) == survey.phase(b)).map(run).collect(),
        }
    }

    pub fn nodes(&self) -> usize {
        self.geometry.domain.model_grid().count()
    }

    /// Changes with the grid's shape and with the order of the picks, by which a state's numbers are laid out.
    pub fn checksum(&self) -> u32 {
        let numbers = self.geometry.domain.model_grid().nodes.into_iter().chain(self.order.iter().copied());
        crc32fast::hash(&numbers.flat_map(|number| (number as u64).to_le_bytes()).collect::<Vec<u8>>())
    }

    pub fn subproblems(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.parts.end)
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

    /// The traveltimes in `slowness`, and about how many of its rays cross each node's cell.
    pub fn cover(&self, pool: &dyn Pool, slowness: Array) -> Result<(Vec<f64>, Vec<f32>)> {
        let grid = self.geometry.domain.grid;
        let cell = grid.axes().map(|axis| grid.spacing[axis]).fold(f64::INFINITY, f64::min) as f32;
        let (mut times, mut coverage) = (Vec::new(), vec![0.0; self.nodes()]);
        self.run(pool, &[slowness], Work::Coverage, |_, _, update| {
            times.extend(update.times);
            coverage.iter_mut().zip(update.sum).for_each(|(rays, length)| *rays += length / cell);
        })?;
        Ok((times, coverage))
    }

    /// The traveltimes in `slowness`, and for each pick their derivatives with respect to the parameter at the nodes.
    pub fn linearise(&self, pool: &dyn Pool, slowness: Array) -> Result<(Vec<f64>, SparseRows)> {
        let (mut times, mut rows) = (Vec::new(), SparseRows::default());
        self.run(pool, &[slowness], Work::Jacobian, |_, _, update| {
            times.extend(update.times);
            let before = rows.values.len() as u32;
            rows.ends.extend(update.rows.ends.iter().map(|end| before + end));
            rows.columns.extend(update.rows.columns);
            rows.values.extend(update.rows.values);
        })?;
        Ok((times, rows))
    }

    /// For each x of its model on the nodes: every pick's time, delays included.
    pub fn predict(&self, pool: &dyn Pool, particles: &[(&Model, &[f64])]) -> Result<Vec<Vec<f64>>> {
        let (slowness, mut times): (Vec<Array>, Vec<Vec<f64>>) =
            particles.par_iter().map(|(model, x)| model.for_workers(x)).unzip();
        self.run(pool, &slowness, Work::Times, |particle, block, update| {
            add_scaled(&mut times[particle][block.picks.clone()], 1.0, &update.times);
        })?;
        Ok(times)
    }
}
