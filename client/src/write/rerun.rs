//! The resolved job and all of its inputs, so that a result folder alone runs again to the same bits.

use std::collections::BTreeSet;
use std::path::Path;

use steinray_common::Result;
use steinray_common::archive::Format;
use steinray_common::job::{Field, Job};
use steinray_common::layers::Layer;
use steinray_common::picks::{Earthquake, PickRow, PickTable};
use steinray_common::settings::{InputSettings, JOB_VERSION, List, Start};
use steinray_common::survey::{Frame, Phase};
use steinray_common::wells::Contact;

use super::table::{self, Cell};
use super::{arrays, netcdf};

/// A `Vec<Field>`: the particles that a job started from.
pub const INITIAL: Format = Format { tag: *b"init", version: 1 };

const PICKS: &str = "picks.csv";

const CATALOGUE: &str = "catalogue.csv";

pub fn write<'a>(folder: &Path, job: &'a Job) -> Result<()> {
    let (picks, files) = (&job.picks, &job.files);
    let cells = |(index, row): (usize, &'a PickRow)| {
        let names = table::labels(picks).map(|(_, names)| Cell::Text(&names[index]));
        (row, [Cell::Number(row.valid.into())].into_iter().chain(names).collect())
    };
    let columns: Vec<&str> = ["valid"].into_iter().chain(table::labels(picks).map(|(name, _)| name)).collect();
    table::picks(&folder.join(PICKS), picks, &columns, picks.rows.iter().enumerate().map(cells))?;

    let grid = |stem: &str, field: &Option<Field>| field.as_ref().map(|field| grid(folder, stem, field)).transpose();
    let surface = |name: &str, points: &[[f64; 3]]| {
        let rows = points.iter().map(|&point| table::numbers(table::position(picks, point)));
        let write = || table::write(&folder.join(name), &table::position_header(picks, ""), rows).map(|()| name.into());
        (!points.is_empty()).then(write).transpose()
    };
    let mut settings = job.settings.clone();
    settings.version = Some(JOB_VERSION);
    settings.picks = Some(PICKS.into());
    let events = catalogue(folder, picks)?;
    settings.input = InputSettings { events, phases: first_arrivals(job), ..settings.input.for_contract_table() };
    settings.grid.topography = surface("topography.csv", &files.topography)?;
    settings.grid.seafloor = surface("seafloor.csv", &files.seafloor)?.or(settings.grid.seafloor);
    let numbered = |contact: &Contact| contact.interface.map_or(f64::NAN, |number| number as f64);
    let contacts = files.contacts.iter().map(|c| (c.place, [c.depth, c.error.unwrap_or(f64::NAN), numbered(c)]));
    let logs = files.logs.iter().map(|log| (log.place, [log.depth, log.velocity, log.error.unwrap_or(f64::NAN)]));
    settings.wells.contacts = wells(folder, "contacts.csv", picks, ["depth", "error", "interface"], contacts)?;
    settings.wells.logs = wells(folder, "logs.csv", picks, ["depth", "velocity", "error"], logs)?;
    settings.grid.mask = grid("mask", &files.mask)?;
    settings.validate.truth = grid("truth", &files.truth)?;
    settings.prior.start = grid("start", &files.start)?.map(Start::Named).or(settings.prior.start);
    settings.solver.initial = (!files.particles.is_empty()).then(|| "initial.bin".into());
    if let Some(name) = &settings.solver.initial {
        INITIAL.save(&files.particles, &folder.join(name))?;
    }
    let heading = "# Every setting as resolved. Inverting this file gives the same result again.";
    super::text(&folder.join("job.toml"), &format!("{heading}\n{}", settings.to_toml()))
}

/// The codes of the first arrivals, which a table whose phases are all numbers must be told.
fn first_arrivals(Job { picks, settings, .. }: &Job) -> Option<List<i64>> {
    let codes: Vec<i64> =
        picks.phases.iter().map(|code| code.parse().ok().filter(|&code| code >= 0)).collect::<Option<_>>()?;
    let is_first =
        |&row: &usize| picks.rows[row].valid && Phase::of(picks.phase(row), &settings.input, false) == Phase::First;
    let first: BTreeSet<i64> = (0..codes.len()).filter(is_first).map(|row| codes[row]).collect();
    (!first.is_empty()).then(|| List::Many(first.into_iter().collect()))
}

/// Writes which events are earthquakes, and returns the file's name, if any is. Times are in seconds since 1970, since
/// a date would round them.
fn catalogue(folder: &Path, picks: &PickTable) -> Result<Option<String>> {
    let rows = picks.earthquakes.iter().map(|Earthquake { name, time, magnitude }| {
        vec![Cell::Number(*time), Cell::Text(name), Cell::Number(magnitude.unwrap_or(f64::NAN))]
    });
    let write =
        || table::write(&folder.join(CATALOGUE), &["time", "event", "magnitude"], rows).map(|()| CATALOGUE.into());
    (!picks.earthquakes.is_empty()).then(write).transpose()
}

/// Writes a table of places and their `columns`, and returns the file's name, if there is a row.
fn wells(
    folder: &Path,
    name: &str,
    picks: &PickTable,
    columns: [&str; 3],
    rows: impl ExactSizeIterator<Item = ([f64; 2], [f64; 3])>,
) -> Result<Option<String>> {
    if rows.len() == 0 {
        return Ok(None);
    }
    let axes = 1 + usize::from(picks.has_y);
    let rows = rows.map(|(place, values)| table::numbers(place.into_iter().take(axes).chain(values)));
    table::write(&folder.join(name), &[&["x", "y"][..axes], &columns].concat(), rows)?;
    Ok(Some(name.into()))
}

/// Writes a field in the format that keeps it located or not, and returns the file's name.
fn grid(folder: &Path, stem: &str, field: &Field) -> Result<String> {
    let name = format!("{stem}.{}", if field.located { "nc" } else { "npy" });
    if field.located {
        let layer = Layer { name: "velocity", meaning: "as given", units: "m s-1", values: field.values.clone() };
        netcdf::grid(&folder.join(&name), field.grid, Frame::default(), &[layer])?;
    } else {
        arrays::npy(&folder.join(&name), &field.grid, &field.values)?;
    }
    Ok(name)
}
