//! Pick files: telling their format, and what all formats share.

mod columns;
mod phases;
mod place;
mod rayinvr;
mod seisimager;
mod sgt;
mod tomo2d;

use std::path::Path;

use steinray_common::picks::{MAX_PICKS, PickRow, PickTable, Vertical};
use steinray_common::settings::{InputSettings, LengthUnit, PickFormat, TimeUnit};
use steinray_common::{Error, Result};

use super::grids::Mesh;
use super::table::Table;
use super::table::names::Role;
use super::text::{HEAD, Record, Text};
pub use place::Surfaces;

/// Reads picks, which may lack times.
pub fn picks(path: &Path, input: &InputSettings) -> Result<PickTable> {
    Ok(Reading::new(&Text::open(path)?, input, &Surfaces::default(), false)?.table)
}

/// A pick file as it is read and then completed.
pub struct Reading {
    pub table: PickTable,
    pub format: PickFormat,
    /// What was found and assumed, a sentence each.
    pub notes: Vec<String>,
    /// Points on the ground, if the file has more of them than its sensors.
    pub topography: Vec<[f64; 3]>,
    /// What the file says its vertical coordinate is.
    vertical: Option<Vertical>,
    /// Whether it gives that coordinate for the sources, and for the receivers.
    has_z: [bool; 2],
    /// Whether it names them by id, so that their positions came from a list.
    by_id: [bool; 2],
    /// The phase of each row, if the format has them.
    phases: Vec<i64>,
}

impl Reading {
    pub fn new(text: &Text, input: &InputSettings, surfaces: &Surfaces, needs_times: bool) -> Result<Self> {
        if input.format.is_none() && Mesh::is_in(text) {
            return Err(text.error(
                "this is a tomo2d mesh, not picks; name it beside a pick file, with --set grid.seafloor=FILE or \
                 --set prior.start=FILE",
            ));
        }
        let format = input.format.unwrap_or_else(|| detect(text, input));
        let mut reading = Self {
            table: PickTable::default(),
            format,
            notes: vec![format!("Read as {}.", describe(format))],
            topography: Vec::new(),
            vertical: None,
            has_z: [false; 2],
            by_id: [false; 2],
            phases: Vec::new(),
        };
        let is_table = matches!(format, PickFormat::Table | PickFormat::GeoEas);
        let inapplicable = [
            ("input.columns", input.columns.is_some() && !is_table && format != PickFormat::Sgt),
            ("input.source_offset", input.source_offset.is_some() && !is_table),
        ];
        if let Some((key, _)) = inapplicable.into_iter().find(|(_, is_set)| *is_set) {
            return Err(Error::setting(key, format!("does not apply to {}; remove it", describe(format))));
        }
        match format {
            PickFormat::Sgt => sgt::read(text, input, needs_times, &mut reading),
            PickFormat::Table => columns::read(Table::new(text, 1, input)?, input, needs_times, &mut reading),
            PickFormat::GeoEas => columns::read(geo_eas(text, input)?, input, needs_times, &mut reading),
            PickFormat::Seisimager => seisimager::read(text, input, &mut reading),
            PickFormat::Tomo2d => tomo2d::read(text, input, &mut reading),
            PickFormat::Rayinvr => rayinvr::read(text, input, surfaces, &mut reading),
        }?;
        if reading.table.rows.is_empty() {
            return Err(text.error("there are no picks in the file; check that it is the right one"));
        }
        reading.choose_phases(text, input)?;
        reading.place(text, input, surfaces)?;
        Ok(reading)
    }

    fn push(
        &mut self,
        text: &Text,
        line: usize,
        ends: [[f64; 3]; 2],
        time: f64,
        error: Option<f64>,
    ) -> Result<&mut PickRow> {
        let rows = &mut self.table.rows;
        if rows.len() == MAX_PICKS {
            return Err(text.error(format!("there are over {MAX_PICKS} picks, which is the limit; split the survey")));
        }
        let (error, line) = (error.filter(|error| !error.is_nan()), line as u32);
        rows.push(PickRow { source: ends[0], receiver: ends[1], time, error, valid: true, line });
        Ok(rows.last_mut().expect("just pushed"))
    }

    /// Chooses between the settings' units and the file's, notes the choice, and returns metres for each unit of
    /// length and units of time for each second.
    fn units(&mut self, input: &InputSettings, length: Option<LengthUnit>, time: Option<TimeUnit>) -> (f64, f64) {
        let origin = |is_set: bool, is_stated: bool, key: &str| match (is_set, is_stated) {
            (true, _) => format!("`input.{key}`"),
            (false, true) => "as the file has it".into(),
            (false, false) => "assumed".into(),
        };
        let of_length = origin(input.length_unit.is_some(), length.is_some(), "length_unit");
        let of_time = origin(input.time_unit.is_some(), time.is_some(), "time_unit");
        let (length, time) =
            (input.length_unit.or(length).unwrap_or(LengthUnit::M), input.time_unit.or(time).unwrap_or(TimeUnit::S));
        self.notes.push(format!(
            "Positions are in {} ({of_length}), and times in {} ({of_time}).",
            length.name(),
            time.name()
        ));
        (length.metres(), time.per_second())
    }
}

fn describe(format: PickFormat) -> &'static str {
    match format {
        PickFormat::Sgt => "pyGIMLi unified data (.sgt)",
        PickFormat::Table => "a table",
        PickFormat::Seisimager => "a SeisImager .vs file",
        PickFormat::Tomo2d => "tomo2d traveltimes",
        PickFormat::Rayinvr => "a RAYINVR tx.in file",
        PickFormat::GeoEas => "a Geo-EAS table",
    }
}

fn detect(text: &Text, input: &InputSettings) -> PickFormat {
    let head: Vec<Record> = text.records().take(HEAD).collect();
    let first_row = head.iter().position(Record::is_row).unwrap_or(head.len());
    let (titles, rows) = head.split_at(first_row);
    let names_a_time = |table: Table| table.names.iter().any(|name| name.role == Some(Role::Time));
    let has_times = || !sgt::has_second_count(rows) && Table::new(text, 1, input).is_ok_and(names_a_time);
    let is_counted = titles.iter().any(|title| title.count().is_some());
    if tomo2d::is_in(&head) {
        PickFormat::Tomo2d
    } else if geo_eas_names(&head).is_some() {
        PickFormat::GeoEas
    } else if seisimager::is_in(rows) {
        PickFormat::Seisimager
    } else if rows.first().is_some_and(rayinvr::is_shot) && !has_times() {
        PickFormat::Rayinvr
    } else if is_counted && rows.first().is_none_or(|row| row.fields.len() <= 4) && !has_times() {
        PickFormat::Sgt
    } else {
        PickFormat::Table
    }
}

/// The lines that name the columns of a Geo-EAS file: as many as the count above them, and as the row below has cells.
fn geo_eas_names<'a>(head: &'a [Record<'a>]) -> Option<&'a [Record<'a>]> {
    (0..head.len().min(10)).find_map(|at| {
        let count = head[at].number(0).and_then(super::number::whole).filter(|&count| count >= 2)?;
        let (names, row) = (head.get(at + 1..at + 1 + count)?, head.get(at + 1 + count)?);
        let are_names = names.iter().all(|name| !name.fields.is_empty() && name.number(0).is_none());
        (are_names && row.fields.len() == count && row.number(0).is_some()).then_some(names)
    })
}

fn geo_eas<'a>(text: &'a Text, input: &InputSettings) -> Result<Table<'a>> {
    let head: Vec<Record> = text.records().take(HEAD).collect();
    let problem = "expected a title, the number of columns, a name on each line and then rows of that many numbers";
    let names = geo_eas_names(&head).ok_or_else(|| text.error(problem))?;
    let mut table = Table::new(text, names[names.len() - 1].line + 1, input)?;
    table.rename(names.iter().map(|name| name.text.trim_matches([' ', '\t', ',', ';', '"'])));
    Ok(table)
}
