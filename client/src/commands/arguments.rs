//! Checks of the arguments that several commands share: output files, numbers and positions.

use std::path::Path;

use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::outcome::Outcome;
use steinray_common::survey::{bounds, distance_outside};
use steinray_common::words::length;
use steinray_common::{Error, Result};

use crate::write::export::tidy;
use crate::write::globe::Globe;
use crate::write::report::map::outline;

/// Makes the folder of an output file, and refuses one that is among `inputs` or is part of a result among them.
pub fn prepare_file(out: &Path, inputs: &[&Path]) -> Result<()> {
    let same = |input: &Path| out.canonicalize().is_ok_and(|out| input.canonicalize().is_ok_and(|input| input == out));
    let holds = |input: &Path| crate::write::ours(input).iter().any(|name| same(&input.join(name)));
    if inputs.iter().any(|input| same(input) || holds(input)) {
        return Err(Error::input(format!("{}: this would overwrite an input; choose another --out", out.display())));
    }
    out.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(Error::io(out))
}

/// For clap: a finite number above 0.
pub fn positive(text: &str) -> std::result::Result<f64, &'static str> {
    text.trim().parse().ok().filter(|value| (1e-12..1e12).contains(value)).ok_or("give a number above 0")
}

/// How far to the side of its line a 2D result still speaks for: a little beyond its own sensors.
pub fn corridor(outcome: &Outcome) -> f64 {
    let grid = &outcome.domain.grid;
    2.0 * outcome.survey.off_line(&outcome.job.picks) + 0.05 * grid.nodes[X] as f64 * grid.spacing[X]
}

/// The grid coordinates of a position that the user typed.
pub fn locate(outcome: &Outcome, position: &[f64]) -> Result<Point> {
    let (frame, grid) = (outcome.survey.frame, outcome.domain.grid);
    let typed = position.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
    let refuse = |problem: String| Err(Error::input(format!("the position {typed} {problem}")));
    let projected = in_degrees(outcome, position);
    let position = projected.as_ref().map_or(position, |place| &place[..]);
    let place = match (position, frame.line, grid.nodes[Y] > 1 || frame.is_map()) {
        (&[x, y], Some(line), _) if line.stray([x, y, 0.0]) > corridor(outcome) => {
            return refuse(format!("lies {} off the line; choose one on it", length(line.stray([x, y, 0.0]))));
        }
        (&[x, y], Some(_), _) | (&[x, y], _, true) => frame.to_grid([x, y, 0.0]),
        (&[x], _, false) | (&[x, 0.0], _, false) => [x, 0.0, 0.0],
        (_, _, true) => return refuse("does not suit a 3D result or a plan view; give X,Y".into()),
        _ => return refuse("does not suit a 2D result; give X, the distance along the line".into()),
    };
    for axis in grid.axes().filter(|&axis| axis != Z || frame.is_map()) {
        let [first, last] = bounds([0, grid.nodes[axis] - 1].map(|node| tidy(grid.coordinate(axis, node))));
        if !(first..=last).contains(&tidy(place[axis])) {
            return refuse(format!(
                "is outside the model, whose {} runs from {first} to {last} m",
                ["x", "y", "y"][axis]
            ));
        }
    }
    let body = outline(outcome);
    if !body.is_empty() && distance_outside(&body, [place[X], place[Z]]) > grid.spacing[X] {
        return refuse("is outside the body that the sensors surround".into());
    }
    Ok(place)
}

/// A position on the result's map, if what was typed is a longitude and a latitude near its sensors.
fn in_degrees(outcome: &Outcome, position: &[f64]) -> Option<[f64; 2]> {
    let (place, survey) = (Globe::of(outcome)?.on_map(position.try_into().ok()?), &outcome.survey);
    let ([x, y, _], grid) = (survey.frame.to_user(survey.sources[0]), outcome.domain.grid);
    let size: f64 = grid.axes().map(|axis| grid.nodes[axis] as f64 * grid.spacing[axis]).sum();
    let is_on_globe = position[0].abs() <= 360.0 && position[1].abs() <= 90.0;
    (is_on_globe && (place[0] - x).hypot(place[1] - y) <= size).then_some(place)
}
