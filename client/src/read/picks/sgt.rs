//! pyGIMLi's unified data format: a counted block of positions, one of picks, and perhaps one of topography.

use std::iter::Peekable;

use steinray_common::Result;
use steinray_common::picks::Vertical;
use steinray_common::settings::InputSettings;

use super::Reading;
use crate::read::number::whole;
use crate::read::table::names::{self, Name, Part, Role, Side, listed};
use crate::read::table::{find, unit};
use crate::read::text::{Record, Text, excerpt};
use crate::read::units::{length_unit, time_unit};

const SHOT: Role = Role::Place(Side::Source, Part::Id);
const GEOPHONE: Role = Role::Place(Side::Receiver, Part::Id);

/// Whether the first `rows` of a file are followed by a count and more rows.
pub fn has_second_count(rows: &[Record]) -> bool {
    rows.iter().skip_while(|record| record.count().is_none()).any(Record::is_row)
}

/// Whether a line is the format's own heading of its picks, `# s g t`.
fn is_picks_heading(record: &Record) -> bool {
    let words: Vec<String> = record.text.split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase).collect();
    record.number(0).is_none() && ["s", "g", "t"].iter().all(|own| words.iter().any(|word| word == own))
}

/// Whether that heading follows the first `rows` of a file, which are then positions, with or without the counts.
pub fn has_picks_heading(rows: &[Record]) -> bool {
    let positions = rows.iter().take_while(|record| !is_picks_heading(record));
    let is_position = |record: &Record| record.fields.len() <= 3 && record.numbers().is_some();
    let count = positions.clone().count();
    (2..rows.len()).contains(&count) && positions.clone().all(is_position)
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
            if is_picks_heading(&record) && what == "positions" {
                let problem = "the number of picks is missing above this heading; add it on a line of its own";
                return Err(self.text.error_at(record.line, problem));
            }
            let holds_numbers = (0..record.fields.len()).any(|field| record.number(field).is_some());
            if !is_data(&record) && (!holds_numbers || found == block.count) {
                continue;
            }
            found += 1;
            if found > block.count && record.fields.len() != block.width && what == "positions" {
                let problem = "the positions have ended, but the number of picks is missing; add it above this line";
                return Err(self.text.error_at(record.line, problem));
            }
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

    /// Whether the block holds picks among so many positions, going by its heading or else by its `first` row.
    fn indexes(&self, first: Option<&Record>, positions: usize) -> bool {
        let is_index = |field| {
            first
                .and_then(|row| row.number(field))
                .and_then(whole)
                .is_some_and(|index| (1..=positions).contains(&index))
        };
        let names_x = !self
            .header(|names| names.iter().any(|name| name.role == Some(Role::Place(Side::Neither, Part::X))))
            .is_empty();
        !self.pick_columns(&InputSettings::default()).is_empty()
            || (self.width >= 3 && !names_x && is_index(0) && is_index(1))
    }

    fn pick_columns(&self, input: &InputSettings) -> Vec<Name> {
        if let Some(columns) = &input.columns {
            return listed(columns).map(Name::new).collect();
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
    let mut sensors = blocks.open().ok_or_else(|| missing("positions"))?;
    let mut positions = blocks.positions(&sensors, "positions")?;
    let mut picks = blocks.open().ok_or_else(|| missing("picks"))?;
    reading.table.has_y = sensors.width > 2;
    (reading.vertical, reading.has_z) = (Some(Vertical::Elevation), [true; 2]);
    // After the picks may come points on the ground, and then another file that was joined on.
    loop {
        let survey = Survey { sensors: &sensors, positions: &positions, picks: &picks };
        let metres = survey.read(&mut blocks, input, needs_times, reading)?;
        let mut next = blocks.open();
        (sensors, positions, picks) = loop {
            let Some(block) = next else {
                return blocks.records.find(is_data).map_or(Ok(()), |record| Err(text.unexpected(&record, "a count")));
            };
            let points = blocks.positions(&block, "topography points")?;
            next = blocks.open();
            match next.take_if(|after| after.indexes(blocks.records.peek(), points.len())) {
                Some(picks) => break (block, points, picks),
                None => {
                    reading.topography.extend(points.iter().map(|point| point.map(|coordinate| coordinate * metres)))
                }
            }
        };
        if reading.table.has_y != (sensors.width > 2) {
            return Err(
                text.error_at(sensors.line, "these positions have another number of coordinates than the first")
            );
        }
        reading
            .notes
            .push(format!("Another file's positions and picks start on line {}, and are joined on.", sensors.line));
    }
}

/// A block of positions, and the count of the picks that follow it.
struct Survey<'a> {
    sensors: &'a Block<'a>,
    positions: &'a [[f64; 3]],
    picks: &'a Block<'a>,
}

impl Survey<'_> {
    /// Reads the picks, and returns the metres in a unit of the positions.
    fn read<'a>(
        self,
        blocks: &mut Blocks<'a, impl Iterator<Item = Record<'a>>>,
        input: &InputSettings,
        needs_times: bool,
        reading: &mut Reading,
    ) -> Result<f64> {
        let (Self { sensors, positions, picks }, text, first_row) = (self, blocks.text, reading.table.rows.len());
        let at_header = |problem: String| text.error_at(picks.line, problem);
        let mut names = picks.pick_columns(input);
        let is_unnamed = names.is_empty();
        if is_unnamed {
            let usual = &["s", "g", "t", "err", "valid"][..picks.width.clamp(2, 5)];
            reading
                .notes
                .push(format!("The picks have no header, so their columns are taken as `{}`.", usual.join(" ")));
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
            Some(column) => unit(&names[column], time_unit, "input.time_unit").map_err(at_header),
            None => Ok(None),
        };
        let length = sensors
            .header(|names| names.len() == sensors.width)
            .iter()
            .find_map(|name| length_unit(name.unit.as_deref()?));
        let (metres, per_second) = reading.units(input, length, stated(time)?);
        let errors_per_second = stated(error)?.map_or(per_second, |unit| unit.per_second());
        let scaled = |position: [f64; 3]| position.map(|coordinate| coordinate * metres);

        blocks.read(picks, "picks", |record| {
            let number =
                |column: usize| record.number(column).ok_or_else(|| text.unexpected(record, "numbers: `s g t`"));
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
            reading.push(record.line, [sensor(shot)?, sensor(geophone)?], time, error)?.valid = valid? != Some(0.0);
            Ok(())
        })?;
        if is_unnamed && picks.width == 4 && per_second == 1.0 {
            flags_for_errors(reading, first_row);
        }
        Ok(metres)
    }
}

/// An unnamed fourth column of only ones and zeros is `valid`, not `err`.
fn flags_for_errors(reading: &mut Reading, first_row: usize) {
    let (rows, one) = (&mut reading.table.rows[first_row..], Some(1.0));
    if rows.iter().any(|row| row.error == one) && rows.iter().all(|row| row.error == one || row.error == Some(0.0)) {
        rows.iter_mut().for_each(|row| row.valid = row.error.take() == one);
        reading.notes.push("The fourth column holds only ones and zeros, so it is `valid` rather than `err`.".into());
    }
}
