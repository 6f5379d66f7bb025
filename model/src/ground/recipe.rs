//! A layered model put together from its parts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use steinray_common::grid::Z;
use steinray_common::structure;
use steinray_common::survey::{Phase, bounds};

use super::blind_zone::BlindZone;
use super::bodies::Bodies;
use super::grid_error::GridError;
use super::layer::Layer;
use super::logs::Logs;
use super::unit::{Unit, Variability};
use super::unseen::Unseen;
use super::{Delays, Hypocentres, Lighting, Model, Part, Strata};
use crate::scene::Shortcuts;
use crate::study::Study;

/// The grid's error in a traveltime, in noise levels.
const GRID_ERROR: f64 = 0.3;

/// However precise the picks are, it is at least this share of the time to cross a row of the top unit.
const GRID_ERROR_IN_CELLS: f64 = 0.05;

/// A fit's solves leave out changes of time below so many noise levels, and so much of the time to cross a row of the
/// top unit. On average that delays a pick by about a hundredth of its noise.
const TOLERANCE: [f64; 2] = [0.15, 0.06];

/// What the variability of a unit is multiplied by while it is kept nearly uniform.
const UNIFORM: f64 = 0.25;

/// What the scale of an assumed unknown is multiplied by while it is held.
const HELD: f64 = 0.05;

/// Of [`Recipe::transition`].
const TRANSITION: f64 = 0.03;

/// All that sets one family's model apart from another's, given the study.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recipe {
    /// The flat layers that the priors are centred on.
    pub strata: Strata,
    /// With the centre of the prior on their velocity.
    pub bodies: Option<(structure::Bodies, f64)>,
    /// Of the bodies' edges, while they are first fitted.
    pub softness: f64,
    /// The bodies are about so many times wider than they are thick.
    #[serde(default = "round_bodies")]
    pub body_aspect: f64,
    /// The units are kept nearly uniform, while the interfaces are first fitted. Rays are long in a fast unit, so its
    /// variability would otherwise mimic a basin before the interface could sink into it.
    pub uniform_units: bool,
    /// The standard deviations of shot and receiver delays, in seconds.
    pub delays: Option<[f64; 2]>,
    /// The typical noise level of a pick, in seconds.
    pub noise: f64,
    /// The share of the usual allowance for the grid's error that it has.
    #[serde(default = "whole")]
    pub grid_error: f64,
    /// The burial at each column below which no ray passes. Empty until that is known.
    pub floor: Vec<f64>,
    /// The scale of each group that the picks have chosen one for, by its name.
    pub scales: BTreeMap<String, f64>,
    /// Each interface has a blind zone above it. A stored recipe that does not say so has none.
    #[serde(default)]
    pub blind_zones: bool,
    /// Times are solved on so many of the grid's rows, below which no ray is expected. `None` for all.
    #[serde(default)]
    pub rows: Option<usize>,
    /// The typical width of an interface's transition, as a share of its depth.
    #[serde(default = "transition_in_version_2")]
    pub transition: f64,
    /// An interface that only first arrivals see is placed by its delay time. A stored recipe that does not say so
    /// places it by its depth.
    #[serde(default)]
    pub delay_times: bool,
    /// The assumed unknowns are held at their means, as they are in the search.
    #[serde(default)]
    pub holds_assumed: bool,
}

fn whole() -> f64 {
    1.0
}

fn round_bodies() -> f64 {
    2.0
}

fn transition_in_version_2() -> f64 {
    0.08
}

impl Recipe {
    pub fn new(strata: Strata, bodies: Option<(structure::Bodies, f64)>, delays: Option<[f64; 2]>, noise: f64) -> Self {
        let softness = if bodies.is_some() { 1.0 } else { 0.0 };
        let uniform_units = bodies.is_none() && !strata.depths.is_empty();
        let (floor, scales, blind_zones, rows) = Default::default();
        let (transition, delay_times) = (TRANSITION, true);
        Self {
            strata,
            bodies,
            softness,
            body_aspect: round_bodies(),
            grid_error: whole(),
            uniform_units,
            delays,
            noise,
            floor,
            scales,
            blind_zones,
            rows,
            transition,
            delay_times,
            holds_assumed: true,
        }
    }

    /// A fresh recipe for the same survey, with bodies of about this velocity among these layers.
    pub fn with_bodies(&self, strata: Strata, kind: structure::Bodies, velocity: f64) -> Self {
        let fresh = Self::new(strata, Some((kind, velocity)), self.delays, self.noise);
        Self { rows: self.rows, grid_error: self.grid_error, ..fresh }
    }

    pub fn interfaces(&self) -> usize {
        self.strata.depths.len()
    }

    pub fn family(&self, share: f64) -> structure::Family {
        structure::Family { interfaces: self.interfaces(), bodies: self.bodies.map(|(kind, _)| kind), share }
    }

    pub fn model(&self, study: &Study) -> Model {
        let (setting, site) = (&study.setting, study.site());
        let mut parts: Vec<Box<dyn Part>> = vec![Box::new(self.unit(0, study))];
        parts.extend((0..self.interfaces()).map(|index| Box::new(self.layer(index, study)) as Box<dyn Part>));
        if let Some(bodies) = self.bodies {
            parts.push(Box::new(Bodies::new(site, bodies, self.softness, self.body_aspect)));
        }
        if !self.floor.is_empty() {
            parts.push(Box::new(Unseen::new(site, &self.floor)));
        }
        if let Some(std) = self.delays {
            parts.push(Box::new(Delays::new(setting.sensors, setting.events.len(), setting.vp_vs, &study.picks, std)));
        }
        let crossing = site.grid.spacing[Z] / self.strata.units[0].velocity;
        let hypocentres = (!setting.events.is_empty()).then(|| Hypocentres::new(study));
        // Origin times and station delays take up the grid's error in the times of earthquakes.
        parts.push(match &hypocentres {
            Some(hypocentres) => Box::new(hypocentres.clone()),
            None => {
                let std = (GRID_ERROR * self.noise).max(GRID_ERROR_IN_CELLS * crossing);
                Box::new(GridError::new(setting.offsets, &study.picks, self.grid_error * std))
            }
        });
        parts.push(Box::new(Logs::new(site, setting.logs.iter().copied())));

        let mut model = Model::new(parts, &setting.domain, study.picks.ends.len());
        (model.velocity_range, model.hypocentres) = (Some(setting.velocity_range), hypocentres);
        let tolerance = (TOLERANCE[0] * self.noise / crossing).min(TOLERANCE[1]) as f32;
        model.sections = study.sections(self.interfaces(), Shortcuts { rows: self.rows, tolerance });
        for (group, _) in &mut model.groups {
            group.scale = self.scales.get(&group.name).copied().unwrap_or(group.scale);
            let is_held = self.uniform_units && group.tuning.as_ref().is_some_and(|tuning| tuning.is_of_unit);
            group.scale *= if is_held { UNIFORM } else { 1.0 };
            group.scale *= if self.holds_assumed && group.is_assumed { HELD } else { 1.0 };
        }
        model
    }

    fn layer(&self, index: usize, study: &Study) -> Layer {
        let (setting, depths) = (&study.setting, &self.strata.depths);
        let is_own = |named: Option<usize>| named.or(self.strata.bedrock()) == Some(index);
        let contacts = setting.contacts.iter().filter(|(named, _)| is_own(*named)).map(|(_, contact)| *contact);
        let unit = (!setting.floating.contains(&index)).then(|| self.unit(index + 1, study));
        let reflects = setting.phases.contains(&Phase::Reflected(index + 1));
        let layer = Layer::new(index, study.site(), [depths[index], self.transition], unit, reflects);
        let (contacts, top): (Vec<_>, _) =
            (contacts.collect(), index.checked_sub(1).map_or(0.0, |above| depths[above]));
        // A reflection crosses all of the unit above it, and waves between wells all of every unit.
        let is_blind = !reflects && setting.lighting == Lighting::FromAbove;
        let is_timed = self.delay_times && is_blind && contacts.is_empty();
        let zone = BlindZone::new(top, depths[index], !is_timed).filter(|_| self.blind_zones && is_blind);
        layer.drilled(contacts).under(zone, is_timed.then_some(top))
    }

    fn unit(&self, index: usize, study: &Study) -> Unit {
        let (setting, site) = (&study.setting, study.site());
        let typical = Variability::About(match setting.lighting {
            Lighting::ByEarthquakes => 0.02,
            _ if self.interfaces() == 0 => 0.04,
            _ => 0.03,
        });
        let reach = if self.floor.is_empty() { f64::MAX } else { bounds(self.floor.iter().copied())[1] };
        let (start, has_later) = (self.strata.units[index], setting.phases.iter().any(|phase| phase.is_later()));
        let trends = [if has_later { start } else { self.strata.prior_trend(index) }, start];
        let (name, reach) = (format!("unit {}", index + 1), reach.max(site.grid.spacing[Z]));
        let unit =
            Unit::new(name, site, trends, reach, setting.variability.unwrap_or(typical)).with_shear(setting.vp_vs);
        if index == 0 { unit.about(&setting.background) } else { unit }
    }
}
