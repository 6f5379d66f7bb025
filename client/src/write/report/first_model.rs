//! A picture of a running job's first model, which costs far less than a report.

use std::path::Path;

use steinray_common::Result;
use steinray_common::outcome::Outcome;

use super::model::Model;
use super::section::Sections;
use crate::write::ensemble::Ensemble;
use crate::write::figure::{Figure, Format};

/// Draws the velocity as a PNG: a profile, a section, or in 3D a section and a depth slice.
pub fn draw_first_model(outcome: &Outcome, path: &Path) -> Result<()> {
    let ensemble = Ensemble::new(outcome, outcome.statistics());
    let sections = Sections::new(&ensemble);
    let (model, title) = (Model::without_truth(&sections), "First model");
    let draw = |cut| sections.plot(title, cut, &model.velocity, |node| ensemble.statistics.mean[node]);
    let plots = match sections.dimension() {
        1 => vec![model.profile(title, sections.grid.origin, [440.0, 440.0])],
        2 => vec![draw(sections.middle())],
        _ => vec![draw(sections.middle()), draw(sections.best_seen())],
    };
    Figure::of(plots).save(path, Format::Png)
}
