//! Figures of velocity with depth, as in a well.

use steinray_common::dataset::SEEN;
use steinray_common::grid::{Point, X, Y, Z};

use super::model::Model;
use super::{Panel, thinned};
use crate::write::figure::colour::{BLUE, GREY, INK, RED};
use crate::write::figure::{Axis, Figure, Paint, Plot, Xy, bounds};

impl Model<'_> {
    pub fn profiles(&self) -> Vec<Panel> {
        let sections = self.sections;
        let (grid, survey) = (sections.grid, &sections.ensemble.outcome.survey);
        let sensors = |axis: usize| bounds(survey.sources.iter().chain(&survey.receivers).map(|sensor| sensor[axis]));
        let span = [X, Y].map(sensors);
        let well = |shares: Xy| {
            let nearest = |axis: usize| {
                let at = span[axis][0] + shares[axis] * (span[axis][1] - span[axis][0]);
                let node = ((at - grid.origin[axis]) / grid.spacing[axis]).round() as usize;
                grid.coordinate(axis, node.min(grid.nodes[axis] - 1))
            };
            let place = [nearest(X), nearest(Y), 0.0];
            let name: Vec<String> = grid.axes().filter(|&a| a != Z).map(|a| sections.position(a, place[a])).collect();
            (name.join(", "), place)
        };
        let shares: Vec<Xy> = match sections.dimension() {
            1 => return Vec::new(),
            2 => (0..=24).map(|k| [f64::from(k) / 24.0, 0.0]).collect(),
            _ => (0..25).map(|k| [k % 5, k / 5].map(|step| 0.1 + 0.2 * f64::from(step))).collect(),
        };
        let mut wells: Vec<(String, Point)> = shares.into_iter().map(well).collect();
        wells.dedup();
        let three = [0.25, 0.5, 0.75].map(|share| well([share; 2]));
        let three = three.map(|(name, place)| self.profile(&name, place, [246.0, 330.0]));
        let frame = |(name, place): (String, Point)| {
            let figure = Figure::of([self.profile(&format!("A well at {name}"), place, [560.0, 330.0])]);
            (name, figure)
        };
        let caption = "Move the well to read the velocity beneath any part of the survey.".into();
        vec![
            Panel::still(
                "profiles",
                "Velocity with depth. Grey shading marks depths that no ray reaches.",
                Figure::of(three),
            ),
            Panel {
                name: "well",
                caption,
                control: "Well",
                shown: wells.len() / 2,
                frames: wells.into_iter().map(frame).collect(),
            },
        ]
    }

    /// Axes against depth at `place`, shaded where no ray passes.
    pub fn against_depth(&self, title: &str, axis: Axis, place: Point, size: Xy) -> Plot {
        let (sections, ensemble) = (self.sections, self.sections.ensemble);
        let range = axis.range;
        let mut plot = Plot::new(title, axis, sections.axis(Z), size);
        let unseen = ensemble.well(place).into_iter().map(|point| {
            let seen = ensemble.grid.interpolate(&ensemble.coverage, point) >= SEEN.into();
            range.map(|value| [value, if seen { f64::NAN } else { sections.shown(Z, point[Z]) }])
        });
        plot.band("", GREY.faint(0.12), unseen);
        plot
    }

    fn curve<T: Copy + Into<f64>>(&self, values: &[T], place: Point) -> Vec<Xy> {
        let ensemble = self.sections.ensemble;
        let at = |point: Point| [ensemble.grid.interpolate(values, point), self.sections.shown(Z, point[Z])];
        ensemble.well(place).into_iter().map(at).collect()
    }

    /// Empty axes for velocity down a well. Wells share one scale, but a model of depth alone has only one well, whose
    /// whole band is shown.
    pub fn profile_frame(&self, title: &str, place: Point, size: Xy) -> Plot {
        let statistics = &self.sections.ensemble.statistics;
        let [slowest, fastest] = match self.sections.dimension() {
            1 => bounds(statistics.low.iter().chain(&statistics.high).map(|&velocity| velocity.into())),
            _ => [1.25 * self.range[0] - 0.25 * self.range[1], 1.35 * self.range[1] - 0.35 * self.range[0]],
        };
        self.against_depth(
            title,
            Axis::velocity("Velocity", [slowest.max(0.0), fastest], self.sections.ensemble.shown()).padded(),
            place,
            size,
        )
    }

    pub fn particle_curves(&self, plot: &mut Plot, place: Point, particles: impl Iterator<Item = usize>, opacity: f64) {
        let curves =
            particles.map(|index| self.curve(&self.sections.ensemble.outcome.particles[index].velocity, place));
        plot.paths("Some particles", Paint::Line(BLUE.faint(opacity), 0.7), curves);
    }

    pub fn profile(&self, title: &str, place: Point, size: Xy) -> Plot {
        let ensemble = self.sections.ensemble;
        let (statistics, outcome) = (&ensemble.statistics, ensemble.outcome);
        let [low, high] = [&statistics.low, &statistics.high].map(|values| self.curve(values, place));
        let mut plot = self.profile_frame(title, place, size);
        if ensemble.has_error_bars() {
            plot.band(
                if size[0] > 300.0 { "95% interval" } else { "95%" },
                BLUE.faint(0.18),
                low.into_iter().zip(high).map(<[Xy; 2]>::from),
            );
        }
        if ensemble.has_error_bars() && size[0] > 300.0 {
            self.particle_curves(&mut plot, place, thinned(outcome.particles.len(), 10).into_iter(), 0.3);
        }
        plot.line("Start", Paint::Dashes(GREY, 1.1), self.curve(&outcome.start, place));
        if let Some(truth) = &self.truth {
            plot.line("True", Paint::Line(RED, 1.4), self.curve(truth, place));
        }
        let name = if ensemble.has_error_bars() { "Mean" } else { "Model" };
        plot.line(name, Paint::Line(BLUE, 2.2), self.curve(&statistics.mean, place));
        plot
    }

    pub fn std_profile(&self) -> Option<Plot> {
        let place = self.sections.grid.origin;
        let curve = self.curve(&self.std.as_ref()?.0, place);
        let axis = Axis::new("Share of the mean (%)", [0.0, 1.08 * bounds(curve.iter().map(|p| p[0]))[1]]);
        let mut plot = self.against_depth("Standard deviation", axis, place, [280.0, 440.0]);
        plot.line("", Paint::Line(INK, 1.6), curve);
        Some(plot)
    }
}
