//! RAYINVR's `tx.in`: Fortran `3F10.3, I10` rows of shots and picks, in kilometres and seconds, with no depths.

use steinray_common::Result;
use steinray_common::settings::{InputSettings, LengthUnit, TimeUnit};

use super::Reading;
use super::phases::names_later_phases;
use crate::read::number::{self, whole};
use crate::read::text::{Record, Text};

/// The four fields, which touch where a number fills its ten columns.
fn fields(record: &Record) -> Option<[f64; 4]> {
    let fixed = || (0..4).map(|k| number::plain(record.text.get(10 * k..10 * k + 10)?.trim())).collect();
    record.numbers().filter(|numbers| numbers.len() == 4).or_else(fixed)?.try_into().ok()
}

pub fn is_shot(record: &Record) -> bool {
    matches!(fields(record), Some([_, 1.0 | -1.0, 0.0, 0.0]))
}

pub fn read(text: &Text, input: &InputSettings, has_topography: bool, reading: &mut Reading) -> Result<()> {
    let (metres, per_second) = reading.units(input, Some(LengthUnit::Km), Some(TimeUnit::S));
    let records = text.records().skip_while(|record| fields(record).is_none()).filter(|r| !r.fields.is_empty());
    let (mut shot, mut has_end) = (None, false);
    for record in records {
        if has_end && is_shot(&record) {
            reading.warnings.push(format!(
                "Line {}: picks go on after the end mark, -1, as in files joined end to end. They are read; RAYINVR \
                 would ignore them.",
                record.line
            ));
            has_end = false;
        } else if has_end && fields(&record).is_some_and(|[.., phase]| phase != -1.0) {
            return Err(
                text.error_at(record.line, "picks go on after the end mark, -1; remove that mark or these rows")
            );
        } else if has_end {
            continue;
        }
        let unexpected = || text.unexpected(&record, "`x side 0 0` for a shot, or `x time sigma phase` after one");
        match (fields(&record).ok_or_else(unexpected)?, shot) {
            ([.., -1.0], _) => has_end = true,
            ([x, _, _, 0.0], _) => shot = Some(x),
            ([x, time, sigma, phase], Some(shot)) => {
                let ends = [shot, x].map(|x| [x * metres, 0.0, 0.0]);
                reading.push(record.line, ends, time / per_second, Some(sigma / per_second))?;
                reading.phases.push(whole(phase).ok_or_else(unexpected)? as i64);
            }
            (_, None) => return Err(unexpected()),
        }
    }
    if !has_end {
        reading.notes.push("The end mark, -1, is missing: check that the file is whole.".into());
    }

    // Everything that is lacking is asked for at once.
    let mut needs = Vec::new();
    if input.phases.is_none() && !names_later_phases(input) && !reading.has_one_phase() {
        needs.push(reading.ask_for_phases());
    }
    let lacks = |depth: bool, list: &Option<String>| !depth && list.is_none() && !has_topography;
    if lacks(input.source_depth.is_some(), &input.sources) || lacks(input.receiver_depth.is_some(), &input.receivers) {
        needs.push(
            "give the depths, which the format lacks: --set input.source_depth=0 --set input.receiver_depth=0 on \
             flat ground. Each takes metres, or \"seafloor\" together with `grid.seafloor` (ocean-bottom instruments \
             are the file's shots); or `input.sources` and `input.receivers` name lists of x and depth; or \
             `grid.topography` names the v.in on whose top they lie"
                .into(),
        );
    }
    if needs.is_empty() { Ok(()) } else { Err(text.error(needs.join(" ; and "))) }
}
