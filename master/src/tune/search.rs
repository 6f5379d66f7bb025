//! The climb up the evidence, relinearising as it goes.

use steinray_common::dense::{add_scaled, dot, quantile};
use steinray_common::grid::{X, Y, Z};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::{Choice, Parameter, PerAxis, Settings};
use steinray_common::{Error, Result};

use super::Open;
use super::evidence::{Basis, Errors, Process, Scales, Solution};
use crate::layout::Layout;
use crate::plan::Plan;
use crate::pool::Pool;
use crate::prior::matern;
use crate::problem::is_withheld;
use crate::robust;

/// The subset's size. The cost grows with the cube of the picks, and with the gathers.
const MOST_PICKS: usize = 1000;
const MOST_GATHERS: usize = 32;

const ROUNDS: usize = 12;

/// The evidence, in nats, that delays must add to be worth having.
const DELAY_EVIDENCE: f64 = 4.0;

pub(super) struct Found {
    pub scales: Scales,
    /// The picks are better explained with shot and receiver delays.
    pub delays: bool,
    /// The picks have gross outliers among them.
    pub blunders: bool,
    /// The mean size of a node's differences to the next nodes, under the Gaussian prior found.
    pub typical_step: f64,
}

/// A weak log-normal belief about one scale, and its limits.
#[derive(Clone, Copy)]
struct Belief {
    centre: f64,
    width: f64,
    limits: [f64; 2],
}

struct Search<'a> {
    process: Process<'a>,
    errors: &'a Errors,
    beliefs: &'a [Belief; 6],
}

/// A set of scales, solved.
struct Point {
    scales: Scales,
    signal: std::sync::Arc<Vec<f64>>,
    solution: Solution,
    cost: f64,
}

pub(super) fn run(plan: &Plan, settings: &Settings, open: Open, pool: &dyn Pool) -> Result<Found> {
    let layout = Layout::new(plan, settings, subset(plan, settings).into_iter(), None);
    let parameter = settings.prior.parameter;
    let start = parameter.of_model(&plan.start);
    let [high, low] = plan.velocity_range.map(|velocity| parameter.of_velocity(velocity));
    let picks = || layout.order.iter().map(|&index| &plan.survey.picks[index]);
    let mut errors = Errors {
        level: picks().map(|pick| settings.noise.level(pick.error)).collect(),
        trust: vec![1.0; layout.order.len()],
        ends: picks().map(|pick| [pick.source, pick.receiver]).collect(),
        floor: settings.noise.floor.unwrap_or(0.0),
    };
    let residual = |times: &[f64]| layout.observed.iter().zip(times).map(|(t, g)| t - g).collect::<Vec<f64>>();

    let mut x = start.clone();
    let (times, mut rows) = layout.linearise(pool, &x)?;
    let mut misfit = residual(&times);
    let scatter = robust::scale(misfit.iter().zip(&errors.level).map(|(misfit, level)| misfit / level));
    let (mut scales, beliefs, directions) = set_out(plan, settings, open, &errors, scatter);
    let basis = Basis::new(plan.domain.model_grid(), scales.length());
    let coefficients_of = |x: &[f64]| {
        let mut offset: Vec<f64> = x.iter().zip(&start).map(|(x, start)| x - start).collect();
        basis.cosine.forward(&mut offset);
        basis.select(&offset)
    };

    let (mut blunders, mut round) = (false, 0);
    loop {
        let coefficients = coefficients_of(&x);
        let search =
            Search { process: Process::new(&basis, &rows, &misfit, &coefficients), errors: &errors, beliefs: &beliefs };
        let mut point = search.point(scales, None).ok_or_else(unsolvable)?;
        // Lengths are dear to vary, and mean little until the rays are about right.
        let vary_lengths = round >= 2 && round % 2 == 1;
        for direction in directions.iter().filter(|direction| vary_lengths || !changes_length(direction)) {
            point = search.climb(point, direction);
        }
        scales = point.scales;
        round += 1;
        if round == ROUNDS {
            let undecided = settings.noise.statics.is_none() && open.delay_std && scales[Scales::SHOT] > 0.0;
            let plain = undecided.then(|| search.without_delays(&point, &directions)).flatten();
            if let Some(plain) = plain.filter(|plain| plain.solution.cost < point.solution.cost + DELAY_EVIDENCE) {
                scales = plain.scales;
            }
            return Ok(Found {
                scales,
                delays: scales[Scales::SHOT] > 0.0,
                blunders,
                typical_step: typical_step(&basis, &scales),
            });
        }

        // A Gauss-Newton step, shortened until the objective falls.
        let mut step = search.process.coefficients(&scales, &point.solution);
        add_scaled(&mut step, -1.0, &coefficients);
        let step = basis.field(&step);
        let noise = errors.factor(&scales, vec![0.0; misfit.len().pow(2)]).ok_or_else(unsolvable)?;
        let variances = basis.variances(scales[Scales::STD], scales.length());
        let objective = |x: &[f64], misfit: &[f64]| {
            let mut weighted = misfit.to_vec();
            noise.solve(&mut weighted);
            dot(&weighted, misfit) + coefficients_of(x).iter().zip(&variances).map(|(c, v)| c * c / v).sum::<f64>()
        };
        let trial = |length: f64| x.iter().zip(&step).map(|(x, step)| (x + length * step).clamp(low, high)).collect();
        let trials: [Vec<f64>; 4] = [1.0, 0.6, 0.3, 0.1].map(trial);
        let predicted = layout.predict(pool, &trials.each_ref().map(Vec::as_slice))?;
        let costs = trials.into_iter().zip(predicted).map(|(x, times)| (objective(&x, &residual(&times)), x));
        x = costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(x, |best| best.1);

        let surprises = point.solution.surprises(&errors, &scales);
        let bulk = robust::scale(surprises.iter().copied());
        let gross = surprises.iter().filter(|surprise| surprise.abs() > 7.0 * bulk).count();
        blunders = gross >= 3 && gross * 100 > surprises.len();
        let distrust = settings.noise.robust.unwrap_or(blunders) && round >= 2 && bulk > 0.0;
        errors.trust =
            surprises.iter().map(|surprise| if distrust { robust::trust(surprise / bulk) } else { 1.0 }).collect();
        let times;
        (times, rows) = layout.linearise(pool, &x)?;
        misfit = residual(&times);
    }
}

fn unsolvable() -> Error {
    Error::input(
        "the noise and the prior could not be estimated from these picks; set noise.sigma, prior.std and prior.length",
    )
}

/// A random few gathers, and a random few of their picks.
fn subset(plan: &Plan, settings: &Settings) -> Vec<usize> {
    let (survey, swap) = (&plan.survey, settings.solver.swaps(&plan.survey));
    let mut stream = Stream::new(0, Purpose::Subset, 0, 0);
    let mut lots = |count: usize| (0..count).map(|_| stream.uniform()).collect::<Vec<f64>>();
    let (gather_lots, pick_lots) = (lots(survey.sources.len().max(survey.receivers.len())), lots(survey.picks.len()));
    let gather_lot =
        |&pick: &usize| gather_lots[if swap { survey.picks[pick].receiver } else { survey.picks[pick].source }];
    let mut picks: Vec<usize> = (0..survey.picks.len()).filter(|&pick| !is_withheld(settings, pick)).collect();
    picks.sort_by(|a, b| gather_lot(a).total_cmp(&gather_lot(b)));
    let in_first_gathers: usize =
        picks.chunk_by(|a, b| gather_lot(a) == gather_lot(b)).take(MOST_GATHERS).map(<[_]>::len).sum();
    picks.truncate(in_first_gathers.max(MOST_PICKS));
    picks.sort_by(|&a, &b| pick_lots[a].total_cmp(&pick_lots[b]));
    picks.truncate(MOST_PICKS);
    picks.sort_unstable();
    picks
}

fn changes_length(direction: &[f64; 6]) -> bool {
    direction[Scales::HORIZONTAL] != 0.0 || direction[Scales::VERTICAL] != 0.0
}

/// The first scales, the beliefs about them, and the directions in their logarithms along which to search.
/// `scatter` is the start model's misfit in nominal noise levels.
fn set_out(
    plan: &Plan,
    settings: &Settings,
    open: Open,
    errors: &Errors,
    scatter: f64,
) -> (Scales, [Belief; 6], Vec<[f64; 6]>) {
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
        Belief { centre: 0.3 * first_noise * level, width: 3.0, limits: [0.1 * errors.floor.min(level), f64::MAX] };
    let length =
        |extent: f64, centre: f64, spacing: f64| Belief { centre, width: 1.0, limits: [spacing, 2.0 * extent] };
    let beliefs = [
        Belief { centre: 0.25 * size, width: 0.7, limits: [0.02 * size, size] },
        length(span, 0.1 * span, grid.spacing[X]),
        length(depth, (0.2 * depth).min(0.1 * span), grid.spacing[Z]),
        Belief { centre: first_noise, width: 3.0, limits: [errors.floor / level, f64::MAX] },
        delay,
        delay,
    ];

    let mut scales = Scales(beliefs.map(|belief| belief.centre));
    if let Some(std) = prior.std.and_then(Choice::value) {
        scales.0[Scales::STD] = std;
    }
    if let Some([horizontal, _, vertical]) = prior.length.as_ref().and_then(PerAxis::xyz) {
        (scales.0[Scales::HORIZONTAL], scales.0[Scales::VERTICAL]) = (horizontal, vertical);
    }
    // With one shot, or one pick to a receiver, a delay cannot be told from the model or from the noise.
    let survey = &plan.survey;
    let redundant = survey.picks.len() >= 2 * survey.sources.len().max(survey.receivers.len());
    let delays = noise.statics.unwrap_or(redundant || noise.statics_std.is_some());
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
    (scales, beliefs, directions.into_iter().filter(|(free, _)| *free).map(|(_, direction)| direction).collect())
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
        let doubt = |(scale, belief): (&f64, &Belief)| 0.5 * ((scale / belief.centre).ln() / belief.width).powi(2);
        let cost = solution.cost
            + scales.0.iter().zip(self.beliefs).filter(|(scale, _)| **scale > 0.0).map(doubt).sum::<f64>();
        Some(Point { scales, signal, solution, cost })
    }

    /// One step along `direction`, to the low point of a parabola through three trials.
    fn climb(&self, from: Point, direction: &[f64; 6]) -> Point {
        const PROBE: f64 = 0.25;
        let at = |distance: f64| {
            let mut scales = from.scales;
            for ((scale, along), belief) in scales.0.iter_mut().zip(direction).zip(self.beliefs) {
                if *along != 0.0 {
                    *scale = (*scale * (distance * along).exp()).min(belief.limits[1]).max(belief.limits[0]);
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
