//! Pick files: reading each in its format, and completing what the files leave unsaid.

mod advice;
mod bare;
mod branches;
mod columns;
mod degrees;
mod delay;
mod evidence;
mod format;
mod join;
mod matrix;
mod network;
mod pairs;
mod phases;
mod place;
mod plane;
mod rayinvr;
mod refrapy;
mod scale;
mod seisimager;
mod sgt;
mod tomo2d;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;

use steinray_common::picks::{MAX_PICKS, PickRow, PickTable, Vertical};
use steinray_common::settings::{PickFormat, Plane, Settings};
use steinray_common::survey::position_key;
use steinray_common::{Error, Result};

use super::earthquakes::Bulletin;
use super::georeference::Georeference;
use super::grids::{Layers, Mesh};
use super::points::{seafloor, topography};
use super::table::Table;
use super::text::{Text, load};
use crate::terminal::say;
pub use pairs::event_pairs;
pub use place::Surfaces;
use scale::Scale;

/// Reads picks, which may lack times, for a model on the plane and the map that `settings` give.
pub fn picks(path: &Path, settings: &Settings) -> Result<PickTable> {
    let mut settings = settings.clone();
    settings.grid.plane.get_or_insert(Plane::Vertical);
    let (reading, mut surfaces) = (Reading::of_files(&[path.into()], &mut settings, false)?, Surfaces::default());
    if reading.format == PickFormat::Rayinvr {
        // It has no depths, so its sensors lie on the model's surfaces.
        let (grid, input) = (&settings.grid, &settings.input);
        surfaces.topography = load("grid.topography", grid.topography.as_deref(), |path| topography(path, input))?;
        surfaces.seafloor = load("grid.seafloor", grid.seafloor_file(), |path| seafloor(path, input))?;
    }
    let reading = reading.completed(&mut settings, &mut surfaces)?;
    for warning in &reading.warnings {
        say!("warning: {warning}");
    }
    Ok(reading.table)
}

/// Pick files as they are read and then completed.
pub struct Reading {
    /// What results call it, and what messages do: the file's name, and its path.
    pub name: String,
    path: String,
    pub table: PickTable,
    pub format: PickFormat,
    /// What was found and assumed, a sentence each.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Points on the ground, if the file has more of them than its sensors.
    pub topography: Vec<[f64; 3]>,
    /// Where the survey lies on the Earth, if that is known.
    pub map: Option<Georeference>,
    scale: Scale,
    /// False for picks that are only to be timed through a model.
    needs_times: bool,
    /// What the file says its vertical coordinate is.
    vertical: Option<Vertical>,
    /// Whether it gives that coordinate for the sources, and for the receivers.
    has_z: [bool; 2],
    /// Whether it names them by id, so that their positions came from a list.
    by_id: [bool; 2],
    /// The phase of each row, if the format numbers them.
    phases: Vec<i64>,
    /// The arrivals of earthquakes, which become rows once their stations are placed.
    bulletin: Option<Bulletin>,
    /// Whether it is of a job of earthquakes, whose positions are whole as they are read.
    is_network: bool,
}

impl Reading {
    fn empty(text: &Text, format: PickFormat, needs_times: bool) -> Self {
        Self {
            name: text.file_name(),
            path: text.name.clone(),
            table: PickTable::default(),
            format,
            notes: vec![format!("Read as {}.", format::describe(format))],
            warnings: Vec::new(),
            topography: Vec::new(),
            map: None,
            scale: Scale::new(text),
            needs_times,
            vertical: None,
            has_z: [false; 2],
            by_id: [false; 2],
            phases: Vec::new(),
            bulletin: None,
            is_network: false,
        }
    }

    /// The rows of one file, in metres and seconds.
    pub fn new(text: &Text, settings: &Settings, needs_times: bool) -> Result<Self> {
        let input = &settings.input;
        if input.format.is_none() && Mesh::is_in(text) {
            return Err(text.error(
                "this is a tomo2d mesh, not picks; name it beside a pick file, with --set grid.seafloor=FILE or \
                 --set prior.start=FILE",
            ));
        }
        if input.format.is_none() && Layers::is_in(text) {
            return Err(text.error(
                "this is a RAYINVR model, not picks; name it beside a tx.in, with --set grid.topography=FILE or \
                 --set prior.start=FILE",
            ));
        }
        let format = input.format.unwrap_or_else(|| format::detect(text, input));
        format::check_settings(format, input)?;
        let mut reading = Self::empty(text, format, needs_times);
        match format {
            PickFormat::Sgt => sgt::read(text, input, needs_times, &mut reading),
            PickFormat::Table => columns::read(Table::new(text, 1, input)?, input, needs_times, &mut reading),
            PickFormat::GeoEas => columns::read(format::geo_eas(text, input)?, input, needs_times, &mut reading),
            PickFormat::Matrix => matrix::read(text, input, &mut reading),
            PickFormat::Seisimager => seisimager::read(text, input, &mut reading),
            PickFormat::Refrapy => refrapy::read(text, input, &mut reading),
            PickFormat::Tomo2d => tomo2d::read(text, input, &mut reading),
            PickFormat::Rayinvr => rayinvr::read(text, input, settings.grid.topography.is_some(), &mut reading),
            PickFormat::Pyrefra => bare::pyrefra(text, input, &mut reading),
            PickFormat::Radexpro => bare::radexpro(text, input, needs_times, &mut reading),
            PickFormat::Reflexw | PickFormat::Abem | PickFormat::Geotomcg => bare::read(text, input, &mut reading),
            PickFormat::Hypodd
            | PickFormat::Velest
            | PickFormat::Nonlinloc
            | PickFormat::Quakeml
            | PickFormat::Arrivals => {
                Bulletin::read(text, format, input, needs_times).map(|read| reading.bulletin = Some(read))
            }
        }?;
        if reading.bulletin.as_ref().map_or(reading.table.rows.len(), |bulletin| bulletin.arrivals.len()) == 0 {
            return Err(text.error("there are no picks in the file; check that it is the right one"));
        }
        if reading.bulletin.is_none() {
            reading.settle_units();
        }
        Ok(reading)
    }

    /// Chooses the first arrivals, the map, the plane and the heights, and writes what it chose into `settings`.
    pub fn completed(mut self, settings: &mut Settings, surfaces: &mut Surfaces) -> Result<Self> {
        if self.is_network {
            return self.put_on_map(settings, surfaces).map(|()| self);
        }
        let first = self.choose_phases(&settings.input)?;
        self.name_refractions(&first, settings);
        self.put_on_map(settings, surfaces)?;
        self.choose_plane(settings);
        if settings.grid.plane != Some(Plane::Horizontal) {
            self.place(&settings.input, surfaces)?;
        }
        self.subtract_delay(&settings.input)?;
        self.check_units(&settings.input, surfaces)?;
        Ok(self)
    }

    fn error(&self, problem: impl Display) -> Error {
        Error::input(format!("{}: {problem}", self.path))
    }

    fn push(&mut self, line: usize, ends: [[f64; 3]; 2], time: f64, error: Option<f64>) -> Result<&mut PickRow> {
        if self.table.rows.len() == MAX_PICKS {
            return Err(self.error(format!("there are over {MAX_PICKS} picks, which is the limit; split the survey")));
        }
        let (error, line, rows) = (error.filter(|error| !error.is_nan()), line as u32, &mut self.table.rows);
        rows.push(PickRow { source: ends[0], receiver: ends[1], time, error, valid: true, line });
        Ok(rows.last_mut().expect("just pushed"))
    }

    /// The distinct positions, in order of x.
    fn positions(&self) -> Vec<[f64; 3]> {
        distinct(self.table.rows.iter().flat_map(|row| [row.source, row.receiver]))
    }

    /// Every position, for changing: those of each row, and the further points on the ground.
    fn positions_mut(&mut self) -> impl Iterator<Item = &mut [f64; 3]> {
        self.table.rows.iter_mut().flat_map(|row| [&mut row.source, &mut row.receiver]).chain(&mut self.topography)
    }
}

/// The finite `positions`, each once, in order of x.
fn distinct(positions: impl Iterator<Item = [f64; 3]>) -> Vec<[f64; 3]> {
    let finite = positions.filter(|position| position.iter().all(|coordinate| coordinate.is_finite()));
    let mut known = BTreeMap::new();
    // Not `collect`, which would first sort the ends of every pick.
    known.extend(finite.map(|position| (position_key(position), position)));
    known.into_values().collect()
}
