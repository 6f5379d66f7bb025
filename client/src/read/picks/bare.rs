//! Programs' formats that are bare rows of numbers in a fixed order. Each is taken only if its numbers bear it out.

use std::path::Path;

use steinray_common::Result;
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, PickFormat, TimeUnit};

use super::evidence::{BORNE_OUT, Columns, agreement};
use super::{Reading, columns};
use crate::read::table::names::Name;
use crate::read::table::{Row, Table};
use crate::read::text::{Record, Text};

struct Layout {
    format: PickFormat,
    columns: &'static str,
    habit: TimeUnit,
}

const LAYOUTS: [Layout; 5] = [
    Layout { format: PickFormat::Abem, columns: "t _ sx sy rx ry", habit: TimeUnit::S },
    Layout { format: PickFormat::Reflexw, columns: "t phase sx sz rx rz", habit: TimeUnit::Ms },
    Layout { format: PickFormat::Reflexw, columns: "t phase sx sy sz rx ry rz", habit: TimeUnit::Ms },
    Layout { format: PickFormat::Geotomcg, columns: "_ sx sy sz rx ry rz t", habit: TimeUnit::Ms },
    Layout { format: PickFormat::Geotomcg, columns: "_ sx sy sz rx ry rz t amplitude", habit: TimeUnit::Ms },
];

impl Layout {
    fn names(&self) -> Vec<&'static str> {
        self.columns.split(' ').collect()
    }

    fn is_borne_out(&self, columns: &Columns) -> bool {
        let names = self.names();
        if names.len() != columns.0.len() {
            return false;
        }
        let starting = |letter: char| (0..names.len()).filter(|&at| names[at].starts_with(letter)).collect::<Vec<_>>();
        let (source, receiver, time) = (starting('s'), starting('r'), starting('t'));
        let is_marked = match self.format {
            PickFormat::Abem => columns.0[1].iter().all(|&value| value == 0.0),
            PickFormat::Reflexw => columns.is_whole(1) && columns.distinct(&[1]) <= 10,
            _ => columns.is_whole(0),
        };
        let sensors = columns.distinct(&source).min(columns.distinct(&receiver));
        is_marked
            && 2 * sensors <= columns.rows()
            && columns.distinct(&time) > sensors
            && agreement(&columns.distances(&source, &receiver), &columns.0[time[0]]) >= BORNE_OUT
    }
}

/// The format of a table that has no header, if its numbers show one.
pub fn detect(table: &Table) -> Option<PickFormat> {
    let columns = Columns(table.sample());
    if let [_, _, times, earliest, latest] = &columns.0[..] {
        let is_bracketed = |&row: &usize| earliest[row] <= times[row] && times[row] <= latest[row];
        let brackets = 10 * (0..columns.rows()).filter(is_bracketed).count() >= 9 * columns.rows();
        return (brackets && columns.is_whole(0) && columns.is_whole(1) && !columns.is_whole(2))
            .then_some(PickFormat::Pyrefra);
    }
    // ABEM's six columns and ReflexW's differ only in whether the second coordinate is y or z. Wells show z, as does the name.
    let is_well = |x: usize| columns.0.len() == 6 && columns.distinct(&[x]) == 1 && columns.distinct(&[x + 1]) > 1;
    let is_upright =
        table.text.name.to_lowercase().ends_with(".tom") || (is_well(2) && is_well(4) && columns.0[2] != columns.0[4]);
    let mut layouts = LAYOUTS.iter().filter(|layout| layout.format != PickFormat::Abem || !is_upright);
    layouts.find(|layout| layout.is_borne_out(&columns)).map(|layout| layout.format)
}

pub fn read(text: &Text, input: &InputSettings, reading: &mut Reading) -> Result<()> {
    let mut table = Table::new(text, 1, input)?;
    let own = || LAYOUTS.iter().filter(|layout| layout.format == reading.format);
    let layout = own().find(|layout| layout.names().len() == table.width).ok_or_else(|| {
        let expected: Vec<String> = own().map(|layout| format!("`{}`", layout.columns)).collect();
        text.error(format!("the rows have {} values, where this format has {}", table.width, expected.join(" or ")))
    })?;
    table.rename(layout.names());
    reading.scale.habit = Some(layout.habit);
    columns::read(table, input, true, reading)
}

/// PyRefra's `picks.dat`. Positions are in `shots.geo` and `receivers.geo` beside it, unless the settings name lists.
pub fn pyrefra(text: &Text, input: &InputSettings, reading: &mut Reading) -> Result<()> {
    let mut input = input.clone();
    for (list, name, key) in
        [(&mut input.sources, "shots.geo", "sources"), (&mut input.receivers, "receivers.geo", "receivers")]
    {
        let beside = Path::new(&text.name).with_file_name(name);
        if list.is_none() && !beside.is_file() {
            return Err(text.error(format!(
                "these look like PyRefra's picks, whose first two columns number the sensors, but no {name} lies beside \
                 them; put it there, or --set input.{key}=FILE"
            )));
        }
        list.get_or_insert(beside.to_string_lossy().into_owned());
    }
    let mut table = Table::new(text, 1, &input)?;
    table.rename(["shot", "geophone", "time", "earliest", "latest"]);
    let mut rows = Vec::new();
    let passed_over = table.read(&[0, 1, 2], &[4], |row| {
        let (time, error) = (table.number(row, 2)?, 0.5 * (table.number(row, 4)? - table.number(row, 3)?));
        rows.push(Row::new(row.line, [row.cell(0), row.cell(1), &format!("{time:e}"), &format!("{error:e}")]));
        Ok(())
    })?;
    reading.notes.extend(passed_over);
    reading.notes.push("Each error is half the time from the earliest to the latest pick.".into());
    reading.scale.habit = Some(TimeUnit::S);
    input.decimal = None;
    let names = ["shot", "geophone", "time", "error"].map(Name::new).to_vec();
    columns::read(Table::rearranged(text, names, rows, &input), &input, true, reading)?;
    reading.vertical = reading.vertical.or(Some(Vertical::Elevation));
    Ok(())
}

/// Whether a line is two trace header words joined by a colon, as `SOU_X:REC_X` is.
fn is_header_words(line: &str) -> bool {
    let is_word =
        |word: &str| word.starts_with(char::is_alphabetic) && word.chars().all(|c| c.is_alphanumeric() || c == '_');
    line.trim_matches([' ', '\t', ',', ';', '"'])
        .split_once(':')
        .is_some_and(|(a, b)| is_word(a.trim()) && is_word(b.trim()))
}

pub fn has_header_words(head: &[Record]) -> bool {
    let is_row = |line: &str| {
        line.split_once(':')
            .is_some_and(|(first, _)| crate::read::number::is_number(first.trim_matches([' ', '\t', '"'])))
    };
    head.windows(2).take(20).any(|pair| is_header_words(pair[0].text) && is_row(pair[1].text))
}

/// Rows of `first: second time` under the two header words. The times have no name.
pub fn radexpro(text: &Text, input: &InputSettings, needs_times: bool, reading: &mut Reading) -> Result<()> {
    let plain = |line: &str| {
        let cells = line.replace([':', ';', '"'], " ");
        if is_header_words(line) { format!("{} time\n", cells.replace(',', " ")) } else { cells + "\n" }
    };
    let text = Text { name: text.name.clone(), content: text.content.lines().map(plain).collect() };
    reading.scale.habit = Some(TimeUnit::Ms);
    columns::read(Table::new(&text, 1, input)?, input, needs_times, reading)
}
