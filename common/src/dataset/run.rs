//! How a run came to its model: the fit of each pick, the delays, and the history.

use super::{PARTICLE, Values, Variable};
use crate::diagnostics::Diagnostics;
use crate::layers::AXES;
use crate::outcome::{Fit, Outcome};

pub fn fit(Outcome { survey, fit, .. }: &Outcome) -> Vec<Variable<'static>> {
    // A job that is still running has not predicted its picks yet.
    if fit.len() != survey.picks.len() {
        return Vec::new();
    }
    let picks = || survey.picks.iter();
    let each = |of: fn(&Fit) -> f64| Values::Double(fit.iter().map(of).collect());
    let columns = [
        ("pick", ["row of the pick table, from 0", "1"], Values::Count(picks().map(|pick| pick.row as u32).collect())),
        ("time", ["observed time", "s"], Values::Double(picks().map(|pick| pick.time).collect())),
        ("predicted", ["mean predicted time", "s"], each(|fit| fit.predicted)),
        ("predicted_std", ["standard deviation of the predicted time", "s"], each(|fit| fit.predicted_std)),
        ("sigma", ["noise level", "s"], each(|fit| fit.sigma)),
        ("trust", ["share of its weight that the pick kept", "1"], each(|fit| fit.trust)),
        ("withheld", ["left out of the inversion", "1"], Values::Flag(fit.iter().map(|fit| fit.withheld).collect())),
    ];
    columns.map(|(name, about, values)| Variable::list("pick", name, about, values)).into()
}

pub fn delays(Outcome { survey, particles, structures, .. }: &Outcome) -> Vec<Variable<'static>> {
    let mut variables = Vec::new();
    if particles.iter().any(|particle| particle.delays.len() != survey.sources.len() + survey.receivers.len()) {
        return variables;
    }
    let kinds = [
        ("source", "position of each source", "delay at each source", &survey.sources, 0),
        ("receiver", "position of each receiver", "delay at each receiver", &survey.receivers, survey.sources.len()),
    ];
    for (kind, position, delay, sensors, first) in kinds {
        for (axis, letter) in AXES.iter().enumerate() {
            let values = Values::Double(sensors.iter().map(|&point| survey.frame.to_user(point)[axis]).collect());
            variables.push(Variable::list(kind, format!("{kind}_{letter}"), [position, "m"], values).coordinate());
        }
        let values = particles.iter().flat_map(|particle| &particle.delays[first..][..sensors.len()]).copied();
        let shape = vec![(PARTICLE, particles.len()), (kind, sensors.len())];
        variables.push(Variable::new(format!("{kind}_delay"), [delay, "s"], shape, Values::Double(values.collect())));
    }
    if !structures.is_empty() && structures.iter().all(|each| each.shear_delays.len() == survey.receivers.len()) {
        let values = Values::Double(structures.iter().flat_map(|each| &each.shear_delays).copied().collect());
        let shape = vec![(PARTICLE, particles.len()), ("receiver", survey.receivers.len())];
        variables.push(Variable::new("receiver_s_delay", ["delay of S at each receiver", "s"], shape, values));
    }
    variables
}

pub fn history(Outcome { history, .. }: &Outcome) -> Vec<Variable<'static>> {
    let each = |of: fn(&Diagnostics) -> f64| Values::Double(history.iter().map(of).collect());
    let columns = [
        ("iteration", ["iteration", "1"], Values::Count(history.iter().map(|step| step.iteration as u32).collect())),
        ("rms", ["misfit over picks and particles", "s"], each(|step| step.rms)),
        ("chi2", ["mean chi-square", "1"], each(|step| step.chi2)),
        ("spread", ["mean relative standard deviation of velocity", "1"], each(|step| step.spread)),
    ];
    columns.map(|(name, about, values)| Variable::list("iteration", name, about, values)).into()
}
