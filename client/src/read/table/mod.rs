//! A table of named columns in a text file, among whatever titles, comments and empty rows surround it.

pub mod names;
pub mod split;
pub mod titles;

use steinray_common::Result;
use steinray_common::picks::{MAX_PICKS, Vertical};
use steinray_common::settings::{InputSettings, LengthUnit};
use steinray_common::words::list_briefly;

use super::number::Marks;
use super::text::{HEAD, Text, excerpt};
use super::units::{self, is_number};
use names::{Name, Part, Role, Side};
use split::BLANKS;
pub use split::Row;
use titles::Titles;

/// No table that is read has more columns than this.
const MOST_COLUMNS: usize = 1000;

pub const VERTICAL_IN_DOUBT: &str = "z could be depth or elevation; name the column so, or --set input.vertical=depth \
                                     or --set input.vertical=elevation";

/// How many rows decide what a table's columns hold.
const SAMPLE: usize = 5000;

pub struct Table<'a> {
    pub text: &'a Text,
    /// Empty if there is no header, or none of its names is known.
    pub names: Vec<Name>,
    /// The header as the file has it, known or not.
    pub labels: Vec<Name>,
    /// Whether a row may go on beyond the named columns.
    pub is_ragged: bool,
    /// Rows that stand in for those of the text.
    rearranged: Option<Vec<Row>>,
    /// For each column, the first unit that one of its cells states.
    cell_units: Vec<Option<String>>,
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
        let unknown_header = || head[..first].last().filter(|row| row.numbers() == 0).map(names_of);
        let labels =
            if header.is_some() { Some(names.clone()) } else { unknown_header().filter(|all| all.len() == width) };
        if header.is_some() && add_units(&mut names, &head[first], delimiter) {
            first += 1;
        }
        let first_line = head.get(first).map_or(usize::MAX, |row| row.line);
        let (labels, marks) = (labels.unwrap_or_default(), Marks::new(input.decimal));
        let (is_ragged, rearranged, cell_units) = Default::default();
        let table =
            Self { text, names, labels, is_ragged, rearranged, cell_units, width, delimiter, first_line, marks };
        Ok(table.observed())
    }

    /// A table of `rows` that were made from those of `text`.
    pub fn rearranged(text: &'a Text, names: Vec<Name>, rows: Vec<Row>, input: &InputSettings) -> Self {
        let (width, marks, rearranged) = (names.len(), Marks::new(input.decimal), Some(rows));
        let (labels, is_ragged, cell_units, first_line) = Default::default();
        Self { text, names, labels, is_ragged, rearranged, cell_units, width, delimiter: b'\t', first_line, marks }
            .observed()
    }

    /// Learns the decimal mark, and the units that the cells state.
    fn observed(mut self) -> Self {
        let (mut marks, content) = (self.marks, &self.text.content);
        if content.contains(',') && (self.delimiter != b',' || content.contains('"')) {
            for row in self.rows().filter(|row| !row.is_comment()) {
                row.cells().for_each(|cell| marks.observe(units::split(cell).0));
            }
        }
        let mut cell_units = vec![None; self.width.max(self.names.len())];
        for row in self.data().take(HEAD) {
            for (cell, unit) in
                row.cells().zip(&mut cell_units).filter(|(cell, unit)| unit.is_none() && is_number(cell))
            {
                *unit = units::split(cell).1;
            }
        }
        (self.marks, self.cell_units) = (marks, cell_units);
        self
    }

    fn rows(&self) -> Box<dyn Iterator<Item = Row> + '_> {
        match &self.rearranged {
            Some(rows) => Box::new(rows.iter().cloned()),
            None => Box::new(split::rows(&self.text.content, self.delimiter).filter(|row| row.line >= self.first_line)),
        }
    }

    /// The rows that hold numbers and are not comments or totals.
    pub fn data(&self) -> impl Iterator<Item = Row> {
        self.rows().filter(|row| !row.is_comment() && !row.is_total() && row.numbers() > 0)
    }

    /// The first rows, column by column, with NaN for whatever is not a number.
    pub fn sample(&self) -> Vec<Vec<f64>> {
        let rows: Vec<Row> = self.data().take(SAMPLE).collect();
        let value = |row: &Row, column| self.marks.parse(units::split(row.cell(column)).0).unwrap_or(f64::NAN);
        (0..self.width).map(|column| rows.iter().map(|row| value(row, column)).collect()).collect()
    }

    /// Names the columns in place of the header. A name with no unit keeps the header's. Returns the header's names
    /// whose unit is not known, and so is lost.
    pub fn rename(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
        let header = if self.names.is_empty() { self.labels.clone() } else { std::mem::take(&mut self.names) };
        self.names = names.into_iter().map(|name| Name::new(name.as_ref())).collect();
        let mut lost = Vec::new();
        for (name, old) in self.names.iter_mut().zip(header).filter(|(name, _)| name.unit.is_none()) {
            let Some((role, unit)) = name.role.zip(old.unit) else { continue };
            let suits = match role {
                Role::Place(_, Part::Id) | Role::Valid | Role::Phase | Role::Event | Role::Interface => continue,
                Role::Time | Role::Error => units::time_unit(&unit).is_some(),
                Role::Place(..) | Role::Offset => units::length_unit(&unit).is_some() || units::is_degrees(&unit),
                Role::Velocity => units::velocity_unit(&unit).is_some(),
            };
            if suits { name.unit = Some(unit) } else { lost.push(excerpt(&old.text)) }
        }
        lost
    }

    /// The column of a list that holds `part`, whichever kind of sensor its name speaks of.
    pub fn column(&self, part: Part) -> Result<Option<usize>> {
        let sides = [Side::Neither, Side::Source, Side::Receiver];
        sides.into_iter().find_map(|side| self.find(Role::Place(side, part)).transpose()).transpose()
    }

    /// The vertical column of a list, and its sense if its name gives one.
    pub fn vertical_column(&self) -> Result<Option<(usize, Option<Vertical>)>> {
        let parts =
            [(Part::Elevation, Some(Vertical::Elevation)), (Part::Depth, Some(Vertical::Depth)), (Part::Z, None)];
        for (part, sense) in parts {
            if let Some(column) = self.column(part)? {
                return Ok(Some((column, sense)));
            }
        }
        Ok(None)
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
        // A station may well be called SUM or MEAN.
        let names_events = self.names.iter().any(|name| name.role == Some(Role::Event));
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
            if row.is_comment() || (row.is_total() && !names_events) {
                skipped.extend((row.numbers() > 0).then_some(row.line));
                continue;
            }
            if !used.iter().any(|&column| is_number(row.cell(column))) {
                let is_other_header = |(cell, name): (&str, &Name)| {
                    let other = Name::new(cell);
                    other.role.is_some() && (other.role, &other.unit) != (name.role, &name.unit)
                };
                let header = if self.labels.is_empty() { &self.names } else { &self.labels };
                if row.cells().filter(|cell| Name::new(cell).role.is_some()).count() > 1
                    && (self.delimiter != BLANKS || row.width() == columns)
                    && row.cells().zip(header).any(is_other_header)
                {
                    return Err(self
                        .text
                        .error_at(row.line, "a second header names other columns; keep one table in a file"));
                }
                skipped.push(row.line);
                continue;
            }
            // Between blanks an empty cell leaves no trace, and would shift the cells after it.
            let shifted = self.delimiter == BLANKS && row.width() != self.width && row.width() != columns;
            let is_misshapen = !self.is_ragged && (shifted || row.filled_width() > columns);
            if is_misshapen || needed.iter().any(|&column| column >= row.width()) {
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

    /// In the column's unit. NaN for an empty cell.
    pub fn number(&self, row: &Row, column: usize) -> Result<f64> {
        let (digits, own_unit) = units::split(row.cell(column));
        let scale = |own: String| {
            let ratio = self.stated_unit(column).and_then(|unit| units::ratio(&own, unit));
            ratio.ok_or("has a unit that the rest of the column lacks; put one unit in the header")
        };
        let value = || Ok(self.marks.parse(digits)? * own_unit.map_or(Ok(1.0), scale)?);
        value().map_err(|problem: &str| {
            let (cell, name) = (excerpt(row.cell(column)), &self.names[column].text);
            self.text.error_at(row.line, format!("`{cell}` in column `{name}` {problem}"))
        })
    }

    /// The unit that a column's name states, or else its cells.
    pub fn stated_unit(&self, column: usize) -> Option<&str> {
        self.names[column].unit.as_deref().or(self.cell_units.get(column).and_then(Option::as_deref))
    }

    pub fn is_in_degrees(&self, column: usize) -> bool {
        matches!(self.names[column].place(), Some((_, Part::Longitude | Part::Latitude)))
            || self.stated_unit(column).is_some_and(units::is_degrees)
    }

    /// The unit of a column, if it states one. `key` is the setting that can say it instead.
    pub fn unit<U>(&self, column: usize, parse: fn(&str) -> Option<U>, key: &str) -> Result<Option<U>> {
        let name = Name { unit: self.stated_unit(column).map(String::from), ..self.names[column].clone() };
        unit(&name, parse, key).map_err(|problem| self.text.error(problem))
    }

    /// The unit of each of `columns`: its own, else `otherwise`, else that of the first to state one. Degrees have none.
    pub fn length_units(&self, columns: &[usize], otherwise: Option<LengthUnit>) -> Result<Vec<Option<LengthUnit>>> {
        let own = |&column: &usize| match self.unit(column, units::length_unit, "input.length_unit") {
            Err(_) if otherwise.is_some() || self.is_in_degrees(column) => Ok(otherwise),
            stated => stated,
        };
        let stated: Vec<_> = columns.iter().map(own).collect::<Result<_>>()?;
        let shared = otherwise.or(stated.iter().copied().flatten().next());
        let unit = |(unit, &column): (Option<_>, &usize)| unit.or(shared).filter(|_| !self.is_in_degrees(column));
        Ok(stated.into_iter().zip(columns).map(unit).collect())
    }

    /// The metres in one unit of each of `columns` of a list, whose title may state the unit too; 1 for degrees. Also
    /// whether anything states one.
    pub fn metres(&self, columns: &[usize], input: &InputSettings) -> Result<(Vec<f64>, bool)> {
        let in_title = Titles::of(self.text).length;
        let unit =
            |(unit, &column): (Option<LengthUnit>, &usize)| unit.or(in_title).filter(|_| !self.is_in_degrees(column));
        let units: Vec<_> = self.length_units(columns, input.length_unit)?.into_iter().zip(columns).map(unit).collect();
        Ok((units.iter().map(|unit| unit.map_or(1.0, LengthUnit::metres)).collect(), units.iter().any(Option::is_some)))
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
    let remedy = match role {
        Role::Time => "choose with `input.time_column`",
        _ => "name every column with `input.columns`, using _ for those to ignore",
    };
    match found[..] {
        [a, b, ..] if names[a].rank == names[b].rank => Err(format!(
            "columns {} and {} (`{}` and `{}`) mean the same; remove one, or {remedy}",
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
    if row.numbers() > 0
        || !units.iter().any(|unit| units::is_unit(unit))
        || (delimiter == BLANKS && units.len() != names.len())
    {
        return false;
    }
    for (name, unit) in names.iter_mut().zip(units).filter(|(_, unit)| unit.contains(char::is_alphabetic)) {
        if name.unit.is_none() {
            *name = Name { text: name.text.clone(), ..Name::new(&format!("{} ({unit})", name.text)) };
        }
    }
    true
}
