//! One family's ground as a section or a profile: its units, its interfaces with their bands, and the boreholes.

use steinray_common::dataset::{Boundary, FamilyMembers, SEEN, Surface};
use steinray_common::grid::{Point, X, Y, Z};

use super::boreholes;
use super::model::Model;
use super::section::{Cut, Size};
use crate::write::figure::colour::{Colour, INK, RED, UNITS, WATER, WHITE};
use crate::write::figure::{Marker, Paint, Plot, Xy};
use crate::write::ground::{depth_with_interval, percent, velocity_with_interval};

const BAND: Colour = Colour(INK.0, 0.2);

pub struct FamilyFigures<'a> {
    model: &'a Model<'a>,
    members: &'a FamilyMembers<'a>,
    /// From the top, over this family's particles alone.
    interfaces: Vec<Surface>,
    /// The mean velocity at each node, for ground that units alone would not show: smooth, or with bodies.
    mean: Option<Vec<f32>>,
}

impl<'a> FamilyFigures<'a> {
    pub fn new(model: &'a Model<'a>, members: &'a FamilyMembers<'a>) -> Self {
        let (ensemble, family) = (model.sections.ensemble, members.family);
        let surface = |number: usize| {
            let structures = members.structures.iter().copied();
            Surface::new(ensemble.outcome, &ensemble.coverage, structures, Boundary::Interface(number), None)
        };
        let mean = |node: usize| {
            let velocities = members.particles.iter().map(|&index| ensemble.outcome.particles[index].velocity[node]);
            velocities.sum::<f32>() / members.particles.len() as f32
        };
        let mean =
            (family.interfaces == 0 || family.bodies.is_some()).then(|| (0..ensemble.grid.count()).map(mean).collect());
        Self { model, members, interfaces: (1..=family.interfaces).map(surface).collect(), mean }
    }

    pub fn caption(&self) -> String {
        let ground = if self.mean.is_some() { "The mean velocity" } else { "The units" };
        let interfaces = if self.interfaces.is_empty() {
            ""
        } else {
            " Each interface is their median, dashed where no rays reach it."
        };
        let bars = if self.members.particles.len() > 1 && !self.interfaces.is_empty() {
            " Bands and brackets are 95% intervals."
        } else {
            ""
        };
        format!(
            "{ground} over the particles with the likeliest kind of ground.{interfaces}{bars} Ground that no rays cross loses its colour."
        )
    }

    pub fn plot(&self, cut: Cut, size: Size) -> Plot {
        let (sections, family) = (self.model.sections, self.members.family);
        let mut title = format!("Interpretation: {}", family.name());
        if sections.ensemble.outcome.families.len() > 1 {
            title += &format!(" ({})", percent(family.share));
        }
        if sections.dimension() == 1 {
            self.profile(&title, size)
        } else {
            self.section(sections.titled(&title, cut), cut, size)
        }
    }

    /// Each unit's name, with its velocity, and its colour. The deepest is always the colour of rock.
    fn units(&self) -> Vec<(String, String, Colour)> {
        let unit = |(k, velocity): (usize, [f64; 3])| {
            let colour = UNITS[if k == self.interfaces.len() { UNITS.len() - 1 } else { k.min(UNITS.len() - 2) }];
            (format!("Unit {}", k + 1), velocity_with_interval(velocity, self.model.sections.ensemble.shown()), colour)
        };
        self.members.unit_velocities().into_iter().enumerate().map(unit).collect()
    }

    fn section(&self, title: String, cut: Cut, size: Size) -> Plot {
        let (sections, grid) = (self.model.sections, &self.model.sections.grid);
        let column = |node: usize| grid.index(if cut.axis == Y { [node, cut.node, 0] } else { [cut.node, node, 0] });
        let columns: Vec<usize> = (0..grid.nodes[cut.plane()[0]]).map(column).collect();
        let mut plot = sections.sized_frame(title, cut, size);
        match &self.mean {
            Some(mean) => plot = sections.paint(plot, cut, &self.model.velocity, true, |node| mean[node]),
            None => self.fill_units(&mut plot, cut, &columns),
        }

        let (ink, band) = if self.mean.is_some() { (RED, WHITE.faint(0.35)) } else { (INK, BAND) };
        for surface in &self.interfaces {
            let at = |column: usize, depth: f64| sections.project(cut, self.below_ground(column, depth));
            let seen = |column: usize, depth: f64| {
                at(column, if surface.density[column] >= SEEN.into() { depth } else { f64::NAN })
            };
            // An interval from a few particles can be vast, and is cut short below the frame.
            let deep_end = |k: usize| surface.high[k].clamp(0.0, 3.0 * sections.extent(Z));
            plot.band("95% interval", band, columns.iter().map(|&k| [at(k, surface.low[k]), at(k, deep_end(k))]));
            plot.line("", Paint::Dashes(ink, 1.0), columns.iter().map(|&k| at(k, surface.depth[k])));
            plot.line("Interface", Paint::Line(ink, 1.8), columns.iter().map(|&k| seen(k, surface.depth[k])));
        }
        self.model.with_boreholes(sections.dress(plot, cut), cut)
    }

    fn below_ground(&self, column: usize, depth: f64) -> Point {
        let ensemble = self.model.sections.ensemble;
        let place = ensemble.grid.position(column);
        [place[X], place[Y], ensemble.ground(place) + depth]
    }

    fn fill_units(&self, plot: &mut Plot, cut: Cut, columns: &[usize]) {
        let (sections, ensemble, units) = (self.model.sections, self.model.sections.ensemble, self.units());
        let (top, height, count) = (sections.grid.origin[Z], sections.extent(Z), ensemble.grid.columns());
        let heights_above = |surface: &Surface| {
            sections.raster(cut, |node| (surface.points[node % count][Z] - ensemble.grid.position(node)[Z]) as f32)
        };
        let heights: Vec<_> = self.interfaces.iter().map(heights_above).collect();
        let water = boreholes::has_water(ensemble)
            .then(|| sections.raster(cut, |node| ensemble.outcome.domain.is_fixed(node).into()));
        let water = water.as_ref().map(|water| water.sampler());
        let heights: Vec<_> = heights.iter().map(|height| height.sampler()).collect();
        let colour = |at: Xy| match &water {
            Some(water) if water(at) > 0.5 => WATER,
            _ => units.get(heights.iter().filter(|height| height(at) < 0.0).count()).map_or(WHITE, |unit| unit.2),
        };
        plot.fill(if sections.dimension() == 3 { 3.0 } else { 1.5 }, Some(&sections.strength(cut)), colour);

        // Each label stands where its unit is thickest, away from the ends of the section and from boreholes.
        let holes = boreholes::holes(ensemble);
        let across = cut.plane()[0];
        let is_clear = |&column: &usize| {
            let at = ensemble.grid.position(column)[across];
            holes.iter().all(|hole| (hole[0][across] - at).abs() > 0.11 * sections.extent(across))
        };
        let middle = columns[columns.len() / 6..columns.len() - columns.len() / 6].iter().copied();
        let bound =
            |level: usize, column: usize, is_top: bool| match level.checked_sub(1).map(|k| self.interfaces.get(k)) {
                None => boreholes::top(ensemble, ensemble.grid.position(column)),
                Some(None) => top + height,
                Some(Some(surface)) => {
                    let edge = if is_top { surface.high[column] } else { surface.low[column] };
                    self.below_ground(column, if edge.is_nan() { surface.depth[column] } else { edge })[Z]
                        .min(top + height)
                }
            };
        for (k, (name, velocity, colour)) in units.iter().enumerate() {
            plot.swatch(&format!("{name}: {velocity}"), *colour);
            let thickness = |&column: &usize| bound(k + 1, column, false) - bound(k, column, true);
            let thickest = middle.clone().filter(is_clear).max_by(|a, b| thickness(a).total_cmp(&thickness(b)));
            if let Some(column) = thickest.filter(|column| thickness(column) > 0.0) {
                let [x, y, _] = ensemble.grid.position(column);
                let from = bound(k, column, true);
                let to = bound(k + 1, column, false).min(from + 0.25 * height);
                plot.label_between(velocity, [from, to].map(|z| sections.project(cut, [x, y, z])));
            }
        }
    }

    fn profile(&self, title: &str, size: Size) -> Plot {
        let (sections, ensemble) = (self.model.sections, self.model.sections.ensemble);
        let size = if let Size::Tall = size { [720.0, 440.0] } else { [400.0, 340.0] };
        let mut plot = self.model.profile_frame(title, sections.grid.origin, size);
        let range = plot.x_range();
        let across =
            |depths: Xy| range.map(|x| depths.map(|depth| [x, sections.shown(Z, self.below_ground(0, depth)[Z])]));
        let (base, seen) = (2.0 * sections.extent(Z), ensemble.depths_seen().first().copied().unwrap_or(0.0));
        let depths: Vec<f64> =
            [0.0].into_iter().chain(self.interfaces.iter().map(|each| each.depth[0])).chain([base]).collect();
        for ((name, velocity, colour), ends) in self.units().into_iter().zip(depths.windows(2)) {
            plot.band(
                &format!("{name}: {velocity}"),
                colour.faint(0.55),
                across([ends[0].min(seen), ends[1].min(seen)]),
            );
        }
        for (surface, number) in self.interfaces.iter().zip(1..) {
            let [depth, low, high] = [surface.depth[0], surface.low[0], surface.high[0]];
            let paint = if surface.density[0] >= SEEN.into() { Paint::Line(INK, 1.6) } else { Paint::Dashes(INK, 1.0) };
            plot.band("", BAND, across([low, high.clamp(0.0, base)]));
            let name = format!(
                "Interface {number}: {}",
                depth_with_interval([depth, low, high], self.model.sections.ensemble.shown())
            );
            plot.line(&name, paint, across([depth; 2]).map(|ends| ends[0]));
        }
        let some = super::thinned(self.members.particles.len(), 10).into_iter().map(|k| self.members.particles[k]);
        self.model.particle_curves(&mut plot, sections.grid.origin, some, 0.7);

        let files = &ensemble.outcome.job.files;
        let level = |place, depth| sections.shown(Z, boreholes::point(ensemble, place, depth)[Z]);
        let logs = files.logs.iter().map(|sample| [sample.velocity, level(sample.place, sample.depth)]);
        plot.markers("Borehole log", Marker::Dot(2.0), RED, logs);
        let contacts =
            files.contacts.iter().map(|contact| range.map(|x| [x, level(contact.place, contact.depth)]).to_vec());
        plot.paths("Borehole contact", Paint::Dashes(RED, 1.4), contacts);
        plot
    }
}

impl Model<'_> {
    /// Adds the boreholes near a section, with their contacts, or those on a map.
    pub fn with_boreholes(&self, mut plot: Plot, cut: Cut) -> Plot {
        let (sections, ensemble) = (self.sections, self.sections.ensemble);
        let level = sections.grid.coordinate(cut.axis, cut.node);
        let is_near = |point: &Point| {
            sections.dimension() < 3 || (point[cut.axis] - level).abs() <= sections.grid.spacing[cut.axis]
        };
        let holes = boreholes::holes(ensemble);
        if cut.axis == Z {
            plot.markers("Borehole", Marker::Diamond, WHITE, holes.iter().map(|hole| sections.project(cut, hole[0])));
            return plot;
        }
        let lines = holes
            .iter()
            .filter(|hole| is_near(&hole[0]))
            .map(|hole| hole.map(|end| sections.project(cut, end)).to_vec());
        plot.paths("", Paint::Line(WHITE, 4.5), lines.clone());
        plot.paths("Borehole", Paint::Line(RED, 2.2), lines);
        let contacts =
            ensemble.outcome.job.files.contacts.iter().map(|each| boreholes::point(ensemble, each.place, each.depth));
        plot.markers(
            "Contact",
            Marker::Diamond,
            WHITE,
            contacts.filter(is_near).map(|point| sections.project(cut, point)),
        );
        plot
    }
}
