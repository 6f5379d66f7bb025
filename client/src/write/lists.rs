//! The tables of a result folder: the fit, the diagnostics, the delays, the picks that were set aside, and
//! the interfaces and units.

use std::path::Path;

use steinray_common::Result;
use steinray_common::dataset::{Dataset, Table};
use steinray_common::dense::mean_and_std;
use steinray_common::outcome::{Fit, Outcome};

use super::events;
use super::export::csv::surfaces;
use super::globe::{self, Globe};
use super::table::{self, Cell, numbers};

/// Writes each table that has something to hold.
pub fn write(folder: &Path, dataset: &Dataset) -> Result<()> {
    let outcome = dataset.outcome;
    fit(&folder.join("fit.csv"), outcome, |_| true)?;
    diagnostics(&folder.join("diagnostics.csv"), outcome)?;
    if outcome.fit.iter().any(Fit::is_distrusted) {
        fit(&folder.join("distrusted.csv"), outcome, Fit::is_distrusted)?;
    }
    if !outcome.survey.dropped.is_empty() {
        dropped(&folder.join("dropped.csv"), outcome)?;
    }
    if outcome.particles.iter().all(|particle| !particle.delays.is_empty()) {
        delays(&folder.join("delays.csv"), outcome)?;
    }
    if !dataset.surfaces.is_empty() {
        surfaces(&folder.join("interfaces.csv"), dataset)?;
    }
    dataset.tables.iter().try_for_each(|whole @ Table { name, columns, .. }| {
        if *name == events::TABLE {
            return events::write(folder, outcome, whole);
        }
        let rows = (0..columns[0].values.len()).map(|row| numbers(columns.iter().map(|column| column.values[row])));
        let header: Vec<&str> = columns.iter().map(|column| column.name).collect();
        table::write(&folder.join(name).with_extension("csv"), &header, rows)
    })
}

fn fit(path: &Path, outcome: &Outcome, keep: impl Fn(&Fit) -> bool) -> Result<()> {
    let columns = ["observed", "predicted", "residual", "predicted_std", "sigma", "trust", "withheld", "input_line"];
    let rows = outcome.survey.picks.iter().zip(&outcome.fit).filter(|(_, fit)| keep(fit)).map(|(pick, fit)| {
        let Fit { predicted, predicted_std, sigma, trust, withheld } = *fit;
        let (residual, line) = (pick.time - predicted, outcome.job.picks.rows[pick.row].line);
        (pick.row, numbers([pick.time, predicted, residual, predicted_std, sigma, trust, withheld.into(), line.into()]))
    });
    picks(path, outcome, &columns, rows)
}

fn dropped(path: &Path, outcome: &Outcome) -> Result<()> {
    let rows = outcome.survey.dropped.iter().map(|dropped| {
        (dropped.row, vec![Cell::Number(outcome.job.picks.rows[dropped.row].line.into()), Cell::Text(&dropped.reason)])
    });
    picks(path, outcome, &["input_line", "reason"], rows)
}

/// Writes some of the job's rows, by index, with further `columns`. After those come the row's file if there are
/// several, its ends in degrees if the survey is on the globe, and its phase, event and station if it has them.
fn picks<'a>(
    path: &Path,
    outcome: &'a Outcome,
    columns: &[&str],
    rows: impl Iterator<Item = (usize, Vec<Cell<'a>>)>,
) -> Result<()> {
    let (picks, globe, mut columns) = (&outcome.job.picks, Globe::of(outcome), columns.to_vec());
    columns.extend((!picks.files.is_empty()).then_some("input_file"));
    columns.extend(
        globe.iter().flat_map(|_| ["source_longitude", "source_latitude", "receiver_longitude", "receiver_latitude"]),
    );
    columns.extend(table::labels(picks).map(|(name, _)| name));
    let rows = rows.map(|(index, mut cells)| {
        let row = &picks.rows[index];
        cells.extend((!picks.files.is_empty()).then(|| Cell::Text(picks.file(index).unwrap_or_default())));
        cells
            .extend(numbers([row.source, row.receiver].into_iter().flat_map(|end| globe::values(globe.as_ref(), end))));
        cells.extend(table::labels(picks).map(|(_, names)| Cell::Text(&names[index])));
        (row, cells)
    });
    table::picks(path, picks, &columns, rows)
}

/// The sources and then the receivers: each one's kind, and its position as the user gave it.
pub fn sensors(outcome: &Outcome) -> Vec<(&'static str, [f64; 3])> {
    let (survey, picks) = (&outcome.survey, &outcome.job.picks);
    // A projected line moves its sensors, so each takes its position from a row that names it.
    let mut sensors = vec![("", [f64::NAN; 3]); survey.sources.len() + survey.receivers.len()];
    for pick in survey.picks.iter().rev() {
        sensors[pick.source] = ("source", picks.rows[pick.row].source);
        sensors[survey.sources.len() + pick.receiver] = ("receiver", picks.rows[pick.row].receiver);
    }
    sensors
}

fn delays(path: &Path, outcome: &Outcome) -> Result<()> {
    let (sensors, Outcome { survey, structures, .. }, picks) = (sensors(outcome), outcome, &outcome.job.picks);
    let mut stations = vec![""; sensors.len()];
    for pick in survey.picks.iter().rev() {
        stations[survey.sources.len() + pick.receiver] = picks.station(pick.row).unwrap_or_default();
    }
    let has_shear = !structures.is_empty() && structures.iter().all(|each| !each.shear_delays.is_empty());
    let mut header = [vec!["kind".into()], table::position_header(picks, "")].concat();
    header.extend(["delay", "delay_std"].map(String::from));
    header.extend(["s_delay", "s_delay_std"].map(String::from).into_iter().filter(|_| has_shear));
    header.extend((!picks.stations.is_empty()).then(|| "station".into()));
    // An earthquake has an origin time instead of a delay.
    let rows = sensors.iter().enumerate().skip(survey.events.len()).map(|(index, &(kind, position))| {
        let (mean, std) = mean_and_std(outcome.particles.iter().map(|particle| particle.delays[index]));
        let mut cells = [vec![Cell::Text(kind)], numbers(table::position(picks, position).chain([mean, std]))].concat();
        if has_shear {
            let of_receiver = |receiver: usize| mean_and_std(structures.iter().map(|each| each.shear_delays[receiver]));
            let (mean, std) = index.checked_sub(survey.sources.len()).map_or((mean, std), of_receiver);
            cells.extend(numbers([mean, std]));
        }
        cells.extend((!picks.stations.is_empty()).then_some(Cell::Text(stations[index])));
        cells
    });
    table::write(path, &header, rows)
}

/// A row for each iteration and particle. The later columns describe the ensemble, so they repeat.
fn diagnostics(path: &Path, outcome: &Outcome) -> Result<()> {
    let header = "stage iteration particle relative_residual chi2 multiplier_norm primal_residual dual_residual \
                  model_error ensemble_rms ensemble_chi2 ensemble_model_error spread bandwidth penalty_min \
                  penalty_median penalty_max";
    let rows = outcome.history.iter().flat_map(|step| {
        step.particles.iter().enumerate().map(move |(index, own)| {
            let [error, mean_error] = [own.model_error, step.model_error].map(|error| error.unwrap_or(f64::NAN));
            [
                vec![Cell::Text(&step.stage)],
                numbers([step.iteration as f64, index as f64, own.relative_residual, own.chi2, own.multiplier_norm]),
                numbers([own.primal_residual, own.dual_residual, error]),
                numbers([step.rms, step.chi2, mean_error, step.spread, step.bandwidth]),
                numbers(step.penalty),
            ]
            .concat()
        })
    });
    table::write(path, &header.split(' ').collect::<Vec<_>>(), rows)
}
