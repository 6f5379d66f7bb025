//! Errands for particles of layered ground, on some of a survey's picks, and where they are run.
//!
//! A worker usually takes a particle's whole errand, sweeps and all, which leaves the master and the wire next to
//! nothing. Where the survey is too large for that, the master runs the errand, and the pool sweeps its sources in shares.
//! The choice follows from the job alone, never from the workers at hand.

use std::ops::Range;
use std::sync::Arc;

use steinray_common::Result;
use steinray_common::geometry::Geometry;
use steinray_common::task::{Array, Document, Order, Shared, Task, Work};
use steinray_model::fit::{Aim, Walk};
use steinray_model::ground::{Model, Recipe};
use steinray_model::order::{ANY_LENGTH, Answer, Errand, Goal, Request, Share, add_runs, encode};
use steinray_model::scene::{Arrivals, Rays, Relocate, Sections, Tracer};
use steinray_model::study::{Picks, Study, share_of};

use crate::gathers::Gathers;
use crate::plan::Plan;
use crate::pool::Pool;

/// With more picks than this the pool shares the sources: of one model alone, and of every particle.
const MOST_FOR_ONE_MODEL: usize = 40_000;
const MOST_FOR_ONE_WORKER: usize = 200_000;

const PICKS_IN_A_SHARE: usize = 8_000;
const MOST_SHARES: usize = 64;

/// What one particle is to do.
pub(crate) struct Assignment<'a> {
    pub recipe: &'a Recipe,
    /// The recipe's, from `Commission::outline`.
    pub model: &'a Model,
    pub aim: Aim,
    pub walk: Walk,
    pub goal: Goal,
    pub curvature: Option<Array>,
}

impl<'a> Assignment<'a> {
    /// At x, with no weight on any pick.
    pub fn at(recipe: &'a Recipe, model: &'a Model, x: Vec<f64>, goal: Goal) -> Self {
        Self { recipe, model, aim: Aim::default(), walk: Walk { x, ..Walk::default() }, goal, curvature: None }
    }
}

pub(crate) struct Commission {
    geometry: Arc<Shared<Geometry>>,
    study: Study,
    document: Document,
    /// The study with no picks. Its models have every unknown, and are quick to make.
    pub outline: Study,
    /// The picks of each share. None if every errand goes whole.
    shares: Vec<Range<usize>>,
    is_ensemble_shared: bool,
}

impl Commission {
    pub fn new(plan: &Plan, gathers: &Gathers) -> Self {
        let study = Study::new(plan.setting(), gathers.picks(&plan.survey));
        let (picks, blocks) = (gathers.order.len(), study.picks.blocks(&gathers.geometry.gathers));
        // An earthquake is located with all of its stations at once.
        let is_large = picks > MOST_FOR_ONE_MODEL && plan.survey.events.is_empty();
        let count = if is_large { (picks / PICKS_IN_A_SHARE).min(MOST_SHARES).min(gathers.blocks.len()) } else { 0 };
        let span = |share: usize| {
            let blocks = share_of(&blocks, share, count);
            blocks[0].picks.start..blocks[blocks.len() - 1].picks.end
        };
        Self {
            geometry: gathers.geometry.clone(),
            document: Shared::new(encode(&study)),
            outline: Study::new(study.setting.clone(), Picks::default()),
            shares: (0..count).map(span).collect(),
            is_ensemble_shared: picks > MOST_FOR_ONE_WORKER,
            study,
        }
    }

    /// An answer for each assignment, in order.
    pub fn run<'a>(
        &self,
        pool: &dyn Pool,
        assignments: impl IntoIterator<Item = Assignment<'a>>,
    ) -> Result<Vec<Answer>> {
        let assignments: Vec<Assignment<'a>> = assignments.into_iter().collect();
        let is_shared = !self.shares.is_empty() && (self.is_ensemble_shared || assignments.len() < self.shares.len());
        let (mut tasks, mut answers) = (Vec::new(), Vec::new());
        for Assignment { recipe, model, aim, walk, goal, curvature } in assignments {
            let errand = Errand { recipe: recipe.clone(), aim, walk, goal };
            if is_shared {
                let (tracer, array) = (Pooled { commission: self, pool }, curvature.as_ref().map(|array| &array[..]));
                answers.push(Answer::new(errand.run(&self.study, &tracer, array)?));
                continue;
            }
            let lengths = goal.lengths(model, self.study.picks.observed.len());
            let mut order = Order::new(self.document.clone(), encode(&Request::Whole(errand.into())), lengths);
            (order.array, order.kind) = (curvature, 4 + goal.kind());
            // The worker makes the slowness itself.
            tasks.push(Task { block: 0, slowness: Shared::new(Vec::new()), work: Work::Order(order) });
        }
        if !tasks.is_empty() {
            pool.run(&self.geometry, tasks, &mut |_, update| answers.push(Answer::new(update.vectors)))?;
        }
        Ok(answers)
    }
}

/// The whole pool, as the tracer of one model.
#[derive(Clone, Copy)]
struct Pooled<'a> {
    commission: &'a Commission,
    pool: &'a dyn Pool,
}

/// Rays that the workers keep, or trace again.
struct PooledRays<'a> {
    pooled: Pooled<'a>,
    sections: Sections,
    scene: Array,
}

impl PooledRays<'_> {
    /// Hands `done` each share's answer in turn.
    fn sweep(
        &self,
        array: Option<Array>,
        ask: impl Fn(Range<usize>) -> Share,
        mut done: impl FnMut(Vec<f64>),
    ) -> Result<()> {
        let Commission { geometry, document, shares, .. } = self.pooled.commission;
        let task = |(block, picks): (usize, &Range<usize>)| {
            let sweep = ask(picks.clone());
            let (kind, length) = match sweep {
                Share::Times => (0, picks.len()),
                Share::Rays => (1, picks.len()),
                Share::Apply => (2, picks.len()),
                Share::Transposed(_) => (3, ANY_LENGTH),
            };
            let Sections { interfaces, shortcuts, .. } = self.sections;
            let request = Request::Share { shares: shares.len(), interfaces, shortcuts, sweep };
            let mut order = Order::new(document.clone(), encode(&request), vec![length]);
            (order.array, order.kind, order.keep) = (array.clone(), kind, kind > 0);
            Task { block, slowness: self.scene.clone(), work: Work::Order(order) }
        };
        let tasks = shares.iter().enumerate().map(task).collect();
        self.pooled.pool.run(geometry, tasks, &mut |_, mut update| done(update.vectors.swap_remove(0)))
    }

    /// A number for each pick.
    fn by_pick(&self, array: Option<Array>, share: Share) -> Result<Vec<f64>> {
        let mut all = Vec::new();
        self.sweep(array, |_| share.clone(), |more| all.extend(more))?;
        Ok(all)
    }
}

impl Tracer for Pooled<'_> {
    fn solve(&self, sections: &Sections, scene: Vec<f32>, rays: bool, _: &mut Relocate) -> Result<Arrivals<'_>> {
        let kept = PooledRays { pooled: *self, sections: sections.clone(), scene: Shared::new(scene) };
        let times = kept.by_pick(None, if rays { Share::Rays } else { Share::Times })?;
        Ok((times, rays.then(|| Box::new(kept) as Box<dyn Rays>)))
    }
}

impl Rays for PooledRays<'_> {
    fn apply(&self, change: Vec<f32>) -> Result<Vec<f64>> {
        self.by_pick(Some(Shared::new(change)), Share::Apply)
    }

    fn transposed(&self, by_pick: &[f64]) -> Result<Vec<f64>> {
        let mut sum = vec![0.0; self.sections.ground()];
        self.sweep(None, |picks| Share::Transposed(by_pick[picks].to_vec()), |runs| add_runs(&mut sum, &runs))?;
        Ok(sum)
    }
}
