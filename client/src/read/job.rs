//! A job from a job file or a pick file, with every file that its settings name.

use std::path::{Path, PathBuf};

use steinray_common::grid::Y;
use steinray_common::job::{Attachments, Field, Job};
use steinray_common::settings::{PickFormat, SEAFLOOR_FROM_INSTRUMENTS, Settings, Start};
use steinray_common::survey::Survey;
use steinray_common::{Error, Result};
use steinray_master::plan::ocean_bottom_instruments;

use super::picks::{Reading, Surfaces};
use super::text::Text;
use super::{grid, points};

/// `input` is a `.toml` job or a pick file. Paths in a job file are relative to it, and those in `overrides` to the
/// working folder; the job that comes back holds them all as absolute paths.
pub fn job(input: &Path, overrides: &[String]) -> Result<Job> {
    let mut settings = settings(input, overrides)?;
    let Settings { input: reading, grid: of_grid, .. } = &settings;
    let path = settings.picks.as_deref().map_or(input, Path::new);
    let surfaces = Surfaces {
        topography: load("grid.topography", of_grid.topography.as_deref(), |path| points::topography(path, reading))?,
        seafloor: load("grid.seafloor", of_grid.seafloor_file(), |path| points::seafloor(path, reading))?,
    };
    let text = if is_job_file(input) { Text::open(path) } else { Text::open(input) }?;
    let Reading { table, format, mut notes, topography, .. } = Reading::new(&text, reading, &surfaces, true)?;

    for (key, points) in [("grid.topography", &surfaces.topography), ("grid.seafloor", &surfaces.seafloor)] {
        if !table.has_y && points.as_ref().is_some_and(|points| points.positions.iter().any(|point| point[Y] != 0.0)) {
            let problem =
                "its points have a y, but the picks have none; give two columns: x along the line, and height";
            return Err(Error::setting(key, problem));
        }
    }
    let in_sense = |points: Option<points::Points>| points.map(|points| points.in_sense(table.vertical));
    let files = Attachments {
        start: load("prior.start", settings.prior.start_file(), |path| grid(path, reading))?,
        truth: load("validate.truth", settings.validate.truth.as_deref(), |path| grid(path, reading))?,
        mask: load("grid.mask", of_grid.mask.as_deref(), |path| grid(path, reading))?,
        particles: load("solver.initial", settings.solver.initial.as_deref(), particles)?.unwrap_or_default(),
        topography: in_sense(surfaces.topography).unwrap_or(topography),
        seafloor: in_sense(surfaces.seafloor).unwrap_or_default(),
        ..Attachments::default()
    };
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    // tomo2d is a marine format, so there the geometry alone is evidence enough of water.
    let is_marine = || Survey::new(&table, &settings).is_ok_and(|survey| ocean_bottom_instruments(&survey).is_some());
    if format == PickFormat::Tomo2d && settings.grid.seafloor.is_none() && is_marine() {
        settings.grid.seafloor = Some(SEAFLOOR_FROM_INSTRUMENTS.into());
        notes.push("Taken as an ocean-bottom survey; --set grid.seafloor=none if there is no water.".into());
    }
    Ok(Job { name, picks: table, settings, files, notes })
}

fn is_job_file(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

fn settings(input: &Path, overrides: &[String]) -> Result<Settings> {
    let mut settings;
    if is_job_file(input) {
        let text = Text::open_verbatim(input)?;
        // A fault that the file has by itself is reported with the file's name.
        let in_file = |error: Error| match Settings::from_toml(&text.content, &[]) {
            Err(own) if own.to_string() == error.to_string() => text.error(error),
            _ => error,
        };
        settings = Settings::from_toml(&text.content, overrides).map_err(in_file)?;
        if settings.picks.is_none() {
            return Err(text.error("setting `picks` is missing; add picks = \"FILE\" above the first [section]"));
        }
    } else {
        settings = Settings::from_toml("", overrides)?;
        if settings.picks.is_some() {
            return Err(Error::setting("picks", "the pick file is already named on the command line; remove this"));
        }
        settings.picks = Some(input.to_string_lossy().into_owned());
    }
    let folder = input.parent().filter(|_| is_job_file(input)).unwrap_or(Path::new(""));
    for (key, path) in paths(&mut settings) {
        let is_overridden = overrides.iter().any(|set| set.split('=').next().is_some_and(|name| name.trim() == key));
        let relative = if is_overridden { PathBuf::from(&path) } else { folder.join(&path) };
        let absolute = std::path::absolute(relative).map_err(|_| Error::setting(key, "is empty; name a file"))?;
        *path = absolute.to_string_lossy().into_owned();
    }
    Ok(settings)
}

/// Every setting that names a file.
fn paths(settings: &mut Settings) -> impl Iterator<Item = (&'static str, &mut String)> {
    let (start_is_file, seafloor_is_file) =
        (settings.prior.start_file().is_some(), settings.grid.seafloor_file().is_some());
    let start = match &mut settings.prior.start {
        Some(Start::Named(name)) if start_is_file => Some(name),
        _ => None,
    };
    let paths = [
        ("picks", settings.picks.as_mut()),
        ("input.sources", settings.input.sources.as_mut()),
        ("input.receivers", settings.input.receivers.as_mut()),
        ("grid.topography", settings.grid.topography.as_mut()),
        ("grid.seafloor", settings.grid.seafloor.as_mut().filter(|_| seafloor_is_file)),
        ("grid.mask", settings.grid.mask.as_mut()),
        ("prior.start", start),
        ("solver.initial", settings.solver.initial.as_mut()),
        ("validate.truth", settings.validate.truth.as_mut()),
    ];
    paths.into_iter().filter_map(|(key, path)| Some((key, path?)))
}

/// Reads the file that a setting names, if it names one.
pub fn load<T>(key: &str, path: Option<&str>, read: impl FnOnce(&Path) -> Result<T>) -> Result<Option<T>> {
    path.map(|path| read(Path::new(path)).map_err(|error| Error::setting(key, error.to_string()))).transpose()
}

/// The particles of a result folder, or those that a result folder keeps of the job it started from.
fn particles(path: &Path) -> Result<Vec<Field>> {
    if path.is_file() {
        return crate::write::INITIAL.load(path);
    }
    let outcome = crate::write::load(path)?;
    let grid = outcome.domain.model_grid();
    Ok(outcome.particles.into_iter().map(|particle| Field { grid, located: true, values: particle.velocity }).collect())
}
