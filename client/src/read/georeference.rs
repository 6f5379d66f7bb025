//! From the coordinates in the user's files, which may be degrees, to the map that the model lies on.

use steinray_common::Result;
use steinray_common::grid::{X, Y, Z};
use steinray_common::settings::Settings;

use crate::crs::{Place, System};

/// A map that stretches distances by more than this share would bias velocities by more than picks can tell.
pub const MOST_DISTORTION: f64 = 0.005;

/// What a file says of its x and y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MapUnit {
    pub is_degrees: bool,
    /// What its reader multiplied them by.
    pub metres: f64,
    /// Whether anything states their own unit of length, and whether anything states that of the heights.
    pub is_stated: bool,
    pub is_height_stated: bool,
}

impl Default for MapUnit {
    fn default() -> Self {
        Self { is_degrees: false, metres: 1.0, is_stated: false, is_height_stated: false }
    }
}

impl MapUnit {
    /// x and y as the file has them.
    pub fn as_written(self, position: [f64; 3]) -> Place {
        [position[X] / self.metres, position[Y] / self.metres]
    }
}

pub fn is_on_globe([longitude, latitude]: Place) -> bool {
    (-180.0..=360.0).contains(&longitude) && latitude.abs() <= 90.0
}

pub struct Georeference {
    /// The system of the files, and that of the model.
    pub from: System,
    pub to: System,
    /// For a file in degrees beside files that are not.
    globe: System,
}

impl Georeference {
    /// `positions` are those of the sensors, in `from`. The model takes `grid.crs` if that is set; else the files' own
    /// system if it is true to scale; else one that suits the survey.
    pub fn new(from: System, settings: &Settings, unit: MapUnit, positions: &[[f64; 3]]) -> Result<Self> {
        let mut found = Self { from, to: System::wgs84(), globe: System::wgs84() };
        let mut places: Vec<Place> = positions.iter().map(|&position| found.place(unit, position)).collect();
        places.retain(|&place| is_on_globe(place));
        found.to = match System::of_grid(settings)? {
            Some(system) => system,
            None if found.from.is_in_degrees() || found.from.distortion(&places) > MOST_DISTORTION => {
                System::suiting(&places)?
            }
            None => System::new("input.crs", &found.from.crs)?,
        };
        Ok(found)
    }

    /// A position on the model's map, in metres.
    pub fn position(&self, unit: MapUnit, position: [f64; 3]) -> [f64; 3] {
        let [x, y] = self.place(unit, position);
        // A crew that surveys in feet levels in feet.
        let is_in_own_unit = !unit.is_height_stated && !unit.is_degrees && !self.from.is_in_degrees();
        [x, y, position[Z] * if is_in_own_unit { self.from.metres() } else { 1.0 }]
    }

    fn place(&self, unit: MapUnit, position: [f64; 3]) -> Place {
        let (written, in_metres) = (unit.as_written(position), [position[X], position[Y]]);
        match (self.from.is_in_degrees(), unit.is_degrees) {
            (false, true) => self.globe.convert(written, &self.to),
            (true, false) if !is_on_globe(written) => in_metres,
            (true, _) => self.from.convert(written, &self.to),
            (false, false) => {
                let place = if unit.is_stated { in_metres } else { written.map(|value| value * self.from.metres()) };
                if self.from.crs == self.to.crs { place } else { self.from.convert(place, &self.to) }
            }
        }
    }

    /// The greatest share by which the model's map stretches distances among `positions` on it.
    pub fn distortion(&self, positions: &[[f64; 3]]) -> f64 {
        let place = |position: &[f64; 3]| self.to.convert([position[X], position[Y]], &self.globe);
        self.to.distortion(&positions.iter().map(place).collect::<Vec<_>>())
    }
}
