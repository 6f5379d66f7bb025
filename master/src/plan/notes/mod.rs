//! A plan in words: what was found, assumed and chosen, and what looks wrong.

mod doubts;
mod network;
mod plane;

use std::collections::BTreeMap;

use steinray_common::dense::quantile;
use steinray_common::grid::{X, Z, distance};
use steinray_common::picks::{PickTable, Vertical};
use steinray_common::settings::{SEAFLOOR_FROM_INSTRUMENTS, Start};
use steinray_common::survey::{Pick, Survey, bounds, is_radar, map_distance, plausible_velocity};
use steinray_common::words::{duration, list_briefly, significant};

use super::Plan;
use super::terrain::{GroundSource, Terrain, ocean_bottom_instruments, position, to_show};

/// The lines of the file that were left out, by reason.
pub fn dropped_lines<'a>(survey: &'a Survey, table: &PickTable) -> BTreeMap<&'a str, Vec<u32>> {
    let lines = |rows: Vec<usize>| rows.into_iter().map(|row| table.rows[row].line).collect();
    dropped_rows(survey).into_iter().map(|(reason, rows)| (reason, lines(rows))).collect()
}

fn dropped_rows(survey: &Survey) -> BTreeMap<&str, Vec<usize>> {
    let mut rows: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for dropped in &survey.dropped {
        rows.entry(&dropped.reason).or_default().push(dropped.row);
    }
    rows
}

/// The unit that suits a velocity, and how many of it make one m/s. Radar is in m/ns.
fn speed_unit(velocity: f64) -> (&'static str, f64) {
    if velocity > 1e6 { ("m/ns", 1e-9) } else { ("m/s", 1.0) }
}

impl Plan {
    pub(super) fn explain(&mut self, terrain: &Terrain, was_fitted: bool) {
        self.warnings.splice(..0, self.job.warnings.iter().cloned());
        self.explain_picks();
        self.explain_phases();
        self.explain_speeds();
        self.explain_delay();
        self.explain_errors();
        if !self.origins.is_empty() {
            self.explain_network(terrain);
        } else if self.survey.is_map() {
            self.explain_map();
        } else {
            self.explain_line();
            self.explain_ground(terrain);
            self.explain_water(terrain);
            self.offer_map();
        }
        self.explain_model(terrain, was_fitted);
        self.explain_quality();
    }

    fn explain_picks(&mut self) {
        let Survey { dimension, sources, receivers, picks, .. } = &self.survey;
        let [picks, sources, receivers] = [picks.len(), sources.len(), receivers.len()];
        self.notes.push(format!("A {dimension}D survey. Picks: {picks}; sources: {sources}; receivers: {receivers}."));
        for (reason, lines) in dropped_rows(&self.survey) {
            let listed = list_briefly(lines.iter().map(|&row| self.job.picks.line(row)), ", ");
            let (rows, at) = if lines.len() == 1 { ("row", "line") } else { ("rows", "lines") };
            self.notes.push(format!("Left out {} {rows} ({reason}): {at} {listed}.", lines.len()));
        }
        if self.quality.repeated > 0 {
            let repeated = self.quality.repeated;
            self.notes
                .push(format!("{repeated} repeated picks have the source and receiver of another; all are kept."));
        }
        let velocity = quantile(super::later::direct(&self.survey).apparent_velocities(), 0.5);
        if !velocity.is_nan() && !plausible_velocity(velocity) {
            let velocity = significant(velocity, 3);
            self.warnings
                .push(format!("Distance over time is typically {velocity} m/s: check the units of the picks."));
        }
    }

    fn explain_errors(&mut self) {
        let picks = &self.survey.picks;
        let stated: Vec<f64> = picks.iter().filter_map(|pick| pick.error).collect();
        let zeros = picks.iter().filter(|pick| self.job.picks.rows[pick.row].error == Some(0.0)).count();
        if zeros > 0 {
            self.notes
                .push(format!("{zeros} picks state an error of 0; none is trusted beyond the floor, `noise.floor`."));
        }
        if stated.len() < picks.len() {
            let given = self.job.settings.noise.sigma.and_then(|sigma| sigma.value());
            let level = given.map_or("estimated from the data".into(), duration);
            self.notes
                .push(format!("{} picks state no error; their noise level is {level}.", picks.len() - stated.len()));
        }
        let error = quantile(stated, 0.5);
        if error > quantile(picks.iter().map(|pick| self.traveltime(pick)), 0.5) {
            self.warnings.push(format!(
                "The stated errors, typically {}, exceed the times: they may be in another unit. \
                 --set noise.error_scale=0 ignores them.",
                duration(error)
            ));
        }
    }

    fn explain_line(&mut self) {
        let Some(line) = self.survey.frame.line else { return };
        let row = |pick: &Pick| &self.job.picks.rows[pick.row];
        let stray = to_show(self.survey.off_line(&self.job.picks));
        let ([x, y], azimuth) = (line.origin.map(to_show), line.azimuth());
        self.notes.push(format!(
            "Positions are projected on a line at azimuth {azimuth:.1} degrees, with x measured from ({x}, {y}). \
             The greatest off-line distance is {stray} m."
        ));
        let is_shortened =
            |pick: &&Pick| self.survey.offset(pick) < 0.95 * distance(row(pick).source, row(pick).receiver);
        let shortened = self.survey.picks.iter().filter(is_shortened).count();
        if shortened > 0 {
            self.warnings.push(format!(
                "Projecting on the line shortens {shortened} offsets by over 5%. --set input.dimension=3 avoids that."
            ));
        }
    }

    fn explain_ground(&mut self, terrain: &Terrain) {
        let (vertical, points) = (self.survey.frame.vertical, terrain.ground.points());
        let sense = if vertical == Vertical::Depth { "down" } else { "up" };
        let [low, high] = bounds(points.iter().map(|point| to_show(vertical.flip(point[Z]))));
        let shape = match terrain.source {
            _ if low == high => format!("is flat at {low} m"),
            GroundSource::Topography => format!("follows the topography given, from {low} to {high} m"),
            GroundSource::Sources => format!("runs through the sources alone, from {low} to {high} m"),
            GroundSource::Receivers => format!("runs through the receivers alone, from {low} to {high} m"),
            _ => format!("runs through the sensors, from {low} to {high} m"),
        };
        self.notes.push(format!("The vertical coordinate is {}, positive {sense}; the top {shape}.", vertical.name()));
        if terrain.water.is_none() && matches!(terrain.source, GroundSource::Sources | GroundSource::Receivers) {
            let lower = if terrain.source == GroundSource::Sources { "receivers" } else { "sources" };
            self.notes.push(format!("The {lower} lie beneath the other sensors, and are taken to be underground."));
        }
        if terrain.boreholes > 0 {
            let count = terrain.boreholes;
            self.notes.push(format!("Boreholes found: {count}. No ground surface is drawn through their sensors."));
        }
        if self.survey.dimension == 2 && terrain.source == GroundSource::Sensors {
            let cell = self.domain.grid.spacing[Z];
            let is_cliff = |pair: &&[_]| {
                let [a, b]: [[f64; 3]; 2] = [pair[0], pair[1]];
                (a[Z] - b[Z]).abs() > 2.0 * map_distance(a, b).max(cell)
            };
            if let Some(pair) = points.windows(2).find(is_cliff) {
                let [from, to] = [pair[0], pair[1]].map(|sensor| position(&self.survey, sensor));
                self.warnings.push(format!(
                    "The ground is steeper than 200% between the sensors at {from} and {to}. Check them; if one \
                     is buried, give the surface with `grid.topography`."
                ));
            }
        }
        let ([first, last], [start, end]) =
            (bounds(points.iter().map(|point| point[X])), bounds(self.survey.sensors().map(|sensor| sensor[X])));
        if terrain.source == GroundSource::Topography && (first - start).max(end - last) > 0.05 * (end - start) {
            let [first, last] = [first, last].map(to_show);
            self.warnings.push(format!("The topography covers only x = {first} to {last} m, and is level beyond."));
        }
    }

    fn explain_water(&mut self, terrain: &Terrain) {
        let setting = self.job.settings.grid.seafloor.as_deref();
        if let Some(water) = &terrain.water {
            self.notes.push(format!("Water above the seafloor is held at {} m/s.", water.velocity));
            if setting == Some(SEAFLOOR_FROM_INSTRUMENTS) {
                let advice = "Relief between and beyond them is missed: give bathymetry with --set grid.seafloor=FILE.";
                self.warnings.push(format!("The seafloor is drawn through the instruments. {advice}"));
            }
        } else if setting.is_none() && ocean_bottom_instruments(&self.survey).is_some_and(|found| found.len() > 1) {
            self.notes.push(
                "If this is an ocean-bottom survey, --set grid.seafloor=FILE or grid.seafloor=instruments holds the \
                 water at its velocity. As it is, every node is free."
                    .into(),
            );
        }
    }

    fn explain_model(&mut self, terrain: &Terrain, was_fitted: bool) {
        let (grid, settings) = (&self.domain.grid, &self.job.settings);
        let each = |of: &dyn Fn(usize) -> String| grid.axes().map(of).collect::<Vec<_>>().join(" x ");
        let (nodes, spacing) =
            (each(&|axis| grid.nodes[axis].to_string()), each(&|axis| grid.spacing[axis].to_string()));
        let origin = settings.grid.origin.as_deref().unwrap_or_default();
        let layered = if self.domain.layered { " Velocity varies with depth only (`grid.layered`)." } else { "" };
        self.notes.push(format!("The grid has {nodes} nodes at {spacing} m, from {origin:?}.{layered}"));
        let speed = |velocity: f64| {
            let (unit, scale) = speed_unit(velocity);
            format!("{} {unit}", significant(velocity * scale, 4))
        };
        let start = match &settings.prior.start {
            Some(Start::Gradient { v0, .. }) if self.survey.is_map() => format!("{} throughout", speed(*v0)),
            Some(Start::Gradient { v0, gradient }) if is_radar(*v0) => {
                format!("{} + {} m/ns for each metre below the ground", speed(*v0), significant(1e-9 * gradient, 3))
            }
            Some(Start::Gradient { v0, gradient }) => {
                let datum = if terrain.water.is_some() { "seafloor" } else { "ground" };
                let fitted = if was_fitted { ", fitted to the picks" } else { "" };
                format!("{v0} m/s + {gradient} /s x depth below the {datum}{fitted}")
            }
            _ => "from a grid file".into(),
        };
        let (unit, scale) = speed_unit(self.velocity_range[1]);
        let [low, high] = self.velocity_range.map(|velocity| significant(velocity * scale, 6));
        self.notes.push(format!("The start model is {start}. Velocities are kept within {low} to {high} {unit}."));
        if self.job.files.mask.is_some() {
            let held = (0..self.start.len()).filter(|&node| self.domain.is_fixed(node)).count();
            self.notes.push(format!("With the mask, {held} of {} nodes are held fixed.", self.start.len()));
        }
    }
}
