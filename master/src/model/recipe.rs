//! A layered model put together from its parts.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use steinray_common::grid::{X, Z};
use steinray_common::settings::{Choice, PerAxis};
use steinray_common::structure;
use steinray_common::survey::bounds;

use super::bodies::Bodies;
use super::grid_error::GridError;
use super::layer::{Contact, Layer};
use super::logs::Logs;
use super::site::Site;
use super::unit::{Unit, Variability};
use super::unseen::Unseen;
use super::{Delays, Model, Part};
use crate::plan::{Plan, Strata};

/// The grid's error in a traveltime, in noise levels.
const GRID_ERROR: f64 = 0.3;

/// However precise the picks are, it is at least this share of the time to cross a row of the top unit.
const GRID_ERROR_IN_CELLS: f64 = 0.05;

/// What the variability of a unit is multiplied by while it is kept nearly uniform.
const UNIFORM: f64 = 0.25;

/// All that sets one family's model apart from another's, given the plan.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Recipe {
    /// The flat layers that the priors are centred on.
    pub strata: Strata,
    /// With the centre of the prior on their velocity.
    pub bodies: Option<(structure::Bodies, f64)>,
    /// Of the bodies' edges, while they are first fitted.
    pub softness: f64,
    /// The units are kept nearly uniform, while the interfaces are first fitted. Rays are long in a fast unit, so its
    /// variability would otherwise mimic a basin before the interface could sink into it.
    pub uniform_units: bool,
    /// The standard deviations of shot and receiver delays, in seconds.
    pub delays: Option<[f64; 2]>,
    /// The typical noise level of a pick, in seconds.
    pub noise: f64,
    /// The burial at each column below which no ray passes. Empty until that is known.
    pub floor: Vec<f64>,
    /// The scale of each group that the picks have chosen one for, by its name.
    pub scales: BTreeMap<String, f64>,
}

impl Recipe {
    pub fn new(strata: Strata, bodies: Option<(structure::Bodies, f64)>, delays: Option<[f64; 2]>, noise: f64) -> Self {
        let softness = if bodies.is_some() { 1.0 } else { 0.0 };
        let uniform_units = bodies.is_none() && !strata.depths.is_empty();
        Self { strata, bodies, softness, uniform_units, delays, noise, floor: Vec::new(), scales: BTreeMap::new() }
    }

    pub fn is_of_unit(group: &str) -> bool {
        group.starts_with("unit ")
    }

    pub fn family(&self, share: f64) -> structure::Family {
        structure::Family { interfaces: self.strata.depths.len(), bodies: self.bodies.map(|(kind, _)| kind), share }
    }

    /// The model for the survey's `picks`, in that order.
    pub fn model(&self, plan: &Plan, site: &Arc<Site>, picks: &[usize]) -> Model {
        let (survey, files) = (&plan.survey, &plan.job.files);
        let mut parts: Vec<Box<dyn Part>> = vec![Box::new(self.unit(0, plan, site))];
        for (index, &depth) in self.strata.depths.iter().enumerate() {
            let named = |contact: &&steinray_common::wells::Contact| {
                contact.interface.map_or(self.strata.bedrock(), |number| number.checked_sub(1)) == Some(index)
            };
            let contacts = files.contacts.iter().filter(named).map(|contact| Contact {
                place: plan.borehole(contact.place, contact.depth),
                depth: contact.depth,
                std: contact.std(),
            });
            let (name, unit) = (format!("interface {}", index + 1), self.unit(index + 1, plan, site));
            parts.push(Box::new(Layer::new(name, site, depth, unit, contacts.collect())));
        }
        if let Some((_, velocity)) = self.bodies {
            parts.push(Box::new(Bodies::new(site, velocity, self.softness)));
        }
        if !self.floor.is_empty() {
            parts.push(Box::new(Unseen::new(site, &self.floor)));
        }
        if let Some(std) = self.delays {
            parts.push(Box::new(Delays::new(survey, std)));
        }
        let crossing = site.grid.spacing[Z] / self.strata.units[0].velocity;
        parts.push(Box::new(GridError::new(survey, (GRID_ERROR * self.noise).max(GRID_ERROR_IN_CELLS * crossing))));
        let logs = files.logs.iter().map(|log| (plan.borehole(log.place, log.depth), log.velocity, log.std()));
        parts.push(Box::new(Logs::new(site, logs)));

        let mut model = Model::new(parts, &plan.domain, picks);
        model.velocity_range = Some(plan.velocity_range);
        for (group, _) in &mut model.groups {
            group.scale = self.scales.get(&group.name).copied().unwrap_or(group.scale);
            group.scale *= if self.uniform_units && group.tuning.is_some() && Self::is_of_unit(&group.name) {
                UNIFORM
            } else {
                1.0
            };
        }
        model
    }

    fn unit(&self, index: usize, plan: &Plan, site: &Arc<Site>) -> Unit {
        let prior = &plan.job.settings.prior;
        let variability = match prior.std.and_then(Choice::value) {
            Some(std) => {
                Variability::Stated { std, length: prior.length.as_ref().and_then(PerAxis::xyz).map(|xyz| xyz[X]) }
            }
            None => Variability::About(if self.strata.depths.is_empty() { 0.04 } else { 0.03 }),
        };
        let reach = if self.floor.is_empty() { f64::MAX } else { bounds(self.floor.iter().copied())[1] };
        let trends = [self.strata.prior_trend(index), self.strata.units[index]];
        Unit::new(format!("unit {}", index + 1), site, trends, reach.max(site.grid.spacing[Z]), variability)
    }
}
