//! Whether a job is one of layered ground, and whether its boreholes can be used.

use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::job::Job;
use steinray_common::settings::{
    Average, Choice, Duals, Interfaces, Method, Multipliers, NO_SEAFLOOR, Parameter, PenaltyRule, Settings, Start,
    Transport,
};
use steinray_common::survey::{Phase, Survey};
use steinray_common::{Error, Result};

use super::{Plan, later};

/// The first setting that only a prior on the nodes can follow.
fn needs_nodes(job: &Job, survey: &Survey) -> Option<&'static str> {
    let Settings { prior, solver, .. } = &job.settings;
    let keys = [
        ("grid.plane", survey.is_map()),
        ("prior.parameter", prior.parameter != Parameter::LogSlowness),
        ("prior.start", job.files.start.is_some() && survey.events.is_empty() && !later::has_later(survey)),
        ("prior.std", prior.std == Some(Choice::NONE)),
        ("prior.tv", prior.tv > Some(0.0)),
        ("prior.tikhonov", prior.tikhonov > 0.0),
        ("prior.sparsity", prior.sparsity > 0.0),
        ("solver.initial", solver.initial.is_some() || !job.files.particles.is_empty()),
        ("solver.transport", solver.transport != Transport::Stochastic),
        ("solver.penalty", solver.penalty != PenaltyRule::Fixed),
        ("solver.average", solver.average != Average::Weighted),
        ("solver.duals", solver.duals != Duals::Carried),
        ("solver.multipliers", solver.multipliers != Multipliers::Off),
        ("solver.alpha", solver.alpha.is_some()),
        ("solver.transport_alpha", solver.transport_alpha.is_some()),
        ("solver.delta", solver.delta.is_some()),
        ("solver.beta", solver.beta.is_some()),
        ("solver.anneal", solver.anneal.is_some()),
        ("solver.inner", solver.inner.is_some()),
        ("solver.xi", solver.xi.is_some() || solver.xi_switch.is_some()),
    ];
    keys.into_iter().find(|(_, is_set)| *is_set).map(|(key, _)| key)
}

/// The resolved `prior.interfaces`: `None` if the unknowns are the nodes.
pub(super) fn interfaces(job: &Job, survey: &Survey) -> Result<Option<Interfaces>> {
    let (Settings { prior, solver, .. }, files) = (&job.settings, &job.files);
    let states_prior = prior.std.is_some() || prior.length.is_some() || prior.tv.is_some();
    let asks_for_layers = prior.interfaces.as_ref().is_some_and(|interfaces| interfaces.counts() != [0]);
    if !survey.events.is_empty() {
        let refused = [
            ("prior.interfaces", asks_for_layers && prior.interfaces != Some(Interfaces::AUTO)),
            ("prior.bodies", prior.bodies == Some(true)),
            ("wells.contacts", !files.contacts.is_empty()),
            ("solver.method", solver.method == Method::Mcmc),
            ("solver.swap", solver.swap == Some(false)),
            ("input.reflections", later::has_later(survey)),
            ("grid.seafloor", job.settings.grid.seafloor.as_deref().is_some_and(|name| name != NO_SEAFLOOR)),
        ];
        let key = refused.into_iter().find(|(_, is_set)| *is_set).map(|(key, _)| key).or(needs_nodes(job, survey));
        let refuse = |key| Err(Error::setting(key, "does not apply to a job with earthquakes; remove it"));
        return key.map_or(Ok(Some(Interfaces::SMOOTH)), refuse);
    }
    let has_later = later::has_later(survey);
    if has_later && prior.bodies == Some(true) {
        return Err(Error::setting("prior.bodies", "cannot be used together with later arrivals; remove it"));
    }
    let has_shear = survey.phases.contains(&Phase::Shear) && needs_nodes(job, survey).is_none();
    let asking = [
        ("input.reflections", has_later),
        ("input.shear", has_shear),
        ("prior.interfaces", asks_for_layers),
        ("prior.bodies", prior.bodies == Some(true)),
        ("wells.contacts", !files.contacts.is_empty()),
        ("wells.logs", !files.logs.is_empty()),
    ];
    let asking = asking.into_iter().find(|(_, asks)| *asks).map(|(key, _)| key);
    let interfaces = match (asking, needs_nodes(job, survey), &prior.interfaces) {
        (Some(asking), Some(key), _) => {
            return Err(Error::setting(key, format!("cannot be used together with `{asking}`; remove one of them")));
        }
        (None, Some(_), _) => return Ok(None),
        (None, None, _) if states_prior => return Ok(None),
        (None, None, None) if solver.method == Method::Mcmc || matches!(prior.start, Some(Start::Gradient { .. })) => {
            return Ok(None);
        }
        (_, None, Some(stated)) => stated.clone(),
        (_, None, None) if states_prior && files.contacts.is_empty() && !has_later => Interfaces::SMOOTH,
        (_, None, None) => Interfaces::AUTO,
    };
    let (counts, needed) =
        (interfaces.counts(), files.contacts.iter().map(|contact| contact.interface.unwrap_or(1)).max());
    if needed > counts.last().copied() {
        let problem = format!("names interface {}, which `prior.interfaces` does not allow", needed.unwrap_or(1));
        return Err(Error::setting("wells.contacts", problem));
    }
    if interfaces != Interfaces::AUTO && Some(later::needed(survey)) > counts.last().copied() {
        let problem = format!("must allow the {} interfaces that the phases name", later::needed(survey));
        return Err(Error::setting("prior.interfaces", problem));
    }
    if has_later && needed > Some(*later::counts(survey, &interfaces).end()) {
        return Err(Error::setting("wells.contacts", "names an interface below the phases'; set `prior.interfaces`"));
    }
    if solver.method == Method::Mcmc && (counts.len() > 1 || prior.bodies == Some(true)) {
        return Err(Error::setting(
            "solver.method",
            "mcmc samples one family; give `prior.interfaces` one number, and no bodies",
        ));
    }
    Ok(Some(interfaces))
}

impl Plan {
    /// A place on the map and a depth below the ground, as the grid's x and y and that same depth.
    pub(crate) fn borehole(&self, [x, y]: [f64; 2], depth: f64) -> Point {
        let is_along_line = self.survey.dimension == 2 && !self.job.picks.has_y;
        let [x, y, _] = if is_along_line { [x, 0.0, 0.0] } else { self.survey.frame.to_grid([x, y, 0.0]) };
        [x, y, depth]
    }

    /// Refuses a borehole's measurement that is not a number, or lies outside the grid.
    pub(super) fn check_wells(&self) -> Result<()> {
        let (files, grid): (_, Grid) = (&self.job.files, self.domain.grid);
        let positive = |value: f64| (1e-9..1e12).contains(&value);
        let contacts = files.contacts.iter().map(|contact| {
            let is_sound = positive(contact.depth) && positive(contact.std()) && contact.interface != Some(0);
            ("wells.contacts", contact.place, contact.depth, is_sound)
        });
        let logs = files.logs.iter().map(|log| {
            ("wells.logs", log.place, log.depth, log.depth >= 0.0 && positive(log.velocity) && positive(log.std()))
        });
        for (key, place, depth, is_sound) in contacts.chain(logs) {
            let mut at = self.borehole(place, depth);
            let end = |axis: usize| grid.coordinate(axis, grid.nodes[axis] - 1);
            let is_beside = [X, Y].iter().any(|&a| grid.nodes[a] > 1 && !(grid.origin[a]..=end(a)).contains(&at[a]));
            at[Z] += Grid { nodes: [grid.nodes[X], grid.nodes[Y], 1], ..grid }.interpolate(&self.datum, at);
            let problem = match (is_sound && place.iter().all(|x| x.is_finite()), is_beside && !self.domain.layered) {
                (false, _) => "needs a positive depth, velocity and error, and interfaces count from 1",
                (true, true) => {
                    "lies beside the grid; check its coordinates, or widen the grid with `grid.origin` and `grid.nodes`"
                }
                _ if at[Z] > end(Z) => "lies below the grid; remove it, or deepen the grid with `grid.nodes`",
                _ => continue,
            };
            return Err(Error::setting(key, format!("the row at x = {} and depth {depth} m {problem}", place[0])));
        }
        Ok(())
    }
}
