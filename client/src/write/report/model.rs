//! Figures of velocity and its standard deviation, and the scales that all figures of the model share.

use rayon::prelude::*;
use steinray_common::dataset::SEEN;
use steinray_common::dense::quantile;
use steinray_common::grid::X;
use steinray_master::plan::Plan;

use super::section::{Cut, Sections};
use super::shear::Shear;
use super::{Panel, thinned};
use crate::write::figure::colour::{Palette, Scale, WHITE};
use crate::write::figure::{Axis, Figure, Paint, Xy};

/// The most positions of a slider through a 3D model, which bounds the size of the page.
const SLICES: usize = 60;
/// S picks bring another slider, and earthquakes three more.
const SLICES_WITH_SHEAR: usize = 40;
const SLICES_WITH_EVENTS: usize = 18;

pub struct Model<'a> {
    pub sections: &'a Sections<'a>,
    /// Of nearly all mean velocities that rays saw.
    pub range: Xy,
    pub velocity: Scale,
    /// The standard deviation in percent of the mean, and its colours.
    pub std: Option<(Vec<f32>, Scale)>,
    pub truth: Option<Vec<f64>>,
    pub shear: Option<Shear>,
}

impl<'a> Model<'a> {
    pub fn new(sections: &'a Sections<'a>) -> Self {
        let job = &sections.ensemble.outcome.job;
        let truth = job.files.truth.as_ref().and_then(|_| Plan::new(job.clone()).ok()?.truth);
        Self { truth, ..Self::without_truth(sections) }
    }

    pub fn without_truth(sections: &'a Sections<'a>) -> Self {
        let ensemble = sections.ensemble;
        let statistics = &ensemble.statistics;
        let mut seen = ensemble.nodes(true);
        if seen.is_empty() {
            seen.extend(0..ensemble.grid.count());
        }
        let most = |values: &[f32]| [0.005, 0.995].map(|share| quantile(seen.iter().map(|&n| values[n].into()), share));
        let range = most(&statistics.mean);
        let std = ensemble.has_error_bars().then(|| {
            let percent: Vec<f32> = statistics.std.iter().zip(&statistics.mean).map(|(s, m)| 100.0 * s / m).collect();
            let scale = Scale::new(Palette::Uncertainty, Axis::new("Of the mean (%)", [0.0, 1.1 * most(&percent)[1]]));
            (percent, scale)
        });
        Self {
            sections,
            range,
            velocity: Scale::new(Palette::Velocity, Axis::velocity("Velocity", range, ensemble.shown())),
            std,
            truth: None,
            shear: Shear::of(ensemble),
        }
    }

    pub fn velocity(&self) -> Vec<Panel> {
        let sections = self.sections;
        let meaning = match self.std {
            Some(_) => "The mean of the ensemble, and its standard deviation as a share of the mean.",
            None => "The best-fitting model.",
        };
        let faded = format!("{meaning} Colours fade where no rays pass, as the picks say nothing there.");
        match sections.dimension() {
            1 => {
                let caption = "Velocity with depth. Grey shading marks depths that no ray reaches.";
                let plots = [Some(self.profile("Velocity", sections.grid.origin, [440.0, 440.0])), self.std_profile()];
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

    pub fn slices(
        &self,
        name: &'static str,
        caption: impl Into<String>,
        first: Cut,
        draw: impl Fn(Cut) -> Figure + Sync,
    ) -> Panel {
        let most = match (self.sections.events.is_empty(), &self.shear) {
            (true, None) => SLICES,
            (true, Some(_)) => SLICES_WITH_SHEAR,
            (false, _) => SLICES_WITH_EVENTS,
        };
        let nodes = thinned(self.sections.grid.nodes[first.axis], most);
        let shown = nodes.partition_point(|&node| node < first.node).min(nodes.len() - 1);
        let cuts = nodes.into_par_iter().map(|node| Cut { node, ..first });
        let frames = cuts.map(|cut| (self.sections.reading(cut), draw(cut))).collect();
        Panel { name, caption: caption.into(), control: "Slice", frames, shown }
    }

    fn cut(&self, cut: Cut) -> Figure {
        let sections = self.sections;
        let (mean, coverage) = (&sections.ensemble.statistics.mean, &sections.ensemble.coverage);
        let title = if self.std.is_some() { "Mean velocity" } else { "Velocity" };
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
        let std =
            self.std.as_ref().map(|(std, scale)| sections.plot("Standard deviation", cut, scale, |node| std[node]));
        Figure::of([Some(sections.dress(plot, cut)), std, truth].into_iter().flatten())
    }
}
