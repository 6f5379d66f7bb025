//! Figures of the model: velocity and its spread, the rays, and profiles with depth.

use rayon::prelude::*;
use steinray_common::dense::quantile;
use steinray_common::geometry::gather_picks;
use steinray_common::grid::{Point, X, Y, Z};
use steinray_master::plan::Plan;
use steinray_worker::forward::Forward;

use super::section::{Cut, Sections};
use super::{Panel, thinned};
use crate::write::ensemble::SEEN;
use crate::write::figure::colour::{BLUE, GREY, INK, Palette, RED, Scale, WHITE};
use crate::write::figure::{Axis, Figure, Paint, Plot, Xy, bounds};

/// The most positions of a slider through a 3D model, which bounds the size of the page.
const SLICES: usize = 60;

pub struct Model<'a> {
    sections: &'a Sections<'a>,
    /// Of nearly all mean velocities that rays saw.
    pub range: Xy,
    velocity: Scale,
    /// The standard deviation in percent of the mean, and its colours.
    spread: Option<(Vec<f32>, Scale)>,
    truth: Option<Vec<f64>>,
}

impl<'a> Model<'a> {
    pub fn new(sections: &'a Sections<'a>) -> Self {
        let ensemble = sections.ensemble;
        let (statistics, job) = (&ensemble.statistics, &ensemble.outcome.job);
        let mut seen = ensemble.nodes(true);
        if seen.is_empty() {
            seen.extend(0..ensemble.grid.count());
        }
        let most = |values: &[f32]| [0.005, 0.995].map(|share| quantile(seen.iter().map(|&n| values[n].into()), share));
        let range = most(&statistics.mean);
        let spread = ensemble.has_spread().then(|| {
            let percent: Vec<f32> = statistics.std.iter().zip(&statistics.mean).map(|(s, m)| 100.0 * s / m).collect();
            let scale = Scale::new(Palette::Spread, Axis::new("Spread (%)", [0.0, 1.1 * most(&percent)[1]]));
            (percent, scale)
        });
        let truth = job.files.truth.as_ref().and_then(|_| Plan::new(job.clone()).ok()?.truth);
        Self {
            sections,
            range,
            velocity: Scale::new(Palette::Velocity, Axis::velocity("Velocity", range)),
            spread,
            truth,
        }
    }

    pub fn velocity(&self) -> Vec<Panel> {
        let sections = self.sections;
        let meaning = match self.spread {
            Some(_) => "The mean of the ensemble, and its spread: one standard deviation as a share of the mean.",
            None => "The best-fitting model.",
        };
        let faded = format!("{meaning} Colours fade where no rays pass, as the picks say nothing there.");
        match sections.dimension() {
            1 => {
                let caption = "Velocity with depth. Grey shading marks depths that no ray reaches.";
                let plots =
                    [Some(self.profile("Velocity", sections.grid.origin, [440.0, 440.0])), self.spread_profile()];
                vec![Panel::still("velocity", caption, Figure::of(plots.into_iter().flatten()))]
            }
            2 => {
                let caption = format!("{faded} Contours follow the ticks of the velocity scale.");
                vec![Panel::still("velocity", caption, self.cut(sections.middle()))]
            }
            _ => vec![
                self.slices("depth-slices", faded, sections.best_seen(), |cut| self.cut(cut)),
                self.slices("sections-along-x", "Vertical sections along x.", sections.middle(), |cut| self.cut(cut)),
                self.slices(
                    "sections-along-y",
                    "Vertical sections along y.",
                    Cut { axis: X, node: sections.grid.nodes[X] / 2 },
                    |cut| self.cut(cut),
                ),
            ],
        }
    }

    fn slices(
        &self,
        name: &'static str,
        caption: impl Into<String>,
        first: Cut,
        draw: impl Fn(Cut) -> Figure + Sync,
    ) -> Panel {
        let nodes = thinned(self.sections.grid.nodes[first.axis], SLICES);
        let shown = nodes.partition_point(|&node| node < first.node).min(nodes.len() - 1);
        let cuts = nodes.into_par_iter().map(|node| Cut { node, ..first });
        let frames = cuts.map(|cut| (self.sections.reading(cut), draw(cut))).collect();
        Panel { name, caption: caption.into(), control: "Slice", frames, shown }
    }

    fn cut(&self, cut: Cut) -> Figure {
        let sections = self.sections;
        let (mean, coverage) = (&sections.ensemble.statistics.mean, &sections.ensemble.coverage);
        let title = if self.spread.is_some() { "Mean velocity" } else { "Velocity" };
        let mut plot = sections.painted(title, cut, &self.velocity, true, |node| mean[node]);
        let mut truth = None;
        if sections.dimension() == 2 {
            let seen = sections.raster(cut, |node| if coverage[node] >= SEEN { mean[node] } else { f32::NAN });
            let levels = self.velocity.axis.ticks(7.0).into_iter().map(|tick| tick.0);
            plot.contours("", Paint::Line(WHITE.faint(0.55), 0.7), &seen, levels);
            let draw =
                |truth: &Vec<f64>| sections.painted("True velocity", cut, &self.velocity, false, |n| truth[n] as f32);
            truth = self.truth.as_ref().map(|truth| sections.dress(draw(truth), cut));
        }
        let spread =
            self.spread.as_ref().map(|(spread, scale)| sections.plot("Spread", cut, scale, |node| spread[node]));
        Figure::of([Some(sections.dress(plot, cut)), spread, truth].into_iter().flatten())
    }

    pub fn rays(&self) -> Vec<Panel> {
        let sections = self.sections;
        let (cut, coverage) = (sections.middle(), &sections.ensemble.outcome.coverage);
        let most = quantile(coverage.iter().filter(|&&rays| rays > 0.0).map(|&rays| rays.into()), 0.99);
        let scale = Scale::new(Palette::Amount, Axis::logarithmic("Rays per cell", [f64::from(SEEN), most.max(3.0)]));
        let density = |cut| sections.dress(sections.painted("Coverage", cut, &scale, false, |n| coverage[n]), cut);
        let paths = self.paths();
        let rays = |title: &str, cut: Cut| {
            let mut plot = sections.frame(title.into(), cut);
            for gather in &paths {
                let lines = gather.iter().map(|path| path.iter().map(|&point| sections.project(cut, point)).collect());
                plot.paths("", Paint::Line(BLUE.faint(0.4), 0.7), lines);
            }
            sections.dress(plot, cut)
        };
        let caption =
            "A sample of the rays through the model shown above, and how many of all the rays cross each cell.";
        match sections.dimension() {
            1 => {
                vec![Panel::still("rays", "A sample of the rays through the layers.", Figure::of([rays("Rays", cut)]))]
            }
            3 => vec![
                Panel::still("rays", caption, Figure::of([rays("Rays, seen along y", cut), density(cut)])),
                self.slices("coverage", "Ray coverage on depth slices.", sections.best_seen(), |cut| {
                    Figure::of([density(cut)])
                }),
            ],
            _ => vec![Panel::still("rays", caption, Figure::of([rays("Rays", cut), density(cut)]))],
        }
    }

    /// The rays of a few gathers through the mean model.
    fn paths(&self) -> Vec<Vec<Vec<Point>>> {
        let (outcome, mean) = (self.sections.ensemble.outcome, &self.sections.ensemble.statistics.mean);
        let (survey, solver) = (&outcome.survey, &outcome.job.settings.solver);
        let (gathers, _) = gather_picks(survey, 0..survey.picks.len(), solver.swaps(survey));
        let slowness: Vec<f32> = mean.iter().map(|velocity| 1.0 / velocity).collect();
        let forward = Forward::new(&outcome.domain, solver.eikonal);
        let affordable = (2_000_000 / outcome.domain.forward_grid().count()).clamp(1, 12);
        let trace = |index: usize| {
            let mut gather = gathers[index].clone();
            gather.receivers = thinned(gather.receivers.len(), 40).iter().map(|&k| gather.receivers[k]).collect();
            forward.paths(&slowness, &gather)
        };
        thinned(gathers.len(), affordable).into_par_iter().map(trace).collect()
    }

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
    fn against_depth(&self, title: &str, axis: Axis, place: Point, size: Xy) -> Plot {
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

    fn profile(&self, title: &str, place: Point, size: Xy) -> Plot {
        let ensemble = self.sections.ensemble;
        let (statistics, outcome) = (&ensemble.statistics, ensemble.outcome);
        let [low, high] = [&statistics.low, &statistics.high].map(|values| self.curve(values, place));
        // Wells share one scale. A layered model has only one, whose whole band is shown.
        let [slowest, fastest] = match self.sections.dimension() {
            1 => bounds(low.iter().chain(&high).map(|point| point[0])),
            _ => [1.25 * self.range[0] - 0.25 * self.range[1], 1.35 * self.range[1] - 0.35 * self.range[0]],
        };
        let mut plot =
            self.against_depth(title, Axis::velocity("Velocity", [slowest.max(0.0), fastest]).padded(), place, size);
        if ensemble.has_spread() {
            plot.band(
                if size[0] > 300.0 { "95% interval" } else { "95%" },
                BLUE.faint(0.18),
                low.into_iter().zip(high).map(<[Xy; 2]>::from),
            );
        }
        if ensemble.has_spread() && size[0] > 300.0 {
            let some = thinned(outcome.particles.len(), 10).into_iter();
            let curves = some.map(|index| self.curve(&outcome.particles[index].velocity, place));
            plot.paths("Some particles", Paint::Line(BLUE.faint(0.3), 0.7), curves);
        }
        plot.line("Start", Paint::Dashes(GREY, 1.1), self.curve(&outcome.start, place));
        if let Some(truth) = &self.truth {
            plot.line("True", Paint::Line(RED, 1.4), self.curve(truth, place));
        }
        let name = if ensemble.has_spread() { "Mean" } else { "Model" };
        plot.line(name, Paint::Line(BLUE, 2.2), self.curve(&statistics.mean, place));
        plot
    }

    fn spread_profile(&self) -> Option<Plot> {
        let place = self.sections.grid.origin;
        let curve = self.curve(&self.spread.as_ref()?.0, place);
        let axis = Axis::new("Standard deviation (% of the mean)", [0.0, 1.08 * bounds(curve.iter().map(|p| p[0]))[1]]);
        let mut plot = self.against_depth("Spread", axis, place, [280.0, 440.0]);
        plot.line("", Paint::Line(INK, 1.6), curve);
        Some(plot)
    }
}
