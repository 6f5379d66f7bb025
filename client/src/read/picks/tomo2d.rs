//! tomo2d traveltimes: `s x z n`, then n rows of `r x z code time sigma`, in kilometres of depth and seconds.

use steinray_common::Result;
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, LengthUnit, TimeUnit};

use super::Reading;
use crate::read::number::whole;
use crate::read::text::{Record, Text};

fn is_tagged(record: &Record, tag: &str) -> bool {
    record.fields.first().is_some_and(|first| first.eq_ignore_ascii_case(tag)) && record.number(1).is_some()
}

pub fn is_in(head: &[Record]) -> bool {
    let mut records =
        head.iter().filter(|record| !record.fields.is_empty()).skip_while(|record| !is_tagged(record, "s"));
    records.next().is_some_and(|source| source.fields.len() == 4) && records.any(|record| is_tagged(record, "r"))
}

pub fn read(text: &Text, input: &InputSettings, reading: &mut Reading) -> Result<()> {
    let (metres, per_second) = reading.units(input, Some(LengthUnit::Km), Some(TimeUnit::S));
    let mut records = text.records().filter(|record| !record.fields.is_empty()).peekable();
    let titles = std::iter::from_fn(|| records.next_if(|record| !is_tagged(record, "s")));
    let mut declared = titles.filter_map(|title| Some((title.line, title.count()?))).last();
    let mut sources = 0;
    while let Some(mut record) = records.next() {
        // Files that were joined end to end each bring their own count.
        if let Some(count) = record.count().filter(|_| declared.is_some_and(|(_, count)| count == sources)) {
            (declared, sources) = (Some((record.line, count)), 0);
            continue;
        }
        if !is_tagged(&record, "s") {
            return Err(text.unexpected(&record, "a source, `s x z picks`, after the picks that the last one declares"));
        }
        record.fields.remove(0);
        let [x, z, picks] = text.numbers(&record, ["s x", "z", "picks"])?;
        let (source, picks) = ([x * metres, 0.0, z * metres], whole(picks));
        let picks = picks.ok_or_else(|| text.unexpected(&record, "a whole number of picks"))?;
        for found in 0..picks {
            let row = records.next_if(|row| !is_tagged(row, "s"));
            let mut row = row.ok_or_else(|| text.miscount(record.line, picks, found, "picks"))?;
            row.fields.remove(0);
            let [x, z, code, time, sigma] = text.numbers(&row, ["r x", "z", "code", "time", "sigma"])?;
            let ends = [source, [x * metres, 0.0, z * metres]];
            reading.push(row.line, ends, time / per_second, Some(sigma / per_second))?;
            reading.phases.push(whole(code).ok_or_else(|| text.unexpected(&row, "a whole number as the code"))? as i64);
        }
        sources += 1;
    }
    if let Some((line, count)) = declared.filter(|&(_, count)| count != sources) {
        return Err(text.miscount(line, count, sources, "sources"));
    }
    (reading.vertical, reading.has_z) = (Some(Vertical::Depth), [true; 2]);
    Ok(())
}
