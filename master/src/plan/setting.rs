//! A plan as the models of layered ground see it.

use steinray_common::dense::quantile;
use steinray_common::grid::{X, Z};
use steinray_common::settings::{Choice, Interfaces, PerAxis};
use steinray_common::survey::{Phase, Pick, bounds};
use steinray_model::ground::{Contact, Strata, Variability};
use steinray_model::study::Setting;

use super::{Plan, later};

impl Plan {
    pub(crate) fn setting(&self) -> Setting {
        let (survey, files, prior) = (&self.survey, &self.job.files, &self.job.settings.prior);
        let datum = if self.domain.layered { vec![bounds(self.datum.iter().copied())[0]] } else { self.datum.clone() };
        let length = prior.length.as_ref().and_then(PerAxis::xyz).map(|xyz| xyz[X]);
        let contacts = files.contacts.iter().map(|contact| {
            let place = self.borehole(contact.place, contact.depth);
            (contact.interface.map(|number| number - 1), Contact { place, depth: contact.depth, std: contact.std() })
        });
        let firsts = survey.picks.iter().enumerate().filter(|(index, _)| survey.phase(*index) == Phase::First);
        Setting {
            domain: self.domain.clone(),
            lighting: self.lighting,
            velocity_range: self.velocity_range,
            variability: prior.std.and_then(Choice::value).map(|std| Variability::Stated { std, length }),
            background: self.background(&datum),
            datum,
            contacts: contacts.collect(),
            logs: files.logs.iter().map(|log| (self.borehole(log.place, log.depth), log.velocity, log.std())).collect(),
            sensors: [survey.sources.len(), survey.receivers.len()],
            offsets: bounds(firsts.map(|(_, pick)| survey.offset(pick))),
            phases: later::phases(survey),
            floating: later::floating(&self.job.settings),
            vp_vs: self.vp_vs,
            events: survey.sources.iter().zip(&self.origins).map(|(&[x, y, z], &time)| [x, y, z, time]).collect(),
        }
    }

    /// The log slowness of a start model from a file. Short of the first interface, which is free to move, it goes on
    /// down unchanged.
    fn background(&self, datum: &[f64]) -> Vec<f64> {
        let grid = self.domain.model_grid();
        let cover = self.strata.first().and_then(|strata| strata.depths.first()).map_or(f64::MAX, |depth| 0.8 * depth);
        let mut logs: Vec<f64> =
            self.start.iter().filter(|_| self.job.files.start.is_some()).map(|v| -v.ln()).collect();
        for node in grid.columns()..logs.len() {
            if grid.position(node)[Z] - datum[node % datum.len()] > cover {
                logs[node] = logs[node - grid.columns()];
            }
        }
        logs
    }

    /// The flat layers of each number of interfaces that the job allows.
    pub(crate) fn families(&self) -> impl Iterator<Item = &Strata> {
        let needed = self.job.files.contacts.iter().map(|contact| contact.interface.unwrap_or(1)).max().unwrap_or(0);
        let stated = self.job.settings.prior.interfaces.as_ref().filter(|interfaces| **interfaces != Interfaces::AUTO);
        let is_allowed = move |count: usize| count >= needed && stated.is_none_or(|own| own.counts().contains(&count));
        self.strata.iter().filter(move |strata| is_allowed(strata.depths.len()))
    }

    /// Roughly, for an earthquake.
    pub(crate) fn traveltime(&self, pick: &Pick) -> f64 {
        pick.time - self.origins.get(pick.source).unwrap_or(&0.0)
    }

    /// In seconds, before any solve. 0 unless there are earthquakes.
    pub(crate) fn typical_station_delay(&self) -> f64 {
        if self.origins.is_empty() {
            0.0
        } else {
            0.02 * quantile(self.fitted_picks().map(|pick| self.traveltime(pick)), 0.5)
        }
    }
}
