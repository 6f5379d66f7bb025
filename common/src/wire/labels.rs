//! The phases, events and file names of picks as messages, and back.

use steinray_proto::{self as proto, PickLabels};

use crate::picks::{Earthquake, PickFile, PickTable};
use crate::{Error, Result};

/// Labels in one message, and the characters that each keeps.
const COUNT: usize = 2000;
const LONGEST: usize = 100;

/// The parts that the master joins into one.
pub fn messages(table: &PickTable) -> impl Iterator<Item = PickLabels> {
    let (blank, short) = (PickLabels::default, |label: &String| label.chars().take(LONGEST).collect());
    let phases =
        table.phases.chunks(COUNT).map(move |chunk| PickLabels { phase: chunk.iter().map(short).collect(), ..blank() });
    let events =
        table.events.chunks(COUNT).map(move |chunk| PickLabels { event: chunk.iter().map(short).collect(), ..blank() });
    let files = table.files.chunks(COUNT).map(move |chunk| {
        let (file, first_pick) = chunk.iter().map(|file| (short(&file.name), file.first_row as u32)).unzip();
        PickLabels { file, first_pick, ..blank() }
    });
    let stations = table.stations.chunks(COUNT);
    let stations = stations.map(move |chunk| PickLabels { station: chunk.iter().map(short).collect(), ..blank() });
    let earthquake =
        move |one: &Earthquake| proto::Earthquake { name: short(&one.name), time: one.time, magnitude: one.magnitude };
    let earthquakes = table.earthquakes.chunks(COUNT);
    let earthquakes =
        earthquakes.map(move |chunk| PickLabels { earthquakes: chunk.iter().map(earthquake).collect(), ..blank() });
    phases.chain(events).chain(files).chain(stations).chain(earthquakes)
}

/// How many strings a message holds.
pub fn count(labels: &PickLabels) -> usize {
    labels.phase.len() + labels.event.len() + labels.file.len() + labels.station.len() + 2 * labels.earthquakes.len()
}

pub fn apply(labels: PickLabels, table: PickTable) -> Result<PickTable> {
    let (PickLabels { phase, event, file, first_pick, station, earthquakes }, rows) = (labels, table.rows.len());
    if [&phase, &event, &station].iter().any(|column| ![0, rows].contains(&column.len())) {
        return Err(Error::input(format!(
            "`labels.phase`, `labels.event` and `labels.station` must each be absent, or have {rows} values"
        )));
    }
    if file.len() != first_pick.len() || !first_pick.is_sorted() {
        return Err(Error::input("`labels.first_pick` must rise, with a value for each of `labels.file`"));
    }
    let printable = |labels: Vec<String>| labels.into_iter().map(|label| label.replace(char::is_control, " "));
    let files =
        printable(file).zip(first_pick).map(|(name, first)| PickFile { name, first_row: first as usize }).collect();
    let earthquake = |proto::Earthquake { name, time, magnitude }| Earthquake {
        name: name.replace(char::is_control, " "),
        time,
        magnitude,
    };
    let [phases, events, stations] = [phase, event, station].map(|labels| printable(labels).collect());
    Ok(PickTable {
        phases,
        events,
        files,
        stations,
        earthquakes: earthquakes.into_iter().map(earthquake).collect(),
        ..table
    })
}
