//! What can be decided about a job from its picks alone, before any traveltime is solved for.

mod fields;
mod gradient;
mod layout;
mod map;
mod memory;
mod notes;
mod quality;
mod terrain;
#[cfg(test)]
mod tests;

use steinray_common::domain::Domain;
use steinray_common::job::Job;
use steinray_common::settings::{JOB_VERSION, Start};
use steinray_common::survey::Survey;
use steinray_common::{Error, Result};

use fields::Sampler;
use gradient::Gradient;
use layout::Layout;
pub(crate) use memory::DEFAULT_PARTICLES;
pub use memory::{MemoryEstimate, estimate_memory, machine_memory};
pub use notes::dropped_lines;
pub use quality::{Quality, SuspectShot};
use terrain::Terrain;
pub use terrain::{check_sensors, ground, ocean_bottom_instruments};

#[derive(Clone, Debug)]
pub struct Plan {
    /// With `grid.*`, `prior.start` and `prior.velocity_range` filled in, so that planning it again gives this plan.
    pub job: Job,
    pub survey: Survey,
    pub domain: Domain,
    /// The start velocity at each model node, within `velocity_range` wherever it is free.
    pub start: Vec<f64>,
    pub velocity_range: [f64; 2],
    /// The true velocity at each model node, if given.
    pub truth: Option<Vec<f64>>,
    /// The velocities of an earlier result's particles on the model grid, if given.
    pub initial: Vec<Vec<f64>>,
    pub quality: Quality,
    /// What was assumed, a sentence each.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// The part of a plan that needs no array the size of the model.
struct Outline {
    survey: Survey,
    terrain: Terrain,
    /// The gradient that best explains the picks, whatever the start model is.
    fitted: Gradient,
    layout: Layout,
}

impl Outline {
    fn new(job: &Job) -> Result<Self> {
        job.settings.validate()?;
        fields::check_attachments(job)?;
        let survey = Survey::new(&job.picks, &job.settings).map_err(|error| in_job(job, error))?;
        let terrain = Terrain::new(job, &survey)?;
        let fitted = if survey.is_map() { map::uniform(&survey) } else { Gradient::fit(&survey, &terrain) };
        let of_map = survey.is_map().then(|| map::with_grid(job, &survey)).transpose()?;
        let layout = Layout::new(of_map.as_ref().unwrap_or(job), &survey, &terrain, fitted)?;
        Ok(Self { survey, terrain, fitted, layout })
    }
}

/// Names the job in an error about its picks.
fn in_job(job: &Job, error: Error) -> Error {
    match error {
        Error::Input(problem) if !job.name.is_empty() => Error::Input(format!("{}: {problem}", job.name)),
        other => other,
    }
}

impl Plan {
    /// Validates the job and makes every choice that needs no solve.
    pub fn new(mut job: Job) -> Result<Self> {
        let outline = Outline::new(&job)?;
        MemoryEstimate::of(&job, &outline).check(outline.layout.nodes)?;
        let Outline { survey, terrain, fitted, layout } = outline;
        let grid = layout.grid();
        let ground = terrain.ground_on(&grid);
        let mut domain = Domain { layered: layout.layered, refine: layout.refine, ground, ..Domain::boxed(grid) };
        terrain::check_rows(&survey, &domain, Some(&job.picks)).map_err(|error| in_job(&job, error))?;

        let sampler = Sampler::new(&survey, &terrain, &domain);
        let (start_setting, mut start) = sampler.start(&job, fitted)?;
        let velocity_range = job.settings.prior.velocity_range.unwrap_or_else(|| {
            let is_fitted = start_setting == fitted.setting();
            fitted.velocity_range(&survey, if is_fitted { &[] } else { &start })
        });
        let fixed = sampler.hold_and_clip(&job, &mut start, velocity_range)?;
        let truth = job.files.truth.as_ref().map(|field| sampler.velocities("validate.truth", field)).transpose()?;
        let particles = job.files.particles.iter();
        let initial = particles.map(|field| sampler.velocities("solver.initial", field)).collect::<Result<_>>()?;
        domain.fixed = fixed;
        map::enclose(&job, &survey, &mut domain, &mut start, velocity_range[0])?;

        let quality = Quality::new(&survey, &terrain, fitted);
        let (notes, warnings) = (job.notes.clone(), Vec::new());
        let was_fitted = job.files.start.is_none() && !matches!(job.settings.prior.start, Some(Start::Gradient { .. }));
        let settings = &mut job.settings;
        settings.version = Some(JOB_VERSION);
        layout.resolve(&mut settings.grid, survey.frame.vertical);
        settings.grid.water_velocity = terrain.water.as_ref().map(|water| water.velocity);
        settings.prior.start = Some(start_setting);
        settings.prior.velocity_range = Some(velocity_range);
        let mut plan = Self { job, survey, domain, start, velocity_range, truth, initial, quality, notes, warnings };
        plan.explain(&terrain, was_fitted);
        Ok(plan)
    }
}
