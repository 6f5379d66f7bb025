//! What boreholes found: drawn on the figures, and set beside what the ensemble makes of it.

use steinray_common::dataset::{Boundary, Surface};
use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::settings::NO_SEAFLOOR;
use steinray_common::wells::Contact;

use crate::write::ensemble::Ensemble;
use crate::write::ground::depth_with_interval;

/// The grid's point at `depth` in a borehole.
pub fn point(ensemble: &Ensemble, [x, y]: [f64; 2], depth: f64) -> Point {
    let place = ensemble.outcome.survey.frame.to_grid([x, y, 0.0]);
    [place[X], place[Y], top(ensemble, place) + depth]
}

/// The level of the ground at a place of the grid, or of the seafloor to the nearest half cell.
pub fn top(ensemble: &Ensemble, place: Point) -> f64 {
    let (domain, grid) = (&ensemble.outcome.domain, &ensemble.grid);
    let nearest = grid.corners([place[X], place[Y], grid.origin[Z]]).into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
    let column = (nearest.map_or(0, |corner| corner.0)..grid.count()).step_by(grid.columns());
    let last_in_water = column.take_while(|&node| has_water(ensemble) && domain.is_fixed(node)).last();
    last_in_water.map_or(ensemble.ground(place), |node| grid.position(node)[Z] + 0.5 * grid.spacing[Z])
}

pub fn has_water(ensemble: &Ensemble) -> bool {
    ensemble.outcome.job.settings.grid.seafloor.as_ref().is_some_and(|name| name != NO_SEAFLOOR)
}

/// The place and depth of every contact and every sample of a log.
fn samples<'a>(ensemble: &'a Ensemble) -> impl Iterator<Item = ([f64; 2], f64)> + 'a {
    let files = &ensemble.outcome.job.files;
    let contacts = files.contacts.iter().map(|contact| (contact.place, contact.depth));
    contacts.chain(files.logs.iter().map(|sample| (sample.place, sample.depth)))
}

/// Each borehole's top and bottom.
pub fn holes(ensemble: &Ensemble) -> Vec<[Point; 2]> {
    let mut holes: Vec<([f64; 2], f64)> = Vec::new();
    for (place, depth) in samples(ensemble) {
        match holes.iter_mut().rev().find(|hole| hole.0 == place) {
            Some(hole) => hole.1 = hole.1.max(depth),
            None => holes.push((place, depth)),
        }
    }
    holes.into_iter().map(|(place, depth)| [0.0, depth].map(|depth| point(ensemble, place, depth))).collect()
}

pub const HEADINGS: [&str; 5] = ["Borehole", "Met", "At a depth of", "The ensemble has (95%)", "Agrees"];

/// A row under `HEADINGS` for each contact.
pub fn comparison(ensemble: &Ensemble) -> Vec<[String; 5]> {
    let outcome = ensemble.outcome;
    let row = |contact: &Contact| {
        let (top, boundary) =
            (point(ensemble, contact.place, 0.0), contact.interface.map_or(Boundary::Bedrock, Boundary::Interface));
        let surface = Surface::new(outcome, &ensemble.coverage, &outcome.structures, boundary, Some(top));
        let found =
            [&surface.depth, &surface.low, &surface.high].map(|depths| depths[0] + ensemble.ground(top) - top[Z]);
        let agrees = (found[0] - contact.depth).abs() <= 2.0 * contact.std().hypot(surface.std[0].max(0.0));
        let place = if outcome.job.picks.has_y { &[X, Y][..] } else { &[X] };
        [
            place
                .iter()
                .map(|&axis| format!("{} = {}", ["x", "y"][axis], ensemble.shown().as_given(contact.place[axis])))
                .collect::<Vec<_>>()
                .join(", "),
            boundary.name().replace('_', " "),
            format!("{} ± {}", ensemble.shown().length(contact.depth), ensemble.shown().length(contact.std())),
            if surface.share > 0.0 { depth_with_interval(found, ensemble.shown()) } else { "no such interface".into() },
            if agrees { "yes" } else { "no" }.into(),
        ]
    };
    outcome.job.files.contacts.iter().map(row).collect()
}
