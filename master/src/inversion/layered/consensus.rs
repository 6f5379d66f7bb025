//! The consensus for a layered model: the workers' usual sweep, with conjugate gradients on the master.
//!
//! A layered model's directions differ a millionfold in stiffness, which ADMM's one penalty cannot serve. So the
//! penalty is taken to its limit, where every source's copy of the model is the particle itself, and the local update
//! is the source's share of the gradient. With G the model's derivative and P the prior's precision:
//!
//! ```text
//! worker  w_i = J_i' (r_i - J_i G d)
//! master  (G'J'J G + P + damping) step = G'J' r - P (x - x0)       a sweep for each conjugate direction d
//! ```

use faer::Mat;
use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::{add_scaled, dot};
use steinray_common::geometry::Block;
use steinray_common::random::{Purpose, Stream};
use steinray_common::task::{Array, RIGID, Shared, Sweep, Work};

use super::curvature::Curvature;
use super::objective::Objective;
use crate::gathers::Gathers;
use crate::model::{Derivative, Model};
use crate::pool::Pool;

/// Particles that are preconditioned in one matrix product. It is fixed, so bits do not depend on the threads.
const TOGETHER: usize = 8;

/// A step is good enough once the objective could fall by less than about this many nats more.
const SETTLED: f64 = 0.3;

/// Or by less than this share of what the step already promises.
const SHARE_LEFT: f64 = 0.01;

/// A model linearised at one x, with the weights that the workers cache its rays under.
pub(super) struct Linearised<'a> {
    slowness: Array,
    derivative: Derivative<'a>,
    objective: &'a Objective,
    /// For each datum.
    pub predicted: Vec<f64>,
    /// Of minus the objective.
    pub gradient: Vec<f64>,
}

/// One sweep's question: the data should be `target`, less `gain` traveltimes, less what `step` of log slowness adds.
struct Question<'a> {
    at: &'a Linearised<'a>,
    step: Option<Array>,
    target: Vec<f64>,
    gain: f64,
}

/// For each question: the traveltimes, and G'J' times the weighted residual.
fn sweep(
    gathers: &Gathers,
    pool: &dyn Pool,
    questions: &[Question<'_>],
    keep: bool,
) -> Result<Vec<(Vec<f64>, Vec<f64>)>> {
    let tasks = |Question { at, step, target, gain }: &Question<'_>| {
        let task = |block: &Block| Sweep {
            step: step.clone(),
            previous: None,
            target: target[block.picks.clone()].to_vec(),
            gain: *gain,
            weight: at.objective.weight[block.picks.clone()].to_vec(),
            dual: vec![0.0; block.picks.len()],
            penalty: vec![RIGID; block.parts.len()],
            rule: None,
            weighted: true,
            keep,
        };
        gathers.blocks.iter().map(task).map(Work::Sweep).collect()
    };
    let slowness: Vec<Array> = questions.iter().map(|question| question.at.slowness.clone()).collect();
    let mut answers = vec![(Vec::new(), vec![0.0; gathers.nodes()], Vec::new()); questions.len()];
    gathers.run_each(pool, &slowness, questions.iter().map(tasks).collect(), |k, _, update| {
        let (times, sum, residual) = &mut answers[k];
        times.extend(update.times);
        sum.iter_mut().zip(update.sum).for_each(|(sum, more)| *sum += f64::from(more));
        residual.extend(update.dual.iter().map(|y| RIGID * y));
    })?;
    let gather = |(Question { at, target, .. }, answer): (&Question<'_>, _)| {
        let (times, sum, mut residual): (Vec<f64>, Vec<f64>, Vec<f64>) = answer;
        // The boreholes' data have no rays, and stay on the master.
        let weight = &at.objective.weight;
        residual.extend((residual.len()..weight.len()).map(|datum| weight[datum] * target[datum]));
        residual.iter_mut().zip(weight).for_each(|(residual, weight)| *residual *= weight);
        (times, at.derivative.transposed(sum, &residual))
    };
    Ok(questions.par_iter().zip(answers).map(gather).collect())
}

/// Solves for each model's times and rays at its x. `keep` asks the workers to cache them for further sweeps.
pub(super) fn linearise<'a>(
    gathers: &Gathers,
    pool: &dyn Pool,
    points: &[(&'a Model, &'a Objective, &[f64])],
    keep: bool,
) -> Result<Vec<Linearised<'a>>> {
    let prepare = |&(model, objective, x): &(&'a Model, &'a Objective, &[f64])| {
        let (slowness, predicted, derivative) = model.linearise(x);
        let gradient = (0..x.len()).map(|k| objective.precision[k] * (objective.centre[k] - x[k])).collect();
        Linearised { slowness, derivative, objective, predicted, gradient }
    };
    let mut batch: Vec<Linearised<'a>> = points.par_iter().map(prepare).collect();
    let answers = sweep(gathers, pool, &batch.iter().map(Linearised::residual).collect::<Vec<_>>(), keep)?;
    for (one, (times, of_data)) in batch.iter_mut().zip(answers) {
        add_scaled(&mut one.predicted, 1.0, &times);
        add_scaled(&mut one.gradient, 1.0, &of_data);
    }
    Ok(batch)
}

impl Linearised<'_> {
    /// Asks for the gradient of the misfit. Until it is answered, `predicted` lacks the traveltimes.
    fn residual(&self) -> Question<'_> {
        let target = self.objective.target.iter().zip(&self.predicted).map(|(target, direct)| target - direct);
        Question { at: self, step: None, target: target.collect(), gain: 1.0 }
    }

    /// Asks for minus G'J'J G `direction`.
    fn product(&self, direction: &[f64]) -> Question<'_> {
        let (at_nodes, direct) = self.derivative.apply(direction);
        Question { at: self, step: Some(Shared::new(at_nodes)), target: direct.iter().map(|d| -d).collect(), gain: 0.0 }
    }

    /// From `rank` sweeps along random directions, `at_once` at a time.
    pub fn curvature(&self, gathers: &Gathers, pool: &dyn Pool, rank: usize, at_once: usize) -> Result<Curvature> {
        let mut stream = Stream::new(0, Purpose::Curvature, 0, 0);
        let probes = Mat::from_fn(self.gradient.len(), rank, |_, _| stream.normal());
        let mut products = Mat::zeros(self.gradient.len(), rank);
        for first in (0..rank).step_by(at_once) {
            let columns = (first..rank.min(first + at_once)).into_par_iter();
            let questions: Vec<Question<'_>> = columns.map(|k| self.product(probes.col_as_slice(k))).collect();
            for (k, (_, product)) in sweep(gathers, pool, &questions, true)?.into_iter().enumerate() {
                add_scaled(products.col_as_slice_mut(first + k), -1.0, &product);
            }
        }
        Curvature::new(probes.as_ref(), products.as_ref())
    }
}

/// One particle's Gauss-Newton step, while conjugate gradients find it.
pub(super) struct Newton<'a> {
    at: &'a Linearised<'a>,
    curvature: &'a Curvature,
    damping: f64,
    pub step: Vec<f64>,
    residual: Vec<f64>,
    preconditioned: Vec<f64>,
    direction: Vec<f64>,
    /// The residual times its preconditioned self: about twice what the objective could still fall by.
    pub remaining: f64,
}

impl<'a> Newton<'a> {
    pub fn new(at: &'a Linearised<'a>, curvature: &'a Curvature, damping: f64) -> Self {
        let (residual, zeros) = (at.gradient.clone(), vec![0.0; at.gradient.len()]);
        let (step, direction, preconditioned) = (zeros.clone(), zeros, Vec::new());
        Self { at, curvature, damping, step, residual, preconditioned, direction, remaining: f64::INFINITY }
    }

    /// How far the objective would fall over the step, were the problem linear.
    pub fn promise(&self) -> f64 {
        0.5 * (dot(&self.step, &self.at.gradient)
            + dot(&self.step, &self.residual)
            + self.damping * dot(&self.step, &self.step))
    }

    /// Turns to the next conjugate direction.
    fn turn(&mut self) {
        let remaining = dot(&self.residual, &self.preconditioned);
        add_scaled(&mut self.preconditioned, remaining / self.remaining, &self.direction);
        (self.direction, self.remaining) = (std::mem::take(&mut self.preconditioned), remaining);
    }

    /// Goes to the minimum along the direction, given the workers' answer to `Linearised::product`.
    fn advance(&mut self, mut product: Vec<f64>) {
        for ((product, direction), precision) in
            product.iter_mut().zip(&self.direction).zip(&self.at.objective.precision)
        {
            *product = (precision + self.damping) * direction - *product;
        }
        let length = self.remaining / dot(&product, &self.direction).max(f64::MIN_POSITIVE);
        add_scaled(&mut self.step, length, &self.direction);
        add_scaled(&mut self.residual, -length, &product);
    }
}

/// Finds every step of the batch, in at most so many sweeps.
pub(super) fn solve(gathers: &Gathers, pool: &dyn Pool, batch: &mut [Newton<'_>], sweeps: usize) -> Result<()> {
    let mut active: Vec<&mut Newton<'_>> = batch.iter_mut().collect();
    for count in 1..=sweeps {
        let of_one_family = active.par_chunk_by_mut(|a, b| std::ptr::eq(a.curvature, b.curvature));
        of_one_family.flat_map(|family| family.par_chunks_mut(TOGETHER)).for_each(|together| {
            together.iter_mut().for_each(|one| one.preconditioned = one.residual.clone());
            let curvature = together[0].curvature;
            curvature
                .apply(together.iter_mut().map(|one| (&mut one.preconditioned, 1.0 + one.damping)).collect(), -1.0);
            together.iter_mut().for_each(|one| one.turn());
        });
        active.retain(|one| one.remaining > 2.0 * SETTLED.max(SHARE_LEFT * one.promise()));
        if active.is_empty() {
            break;
        }
        let questions: Vec<Question<'_>> = active.par_iter().map(|one| one.at.product(&one.direction)).collect();
        let answers = sweep(gathers, pool, &questions, count < sweeps)?;
        active.par_iter_mut().zip(answers).for_each(|(one, (_, product))| one.advance(product));
    }
    Ok(())
}
