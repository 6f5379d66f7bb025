//! What can be decided about a job from its picks alone, before any traveltime is solved for.

use steinray_common::domain::Domain;
use steinray_common::job::Job;
use steinray_common::survey::Survey;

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
    /// What was assumed, a sentence each.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}
