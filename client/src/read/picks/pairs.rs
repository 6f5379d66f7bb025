//! A P pick with no time for every event of a catalogue at every station.

use std::path::Path;

use steinray_common::picks::{MAX_PICKS, PickTable};
use steinray_common::settings::{PickFormat, Settings};
use steinray_common::{Error, Result};

use super::network::Network;
use super::{Reading, Surfaces};
use crate::read::earthquakes::{Arrival, Bulletin, Catalogue, Event, Quality, Stations};
use crate::read::text::Text;

pub fn event_pairs(events: &Path, stations: &Path, settings: &Settings) -> Result<PickTable> {
    let mut settings = settings.clone();
    let input = &mut settings.input;
    [input.events, input.receivers] = [events, stations].map(|path| Some(path.to_string_lossy().into()));
    let (text, stations) = (Text::open(events)?, Stations::read(&Text::open(stations)?, input)?);
    let (catalogue, labels) = (Catalogue::read(&text, input, stations.is_degrees)?, stations.labels());
    if let Some(Event { name, .. }) = catalogue.events.iter().find(|event| event.place.is_none()) {
        return Err(text.error(format!("the event `{name}` has no place or no depth; give it both")));
    }
    if !(1..=MAX_PICKS / 2).contains(&(catalogue.events.len() * labels.len())) {
        return Err(Error::input(format!("the events and stations must make from 1 to {} pairs", MAX_PICKS / 2)));
    }
    let mut bulletin = Bulletin::default();
    for (index, event) in catalogue.events.iter().enumerate() {
        bulletin.events.push(Event { name: event.name.clone(), ..Event::default() });
        bulletin.arrivals.extend(labels.iter().map(|station| Arrival {
            event: Some(index),
            station: station.clone(),
            phase: "P".into(),
            time: f64::NAN,
            quality: Quality::Unstated,
            line: catalogue.lines[index],
        }));
    }
    let mut reading = Reading { bulletin: Some(bulletin), ..Reading::empty(&text, PickFormat::Arrivals, false) };
    if let Some(mut network) = Network::of(std::slice::from_ref(&reading), input)? {
        network.place(&mut reading, input)?;
        network.finish(&mut reading)?;
    }
    Ok(reading.completed(&mut settings, &mut Surfaces::default())?.table)
}
