//! What a plan says of earthquakes, S waves and later arrivals.

use steinray_common::grid::Z;
use steinray_common::survey::{Phase, bounds};
use steinray_common::words::{length, significant};

use crate::plan::terrain::{GroundSource, Terrain};
use crate::plan::{Plan, later};

impl Plan {
    pub(super) fn explain_phases(&mut self) {
        let survey = &self.survey;
        if survey.phases.is_empty() {
            return;
        }
        let count =
            |phase: Phase| format!("{} {}", phase.name(), survey.phases.iter().filter(|&&own| own == phase).count());
        self.notes.push(format!(
            "Picks by phase: {}.",
            later::phases(survey).into_iter().map(count).collect::<Vec<_>>().join(", ")
        ));
        self.notes
            .extend(self.vp_vs.map(|ratio| format!("Vp/Vs starts at {}, from the picks.", significant(ratio, 3))));
    }

    pub(super) fn explain_network(&mut self, terrain: &Terrain) {
        let (survey, events) = (&self.survey, self.origins.len());
        let is_listed = |pick: &&steinray_common::survey::Pick| self.job.picks.rows[pick.row].source[Z].is_finite();
        let mut unlisted: Vec<usize> =
            survey.picks.iter().filter(|pick| !is_listed(pick)).map(|pick| pick.source).collect();
        unlisted.sort_unstable();
        unlisted.dedup();
        let [shallowest, deepest] = bounds(survey.sources[..events].iter().map(|event| event[Z])).map(length);
        let (searched, left) = (unlisted.len(), self.job.picks.earthquakes.len() - events);
        self.notes.push(format!(
            "{events} earthquakes are located, starting from {shallowest} to {deepest} below sea level. {searched} came \
             with no location and got one by search; {left} more are left out."
        ));
        self.notes.push(match terrain.source {
            GroundSource::Topography => "No event may lie above the topography given.".into(),
            GroundSource::Flat => "The stations seem to be underground, so events may lie above them. `grid.topography` gives the surface.".into(),
            _ => "No event may lie above a surface through the stations. `grid.topography` gives a better one.".to_owned(),
        });
    }
}
