//! A table whose cells are mostly names and dates, so that only its header shows where it starts and how it is cut.

use steinray_common::settings::InputSettings;
use steinray_common::{Error, Result};

use crate::calendar;
use crate::read::number::{Marks, plain};
use crate::read::table::split::{self, BLANKS, Row};
use crate::read::text::{Text, excerpt};

/// Spellings of the columns that several kinds of table have, the surest first.
pub const EVENT: &str = "event eventid eventindex eventidx evid eventname eventno eid";
pub const STATION: &str = "station stationid stationcode stationname sta stacode stn seedid traceid id name code";
pub const NETWORK: &str = "network networkcode net";
pub const LOCATION: &str = "location locationcode loc";

/// The most lines above a header.
const TITLES: usize = 30;

pub struct Sheet<'a> {
    pub text: &'a Text,
    /// As written.
    pub names: Vec<String>,
    delimiter: u8,
    first_line: usize,
    marks: Marks,
}

/// A column's name as it is compared: its letters and digits in lower case, without a remark in brackets.
fn key(name: &str) -> String {
    name.split(['(', '[']).next().unwrap_or_default().to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

impl<'a> Sheet<'a> {
    /// The table under the first row that `is_header` accepts.
    pub fn under(text: &'a Text, input: &InputSettings, is_header: impl Fn(&Self) -> bool) -> Option<Self> {
        let headed = |delimiter: u8| {
            let sheet = |row: Row| {
                let names = row.cells().take(1000).filter(|&name| delimiter != BLANKS || name != "#");
                let names = names.map(String::from).collect();
                Self { text, names, delimiter, first_line: row.line + 1, marks: Marks::new(input.decimal) }
            };
            split::rows(&text.content, delimiter).take(TITLES).map(sheet).find(&is_header)
        };
        [b',', b';', b'\t', b'|', BLANKS].into_iter().find_map(headed)
    }

    /// A table with no header: its rows from the first that holds two numbers.
    pub fn bare(text: &'a Text, input: &InputSettings) -> Option<Self> {
        let delimiter = split::delimiter(&text.content);
        let first = split::rows(&text.content, delimiter).find(|row| !row.is_comment() && row.numbers() >= 2)?;
        Some(Self { text, names: Vec::new(), delimiter, first_line: first.line, marks: Marks::new(input.decimal) })
    }

    /// Takes what looked like the header for the first row.
    pub fn include_header(&mut self) {
        self.first_line -= 1;
    }

    /// Learns the decimal mark from the cells.
    pub fn observed(mut self) -> Self {
        let mut marks = self.marks;
        if self.delimiter != b',' || self.text.content.contains('"') {
            self.rows().for_each(|row| row.cells().for_each(|cell| marks.observe(cell)));
        }
        self.marks = marks;
        self
    }

    /// The column with the first of `spellings` that any has.
    pub fn column(&self, spellings: &str) -> Option<usize> {
        let keys: Vec<String> = self.names.iter().map(|name| key(name)).collect();
        spellings.split(' ').find_map(|spelling| keys.iter().position(|key| key == spelling))
    }

    /// Without comments, rows of words such as units, or the header again, as in files that were joined end to end.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        let is_header = |row: &Row| !self.names.is_empty() && row.cells().zip(&self.names).all(|(a, b)| a == b);
        let has_digit = |row: &Row| row.cells().any(|cell| cell.bytes().any(|byte| byte.is_ascii_digit()));
        split::rows(&self.text.content, self.delimiter)
            .filter(move |row| row.line >= self.first_line && !row.is_comment() && !is_header(row) && has_digit(row))
    }

    /// Refuses a row whose cells may have slipped into other columns.
    pub fn check(&self, row: &Row) -> Result<()> {
        let (cells, columns) = (row.filled_width(), self.names.len());
        if cells > columns || (self.delimiter == BLANKS && cells < columns) {
            let problem = "check for a missing value, a stray separator or a decimal comma";
            return Err(self.text.error_at(row.line, format!("{cells} cells, but {columns} columns; {problem}")));
        }
        Ok(())
    }

    pub fn fault(&self, row: &Row, column: usize, problem: &str) -> Error {
        let (cell, name) = (excerpt(row.cell(column)), excerpt(&self.names[column]));
        self.text.error_at(row.line, format!("`{cell}` in column `{name}` {problem}"))
    }

    /// NaN for an empty cell, or for no column.
    pub fn number(&self, row: &Row, column: Option<usize>) -> Result<f64> {
        let number = |at| self.marks.parse(row.cell(at)).map_err(|problem| self.fault(row, at, problem));
        column.map_or(Ok(f64::NAN), number)
    }

    /// Seconds since 1970 for a date with a time, and a plain number as it is. NaN for an empty cell.
    pub fn time(&self, row: &Row, column: usize) -> Result<f64> {
        let cell = row.cell(column);
        let date = self.column_of_dates(column).and_then(|at| calendar::parse(&format!("{} {cell}", row.cell(at))));
        match date.or_else(|| calendar::parse(cell)) {
            Some(time) => Ok(time),
            None if cell == "NaT" => Ok(f64::NAN),
            None => self.number(row, Some(column)).map_err(|_| {
                self.fault(row, column, "is not a time; write it as 2019-07-04T17:33:49.25, or in seconds")
            }),
        }
    }

    /// A column of dates just before that of the times of day.
    fn column_of_dates(&self, times: usize) -> Option<usize> {
        times.checked_sub(1).filter(|&before| self.names[before].eq_ignore_ascii_case("date"))
    }
}

/// The cell in a column that the table may lack.
pub fn cell(row: &Row, column: Option<usize>) -> &str {
    column.map_or("", |column| row.cell(column))
}

/// An event's name. A table with gaps in its whole numbers is often saved with 7 as 7.0.
pub fn event_name(cell: &str) -> &str {
    cell.strip_suffix(".0").filter(|whole| plain(whole).is_some()).unwrap_or(cell)
}
