//! `steinray statics`: source and receiver statics to a datum, as CSV.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use steinray_common::dense::quantile;
use steinray_common::grid::Z;
use steinray_common::outcome::Outcome;
use steinray_common::survey::bounds;
use steinray_common::words::significant;
use steinray_common::{Error, Result};

use crate::commands::arguments::{positive, prepare_file};
use crate::terminal::{answer, say};
use crate::write::ensemble::Ensemble;
use crate::write::export::tidy;
use crate::write::globe::{self, Globe};
use crate::write::statics::{Base, Static, Weathering};
use crate::write::table::{self, Cell};

const COLUMNS: [&str; 6] = ["static", "static_std", "static_low", "static_high", "delay", "base_elevation"];

/// Give each source and receiver its refraction static to a flat datum, with its uncertainty
#[derive(clap::Args)]
#[command(after_help = "Examples:
  steinray statics result --datum 100 --velocity 2400 --out statics.csv
  steinray statics result --depth 30       replace the top 30 m, as in smooth ground

Statics are in seconds. Add those of a trace's source and receiver to its times: a negative one moves it earlier.")]
pub struct Statics {
    /// A result folder
    result: PathBuf,
    /// The datum's elevation in metres, positive up; a survey in depths has its top at 0 [default: the highest sensor]
    #[arg(long, value_name = "ELEVATION", allow_hyphen_values = true, value_parser = elevation)]
    datum: Option<f64>,
    /// The replacement velocity in m/s, between the base and the datum [default: the model's, just beneath the base]
    #[arg(long, value_name = "V", value_parser = positive)]
    velocity: Option<f64>,
    /// Take this interface, from 1 at the top, as the base of the ground to replace [default: the bedrock]
    #[arg(long, value_name = "N")]
    interface: Option<NonZeroUsize>,
    /// Take the base to be this far below the ground
    #[arg(long, value_name = "METRES", value_parser = positive, conflicts_with = "interface")]
    depth: Option<f64>,
    /// The table to write [default: standard output]
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
}

fn elevation(text: &str) -> std::result::Result<f64, &'static str> {
    text.trim().parse().ok().filter(|metres: &f64| metres.abs() < 1e7).ok_or("give an elevation in metres")
}

impl Statics {
    pub fn run(self) -> Result<()> {
        let outcome = crate::write::load(&self.result)?;
        let base = self.base(&outcome)?;
        let weathering = Weathering::new(&outcome, base);
        let highest = || tidy(-bounds(outcome.survey.sensors().skip(outcome.survey.events.len()).map(|at| at[Z]))[0]);
        let datum = self.datum.unwrap_or_else(highest);
        let velocity = self.velocity.unwrap_or_else(|| significant(weathering.velocity_beneath(), 3));

        let (picks, globe) = (&outcome.job.picks, Globe::of(&outcome));
        let mut header = [vec!["kind".into()], table::position_header(picks, "")].concat();
        header.extend(COLUMNS.into_iter().chain(globe::names(globe.as_ref())).map(String::from));
        let rows = crate::write::sensors(&outcome).into_iter().enumerate().filter_map(|(sensor, (kind, position))| {
            let Static { mean, std, interval: [low, high], delay, base } =
                weathering.static_of(sensor, datum, velocity)?;
            let values = table::position(picks, position).chain([mean, std, low, high, delay, tidy(base)]);
            Some(
                [vec![Cell::Text(kind)], table::numbers(values.chain(globe::values(globe.as_ref(), position)))]
                    .concat(),
            )
        });
        match &self.out {
            Some(out) => prepare_file(out, &[&self.result]).and_then(|()| table::write(out, &header, rows)),
            None => answer(|out| table::write_to(out, &header, rows)),
        }?;

        let base = match base {
            Base::Bedrock => "the bedrock".into(),
            Base::Interface(number) => format!("interface {number}"),
            Base::Depth(depth) => format!("{depth} m below the ground"),
        };
        say!(
            "The statics go down to {base}, and from there at {velocity} m/s to a datum at an elevation of {datum} m."
        );
        if outcome.particles.len() == 1 {
            say!(
                "warning: this is one model, so the uncertainty is a rule of thumb, from each sensor's picks and the size \
                 of its static. `solver.method=svgd` measures it."
            );
        }
        Ok(())
    }

    fn base(&self, outcome: &Outcome) -> Result<Base> {
        let refuse = |problem: String| Err(Error::input(format!("{}: {problem}", self.result.display())));
        if outcome.survey.is_map() {
            return refuse("a plan view has no depths, and so no statics; invert with `grid.plane=vertical`".into());
        }
        if let Some(depth) = self.depth {
            return Ok(Base::Depth(depth));
        }
        let base = self.interface.map_or(Base::Bedrock, |number| Base::Interface(number.get()));
        let count = outcome.particles.len();
        match (outcome.structures.iter().filter(|structure| base.interface(structure).is_some()).count(), base) {
            (0, Base::Interface(number)) => {
                refuse(format!("no particle has interface {number}; choose another, or give `--depth METRES`"))
            }
            (0, _) => {
                let reach = quantile(Ensemble::new(outcome, outcome.statistics()).depths_seen(), 0.5);
                if reach.is_nan() {
                    return refuse(
                        "it has no interface and too few rays to choose a base; give `--depth METRES`".into(),
                    );
                }
                say!(
                    "warning: the ground has no interface, so the base is as deep as rays typically reach. `--depth METRES` sets it."
                );
                Ok(Base::Depth(significant(reach, 2)))
            }
            (having, _) => {
                if having < count {
                    let lacking = count - having;
                    say!(
                        "warning: {lacking} of the {count} particles lack that interface, and take its median level from the others."
                    );
                }
                Ok(base)
            }
        }
    }
}
