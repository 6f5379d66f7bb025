//! Telling the format of a pick file from its content.

use steinray_common::settings::{InputSettings, PickFormat};
use steinray_common::{Error, Result};

use super::{bare, matrix, rayinvr, refrapy, seisimager, sgt, tomo2d};
use crate::read::earthquakes;
use crate::read::number::whole;
use crate::read::table::Table;
use crate::read::table::names::{Role, Side};
use crate::read::text::{HEAD, Record, Text};

pub fn describe(format: PickFormat) -> &'static str {
    match format {
        PickFormat::Sgt => "pyGIMLi unified data (.sgt)",
        PickFormat::Table => "a table",
        PickFormat::Seisimager => "a SeisImager .vs file",
        PickFormat::Tomo2d => "tomo2d traveltimes",
        PickFormat::Rayinvr => "a RAYINVR tx.in file",
        PickFormat::GeoEas => "a Geo-EAS table",
        PickFormat::Matrix => "a matrix of times, with the sensors in its margins",
        PickFormat::Reflexw => "a ReflexW .tom file (time, code, source, receiver)",
        PickFormat::Abem => "an ABEM .PCK file (time, 0, source x and y, receiver x and y)",
        PickFormat::Pyrefra => "PyRefra picks (shot, receiver, time, earliest and latest time)",
        PickFormat::Refrapy => "a Refrapy .gp file",
        PickFormat::Geotomcg => "a GeoTomCG .3dd file (ray, source, receiver, time)",
        PickFormat::Radexpro => "picks under trace header words, as RadExPro writes them",
        PickFormat::Hypodd => "a hypoDD phase file",
        PickFormat::Velest => "a VELEST .cnv file",
        PickFormat::Nonlinloc => "NonLinLoc observations",
        PickFormat::Quakeml => "QuakeML",
        PickFormat::Arrivals => "a table of earthquakes' arrivals",
    }
}

/// Refuses the settings that would do nothing to a file of this format.
pub fn check_settings(format: PickFormat, input: &InputSettings) -> Result<()> {
    let is_table = matches!(format, PickFormat::Table | PickFormat::GeoEas | PickFormat::Radexpro);
    let has_columns = is_table || format == PickFormat::Arrivals;
    let inapplicable = [
        ("input.columns", input.columns.is_some() && !has_columns && format != PickFormat::Sgt),
        ("input.time_column", input.time_column.is_some() && !has_columns),
        ("input.source_offset", input.source_offset.is_some() && !is_table),
    ];
    let refusal = |(key, _)| Err(Error::setting(key, format!("does not apply to {}; remove it", describe(format))));
    inapplicable.into_iter().find(|(_, is_set)| *is_set).map_or(Ok(()), refusal)
}

pub fn detect(text: &Text, input: &InputSettings) -> PickFormat {
    if let Some(format) = earthquakes::detect(text, input) {
        return format;
    }
    let head: Vec<Record> = text.records().take(HEAD).collect();
    let first_row = head.iter().position(Record::is_row).unwrap_or(head.len());
    let (titles, rows) = head.split_at(first_row);
    let table = Table::new(text, 1, input).ok();
    let roles: Vec<Role> = table.iter().flat_map(|table| &table.names).filter_map(|name| name.role).collect();
    let has_times = !sgt::has_second_count(rows) && roles.contains(&Role::Time);
    let is_counted = titles.iter().any(|title| title.count().is_some());
    let has_side = |side: Side| roles.iter().any(|role| matches!(role, Role::Place(own, _) if *own == side));
    let is_named =
        input.columns.is_some() || input.time_column.is_some() || (has_side(Side::Source) && has_side(Side::Receiver));
    // A row with a word in its second cell looks like a count, but a matrix opens with its margin.
    let is_matrix = !is_named && matrix::is_in(text);
    let is_counted = is_counted
        && !(is_matrix && head.first().is_some_and(|first| first.count().is_none() && !first.fields.is_empty()));
    if tomo2d::is_in(&head) {
        PickFormat::Tomo2d
    } else if geo_eas_names(&head).is_some() {
        PickFormat::GeoEas
    } else if seisimager::is_in(rows) {
        PickFormat::Seisimager
    } else if refrapy::is_in(rows) {
        PickFormat::Refrapy
    } else if bare::has_header_words(&head) {
        PickFormat::Radexpro
    } else if rows.first().is_some_and(rayinvr::is_shot) && !has_times {
        PickFormat::Rayinvr
    } else if sgt::has_picks_heading(rows)
        || (is_counted && rows.first().is_none_or(|row| row.fields.len() <= 4) && !has_times)
    {
        PickFormat::Sgt
    } else if is_matrix {
        PickFormat::Matrix
    } else {
        table
            .filter(|table| !is_named && table.names.is_empty())
            .and_then(|table| bare::detect(&table))
            .unwrap_or(PickFormat::Table)
    }
}

/// The lines that name the columns of a Geo-EAS file: as many as the count above them, and as the row below has cells.
fn geo_eas_names<'a>(head: &'a [Record<'a>]) -> Option<&'a [Record<'a>]> {
    (0..head.len().min(10)).find_map(|at| {
        let count = head[at].number(0).and_then(whole).filter(|&count| count >= 2)?;
        let (names, row) = (head.get(at + 1..at + 1 + count)?, head.get(at + 1 + count)?);
        let are_names = names.iter().all(|name| !name.fields.is_empty() && name.number(0).is_none());
        (are_names && row.fields.len() == count && row.number(0).is_some()).then_some(names)
    })
}

pub fn geo_eas<'a>(text: &'a Text, input: &InputSettings) -> Result<Table<'a>> {
    let head: Vec<Record> = text.records().take(HEAD).collect();
    let problem = "expected a title, the number of columns, a name on each line and then rows of that many numbers";
    let names = geo_eas_names(&head).ok_or_else(|| text.error(problem))?;
    let mut table = Table::new(text, names[names.len() - 1].line + 1, input)?;
    table.rename(names.iter().map(|name| name.text.trim_matches([' ', '\t', ',', ';', '"'])));
    Ok(table)
}
