//! A result's place on the Earth: longitude and latitude beside its x and y, and its projection for GIS tools.

use std::path::Path;

use steinray_common::Result;
use steinray_common::dataset::{Values, Variable};
use steinray_common::grid::{X, Y};
use steinray_common::outcome::Outcome;

use crate::crs::{Place, System};
use crate::terminal::say;

pub const NAMES: [&str; 2] = ["longitude", "latitude"];

pub struct Globe {
    /// The system of the result's x and y.
    pub map: System,
    degrees: System,
}

impl Globe {
    /// `None` for a result that does not say where it lies, or that has no x and y.
    pub fn of(outcome: &Outcome) -> Option<Self> {
        Self::of_sensors(outcome).filter(|_| !outcome.domain.layered)
    }

    /// The same for its sensors and earthquakes, which have an x and a y even where the model has none.
    pub fn of_sensors(outcome: &Outcome) -> Option<Self> {
        let map = System::of_grid(&outcome.job.settings).ok()??;
        outcome.job.picks.has_y.then(|| Self { map, degrees: System::wgs84() })
    }

    /// The longitude and latitude of a position on the map, to about a millimetre.
    pub fn degrees(&self, position: [f64; 3]) -> Place {
        self.map.convert([position[X], position[Y]], &self.degrees).map(|degrees| (degrees * 1e8).round() / 1e8)
    }

    pub fn on_map(&self, degrees: Place) -> Place {
        self.degrees.convert(degrees, &self.map)
    }

    /// Longitude and latitude for result.nc: on (y, x), or along a line.
    pub fn variables(&self, outcome: &Outcome) -> [Variable<'static>; 2] {
        let (grid, frame) = (outcome.domain.grid, outcome.survey.frame);
        let places = if frame.is_map() { grid.count() } else { grid.columns() };
        let degrees: Vec<Place> = (0..places).map(|node| self.degrees(frame.to_user(grid.position(node)))).collect();
        let rows = Some(("y", places / grid.nodes[X])).filter(|rows| rows.1 > 1);
        [(0, "degrees_east"), (1, "degrees_north")].map(|(k, units)| Variable {
            name: NAMES[k].into(),
            dimensions: rows.into_iter().chain([("x", grid.nodes[X])]).collect(),
            attributes: vec![("long_name", NAMES[k]), ("units", units), ("standard_name", NAMES[k])],
            is_coordinate: true,
            values: Values::Double(degrees.iter().map(|place| place[k]).collect()),
        })
    }

    /// Writes the projection beside `export`, as the .prj file that GIS tools look for. Another one is left as it is.
    pub fn write_beside(&self, export: &Path) -> Result<()> {
        let (Some(wkt), path) = (self.map.wkt(), export.with_extension("prj")) else { return Ok(()) };
        if std::fs::read(&path).is_ok_and(|present| present != wkt.as_bytes()) {
            say!(
                "warning: {} holds another projection, and is kept. The export is in {}.",
                path.display(),
                self.map.crs
            );
            return Ok(());
        }
        super::text(&path, &wkt)
    }
}

/// The names of the further columns that a table of positions has on the globe: none if it is not on it.
pub fn names(globe: Option<&Globe>) -> Vec<&'static str> {
    globe.map_or(Vec::new(), |_| NAMES.into())
}

/// The values of those columns.
pub fn values(globe: Option<&Globe>, position: [f64; 3]) -> impl Iterator<Item = f64> + use<> {
    globe.map(|globe| globe.degrees(position)).into_iter().flatten()
}
