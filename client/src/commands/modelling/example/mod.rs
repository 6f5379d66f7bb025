//! `steinray example`: a small synthetic survey with a commented job, ready to invert.

mod earthquakes;
mod sites;

use std::path::PathBuf;

use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, X, Y};
use steinray_common::picks::PickTable;
use steinray_common::settings::{Eikonal, Settings, SolverSettings};
use steinray_common::survey::{Frame, Survey};
use steinray_common::words::significant;
use steinray_common::{Error, Result};

use super::later::{Later, add_phases, under};
use super::synth::{Noise, pairs, write_picks};
use super::traveltimes::Traveltimes;
use crate::terminal::say;
use crate::write::{self, arrays};
use sites::{Name, Site};

/// Picks are made on a finer grid than the job's, so that the inversion has no unfair knowledge of them.
const REFINE: usize = 3;

/// Write a small synthetic survey and a commented job to invert it
#[derive(clap::Args)]
#[command(after_help = "Example:
  steinray example refraction
  steinray invert refraction/job.toml --out result")]
pub struct Example {
    #[arg(value_enum)]
    name: Name,
    /// The folder to write [default: the example's name]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the files of an earlier example
    #[arg(long)]
    overwrite: bool,
}

impl Example {
    pub fn run(self) -> Result<()> {
        let site = self.name.site();
        let out = self.out.unwrap_or_else(|| site.name.into());
        let [job, picks, truth] = ["job.toml", "picks.csv", "truth.npy"].map(|name| out.join(name));
        let is_network = matches!(self.name, Name::Earthquakes);
        let further = if is_network { earthquakes::FILES.map(|name| out.join(name)).into() } else { Vec::new() };
        if let Some(path) =
            [&job, &picks, &truth].into_iter().chain(&further).find(|path| path.exists() && !self.overwrite)
        {
            return Err(Error::input(format!("{}: exists; choose another --out, or pass --overwrite", path.display())));
        }
        std::fs::create_dir_all(&out).map_err(Error::io(&out))?;
        if is_network { earthquakes::write(&out, &site) } else { write_picks(&picks, &site.picks()?) }?;
        arrays::npy(&truth, &site.grid, &site.sampled(&site.grid))?;
        write::text(&job, site.job)?;
        say!("Now run: steinray invert {} --out result", job.display());
        Ok(())
    }
}

impl Site {
    fn sampled(&self, grid: &Grid) -> Vec<f32> {
        (0..grid.count()).map(|node| (self.velocity)(grid.position(node)).round() as f32).collect()
    }

    fn picks(&self) -> Result<PickTable> {
        let rows = pairs(&self.sources, &self.receivers, f64::INFINITY).collect();
        let mut table =
            PickTable { vertical: self.vertical, has_y: self.grid.nodes[Y] > 1, rows, ..PickTable::default() };
        let input = Settings::from_toml(self.job, &[])?.input;
        add_phases(&mut table, &input);
        let survey = Survey::for_prediction(&table, Frame::upright(self.vertical))?;
        let grid = self.grid.refined(REFINE);
        let surface = |ground: fn(f64) -> f64| (0..grid.columns()).map(|k| ground(grid.position(k)[X])).collect();
        let domain = Domain { ground: self.ground.map_or(Vec::new(), surface), ..Domain::boxed(grid) };
        let velocity = self.sampled(&grid);
        let depths = |depth: fn(f64) -> f64| (0..grid.columns()).map(|k| depth(grid.position(k)[X]) as f32).collect();
        let reflectors = Vec::from_iter(self.reflector.map(|depth| under(&grid, &velocity, depths(depth))));
        let solver = SolverSettings { eikonal: Eikonal::FastMarching, ..SolverSettings::default() };
        let times = Traveltimes::marched(&survey, &domain).through(&velocity);
        let times = Later::new(&table, &input, &survey, &domain, &solver).correct(times, &velocity, &reflectors);
        Noise::Seconds(self.sigma).add(&mut table.rows, &times, 0);
        table.rows.iter_mut().for_each(|row| row.time = significant(row.time, 4));
        Ok(table)
    }
}
