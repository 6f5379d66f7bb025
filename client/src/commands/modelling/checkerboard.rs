//! `steinray checkerboard`: how much of a known pattern the survey and its settings bring back.

use std::f64::consts::PI;
use std::path::PathBuf;

use steinray_common::dataset::{fill_air, shear_layers};
use steinray_common::dense::quantile;
use steinray_common::grid::{X, Y, Z};
use steinray_common::job::{Field, Job};
use steinray_common::outcome::Outcome;
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::{Choice, PerAxis, PriorSettings, Settings, SolverSettings, Start};
use steinray_common::survey::Phase;
use steinray_common::words::length;
use steinray_common::{Error, Result};

use super::network::wave_times;
use crate::commands::arguments::positive;
use crate::terminal::{print, say};
use crate::write::ensemble::Ensemble;
use crate::write::recovery::Recovery;
use crate::{read, remote, write};

/// Test what a survey can resolve, by inverting picks made through a checkerboard
#[derive(clap::Args)]
#[command(after_help = "Examples:
  steinray checkerboard result --out checkers
  steinray checkerboard line.sgt --size 8,4 --set solver.method=map --out checkers")]
pub struct Checkerboard {
    /// A result folder; or a pick or job file, which is inverted first
    input: PathBuf,
    /// The folder to write
    #[arg(long, value_name = "DIR", default_value = "checkerboard")]
    out: PathBuf,
    /// Metres across a checker: one value, or x,[y,]z [default: from the depth that the rays reach]
    #[arg(long, value_name = "METRES", value_delimiter = ',', value_parser = positive)]
    size: Vec<f64>,
    /// The pattern's strength, in percent of velocity
    #[arg(long, value_name = "PERCENT", default_value_t = 10.0, value_parser = positive)]
    amplitude: f64,
    /// Change a setting, such as solver.method=map
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// Replace an earlier test in the folder
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    options: remote::RunOptions,
}

impl Checkerboard {
    pub fn run(self) -> Result<()> {
        if self.amplitude > 50.0 || self.size.len() > 3 {
            return Err(Error::input("--amplitude is at most 50, and --size takes one value or one for each axis"));
        }
        if self.out.join(write::ENSEMBLE).exists() {
            return Err(Error::input(format!("{}: holds a result; choose another --out", self.out.display())));
        }
        self.options.limit_threads();
        write::prepare(&self.out, self.overwrite)?;
        let (outcome, overrides) = if self.input.is_dir() {
            (write::load(&self.input)?, &self.overrides[..])
        } else {
            (remote::run(read::job(std::slice::from_ref(&self.input), &self.overrides)?, &self.options)?, &[][..])
        };
        let outcome = without_reflections(outcome)?;
        let background = Ensemble::new(&outcome, outcome.statistics());
        let size = self.size(&background)?;
        let pattern = pattern(&background, size, self.amplitude);
        let invert = |pattern: Option<&[f32]>| {
            let mut job = synthetic_job(&background, pattern);
            if !outcome.families.is_empty() && outcome.survey.events.is_empty() {
                take_smooth_prior(&mut job, &outcome, size, self.amplitude);
            }
            job.settings = Settings::from_toml(&job.settings.to_toml(), overrides)?;
            let found = remote::run(job, &self.options)?;
            if found.domain.model_grid() != background.grid {
                return Err(Error::input("the test must run on the result's own grid; leave out the `grid` settings"));
            }
            Ok(found)
        };
        // The prior's pull and an ensemble's sampling noise also move the model, so a control run takes them out.
        let runs = [invert(None)?, invert(Some(&pattern))?];
        let recovery = Recovery::new(&background, &runs, pattern, size, self.amplitude);
        recovery.write(&self.out)?;
        print(recovery.describe())?;
        say!("The recovery map is {}", self.out.join("checkerboard.png").display());
        Ok(())
    }

    /// By default two rows of checkers reach as deep as the rays, and each is twice as wide as tall.
    fn size(&self, background: &Ensemble) -> Result<[f64; 3]> {
        let grid = background.outcome.domain.grid;
        let Some(size) = PerAxis::Each(self.size.clone()).xyz() else {
            let rows = if grid == background.grid { 2.0 } else { 5.0 };
            let tall = quantile(background.depths_seen(), 0.5) / rows;
            let cells = |axis: usize, wanted: f64| (wanted / grid.spacing[axis]).min(grid.nodes[axis] as f64 / 3.0);
            if background.outcome.survey.is_map() {
                let cells = (grid.nodes[X].max(grid.nodes[Z]) as f64 / 6.0).round().max(3.0);
                return Ok([cells * grid.spacing[X].max(grid.spacing[Z]); 3]);
            }
            return Ok([(X, 2.0 * tall), (Y, 2.0 * tall), (Z, tall)]
                .map(|(axis, wanted)| cells(axis, wanted).round().max(3.0) * grid.spacing[axis]));
        };
        if let Some(axis) = background.grid.axes().find(|&axis| size[axis] < 2.0 * grid.spacing[axis]) {
            let least = length(2.0 * grid.spacing[axis]);
            return Err(Error::input(format!(
                "--size: the grid cannot hold such small checkers; give {least} or more"
            )));
        }
        Ok(size)
    }
}

/// A checkerboard has no interfaces, so nothing reflects, and every other trace records a first arrival.
fn without_reflections(mut outcome: Outcome) -> Result<Outcome> {
    let Outcome { job, survey, fit, .. } = &mut outcome;
    if !survey.phases.iter().any(|phase| phase.is_later()) {
        return Ok(outcome);
    }
    let keeps = |pick: usize| !matches!(survey.phase(pick), Phase::Reflected(_));
    (0..fit.len()).for_each(|pick| job.picks.rows[survey.picks[pick].row].valid &= keeps(pick));
    let reflections = (0..fit.len()).filter(|&pick| !keeps(pick)).count();
    *fit = (0..fit.len()).filter(|&pick| keeps(pick)).map(|pick| fit[pick]).collect();
    if fit.is_empty() {
        return Err(Error::input(
            "every pick is a reflection, and a checkerboard has no reflector; add first arrivals",
        ));
    }
    *survey = survey.subset(keeps);
    survey.phases.iter_mut().filter(|phase| phase.is_later()).for_each(|phase| *phase = Phase::First);
    (job.settings.input.reflections, job.settings.input.refractions) = Default::default();
    say!(
        "note: the test is of first arrivals alone. It leaves out {reflections} reflections, and takes any refraction as a first arrival."
    );
    Ok(outcome)
}

/// Percent at each model node. The rows follow the ground surface, and fixed nodes are left alone.
fn pattern(background: &Ensemble, size: [f64; 3], amplitude: f64) -> Vec<f32> {
    let grid = background.grid;
    let at = |node: usize| {
        let point = grid.position(node);
        let corner = [grid.origin[X], grid.origin[Y], background.ground(point).min(point[Z])];
        let wave: f64 = grid.axes().map(|axis| (PI * (point[axis] - corner[axis]) / size[axis]).sin()).product();
        if background.outcome.domain.is_fixed(node) { 0.0 } else { (amplitude * wave) as f32 }
    };
    (0..grid.count()).map(at).collect()
}

/// The same job, but from the background model and with synthetic picks: noisy ones through the pattern, or exact
/// ones through the background alone.
fn synthetic_job(background: &Ensemble, pattern: Option<&[f32]>) -> Job {
    let (Outcome { job, fit, .. }, survey) = (background.outcome, write::events::located(background.outcome));
    let mean = &background.statistics.mean;
    let mut truth = mean.clone();
    truth.iter_mut().zip(pattern.unwrap_or(&[])).for_each(|(velocity, percent)| *velocity *= 1.0 + percent / 100.0);
    let vp_vs = shear_layers(background.outcome).into_iter().find(|layer| layer.name == "vp_vs");
    let vp_vs = vp_vs.map_or(Vec::new(), |layer| fill_air(&background.grid, layer.values));
    let times = wave_times(background.outcome, &survey, &truth, &vp_vs);

    let mut job = job.clone();
    let mut stream = Stream::new(job.settings.solver.seed, Purpose::Synthetic, 0, 1);
    for ((pick, fit), time) in survey.picks.iter().zip(fit).zip(times) {
        let noise = pattern.map_or(0.0, |_| fit.sigma * stream.normal());
        // A time that the noise made negative would be dropped, and the survey would no longer be the same.
        job.picks.rows[pick.row].time = (time + noise).max(0.01 * time);
        if let Some(event) = survey.event(pick) {
            job.picks.rows[pick.row].source = survey.frame.to_user(survey.sources[event]);
        }
    }
    job.name = format!("checkerboard of {}", job.name);
    job.files.start = Some(Field { grid: background.grid, located: true, values: mean.clone() });
    job.settings.prior.start = Some(Start::Named("background".into()));
    (job.files.truth, job.settings.validate.truth) = (None, None);
    (job.files.particles, job.settings.solver.initial) = (Vec::new(), None);
    job
}

/// A checkerboard is no layered ground, so on one it is sought with a Gaussian prior of its own size and strength.
fn take_smooth_prior(job: &mut Job, outcome: &Outcome, size: [f64; 3], amplitude: f64) {
    let Settings { prior, solver, noise, wells, .. } = &mut job.settings;
    *prior = PriorSettings {
        start: prior.start.take(),
        std: Some(Choice::Value(amplitude / 100.0)),
        length: Some(PerAxis::Each(outcome.domain.grid.axes().map(|axis| 0.5 * size[axis]).collect())),
        tv: Some(0.0),
        velocity_range: prior.velocity_range,
        ..PriorSettings::default()
    };
    let SolverSettings { method, particles, seed, eikonal, swap, .. } = *solver;
    *solver = SolverSettings { method, particles, seed, eikonal, swap, ..SolverSettings::default() };
    noise.estimated.clear();
    (*wells, job.files.contacts, job.files.logs) = Default::default();
}
