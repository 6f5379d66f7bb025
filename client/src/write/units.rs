//! Lengths and velocities in the units that `report.units` asks for. Data files stay in metres.

use steinray_common::job::Job;
use steinray_common::settings::{LengthUnit, Units};
use steinray_common::words::{self, rounded};

#[derive(Clone, Copy)]
pub struct Shown(pub Units);

impl Shown {
    pub fn of(job: &Job) -> Self {
        Self(job.settings.report.units)
    }

    /// The unit that suits a survey `extent` metres across, and how many of it make a metre.
    pub fn length_unit(self, extent: f64) -> (&'static str, f64) {
        match self.0 {
            Units::Feet => ("ft", 1.0 / LengthUnit::Ft.metres()),
            Units::Metres if extent >= 5000.0 => ("km", 1e-3),
            Units::Metres => ("m", 1.0),
        }
    }

    /// The unit that suits velocities of about so many m/s, and how many of it make one m/s.
    pub fn velocity_unit(self, velocity: f64) -> (&'static str, f64) {
        let (_, per_metre) = self.length_unit(0.0);
        match (self.0, velocity > 1e6) {
            (Units::Metres, false) => ("m/s", 1.0),
            (Units::Metres, true) => ("m/ns", 1e-9),
            (Units::Feet, false) => ("ft/s", per_metre),
            (Units::Feet, true) => ("ft/ns", 1e-9 * per_metre),
        }
    }

    /// To three figures, with its unit.
    pub fn length(self, metres: f64) -> String {
        let (unit, scale) = self.length_unit(0.0);
        if self.0 == Units::Metres { words::length(metres) } else { format!("{} {unit}", rounded(metres * scale)) }
    }

    /// A length that the user gave, with all of its figures.
    pub fn as_given(self, metres: f64) -> String {
        let (unit, scale) = self.length_unit(0.0);
        format!("{} {unit}", (metres * scale * 1e4).round() / 1e4)
    }

    /// As `length`, for a coordinate, which on a map needs more figures.
    pub fn coordinate(self, metres: f64) -> String {
        let (unit, scale) = self.length_unit(0.0);
        if metres.abs() >= 1000.0 { format!("{:.0} {unit}", metres * scale) } else { self.length(metres) }
    }
}
