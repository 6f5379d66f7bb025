//! Predicting S picks, and the picks of earthquakes. Other rows go through the model as first arrivals do.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use steinray_common::dataset::Hypocentre;
use steinray_common::dense::mean_and_std;
use steinray_common::grid::Point;
use steinray_common::outcome::Outcome;
use steinray_common::picks::PickTable;
use steinray_common::settings::{Settings, SolverSettings};
use steinray_common::survey::{Phase, Survey, position_key};
use steinray_common::{Error, Result};

use super::model::{ModelArguments, Picks};
use super::traveltimes::{Prediction, Traveltimes};
use crate::commands::arguments::positive;
use crate::terminal::say;
use crate::write;

/// Seconds. An event with the name of one in a result is that event if their times are this close.
const SAME_EVENT: f64 = 60.0;

#[derive(clap::Args)]
pub struct ShearArguments {
    /// Vp over Vs throughout a grid file, for S picks
    #[arg(long, value_name = "RATIO", value_parser = positive)]
    vp_vs: Option<f64>,
    /// Or a grid file of Vs, placed as MODEL is
    #[arg(long, value_name = "FILE", conflicts_with = "vp_vs")]
    vs: Option<PathBuf>,
}

impl ShearArguments {
    fn is_given(&self) -> bool {
        self.vp_vs.is_some() || self.vs.is_some()
    }

    /// Whether S waves can be timed through `model`.
    pub fn has_shear(&self, model: &ModelArguments) -> Result<bool> {
        Ok(self.is_given() || (model.model.is_dir() && has_shear(&write::load(&model.model)?)))
    }

    /// As `ModelArguments::predict`. A pick of an earthquake is left empty if nothing places its event or its station.
    pub fn predict(
        &self,
        model: &mut ModelArguments,
        settings: &Settings,
        table: &PickTable,
        origin: &Path,
    ) -> Result<Prediction> {
        model.limit_threads();
        let count = table.rows.len();
        let is_shear =
            |row: usize| settings.input.shear != Some(false) && table.phase(row).is_some_and(Phase::is_shear_label);
        if model.model.is_dir() && self.is_given() {
            return Err(Error::input("a result has its own S velocities, or none; leave out --vp-vs and --vs"));
        }
        if table.events.is_empty() && !(0..count).any(is_shear) {
            return model.predict(settings, table, origin);
        }
        let outcome = model.model.is_dir().then(|| model.result(settings)).transpose()?;
        let has_shear = self.is_given() || outcome.as_ref().is_some_and(has_shear);
        if !has_shear && (0..count).any(is_shear) && !(0..count).all(is_shear) {
            say!(
                "warning: the model has no S velocities, so S picks are timed as P. A grid file takes --vp-vs or --vs."
            );
        }
        let mut table = table.clone();
        let events = outcome.as_ref().map_or(vec![None; count], |outcome| relocate(&mut table, outcome));
        let is_placed = |&row: &usize| {
            let row = &table.rows[row];
            table.earthquakes.is_empty()
                || (row.source.iter().chain(&row.receiver)).all(|coordinate| coordinate.is_finite())
        };
        let is_known = |&row: &usize| {
            table.earthquakes.is_empty()
                || table.rows[row].valid
                || is_shear(row)
                || table.phase(row).is_none_or(|it| it == "P")
        };
        let rows: Vec<usize> = (0..count).filter(is_placed).filter(is_known).collect();
        match count - rows.len() {
            0 => {}
            all if all == count => {
                let problem = "nothing places these events; give their locations with --set input.events=FILE";
                return Err(Error::input(format!("{}: {problem}", origin.display())));
            }
            some => {
                say!("warning: {some} picks are left empty, as their event, their station or their phase is not known")
            }
        }

        let empty = vec![f64::NAN; count];
        let mut whole =
            Prediction { uncertainty: outcome.as_ref().map(|_| [empty.clone(), empty.clone()]), mean: empty };
        let is_own = |&row: &usize| outcome.is_some() && (events[row].is_some() || (has_shear && is_shear(row)));
        let (own, plain): (Vec<usize>, Vec<usize>) = rows.into_iter().partition(is_own);
        if !plain.is_empty() {
            let part = subset(&table, &plain);
            let mut found = model.predict(settings, &part, origin)?;
            if let Some(times) = self.shear_times(model, settings, &part, origin, &found.mean)? {
                (0..plain.len()).filter(|&k| is_shear(plain[k])).for_each(|k| found.mean[k] = times[k]);
            }
            whole.fill(&plain, found);
        }
        if let Some(outcome) = outcome.as_ref().filter(|_| !own.is_empty()) {
            let mut survey = Picks { table: &subset(&table, &own), origin }.survey_of(outcome)?;
            survey.phases =
                own.iter().map(|&row| if has_shear && is_shear(row) { Phase::Shear } else { Phase::First }).collect();
            let events: Vec<_> = own.iter().map(|&row| events[row]).collect();
            whole.fill(&own, through_ensemble(outcome, &survey, &events));
        }
        Ok(whole)
    }

    /// The S time of every row through a grid file, beside its P time in `firsts`.
    fn shear_times(
        &self,
        model: &mut ModelArguments,
        settings: &Settings,
        table: &PickTable,
        origin: &Path,
        firsts: &[f64],
    ) -> Result<Option<Vec<f64>>> {
        let times: Vec<f64> = match (self.vp_vs, &self.vs) {
            (Some(ratio), _) => firsts.iter().map(|time| ratio * time).collect(),
            (_, Some(vs)) => {
                let vp = std::mem::replace(&mut model.model, vs.clone());
                let found = model.predict(settings, table, origin);
                model.model = vp;
                found?.mean
            }
            _ => return Ok(None),
        };
        if 2 * times.iter().zip(firsts).filter(|(s, p)| s <= p && **p > 0.0).count() > times.len() {
            return Err(Error::input("S is no slower than P in this model; check --vp-vs or --vs"));
        }
        Ok(Some(times))
    }
}

impl Prediction {
    /// Takes the values of `part`, which is of these `rows`.
    fn fill(&mut self, rows: &[usize], part: Self) {
        let columns = std::iter::once(&mut self.mean).chain(self.uncertainty.iter_mut().flatten());
        for (column, values) in columns.zip(std::iter::once(part.mean).chain(part.uncertainty.into_iter().flatten())) {
            rows.iter().zip(values).for_each(|(&row, value)| column[row] = value);
        }
    }
}

pub fn has_shear(outcome: &Outcome) -> bool {
    outcome.structures.first().is_some_and(|structure| !structure.vp_vs.is_empty())
}

/// Some rows, with their phases.
fn subset(table: &PickTable, rows: &[usize]) -> PickTable {
    PickTable {
        rows: rows.iter().map(|&row| table.rows[row].clone()).collect(),
        phases: rows.iter().filter_map(|&row| table.phases.get(row).cloned()).collect(),
        vertical: table.vertical,
        has_y: table.has_y,
        ..PickTable::default()
    }
}

/// One of a result's earthquakes, and the seconds from what a row's time counts from to what the result's times do.
type Event = (usize, f64);

/// Puts the source of each row that names one of the result's earthquakes at its mean, and returns which that is.
fn relocate(table: &mut PickTable, outcome: &Outcome) -> Vec<Option<Event>> {
    let found = Hypocentre::all(outcome);
    let indices: HashMap<&str, usize> = found.iter().map(|event| &event.earthquake.name[..]).zip(0..).collect();
    // A time of 0 is that of a table with no dates.
    let dated = table.earthquakes.iter().filter(|earthquake| earthquake.time != 0.0);
    let times: HashMap<&str, f64> = dated.map(|earthquake| (&earthquake.name[..], earthquake.time)).collect();
    let event = |row: usize| {
        let name = table.event(row)?;
        let index = *indices.get(name)?;
        let shift = times.get(name).map_or(0.0, |time| crate::calendar::between(*time, found[index].earthquake.time));
        (shift.abs() < SAME_EVENT).then_some((index, shift))
    };
    let events: Vec<_> = (0..table.rows.len()).map(event).collect();
    for (row, event) in table.rows.iter_mut().zip(&events) {
        if let Some((index, _)) = event {
            let [x, y, depth] = found[*index].place();
            row.source = [x, y, table.vertical.flip(depth)];
        }
    }
    events
}

/// The time of each pick through Vp, or through Vs if it is an S pick.
pub fn wave_times(outcome: &Outcome, survey: &Survey, velocity: &[f32], vp_vs: &[f32]) -> Vec<f64> {
    // Earthquakes are many and differ between particles, so their stations are the ones to solve from.
    let swap = if outcome.survey.events.is_empty() { outcome.job.settings.solver.swap } else { Some(true) };
    let solver = SolverSettings { swap, ..outcome.job.settings.solver.clone() };
    let vs: Vec<f32> = velocity.iter().zip(vp_vs).map(|(vp, ratio)| vp / ratio).collect();
    let mut times = vec![f64::NAN; survey.picks.len()];
    for (is_shear, velocity) in [(false, velocity), (true, &vs)] {
        let is_of_wave = |pick: usize| (survey.phase(pick) == Phase::Shear) == is_shear;
        let part = survey.subset(is_of_wave);
        if !part.picks.is_empty() {
            let found = Traveltimes::new(&part, &outcome.domain, &solver).through(velocity);
            (0..times.len()).filter(|&pick| is_of_wave(pick)).zip(found).for_each(|(pick, time)| times[pick] = time);
        }
    }
    times
}

/// Each particle has its own velocities, hypocentres, origin times and delays. `events` has one for each pick.
fn through_ensemble(outcome: &Outcome, survey: &Survey, events: &[Option<Event>]) -> Prediction {
    let (fitted, noise) = (&outcome.survey, &outcome.job.settings.noise);
    let known = |sensors: &[Point], before: &[Point]| -> Vec<Option<usize>> {
        let indices: HashMap<_, _> = before.iter().map(|&sensor| position_key(sensor)).zip(0..).collect();
        sensors.iter().map(|&sensor| indices.get(&position_key(sensor)).copied()).collect()
    };
    let (sources, receivers) = (known(&survey.sources, &fitted.sources), known(&survey.receivers, &fitted.receivers));
    let through = |index: usize| {
        let (particle, structure, mut own) = (&outcome.particles[index], &outcome.structures[index], survey.clone());
        let first = own.sources.len();
        own.sources.extend(structure.hypocentres.iter().map(|&[x, y, z, _]| [x, y, z]));
        for (pick, event) in own.picks.iter_mut().zip(events) {
            pick.source = event.map_or(pick.source, |(event, _)| first + event);
        }
        let mut times = wave_times(outcome, &own, &particle.velocity, &structure.vp_vs);
        for (k, (time, pick)) in times.iter_mut().zip(&survey.picks).enumerate() {
            let at_receivers = match survey.phase(k) {
                Phase::Shear if !structure.shear_delays.is_empty() => &structure.shear_delays[..],
                _ => particle.delays.get(fitted.sources.len()..).unwrap_or_default(),
            };
            let delay =
                |delays: &[f64], sensor: Option<usize>| sensor.and_then(|at| delays.get(at).copied()).unwrap_or(0.0);
            let origin = events[k].map(|(event, shift)| structure.hypocentres[event][3] + shift);
            *time += origin.unwrap_or(delay(&particle.delays, sources[pick.source]))
                + delay(at_receivers, receivers[pick.receiver]);
        }
        times
    };
    let times: Vec<Vec<f64>> = (0..outcome.particles.len()).into_par_iter().map(through).collect();
    let prior = noise.statics_std.filter(|_| !outcome.particles[0].delays.is_empty()).unwrap_or_default();
    let (mut mean, mut spread, mut sigma) = (Vec::new(), Vec::new(), Vec::new());
    for (k, pick) in survey.picks.iter().enumerate() {
        let (middle, std) = mean_and_std(times.iter().map(|times| times[k]));
        let is_new = [events[k].is_none() && sources[pick.source].is_none(), receivers[pick.receiver].is_none()];
        mean.push(middle);
        spread.push((0..2).filter(|&end| is_new[end]).fold(std, |std, end| std.hypot(prior[end])));
        sigma.push(noise.level_of(survey.phase(k), pick.error));
    }
    Prediction { mean, uncertainty: Some([spread, sigma]) }
}
