//! The positions in a table of stations or of events, in whichever columns and units it has them.

use std::fmt::Write;

use steinray_common::Result;
use steinray_common::settings::{InputSettings, LengthUnit};
use steinray_common::survey::bounds;

use super::sheet::Sheet;
use crate::read::georeference::is_on_globe;
use crate::read::table::names::{Name, Part};
use crate::read::table::{self, Row, VERTICAL_IN_DOUBT};
use crate::read::units::length_unit;

/// Heights beside degrees that state no unit are kilometres if none is greater than this.
#[derive(Clone, Copy)]
pub enum Kilometres {
    OfStations = 9,
    OfEvents = 700,
    Never = 0,
}

pub struct Places {
    /// For each row: longitude and latitude, or x and y in metres; and metres below sea level. NaN for empty cells.
    pub positions: Vec<[f64; 3]>,
    pub is_degrees: bool,
    /// What was assumed, to follow the file's name.
    pub note: String,
}

fn column(sheet: &Sheet, part: Part) -> Option<usize> {
    let names = sheet.names.iter().map(|name| Name::new(name.trim_start_matches("event_")));
    // The loosest spellings, such as `location` for x, mean something else in a network's tables.
    let holds = |name: &Name| name.place().is_some_and(|place| place.1 == part) && name.rank < 2;
    names.enumerate().filter(|(_, name)| holds(name)).min_by_key(|(_, name)| name.rank).map(|(at, _)| at)
}

/// The columns of longitude and latitude, or else of x and y, and whether they are degrees.
pub fn map_columns(sheet: &Sheet, prefers_degrees: bool) -> Option<([usize; 2], bool)> {
    let pair = |[x, y]: [Part; 2], is_degrees| Some(([column(sheet, x)?, column(sheet, y)?], is_degrees));
    let (degrees, lengths) = (pair([Part::Longitude, Part::Latitude], true), pair([Part::X, Part::Y], false));
    if prefers_degrees { degrees.or(lengths) } else { lengths.or(degrees) }
}

impl Places {
    /// `None` if the table has no columns for them.
    pub fn of(
        sheet: &Sheet,
        rows: &[Row],
        input: &InputSettings,
        kilometres: Kilometres,
        prefers_degrees: bool,
    ) -> Result<Option<Self>> {
        let Some(([x, y], mut is_degrees)) = map_columns(sheet, prefers_degrees) else { return Ok(None) };
        let values = |at: usize| rows.iter().map(|row| sheet.number(row, Some(at))).collect::<Result<Vec<f64>>>();
        let stated = |at: usize| {
            let name = Name::new(sheet.names[at].trim_start_matches("event_"));
            table::unit(&name, length_unit, "input.length_unit").map_err(|problem| sheet.text.error(problem))
        };
        is_degrees |= Name::new(&sheet.names[x]).unit.is_some_and(|unit| crate::read::units::is_degrees(&unit));
        let map_unit = if is_degrees { None } else { Some(stated(x)?.or(input.length_unit).unwrap_or(LengthUnit::M)) };
        let mut note = format!("is in {}", map_unit.map_or("degrees", LengthUnit::name));
        let mut heights = |part: Part, what: &str| -> Result<Option<Vec<f64>>> {
            let Some(at) = column(sheet, part) else { return Ok(None) };
            let (values, own) = (values(at)?, stated(at)?);
            let [_, greatest] = bounds(values.iter().map(|value| value.abs()));
            let is_small = greatest > 0.0 && greatest <= f64::from(kilometres as u32);
            let unit = own.or(map_unit).or(input.length_unit);
            let taken = unit.unwrap_or(if is_small { LengthUnit::Km } else { LengthUnit::M });
            let doubt = if unit.is_none() { " (as their size suggests; a unit in the header settles it)" } else { "" };
            let _ = write!(note, ", with {what} in {}{doubt}", taken.name());
            Ok(Some(values.iter().map(|value| value * taken.metres()).collect()))
        };
        let negated = |values: Vec<f64>| values.iter().map(|value| 0.0 - value).collect();
        let depths: Vec<f64> = match (heights(Part::Elevation, "elevations")?, heights(Part::Depth, "depths")?) {
            (Some(elevations), Some(depths)) => {
                // A depth beside an elevation is that of a borehole, unless it only says the same again.
                let is_same = elevations.iter().zip(&depths).all(|(up, down)| (up + down).abs() < 2.0);
                let burial = |depth: f64| if is_same || depth.is_nan() { 0.0 } else { depth };
                elevations.iter().zip(depths).map(|(elevation, depth)| burial(depth) - elevation).collect()
            }
            (Some(elevations), None) => negated(elevations),
            (None, Some(depths)) => depths,
            (None, None) => match (heights(Part::Z, "z")?, input.vertical) {
                (Some(z), Some(vertical)) => z.iter().map(|&z| vertical.flip(z)).collect(),
                (Some(z), None) if z.iter().all(|&z| z == 0.0) => z,
                (Some(_), None) => return Err(sheet.text.error(VERTICAL_IN_DOUBT)),
                (None, _) => {
                    note += ", with no heights";
                    vec![if matches!(kilometres, Kilometres::OfStations) { 0.0 } else { f64::NAN }; rows.len()]
                }
            },
        };
        let (metres, xs, ys) = (map_unit.map_or(1.0, LengthUnit::metres), values(x)?, values(y)?);
        let is_astray = |&row: &usize| is_degrees && !(xs[row] + ys[row]).is_nan() && !is_on_globe([xs[row], ys[row]]);
        if let Some(row) = (0..rows.len()).find(is_astray) {
            let problem = "a latitude is beyond 90 or a longitude beyond -180 to 360; give decimal degrees, under a \
                           header that names the columns";
            return Err(sheet.text.error_at(rows[row].line, problem));
        }
        let positions = (0..rows.len()).map(|row| [metres * xs[row], metres * ys[row], depths[row]]).collect();
        Ok(Some(Self { positions, is_degrees, note }))
    }
}
