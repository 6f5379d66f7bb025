//! A job from a job file or from pick files, with every file that its settings name.

use std::path::{Path, PathBuf};

use steinray_common::grid::Y;
use steinray_common::job::{Attachments, Field, Job};
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, PickFormat, Plane, SEAFLOOR_FROM_INSTRUMENTS, Settings, VelocityUnit};
use steinray_common::survey::Survey;
use steinray_common::{Error, Result};
use steinray_master::plan::ocean_bottom_instruments;

use super::picks::{Reading, Surfaces};
use super::text::load;
use super::{Layers, grid, job_file, points, wells};

/// `inputs` are one `.toml` job, or pick files and folders of them. The job keeps the names of its files, not their paths.
pub fn job(inputs: &[PathBuf], overrides: &[String]) -> Result<Job> {
    let (mut settings, paths) = job_file::settings(inputs, overrides)?;
    let (input, of_grid) = (settings.input.clone(), settings.grid.clone());
    let mut surfaces = Surfaces {
        topography: load("grid.topography", of_grid.topography.as_deref(), |path| points::topography(path, &input))?,
        seafloor: load("grid.seafloor", of_grid.seafloor_file(), |path| points::seafloor(path, &input))?,
    };
    let model = model_with_ground(&settings);
    settings.grid.topography = model.clone().or(of_grid.topography.clone());
    let mut reading = Reading::of_files(&paths, &mut settings, true)?;
    if let Some(model) = model.filter(|_| reading.format == PickFormat::Rayinvr) {
        surfaces.topography = Some(points::topography(Path::new(&model), &input)?);
        reading.notes.push("The top of the RAYINVR model is taken as the ground (`grid.topography`).".into());
    } else {
        settings.grid.topography.clone_from(&of_grid.topography);
    }
    let Reading { name, table, format, mut notes, warnings, topography, map, .. } =
        reading.completed(&mut settings, &mut surfaces)?;

    for (key, points) in [("grid.topography", &surfaces.topography), ("grid.seafloor", &surfaces.seafloor)] {
        if !table.has_y && points.as_ref().is_some_and(|points| points.positions.iter().any(|point| point[Y] != 0.0)) {
            let problem =
                "its points have a y, but the picks have none; give two columns: x along the line, and height";
            return Err(Error::setting(key, problem));
        }
    }
    // The second axis of a plan view's grid files is y, which is read as a depth is: with no change of sign.
    let is_map = settings.grid.plane == Some(Plane::Horizontal);
    let of_models =
        InputSettings { vertical: if is_map { Some(Vertical::Depth) } else { input.vertical }, ..input.clone() };
    let of_mask = InputSettings { velocity_unit: Some(VelocityUnit::MetresPerSecond), ..of_models.clone() };
    // Beside a column of zeros, a well needs no y.
    let has_y = table.rows.iter().any(|row| row.source[Y].abs() > 0.0 || row.receiver[Y].abs() > 0.0);
    let site = wells::Site { input: &input, has_y, map: map.as_ref() };
    let (contacts, logs) = (settings.wells.contacts.as_deref(), settings.wells.logs.as_deref());
    let in_sense = |points: Option<points::Points>| points.map(|points| points.in_sense(table.vertical));
    let files = Attachments {
        start: load("prior.start", settings.prior.start_file(), |path| grid(path, &of_models))?,
        truth: load("validate.truth", settings.validate.truth.as_deref(), |path| grid(path, &of_models))?,
        mask: load("grid.mask", of_grid.mask.as_deref(), |path| grid(path, &of_mask))?,
        particles: load("solver.initial", settings.solver.initial.as_deref(), particles)?.unwrap_or_default(),
        topography: in_sense(surfaces.topography).unwrap_or(topography),
        seafloor: in_sense(surfaces.seafloor).unwrap_or_default(),
        contacts: load("wells.contacts", contacts, |path| wells::contacts(path, site, &mut notes))?.unwrap_or_default(),
        logs: load("wells.logs", logs, |path| wells::logs(path, site, &mut notes))?.unwrap_or_default(),
    };
    // tomo2d is a marine format, so there the geometry alone is evidence enough of water.
    let is_marine = || Survey::new(&table, &settings).is_ok_and(|survey| ocean_bottom_instruments(&survey).is_some());
    if format == PickFormat::Tomo2d && settings.grid.seafloor.is_none() && is_marine() {
        settings.grid.seafloor = Some(SEAFLOOR_FROM_INSTRUMENTS.into());
        notes.push("Taken as an ocean-bottom survey; --set grid.seafloor=none if there is no water.".into());
    }
    settings.picks = Some(name.clone());
    settings.keep_file_names();
    Ok(Job { name, picks: table, settings, files, notes, warnings })
}

/// A RAYINVR model that is the start or the truth, if nothing else gives the depths that its pick file lacks.
fn model_with_ground(Settings { input, grid, prior, validate, .. }: &Settings) -> Option<String> {
    let ends = [(input.source_depth, &input.sources), (input.receiver_depth, &input.receivers)];
    let is_lacking = grid.topography.is_none() && ends.iter().any(|(depth, list)| depth.is_none() && list.is_none());
    let is_layers = |path: &&str| is_lacking && !matches!(Layers::open(Path::new(path)), Ok(None));
    [prior.start_file(), validate.truth.as_deref()].into_iter().flatten().find(is_layers).map(String::from)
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
