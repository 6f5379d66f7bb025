//! `steinray query`: questions that only an ensemble answers, as CSV.

use std::path::PathBuf;

use rayon::prelude::*;
use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::outcome::Outcome;
use steinray_common::survey::bounds;
use steinray_common::words::length;
use steinray_common::{Error, Result};

use crate::terminal::answer;
use crate::write::ensemble::{Ensemble, Horizon};
use crate::write::export::{tidy, user_axes};
use crate::write::{self, table};

/// Ask a result for the depth to a velocity, the probability of exceeding one, or the profile at a well
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("question").required(true)))]
#[command(after_help = "Examples:
  steinray query result --depth-to 2000              depth to bedrock everywhere, with its 95% interval
  steinray query result --exceeds 2000 --at 40       the probability of bedrock at each depth below x = 40
  steinray query result --well 512300,4180250        velocity with depth at a map position")]
pub struct Query {
    /// A result folder
    result: PathBuf,
    /// The depth below ground at which velocity first reaches this many m/s
    #[arg(long, value_name = "VELOCITY", group = "question", value_parser = super::positive)]
    depth_to: Option<f64>,
    /// The probability that velocity is above this many m/s
    #[arg(long, value_name = "VELOCITY", group = "question", value_parser = super::positive)]
    exceeds: Option<f64>,
    /// Velocity with depth at this position
    #[arg(long, value_name = "X[,Y]", group = "question", value_delimiter = ',', allow_hyphen_values = true)]
    well: Option<Vec<f64>>,
    /// Ask --depth-to or --exceeds at this position only
    #[arg(long, value_name = "X[,Y]", conflicts_with = "well", value_delimiter = ',', allow_hyphen_values = true)]
    at: Option<Vec<f64>>,
    /// The table to write [default: standard output]
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
}

/// The names of the columns, and for each row its place and its values.
type Answer = (&'static [&'static str], Vec<(Point, Vec<f64>)>);

impl Query {
    pub fn run(self) -> Result<()> {
        let outcome = write::load(&self.result)?;
        let ensemble = Ensemble::new(&outcome, outcome.statistics());
        let place = self.well.as_ref().or(self.at.as_ref()).map(|position| locate(&outcome, position)).transpose()?;
        let (names, rows) = match (self.depth_to, self.exceeds) {
            (Some(velocity), _) => depth_to(&ensemble, place, velocity),
            (_, Some(_)) if !ensemble.has_spread() => {
                let problem =
                    "one model gives no probabilities; invert with `solver.method=svgd` and several particles";
                return Err(Error::input(format!("{}: {problem}", self.result.display())));
            }
            (_, Some(velocity)) => exceeds(&ensemble, place, velocity),
            _ => well(&ensemble, place.unwrap_or_default()),
        };

        let (frame, axes) = (outcome.survey.frame, user_axes(&outcome));
        let coordinates = axes.iter().map(|&axis| ["x", "y", frame.vertical.name()][axis]);
        let header: Vec<&str> = coordinates.chain(names.iter().copied()).collect();
        let rows = rows.into_iter().map(|(point, values)| {
            let position = frame.to_user(point);
            table::numbers(axes.iter().map(|&axis| position[axis]).chain(values).map(tidy))
        });
        match &self.out {
            Some(out) => super::prepare_file(out, &[&self.result]).and_then(|()| table::write(out, &header, rows)),
            None => answer(|out| table::write_to(out, &header, rows)),
        }
    }
}

fn depth_to(ensemble: &Ensemble, place: Option<Point>, velocity: f64) -> Answer {
    let row = |mut point: Point| {
        let Horizon { median, low, high, reached } = ensemble.horizons(point, &[velocity])[0];
        point[Z] = ensemble.ground(point) + median;
        let coverage = if median.is_nan() { median } else { ensemble.grid.interpolate(&ensemble.coverage, point) };
        (point, vec![median, low, high, reached, coverage])
    };
    let columns = || (0..ensemble.grid.columns()).into_par_iter().map(|column| row(ensemble.grid.position(column)));
    let rows = place.map_or_else(|| columns().collect(), |place| vec![row(place)]);
    (&["below_ground", "below_ground_low", "below_ground_high", "reached", "coverage"], rows)
}

fn exceeds(ensemble: &Ensemble, place: Option<Point>, velocity: f64) -> Answer {
    let grid = &ensemble.grid;
    let rows = if let Some(place) = place {
        let row = |point| (point, vec![ensemble.exceeds(point, velocity), grid.interpolate(&ensemble.coverage, point)]);
        ensemble.well(place).into_iter().map(row).collect()
    } else {
        let row = |node| {
            (grid.position(node), vec![ensemble.exceeds_at_node(node, velocity), ensemble.coverage[node].into()])
        };
        (0..grid.count()).into_par_iter().filter(|&node| !ensemble.outcome.domain.is_air(node)).map(row).collect()
    };
    (&["probability", "coverage"], rows)
}

fn well(ensemble: &Ensemble, place: Point) -> Answer {
    let statistics = &ensemble.statistics;
    let fields = [&statistics.mean, &statistics.std, &statistics.low, &statistics.high, &ensemble.coverage];
    let row = |point| (point, fields.map(|values| ensemble.grid.interpolate(values, point)).to_vec());
    (&super::FIELDS, ensemble.well(place).into_iter().map(row).collect())
}

/// How far to the side of its line a 2D result still speaks for: a little beyond its own sensors.
pub fn corridor(outcome: &Outcome) -> f64 {
    let grid = &outcome.domain.grid;
    2.0 * outcome.survey.off_line(&outcome.job.picks) + 0.05 * grid.nodes[X] as f64 * grid.spacing[X]
}

/// The grid coordinates of a position that the user typed.
fn locate(outcome: &Outcome, position: &[f64]) -> Result<Point> {
    let (frame, grid) = (outcome.survey.frame, outcome.domain.grid);
    let typed = position.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
    let refuse = |problem: String| Err(Error::input(format!("the position {typed} {problem}")));
    let place = match (position, frame.line, grid.nodes[Y] > 1) {
        (&[x, y], Some(line), _) if line.stray([x, y, 0.0]) > corridor(outcome) => {
            return refuse(format!("lies {} off the line; choose one on it", length(line.stray([x, y, 0.0]))));
        }
        (&[x, y], Some(_), _) | (&[x, y], _, true) => frame.to_grid([x, y, 0.0]),
        (&[x], _, false) | (&[x, 0.0], _, false) => [x, 0.0, 0.0],
        (_, _, true) => return refuse("does not suit a 3D result; give X,Y".into()),
        _ => return refuse("does not suit a 2D result; give X, the distance along the line".into()),
    };
    for axis in grid.axes().filter(|&axis| axis != Z) {
        let [first, last] = bounds([0, grid.nodes[axis] - 1].map(|node| tidy(grid.coordinate(axis, node))));
        if !(first..=last).contains(&tidy(place[axis])) {
            return refuse(format!("is outside the model, whose {} runs from {first} to {last} m", ["x", "y"][axis]));
        }
    }
    Ok(place)
}
