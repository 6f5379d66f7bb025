//! pyGIMLi's unified data format: a counted block of positions, one of picks, and perhaps one of topography.

use std::iter::Peekable;

use steinray_common::Result;
use steinray_common::picks::Vertical;
use steinray_common::settings::InputSettings;

use super::Reading;
use crate::read::number::whole;
use crate::read::table::names::{self, Name, Part, Role, Side};
use crate::read::table::{find, unit};
use crate::read::text::{Record, Text, excerpt};

const SHOT: Role = Role::Place(Side::Source, Part::Id);
const GEOPHONE: Role = Role::Place(Side::Receiver, Part::Id);

/// Whether the first `rows` of a file are followed by a count and more rows.
pub fn has_second_count(rows: &[Record]) -> bool {
    rows.iter().skip_while(|record| record.count().is_none()).any(Record::is_row)
}

/// A count, and the comments and free text between it and its rows.
struct Block<'a> {
    line: usize,
    count: usize,
    headings: Vec<&'a str>,
    /// The fields of its first row.
    width: usize,
}

struct Blocks<'a, I: Iterator<Item = Record<'a>>> {
    text: &'a Text,
    records: Peekable<I>,
}

fn is_data(record: &Record) -> bool {
    record.number(0).is_some()
        && record.number(1).is_some()
        && record.count().is_none_or(|_| record.numbers().is_some())
}

impl<'a, I: Iterator<Item = Record<'a>>> Blocks<'a, I> {
    /// Moves to the rows of the next block. Free text may open with a number too, so a count that stands alone wins.
    fn open(&mut self) -> Option<Block<'a>> {
        let (mut block, mut is_bare) = (None::<Block>, false);
        while let Some(record) = self.records.next_if(|record| !is_data(record)) {
            let is_count = |_: &usize| record.fields.len() == 1 || !is_bare;
            match (record.count().filter(is_count), &mut block) {
                (Some(count), _) => {
                    is_bare = record.fields.len() == 1;
                    block = Some(Block { line: record.line, count, headings: Vec::new(), width: 0 });
                }
                (None, Some(block)) => block.headings.push(record.text),
                (None, None) => {}
            }
        }
        block.map(|block| Block { width: self.records.peek().map_or(0, |row| row.fields.len()), ..block })
    }

    fn read(&mut self, block: &Block, what: &str, mut each: impl FnMut(&Record) -> Result<()>) -> Result<()> {
        let mut found = 0;
        while let Some(record) = self.records.next_if(|record| is_data(record) || record.count().is_none()) {
            let holds_numbers = (0..record.fields.len()).any(|field| record.number(field).is_some());
            if !is_data(&record) && (!holds_numbers || found == block.count) {
                continue;
            }
            found += 1;
            if found > block.count {
                break;
            }
            if record.fields.len() != block.width {
                return Err(self.text.unexpected(&record, &format!("{} values as in the rows above", block.width)));
            }
            each(&record)?;
        }
        if found == block.count { Ok(()) } else { Err(self.text.miscount(block.line, block.count, found, what)) }
    }

    /// Rows of x and elevation, or of x, y and elevation.
    fn positions(&mut self, block: &Block, what: &str) -> Result<Vec<[f64; 3]>> {
        let header = block.header(|names| names.len() == block.width && names.iter().all(|name| name.role.is_some()));
        let named = |parts: &[Part]| {
            header.iter().position(|name| parts.iter().any(|&part| name.role == Some(Role::Place(Side::Neither, part))))
        };
        let columns = match (named(&[Part::X]), named(&[Part::Y]), named(&[Part::Z, Part::Elevation, Part::Depth])) {
            (Some(x), Some(y), Some(z)) => [Some(x), Some(y), Some(z)],
            (Some(x), None, Some(z)) => [Some(x), None, Some(z)],
            _ if block.width <= 2 => [Some(0), None, Some(1)],
            _ => [Some(0), Some(1), Some(2)],
        };
        let (text, mut positions) = (self.text, Vec::new());
        self.read(block, what, |record| {
            let position = columns.map(|column| column.map_or(0.0, |at| record.number(at).unwrap_or(f64::NAN)));
            positions.push(position);
            let is_finite = position.iter().all(|coordinate| coordinate.is_finite());
            if is_finite { Ok(()) } else { Err(text.unexpected(record, "a position, `x [y] z`")) }
        })?;
        Ok(positions)
    }
}

impl Block<'_> {
    /// The last heading that `fits`, as column names. Empty if none does.
    fn header(&self, fits: impl Fn(&[Name]) -> bool) -> Vec<Name> {
        let names = |heading: &&str| {
            // Some exporters write a literal `\s` or `\t` for the blank.
            let words = heading.replace("\\s", " ").replace("\\t", " ").replace([',', ';', '"'], " ");
            let words = words.trim_start_matches([' ', '\t', '#']).split('#').next().unwrap_or_default();
            names::from_words(words.split_whitespace().take(100), self.width)
        };
        self.headings.iter().rev().map(names).find(|names| fits(names)).unwrap_or_default()
    }

    fn pick_columns(&self, input: &InputSettings) -> Vec<Name> {
        if let Some(columns) = &input.columns {
            return super::columns::listed(columns).map(Name::new).collect();
        }
        let has = |names: &[Name], role| names.iter().any(|name| name.role == Some(role));
        let is_terse =
            |names: &[Name]| ["s", "g"].iter().all(|own| names.iter().any(|n| n.text.eq_ignore_ascii_case(own)));
        let mut names = self
            .header(|names| is_terse(names) || (names.len() == self.width && has(names, SHOT) && has(names, GEOPHONE)));
        // In this format `r` is a resistance.
        names.iter_mut().filter(|name| name.text.eq_ignore_ascii_case("r")).for_each(|name| name.rank = u8::MAX);
        names
    }
}

pub fn read(text: &Text, input: &InputSettings, needs_times: bool, reading: &mut Reading) -> Result<()> {
    let mut blocks = Blocks { text, records: text.records().peekable() };
    let missing = |what: &str| text.error(format!("the line with the number of {what} is missing; add it"));
    let sensors = blocks.open().ok_or_else(|| missing("positions"))?;
    let positions = blocks.positions(&sensors, "positions")?;
    let picks = blocks.open().ok_or_else(|| missing("picks"))?;

    let at_header = |problem: String| text.error_at(picks.line, problem);
    let mut names = picks.pick_columns(input);
    let is_unnamed = names.is_empty();
    if is_unnamed {
        let usual = &["s", "g", "t", "err", "valid"][..picks.width.clamp(2, 5)];
        reading.notes.push(format!("The picks have no header, so their columns are taken as `{}`.", usual.join(" ")));
        names = usual.iter().map(|name| Name::new(name)).collect();
    }
    let [shot, geophone, time, error, valid] = [SHOT, GEOPHONE, Role::Time, Role::Error, Role::Valid].map(|role| {
        find(&names, role).map(|column| column.filter(|&column| column < picks.width.max(3))).map_err(at_header)
    });
    let (Some(shot), Some(geophone), time, error, valid) = (shot?, geophone?, time?, error?, valid?) else {
        return Err(at_header("the picks need columns s and g; --set input.columns=s,g,t".into()));
    };
    if needs_times && time.is_none() {
        return Err(at_header("no column of the picks is named t; name it, or --set input.columns=s,g,t".into()));
    }
    let stated = |column: Option<usize>| match column.filter(|_| input.time_unit.is_none()) {
        Some(column) => unit(&names[column], names::time_unit, "input.time_unit").map_err(at_header),
        None => Ok(None),
    };
    let length = sensors
        .header(|names| names.len() == sensors.width)
        .iter()
        .find_map(|name| names::length_unit(name.unit.as_deref()?));
    let (metres, per_second) = reading.units(input, length, stated(time)?);
    let errors_per_second = stated(error)?.map_or(per_second, |unit| unit.per_second());
    let scaled = |position: [f64; 3]| position.map(|coordinate| coordinate * metres);

    blocks.read(&picks, "picks", |record| {
        let number = |column: usize| record.number(column).ok_or_else(|| text.unexpected(record, "numbers: `s g t`"));
        let sensor = |column: usize| {
            let position = whole(number(column)?).and_then(|index| positions.get(index.checked_sub(1)?));
            position.copied().map(scaled).ok_or_else(|| {
                let (index, count) = (excerpt(record.fields[column]), positions.len());
                text.error_at(
                    record.line,
                    format!("sensor index {index} is not a whole number from 1 to {count}; correct it"),
                )
            })
        };
        let [time, error, valid] = [time, error, valid].map(|column| column.map(number).transpose());
        let (time, error) =
            (time?.map_or(f64::NAN, |time| time / per_second), error?.map(|error| error / errors_per_second));
        reading.push(text, record.line, [sensor(shot)?, sensor(geophone)?], time, error)?.valid = valid? != Some(0.0);
        Ok(())
    })?;
    if is_unnamed && picks.width == 4 && per_second == 1.0 {
        flags_for_errors(reading);
    }
    if let Some(extra) = blocks.open() {
        reading.topography = blocks.positions(&extra, "topography points")?.into_iter().map(scaled).collect();
    }
    if let Some(record) = blocks.records.find(is_data) {
        return Err(text.unexpected(&record, "the end of the file, as one file holds one survey"));
    }
    reading.table.has_y = sensors.width > 2;
    (reading.vertical, reading.has_z) = (Some(Vertical::Elevation), [true; 2]);
    Ok(())
}

/// An unnamed fourth column of only ones and zeros is `valid`, not `err`.
fn flags_for_errors(reading: &mut Reading) {
    let (rows, one) = (&mut reading.table.rows, Some(1.0));
    if rows.iter().any(|row| row.error == one) && rows.iter().all(|row| row.error == one || row.error == Some(0.0)) {
        rows.iter_mut().for_each(|row| row.valid = row.error.take() == one);
        reading.notes.push("The fourth column holds only ones and zeros, so it is `valid` rather than `err`.".into());
    }
}
