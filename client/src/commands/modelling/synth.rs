//! `steinray synth`: noisy picks between every source and every receiver.

use std::path::{Path, PathBuf};

use steinray_common::grid::{Point, distance};
use steinray_common::picks::{MAX_PICKS, PickRow, PickTable};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::Settings;
use steinray_common::words::duration;
use steinray_common::{Error, Result};

use super::later::add_phases;
use super::model::ModelArguments;
use super::network::ShearArguments;
use super::synth_events::{add_shear, within, write_arrivals};
use crate::commands::arguments::{positive, prepare_file};
use crate::read;
use crate::terminal::say;
use crate::write::table;

/// Make synthetic picks from a model, sources, receivers and a noise level
#[derive(clap::Args)]
#[command(after_help = "Examples:
  steinray synth model.npy --spacing 150 --sources shots.csv --receivers stations.csv --noise 5% --out picks.csv
  steinray synth model.nc --vp-vs 1.75 --events catalogue.csv --receivers stations.xml --noise 0.02 --out picks.csv")]
pub struct Synth {
    #[command(flatten)]
    model: ModelArguments,
    #[command(flatten)]
    shear: ShearArguments,
    /// A table of x, [y,] and depth or elevation
    #[arg(long, value_name = "FILE", required_unless_present = "events")]
    sources: Option<PathBuf>,
    /// Or a catalogue of earthquakes, whose picks are written with no locations
    #[arg(long, value_name = "FILE", conflicts_with = "sources")]
    events: Option<PathBuf>,
    /// A table as for the sources, or with --events a station file. Each records every source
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
    /// A row for each pair of a source and a receiver. `both` names their files.
    fn pairs(&self, sources: &Path, both: &Path, settings: &Settings) -> Result<PickTable> {
        let refuse = |problem: &str| Err(Error::input(format!("{}: {problem}", both.display())));
        let max_offset = self.max_offset.unwrap_or(f64::INFINITY);
        let picks = if self.events.is_some() {
            within(read::event_pairs(sources, &self.receivers, settings)?, max_offset)
        } else {
            let sources = read::points(sources, &settings.input)?;
            let receivers = read::points(&self.receivers, &settings.input)?;
            if (sources.vertical, sources.has_y) != (receivers.vertical, receivers.has_y) {
                return refuse("their columns differ; give both x, [y,] and either depth or elevation");
            }
            let rows = pairs(&sources.positions, &receivers.positions, max_offset).take(MAX_PICKS + 1).collect();
            let mut picks =
                PickTable { vertical: sources.vertical, has_y: sources.has_y, rows, ..PickTable::default() };
            add_phases(&mut picks, &settings.input);
            picks
        };
        if picks.rows.is_empty() || picks.rows.len() > MAX_PICKS {
            return refuse(&format!("they must make from 1 to {MAX_PICKS} pairs; change them, or --max-offset"));
        }
        Ok(picks)
    }

    pub fn run(mut self) -> Result<()> {
        let settings = self.model.settings()?;
        let sources = self.events.clone().or(self.sources.clone()).unwrap_or_default();
        let both = PathBuf::from(format!("{} and {}", sources.display(), self.receivers.display()));
        let mut picks = self.pairs(&sources, &both, &settings)?;
        if self.shear.has_shear(&self.model)? && settings.input.shear != Some(false) {
            add_shear(&mut picks);
        }
        prepare_file(&self.out, &[&sources, &self.receivers, &self.model.model])?;
        // With their names, events would lie where a result has them, and not where the catalogue does.
        let events = std::mem::take(&mut picks.events);
        let times = self.shear.predict(&mut self.model, &settings, &picks, &both)?.mean;
        picks.events = events;
        let sigma = self.noise.add(&mut picks.rows, &times, self.seed);
        if self.events.is_some() { write_arrivals(&self.out, &picks) } else { write_picks(&self.out, &picks) }?;
        say!("{} picks with {} of noise are in {}", times.len(), duration(sigma), self.out.display());
        let negative = picks.rows.iter().filter(|row| row.time <= 0.0).count();
        if negative > 0 {
            say!("warning: the noise made {negative} times negative, and an inversion will leave them out");
        }
        Ok(())
    }
}
