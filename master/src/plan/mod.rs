//! What can be decided about a job from its picks alone, before any traveltime is solved for.

mod fields;
mod gradient;
mod ground;
mod holdout;
mod later;
mod layout;
mod map;
mod memory;
mod network;
mod notes;
mod outline;
mod quality;
mod setting;
mod strata;
mod terrain;
#[cfg(test)]
mod tests;

use steinray_common::domain::Domain;
use steinray_common::grid::{X, Y, Z};
use steinray_common::job::Job;
use steinray_common::settings::{Interfaces, JOB_VERSION, Start};
use steinray_common::survey::{Pick, Survey, bounds};
use steinray_common::words::significant;
use steinray_common::{Error, Result};
use steinray_model::ground::{Lighting, Strata};

use fields::Sampler;
pub(crate) use memory::DEFAULT_PARTICLES;
pub use memory::{MemoryEstimate, estimate_memory, machine_memory};
pub use notes::dropped_lines;
use outline::Outline;
pub use quality::{Quality, SuspectShot};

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
    /// Flat layers fitted to the picks, for each number of interfaces in turn. Empty unless the job is of layered ground.
    pub(crate) strata: Vec<Strata>,
    /// The depth of the ground, or of the seafloor, at each column of `domain.grid`.
    datum: Vec<f64>,
    pub(crate) lighting: Lighting,
    /// With S picks: the typical Vp/Vs.
    vp_vs: Option<f64>,
    /// For each earthquake: the origin time that goes with its place in `survey.sources`.
    origins: Vec<f64>,
    memory: MemoryEstimate,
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
        let Outline {
            mut survey, terrain, fitted, layout, withheld, interfaces, strata, lighting, vp_vs, origins, ..
        } = outline;
        let grid = layout.grid();
        let ground = terrain.ground_on(&grid);
        let mut domain = Domain { layered: layout.layered, refine: layout.refine, ground, ..Domain::boxed(grid) };
        for event in &mut survey.sources[..origins.len()] {
            *event = [X, Y, Z].map(|k| event[k].max(grid.origin[k]).min(grid.coordinate(k, grid.nodes[k] - 1)));
            event[Z] = event[Z].max(domain.ground_at(*event));
        }
        terrain::check_rows(&survey, &domain, Some(&job.picks)).map_err(|error| in_job(&job, error))?;

        let sampler = Sampler::new(&survey, &terrain, &domain, fitted);
        let (start_setting, mut start) = sampler.start(&job, fitted)?;
        let velocity_range = job.settings.prior.velocity_range.unwrap_or_else(|| {
            let is_fitted = start_setting == fitted.setting();
            let given = if is_fitted { &outline.extremes } else { &start };
            let [slowest, fastest] = bounds(given.iter().copied().filter(|&velocity| velocity > 0.0));
            let [low, high] = outline.velocity_range;
            [low.min(0.8 * slowest), high.max(1.2 * fastest)].map(|velocity| significant(velocity, 2))
        });
        let fixed = sampler.hold_and_clip(&job, &mut start, velocity_range)?;
        let truth = job.files.truth.as_ref().map(|field| sampler.velocities("validate.truth", field)).transpose()?;
        let particles = job.files.particles.iter();
        let initial = particles.map(|field| sampler.velocities("solver.initial", field)).collect::<Result<_>>()?;
        domain.fixed = fixed;
        map::enclose(&job, &survey, &mut domain, &mut start, velocity_range[0])?;

        let is_plain = survey.phases.is_empty() && origins.is_empty();
        let quality = if is_plain { Quality::new(&survey, &terrain, fitted) } else { Quality::default() };
        let (notes, warnings) = (job.notes.clone(), Vec::new());
        let was_fitted = job.files.start.is_none() && !matches!(job.settings.prior.start, Some(Start::Gradient { .. }));
        let settings = &mut job.settings;
        settings.version = Some(JOB_VERSION);
        layout.resolve(&mut settings.grid, survey.frame.vertical);
        settings.grid.water_velocity = terrain.water.as_ref().map(|water| water.velocity);
        settings.input.shear = outline.tells_shear.then_some(true).or(settings.input.shear);
        // An event's place is unknown, so its times are solved from the stations.
        settings.solver.swap = (!origins.is_empty()).then_some(true).or(settings.solver.swap);
        if interfaces.is_some() {
            settings
                .prior
                .bodies
                .get_or_insert(interfaces == Some(Interfaces::AUTO) && !domain.layered && !later::has_later(&survey));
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
            lighting,
            vp_vs,
            origins,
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
}
