//! NonLinLoc's observations, `station instrument component onset phase polarity yyyymmdd hhmm seconds GAU error ...`,
//! with a blank line after each event; and its stations.

use steinray_common::Result;

use super::quakeml::short_name;
use super::{Bulletin, Event, Quality, lines};
use crate::calendar;
use crate::read::number::plain;
use crate::read::text::{HEAD, Text, excerpt};

/// Seconds. An error such as 9999 is how a pick is switched off.
const USELESS: f64 = 99.0;

pub fn is_in(text: &Text) -> bool {
    lines(text).take(HEAD).any(|(_, words)| pick(&words).is_some())
}

/// Its time is in seconds since 1970.
fn pick<'a>(words: &[&'a str]) -> Option<([&'a str; 2], f64, Quality)> {
    let &[station, _, _, _, phase, _, date, clock, second, "GAU" | "BOX", error, ref rest @ ..] = words else {
        return None;
    };
    let (date, clock) = (date.parse::<u32>().ok()?, clock.parse::<u32>().ok()?);
    let [year, month, day, hour, minute] =
        [date / 10_000, date / 100 % 100, date % 100, clock / 100, clock % 100].map(f64::from);
    let (time, error) = (calendar::seconds([year, month, day, hour, minute, plain(second)?])?, plain(error)?);
    // After the coda, the amplitude and the period may come a weight of 0 or 1.
    let is_unused = error >= USELESS || rest.get(3).and_then(|weight| plain(weight)) == Some(0.0);
    Some(([station, phase], time, if is_unused { Quality::Unused } else { Quality::of_error(error) }))
}

pub fn read(text: &Text) -> Result<Bulletin> {
    let (mut bulletin, mut name, mut last_line, mut start) = (Bulletin::default(), "", 0, None);
    for (line, words) in lines(text) {
        if line > last_line + 1 {
            start = None;
        }
        last_line = line;
        match (pick(&words), &words[..]) {
            (_, [first, ..]) if first.starts_with('#') => {}
            (_, ["PUBLIC_ID", id, ..]) => (name, start) = (if *id == "None" { "" } else { short_name(id) }, None),
            (Some((names, time, quality)), _) => {
                let start = *start.get_or_insert_with(|| {
                    let (name, time) = (std::mem::take(&mut name).into(), time.floor());
                    bulletin.events.push(Event { name, time: Some(time), ..Event::default() });
                    time
                });
                bulletin.push(line, names, calendar::between(start, time), quality);
            }
            _ if bulletin.events.is_empty() && !words.contains(&"GAU") => {}
            _ => {
                let problem = format!(
                    "expected `station instrument component onset phase polarity yyyymmdd hhmm seconds GAU error`, \
                     found `{}`; correct the line",
                    excerpt(&words.join(" "))
                );
                return Err(text.error_at(line, problem));
            }
        }
    }
    Ok(bulletin)
}

pub fn is_station(word: &str) -> bool {
    ["GTSRCE", "LOCSRCE"].contains(&word)
}

/// A station's name, its place in degrees or metres with its depth below sea level, and whether that is in degrees.
pub fn station<'a>(words: &[&'a str]) -> Option<(&'a str, [f64; 3], bool)> {
    let &[_, name, kind, ref rest @ ..] = words else { return None };
    let number = |at: usize| plain(rest.get(at)?).filter(|value| value.is_finite());
    // Degrees, minutes and perhaps seconds, then the side of the globe.
    let angle = |from: usize, parts: usize| {
        let size = (0..parts).map(|part| Some(number(from + part)? / 60_f64.powi(part as i32))).sum::<Option<f64>>()?;
        Some(if ["S", "W"].contains(rest.get(from + parts)?) { -size } else { size })
    };
    let (x, y, next) = match kind {
        "XYZ" => (1e3 * number(0)?, 1e3 * number(1)?, 2),
        "LATLON" => (number(1)?, number(0)?, 2),
        "LATLONDM" => (angle(3, 2)?, angle(0, 2)?, 6),
        "LATLONDS" => (angle(4, 3)?, angle(0, 3)?, 8),
        _ => return None,
    };
    Some((name, [x, y, 1e3 * (number(next)? - number(next + 1)?)], kind != "XYZ"))
}
