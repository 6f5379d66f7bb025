//! What the lines above a file's numbers say of its units.

use steinray_common::settings::{LengthUnit, TimeUnit};

use super::names::Name;
use crate::read::text::{HEAD, Text};
use crate::read::units::{length_unit, lower, time_unit};

/// A line that has one of these words and a unit declares that unit.
const OF_LENGTHS: &str =
    "unit units distances positions coordinates lengths dimensions measurements locations stations";
const OF_TIMES: &str = "unit units time times traveltime traveltimes picks arrivals breaks";

#[derive(Clone, Copy, Default)]
pub struct Titles {
    /// As declared: "all distances in feet".
    pub length: Option<LengthUnit>,
    pub time: Option<TimeUnit>,
    /// The first unit other than metres that is spoken of at all, as in "10 ft spacing", and its line.
    pub mentioned: Option<(LengthUnit, usize)>,
}

/// Whether a line names columns. The units in it then belong to those columns alone.
fn is_header(line: &str) -> bool {
    let known = |cells: &mut dyn Iterator<Item = &str>| cells.filter(|cell| Name::new(cell).role.is_some()).count();
    let (cells, words) = (known(&mut line.split([',', ';', '\t', '|'])), known(&mut line.split_whitespace()));
    cells >= 2 || (words >= 2 && 2 * words >= line.split_whitespace().count())
}

impl Titles {
    pub fn of(text: &Text) -> Self {
        let (mut titles, mut lengths) = (Self::default(), Vec::new());
        for record in text.records().take(HEAD).take_while(|record| !record.is_row()) {
            let line = lower(record.text).replace("survey feet", "usft").replace("survey foot", "usft");
            let words: Vec<&str> =
                line.split(|c: char| !c.is_alphanumeric() && c != '/').filter(|w| !w.is_empty()).collect();
            let is_title = !is_header(record.text);
            let speaks_of = |subjects: &str| is_title && subjects.split(' ').any(|subject| words.contains(&subject));
            for (at, &word) in words.iter().enumerate() {
                let bare = word.trim_start_matches(|c: char| c.is_ascii_digit());
                // In "10 ft" or "delay (ms): 20", the unit is that of one number.
                let is_number = |at: usize| words.get(at).is_some_and(|word| word.parse::<u64>().is_ok());
                let is_measure = bare != word || is_number(at.wrapping_sub(1)) || is_number(at + 1);
                if let Some(unit) = length_unit(bare).filter(|_| bare != "in") {
                    lengths.extend((!is_measure).then_some(unit));
                    titles.length = titles.length.or((!is_measure && speaks_of(OF_LENGTHS)).then_some(unit));
                    let is_telling = unit != LengthUnit::M && (!is_measure || unit == LengthUnit::Ft);
                    titles.mentioned = titles.mentioned.or(is_telling.then_some((unit, record.line)));
                }
                if !is_measure && speaks_of(OF_TIMES) && !["s", "us", "second"].contains(&word) {
                    titles.time = titles.time.or(time_unit(word));
                }
            }
        }
        // "Positions in metres, elevations in feet" settles nothing.
        titles.length = titles.length.filter(|unit| lengths.iter().all(|other| other == unit));
        titles
    }
}
