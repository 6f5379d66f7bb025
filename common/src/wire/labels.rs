//! The phases, events and file names of picks as messages, and back.

use steinray_proto::PickLabels;

use crate::picks::{PickFile, PickTable};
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
    phases.chain(events).chain(files)
}

/// How many strings a message holds.
pub fn count(labels: &PickLabels) -> usize {
    labels.phase.len() + labels.event.len() + labels.file.len()
}

pub fn apply(PickLabels { phase, event, file, first_pick }: PickLabels, table: PickTable) -> Result<PickTable> {
    let rows = table.rows.len();
    if [&phase, &event].iter().any(|column| ![0, rows].contains(&column.len())) {
        return Err(Error::input(format!(
            "`labels.phase` and `labels.event` must each be absent, or have {rows} values"
        )));
    }
    if file.len() != first_pick.len() || !first_pick.is_sorted() {
        return Err(Error::input("`labels.first_pick` must rise, with a value for each of `labels.file`"));
    }
    let printable = |labels: Vec<String>| labels.into_iter().map(|label| label.replace(char::is_control, " "));
    let files =
        printable(file).zip(first_pick).map(|(name, first)| PickFile { name, first_row: first as usize }).collect();
    Ok(PickTable { phases: printable(phase).collect(), events: printable(event).collect(), files, ..table })
}
