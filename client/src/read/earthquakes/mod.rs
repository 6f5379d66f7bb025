//! The files of a seismic network: arrivals of earthquakes, stations, and catalogues.

mod arrivals;
mod catalogue;
mod hypodd;
mod nonlinloc;
mod places;
mod quakeml;
mod sheet;
mod station_files;
mod stations;
mod velest;
mod xml;

use steinray_common::Result;
use steinray_common::settings::{InputSettings, PickFormat};

use super::text::Text;
pub use catalogue::Catalogue;
pub use stations::Stations;
pub use velest::model as velest_model;

/// Seconds: the error of a pick of the best class, or of weight 1. Only ratios matter, since the inversion scales it.
const BEST_ERROR: f64 = 0.05;

/// Events and their arrivals, as one file gives them.
#[derive(Default)]
pub struct Bulletin {
    pub events: Vec<Event>,
    pub arrivals: Vec<Arrival>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Event {
    /// Empty if its file gives none.
    pub name: String,
    /// What its arrivals count from, in seconds since 1970. `None` if they count from an origin that is not given.
    pub time: Option<f64>,
    /// Longitude and latitude, or x and y; and metres below sea level.
    pub place: Option<[f64; 3]>,
    pub magnitude: Option<f64>,
    /// Its place and time are known: it is a shot.
    pub is_fixed: bool,
}

pub struct Arrival {
    /// An index into `Bulletin::events`. `None` for a pick that belongs to no event.
    pub event: Option<usize>,
    /// `STATION`, or `NETWORK.STATION` and perhaps further codes.
    pub station: String,
    pub phase: String,
    /// Seconds after `Event::time`.
    pub time: f64,
    pub quality: Quality,
    pub line: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quality {
    /// In seconds.
    Error(f64),
    Unstated,
    Unused,
}

impl Quality {
    /// hypoDD marks the picks that it must keep with a negative weight.
    fn of_weight(weight: f64) -> Self {
        if weight == 0.0 { Self::Unused } else { Self::of_error(BEST_ERROR / weight.abs()) }
    }

    /// 0 is the best class, each one after it halves the weight, and 4 is not used.
    fn of_class(class: f64) -> Self {
        if class >= 4.0 { Self::Unused } else { Self::of_error(BEST_ERROR * class.exp2()) }
    }

    fn of_error(seconds: f64) -> Self {
        if seconds > 0.0 && seconds.is_finite() { Self::Error(seconds) } else { Self::Unstated }
    }
}

/// The format of a file of earthquakes' arrivals, if that is what it is.
pub fn detect(text: &Text, input: &InputSettings) -> Option<PickFormat> {
    if xml::is_in(text) {
        Some(PickFormat::Quakeml)
    } else if hypodd::is_in(text) {
        Some(PickFormat::Hypodd)
    } else if velest::is_in(text) {
        Some(PickFormat::Velest)
    } else if nonlinloc::is_in(text) {
        Some(PickFormat::Nonlinloc)
    } else {
        arrivals::is_in(text, input).then_some(PickFormat::Arrivals)
    }
}

impl Bulletin {
    pub fn read(text: &Text, format: PickFormat, input: &InputSettings, needs_times: bool) -> Result<Self> {
        match format {
            PickFormat::Hypodd => hypodd::read(text),
            PickFormat::Velest => velest::read(text),
            PickFormat::Nonlinloc => nonlinloc::read(text),
            PickFormat::Quakeml => quakeml::read(text),
            _ => arrivals::read(text, input, needs_times),
        }
    }

    /// Adds an arrival of the last event.
    fn push(&mut self, line: usize, [station, phase]: [&str; 2], time: f64, quality: Quality) {
        let event = self.events.len().checked_sub(1);
        self.arrivals.push(Arrival { event, station: station.into(), phase: phase.into(), time, quality, line });
    }
}

/// `P` or `S`, for the name of a phase that can be the first of its kind of wave.
pub fn wave(phase: &str) -> Option<&'static str> {
    let (first, path) = phase.split_at_checked(1)?;
    let is_first = ["", "g", "b", "n", "*", "1"].iter().any(|name| name.eq_ignore_ascii_case(path));
    ["P", "S"].into_iter().find(|wave| is_first && wave.eq_ignore_ascii_case(first))
}

/// A hypocentre from degrees and kilometres. Programs write zeros for an event that has none.
fn hypocentre(latitude: f64, longitude: f64, depth: f64) -> Option<[f64; 3]> {
    let is_given = (latitude + longitude + depth).is_finite() && (latitude, longitude) != (0.0, 0.0);
    is_given.then_some([longitude, latitude, 1e3 * depth])
}

/// The lines that are not blank, with their numbers and their words. Unlike `Text::records`, `#` is a word.
fn lines(text: &Text) -> impl Iterator<Item = (usize, Vec<&str>)> {
    let words = |line| str::split(line, |c: char| c.is_whitespace() || c == ';').filter(|word| !word.is_empty());
    (1..).zip(text.content.lines().map(move |line| words(line).collect::<Vec<_>>())).filter(|line| !line.1.is_empty())
}
