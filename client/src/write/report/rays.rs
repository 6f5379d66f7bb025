//! Figures of the rays, and of how many cross each cell.

use rayon::prelude::*;
use steinray_common::dataset::SEEN;
use steinray_common::dense::quantile;
use steinray_common::geometry::gather_picks;
use steinray_common::grid::Point;
use steinray_worker::forward::Forward;

use super::model::Model;
use super::phases::Phases;
use super::section::Cut;
use super::{Panel, thinned};
use crate::write::figure::colour::{BLUE, Palette, Scale};
use crate::write::figure::{Axis, Figure, Paint};

impl Model<'_> {
    pub fn rays(&self, phases: &Phases) -> Vec<Panel> {
        let sections = self.sections;
        let (cut, coverage) = (sections.middle(), &sections.ensemble.outcome.coverage);
        let most = quantile(coverage.iter().filter(|&&rays| rays > 0.0).map(|&rays| rays.into()), 0.99);
        let scale = Scale::new(Palette::Amount, Axis::logarithmic("Rays per cell", [f64::from(SEEN), most.max(3.0)]));
        let density = |cut| sections.dress(sections.painted("Ray density", cut, &scale, false, |n| coverage[n]), cut);
        let paths = if phases.is_empty() { self.paths() } else { Vec::new() };
        let rays = |title: &str, cut: Cut| {
            let mut plot = sections.frame(title.into(), cut);
            for gather in &paths {
                let lines = gather.iter().map(|path| path.iter().map(|&point| sections.project(cut, point)).collect());
                plot.paths("", Paint::Line(BLUE.faint(0.4), 0.7), lines);
            }
            phases.draw_rays(&mut plot, cut);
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
                self.slices("coverage", "Ray density on depth slices.", sections.best_seen(), |cut| {
                    Figure::of([density(cut)])
                }),
            ],
            _ => vec![Panel::still("rays", caption, Figure::of([rays("Rays", cut), density(cut)]))],
        }
    }

    /// The rays of a few gathers through the mean model.
    fn paths(&self) -> Vec<Vec<Vec<Point>>> {
        let (outcome, mean) = (self.sections.ensemble.outcome, &self.sections.ensemble.statistics.mean);
        let (survey, solver) = (&*crate::write::events::located(outcome), &outcome.job.settings.solver);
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
}
