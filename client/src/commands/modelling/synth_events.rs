//! What `synth` does for earthquakes and for S waves.

use std::path::Path;

use steinray_common::Result;
use steinray_common::grid::distance;
use steinray_common::picks::PickTable;

use crate::write::table::{self, Cell};

/// Without the pairs that are over `max_offset` apart.
pub fn within(mut table: PickTable, max_offset: f64) -> PickTable {
    let is_near: Vec<bool> = table.rows.iter().map(|row| distance(row.source, row.receiver) <= max_offset).collect();
    fn near<T>(values: Vec<T>, is_near: &[bool]) -> Vec<T> {
        values.into_iter().zip(is_near).filter_map(|(value, &is_near)| is_near.then_some(value)).collect()
    }
    table.rows = near(table.rows, &is_near);
    [table.phases, table.events, table.stations] =
        [table.phases, table.events, table.stations].map(|names| near(names, &is_near));
    table
}

/// Repeats each first arrival as an S pick.
pub fn add_shear(table: &mut PickTable) {
    let first = table.phase(0).unwrap_or("P").to_owned();
    table.phases.resize(table.rows.len(), first.clone());
    let pairs = table.phases.iter().take_while(|&phase| *phase == first).count();
    table.rows.extend_from_within(..pairs);
    table.phases.resize(table.rows.len(), "S".into());
    for names in [&mut table.events, &mut table.stations].into_iter().filter(|names| !names.is_empty()) {
        names.extend_from_within(..pairs);
    }
}

/// Writes a row of event, station, phase and seconds after the origin for each pick, so that no location is given away.
pub fn write_arrivals(path: &Path, picks: &PickTable) -> Result<()> {
    let rows = picks.rows.iter().enumerate().map(|(index, row)| {
        let names = [&picks.events, &picks.stations, &picks.phases].map(|names| Cell::Text(&names[index]));
        [names.into(), table::numbers([row.time, row.error.unwrap_or(f64::NAN)])].concat()
    });
    table::write(path, &["event", "station", "phase", "time", "error"], rows)
}
