//! Choosing a plan view where the layout leaves no doubt.

use std::collections::HashSet;

use steinray_common::grid::{X, Y, Z};
use steinray_common::settings::{PerAxis, PickFormat, Plane, Settings, Start};
use steinray_common::survey::{bounds, is_level_area, is_ring, position_key, waves_dive};

use super::phases::names_later_phases;
use super::{Reading, distinct};

/// Metres. No crew lays a refraction spread in a smaller ring than this, so it is round a body whatever its times show.
const SMALL_RING: f64 = 5.0;

impl Reading {
    /// Sets `grid.plane` if it is open and the sensors settle it, and gives the picks of a plan view their y.
    pub(super) fn choose_plane(&mut self, settings: &mut Settings) {
        if let Some(reason) =
            self.evident_plan().filter(|_| settings.grid.plane.is_none() && !speaks_of_depth(settings))
        {
            settings.grid.plane = Some(Plane::Horizontal);
            self.notes.push(format!("The model is a plan view, since {reason}; `grid.plane` says otherwise."));
        }
        if settings.grid.plane != Some(Plane::Horizontal) {
            return;
        }
        if !self.table.has_y && self.has_z == [true; 2] {
            self.positions_mut().for_each(|position| position.swap(Y, Z));
            (self.table.has_y, self.vertical) = (true, None);
            self.notes.push("The second coordinate is taken as y.".into());
        }
        self.table.vertical = settings.input.vertical.or(self.vertical).unwrap_or_default();
    }

    fn evident_plan(&self) -> Option<&'static str> {
        let rows = || self.table.rows.iter().filter(|row| row.valid);
        let ends = [distinct(rows().map(|row| row.source)), distinct(rows().map(|row| row.receiver))];
        let positions = self.positions();
        let (second, is_level) = if self.table.has_y { (Y, is_level_area(&positions)) } else { (Z, false) };
        // Two coordinates mean a section unless the file leaves the second unnamed, and the sensors close beneath too.
        let [[west, east], [low, high]] =
            [X, second].map(|axis| bounds(positions.iter().map(|position| position[axis])));
        let closes_at = |edge: f64| {
            let is_near = |at: &[f64; 3]| (at[second] - edge).abs() < 0.25 * (high - low);
            positions.iter().any(|at| is_near(at) && (2.0 * at[X] - west - east).abs() < 0.6 * (east - west))
        };
        let is_unnamed = self.vertical.is_none() || self.format == PickFormat::Sgt;
        if !(is_level || (!self.table.has_y && is_unnamed && closes_at(low) && closes_at(high))) {
            return None;
        }
        let [sources, receivers] =
            ends.each_ref().map(|end| end.iter().map(|at| [at[X], at[second]]).collect::<Vec<_>>());
        let stay_level = !waves_dive(rows());
        if is_ring(&sources, &receivers) && (stay_level || east - west < SMALL_RING) {
            return Some("the sensors stand in a ring");
        }
        let at_receivers: HashSet<[i64; 3]> = ends[1].iter().copied().map(position_key).collect();
        let shared = ends[0].iter().filter(|&&source| at_receivers.contains(&position_key(source))).count();
        let is_network = 2 * shared > sources.len().max(receivers.len());
        let has_no_heights = self.has_z == [false; 2] || self.scale.map.is_degrees;
        (is_level && is_network && has_no_heights && stay_level)
            .then_some("the times are between stations on a map, and show no waves that dive")
    }
}

/// Whether any setting shows that the user has a section or a volume in mind.
fn speaks_of_depth(Settings { input, grid, prior, wells, .. }: &Settings) -> bool {
    let has_three = |lengths: &Option<PerAxis>| matches!(lengths, Some(PerAxis::Each(each)) if each.len() == 3);
    let files = [&grid.topography, &grid.seafloor, &wells.contacts, &wells.logs];
    input.dimension.is_some()
        || names_later_phases(input)
        || input.vertical.is_some()
        || input.source_depth.or(input.receiver_depth).is_some()
        || files.iter().any(|file| file.is_some())
        || grid.layered == Some(true)
        || [grid.nodes.as_ref().map(Vec::len), grid.origin.as_ref().map(Vec::len)].contains(&Some(3))
        || has_three(&grid.spacing)
        || has_three(&prior.length)
        || matches!(prior.start, Some(Start::Gradient { gradient, .. }) if gradient != 0.0)
}
