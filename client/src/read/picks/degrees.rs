//! Picks on the Earth: recognising degrees, and putting every position on one map.

use steinray_common::dense::quantile;
use steinray_common::grid::{X, Y, Z};
use steinray_common::settings::Settings;
use steinray_common::survey::{bounds, plausible_velocity};
use steinray_common::words::significant;
use steinray_common::{Error, Result};

use super::{Reading, Surfaces};
use crate::crs::System;
use crate::read::georeference::{Georeference, MOST_DISTORTION, is_on_globe};

const METRES_IN_A_DEGREE: f64 = 111_200.0;

/// Degrees. In metres, a survey no wider than this would fit in a hand.
const SMALL: f64 = 0.1;

/// No flat map serves a survey that it distorts by more than this share.
const UNUSABLE_DISTORTION: f64 = 0.05;

impl Reading {
    /// Projects the picks and the surfaces if they are in degrees or in a stated system, and sets `grid.crs`.
    pub(super) fn put_on_map(&mut self, settings: &mut Settings, surfaces: &mut Surfaces) -> Result<()> {
        self.map = self.georeference(settings)?;
        if let Some(map) = self.map.take() {
            let unit = self.scale.map;
            self.positions_mut().for_each(|position| *position = map.position(unit, *position));
            self.describe_map(&map)?;
            settings.grid.crs = Some(map.to.crs.clone());
            self.map = Some(map);
        }
        for (key, surface) in [("grid.topography", &mut surfaces.topography), ("grid.seafloor", &mut surfaces.seafloor)]
        {
            if let Some(points) = surface {
                points.project(self.map.as_ref()).map_err(|problem| Error::setting(key, problem))?;
            }
        }
        Ok(())
    }

    fn georeference(&mut self, settings: &Settings) -> Result<Option<Georeference>> {
        let stated = settings.input.crs.as_ref().map(|crs| System::new("input.crs", crs)).transpose()?;
        let of_grid = System::of_grid(settings)?;
        if of_grid.as_ref().is_some_and(System::is_in_degrees) {
            return Err(Error::setting(
                "grid.crs",
                "is in degrees; give a map projection, or give this as `input.crs`",
            ));
        }
        if stated.is_none() && self.table.has_y && !self.scale.map.is_degrees && !self.is_network {
            self.recognise_degrees();
        }
        let from = match (stated, of_grid) {
            (Some(system), _) => system,
            _ if self.scale.map.is_degrees => System::wgs84(),
            (None, Some(system)) => {
                // The grid's system says where metres lie, and nothing of the unit that a file is in.
                (self.scale.map.is_stated, self.scale.map.is_height_stated) = (true, true);
                system
            }
            (None, None) => return Ok(None),
        };
        if !self.table.has_y {
            return Err(
                self.error("a position on the Earth needs both x and y, or longitude and latitude; add the other")
            );
        }
        self.scale.map.is_degrees |= from.is_in_degrees();
        let unit = self.scale.map;
        let is_astray = |position: [f64; 3]| {
            let place = unit.as_written(position);
            unit.is_degrees && (place[X] + place[Y]).is_finite() && !is_on_globe(place)
        };
        if let Some(row) =
            self.table.rows.iter().position(|row| row.valid && (is_astray(row.source) || is_astray(row.receiver)))
        {
            let problem = "a longitude is beyond -180 to 360 or a latitude beyond 90; give both in decimal degrees";
            return Err(self.error(format!("line {}: {problem}", self.table.line(row))));
        }
        Georeference::new(from, settings, unit, &self.positions()).map(Some)
    }

    /// Takes x and y for degrees if they lie close together on the globe, and the times suit degrees but not lengths.
    fn recognise_degrees(&mut self) {
        let (unit, rows) = (self.scale.map, &self.table.rows);
        let places: Vec<[f64; 2]> = self.positions().into_iter().map(|position| unit.as_written(position)).collect();
        let spans = [X, Y].map(|axis| bounds(places.iter().map(|place| place[axis])));
        let [width, height] = spans.map(|[least, greatest]| greatest - least);
        let [reach_x, reach_y] = spans.map(|[least, greatest]| least.abs().max(greatest.abs()));
        let is_swapped = reach_y > 90.0 && reach_x <= 90.0;
        let is_all_on_globe = places.iter().all(|&[x, y]| is_on_globe(if is_swapped { [y, x] } else { [x, y] }));
        let (extent, reach) = (width.max(height), reach_x.max(reach_y));
        if !is_all_on_globe || extent <= 0.0 || reach_y == 0.0 || extent > 0.5 * reach {
            return;
        }
        // The median velocity if one unit of x and y is so many metres, and how widely velocities scatter.
        let velocities = |metres: f64| {
            let velocities = rows.iter().filter(|row| row.valid).map(|row| {
                let [a, b] = [row.source, row.receiver].map(|position| unit.as_written(position));
                (metres * (a[X] - b[X]).hypot(a[Y] - b[Y])).hypot(row.source[Z] - row.receiver[Z]) / row.time
            });
            let velocities = velocities.filter(|velocity| velocity.is_normal() && *velocity > 0.0);
            let [low, median, high] = [0.1, 0.5, 0.9].map(|share| quantile(velocities.clone(), share));
            (median, (high / low).ln())
        };
        let ((as_lengths, scatter_as_lengths), (as_degrees, scatter)) =
            (velocities(unit.metres), velocities(METRES_IN_A_DEGREE));
        let is_seismic = |velocity: f64| (50.0..15_000.0).contains(&velocity);
        let is_degrees = if extent < SMALL && extent < 0.02 * reach {
            // A well that leans by a few centimetres is as narrow, but its times suit its depths better.
            let is_well = plausible_velocity(as_lengths)
                && (scatter_as_lengths < 0.5 * scatter || unit.is_stated && !is_seismic(as_degrees));
            let suits = is_seismic(as_degrees)
                || as_degrees.is_nan()
                || (!self.scale.is_time_stated() && is_seismic(1e3 * as_degrees));
            suits && !is_well
        } else {
            self.scale.is_time_stated() && !unit.is_stated && !plausible_velocity(as_lengths) && is_seismic(as_degrees)
        };
        if !is_degrees {
            return;
        }
        self.scale.map.is_degrees = true;
        let order = if is_swapped { "latitude and longitude" } else { "longitude and latitude" };
        if is_swapped {
            self.positions_mut().for_each(|position| position.swap(X, Y));
        }
        self.warnings.push(format!(
            "x and y make sense only as degrees, and are read as {order}. Name the columns so, as in source_longitude, \
             to be sure of their order."
        ));
    }

    fn describe_map(&mut self, map: &Georeference) -> Result<()> {
        let (from, to, distortion) = (&map.from.crs, &map.to.crs, map.distortion(&self.positions()));
        let percent = significant(100.0 * distortion, 2);
        if distortion > UNUSABLE_DISTORTION {
            return Err(self.error(format!(
                "on the map {to} the survey's distances are wrong by up to {percent}%. Check `input.crs` and `grid.crs` \
                 and the positions, or split a survey that spans a continent"
            )));
        }
        let origin = match (self.scale.map.is_degrees, from == to) {
            (true, _) => "Positions in degrees are projected to".into(),
            (false, true) => "x and y are in metres on".into(),
            (false, false) => format!("Positions in {from} are converted to"),
        };
        self.notes.push(format!("{origin} {to} (`grid.crs`), which keeps distances to within {percent}%."));
        if map.from.metres() != 1.0 && !self.scale.map.is_degrees && !self.scale.map.is_height_stated {
            self.notes
                .push(format!("The file states no unit, so it takes that of {from}: {:.4} m.", map.from.metres()));
        }
        if distortion > MOST_DISTORTION {
            self.warnings.push(format!("The map stretches distances by up to {percent}%, and velocities with them."));
        }
        Ok(())
    }
}
