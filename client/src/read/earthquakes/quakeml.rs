//! QuakeML: each event's picks, with its preferred origin if it has one.

use std::collections::HashMap;

use steinray_common::Result;

use super::xml::{self, Element};
use super::{Bulletin, Event, Quality, hypocentre, stations};
use crate::calendar;
use crate::read::text::{Text, excerpt};

/// The types of event whose place and time someone chose. A plain "explosion" has only been located.
const SHOTS: [&str; 2] = ["controlled explosion", "experimental explosion"];

pub fn read(text: &Text) -> Result<Bulletin> {
    let mut bulletin = Bulletin::default();
    xml::records(text, "event", |event, _| add(text, event, &mut bulletin))?;
    if bulletin.arrivals.is_empty() {
        return Err(text.error(
            "this XML holds no QuakeML event with picks. Ask the catalogue for its arrivals too (includearrivals=true); \
             or, if it holds stations, name it with --set input.receivers=FILE",
        ));
    }
    Ok(bulletin)
}

/// The child that the element `key` names, or else the last one.
fn preferred<'a>(event: &'a Element, child: &'a str, key: &str) -> Option<&'a Element> {
    event.all(child).find(|each| each.attribute("publicID") == event.text(key)).or(event.all(child).last())
}

fn add(text: &Text, event: &Element, bulletin: &mut Bulletin) -> Result<()> {
    let time = |element: &Element| {
        let written = element.text("time/value");
        let problem = || format!("`{}` is not a time such as 2019-07-04T17:33:49.25Z; correct it", excerpt(written));
        calendar::parse(written).ok_or_else(|| text.error_at(element.line, problem()))
    };
    let origin = preferred(event, "origin", "preferredOriginID");
    let dated = origin.filter(|origin| !origin.text("time/value").is_empty());
    let Some(start) = dated.or(event.all("pick").next()).map(time).transpose()? else { return Ok(()) };
    let place = origin.and_then(|origin| {
        let [latitude, longitude, depth] =
            ["latitude/value", "longitude/value", "depth/value"].map(|at| origin.number(at));
        hypocentre(latitude?, longitude?, 0.0).zip(depth).map(|([x, y, _], depth)| [x, y, depth])
    });
    let holds = |flag: &str| origin.is_some_and(|origin| ["true", "1"].contains(&origin.text(flag)));
    let is_shot = SHOTS.contains(&event.text("type")) || (holds("timeFixed") && holds("epicenterFixed"));
    bulletin.events.push(Event {
        name: short_name(event.attribute("publicID")).into(),
        time: Some(start),
        place,
        magnitude: preferred(event, "magnitude", "preferredMagnitudeID").and_then(|it| it.number("mag/value")),
        is_fixed: is_shot && place.is_some() && dated.is_some(),
    });

    let arrivals: HashMap<&str, &Element> =
        origin.iter().flat_map(|origin| origin.all("arrival")).map(|each| (each.text("pickID"), each)).collect();
    // Some programs write 0 for every weight.
    let has_weights = arrivals.values().any(|arrival| arrival.number("timeWeight").is_some_and(|weight| weight != 0.0));
    for pick in event.all("pick") {
        let arrival = arrivals.get(pick.attribute("publicID"));
        let phase = arrival.map(|arrival| arrival.text("phase")).filter(|phase| !phase.is_empty());
        let code = |name: &str| pick.all("waveformID").next().map_or("", |stream| stream.attribute(name));
        let station = stations::label(["networkCode", "stationCode", "locationCode"].map(code));
        let sides = pick.number("time/lowerUncertainty").zip(pick.number("time/upperUncertainty"));
        let error = pick.number("time/uncertainty").or(sides.map(|(early, late)| 0.5 * (early + late)));
        let is_unused = pick.text("evaluationStatus") == "rejected"
            || (arrival.is_none() && !arrivals.is_empty())
            || (has_weights && arrival.is_some_and(|arrival| arrival.number("timeWeight") == Some(0.0)));
        let quality = if is_unused { Quality::Unused } else { error.map_or(Quality::Unstated, Quality::of_error) };
        let names = [&station, phase.unwrap_or(pick.text("phaseHint"))];
        bulletin.push(pick.line, names, calendar::between(start, time(pick)?), quality);
    }
    Ok(())
}

/// The end of an identifier such as `smi:local/event/17`, or its `eventid=`.
pub fn short_name(id: &str) -> &str {
    match id.to_ascii_lowercase().find("eventid=") {
        Some(at) => id[at + "eventid=".len()..].split('&').next(),
        None => id.rsplit(['/', '=']).next(),
    }
    .unwrap_or(id)
}
