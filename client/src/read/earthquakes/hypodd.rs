//! hypoDD's phase file: `# year month day hour minute second latitude longitude depth magnitude eh ez rms id`, then a
//! line of `station time weight phase` for each pick.

use steinray_common::Result;

use super::{Bulletin, Event, Quality, hypocentre, lines};
use crate::calendar;
use crate::read::number::plain;
use crate::read::text::{HEAD, Text, excerpt};

pub fn is_in(text: &Text) -> bool {
    let head: Vec<_> = lines(text).take(HEAD).collect();
    head.windows(2).any(|pair| event(&pair[0].1).is_some() && pick(&pair[1].1).is_some())
}

fn event(words: &[&str]) -> Option<Event> {
    let first = Some(words[0].strip_prefix('#')?).filter(|rest| !rest.is_empty());
    let words: Vec<&str> = first.into_iter().chain(words[1..].iter().copied()).collect();
    let number = |at: usize| plain(words.get(at)?);
    Some(Event {
        name: words.get(13).copied().unwrap_or_default().into(),
        time: Some(calendar::seconds([number(0)?, number(1)?, number(2)?, number(3)?, number(4)?, number(5)?])?),
        place: hypocentre(number(6)?, number(7)?, number(8)?),
        magnitude: number(9).filter(|magnitude| magnitude.is_finite()),
        is_fixed: false,
    })
}

fn pick<'a>(words: &[&'a str]) -> Option<([&'a str; 2], f64, Quality)> {
    let &[station, time, weight, phase, ..] = words else { return None };
    let is_pick = !station.starts_with('#') && phase.starts_with(char::is_alphabetic);
    is_pick.then_some(([station, phase], plain(time)?, Quality::of_weight(plain(weight)?)))
}

pub fn read(text: &Text) -> Result<Bulletin> {
    let mut bulletin = Bulletin::default();
    for (line, words) in lines(text) {
        let refuse = |expected: &str| {
            let found = excerpt(&words.join(" "));
            Err(text.error_at(line, format!("expected {expected}, found `{found}`; correct the line")))
        };
        // A damaged event line must not pass for a comment, or its picks would go to the event before it.
        let is_event = words[0].starts_with('#') && words.iter().filter(|word| plain(word).is_some()).count() >= 5;
        match (event(&words), pick(&words), bulletin.events.is_empty()) {
            (Some(event), ..) => bulletin.events.push(event),
            _ if is_event => return refuse("`# year month day hour minute second latitude longitude depth ...`"),
            (_, Some(_), true) => return refuse("an event's line, which starts with #, before the first pick"),
            (_, Some((names, time, quality)), _) => bulletin.push(line, names, time, quality),
            (_, None, is_title) if is_title || words[0].starts_with(['#', '*']) => {}
            _ => return refuse("`station time weight phase`"),
        }
    }
    Ok(bulletin)
}
