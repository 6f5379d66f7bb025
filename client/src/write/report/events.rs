//! The chapter that opens a report on earthquakes: where they are, how well that is known, and how far they moved.

use std::f64::consts::TAU;

use steinray_common::dataset::Hypocentre;
use steinray_common::dense::quantile;
use steinray_common::grid::{X, Y, Z};

use super::model::Model;
use super::section::{Cut, Sections};
use super::{Chapter, Panel, shear, thinned};
use crate::write::events::{describe, ellipse};
use crate::write::figure::colour::{BLUE, Colour, INK, RED, WHITE};
use crate::write::figure::{Axis, Figure, Marker, Paint, Plot, Xy, escape};
use crate::write::quakeml::ELLIPSE_95;

/// The most events that are drawn on an overview, and on one slice of many. They bound the size of the page.
const ON_OVERVIEW: usize = 1000;
const ON_SLICE: usize = 60;

const WHOLE: [(usize, &str); 3] = [(Z, "From above"), (Y, "Seen along y"), (X, "Seen along x")];

impl Sections<'_> {
    /// The events within a cell of a cut, or some of them.
    fn events_near(&self, cut: Cut) -> Vec<&Hypocentre<'_>> {
        let (level, reach) = (self.grid.coordinate(cut.axis, cut.node), self.grid.spacing[cut.axis]);
        let is_near = |event: &&Hypocentre| self.dimension() < 3 || (event.mean[cut.axis] - level).abs() <= reach;
        let near: Vec<_> = self.events.iter().filter(is_near).collect();
        thinned(near.len(), ON_SLICE).into_iter().map(|k| near[k]).collect()
    }

    pub fn mark_events(&self, plot: &mut Plot, cut: Cut) {
        let places: Vec<Xy> = self.events_near(cut).iter().map(|event| self.project(cut, event.place())).collect();
        plot.markers("", Marker::Dot(2.3), WHITE, places.iter().copied());
        plot.markers("Earthquake", Marker::Dot(1.5), RED, places);
    }

    pub fn mark_ellipses(&self, plot: &mut Plot, cut: Cut) {
        self.ellipses(plot, cut, &self.events_near(cut), INK.faint(0.7));
    }

    fn ellipses(&self, plot: &mut Plot, cut: Cut, events: &[&Hypocentre], colour: Colour) {
        const CORNERS: u32 = 20;
        let plane = cut.plane();
        let outline = |event: &&Hypocentre| {
            let ([long, short], angle) = ellipse(plane.map(|a| plane.map(|b| event.covariance[a][b])));
            let corner = |k: u32| {
                let turn = TAU * f64::from(k) / f64::from(CORNERS);
                let (along, across, mut point) = (long * turn.cos(), short * turn.sin(), event.place());
                point[plane[0]] += ELLIPSE_95 * (along * angle.cos() - across * angle.sin());
                point[plane[1]] += ELLIPSE_95 * (along * angle.sin() + across * angle.cos());
                self.project(cut, point)
            };
            (0..=CORNERS).map(corner).collect()
        };
        if self.ensemble.has_error_bars() {
            plot.paths("95% ellipse", Paint::Line(colour, 0.7), events.iter().map(outline));
        }
    }

    /// Empty axes to scale, around nearly all events. A network may be far wider, which would hide their ellipses.
    fn close_frame(&self, title: &str, cut: Cut) -> Plot {
        const FRAME: Xy = [400.0, 380.0];
        let ranges = [X, Y, Z].map(|axis| {
            let end = |share, side: f64| {
                quantile(self.events.iter().map(|it| it.mean[axis] + side * ELLIPSE_95 * it.std()[axis]), share)
            };
            let [low, high] = [end(0.005, -1.0), end(0.995, 1.0)];
            let margin = (0.1 * (high - low)).max(self.grid.spacing[axis]);
            [if axis == Z { self.grid.origin[Z] } else { low - margin }, high + margin]
        });
        let [across, up] = cut.plane().map(|axis| ranges[axis][1] - ranges[axis][0]);
        let scale = (FRAME[0] / across).min(FRAME[1] / up);
        let size = [across, up].map(|metres| (metres * scale).max(100.0));
        let [x, y] = cut.plane().map(|axis| {
            let ([first, last], mut whole) = (ranges[axis].map(|at| self.shown(axis, at)), self.axis(axis));
            whole.range = if axis == Z { [last, first] } else { [first, last] };
            whole
        });
        let mut plot = Plot::new(title, x, y, size);
        plot.note = if across.min(up) * scale < 100.0 { "Not to scale" } else { "True scale" }.into();
        plot
    }

    /// The earthquakes seen along an axis, with what `draw` adds beneath its events.
    fn overview(&self, (axis, title): (usize, &str), draw: impl Fn(&mut Plot, Cut, &[&Hypocentre])) -> Plot {
        let (cut, survey) = (Cut { axis, node: 0 }, &self.ensemble.outcome.survey);
        let events: Vec<_> = thinned(self.events.len(), ON_OVERVIEW).into_iter().map(|k| &self.events[k]).collect();
        let mut plot = self.close_frame(title, cut);
        draw(&mut plot, cut, &events);
        plot.markers("Earthquake", Marker::Dot(1.3), RED, events.iter().map(|event| self.project(cut, event.place())));
        plot.markers("Station", Marker::Triangle, INK, survey.receivers.iter().map(|&at| self.project(cut, at)));
        let shots = &survey.sources[self.events.len()..];
        plot.markers("Shot", Marker::Star, BLUE, shots.iter().take(ON_OVERVIEW).map(|&at| self.project(cut, at)));
        plot
    }

    /// Of lengths in metres, with the greatest hundredth in the last bar.
    fn histogram(&self, title: &str, name: &str, lengths: Vec<f64>) -> Plot {
        const BARS: usize = 25;
        let width = (1.05 * quantile(lengths.iter().copied(), 0.99)).max(1e-3) / BARS as f64;
        let mut counts = [0.0; BARS];
        lengths.iter().for_each(|length| counts[((length / width) as usize).min(BARS - 1)] += 1.0);
        let reach = width * BARS as f64;
        let x = Axis::length(name, [0.0, reach], reach, self.ensemble.shown());
        let y = Axis::count("Earthquakes", [0.0, 1.08 * counts.into_iter().fold(1.0, f64::max)]);
        let mut plot = Plot::new(title, x, y, [400.0, 250.0]);
        let bar = |(k, count): (usize, f64)| {
            let [left, right] = [0.06, 0.94].map(|edge| (k as f64 + edge) * width);
            vec![[left, 0.0], [left, count], [right, count], [right, 0.0]]
        };
        plot.paths("", Paint::Fill(BLUE.faint(0.55)), counts.into_iter().enumerate().map(bar));
        plot
    }
}

impl Model<'_> {
    /// `None` without earthquakes.
    pub fn earthquakes(&self) -> Option<Chapter> {
        let (sections, outcome) = (self.sections, self.sections.ensemble.outcome);
        let mut lead = format!("<p class=\"finding\">{}</p>\n", escape(&describe(outcome)?));
        if !outcome.warnings.is_empty() {
            lead += "<p class=\"list doubt\">This result has <a href=\"#Verdict\">warnings</a>. Read them before you rely on it.</p>\n";
        }
        let sample = match sections.events.len() {
            0..=ON_OVERVIEW => String::new(),
            _ => format!(" Only {ON_OVERVIEW} are drawn."),
        };
        let with_ellipses =
            |view| sections.overview(view, |plot, cut, events| sections.ellipses(plot, cut, events, BLUE.faint(0.6)));
        let mut plots = Vec::from(WHOLE.map(with_ellipses));
        let mut caption = format!("The earthquakes, where the model places them.{sample}");
        if sections.ensemble.has_error_bars() {
            let depths = sections.events.iter().map(|event| event.std()[Z]).collect();
            plots.insert(1, sections.histogram("Uncertainty in depth", "Standard deviation", depths));
            caption += " The ellipses take in the uncertainty of the velocities and of the stations' delays.";
        }
        let mut panels = vec![Panel::still("earthquakes", caption, Figure::of(plots))];
        panels.extend(shear::beside_earthquakes(self));

        let moves: Vec<f64> = sections.events.iter().filter_map(|event| event.moved()).collect();
        if !moves.is_empty() {
            let from_catalogue = |plot: &mut Plot, cut: Cut, events: &[&Hypocentre]| {
                let path = |event: &&Hypocentre| {
                    Some([event.catalogue?, event.place()].map(|at| sections.project(cut, at)).into())
                };
                plot.paths("From the catalogue", Paint::Line(BLUE.faint(0.5), 0.7), events.iter().filter_map(path));
            };
            let mut plots = Vec::from(WHOLE.map(|view| sections.overview(view, from_catalogue)));
            plots.insert(1, sections.histogram("How far they moved", "Distance", moves));
            let caption =
                format!("Each line runs from where the catalogue had an earthquake to where it is now.{sample}");
            panels.push(Panel::still("moves", caption, Figure::of(plots)));
        }
        Some(Chapter { lead, ..Chapter::new("Earthquakes", panels) })
    }
}
