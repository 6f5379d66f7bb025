//! A table of arrivals, as pickers and associators write it: a row for each, with its event, station, phase and time.

use std::collections::HashMap;

use steinray_common::Result;
use steinray_common::dense::quantile;
use steinray_common::settings::{InputSettings, TimeUnit};

use super::sheet::{EVENT, LOCATION, NETWORK, STATION, Sheet, cell, event_name};
use super::{Arrival, Bulletin, Event, Quality, stations};
use crate::calendar;
use crate::read::table::names::{Name, Part, Side, listed};
use crate::read::text::{HEAD, Text};
use crate::read::units::time_unit;

const PHASE: &str = "phase phasetype phasehint phasename iphase type";
const TIME: &str = "phasetime picktime arrivaltime time timestamp peaktime datetime traveltime tt t";
const ERROR: &str = "error uncertainty timeerror timeuncertainty pickerror pickuncertainty err sigma";
const WEIGHT: &str = "weight class quality phasescore probability prob score";

/// A plain number of seconds beyond this, three years, counts from 1970 and not from an origin.
const LONGEST_TRAVELTIME: f64 = 1e8;

fn time_column(sheet: &Sheet, input: &InputSettings) -> Option<usize> {
    match &input.time_column {
        Some(wanted) => sheet.names.iter().position(|name| name.eq_ignore_ascii_case(wanted.trim())),
        None => sheet.column(TIME).or_else(|| sheet.column("times timems traveltimes timeutc")),
    }
}

fn sheet<'a>(text: &'a Text, input: &InputSettings) -> Option<Sheet<'a>> {
    let is_header =
        |sheet: &Sheet| [STATION, &format!("{EVENT} {PHASE}")].iter().all(|names| sheet.column(names).is_some());
    let Some(columns) = &input.columns else { return Sheet::under(text, input, is_header) };
    let names: Vec<String> = listed(columns).map(|name| name.trim().into()).collect();
    let is_words = |name: &String| !name.starts_with(|c: char| c.is_ascii_digit());
    let mut sheet = Sheet::under(text, input, |sheet| sheet.names.len() == names.len())?;
    if !sheet.names.iter().all(is_words) {
        sheet.include_header();
    }
    sheet.names = names;
    Some(sheet).filter(is_header)
}

/// Whether it names its stations and places no sensor, and has events or dates.
pub fn is_in(text: &Text, input: &InputSettings) -> bool {
    // Most pick files are spared the search for a header.
    let head = text
        .content
        .lines()
        .take(HEAD)
        .filter(|line| line.contains(char::is_alphabetic))
        .collect::<String>()
        .to_lowercase();
    if input.columns.is_none() && !STATION.split(' ').any(|word| head.contains(word)) {
        return false;
    }
    sheet(text, input).is_some_and(|sheet| {
        // A picker may repeat each station's place, which the station file gives anyway.
        let is_place = |name: &String| {
            matches!(Name::new(name).place(), Some((Side::Source | Side::Receiver, Part::X | Part::Longitude)))
                && !name.to_lowercase().starts_with("sta")
        };
        let is_date = |row| time_column(&sheet, input).is_some_and(|at| sheet.time(&row, at).is_ok_and(is_since_1970));
        let has_events = sheet.column(EVENT).is_some() || sheet.rows().take(HEAD).any(is_date);
        has_events && input.sources.is_none() && !sheet.names.iter().any(is_place)
    })
}

fn is_since_1970(seconds: f64) -> bool {
    seconds.abs() > LONGEST_TRAVELTIME
}

pub fn read(text: &Text, input: &InputSettings, needs_times: bool) -> Result<Bulletin> {
    let lacks = |what: &str| {
        text.error(format!(
            "no column is known as {what}; give a header such as `event, station, phase, time`, or name the columns \
             with `input.columns`"
        ))
    };
    let sheet = sheet(text, input).ok_or_else(|| lacks("the stations, or as the events"))?.observed();
    let event = sheet.column(EVENT).ok_or_else(|| lacks("the events, which an associator gives the picks"))?;
    let time = time_column(&sheet, input);
    if needs_times && time.is_none() {
        return Err(lacks("the times"));
    }
    let [phase, error, weight, valid] = [PHASE, ERROR, WEIGHT, "valid use"].map(|names| sheet.column(names));
    let phase = phase.ok_or_else(|| lacks("the phases, P or S"))?;
    let codes = [NETWORK, STATION, LOCATION].map(|names| sheet.column(names));
    let per_second = |column: Option<usize>| {
        let stated = column.and_then(|at| time_unit(&Name::new(&sheet.names[at]).unit?));
        stated.or(input.time_unit).map_or(1.0, TimeUnit::per_second)
    };
    let (times_per_second, errors_per_second) = (per_second(time), per_second(error));
    // Weights go up to 1, and classes up to 4.
    let weights: Vec<f64> = sheet.rows().map(|row| sheet.number(&row, weight).unwrap_or(f64::NAN)).collect();
    let are_classes = weight.is_some()
        && (weight == sheet.column("class quality") || weights.iter().any(|&weight| weight > 1.0))
        && weights.iter().all(|&class| class.is_nan() || (class.fract() == 0.0 && (0.0..10.0).contains(&class)));

    let (mut bulletin, mut indices, mut has_dates) = (Bulletin::default(), HashMap::new(), false);
    for (row, weight) in sheet.rows().zip(weights) {
        sheet.check(&row)?;
        let name = event_name(row.cell(event));
        // Associators give -1 to a pick that belongs to no event.
        let event = (!["", "-1", "nan", "NaN"].contains(&name)).then(|| {
            *indices.entry(name.to_owned()).or_insert_with(|| {
                bulletin.events.push(Event { name: name.into(), ..Event::default() });
                bulletin.events.len() - 1
            })
        });
        let graded = if are_classes { Quality::of_class(weight) } else { Quality::of_weight(weight) };
        let quality = match Quality::of_error(sheet.number(&row, error)? / errors_per_second) {
            _ if ["0", "false", "no"].contains(&&*cell(&row, valid).to_lowercase()) => Quality::Unused,
            _ if graded == Quality::Unused || error.is_none() => graded,
            stated => stated,
        };
        let seconds = time.map_or(Ok(f64::NAN), |column| sheet.time(&row, column))?;
        let is_date = cell(&row, time).contains([':', 'T']);
        let time = if is_date { seconds } else { seconds / times_per_second };
        has_dates |= (is_date && time.is_finite()) || is_since_1970(time);
        let (station, phase) = (stations::label(codes.map(|column| cell(&row, column))), row.cell(phase).into());
        bulletin.arrivals.push(Arrival { event, station, phase, time, quality, line: row.line });
    }
    if has_dates {
        count_from_each_event(&mut bulletin);
    }
    bulletin.notes.extend(weight.filter(|_| error.is_none()).map(|column| {
        let meaning = if are_classes { "classes, from 0 for the best to 4 for unused" } else { "weights" };
        format!("The column `{}` is read as {meaning}.", sheet.names[column])
    }));
    Ok(bulletin)
}

/// Gives each event a time just before its first pick, passing over any pick whose date is far from the others'.
fn count_from_each_event(Bulletin { events, arrivals, .. }: &mut Bulletin) {
    let mut times = vec![Vec::new(); events.len()];
    for arrival in arrivals.iter().filter(|arrival| arrival.time.is_finite()) {
        arrival.event.into_iter().for_each(|event| times[event].push(arrival.time));
    }
    for (event, times) in events.iter_mut().zip(times) {
        let middle = quantile(times.iter().copied(), 0.5);
        event.time = times.into_iter().filter(|time| middle - time < 600.0).reduce(f64::min).map(f64::floor);
    }
    for arrival in arrivals {
        let start = arrival.event.and_then(|event| events[event].time);
        arrival.time = start.map_or(f64::NAN, |start| calendar::between(start, arrival.time));
    }
}
