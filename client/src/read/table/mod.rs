//! A table of named columns in a text file, among whatever titles, comments and empty rows surround it.

pub mod names;
mod split;

use steinray_common::Result;
use steinray_common::picks::MAX_PICKS;
use steinray_common::settings::{InputSettings, LengthUnit};
use steinray_common::words::list_briefly;

use super::number::{Marks, is_number};
use super::text::{HEAD, Text, excerpt};
use names::{Name, Role};
use split::BLANKS;
pub use split::Row;

/// No table that is read has more columns than this.
const MOST_COLUMNS: usize = 1000;

pub struct Table<'a> {
    pub text: &'a Text,
    /// Empty if there is no header.
    pub names: Vec<Name>,
    /// The cells in the first row of data.
    pub width: usize,
    delimiter: u8,
    first_line: usize,
    marks: Marks,
}

impl<'a> Table<'a> {
    /// Finds the header and the data from line `from` on.
    pub fn new(text: &'a Text, from: usize, input: &InputSettings) -> Result<Self> {
        let delimiter = split::delimiter(&text.content);
        let rows = split::rows(&text.content, delimiter).filter(|row| row.line >= from);
        let head: Vec<Row> = rows.take(HEAD).filter(|row| row.width() <= MOST_COLUMNS).collect();
        let is_data = |row: &Row| !row.is_comment() && row.numbers() >= 2;
        // A title can hold numbers too, but seldom as many as most rows do.
        let mut counts: Vec<usize> = head.iter().filter(|row| is_data(row)).map(Row::numbers).collect();
        counts.sort_unstable();
        let usual = counts.get(counts.len() / 2).copied().unwrap_or(1);
        let body = head.iter().position(|row| !row.is_comment() && row.numbers() >= usual);
        let body = body.ok_or_else(|| text.error("there are no rows of numbers; check that this is the right file"))?;
        let width = head[body].filled_width();

        let names_of = |row: &Row| match delimiter {
            BLANKS => names::from_words(row.cells(), width),
            // A header typed by hand may have blanks where the rows have tabs.
            b'\t' if row.filled_width() == 1 => names::from_words(row.cell(0).split_whitespace(), width),
            _ => row.cells().map(Name::new).collect(),
        };
        let known = |row: &Row| names_of(row).iter().filter(|name| name.role.is_some()).count();
        let fits = |row: &Row| row.numbers() == 0 && known(row) > 0 && (known(row) > 1 || names_of(row).len() == width);
        let header = (0..body)
            .filter(|&at| fits(&head[at]))
            .max_by_key(|&at| (names_of(&head[at]).len() >= width, known(&head[at])));
        let mut names = header.map(|at| names_of(&head[at])).unwrap_or_default();
        let mut first = header
            .map_or_else(|| head.iter().position(|row| is_bare(row, width)).unwrap_or(body).min(body), |at| at + 1);
        if header.is_some() && add_units(&mut names, &head[first], delimiter) {
            first += 1;
        }
        let first_line = head.get(first).map_or(usize::MAX, |row| row.line);
        let mut table = Self { text, names, width, delimiter, first_line, marks: Marks::new(input.decimal) };
        let mut marks = table.marks;
        if text.content.contains(',') && (delimiter != b',' || text.content.contains('"')) {
            table
                .rows()
                .filter(|row| !row.is_comment())
                .for_each(|row| row.cells().for_each(|cell| marks.observe(cell)));
        }
        table.marks = marks;
        Ok(table)
    }

    fn rows(&self) -> impl Iterator<Item = Row> + use<'a> {
        let first_line = self.first_line;
        split::rows(&self.text.content, self.delimiter).filter(move |row| row.line >= first_line)
    }

    /// Names the columns in place of the header.
    pub fn rename(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>) {
        self.names = names.into_iter().map(|name| Name::new(name.as_ref())).collect();
    }

    /// The column with this role, if there is one.
    pub fn find(&self, role: Role) -> Result<Option<usize>> {
        find(&self.names, role).map_err(|problem| self.text.error(problem))
    }

    /// Calls `each` for every row of data. `used` are the columns that it reads, and `needed` those that no row may
    /// end before. Returns a note on any lines that were passed over.
    pub fn read(
        &self,
        used: &[usize],
        needed: &[usize],
        mut each: impl FnMut(&Row) -> Result<()>,
    ) -> Result<Option<String>> {
        let (mut skipped, columns) = (Vec::new(), self.names.len());
        let has_quotes = self.delimiter != BLANKS && self.text.content.contains('"');
        for (count, row) in self.rows().enumerate() {
            if count == MAX_PICKS {
                return Err(self.text.error(format!("there are over {MAX_PICKS} rows, which is the limit; split it")));
            }
            let swallows_rows =
                |cell: &str| cell.lines().skip(1).any(|line| line.split(self.delimiter as char).count() >= columns);
            if has_quotes && row.cells().any(swallows_rows) {
                return Err(self.text.error_at(row.line, "a quote is opened and not closed; remove or close it"));
            }
            if row.is_comment() || row.is_total() {
                skipped.extend((row.numbers() > 0).then_some(row.line));
                continue;
            }
            if !used.iter().any(|&column| is_number(row.cell(column))) {
                let is_other_header =
                    |(cell, name): (&str, &Name)| Name::new(cell).role.is_some() && Name::new(cell) != *name;
                if row.width() == columns && row.cells().zip(&self.names).any(is_other_header) {
                    return Err(self
                        .text
                        .error_at(row.line, "a second header names other columns; keep one table in a file"));
                }
                skipped.push(row.line);
                continue;
            }
            // Between blanks an empty cell leaves no trace, and would shift the cells after it.
            let shifted = self.delimiter == BLANKS && row.width() != self.width && row.width() != columns;
            if shifted || row.filled_width() > columns || needed.iter().any(|&column| column >= row.width()) {
                let problem = format!(
                    "{} cells, but {columns} columns are named; check for a missing value, a stray separator or a \
                     decimal comma",
                    row.width()
                );
                return Err(self.text.error_at(row.line, problem));
            }
            each(&row)?;
        }
        let lines = list_briefly(skipped.iter(), ", ");
        Ok((!skipped.is_empty()).then(|| format!("Passed over lines that are comments, totals or text: {lines}.")))
    }

    /// NaN for an empty cell.
    pub fn number(&self, row: &Row, column: usize) -> Result<f64> {
        self.marks.parse(row.cell(column)).map_err(|problem| {
            let (cell, name) = (excerpt(row.cell(column)), &self.names[column].text);
            self.text.error_at(row.line, format!("`{cell}` in column `{name}` {problem}"))
        })
    }

    /// The unit that a column's name states, if it states one. `key` is the setting that can say it instead.
    pub fn unit<U>(&self, column: usize, parse: fn(&str) -> Option<U>, key: &str) -> Result<Option<U>> {
        unit(&self.names[column], parse, key).map_err(|problem| self.text.error(problem))
    }

    /// The unit of each of `columns`: its own, else that of the first to state one, else `otherwise`.
    pub fn length_units(&self, columns: &[usize], otherwise: Option<LengthUnit>) -> Result<Vec<Option<LengthUnit>>> {
        let own = |&column: &usize| match self.unit(column, names::length_unit, "input.length_unit") {
            Err(_) if otherwise.is_some() => Ok(otherwise),
            stated => stated,
        };
        let stated: Vec<_> = columns.iter().map(own).collect::<Result<_>>()?;
        let shared = otherwise.or(stated.iter().copied().flatten().next());
        Ok(stated.into_iter().map(|unit| unit.or(shared)).collect())
    }

    /// The names of the columns, for messages.
    pub fn header(&self) -> String {
        self.names.iter().take(20).map(|name| excerpt(&name.text)).collect::<Vec<_>>().join(", ")
    }
}

/// The column with this role and the best rank, or why that is in doubt.
pub fn find(names: &[Name], role: Role) -> std::result::Result<Option<usize>, String> {
    let mut found: Vec<usize> = (0..names.len()).filter(|&column| names[column].role == Some(role)).collect();
    found.sort_by_key(|&column| names[column].rank);
    match found[..] {
        [a, b, ..] if names[a].rank == names[b].rank => Err(format!(
            "columns {} and {} (`{}` and `{}`) mean the same; remove one, or name every column with --set \
             input.columns=[...], using _ for those to ignore",
            a + 1,
            b + 1,
            names[a].text,
            names[b].text
        )),
        _ => Ok(found.first().copied()),
    }
}

pub fn unit<U>(name: &Name, parse: fn(&str) -> Option<U>, key: &str) -> std::result::Result<Option<U>, String> {
    let unknown = || format!("the unit of column `{}` is not one that is known; convert it, or --set {key}", name.text);
    name.unit.as_deref().map(|unit| parse(unit).ok_or_else(unknown)).transpose()
}

/// Whether a row is as wide as the data and opens with a number, as the first row of a table with no header does.
fn is_bare(row: &Row, width: usize) -> bool {
    is_number(row.cell(0)) && row.width() >= width && 2 * row.numbers() >= width
}

/// Takes the units from a row under the header, if that is what the row holds.
fn add_units(names: &mut [Name], row: &Row, delimiter: u8) -> bool {
    let bare = |cell: &str| cell.trim_matches(['(', ')', '[', ']', '#', ' ']).to_lowercase().replace(['µ', 'μ'], "u");
    let units: Vec<String> = row.cells().map(bare).filter(|unit| delimiter != BLANKS || !unit.is_empty()).collect();
    let is_unit = |unit: &str| {
        names::time_unit(unit).is_some() || names::length_unit(unit).is_some() || names::velocity_unit(unit).is_some()
    };
    if row.numbers() > 0
        || !units.iter().any(|unit| is_unit(unit))
        || (delimiter == BLANKS && units.len() != names.len())
    {
        return false;
    }
    for (name, unit) in names.iter_mut().zip(units).filter(|(_, unit)| unit.contains(char::is_alphabetic)) {
        name.unit.get_or_insert(unit);
    }
    true
}
