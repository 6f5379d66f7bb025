//! `steinray synth`: noisy picks between every source and every receiver.

use std::path::{Path, PathBuf};

use steinray_common::grid::{Point, distance};
use steinray_common::picks::{MAX_PICKS, PickRow, PickTable};
use steinray_common::random::{Purpose, Stream};
use steinray_common::words::duration;
use steinray_common::{Error, Result};

use super::later::add_phases;
use super::model::ModelArguments;
use crate::commands::arguments::{positive, prepare_file};
use crate::read;
use crate::terminal::say;
use crate::write::table;

/// Make synthetic picks from a model, sources, receivers and a noise level
#[derive(clap::Args)]
#[command(after_help = "Example:
  steinray synth model.npy --spacing 150 --sources shots.csv --receivers stations.csv --noise 5% --out picks.csv")]
pub struct Synth {
    #[command(flatten)]
    model: ModelArguments,
    /// A table of x, [y,] and depth or elevation
    #[arg(long, value_name = "FILE")]
    sources: PathBuf,
    /// The same for the receivers, each of which records every source
    #[arg(long, value_name = "FILE")]
    receivers: PathBuf,
    /// The standard deviation of Gaussian noise: seconds, or a percentage of the mean time such as 5%
    #[arg(long, value_name = "LEVEL", default_value = "0")]
    noise: Noise,
    /// Chooses the noise
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Leave out pairs that are farther apart than this
    #[arg(long, value_name = "METRES", value_parser = positive)]
    max_offset: Option<f64>,
    /// The pick table to write
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
}

#[derive(Clone, Copy)]
pub enum Noise {
    Seconds(f64),
    Percent(f64),
}

impl std::str::FromStr for Noise {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let level =
            text.strip_suffix('%').unwrap_or(text).trim().parse().ok().filter(|level| (0.0..1e9).contains(level));
        let level = level.ok_or("give seconds, such as 0.002, or a percentage of the mean time, such as 5%")?;
        Ok(if text.ends_with('%') { Self::Percent(level) } else { Self::Seconds(level) })
    }
}

impl Noise {
    /// Gives each row its time with noise added, states the level as its error, and returns that level.
    pub fn add(self, rows: &mut [PickRow], times: &[f64], seed: u64) -> f64 {
        let sigma = match self {
            Self::Seconds(sigma) => sigma,
            Self::Percent(percent) => percent / 100.0 * times.iter().sum::<f64>() / times.len() as f64,
        };
        let mut stream = Stream::new(seed, Purpose::Synthetic, 0, 0);
        for (row, time) in rows.iter_mut().zip(times) {
            (row.time, row.error) = (time + sigma * stream.normal(), (sigma > 0.0).then_some(sigma));
        }
        sigma
    }
}

/// A row with no time for each source and receiver that are apart, but by no more than `max_offset`.
pub fn pairs<'a>(sources: &'a [Point], receivers: &'a [Point], max_offset: f64) -> impl Iterator<Item = PickRow> + 'a {
    let ends = sources.iter().flat_map(|&source| receivers.iter().map(move |&receiver| (source, receiver)));
    let ends = ends.filter(move |&(source, receiver)| (1e-6..=max_offset).contains(&distance(source, receiver)));
    ends.zip(1..).map(|((source, receiver), line)| PickRow {
        source,
        receiver,
        time: f64::NAN,
        error: None,
        valid: true,
        line,
    })
}

pub fn write_picks(path: &Path, picks: &PickTable) -> Result<()> {
    let phase = |row: usize| picks.phases.get(row).map(|code| table::Cell::Text(code)).into_iter().collect();
    let columns = if picks.phases.is_empty() { &[][..] } else { &["phase"] };
    table::picks(path, picks, columns, picks.rows.iter().enumerate().map(|(k, row)| (row, phase(k))))
}

impl Synth {
    pub fn run(self) -> Result<()> {
        let settings = self.model.settings()?;
        let sources = read::points(&self.sources, &settings.input)?;
        let receivers = read::points(&self.receivers, &settings.input)?;
        let both = PathBuf::from(format!("{} and {}", self.sources.display(), self.receivers.display()));
        let refuse = |problem: &str| Err(Error::input(format!("{}: {problem}", both.display())));
        if (sources.vertical, sources.has_y) != (receivers.vertical, receivers.has_y) {
            return refuse("their columns differ; give both x, [y,] and either depth or elevation");
        }
        let rows = pairs(&sources.positions, &receivers.positions, self.max_offset.unwrap_or(f64::INFINITY));
        let rows: Vec<PickRow> = rows.take(MAX_PICKS + 1).collect();
        if rows.is_empty() || rows.len() > MAX_PICKS {
            return refuse(&format!("they must make from 1 to {MAX_PICKS} pairs; change them, or --max-offset"));
        }
        let mut picks = PickTable { vertical: sources.vertical, has_y: sources.has_y, rows, ..PickTable::default() };
        add_phases(&mut picks, &settings.input);
        prepare_file(&self.out, &[&self.sources, &self.receivers, &self.model.model])?;
        let times = self.model.predict(&settings, &picks, &both)?.mean;
        let sigma = self.noise.add(&mut picks.rows, &times, self.seed);
        write_picks(&self.out, &picks)?;
        say!("{} picks with {} of noise are in {}", times.len(), duration(sigma), self.out.display());
        let negative = picks.rows.iter().filter(|row| row.time <= 0.0).count();
        if negative > 0 {
            say!("warning: the noise made {negative} times negative, and an inversion will leave them out");
        }
        Ok(())
    }
}
