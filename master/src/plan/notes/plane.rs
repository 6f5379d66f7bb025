//! What a plan view assumes, and the offer of one to a survey that may want it.

use steinray_common::grid::distance;
use steinray_common::survey::{Pick, is_level_area, waves_dive};

use crate::plan::Plan;

impl Plan {
    pub(super) fn explain_map(&mut self) {
        let is_bounded = self.domain.fixed.iter().any(|&mark| mark < 0.0);
        let edge = if is_bounded { "The sensors draw the outline of the body" } else { "It has no outline" };
        self.notes.push(format!("The model lies in the plane of x and y, with no depth. {edge} (`grid.outline`)."));
        let rows = &self.job.picks.rows;
        let is_shortened =
            |pick: &&Pick| self.survey.offset(pick) < 0.98 * distance(rows[pick.row].source, rows[pick.row].receiver);
        let shortened = self.survey.picks.iter().filter(is_shortened).count();
        if shortened > 0 {
            self.warnings.push(format!(
                "A plan view ignores heights, which shortens {shortened} offsets by over 2%. `grid.plane` = \"vertical\" keeps them."
            ));
        }
    }

    /// Sensors on one level fit a plan view as well as a volume, unless their waves dive.
    pub(super) fn offer_map(&mut self) {
        let (survey, settings) = (&self.survey, &self.job.settings);
        let is_open = survey.dimension == 3 && settings.grid.plane.is_none() && settings.input.dimension.is_none();
        if !is_open || !survey.phases.is_empty() || !is_level_area(&survey.sensors().collect::<Vec<_>>()) {
            return;
        }
        let offer =
            "For surface waves, mine galleries or a slab, --set grid.plane=horizontal makes a 2D model in plan.";
        if waves_dive(survey.picks.iter().map(|pick| &self.job.picks.rows[pick.row])) {
            self.notes.push(format!("The sensors lie on one level, and the model is the ground beneath it. {offer}"));
        } else {
            self.warnings.push(format!(
                "The sensors lie on one level and no wave seems to dive, so a 3D model learns little. {offer}"
            ));
        }
    }
}
