//! VELEST's files, whose fields have fixed widths: picks (`.cnv`), stations (`.sta`) and layered models (`.mod`).

use steinray_common::Result;
use steinray_common::grid::Grid;
use steinray_common::job::Field;

use super::{Bulletin, Event, Quality, hypocentre};
use crate::calendar;
use crate::read::number::plain;
use crate::read::text::{HEAD, Record, Text, excerpt};

/// The characters of one pick: station (4), phase, class and time (6).
const PICK: usize = 12;

/// The most nodes that a layered model is sampled on, and the metres that they go below the last layer's top.
const MOST_NODES: f64 = 1000.0;
const HALF_SPACE: f64 = 1000.0;

pub fn is_in(text: &Text) -> bool {
    text.content.lines().take(HEAD).any(|line| event(line).is_some())
}

/// Reads `64.0455N  21.1901W` at the start of `text`: the latitude, the longitude, and what follows.
fn degrees(text: &str) -> Option<(f64, f64, &str)> {
    let part = |text: &str, [positive, negative]: [char; 2]| {
        let at = text.find([positive, negative])?;
        let size = plain(text[..at].trim()).filter(|size| size.is_finite())?;
        Some((if text[at..].starts_with(negative) { -size } else { size }, at + 1))
    };
    let (latitude, middle) = part(text, ['N', 'S'])?;
    let (longitude, end) = part(&text[middle..], ['E', 'W'])?;
    Some((latitude, longitude, &text[middle + end..]))
}

/// `yymmdd hhmm ss.ss latitude longitude depth magnitude`, in which any pair of digits may be padded with a blank.
fn event(line: &str) -> Option<Event> {
    let field = |from: usize, to: usize| match line.get(from..to)?.trim() {
        "" => Some(0.0),
        digits => plain(digits),
    };
    let time = [field(0, 2)?, field(2, 4)?, field(4, 6)?, field(7, 9)?, field(9, 11)?, field(11, 17)?];
    let (latitude, longitude, rest) = degrees(line.get(17..)?)?;
    let mut numbers = rest.split_whitespace().map(plain);
    let name = rest.split_once("EVID:").and_then(|(_, name)| name.split_whitespace().next());
    Some(Event {
        name: name.unwrap_or_default().into(),
        time: Some(calendar::seconds(time)?),
        place: hypocentre(latitude, longitude, numbers.next()??),
        magnitude: numbers.next().flatten().filter(|magnitude| magnitude.is_finite()),
        is_fixed: false,
    })
}

fn pick(text: &str) -> Option<([&str; 2], f64, Quality)> {
    let (phase, class) = (text.get(4..5)?, text.get(5..6)?.replace(' ', "0").parse::<u8>().ok()?);
    let time = plain(text.get(6..)?.trim()).filter(|_| phase.starts_with(char::is_alphabetic))?;
    // In this format a small s is the time from P to S, and not an arrival.
    let phase = if phase == "s" { "S-P" } else { phase };
    Some(([text.get(..4)?.trim(), phase], time, Quality::of_class(class.into())))
}

pub fn read(text: &Text) -> Result<Bulletin> {
    let mut bulletin = Bulletin::default();
    for (line, content) in (1..).zip(text.content.lines().map(str::trim_end)) {
        if let Some(event) = event(content) {
            bulletin.events.push(event);
            continue;
        }
        // 9999 ends the file.
        if content.starts_with('#') || ["", "9999"].contains(&content.trim()) {
            continue;
        }
        let cells = (0..content.len()).step_by(PICK).map(|at| content.get(at..at + PICK).and_then(pick));
        match (cells.collect::<Option<Vec<_>>>(), bulletin.events.is_empty()) {
            (Some(picks), false) => {
                picks.into_iter().for_each(|(names, time, quality)| bulletin.push(line, names, time, quality));
            }
            (None, true) if !content.trim_start().starts_with(|c: char| c.is_ascii_digit()) => {}
            _ => {
                let problem = format!(
                    "expected an event, `yymmdd hhmm ss.ss latitudeN longitudeE depth`, or after one, picks of {PICK} \
                     characters each, such as `OL26P0  1.11`; found `{}`. Correct the line",
                    excerpt(content)
                );
                return Err(text.error_at(line, problem));
            }
        }
    }
    Ok(bulletin)
}

/// The width of a station's name, if this is a station file, which opens with its own Fortran format: `(a4,f7.4,...)`.
pub fn name_width(line: &str) -> Option<usize> {
    line.trim().to_lowercase().strip_prefix("(a")?.split(',').next()?.trim().parse().ok()
}

/// A station's name, and its longitude, latitude and metres below sea level.
pub fn station(line: &str, name_width: usize) -> Option<(&str, [f64; 3])> {
    let (name, rest) = line.split_at_checked(name_width)?;
    let (latitude, longitude, rest) = degrees(rest)?;
    let elevation = plain(rest.split_whitespace().next()?).filter(|elevation| elevation.is_finite())?;
    Some((name.trim(), [longitude, latitude, 0.0 - elevation]))
}

/// The P velocities in km/s, if this is a model: a title, a count, and so many rows of velocity, top in km and damping.
pub fn model(text: &Text) -> Option<Field> {
    let head: Vec<Record> = text.records().take(HEAD).collect();
    let at = head.iter().take(4).position(|record| record.count().is_some())?;
    let layer = |row: &Record| {
        let [velocity, top, _] = [row.number(0)?, row.number(1)?, row.number(2)?];
        ((0.1..15.0).contains(&velocity) && (-10.0..1000.0).contains(&top)).then_some((1e3 * top, velocity as f32))
    };
    let (rows, rest) = head[at + 1..].split_at_checked(head[at].count()?)?;
    let layers: Vec<(f64, f32)> = rows.iter().map(layer).collect::<Option<_>>()?;
    if !layers.is_sorted_by(|a, b| a.0 < b.0) || rest.first().is_some_and(Record::is_row) {
        return None;
    }
    let (first, bottom) = (layers.first()?.0.min(0.0), layers.last()?.0 + HALF_SPACE);
    let thinnest = layers.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(HALF_SPACE, f64::min);
    let step = (0.25 * thinnest).max((bottom - first) / MOST_NODES);
    // A profile that starts at 0 would hang from the ground, and these depths are below sea level.
    let top = first - 0.5 * step;
    let nodes = ((bottom - top) / step) as usize + 2;
    let velocity = |node: usize| layers[layers[1..].partition_point(|layer| layer.0 <= top + step * node as f64)].1;
    let grid = Grid { nodes: [1, 1, nodes], spacing: [step; 3], origin: [0.0, 0.0, top] };
    Some(Field { grid, located: true, values: (0..nodes).map(velocity).collect() })
}
