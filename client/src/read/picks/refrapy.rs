//! Refrapy's `.gp`: `shots channels`, `first_x spacing`, and for each shot rows of `x time_ms 1` closed by `/ shot_x`.

use steinray_common::Result;
use steinray_common::settings::{InputSettings, TimeUnit};

use super::Reading;
use crate::read::number::{plain, whole};
use crate::read::text::{Record, Text};

/// The position of the shot whose picks this line closes.
fn shot(record: &Record) -> Option<f64> {
    plain(record.fields.concat().strip_prefix('/')?).filter(|x| x.is_finite())
}

pub fn is_in(rows: &[Record]) -> bool {
    let widths: Vec<usize> = rows.iter().map(|record| record.fields.len()).filter(|&width| width > 0).take(3).collect();
    widths == [2, 2, 3] && rows.iter().any(|record| shot(record).is_some())
}

pub fn read(text: &Text, input: &InputSettings, reading: &mut Reading) -> Result<()> {
    let (metres, per_second) = reading.units(input, None, Some(TimeUnit::Ms));
    let mut records =
        text.records().filter(|record| record.is_row() || shot(record).is_some() || record.number(0).is_some());
    // Files that were joined end to end each bring their own two opening lines.
    while let Some(opening) = records.by_ref().find(|record| record.is_row() || shot(record).is_some()) {
        let [shots, _] = text.numbers(&opening, ["shots", "channels"])?;
        let shots = whole(shots).ok_or_else(|| text.unexpected(&opening, "a whole number of shots"))?;
        let spread = records.next().ok_or_else(|| text.miscount(opening.line, shots, 0, "shots"))?;
        text.numbers(&spread, ["first_x", "spacing"])?;
        for found in 0..shots {
            let mut picks = Vec::new();
            let source = loop {
                let record = records.next().ok_or_else(|| text.miscount(opening.line, shots, found, "shots"))?;
                match shot(&record) {
                    Some(x) => break x,
                    None => picks.push((record.line, text.numbers(&record, ["x", "time", "1"])?)),
                }
            };
            for (line, [receiver, time, _]) in picks {
                reading.push(line, [source, receiver].map(|x| [x * metres, 0.0, 0.0]), time / per_second, None)?;
            }
        }
    }
    Ok(())
}
