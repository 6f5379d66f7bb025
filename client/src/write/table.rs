//! CSV tables, with numbers at full precision and text that no spreadsheet takes for a formula.

use std::path::Path;

use steinray_common::Result;
use steinray_common::picks::{PickRow, PickTable};

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    /// NaN is left empty.
    Number(f64),
    Text(&'a str),
}

pub fn numbers<'a>(values: impl IntoIterator<Item = f64>) -> Vec<Cell<'a>> {
    values.into_iter().map(Cell::Number).collect()
}

pub fn write<'a>(path: &Path, header: &[impl AsRef<str>], rows: impl Iterator<Item = Vec<Cell<'a>>>) -> Result<()> {
    super::file(path, |file| write_to(file, header, rows))
}

pub fn write_to<'a>(
    sink: impl std::io::Write,
    header: &[impl AsRef<str>],
    rows: impl Iterator<Item = Vec<Cell<'a>>>,
) -> std::io::Result<()> {
    let mut writer = csv::Writer::from_writer(sink);
    writer.write_record(header.iter().map(AsRef::as_ref))?;
    let mut digits = zmij::Buffer::new();
    for row in rows {
        for cell in row {
            match cell {
                Cell::Number(value) if value.is_nan() => writer.write_field("")?,
                Cell::Number(value) => {
                    let text = digits.format(value);
                    writer.write_field(text.strip_suffix(".0").unwrap_or(text))?;
                }
                Cell::Text(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => {
                    writer.write_field(format!("'{text}"))?;
                }
                Cell::Text(text) => writer.write_field(text)?,
            }
        }
        writer.write_record(None::<&[u8]>)?;
    }
    writer.flush()
}

/// The names of a position's columns, in the convention of `table`.
pub fn position_header(table: &PickTable, prefix: &str) -> Vec<String> {
    position(table, ["x", "y", table.vertical.name()]).map(|name| format!("{prefix}{name}")).collect()
}

/// The coordinates that `table` has.
pub fn position<T>(table: &PickTable, [x, y, z]: [T; 3]) -> impl Iterator<Item = T> + use<T> {
    [Some(x), table.has_y.then_some(y), Some(z)].into_iter().flatten()
}

/// The columns of names that `table` has, each with its name for every row.
pub fn labels(table: &PickTable) -> impl Iterator<Item = (&'static str, &[String])> {
    let columns = [("phase", &table.phases[..]), ("event", &table.events), ("station", &table.stations)];
    columns.into_iter().filter(|(_, names)| !names.is_empty())
}

/// Writes `rows` of `table` as a pick table, each followed by its cells for the `further` columns.
pub fn picks<'a>(
    path: &Path,
    table: &PickTable,
    further: &[&str],
    rows: impl Iterator<Item = (&'a PickRow, Vec<Cell<'a>>)>,
) -> Result<()> {
    let has_time = table.rows.iter().any(|row| !row.time.is_nan());
    let has_error = table.rows.iter().any(|row| row.error.is_some());
    let measured = [("time", has_time), ("error", has_error)].into_iter().filter(|column| column.1);
    let mut header = [position_header(table, "source_"), position_header(table, "receiver_")].concat();
    header.extend(measured.map(|column| column.0).chain(further.iter().copied()).map(String::from));
    let cells = |(row, further): (&PickRow, Vec<Cell<'a>>)| {
        let mut cells = Vec::with_capacity(header.len());
        cells.extend(position(table, row.source).chain(position(table, row.receiver)).map(Cell::Number));
        cells.extend(has_time.then_some(Cell::Number(row.time)));
        cells.extend(has_error.then_some(Cell::Number(row.error.unwrap_or(f64::NAN))));
        cells.extend(further);
        cells
    };
    write(path, &header, rows.map(cells))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_numbers_stay_exact() {
        let row = [numbers([-0.1 - 0.2, f64::NAN, 100.0]), vec![Cell::Text("=SUM(A1,\"x\")")]].concat();
        let mut bytes = Vec::new();
        write_to(&mut bytes, &["a", "b", "c", "d"], [row].into_iter()).unwrap();
        assert_eq!(String::from_utf8(bytes).unwrap(), "a,b,c,d\n-0.30000000000000004,,100,\"'=SUM(A1,\"\"x\"\")\"\n");
    }
}
