//! Station files: StationXML, VELEST's, NonLinLoc's, hypoDD's, and tables.

use steinray_common::Result;
use steinray_common::settings::InputSettings;

use super::places::{Kilometres, Places, map_columns};
use super::sheet::{LOCATION, NETWORK, STATION, Sheet, cell};
use super::stations::{ALWAYS, Stations, label};
use super::xml::{self, Element};
use super::{lines, nonlinloc, velest};
use crate::calendar;
use crate::read::table::Row;
use crate::read::table::names::listed;
use crate::read::text::{HEAD, Text, excerpt};
use crate::read::units::is_number;

impl Stations {
    pub fn read(text: &Text, input: &InputSettings) -> Result<Self> {
        let mut stations = Self::default();
        (stations.name, stations.is_degrees) = (text.name.clone(), true);
        let fortran =
            (1..).zip(text.content.lines().take(HEAD)).find_map(|(at, line)| Some((at, velest::name_width(line)?)));
        let note = if xml::is_in(text) {
            xml::records(text, "Station", |station, outer| stations.add_xml(text, station, outer))?;
            "is read as StationXML".into()
        } else if let Some((format_line, width)) = fortran {
            stations.add_velest(text, format_line, width)?;
            "is read as VELEST's stations, without their delays".into()
        } else if lines(text).any(|(_, words)| nonlinloc::is_station(words[0])) {
            stations.add_nonlinloc(text)?;
            "is read as NonLinLoc's stations".into()
        } else {
            stations.add_table(text, input)?
        };
        if stations.is_empty() {
            return Err(text.error("there are no stations in the file; check that it is the right one"));
        }
        stations.note = format!("{} {note}.", text.file_name());
        Ok(stations)
    }

    fn add_xml(&mut self, text: &Text, station: &Element, outer: &[Element]) -> Result<()> {
        let (network, code) = (outer.last().map_or("", |network| network.attribute("code")), station.attribute("code"));
        let (Some(longitude), Some(latitude)) = (station.number("Longitude"), station.number("Latitude")) else {
            return Err(
                text.error_at(station.line, format!("the station `{code}` has no latitude or longitude; add them"))
            );
        };
        let ground = station.number("Elevation").unwrap_or(0.0);
        let mut add = |element: &Element| {
            let date = |name: &str, otherwise: f64| calendar::parse(element.attribute(name)).unwrap_or(otherwise);
            let epoch = date("startDate", ALWAYS.start)..date("endDate", ALWAYS.end);
            // Networks differ on whether a channel's own elevation is that of the ground or of the sensor.
            let position = [longitude, latitude, element.number("Depth").unwrap_or(0.0) - ground];
            self.add(&label([network, code, element.attribute("locationCode")]), position, epoch, element.line);
        };
        if station.all("Channel").next().is_none() {
            add(station);
        }
        station.all("Channel").for_each(add);
        Ok(())
    }

    fn add_velest(&mut self, text: &Text, format_line: usize, width: usize) -> Result<()> {
        let rows = (1..).zip(text.content.lines()).skip(format_line);
        for (line, content) in rows.filter(|(_, content)| !content.trim().is_empty() && !content.starts_with('#')) {
            let problem =
                || format!("expected a station such as `BIT664.0488N  21.2669W   414`, found `{}`", excerpt(content));
            let (name, position) = velest::station(content, width).ok_or_else(|| text.error_at(line, problem()))?;
            self.add(name, position, ALWAYS, line);
        }
        Ok(())
    }

    /// Other lines are passed over, so a whole control file will do.
    fn add_nonlinloc(&mut self, text: &Text) -> Result<()> {
        for (line, words) in lines(text).filter(|(_, words)| nonlinloc::is_station(words[0])) {
            let problem = "expected `GTSRCE name LATLON latitude longitude depth elevation`; correct the line";
            let (name, position, is_degrees) =
                nonlinloc::station(&words).ok_or_else(|| text.error_at(line, problem))?;
            if !self.is_empty() && is_degrees != self.is_degrees {
                return Err(text.error_at(line, "some stations are in degrees and some in km; give all alike"));
            }
            self.is_degrees = is_degrees;
            self.add(name, position, ALWAYS, line);
        }
        Ok(())
    }

    /// Returns what it assumed.
    fn add_table(&mut self, text: &Text, input: &InputSettings) -> Result<String> {
        let unknown = || {
            text.error(
                "no columns are known as the stations' names and places; give a header such as `station, latitude, \
                 longitude, elevation` or `station, x, y, elevation`, or name the columns with `input.list_columns`",
            )
        };
        let headed = Sheet::under(text, input, |sheet| map_columns(sheet, true).is_some());
        let mut sheet = headed.or_else(|| Sheet::bare(text, input)).ok_or_else(unknown)?.observed();
        let (rows, mut assumed): (Vec<Row>, _) = (sheet.rows().collect(), String::new());
        if let Some(columns) = &input.list_columns {
            sheet.names = listed(columns).map(|name| name.trim().into()).collect();
        } else if sheet.names.is_empty() {
            sheet.names = assumed_columns(&sheet, &rows).ok_or_else(unknown)?;
            assumed = format!("has no header, so is read as {} (`input.list_columns`), and ", sheet.names.join(", "));
        }
        rows.iter().try_for_each(|row| sheet.check(row))?;
        let places = Places::of(&sheet, &rows, input, Kilometres::OfStations, true)?.ok_or_else(unknown)?;
        let codes = [sheet.column(NETWORK), Some(sheet.column(STATION).ok_or_else(unknown)?), sheet.column(LOCATION)];
        let dates = ["starttime startdate begintime", "endtime enddate"].map(|names| sheet.column(names));
        for (row, &position) in rows.iter().zip(&places.positions) {
            if !position.iter().all(|coordinate| coordinate.is_finite()) {
                return Err(text.error_at(row.line, "a coordinate is missing; fill it in, or remove the row"));
            }
            let [start, end] = dates.map(|column| calendar::parse(cell(row, column)));
            let epoch = start.unwrap_or(ALWAYS.start)..end.unwrap_or(ALWAYS.end);
            self.add(&label(codes.map(|column| cell(row, column))), position, epoch, row.line);
        }
        self.is_degrees = places.is_degrees;
        Ok(assumed + &places.note)
    }
}

/// The layouts of hypoDD and of REAL, and the first with a network before it or with x and y in place of degrees.
fn assumed_columns(sheet: &Sheet, rows: &[Row]) -> Option<Vec<String>> {
    let numeric = |column: usize| rows.iter().all(|row| is_number(row.cell(column)));
    let is_beyond_degrees =
        |at| rows.iter().any(|row| sheet.number(row, Some(at)).is_ok_and(|value| value.abs() > 360.0));
    let names: &[&str] = match [0, 1, 2, 3].map(numeric) {
        [true, true, false, _] => &["longitude", "latitude", "network", "station", "channel", "elevation"],
        [_, true, true, _] if is_beyond_degrees(1) || is_beyond_degrees(2) => &["station", "x", "y", "elevation"],
        [_, true, true, _] => &["station", "latitude", "longitude", "elevation"],
        [false, false, true, true] => &["network", "station", "latitude", "longitude", "elevation"],
        _ => return None,
    };
    let width = rows.first()?.filled_width();
    (width <= names.len()).then(|| names[..width].iter().map(|&name| name.into()).collect())
}
