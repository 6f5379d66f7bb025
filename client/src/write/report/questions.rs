//! Figures of the depth to a velocity, and of the probability that the ground is faster than it.

use rayon::prelude::*;
use steinray_common::dataset::SEEN;
use steinray_common::grid::{X, Z};
use steinray_common::words::rounded;

use super::Panel;
use super::section::Sections;
use crate::write::ensemble::Horizon;
use crate::write::figure::colour::{BLUE, GREY, Palette, RED, Scale};
use crate::write::figure::{Axis, Figure, Paint, Plot, Xy, ticks};

/// `range` is that of the velocities worth asking about.
pub fn panels(sections: &Sections, [slowest, fastest]: Xy) -> Vec<Panel> {
    let ensemble = sections.ensemble;
    let margin = 0.04 * (fastest - slowest);
    let (unit, scale) = ensemble.shown().velocity_unit(fastest);
    let range = [slowest + margin, fastest - margin].map(|velocity| velocity * scale);
    let mut velocities = ticks(range, if sections.dimension() == 3 { 10.0 } else { 16.0 });
    velocities.iter_mut().for_each(|velocity| *velocity /= scale);
    if velocities.is_empty() {
        return Vec::new();
    }
    let column = |column: usize| ensemble.horizons(ensemble.grid.position(column), &velocities);
    let columns: Vec<Vec<Horizon>> = (0..ensemble.grid.columns()).into_par_iter().map(column).collect();
    let frame = |(index, &velocity): (usize, &f64)| {
        let horizons = columns.iter().map(|column| column[index]).collect();
        let question = Question { sections, velocity, name: format!("{} {unit}", rounded(velocity * scale)), horizons };
        let plots = match sections.dimension() {
            1 => vec![question.in_layers()],
            2 => [vec![question.along_line()], question.probability()].into_iter().flatten().collect(),
            _ => [question.maps(), question.probability()].into_iter().flatten().collect(),
        };
        (question.name, Figure::of(plots))
    };
    let frames: Vec<_> = velocities.par_iter().enumerate().map(frame).collect();
    let mut caption = "Choose the velocity that marks what you seek, such as bedrock or the top of salt. Its depth is \
                       where a model first reaches it, going down."
        .to_owned();
    if ensemble.has_error_bars() {
        caption += " The probability is the share of the ensemble that is faster at each place.";
    }
    vec![Panel { name: "depth-to-velocity", caption, control: "Velocity", shown: frames.len() / 2, frames }]
}

struct Question<'a> {
    sections: &'a Sections<'a>,
    velocity: f64,
    name: String,
    /// One for each column of the model.
    horizons: Vec<Horizon>,
}

impl Question<'_> {
    fn in_layers(&self) -> Plot {
        let (sections, ensemble) = (self.sections, self.sections.ensemble);
        let Horizon { median, low, high, .. } = self.horizons[0];
        let depth = |depth: f64| if depth.is_nan() { "below the model".into() } else { ensemble.shown().length(depth) };
        let mut title = format!("Depth to {}: {}", self.name, depth(median));
        if ensemble.has_error_bars() {
            title += &format!(" (95% from {} to {})", depth(low), depth(high));
        }
        let axis = Axis::new(format!("Probability of more than {}", self.name), [0.0, 1.0]).padded();
        let range = axis.range;
        let mut plot = Plot::new(title, axis, sections.axis(Z), [560.0, 330.0]);
        let level = |depth: f64| sections.shown(Z, ensemble.grid.origin[Z] + depth);
        plot.band("95% interval", RED.faint(0.15), range.map(|x| [low, self.deepest(high)].map(|d| [x, level(d)])));
        plot.line("Depth", Paint::Line(RED, 1.6), range.map(|x| [x, level(median)]));
        let well = ensemble.well(ensemble.grid.origin).into_iter();
        let curve = well.map(|point| [ensemble.exceeds(point, self.velocity), sections.shown(Z, point[Z])]);
        plot.line("Probability", Paint::Line(BLUE, 2.0), curve);
        plot
    }

    /// An interval with no end runs off the base of the plot.
    fn deepest(&self, high: f64) -> f64 {
        if high.is_nan() { 2.0 * self.sections.extent(Z) } else { high }
    }

    /// Whether rays pass where a column's horizon lies.
    fn is_seen(&self, column: usize) -> bool {
        let ensemble = self.sections.ensemble;
        let (mut point, depth) = (ensemble.grid.position(column), self.horizons[column].median);
        point[Z] = ensemble.ground(point) + depth;
        depth.is_finite() && ensemble.grid.interpolate(&ensemble.coverage, point) >= SEEN.into()
    }

    fn along_line(&self) -> Plot {
        let (sections, ensemble, cut) = (self.sections, self.sections.ensemble, self.sections.middle());
        let mut plot = sections.frame(format!("Depth to {}", self.name), cut);
        let at = |column: usize, depth: f64| {
            let place = ensemble.grid.position(column);
            [place[X], sections.shown(Z, ensemble.ground(place) + depth)]
        };
        let columns = || self.horizons.iter().enumerate();
        let band = columns().map(|(k, horizon)| [at(k, horizon.low), at(k, self.deepest(horizon.high))]);
        plot.band("95% interval", BLUE.faint(0.18), band);
        plot.line("Beyond the rays", Paint::Dashes(GREY, 1.1), columns().map(|(k, horizon)| at(k, horizon.median)));
        let seen = columns().map(|(k, horizon)| at(k, if self.is_seen(k) { horizon.median } else { f64::NAN }));
        plot.line("Depth", Paint::Line(BLUE, 2.2), seen);
        sections.dress(plot, cut)
    }

    fn maps(&self) -> Vec<Plot> {
        let sections = self.sections;
        let map = |title: String, name: &str, palette: Palette, value: fn(&Horizon) -> f64| {
            let known = |(k, horizon)| if self.is_seen(k) { value(horizon) } else { f64::NAN };
            sections.map(title, name, palette, self.horizons.iter().enumerate().map(known).collect())
        };
        let mut plots = vec![map(format!("Depth to {}", self.name), "Below ground", Palette::Velocity, |h| h.median)];
        if sections.ensemble.has_error_bars() {
            plots.push(map("Width of its 95% interval".into(), "Width", Palette::Uncertainty, |h| h.high - h.low));
        }
        plots
    }

    /// Empty for a single model.
    fn probability(&self) -> Vec<Plot> {
        let (sections, ensemble) = (self.sections, self.sections.ensemble);
        let plot = || {
            let scale = Scale::new(Palette::Signed, Axis::new("Probability", [0.0, 1.0]));
            let title = format!("Probability of more than {}", self.name);
            sections
                .plot(&title, sections.middle(), &scale, |node| ensemble.exceeds_at_node(node, self.velocity) as f32)
        };
        ensemble.has_error_bars().then(plot).into_iter().collect()
    }
}
