//! Telling from their velocities that picks are in the wrong unit.

use std::ops::RangeInclusive;

use super::{Survey, bounds};
use crate::dense::quantile;
use crate::grid::{X, Y};
use crate::settings::{InputSettings, TimeUnit};
use crate::words::significant;
use crate::{Error, Result};

pub const SPEED_OF_LIGHT: f64 = 299_792_458.0;

/// From shear waves in peat to steep arrivals through the mantle.
const SEISMIC: RangeInclusive<f64> = 20.0..=20_000.0;

/// From radar in water to radar in air, with room for picking errors.
const RADAR: RangeInclusive<f64> = 2e7..=1.1 * SPEED_OF_LIGHT;

pub fn is_radar(velocity: f64) -> bool {
    RADAR.contains(&velocity)
}

/// Whether seismic or radar waves can travel at this many m/s.
pub fn plausible_velocity(velocity: f64) -> bool {
    SEISMIC.contains(&velocity) || is_radar(velocity)
}

/// Whether x and y lie on the globe, well away from 0, and would give a seismic `velocity` as degrees.
fn could_be_degrees(survey: &Survey, velocity: f64) -> bool {
    const METRES_IN_A_DEGREE: f64 = 1e5;
    let positions = survey.sensors().map(|sensor| survey.frame.to_user(sensor));
    let [[west, east], [south, north]] = [X, Y].map(|axis| bounds(positions.clone().map(|position| position[axis])));
    let is_on_globe = west >= -180.0 && east <= 360.0 && south >= -90.0 && north <= 90.0 && south < north;
    let is_far = (west + east).abs().max((south + north).abs()) > 2.0 * (east - west).max(north - south);
    is_on_globe && is_far && (100.0..10_000.0).contains(&(velocity * METRES_IN_A_DEGREE))
}

/// Refuses picks that no wave could make, unless the user has said outright that they are in seconds.
pub(super) fn check(survey: &Survey, input: &InputSettings) -> Result<()> {
    let velocity = quantile(survey.apparent_velocities(), 0.5);
    if plausible_velocity(velocity) || (input.time_unit == Some(TimeUnit::S) && (1e-6..1e10).contains(&velocity)) {
        return Ok(());
    }
    let as_written = velocity / input.time_unit.map_or(1.0, TimeUnit::per_second);
    let mut units = [(TimeUnit::S, "s"), (TimeUnit::Ms, "ms"), (TimeUnit::Us, "us"), (TimeUnit::Ns, "ns")];
    // Radar in m/ns and slow soil in m/ms look alike. Few whole surveys are slower than 200 m/s.
    if as_written < 0.2 {
        units.reverse();
    }
    let mut remedies = Vec::new();
    if input.length_unit.is_none() && could_be_degrees(survey, velocity) {
        remedies.push("x and y are degrees of longitude and latitude: --set input.crs=4326".to_owned());
    }
    for (unit, word) in units {
        let velocity = as_written * unit.per_second();
        if plausible_velocity(velocity) {
            let (name, shown) = (unit.name(), significant(velocity, 3));
            let wave = if is_radar(velocity) { format!("radar at {shown:e}") } else { shown.to_string() };
            remedies.push(format!("the times look like {name} ({wave} m/s): --set input.time_unit={word}"));
        }
    }
    if input.length_unit.is_none() {
        let lengths = [("kilometres", "km", 1e3), ("millimetres", "mm", 1e-3)];
        let fitting = lengths.iter().filter(|(.., metres)| SEISMIC.contains(&(velocity * metres)));
        remedies.extend(fitting.map(|(name, word, _)| format!("positions are {name}: --set input.length_unit={word}")));
    }
    remedies.push("the velocity is real: give the times in seconds, and say so with `input.time_unit`".into());
    Err(Error::input(format!(
        "distance over time is typically {} m/s, which fits neither seismic nor radar waves. Either {}",
        significant(velocity, 2),
        remedies.join("; or ")
    )))
}
