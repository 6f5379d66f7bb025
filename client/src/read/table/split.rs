//! Cutting delimited text into rows of cells, and finding its delimiter.

use csv::StringRecord;

use super::names::Name;
use crate::read::text::HEAD;
use crate::read::units::{is_number, is_unit_word};

/// Stands for any run of blanks.
pub const BLANKS: u8 = b' ';

#[derive(Clone)]
pub struct Row {
    pub line: usize,
    cells: StringRecord,
}

impl Row {
    pub fn new(line: usize, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { line, cells: cells.into_iter().collect() }
    }

    /// Without the padding and the quotes that keep a spreadsheet from reformatting it. Empty beyond the row's end.
    pub fn cell(&self, index: usize) -> &str {
        let cell = self.cells.get(index).unwrap_or_default();
        if matches!(cell.as_bytes(), [b'0'..=b'9' | b'-', .., b'0'..=b'9'] | [b'0'..=b'9']) {
            return cell;
        }
        let cell = cell.trim();
        cell.strip_prefix("=\"").unwrap_or(cell).trim_matches(['"', '\'', '“', '”']).trim()
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.width()).map(|index| self.cell(index))
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// The width without empty cells at the end.
    pub fn filled_width(&self) -> usize {
        (0..self.width()).rfind(|&index| !self.cell(index).is_empty()).map_or(0, |last| last + 1)
    }

    pub fn numbers(&self) -> usize {
        self.cells().filter(|cell| is_number(cell)).count()
    }

    pub fn is_comment(&self) -> bool {
        let first = self.cell(0);
        let is_spreadsheet_error =
            first.eq_ignore_ascii_case("#n/a") || (!first.contains(' ') && first.ends_with(['!', '?']));
        (first.starts_with(['#', '%']) || first.starts_with("//")) && !is_spreadsheet_error
    }

    /// Whether a spreadsheet's summary of the rows above is what it holds.
    pub fn is_total(&self) -> bool {
        const LABELS: [&str; 7] = ["total", "totals", "subtotal", "grand total", "sum", "mean", "average"];
        let mut words = self.cells().filter(|cell| cell.as_bytes().first().is_some_and(u8::is_ascii_alphabetic));
        words.any(|cell| LABELS.iter().any(|label| label.eq_ignore_ascii_case(cell.trim_end_matches(':'))))
    }
}

/// The rows that hold anything.
pub fn rows(content: &str, delimiter: u8) -> Box<dyn Iterator<Item = Row> + '_> {
    if delimiter == BLANKS {
        let row = |(text, line): (&str, usize)| Row { line, cells: words(text) };
        return Box::new(content.lines().zip(1..).map(row).filter(|row| row.filled_width() > 0));
    }
    let bytes = content.as_bytes();
    let reader = csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(bytes);
    let (mut line, mut counted) = (1, 0);
    let row = move |cells: StringRecord| {
        // The reader's own position is that of any empty lines before the row.
        let before = cells.position().map_or(counted, |position| position.byte() as usize);
        let start = before + bytes[before..].iter().take_while(|&&byte| byte == b'\n').count();
        line += bytes[counted..start].iter().filter(|&&byte| byte == b'\n').count();
        counted = start;
        Row { line, cells }
    };
    Box::new(reader.into_records().map_while(Result::ok).map(row).filter(|row| row.filled_width() > 0))
}

/// The words of a line, up to a remark at its end. Quotes hold a cell with blanks together, and a unit stays with
/// its number.
fn words(text: &str) -> StringRecord {
    let text = text.trim();
    let data = if text.starts_with('#') { text } else { text.split(" #").next().unwrap_or_default() };
    let mut cells = StringRecord::new();
    for (index, part) in data.split('"').enumerate() {
        if index % 2 == 1 {
            cells.push_field(part);
            continue;
        }
        let mut words = part.split_whitespace().peekable();
        while let Some(word) = words.next() {
            match words.next_if(|next| is_unit_word(next) && is_number(word)) {
                Some(unit) => cells.push_field(&format!("{word} {unit}")),
                None => cells.push_field(word),
            }
        }
    }
    cells
}

/// The delimiter that cuts a header into known names, or else best cuts the head of the file into numbers.
pub fn delimiter(content: &str) -> u8 {
    let worth = |cell: &str| match cell.split_whitespace().filter(|word| is_number(word)).count() {
        _ if is_number(cell) => 1,
        0 | 1 => 0,
        _ => -2,
    };
    let score = |delimiter: u8| -> i64 {
        let rows = rows(content, delimiter).take(HEAD).filter(|row| row.width() > 1 && !row.is_comment());
        rows.map(|row| row.cells().take(100).map(worth).sum::<i64>().max(0)).sum()
    };
    let is_header = |row: Row| row.cells().take(100).filter(|cell| Name::new(cell).role.is_some()).count() > 1;
    let cuts_header = |delimiter: u8| {
        delimiter != BLANKS && rows(content, delimiter).take(HEAD).take_while(|row| row.numbers() < 2).any(is_header)
    };
    let scores = [b';', b'\t', b'|', b',', BLANKS].map(|delimiter| (delimiter, score(delimiter)));
    let best = scores.iter().map(|&(_, score)| score).max().unwrap_or(0);
    // Blanks also find the numbers in labels, and commas the halves of decimals, so an earlier delimiter need not tie.
    let by_numbers = || scores.iter().find(|&&(_, score)| score > 0 && 3 * score >= 2 * best);
    let cuts_rows =
        |delimiter: u8| rows(content, delimiter).take(HEAD).any(|row| !row.is_comment() && row.numbers() > 1);
    let by_header = scores.iter().find(|&&(delimiter, _)| cuts_header(delimiter) && cuts_rows(delimiter));
    by_header.or_else(by_numbers).map_or(b',', |&(delimiter, _)| delimiter)
}
