//! What can be decided about a job from its picks alone, before any traveltime is solved for.

mod fields;
mod gradient;
mod ground;
mod holdout;
mod layout;
mod map;
mod memory;
mod notes;
mod quality;
mod strata;
mod terrain;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use steinray_common::domain::Domain;
use steinray_common::job::Job;
use steinray_common::settings::{Interfaces, JOB_VERSION, Start};
use steinray_common::survey::{Pick, Survey};
use steinray_common::{Error, Result};

use crate::model::Site;
use fields::Sampler;
use gradient::Gradient;
use layout::Layout;
pub(crate) use memory::DEFAULT_PARTICLES;
pub use memory::{MemoryEstimate, estimate_memory, machine_memory};
pub use notes::dropped_lines;
pub use quality::{Quality, SuspectShot};
use strata::Sounding;
pub(crate) use strata::{Strata, Trend};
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
    /// For each of the survey's picks: whether `validate.holdout` withholds it.
    pub(crate) withheld: Vec<bool>,
    /// Flat layers fitted to the picks, with no interface, one, and so on. Empty unless the job is of layered ground.
    pub(crate) strata: Vec<Strata>,
    /// The depth of the ground, or of the seafloor, at each column of `domain.grid`.
    datum: Vec<f64>,
    /// Rays cross the ground between buried sensors, rather than diving from its surface.
    pub(crate) is_buried: bool,
    memory: MemoryEstimate,
}

/// The part of a plan that needs no array the size of the model.
struct Outline {
    survey: Survey,
    terrain: Terrain,
    /// The gradient that best explains the picks, whatever the start model is.
    fitted: Gradient,
    layout: Layout,
    withheld: Vec<bool>,
    /// The survey without the withheld picks, whose times must shape nothing.
    training: Survey,
    interfaces: Option<Interfaces>,
    strata: Vec<Strata>,
    is_buried: bool,
}

impl Outline {
    fn new(job: &Job) -> Result<Self> {
        job.settings.validate()?;
        fields::check_attachments(job)?;
        let survey = Survey::new(&job.picks, &job.settings).map_err(|error| in_job(job, error))?;
        let terrain = Terrain::new(job, &survey)?;
        let withheld = holdout::withheld(&survey, &job.settings)?;
        let training = holdout::without(&survey, &withheld);
        let fitted = if survey.is_map() { map::uniform(&training) } else { Gradient::fit(&training, &terrain) };
        let interfaces = ground::interfaces(job, &survey)?;
        let (mut strata, mut is_buried) = (Vec::new(), false);
        if interfaces.is_some() {
            let sounding = Sounding::new(training.picks.iter().map(gradient::paths(&training, &terrain)), fitted);
            strata.extend((0..=Interfaces::MOST).map(|count| sounding.fit(count, fitted)));
            is_buried = sounding.is_buried();
        }
        let of_map = survey.is_map().then(|| map::with_grid(job, &survey)).transpose()?;
        let layout = Layout::new(
            of_map.as_ref().unwrap_or(job),
            &survey,
            &terrain,
            fitted,
            if is_buried { &[] } else { &strata },
        )?;
        Ok(Self { survey, terrain, fitted, layout, withheld, training, interfaces, strata, is_buried })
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
        let memory = MemoryEstimate::of(&job, &outline);
        memory.check(outline.layout.nodes)?;
        let Outline { survey, terrain, fitted, layout, withheld, training, interfaces, strata, is_buried } = outline;
        let grid = layout.grid();
        let ground = terrain.ground_on(&grid);
        let mut domain = Domain { layered: layout.layered, refine: layout.refine, ground, ..Domain::boxed(grid) };
        terrain::check_rows(&survey, &domain, Some(&job.picks)).map_err(|error| in_job(&job, error))?;

        let sampler = Sampler::new(&survey, &terrain, &domain);
        let (start_setting, mut start) = sampler.start(&job, fitted)?;
        let velocity_range = job.settings.prior.velocity_range.unwrap_or_else(|| {
            let is_fitted = start_setting == fitted.setting();
            let given = if is_fitted { Strata::extreme_velocities(&strata) } else { start.clone() };
            fitted.velocity_range(&training, &given)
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
        if interfaces.is_some() {
            settings.prior.bodies.get_or_insert(interfaces == Some(Interfaces::AUTO) && !domain.layered);
            settings.prior.interfaces = interfaces;
        } else {
            settings.prior.interfaces = None;
        }
        let datum = (0..grid.columns()).map(|column| terrain.datum(grid.position(column))).collect();
        settings.prior.start = Some(start_setting);
        settings.prior.velocity_range = Some(velocity_range);
        let mut plan = Self {
            job,
            survey,
            domain,
            start,
            velocity_range,
            truth,
            initial,
            quality,
            notes,
            warnings,
            withheld,
            strata,
            datum,
            is_buried,
            memory,
        };
        plan.check_wells()?;
        plan.explain(&terrain, was_fitted);
        Ok(plan)
    }

    /// What `estimate_memory` says of the job.
    pub fn memory(&self) -> MemoryEstimate {
        self.memory
    }

    /// The picks that are not withheld.
    pub(crate) fn fitted_picks(&self) -> impl Iterator<Item = &Pick> + Clone {
        self.survey.picks.iter().zip(&self.withheld).filter(|(_, withheld)| !**withheld).map(|(pick, _)| pick)
    }

    pub(crate) fn site(&self) -> Arc<Site> {
        let highest = || vec![self.datum.iter().copied().fold(f64::INFINITY, f64::min)];
        let datum = if self.domain.layered { highest() } else { self.datum.clone() };
        Arc::new(Site::new(self.domain.model_grid(), datum, self.is_buried))
    }
}
