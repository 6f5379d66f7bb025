//! A result in a few numbers: summary.json, and the lines printed when a job ends.

use std::path::Path;

use serde::Serialize;
use serde_json::{Value, json};
use steinray_common::Result;
use steinray_common::dataset::FamilyMembers;
use steinray_common::outcome::{Fit, Outcome};
use steinray_common::words::{duration, rounded};

use super::{events, folder, ground};

const VERSION: u32 = 1;

/// How well the mean prediction explains some of the picks.
#[derive(Clone, Copy, Serialize)]
pub struct Misfit {
    pub picks: usize,
    /// In seconds.
    pub rms: f64,
    pub chi2: f64,
    /// The share within 1.96 hypot(predicted_std, sigma).
    pub coverage: f64,
}

impl Misfit {
    fn over(outcome: &Outcome, keep: impl Fn(&Fit) -> bool) -> Self {
        let (mut picks, mut squares, mut chi2, mut inside) = (0, 0.0, 0.0, 0.0);
        for (pick, fit) in outcome.survey.picks.iter().zip(&outcome.fit) {
            let residual = pick.time - fit.predicted;
            if keep(fit) && residual.is_finite() {
                picks += 1;
                squares += residual * residual;
                chi2 += (residual / fit.sigma).powi(2);
                inside += f64::from(residual.abs() <= 1.96 * fit.predicted_std.hypot(fit.sigma));
            }
        }
        let count = picks as f64;
        Self { picks, rms: (squares / count).sqrt(), chi2: chi2 / count, coverage: inside / count }
    }

    pub fn fitted(outcome: &Outcome) -> Self {
        Self::over(outcome, |fit| !fit.withheld)
    }

    pub fn trusted(outcome: &Outcome) -> Self {
        Self::over(outcome, |fit| !fit.withheld && !fit.is_distrusted())
    }

    pub fn withheld(outcome: &Outcome) -> Option<Self> {
        Some(Self::over(outcome, |fit| fit.withheld)).filter(|misfit| misfit.picks > 0)
    }
}

/// The error of the mean model in percent, if a true model was given.
pub fn model_error(outcome: &Outcome) -> Option<f64> {
    outcome.history.last()?.model_error
}

/// Call it last: it lists the folder's files, which is how a later `--overwrite` tells ours from the user's.
pub fn write(stage: &Path, outcome: &Outcome) -> Result<()> {
    let (survey, fitted) = (&outcome.survey, Misfit::fitted(outcome));
    let summary = json!({
        "version": VERSION,
        "steinray": env!("CARGO_PKG_VERSION"),
        "name": outcome.job.name,
        "method": outcome.job.settings.solver.method,
        "dimension": survey.dimension,
        "plane": survey.frame.plane,
        "crs": outcome.job.settings.grid.crs.as_ref().map(ToString::to_string),
        "picks": survey.picks.len(),
        "dropped": survey.dropped.len(),
        "distrusted": outcome.fit.iter().filter(|fit| fit.is_distrusted()).count(),
        "sources": survey.sources.len(),
        "receivers": survey.receivers.len(),
        "events": survey.events.len(),
        "events_left_out": events::left_out(outcome),
        "rms": fitted.rms,
        "chi2": fitted.chi2,
        "trusted": Misfit::trusted(outcome),
        "holdout": Misfit::withheld(outcome),
        "particle_chi2": outcome.particles.iter().map(|particle| particle.chi2).collect::<Vec<_>>(),
        "families": FamilyMembers::all(outcome).iter().map(family).collect::<Vec<_>>(),
        "model_error": model_error(outcome),
        "iterations": outcome.history.len(),
        "particles": outcome.particles.len(),
        "seconds": outcome.seconds,
        "finished": outcome.finished,
        "settled": outcome.settled,
        "notes": outcome.notes,
        "warnings": outcome.warnings,
        "files": folder::visible(stage)?,
    });
    super::text(&stage.join(folder::SUMMARY), &format!("{summary:#}\n"))
}

fn family(members: &FamilyMembers) -> Value {
    let FamilyMembers { family, particles, .. } = members;
    let velocity =
        |[median, low, high]: [f64; 3]| json!({ "velocity": median, "velocity_low": low, "velocity_high": high });
    json!({
        "name": family.name(),
        "interfaces": family.interfaces,
        "bodies": family.bodies,
        "share": family.share,
        "particles": particles.len(),
        "units": members.unit_velocities().into_iter().map(velocity).collect::<Vec<_>>(),
        "body": members.body_velocity().map(velocity),
    })
}

/// A few lines for the terminal, with no newline after the last.
pub fn describe(outcome: &Outcome) -> String {
    let fitted = Misfit::fitted(outcome);
    let models = match outcome.particles.len() {
        1 => "One model with no error bars".into(),
        count => format!("{count} particles"),
    };
    let state = match (outcome.finished, outcome.settled) {
        (false, _) => "still running",
        (true, true) => "settled",
        (true, false) => "not settled",
    };
    let mut lines = vec![
        format!("{} picks fitted to {} RMS, chi-square {}.", fitted.picks, duration(fitted.rms), rounded(fitted.chi2)),
        format!("{models}, {state} after {} iterations and {:.1} s.", outcome.history.len(), outcome.seconds),
    ];
    let trusted = Misfit::trusted(outcome);
    if trusted.picks < fitted.picks {
        let distrusted = fitted.picks - trusted.picks;
        lines.push(format!("{distrusted} picks are distrusted; the rest fit to {} RMS.", duration(trusted.rms)));
    }
    lines.extend(Misfit::withheld(outcome).map(describe_withheld));
    lines.extend(model_error(outcome).map(|error| format!("Model error {error:.1}%.")));
    lines.extend(events::describe(outcome).map_or_else(|| ground::describe(outcome), |sentence| vec![sentence]));
    lines.extend(outcome.warnings.iter().map(|warning| format!("warning: {warning}")));
    lines.join("\n")
}

pub fn describe_withheld(Misfit { picks, rms, coverage, .. }: Misfit) -> String {
    let inside = 100.0 * coverage;
    format!(
        "{picks} withheld picks are predicted to {} RMS; {inside:.0}% lie within their 95% interval.",
        duration(rms)
    )
}
