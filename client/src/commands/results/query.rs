//! `steinray query`: questions that only an ensemble answers, as CSV.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use rayon::prelude::*;
use steinray_common::dataset::{Boundary, Dataset, Surface, fill_air};
use steinray_common::grid::{Point, Z};
use steinray_common::{Error, Result};

use crate::commands::arguments::{locate, positive, prepare_file};
use crate::terminal::{answer, say};
use crate::write::ensemble::{Ensemble, Horizon};
use crate::write::export::csv::{DEPTH_COLUMNS, depth_values};
use crate::write::export::{axis_names, tidy, user_axes};
use crate::write::globe::{self, Globe};
use crate::write::{self, table};

/// Ask a result for the depth to bedrock or to a velocity, the probability of exceeding one, or the profile at a well
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("question").required(true)))]
#[command(after_help = "Examples:
  steinray query result --bedrock                    depth to bedrock everywhere, with its 95% interval
  steinray query result --interface 1 --at 40        the first interface below x = 40
  steinray query result --depth-to 2000              depth to a velocity, as in smooth ground
  steinray query result --exceeds 2000 --at 40       the probability of over 2000 m/s at each depth below x = 40
  steinray query result --well 512300,4180250        velocity with depth at a map position")]
pub struct Query {
    /// A result folder
    result: PathBuf,
    /// The depth below ground of the strongest contrast
    #[arg(long, group = "question")]
    bedrock: bool,
    /// The depth below ground of this interface, from 1 at the top
    #[arg(long, value_name = "N", group = "question")]
    interface: Option<NonZeroUsize>,
    /// The depth below ground at which velocity first reaches this many m/s
    #[arg(long, value_name = "VELOCITY", group = "question", value_parser = positive)]
    depth_to: Option<f64>,
    /// The probability that velocity is above this many m/s
    #[arg(long, value_name = "VELOCITY", group = "question", value_parser = positive)]
    exceeds: Option<f64>,
    /// Velocity with depth at this position
    #[arg(long, value_name = "X[,Y]", group = "question", value_delimiter = ',', allow_hyphen_values = true)]
    well: Option<Vec<f64>>,
    /// Ask at this position only
    #[arg(long, value_name = "X[,Y]", conflicts_with = "well", value_delimiter = ',', allow_hyphen_values = true)]
    at: Option<Vec<f64>>,
    /// The table to write [default: standard output]
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
}

/// The names of the columns, and for each row its place and its values.
type Answer = (Vec<&'static str>, Vec<(Point, Vec<f64>)>);

impl Query {
    pub fn run(self) -> Result<()> {
        let outcome = write::load(&self.result)?;
        if outcome.survey.is_map() && self.exceeds.is_none() && self.well.is_none() {
            let problem =
                "a plan view has no depths; ask --exceeds VELOCITY, or --well X,Y for the velocity at a place";
            return Err(Error::input(format!("{}: {problem}", self.result.display())));
        }
        let ensemble = Ensemble::new(&outcome, outcome.statistics());
        let place = self.well.as_ref().or(self.at.as_ref()).map(|position| locate(&outcome, position)).transpose()?;
        let numbered = self.interface.map(|number| Boundary::Interface(number.get()));
        let (names, rows) = match (self.bedrock.then_some(Boundary::Bedrock).or(numbered), self.depth_to, self.exceeds)
        {
            (Some(boundary), ..) => depth_of(&ensemble, place, boundary),
            (_, Some(velocity), _) => depth_to(&ensemble, place, velocity),
            (.., Some(_)) if !ensemble.has_error_bars() => {
                let problem =
                    "one model gives no probabilities; invert with `solver.method=svgd` and several particles";
                return Err(Error::input(format!("{}: {problem}", self.result.display())));
            }
            (.., Some(velocity)) => exceeds(&ensemble, place, velocity),
            _ => well(&ensemble, place.unwrap_or_default()),
        };

        let (frame, axes, globe) = (outcome.survey.frame, user_axes(&outcome), Globe::of(&outcome));
        let header = [axis_names(&outcome), names, globe::names(globe.as_ref())].concat();
        let rows = rows.into_iter().map(|(point, values)| {
            let position = frame.to_user(point);
            table::numbers(
                axes.iter()
                    .map(|&axis| position[axis])
                    .chain(values)
                    .map(tidy)
                    .chain(globe::values(globe.as_ref(), position)),
            )
        });
        match &self.out {
            Some(out) => prepare_file(out, &[&self.result]).and_then(|()| table::write(out, &header, rows)),
            None => answer(|out| table::write_to(out, &header, rows)),
        }
    }
}

fn depth_of(ensemble: &Ensemble, place: Option<Point>, boundary: Boundary) -> Answer {
    let outcome = ensemble.outcome;
    let surface = Surface::new(outcome, &ensemble.coverage, &outcome.structures, boundary, place);
    let what =
        if let Boundary::Interface(number) = boundary { format!("interface {number}") } else { "an interface".into() };
    if surface.share == 0.0 {
        say!("warning: no particle has {what}, so the depths are empty. `--depth-to VELOCITY` needs none.");
    } else if surface.share < 1.0 {
        let percent = 100.0 * surface.share;
        say!("warning: {percent:.0}% of the particles have {what}, and the depths hold only if the ground does too.");
    }
    let row = |(k, &point): (usize, &Point)| (point, depth_values(&surface, k).to_vec());
    (DEPTH_COLUMNS.into(), surface.points.iter().enumerate().map(row).collect())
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
    (DEPTH_COLUMNS.into(), rows)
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
    (vec!["probability", "coverage"], rows)
}

fn well(ensemble: &Ensemble, place: Point) -> Answer {
    let (grid, mut fields) = (&ensemble.grid, Dataset::of(ensemble.outcome, &ensemble.statistics).fields);
    for field in &mut fields {
        let values = if field.name == "coverage" { &ensemble.coverage } else { &field.values };
        field.values = fill_air(grid, values.clone());
    }
    let row = |point| (point, fields.iter().map(|field| grid.interpolate(&field.values, point)).collect());
    (fields.iter().map(|field| field.name).collect(), ensemble.well(place).into_iter().map(row).collect())
}
