//! Completing the vertical coordinate: what it means, and where sensors lie whose file does not say.

use std::collections::HashMap;

use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::picks::{PickRow, Vertical};
use steinray_common::settings::{Depth, InputSettings, PickFormat};
use steinray_common::survey::{
    Line, Surface, boreholes_and_surface, bounds, is_level_area, map_distance, position_key,
};
use steinray_common::{Error, Result};

use super::{Reading, distinct};
use crate::read::points::{List, Points, Purpose};
use crate::read::table::VERTICAL_IN_DOUBT;
use crate::read::text::{Text, load};

pub const SIDES: [&str; 2] = ["source", "receiver"];

/// Metres. A y beyond this cannot be a height.
const HIGHEST_GROUND: f64 = 9000.0;

/// The surfaces that sensors can be put on.
#[derive(Default)]
pub struct Surfaces {
    pub topography: Option<Points>,
    pub seafloor: Option<Points>,
}

/// The list that the settings give for the sources (0) or the receivers (1).
pub fn sensor_list(input: &InputSettings, end: usize, purpose: Purpose) -> Result<Option<List>> {
    let path = [&input.sources, &input.receivers][end].as_deref();
    load(&format!("input.{}s", SIDES[end]), path, |path| List::new(&Text::open(path)?, input, purpose))
}

fn end_of(row: &mut PickRow, end: usize) -> &mut [f64; 3] {
    if end == 0 { &mut row.source } else { &mut row.receiver }
}

impl Reading {
    pub(super) fn place(&mut self, input: &InputSettings, surfaces: &Surfaces) -> Result<()> {
        self.take_heights_from_y(input);
        for end in 0..2 {
            self.take_heights_from_list(input, end)?;
        }
        let topography = surfaces.topography.as_ref();
        self.table.vertical = match (input.vertical, self.vertical) {
            (Some(set), Some(stated)) if set != stated => {
                self.notes.push(format!("`input.vertical` makes the file's {} a {}.", stated.name(), set.name()));
                set
            }
            (Some(vertical), _) | (_, Some(vertical)) => vertical,
            (None, None) if topography.is_some() && !self.is_level() => return Err(self.error(VERTICAL_IN_DOUBT)),
            (None, None) => self.evident_vertical().ok_or_else(|| self.error(VERTICAL_IN_DOUBT))?,
        };
        // With a ground surface in elevations, depths and zeros are measured from it.
        let is_relative = self.table.vertical == Vertical::Depth || self.is_level();
        if let Some(ground) = topography.filter(|ground| ground.vertical == Vertical::Elevation && is_relative) {
            self.table.vertical = Vertical::Elevation;
            for end in (0..2).filter(|&end| self.has_z[end]).collect::<Vec<_>>() {
                self.move_to(end, ground, |ground, depth| ground - depth);
            }
            if self.has_z.contains(&true) {
                self.notes.push("Sensors lie on the topography, or below it by the depth that they state.".into());
            }
        }
        for end in 0..2 {
            self.take_heights_from_settings(input, surfaces, end)?;
        }
        if !self.topography.is_empty() {
            self.notes.push(format!("{} further points in the file shape the ground.", self.topography.len()));
            let vertical = self.table.vertical;
            let flipped = |[x, y, z]: [f64; 3]| [x, y, vertical.flip(z)];
            let (_, on_ground) = boreholes_and_surface(self.positions().into_iter().map(flipped));
            self.topography.extend(on_ground.into_iter().map(flipped));
        }
        Ok(())
    }

    fn is_level(&self) -> bool {
        self.is_level_at(0) && self.is_level_at(1)
    }

    fn is_level_at(&self, end: usize) -> bool {
        self.table.rows.iter().map(|row| [row.source, row.receiver][end][Z]).all(|z| z == 0.0 || z.is_nan())
    }

    /// 2D programs call the vertical y, and some add a z of zeros. That is told from a map by its shape: a profile
    /// never doubles back, and if it is straight it is also not steep.
    fn take_heights_from_y(&mut self, input: &InputSettings) {
        let is_named = self.vertical.is_some() && self.format != PickFormat::Sgt;
        if !self.table.has_y || is_named || !self.is_level() || input.dimension.is_some() || self.map.is_some() {
            return;
        }
        let positions = self.positions();
        let ([west, east], [low, high]) = [X, Y].map(|axis| bounds(positions.iter().map(|at| at[axis]))).into();
        let walked: f64 = positions.windows(2).map(|pair| map_distance(pair[0], pair[1])).sum();
        let is_single_valued = positions.windows(2).all(|pair| pair[0][X] < pair[1][X]);
        let line = Line::through(&positions);
        let is_profile =
            is_single_valued && walked < 1.5 * (east - west) && (!line.holds(&positions) || line.direction[X] > 0.94);
        if low < high && (input.vertical.is_some() || (is_profile && low.abs().max(high.abs()) < HIGHEST_GROUND)) {
            self.positions_mut().for_each(|position| *position = [position[X], 0.0, position[Y]]);
            (self.table.has_y, self.has_z) = (false, [true; 2]);
            self.vertical = Some(input.vertical.unwrap_or(Vertical::Elevation));
            self.notes.push(
                "With no z, y is taken as the vertical. If it is a map coordinate, set `input.dimension`.".into(),
            );
        }
    }

    /// What a column named z means, where the layout of the sensors shows it.
    fn evident_vertical(&mut self) -> Option<Vertical> {
        if self.is_level() {
            return Some(Vertical::Depth);
        }
        let positions = self.positions();
        let [least, greatest] = bounds(positions.iter().map(|position| position[Z]));
        let (wells, others) = boreholes_and_surface(positions.iter().copied());
        let near_least = |z: f64| z - least <= 0.25 * (greatest - least);
        let receivers = Surface::new(distinct(self.table.rows.iter().map(|row| row.receiver)));
        let [first, last] = bounds(receivers.points().iter().map(|point| point[X]));
        let among_receivers = positions.iter().filter(|position| (first..=last).contains(&position[X]));
        let [_, apart] = bounds(among_receivers.map(|&position| (receivers.depth_at(position) - position[Z]).abs()));
        let (vertical, reason) = if greatest <= 0.0 {
            (Vertical::Elevation, "none is above 0")
        } else if wells.is_empty() && self.has_z == [true; 2] && apart <= 0.25 * (greatest - least) {
            (Vertical::Elevation, "sources and receivers lie on one surface")
        } else if is_level_area(&positions) && least > 10.0 * (greatest - least) {
            (Vertical::Elevation, "the sensors lie on one level, far from 0")
        } else if !wells.is_empty()
            && (0.0..=0.25 * greatest).contains(&least)
            && others.iter().all(|at| near_least(at[Z]))
        {
            (Vertical::Depth, "it grows from near 0 along boreholes")
        } else {
            return None;
        };
        self.notes.push(format!("z is taken as {}, since {reason}; `input.vertical` says otherwise.", vertical.name()));
        Some(vertical)
    }

    /// For picks that give only horizontal positions, a sensor list gives the heights there.
    fn take_heights_from_list(&mut self, input: &InputSettings, end: usize) -> Result<()> {
        let list = if self.by_id[end] { None } else { sensor_list(input, end, Purpose::Sensors)? };
        let Some(list) = list else { return Ok(()) };
        if !list.has_z || (self.has_z[end] && !self.is_level_at(end)) {
            let problem = "adds nothing: a list gives positions to picks with ids, or heights to picks with none";
            return Err(Error::setting(format!("input.{}s", SIDES[end]), problem));
        }
        self.vertical = self.vertical.or(list.vertical);
        self.table.vertical = self.vertical.unwrap_or_default();
        let (name, vertical) = (list.name.clone(), list.vertical.unwrap_or(self.table.vertical));
        let mut list = list.into_points(vertical);
        list.project(self.map.as_ref()).map_err(|problem| Error::input(format!("{name}: {problem}")))?;
        let (side, [first, last]) = (SIDES[end], bounds(list.positions.iter().map(|position| position[X])));
        let covered = first - 1e-3 * (last - first) - 1e-6..=last + 1e-3 * (last - first) + 1e-6;
        let places = self.table.rows.iter().map(|row| (row.line, [row.source, row.receiver][end][X]));
        if let Some((line, x)) = places.into_iter().find(|(_, x)| x.is_finite() && !covered.contains(x)) {
            let problem = format!(
                "{name} covers x from {first} to {last} m, but the {side} on line {line} of the picks is at {x} m. Add \
                 it, or give the list's unit in its header, as in `x (km)`"
            );
            return Err(Error::setting(format!("input.{side}s"), problem));
        }
        self.move_to(end, &list, |height, _| height);
        self.has_z[end] = true;
        Ok(())
    }

    fn take_heights_from_settings(&mut self, input: &InputSettings, surfaces: &Surfaces, end: usize) -> Result<()> {
        let (side, vertical) = (SIDES[end], self.table.vertical);
        let (key, depth) = (format!("input.{side}_depth"), [input.source_depth, input.receiver_depth][end]);
        let place = match (self.has_z[end], depth, &surfaces.topography) {
            (true, None, _) => return Ok(()),
            (true, Some(_), _) => return Err(Error::setting(key, "the file gives these heights itself; remove this")),
            (_, Some(Depth::On(_)), _) => {
                let no_seafloor = || Error::setting(&key, "needs the seafloor's depths: --set grid.seafloor=FILE");
                self.move_to(end, surfaces.seafloor.as_ref().ok_or_else(no_seafloor)?, |seafloor, _| seafloor);
                "on the seafloor".into()
            }
            (_, None, None) if vertical == Vertical::Elevation && !self.is_level() => {
                return Err(self.error(format!(
                    "the {side}s have no elevations, though the other sensors do; add that column, or --set \
                     grid.topography=FILE"
                )));
            }
            (_, depth, ground) => {
                let depth = if let Some(Depth::Metres(depth)) = depth { depth } else { 0.0 };
                let level = Points::level(vertical);
                self.move_to(end, ground.as_ref().unwrap_or(&level), |ground, _| ground + vertical.flip(depth));
                let level = if depth == 0.0 { "on".into() } else { format!("{depth} m below") };
                format!("{level} {}", if ground.is_some() { "the topography" } else { "a flat surface" })
            }
        };
        self.notes.push(format!("The file gives no heights for the {side}s; they are put {place} (`{key}`)."));
        Ok(())
    }

    /// Sets each height at one end from that of `surface` there, and its own.
    fn move_to(&mut self, end: usize, surface: &Points, height: impl Fn(f64, f64) -> f64) {
        // A profile beside picks in map coordinates runs along their line.
        let line = (self.table.has_y && !surface.has_y).then(|| Line::through(&self.positions()));
        let surface = Surface::new(surface.in_sense(self.table.vertical));
        let mut known: HashMap<[i64; 3], f64> = HashMap::new();
        for position in self.table.rows.iter_mut().map(|row| end_of(row, end)) {
            let place: Point = line.map_or([position[X], position[Y], 0.0], |line| [line.along(*position), 0.0, 0.0]);
            if place.iter().all(|coordinate| coordinate.is_finite()) {
                position[Z] =
                    height(*known.entry(position_key(place)).or_insert_with(|| surface.depth_at(place)), position[Z]);
            }
        }
    }
}
