//! The part of a plan that needs no array the size of the model.

use steinray_common::job::Job;
use steinray_common::settings::Interfaces;
use steinray_common::survey::{Dropped, Phase, Survey};
use steinray_common::words::significant;
use steinray_common::{Error, Result};
use steinray_model::ground::{Lighting, Strata};

use super::gradient::{self, FASTEST_ROCK, Gradient};
use super::layout::Layout;
use super::network::Network;
use super::strata::{Sounding, extreme_velocities};
use super::terrain::Terrain;
use super::{fields, ground, holdout, in_job, later, map};

pub(super) struct Outline {
    pub survey: Survey,
    pub terrain: Terrain,
    /// The gradient that best explains the picks, whatever the start model is.
    pub fitted: Gradient,
    pub layout: Layout,
    pub withheld: Vec<bool>,
    pub interfaces: Option<Interfaces>,
    pub strata: Vec<Strata>,
    pub lighting: Lighting,
    /// Bounds well outside what the picks show, and velocities of fitted layers that they should take in too.
    pub velocity_range: [f64; 2],
    pub extremes: Vec<f64>,
    /// The picks were found to hold S waves, even if those were then left out.
    pub tells_shear: bool,
    pub vp_vs: Option<f64>,
    pub origins: Vec<f64>,
}

impl Outline {
    pub fn new(job: &Job) -> Result<Self> {
        job.settings.validate()?;
        fields::check_attachments(job)?;
        let mut survey = Survey::new(&job.picks, &job.settings).map_err(|error| in_job(job, error))?;
        let (interfaces, tells_shear) = (ground::interfaces(job, &survey)?, survey.phases.contains(&Phase::Shear));
        if interfaces.is_none() && tells_shear {
            survey = without(&survey, |pick| survey.phase(pick) == Phase::Shear, "S picks need the default prior");
            survey.phases.clear();
        }
        let withheld = holdout::withheld(&survey, &job.settings)?;
        if !survey.events.is_empty() {
            return Self::of_network(job, survey, withheld);
        }
        // The times of withheld picks must shape nothing.
        let (terrain, training) = (Terrain::new(job, &survey)?, survey.subset(|pick| !withheld[pick]));
        let (fitted, moveouts) = if survey.is_map() {
            (map::uniform(&training), Vec::new())
        } else {
            later::sound(&training, &terrain, &job.settings)?
        };
        let (mut strata, mut lighting) = (Vec::new(), Lighting::FromAbove);
        if let Some(interfaces) = &interfaces {
            let (path, phase) = (gradient::paths(&training, &terrain), |pick: usize| training.phase(pick));
            let paths = (0..training.picks.len())
                .filter(|&k| phase(k) != Phase::Shear)
                .map(|k| (phase(k), path(&training.picks[k])));
            let sounding = Sounding::new(paths, fitted, moveouts, later::floating(&job.settings));
            strata.extend(later::counts(&survey, interfaces).map(|count| sounding.fit(count, fitted)));
            lighting = if sounding.is_buried() { Lighting::Across } else { lighting };
        }
        let of_map = survey.is_map().then(|| map::with_grid(job, &survey)).transpose()?;
        let guiding = if lighting == Lighting::Across && !later::has_later(&survey) { &[] } else { &strata[..] };
        let layout = Layout::new(of_map.as_ref().unwrap_or(job), &survey, &terrain, fitted, guiding)?;
        let direct = later::direct(&training);
        let velocity_range = match direct.picks.is_empty() {
            true => {
                [0.2 * fitted.v0, (4.0 * fitted.v0).min(FASTEST_ROCK.max(2.0 * fitted.v0))].map(|v| significant(v, 2))
            }
            false => fitted.velocity_range(&direct),
        };
        let (vp_vs, extremes) =
            (later::vp_vs(&training, &terrain, fitted).or(tells_shear.then_some(2.0)), extreme_velocities(&strata));
        let (vp_vs, origins) = (vp_vs.filter(|_| interfaces.is_some()), Vec::new());
        Ok(Self {
            survey,
            terrain,
            fitted,
            layout,
            withheld,
            interfaces,
            strata,
            lighting,
            velocity_range,
            extremes,
            tells_shear,
            vp_vs,
            origins,
        })
    }

    fn of_network(job: &Job, all: Survey, withheld: Vec<bool>) -> Result<Self> {
        let terrain = Terrain::of_network(job, &all);
        let mut network = Network::new(job, &all, &withheld, &terrain);
        if network.events.iter().flatten().any(|value| !value.is_finite()) {
            return Err(in_job(
                job,
                Error::input("the events cannot be located; check the stations' positions and `prior.start`"),
            ));
        }
        let strays = network.strays();
        let is_stray = |pick: usize| all.event(&all.picks[pick]).is_some_and(|event| strays[event]);
        let withheld = (0..withheld.len()).filter(|&pick| !is_stray(pick)).map(|pick| withheld[pick]).collect();
        let mut survey = without(&all, is_stray, "its event lies far outside the network");
        let kept: Vec<usize> = (0..all.sources.len()).filter(|&source| strays.get(source) != Some(&true)).collect();
        survey.picks.iter_mut().for_each(|pick| pick.source = kept.partition_point(|&source| source < pick.source));
        network.events = kept.iter().filter_map(|&source| network.events.get(source).copied()).collect();
        survey.events = kept.iter().filter_map(|&source| all.events.get(source).copied()).collect();
        let places = network.events.iter().map(|&[x, y, z, _]| [x, y, z]);
        survey.sources = places.chain(all.sources[all.events.len()..].iter().copied()).collect();
        let tells_shear = all.phases.contains(&Phase::Shear);
        network.vp_vs = network.vp_vs.filter(|_| survey.phases.contains(&Phase::Shear));

        let mut gridded = Job { settings: job.settings.clone(), ..Job::default() };
        network.lay_out(&mut gridded.settings.grid, &survey);
        Ok(Self {
            layout: Layout::new(&gridded, &survey, &terrain, network.fitted, &[])?,
            survey,
            terrain,
            fitted: network.fitted,
            withheld,
            interfaces: Some(Interfaces::SMOOTH),
            strata: vec![network.strata()],
            lighting: Lighting::ByEarthquakes,
            velocity_range: network.velocity_range(),
            extremes: Vec::new(),
            tells_shear,
            vp_vs: network.vp_vs,
            origins: network.events.iter().map(|event| event[3]).collect(),
        })
    }
}

/// With the picks whose index it `leaves` among the rows that were dropped.
fn without(survey: &Survey, leaves: impl Fn(usize) -> bool, reason: &str) -> Survey {
    let mut rest = survey.subset(|pick| !leaves(pick));
    let left = (0..survey.picks.len()).filter(|&pick| leaves(pick));
    rest.dropped.extend(left.map(|pick| Dropped { row: survey.picks[pick].row, reason: reason.into() }));
    rest.dropped.sort_by_key(|dropped| dropped.row);
    rest
}
