//! The climb up the evidence, relinearising as it goes.

use steinray_common::dense::{add_scaled, dot, quantile};
use steinray_common::grid::{X, Y, Z};
use steinray_common::settings::{Choice, Parameter, PerAxis, Settings};
use steinray_common::task::SparseRows;
use steinray_common::{Error, Result};

use super::evidence::{Basis, Errors, Process, Scales, Solution};
use super::{DELAY_EVIDENCE, Noise, Open};
use crate::gathers::Gathers;
use crate::plan::Plan;
use crate::pool::Pool;
use crate::prior::matern;
use steinray_model::ground::{Model, Nodes};
use steinray_model::robust;

/// The subset's size. The cost grows with the cube of the picks.
const MOST_PICKS: usize = 1000;

const ROUNDS: usize = 12;

pub(super) struct Found {
    pub scales: Scales,
    pub noise: Noise,
    /// The mean size of a node's differences to the next nodes, under the Gaussian prior found.
    pub typical_step: f64,
}

/// A weak log-normal prior on one scale, and its limits.
#[derive(Clone, Copy)]
struct Hyperprior {
    centre: f64,
    width: f64,
    limits: [f64; 2],
}

struct Search<'a> {
    process: Process<'a>,
    errors: &'a Errors,
    hyperpriors: &'a [Hyperprior; 6],
}

/// A set of scales, solved.
struct Point {
    scales: Scales,
    signal: std::sync::Arc<Vec<f64>>,
    solution: Solution,
    cost: f64,
}

/// One model's fit to the subset of the picks.
struct Fit {
    gathers: Gathers,
    model: Model,
    /// The start model, as the parameter.
    start: Vec<f64>,
    x: Vec<f64>,
    /// At x: each pick's residual, and its row of the Jacobian.
    misfit: Vec<f64>,
    rows: SparseRows,
}

pub(super) fn run(plan: &Plan, settings: &Settings, open: Open, pool: &dyn Pool) -> Result<Found> {
    let mut fit = Fit::new(plan, settings, pool)?;
    let picks = || fit.gathers.order.iter().map(|&index| &plan.survey.picks[index]);
    let mut errors = Errors {
        level: picks().map(|pick| settings.noise.level(pick.error)).collect(),
        trust: vec![1.0; fit.misfit.len()],
        ends: picks().map(|pick| [pick.source, pick.receiver]).collect(),
        floor: settings.noise.floor.unwrap_or(0.0),
    };
    let scatter = robust::scale(fit.misfit.iter().zip(&errors.level).map(|(misfit, level)| misfit / level));
    let (mut scales, hyperpriors, directions) = set_out(plan, settings, open, &errors, scatter);
    let basis = Basis::new(plan.domain.model_grid(), scales.length());

    let (mut blunders, mut round) = (false, 0);
    loop {
        let process = Process::new(&basis, &fit.rows, &fit.misfit, &fit.coefficients(&basis, &fit.x));
        let search = Search { process, errors: &errors, hyperpriors: &hyperpriors };
        let mut point = search.point(scales, None).ok_or_else(unsolvable)?;
        // Lengths are dear to vary, and mean little until the rays are about right.
        let vary_lengths = round >= 2 && round % 2 == 1;
        for direction in directions.iter().filter(|direction| vary_lengths || !changes_length(direction)) {
            point = search.climb(point, direction);
        }
        scales = point.scales;
        round += 1;
        if round == ROUNDS {
            if settings.noise.statics.is_none() && open.delay_std {
                scales = search.with_delays_if_earned(&point, &directions);
            }
            let delay_std = Some([scales[Scales::SHOT], scales[Scales::RECEIVER]]).filter(|std| std[0] > 0.0);
            let noise = Noise { classes: Vec::new(), factor: scales[Scales::NOISE], delay_std, blunders };
            return Ok(Found { scales, noise, typical_step: typical_step(&basis, &scales) });
        }
        fit.step_towards(&search.process.coefficients(&scales, &point.solution), &basis, &scales, &errors, pool)?;

        let residuals = point.solution.leave_one_out(&errors, &scales);
        let bulk = robust::scale(residuals.iter().copied());
        blunders = robust::has_blunders(&residuals);
        let distrust = settings.noise.robust.unwrap_or(blunders) && round >= 2 && bulk > 0.0;
        errors.trust = residuals.iter().map(|z| if distrust { robust::trust(z / bulk) } else { 1.0 }).collect();
    }
}

impl Fit {
    fn new(plan: &Plan, settings: &Settings, pool: &dyn Pool) -> Result<Self> {
        let gathers = Gathers::new(plan, settings, super::subset(plan, settings, MOST_PICKS, false).into_iter(), None);
        let nodes = Box::new(Nodes::new(plan.start.len(), &settings.prior));
        let model = Model::new(vec![nodes], &plan.domain, gathers.order.len());
        let start = settings.prior.parameter.of_model(&plan.start);
        let (x, misfit, rows) = (start.clone(), Vec::new(), SparseRows::default());
        let mut fit = Self { gathers, model, start, x, misfit, rows };
        fit.linearise(pool)?;
        Ok(fit)
    }

    fn linearise(&mut self, pool: &dyn Pool) -> Result<()> {
        let (times, rows) = self.gathers.linearise(pool, self.model.shared_slowness(&self.x))?;
        (self.misfit, self.rows) = (self.residual(&times), rows);
        Ok(())
    }

    fn residual(&self, times: &[f64]) -> Vec<f64> {
        self.gathers.observed.iter().zip(times).map(|(observed, time)| observed - time).collect()
    }

    /// Of the departure of x from the start model.
    fn coefficients(&self, basis: &Basis, x: &[f64]) -> Vec<f64> {
        let mut offset: Vec<f64> = x.iter().zip(&self.start).map(|(x, start)| x - start).collect();
        basis.cosine.forward(&mut offset);
        basis.select(&offset)
    }

    /// The Gauss-Newton step to the coefficients `goal`, shortened to where the objective is least.
    fn step_towards(
        &mut self,
        goal: &[f64],
        basis: &Basis,
        scales: &Scales,
        errors: &Errors,
        pool: &dyn Pool,
    ) -> Result<()> {
        let mut step = goal.to_vec();
        add_scaled(&mut step, -1.0, &self.coefficients(basis, &self.x));
        let step = basis.field(&step);
        let noise = errors.factor(scales, vec![0.0; self.misfit.len().pow(2)]).ok_or_else(unsolvable)?;
        let variances = basis.variances(scales[Scales::STD], scales.length());
        let objective = |x: &[f64], misfit: &[f64]| {
            let mut weighted = misfit.to_vec();
            noise.solve(&mut weighted);
            let coefficients = self.coefficients(basis, x);
            dot(&weighted, misfit) + coefficients.iter().zip(&variances).map(|(c, v)| c * c / v).sum::<f64>()
        };
        let trials = [1.0, 0.6, 0.3, 0.1].map(|length| {
            let mut x = self.x.clone();
            add_scaled(&mut x, length, &step);
            self.model.clip(&mut x);
            x
        });
        let predicted = self.gathers.predict(pool, &trials.each_ref().map(|x| (&self.model, &x[..])))?;
        let costs = trials.into_iter().zip(predicted).map(|(x, times)| (objective(&x, &self.residual(&times)), x));
        self.x = costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Vec::new(), |best| best.1);
        self.linearise(pool)
    }
}

fn unsolvable() -> Error {
    Error::input(
        "the noise and the prior could not be estimated from these picks; set noise.sigma, prior.std and prior.length",
    )
}

fn changes_length(direction: &[f64; 6]) -> bool {
    direction[Scales::HORIZONTAL] != 0.0 || direction[Scales::VERTICAL] != 0.0
}

/// The first scales, their priors, and the directions in their logarithms along which to search.
/// `scatter` is the start model's misfit in nominal noise levels.
fn set_out(
    plan: &Plan,
    settings: &Settings,
    open: Open,
    errors: &Errors,
    scatter: f64,
) -> (Scales, [Hyperprior; 6], Vec<[f64; 6]>) {
    let (grid, prior, noise) = (plan.domain.grid, &settings.prior, &settings.noise);
    let extent = |axis: usize| (grid.nodes[axis] - 1) as f64 * grid.spacing[axis];
    let (span, depth) = (extent(X).max(extent(Y)).max(extent(Z)), extent(Z));
    let size = match prior.parameter {
        Parameter::LogSlowness => 1.0,
        Parameter::Slowness => 1e3 / quantile(plan.start.iter().copied(), 0.5),
    };
    let level = quantile(errors.level.iter().copied(), 0.5);
    let first_noise = if open.noise { (0.5 * scatter).max(errors.floor / level) } else { 1.0 };
    let delay =
        Hyperprior { centre: 0.3 * first_noise * level, width: 3.0, limits: [0.1 * errors.floor.min(level), f64::MAX] };
    let length =
        |extent: f64, centre: f64, spacing: f64| Hyperprior { centre, width: 1.0, limits: [spacing, 2.0 * extent] };
    let hyperpriors = [
        Hyperprior { centre: 0.25 * size, width: 0.7, limits: [0.02 * size, size] },
        length(span, 0.1 * span, grid.spacing[X]),
        length(depth, (0.2 * depth).min(0.1 * span), grid.spacing[Z]),
        Hyperprior { centre: first_noise, width: 3.0, limits: [errors.floor / level, f64::MAX] },
        delay,
        delay,
    ];

    let mut scales = Scales(hyperpriors.map(|hyperprior| hyperprior.centre));
    if let Some(std) = prior.std.and_then(Choice::value) {
        scales.0[Scales::STD] = std;
    }
    if let Some([horizontal, _, vertical]) = prior.length.as_ref().and_then(PerAxis::xyz) {
        (scales.0[Scales::HORIZONTAL], scales.0[Scales::VERTICAL]) = (horizontal, vertical);
    }
    let delays = super::tries_delays(plan, noise);
    let delay_std = noise.statics_std.unwrap_or([delay.centre; 2]).map(|std| if delays { std } else { 0.0 });
    scales.0[Scales::SHOT..].copy_from_slice(&delay_std);

    // Without a Gaussian prior of the user's, the one that stands in for it here is wholly free.
    let (std, lengths) = (prior.std.and_then(Choice::value).is_none(), prior.length.is_none());
    // The picks see the roughness at short scales, which stays the same while std grows as length^smoothness.
    let smoothness = if std { 2.0 - plan.domain.model_grid().axes().count() as f64 / 2.0 } else { 0.0 };
    let directions = [
        (open.noise, [0.0, 0.0, 0.0, 1.0, 0.0, 0.0]),
        (std, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
        (delays && open.delay_std, [0.0, 0.0, 0.0, 0.0, 1.0, 0.0]),
        (delays && open.delay_std, [0.0, 0.0, 0.0, 0.0, 0.0, 1.0]),
        (lengths, [smoothness, 1.0, 1.0, 0.0, 0.0, 0.0]),
        (lengths && !plan.domain.layered, [0.0, 0.7, -0.7, 0.0, 0.0, 0.0]),
    ];
    (scales, hyperpriors, directions.into_iter().filter(|(free, _)| *free).map(|(_, direction)| direction).collect())
}

fn typical_step(basis: &Basis, scales: &Scales) -> f64 {
    let variances = matern::variances(&basis.cosine, &basis.grid, scales[Scales::STD], scales.length());
    (dot(&variances, &basis.cosine.roughness([1.0; 3])) / variances.len() as f64).sqrt()
}

impl Search<'_> {
    /// Solves at `scales`, reusing the signal of `near` if the lengths are the same.
    fn point(&self, scales: Scales, near: Option<&Point>) -> Option<Point> {
        let near = near.filter(|near| near.scales.length() == scales.length());
        let signal = near.map_or_else(|| self.process.signal(scales.length()).into(), |near| near.signal.clone());
        let solution = self.process.solve(self.errors, &scales, &signal)?;
        let prior_cost = |(scale, hyperprior): (&f64, &Hyperprior)| {
            0.5 * ((scale / hyperprior.centre).ln() / hyperprior.width).powi(2)
        };
        let cost = solution.cost
            + scales.0.iter().zip(self.hyperpriors).filter(|(scale, _)| **scale > 0.0).map(prior_cost).sum::<f64>();
        Some(Point { scales, signal, solution, cost })
    }

    /// One step along `direction`, to the low point of a parabola through three trials.
    fn climb(&self, from: Point, direction: &[f64; 6]) -> Point {
        const PROBE: f64 = 0.25;
        let at = |distance: f64| {
            let mut scales = from.scales;
            for ((scale, along), hyperprior) in scales.0.iter_mut().zip(direction).zip(self.hyperpriors) {
                if *along != 0.0 {
                    *scale = (*scale * (distance * along).exp()).min(hyperprior.limits[1]).max(hyperprior.limits[0]);
                }
            }
            // Ground is layered more often than columnar. Left free, columns would explain any anisotropy between wells.
            if changes_length(direction) && scales[Scales::HORIZONTAL] < scales[Scales::VERTICAL] {
                let length = (scales[Scales::HORIZONTAL] * scales[Scales::VERTICAL]).sqrt();
                scales.0[Scales::HORIZONTAL..=Scales::VERTICAL].fill(length);
            }
            self.point(scales, Some(&from))
        };
        let (Some(behind), Some(ahead)) = rayon::join(|| at(-PROBE), || at(PROBE)) else { return from };
        let (slope, bend) = ((ahead.cost - behind.cost) / 2.0, ahead.cost + behind.cost - 2.0 * from.cost);
        let distance = (-PROBE * slope / bend.max(1e-9)).clamp(-3.0 * PROBE, 3.0 * PROBE);
        let low = (distance.abs() > 0.02).then(|| at(distance)).flatten();
        [behind, ahead]
            .into_iter()
            .chain(low)
            .fold(from, |best, point| if point.cost < best.cost { point } else { best })
    }

    /// The scales of `point` if its delays add enough evidence, and otherwise the best scales without them.
    fn with_delays_if_earned(&self, point: &Point, directions: &[[f64; 6]]) -> Scales {
        let plain = (point.scales[Scales::SHOT] > 0.0).then(|| self.without_delays(point, directions)).flatten();
        plain
            .filter(|plain| plain.solution.cost < point.solution.cost + DELAY_EVIDENCE)
            .map_or(point.scales, |p| p.scales)
    }

    fn without_delays(&self, with: &Point, directions: &[[f64; 6]]) -> Option<Point> {
        let mut scales = with.scales;
        scales.0[Scales::SHOT..].fill(0.0);
        let cheap =
            directions.iter().filter(|direction| !changes_length(direction) && direction[Scales::SHOT..] == [0.0; 2]);
        Some(
            cheap
                .clone()
                .chain(cheap)
                .fold(self.point(scales, Some(with))?, |point, direction| self.climb(point, direction)),
        )
    }
}
