//! Slow ground that first arrivals cannot show, because rays go round it or never turn in it.
//!
//! The picks bound it from one side only, and a particle that drew it would spoil the mean without being any likelier.
//! So the particles leave it out, and the intervals allow for it here.

use crate::dataset::{ground, neighbourhood_mean};
use crate::grid::{Point, Z};
use crate::outcome::Outcome;
use crate::structure::{Bodies, Structure};
use crate::survey::{Phase, bounds};

/// A hidden bed may begin this share of the way down a unit, and have this much more log slowness.
const BED_ONSET: f64 = 0.35;
pub(crate) const BED_SLOWNESS: f64 = 0.5;

/// Below the rays, the ground may have this much more log slowness than the particles give it.
const SHADOW_SLOWNESS: f64 = 0.7;

/// The rays of a column end where all but this share of their length lies above.
const STRAY_RAYS: f32 = 0.002;

/// The shadow is complete this share of their depth further down.
const SHADOW_ONSET: f64 = 0.3;

/// A node is in a fast body if it has this share of the body's velocity.
const IN_BODY: f64 = 0.8;

/// A body's edge is blurred. It goes on upwards while each row has less than this share of the velocity below it.
const IN_EDGE: f64 = 0.95;

/// The rows of a body that the waves along its top do show.
const SEEN_ROWS: f64 = 2.0;

/// Where a unit could hide a slow bed, as levels of the grid's z. The bed would delay every head wave as much as a
/// deeper interface does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HiddenBed {
    pub top: f64,
    /// The interface below the unit: with that bed, and as the particle has it.
    pub raised: f64,
    pub interface: f64,
}

pub struct Unseen<'a> {
    outcome: &'a Outcome,
    /// At each column: the z of the ground or of the seafloor.
    surface: Vec<f64>,
    /// The depth below that to which sensors or logs in wells have seen the ground.
    drilled: f64,
    /// The number of the deepest reflector. Its waves cross every unit above it.
    reflector: usize,
}

impl<'a> Unseen<'a> {
    pub fn new(outcome: &'a Outcome) -> Self {
        let (domain, grid) = (&outcome.domain, outcome.domain.model_grid());
        let surface = |column: usize| {
            let mut nodes = (column..grid.count()).step_by(grid.columns());
            let held = nodes.by_ref().take_while(|&node| domain.is_air(node) || domain.is_fixed(node));
            let water = held.filter(|&node| domain.is_fixed(node)).last();
            water.map_or(ground(outcome, grid.position(column)), |node| grid.position(node)[Z])
        };
        let surface: Vec<f64> = (0..grid.columns()).map(surface).collect();
        let burials = outcome.survey.sensors().map(|sensor| sensor[Z] - on_map(outcome, &surface, sensor));
        let [_, drilled] = bounds(burials.chain(outcome.job.files.logs.iter().map(|sample| sample.depth)));
        let reflector = |phase: &Phase| if let Phase::Reflected(number) = *phase { number } else { 0 };
        Self { outcome, surface, drilled, reflector: outcome.survey.phases.iter().map(reflector).max().unwrap_or(0) }
    }

    /// Above a particle's interface with this index, at `place`. `None` where other data rule it out.
    pub fn bed(&self, structure: &Structure, index: usize, place: Point) -> Option<HiddenBed> {
        let is_met = |number: Option<usize>| number.map_or(structure.bedrock == Some(index), |n| n == index + 1);
        if index < self.reflector || self.outcome.job.files.contacts.iter().any(|contact| is_met(contact.interface)) {
            return None;
        }
        let (level, surface) =
            (|k: usize| structure.interfaces[k].level(self.outcome, place), on_map(self.outcome, &self.surface, place));
        let (above, interface) = (index.checked_sub(1).map_or(surface, level), level(index));
        let top = (above + BED_ONSET * (interface - above)).max(surface + self.drilled);
        (top < interface).then(|| HiddenBed { top, raised: top + (interface - top) * (-BED_SLOWNESS).exp(), interface })
    }

    /// Waves run along the top of a fast body, and do not show where it ends. If a particle has one in this column: the z
    /// below which it may have ended, and the log slowness of a hidden bed in the ground above it, which may resume there.
    pub(crate) fn beneath_body(&self, particle: usize, column: usize) -> Option<[f64; 2]> {
        let Outcome { structures, families, particles, domain, .. } = self.outcome;
        let (structure, grid) = (&structures[particle], domain.model_grid());
        let is_fast = families.get(structure.family)?.bodies == Some(Bodies::Fast);
        let body = structure.body_velocity.filter(|_| is_fast && self.reflector == 0)?;
        let is_free = |node: &usize| !domain.is_air(*node) && !domain.is_fixed(*node);
        let nodes: Vec<usize> = (column..grid.count()).step_by(grid.columns()).filter(is_free).collect();
        let velocity = |row: usize| f64::from(particles[particle].velocity[nodes[row]]);
        let top = (0..nodes.len()).find(|&row| velocity(row) >= IN_BODY * body)?;
        let above = (0..=top).rfind(|&row| row == 0 || velocity(row - 1) >= IN_EDGE * velocity(row))?;
        let end = grid.position(nodes[top])[Z] + SEEN_ROWS * grid.spacing[Z];
        let host = self.outcome.job.settings.prior.parameter.of_velocity(velocity(above));
        Some([end.max(self.surface[column] + self.drilled), host + BED_SLOWNESS])
    }

    /// At each node: the log slowness that the ground may have beyond the particles', for lying below the rays.
    pub(crate) fn shadow(&self) -> Vec<f64> {
        let grid = self.outcome.domain.model_grid();
        let (rays, mut shadow) =
            (neighbourhood_mean(&grid, &self.outcome.coverage, [2, 2, 0]), vec![0.0; grid.count()]);
        for (column, surface) in self.surface.iter().enumerate() {
            let nodes = || (0..grid.nodes[Z]).map(|row| row * grid.columns() + column);
            let mut spare = STRAY_RAYS * nodes().map(|node| rays[node]).sum::<f32>();
            let last = nodes().rfind(|&node| {
                spare -= rays[node];
                spare < 0.0
            });
            let floor = last.map_or(*surface, |node| grid.position(node)[Z]);
            let onset = (SHADOW_ONSET * (floor - surface)).max(2.0 * grid.spacing[Z]);
            for node in nodes() {
                shadow[node] = SHADOW_SLOWNESS * ((grid.position(node)[Z] - floor) / onset).clamp(0.0, 1.0);
            }
        }
        shadow
    }
}

/// Between the values at the model's columns.
fn on_map(outcome: &Outcome, values: &[f64], place: Point) -> f64 {
    let mut plan = outcome.domain.model_grid();
    plan.nodes[Z] = 1;
    plan.interpolate(values, place)
}
