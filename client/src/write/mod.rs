//! Everything that is made from an `Outcome`: the result folder, the report and exports.

pub mod arrays;
pub mod ensemble;
pub mod events;
pub mod export;
pub mod figure;
mod folder;
pub mod globe;
mod ground;
mod lists;
mod netcdf;
mod quakeml;
pub mod recovery;
pub mod report;
mod rerun;
pub mod statics;
mod summary;
pub mod table;
mod typical;
pub mod units;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use steinray_common::archive::RESULT;
use steinray_common::dataset::Dataset;
use steinray_common::outcome::Outcome;
use steinray_common::structure::Structure;
use steinray_common::{Error, Result};

pub use folder::{ours, prepare};
pub use lists::sensors;
pub use rerun::INITIAL;
pub use summary::describe;

pub const ENSEMBLE: &str = "ensemble.bin";

/// Writes the result folder. Whatever was there stays whole until every new file is on disk.
pub fn result(out: &Path, outcome: &Outcome) -> Result<()> {
    folder::replace(out, |stage| {
        let statistics = outcome.statistics();
        RESULT.save(outcome, &stage.join(ENSEMBLE))?;
        let dataset = Dataset::of(outcome, &statistics);
        netcdf::result(&stage.join("result.nc"), &dataset)?;
        lists::write(stage, &dataset)?;
        rerun::write(stage, &outcome.job)?;
        let ensemble = ensemble::Ensemble::new(outcome, statistics);
        text(&stage.join(report::FILE), &report::Report::new(&ensemble).html())?;
        summary::write(stage, outcome)
    })
}

/// Reads a result folder back.
pub fn load(result: &Path) -> Result<Outcome> {
    let path = result.join(ENSEMBLE);
    if !path.exists() {
        return Err(Error::input(format!(
            "{}: not a result folder, as it holds no {ENSEMBLE}; name the folder that `invert` or `fetch` wrote",
            result.display()
        )));
    }
    let outcome: Outcome = RESULT.load(&path)?;
    let nodes = outcome.domain.model_grid().count();
    let fits = |Structure { family, interfaces, .. }: &Structure| {
        outcome.families.get(*family).is_some_and(|family| family.interfaces == interfaces.len())
            && interfaces.iter().all(|interface| interface.depth.len() == outcome.domain.model_grid().columns())
    };
    let (survey, first) = (&outcome.survey, outcome.structures.first());
    let has_network = |Structure { vp_vs, shear_delays, hypocentres, .. }: &Structure| {
        [0, nodes].contains(&vp_vs.len())
            && [0, survey.receivers.len()].contains(&shear_delays.len())
            && hypocentres.len() == survey.events.len()
            && first.is_some_and(|it| (it.vp_vs.len(), it.shear_delays.len()) == (vp_vs.len(), shear_delays.len()))
    };
    let whole = outcome.fit.len() == outcome.survey.picks.len()
        && [outcome.start.len(), outcome.coverage.len()] == [nodes; 2]
        && outcome.particles.iter().all(|particle| particle.velocity.len() == nodes)
        && [0, outcome.particles.len()].contains(&outcome.structures.len())
        && outcome.structures.iter().all(fits)
        && outcome.structures.iter().all(has_network)
        && [0, survey.picks.len()].contains(&survey.phases.len())
        && survey.events.len() <= first.map_or(0, |_| survey.sources.len())
        && survey.events.iter().all(|&earthquake| earthquake < outcome.job.picks.earthquakes.len());
    if !whole || outcome.particles.is_empty() {
        return Err(Error::Damaged(format!("{}: its arrays do not fit its grid; run the job again", path.display())));
    }
    Ok(outcome)
}

/// Creates a file through a buffer, and reports a failure of the last write too.
pub fn file(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> std::io::Result<()>) -> Result<()> {
    let write = || {
        let mut writer = BufWriter::with_capacity(1 << 16, File::create(path)?);
        fill(&mut writer)?;
        writer.flush()
    };
    write().map_err(Error::io(path))
}

pub fn text(path: &Path, text: &str) -> Result<()> {
    file(path, |writer| writer.write_all(text.as_bytes()))
}
