//! A result's earthquakes: events.csv, and a sentence on them.

use std::borrow::Cow;
use std::path::Path;

use steinray_common::Result;
use steinray_common::dataset::{Hypocentre, Table, Values, Variable};
use steinray_common::dense::quantile;
use steinray_common::grid::{X, Y, Z};
use steinray_common::outcome::Outcome;
use steinray_common::survey::Survey;

use super::globe::{self, Globe};
use super::quakeml;
use super::table::{self, Cell, numbers};
use super::units::Shown;
use crate::calendar;

/// The name of their table in a `Dataset`.
pub const TABLE: &str = "events";

/// Writes events.csv, in which names and dates stand for the table's numbers; and events.xml if they are on the globe.
pub fn write(folder: &Path, outcome: &Outcome, Table { columns, .. }: &Table) -> Result<()> {
    let (events, globe) = (Hypocentre::all(outcome), Globe::of_sensors(outcome));
    let dates: Vec<String> =
        events.iter().map(|event| calendar::format(event.earthquake.time + event.mean[3])).collect();
    let names = columns.iter().map(|column| if column.name == "number" { "event" } else { column.name });
    let header: Vec<&str> = names.chain(globe::names(globe.as_ref())).collect();
    let rows = events.iter().enumerate().map(|(row, event)| {
        let cells = columns.iter().map(|column| match column.name {
            "number" => Cell::Text(&event.earthquake.name),
            "origin_time" => Cell::Text(&dates[row]),
            _ => Cell::Number(column.values[row]),
        });
        cells.chain(numbers(globe::values(globe.as_ref(), event.place()))).collect()
    });
    table::write(&folder.join("events.csv"), &header, rows)?;
    globe.map_or(Ok(()), |globe| quakeml::write(&folder.join("events.xml"), outcome, &events, &globe))
}

/// Their longitudes and latitudes for result.nc, if they have any.
pub fn degrees(outcome: &Outcome) -> Vec<Variable<'static>> {
    let events = Hypocentre::all(outcome);
    let Some(globe) = Globe::of_sensors(outcome).filter(|_| !events.is_empty()) else { return Vec::new() };
    let variable = |(k, units): (usize, &'static str)| Variable {
        name: format!("event_{}", globe::NAMES[k]),
        dimensions: vec![("event", events.len())],
        attributes: vec![("long_name", globe::NAMES[k]), ("units", units)],
        is_coordinate: false,
        values: Values::Double(events.iter().map(|event| globe.degrees(event.place())[k]).collect()),
    };
    ["degrees_east", "degrees_north"].into_iter().enumerate().map(variable).collect()
}

/// The survey with each earthquake where the ensemble puts it, and not where its search began.
pub fn located(outcome: &Outcome) -> Cow<'_, Survey> {
    let mut survey = Cow::Borrowed(&outcome.survey);
    for (source, event) in Hypocentre::all(outcome).iter().enumerate() {
        survey.to_mut().sources[source] = event.place();
    }
    survey
}

/// The names of the earthquakes that had too few picks.
pub fn left_out(outcome: &Outcome) -> Vec<&str> {
    let mut names: Vec<Option<&str>> = outcome.job.picks.earthquakes.iter().map(|it| Some(&it.name[..])).collect();
    outcome.survey.events.iter().for_each(|&earthquake| names[earthquake] = None);
    names.into_iter().flatten().collect()
}

/// The half-lengths of the axes of an ellipse of one standard deviation, the longer first, and the angle of that one
/// from the first coordinate towards the second.
pub fn ellipse([[aa, ab], [_, bb]]: [[f64; 2]; 2]) -> ([f64; 2], f64) {
    let (middle, apart) = (0.5 * (aa + bb), (0.5 * (aa - bb)).hypot(ab));
    ([middle + apart, middle - apart].map(|variance| variance.max(0.0).sqrt()), 0.5 * (2.0 * ab).atan2(aa - bb))
}

/// How many there are, how well they are placed, and how far they moved. `None` without earthquakes.
pub fn describe(outcome: &Outcome) -> Option<String> {
    let events = Hypocentre::all(outcome);
    let median = |of: fn(&Hypocentre) -> Option<f64>| quantile(events.iter().filter_map(of), 0.5);
    let length = |metres: f64| Shown::of(&outcome.job).length(metres);
    let mut text = match events.len() {
        0 => return None,
        1 => "One earthquake is located".into(),
        count => format!("{count} earthquakes are located"),
    };
    if outcome.particles.len() > 1 {
        let across = median(|event| Some(event.std()[X].max(event.std()[Y])));
        let down = median(|event| Some(event.std()[Z]));
        text += &format!(
            ", typically with a standard deviation of {} on the map and {} in depth",
            length(across),
            length(down)
        );
    }
    text += ".";
    if events.iter().any(|event| event.catalogue.is_some()) {
        text += &format!(" Half moved over {} from their catalogue.", length(median(|event| event.moved())));
    }
    match left_out(outcome).len() {
        0 => Some(text),
        count => Some(format!("{text} {count} more had too few picks.")),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_ellipse_has_the_axes_of_its_covariance() {
        // Standard deviations of 2 and 1, turned by 45 degrees.
        let ([long, short], angle) = super::ellipse([[2.5, 1.5], [1.5, 2.5]]);
        assert_eq!([long, short, angle.to_degrees()], [2.0, 1.0, 45.0]);
    }
}
