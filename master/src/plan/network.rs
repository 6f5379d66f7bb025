//! A network of stations that record earthquakes: a rough place for each event, a first velocity model, and a grid.

use rayon::prelude::*;
use steinray_common::dense::quantile;
use steinray_common::grid::{Point, X, Y, Z, distance};
use steinray_common::job::Job;
use steinray_common::settings::{GridSettings, PerAxis, Start};
use steinray_common::survey::{Phase, Survey, bounds};
use steinray_common::words::significant;
use steinray_model::fit::locate::{Event, Four, Misfit};
use steinray_model::ground::{Strata, Trend};

use super::gradient::Gradient;
use super::terrain::Terrain;

/// The events that the first velocity model is fitted to.
const SAMPLE: usize = 40;

/// The nodes of an automatic grid times the gathers, and the fewest and most nodes.
const WORK: f64 = 4e6;
const NODES: [f64; 2] = [20_000.0, 40_000.0];

pub(super) struct Network {
    /// Below the top of the ground.
    pub fitted: Gradient,
    pub vp_vs: Option<f64>,
    /// For each event: its rough place and origin time.
    pub events: Vec<Four>,
    /// The least and the greatest coordinate of the stations and shots on each axis, and the longest side of that box.
    extent: [[f64; 2]; 3],
    aperture: f64,
    top: f64,
}

/// Locates events in a linear gradient, where times have a closed form.
struct Locator<'a> {
    network: &'a Network,
    survey: &'a Survey,
    /// For each event: its picks that are not withheld.
    picks: Vec<Vec<usize>>,
    /// In seconds: how badly so simple a ground is expected to fit.
    sigma: f64,
}

impl Network {
    pub fn new(job: &Job, survey: &Survey, withheld: &[bool], terrain: &Terrain) -> Self {
        let sensors = survey.sources[survey.events.len()..].iter().chain(&survey.receivers);
        let extent = [X, Y, Z].map(|axis| bounds(sensors.clone().map(|sensor| sensor[axis])));
        let aperture = bounds(extent.map(|[least, greatest]| greatest - least))[1];
        let mut picks = vec![Vec::new(); survey.events.len()];
        for (index, pick) in survey.picks.iter().enumerate().filter(|(index, _)| !withheld[*index]) {
            survey.event(pick).into_iter().for_each(|event| picks[event].push(index));
        }
        let vp_vs = survey.phases.contains(&Phase::Shear).then(|| wadati(survey, &picks));
        let (fitted, top) = (Gradient { v0: 0.0, gradient: 0.0 }, terrain.datum(survey.receivers[0]));
        let rough = Self { fitted, vp_vs, events: Vec::new(), extent, aperture, top };

        let span = |own: &Vec<usize>| {
            let times = own.iter().map(|&pick| survey.picks[pick].time);
            quantile(times.clone(), 0.85) - quantile(times, 0.15)
        };
        let sigma = 0.03 * quantile(picks.iter().map(span).filter(|span| *span > 0.0), 0.5).max(1e-6);
        let locator = Locator { network: &rough, survey, picks, sigma };
        let fitted = match job.settings.prior.start {
            Some(Start::Gradient { v0, gradient }) => Gradient { v0, gradient: gradient.max(0.0) },
            _ => locator.best_gradient(),
        };
        let events = (0..survey.events.len()).into_par_iter().map(|event| locator.locate(event, fitted).0).collect();
        Self { fitted, events, ..rough }
    }

    /// How far an event lies beside the stations, or below the top.
    fn beyond(&self, event: &Four) -> [f64; 2] {
        let aside = |axis: usize| (self.extent[axis][0] - event[axis]).max(event[axis] - self.extent[axis][1]);
        [aside(X).max(aside(Y)), event[Z] - self.top]
    }

    /// For each event: whether it lies so far beyond the stations and the other events that no grid could serve both.
    pub fn strays(&self) -> Vec<bool> {
        let usual = |k: usize| quantile(self.events.iter().map(|event| self.beyond(event)[k]), 0.9);
        let limits = [(0.4 * self.aperture).max(1.5 * usual(0)), (0.4 * self.aperture).max(2.5 * usual(1))];
        self.events.iter().map(|event| self.beyond(event).iter().zip(limits).any(|(&by, limit)| by > limit)).collect()
    }

    /// Smooth ground like the fitted gradient down to the events, but levelling off below them.
    pub fn strata(&self) -> Strata {
        let depth = quantile(self.events.iter().map(|event| event[Z] - self.top), 0.75).max(0.1 * self.aperture);
        let velocity = self.fitted.velocity(depth);
        let knee = depth / ((velocity / self.fitted.v0).powi(2) - 1.0).max(0.02);
        let deep = Trend { depth, velocity, exponent: 0.5, knee };
        let unit = Trend { depth: 0.5 * depth, velocity: deep.at(0.5 * depth), ..deep };
        Strata { units: vec![unit], depths: Vec::new(), misfit: 0.0, ray_depth: depth }
    }

    pub fn velocity_range(&self) -> [f64; 2] {
        [0.25 * self.fitted.v0, (2.5 * self.strata().units[0].velocity).min(11_000.0).max(1.5 * self.fitted.v0)]
            .map(|v| significant(v, 2))
    }

    /// Fills in whatever `grid` leaves open of the spacing, the nodes and the origin.
    pub fn lay_out(&self, grid: &mut GridSettings, survey: &Survey) {
        let margin = 0.05 * self.aperture;
        let mut spans =
            [X, Y, Z].map(|axis| bounds(self.events.iter().map(|event| event[axis]).chain(self.extent[axis])));
        spans[..Z].iter_mut().for_each(|span| *span = [span[0] - margin, span[1] + margin]);
        // Rays dive below the events, and events may be deeper than they seem.
        spans[Z] = [self.top, self.top + (1.25 * (spans[Z][1] - self.top) + margin).max(0.25 * self.aperture)];
        let origin = grid.origin.get_or_insert_with(|| {
            vec![spans[X][0].floor(), spans[Y][0].floor(), survey.frame.vertical.flip(self.top)]
        });
        let &[x, y, z] = &origin[..] else { return };
        let sides = [spans[X][1] - x, spans[Y][1] - y, spans[Z][1] - survey.frame.vertical.flip(z)]
            .map(|side| side.max(margin));

        let gathers = survey.receivers.len() * (1 + usize::from(self.vp_vs.is_some()));
        let flatness = if *grid.layered.get_or_insert(false) { 3.0 } else { 2.0 };
        let cell =
            (flatness * sides.iter().product::<f64>() / (WORK / gathers as f64).clamp(NODES[0], NODES[1])).cbrt();
        let automatic = match grid.nodes.as_deref() {
            Some(nodes) => {
                sides.iter().zip(nodes).map(|(side, &n)| significant(1.01 * side / (n - 1) as f64, 3)).collect()
            }
            None => [cell, cell, cell / flatness].map(|side| significant(1.04 * side, 2)).to_vec(),
        };
        let spacing = grid.spacing.get_or_insert(PerAxis::Each(automatic)).xyz().unwrap_or([cell; 3]);
        grid.nodes.get_or_insert_with(|| {
            (0..3).map(|axis| (sides[axis] / spacing[axis]).ceil().min(1e9) as usize + 1).collect()
        });
    }
}

impl Locator<'_> {
    /// Where an event fits best, and at what cost.
    fn locate(&self, event: usize, model: Gradient) -> (Four, f64) {
        let (Network { extent, aperture, top, vp_vs, .. }, survey) = (self.network, self.survey);
        let slower = |pick: usize| vp_vs.filter(|_| survey.phase(pick) == Phase::Shear).unwrap_or(1.0);
        let timetable = &|pick: usize, at: Point| {
            let station = survey.receivers[survey.picks[pick].receiver];
            let (r, [here, there]) =
                (distance(at, station).max(1e-9), [at, station].map(|end| model.velocity(end[Z] - top)));
            let straight = slower(pick) / (here * there).sqrt();
            let bend = (0.5 * model.gradient * r / (here * there).sqrt()).max(1e-6);
            let slope =
                |axis: usize| (at[axis] - station[axis]) / r - f64::from(axis == Z) * 0.5 * r * model.gradient / here;
            (straight * r * bend.asinh() / bend, [X, Y, Z].map(|axis| straight * slope(axis) / bend.hypot(1.0)))
        };
        let confined = &|at: Point| {
            let near =
                |axis: usize| at[axis].max(extent[axis][0] - 3.0 * aperture).min(extent[axis][1] + 3.0 * aperture);
            [near(X), near(Y), near(Z).max(*top)]
        };
        let own = self.picks[event]
            .iter()
            .map(|&pick| (pick, survey.picks[pick].time, 1.0 / (self.sigma * slower(pick).sqrt())));
        let mut picks: Vec<_> = own.collect();
        picks.sort_by(|a, b| a.1.total_cmp(&b.1));
        // Under the first stations to hear it, of which one may be a blunder.
        let first = picks.iter().take(3).map(|&(pick, ..)| survey.receivers[survey.picks[pick].receiver]);
        let mut starts: Vec<Point> =
            first.zip([0.1, 0.3, 0.03]).map(|(at, depth)| [at[X], at[Y], at[Z] + depth * aperture]).collect();
        let (listed, time) = (survey.sources[event], picks.first().map_or(0.0, |pick| pick.1));
        let is_listed = listed[X].is_finite();
        if is_listed {
            starts.truncate(1);
            starts.insert(0, listed);
        }
        let [x, y, z] = confined(starts.first().copied().unwrap_or(survey.receivers[0]));
        let reach = aperture * if is_listed { 0.03 } else { 0.15 };
        let prior = [[x, y, z, time], [reach, reach, reach, 1e4 * self.sigma]];
        let starts = if picks.is_empty() { Vec::new() } else { starts };
        Event { picks, timetable, confined, prior, misfit: Misfit::Tolerant }.search(starts)
    }

    /// A coarse search, then ever finer steps, over the velocity at a typical depth and its ratio to that at the top.
    fn best_gradient(&self) -> Gradient {
        let mut fullest: Vec<usize> = (0..self.picks.len()).collect();
        fullest.sort_by_key(|&event| std::cmp::Reverse(self.picks[event].len()));
        fullest.truncate(fullest.len().div_ceil(2).max(SAMPLE));
        let sample: Vec<usize> = fullest.iter().step_by(fullest.len().div_ceil(SAMPLE)).copied().collect();
        let model = |[velocity, rise]: [f64; 2]| {
            let v0 = (velocity - rise.abs()).exp();
            Gradient {
                v0: significant(v0, 4),
                gradient: significant((velocity.exp() - v0) / (0.1 * self.network.aperture), 3),
            }
        };
        let cost = |trial: [f64; 2]| {
            let costs = sample.iter().map(|&event| self.locate(event, model(trial)).1);
            (costs.filter(|cost| cost.is_finite()).sum::<f64>(), trial)
        };
        let best = |trials: Vec<[f64; 2]>, known: Option<(f64, [f64; 2])>| {
            let costs: Vec<_> = trials.into_par_iter().map(cost).collect();
            known.into_iter().chain(costs).min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let mut found = best((0..8).map(|k| [7500_f64.ln() - 0.3 * f64::from(k), 0.15]).collect(), None);
        for step in [0.15, 0.1, 0.07, 0.04, 0.02] {
            let Some((_, [velocity, rise])) = found else { break };
            let moves = [[step, 0.0], [-step, 0.0], [0.0, step], [0.0, -step]];
            found = best(moves.map(|[faster, steeper]| [velocity + faster, rise + steeper]).to_vec(), found);
        }
        model(found.map_or([8.5, 0.15], |found| found.1))
    }
}

/// Vp/Vs, from how much more S times than P times differ between two stations of one event.
fn wadati(survey: &Survey, events: &[Vec<usize>]) -> f64 {
    let mut ratios = Vec::new();
    for picks in events {
        let mut picks = picks.clone();
        picks.sort_by_key(|&pick| (survey.picks[pick].receiver, survey.phase(pick)));
        let is_pair = |pair: &&[usize]| {
            survey.picks[pair[0]].receiver == survey.picks[pair[1]].receiver
                && survey.phase(pair[0]) != survey.phase(pair[1])
        };
        let mut pairs: Vec<[f64; 2]> =
            picks.windows(2).filter(is_pair).map(|pair| [0, 1].map(|k| survey.picks[pair[k]].time)).collect();
        pairs.sort_by(|a, b| (a[0] + a[1]).total_cmp(&(b[0] + b[1])));
        let apart = pairs.iter().zip(&pairs[pairs.len().div_ceil(2)..]).filter(|(near, far)| far[0] > near[0]);
        ratios.extend(apart.map(|(near, far)| (far[1] - near[1]) / (far[0] - near[0])));
    }
    if ratios.len() < 5 { 1.75 } else { significant(quantile(ratios, 0.5).clamp(1.45, 6.0), 3) }
}
