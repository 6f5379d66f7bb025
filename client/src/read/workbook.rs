//! Spreadsheets (xlsx, xls, xlsb and ods) as tab-separated text, with a line for each row.

use std::io::Cursor;

use calamine::{Data, Reader, Sheets};

/// No table that is read has more columns than this, and no spreadsheet program more rows.
const MOST_COLUMNS: u32 = 16_384;
const MOST_ROWS: u32 = 1 << 20;

/// The most cells in the rectangle that a sheet's contents span.
const MOST_CELLS: u64 = 100_000_000;

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

/// A cell's row and column, from 0, and its value.
type Cell = (u32, u32, Data);

pub struct Sheet {
    pub name: String,
    pub content: String,
}

/// Whether the bytes open as a zip archive or an OLE container does.
pub fn is_in(bytes: &[u8]) -> bool {
    matches!(bytes, [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..])
}

/// The sheets that hold anything, or why they cannot be read.
pub fn sheets(bytes: &[u8]) -> Result<Vec<Sheet>, String> {
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|_| {
        "this is a zip archive, or a spreadsheet that is damaged or has a password; unpack it, or save the sheet as CSV"
    })?;
    let mut sheets = Vec::new();
    for name in workbook.sheet_names() {
        let unreadable = |cause| format!("sheet `{name}` cannot be read ({cause}); save it as CSV");
        let content =
            cells(&mut workbook, &name).map_err(|error| error.to_string()).and_then(as_text).map_err(unreadable)?;
        sheets.extend((!content.is_empty()).then_some(Sheet { name, content }));
    }
    Ok(sheets)
}

/// The cells that are not empty.
fn cells(workbook: &mut Workbook, name: &str) -> Result<Vec<Cell>, calamine::Error> {
    let mut cells = Vec::new();
    if let Sheets::Xlsx(workbook) = workbook {
        // Cell by cell, since one stray value in a far corner would make the whole range too big for memory.
        let mut reader = match workbook.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(cells),
            reader => reader?,
        };
        while let Some(cell) = reader.next_cell()? {
            let (row, column) = cell.get_position();
            cells.push((row, column, cell.get_value().clone().into()));
        }
    } else {
        let range = workbook.worksheet_range(name)?;
        let (top, left) = range.start().unwrap_or_default();
        cells.extend(
            range.used_cells().map(|(row, column, value)| (top + row as u32, left + column as u32, value.clone())),
        );
    }
    cells.retain(|cell| cell.2 != Data::Empty);
    Ok(cells)
}

fn as_text(mut cells: Vec<Cell>) -> Result<String, String> {
    cells.sort_by_key(|&(row, column, _)| (row, column));
    let columns = || cells.iter().map(|cell| cell.1);
    let (Some(left), Some(right), Some(&(bottom, ..))) = (columns().min(), columns().max(), cells.last()) else {
        return Ok(String::new());
    };
    let filled_rows = cells.chunk_by(|a, b| a.0 == b.0).count() as u64;
    if right >= MOST_COLUMNS || bottom >= MOST_ROWS || filled_rows * u64::from(right - left) > MOST_CELLS {
        return Err("it has cells far outside its table".into());
    }
    // A stray cell far to the right is no reason to pad every row out to it.
    let width = (right - left).min(999);
    let (mut text, mut line) = (String::new(), 0);
    for row in cells.chunk_by(|a, b| a.0 == b.0) {
        text.extend((line..row[0].0).map(|_| '\n'));
        let mut at = 0;
        for (_, column, value) in row {
            text.extend((at..column - left).map(|_| '\t'));
            text += &written(value);
            at = column - left;
        }
        text.extend((at..width).map(|_| '\t'));
        line = row[0].0;
    }
    Ok(text)
}

fn written(value: &Data) -> String {
    match value {
        // A number that the spreadsheet took for a date is no longer the number that was typed.
        Data::DateTime(_) | Data::DateTimeIso(_) | Data::DurationIso(_) => "a date or a time of day".into(),
        other => other.to_string().replace(['\t', '\n', '\r', '"'], " "),
    }
}
