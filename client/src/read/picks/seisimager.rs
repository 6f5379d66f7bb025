//! SeisImager's `.vs`: shots along a line, each with its receivers and times in milliseconds.

use steinray_common::Result;
use steinray_common::settings::{InputSettings, TimeUnit};

use super::Reading;
use crate::read::number::whole;
use crate::read::text::{Record, Text};

/// Whether the first rows of numbers in a file are this format's two opening lines.
pub fn is_in(rows: &[Record]) -> bool {
    let mut rows = rows.iter().filter_map(Record::numbers).filter(|numbers| !numbers.is_empty());
    matches!(rows.next().as_deref(), Some([1996.0, 0.0, _])) && matches!(rows.next().as_deref(), Some([0.0, _, _]))
}

fn is_opening(record: &Record) -> bool {
    matches!(record.numbers().as_deref(), Some([1996.0, 0.0, _]))
}

/// Pickwin can save a file for each shot, and those may have been joined end to end.
pub fn read(text: &Text, input: &InputSettings, reading: &mut Reading) -> Result<()> {
    let units = reading.units(input, None, Some(TimeUnit::Ms));
    let records: Vec<Record> =
        text.records().skip_while(|record| !record.is_row()).filter(|r| !r.fields.is_empty()).collect();
    // A shot at x = 1996 with no picks looks like an opening, but its third number is 0.
    let mut files = records.chunk_by(|_, next| !is_opening(next) || next.number(2) == Some(0.0));
    files.try_for_each(|records| read_one(text, records, units, reading))
}

fn read_one(text: &Text, records: &[Record], (metres, per_second): (f64, f64), reading: &mut Reading) -> Result<()> {
    let mut records = records.iter().skip(1).peekable();
    let opening = records.next().ok_or_else(|| text.error("the line `0 shots spacing` is missing; add it"))?;
    let count = |record: &Record, value: f64| whole(value).ok_or_else(|| text.unexpected(record, "a whole count"));
    let shots = count(opening, text.numbers(opening, ["0", "shots", "spacing"])?[1])?;
    // The trailer's rows are shorter than those of shots and picks.
    let is_full = |record: &&Record| record.fields.len() >= 3;
    for shot in 0..shots {
        let record = records.next_if(is_full).ok_or_else(|| text.miscount(opening.line, shots, shot, "shots"))?;
        let [source, picks, zero] = text.numbers(record, ["x", "picks", "0.0"])?;
        if zero != 0.0 {
            return Err(text.unexpected(record, "a shot, `x picks 0.0`, after the picks that the last one declares"));
        }
        let picks = count(record, picks)?;
        for found in 0..picks {
            let row = records.next_if(is_full).ok_or_else(|| text.miscount(record.line, picks, found, "picks"))?;
            let [receiver, time, flag] = text.numbers(row, ["x", "time", "1"])?;
            let ends = [source, receiver].map(|x| [x * metres, 0.0, 0.0]);
            reading.push(row.line, ends, time / per_second, None)?.valid = flag != 0.0;
        }
    }
    match records.find(|record| record.numbers().is_some_and(|numbers| numbers.iter().any(|&value| value != 0.0))) {
        Some(record) if is_full(&record) => return Err(text.miscount(opening.line, shots, shots + 1, "shots")),
        Some(record) => {
            reading.notes.push(format!("The numbers after the picks, from line {}, are not used.", record.line))
        }
        None => {}
    }
    Ok(())
}
