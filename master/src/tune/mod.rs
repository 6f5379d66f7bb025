//! Chooses the noise level, the prior's strength and lengths, delays and robustness from the picks themselves.
//!
//! Linearised, the picks are a Gaussian process whose evidence has a closed form. Gauss-Newton steps on a subset of
//! them alternate with steps up that evidence. Withheld picks take no part.

mod evidence;
mod search;

use steinray_common::Result;
use steinray_common::dense::quantile;
use steinray_common::grid::{X, Z};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::{Choice, Keyword, NoiseSettings, PerAxis, Settings};
use steinray_common::words::{duration, significant};

use crate::plan::Plan;
use crate::pool::Pool;
use crate::problem::is_withheld;
use evidence::Scales;

/// A search solves from no more gathers than this, unless they hold too few picks.
const MOST_GATHERS: usize = 32;

/// Three significant digits: short in a job file, and the same number when read back.
pub(crate) fn rounded(value: f64) -> f64 {
    significant(value, 3)
}

/// Which settings are left to the data.
#[derive(Clone, Copy, Debug)]
struct Open {
    noise: bool,
    std: bool,
    length: bool,
    delay_std: bool,
}

/// Fills in `noise.*` and `prior.*`, and says what was chosen.
pub(crate) fn resolve(plan: &Plan, settings: &mut Settings, pool: &dyn Pool) -> Result<Vec<String>> {
    let picks = &plan.survey.picks;
    let (noise, prior) = (&mut settings.noise, &mut settings.prior);
    let typical_error = quantile(picks.iter().filter_map(|pick| pick.error).filter(|&error| error > 0.0), 0.5);
    let given_sigma = noise.sigma.and_then(Choice::value);
    let mut notes = Vec::new();
    if given_sigma.is_some() && noise.error_scale.is_none() && typical_error > 0.0 {
        notes.push("noise.sigma replaces the errors that the picks state; set noise.error_scale to use them.".into());
    }
    let uses_errors = typical_error > 0.0 && noise.error_scale.map_or(given_sigma.is_none(), |scale| scale > 0.0);

    let gaussian = prior.std != Some(Choice::NONE);
    let std = gaussian && prior.std.and_then(Choice::value).is_none();
    let length = gaussian && prior.length.is_none();
    // Someone who gives both the prior and the errors has stated the whole problem, and it is taken as stated.
    let doubts_errors =
        noise.error_scale.is_none() && (std || length || noise.sigma == Some(Choice::Word(Keyword::Auto)));
    let delay_std = noise.statics_std.is_none() && noise.statics != Some(false);
    let open = Open { noise: given_sigma.is_none() && (!uses_errors || doubts_errors), std, length, delay_std };
    let needs_tv = !gaussian && prior.tv.is_none() && prior.tikhonov + prior.sparsity == 0.0;

    let typical_time = quantile(picks.iter().map(|pick| pick.time), 0.5);
    let error_scale = *noise.error_scale.get_or_insert(if uses_errors { 1.0 } else { 0.0 });
    let sigma = given_sigma.unwrap_or(if uses_errors { error_scale * typical_error } else { 0.05 * typical_time });
    noise.sigma = Some(Choice::Value(sigma));
    let floor = *noise.floor.get_or_insert(rounded(if open.noise { 1e-3 * typical_time } else { 0.1 * sigma }));
    let unfloored = NoiseSettings { floor: None, ..noise.clone() };
    if picks.iter().any(|pick| unfloored.level(pick.error) < floor) {
        notes.push(format!("Errors below {} are raised to that floor (noise.floor).", duration(floor)));
    }

    if open.noise || open.std || open.length || needs_tv || (noise.statics == Some(true) && open.delay_std) {
        let found = search::run(plan, settings, open, pool)?;
        notes.extend(adopt(plan, settings, open, &found));
        if needs_tv {
            let tv = *settings.prior.tv.insert(rounded(1.0 / found.typical_step));
            notes.push(format!("Total variation weight {tv}, from the roughness that the picks call for."));
        }
    }
    settings.prior.tv.get_or_insert(0.0);
    settings.noise.statics.get_or_insert(settings.noise.statics_std.is_some());
    settings.noise.robust.get_or_insert(false);
    Ok(notes)
}

/// Writes what the search found into the settings that were open.
fn adopt(plan: &Plan, settings: &mut Settings, open: Open, found: &search::Found) -> Vec<String> {
    let (noise, prior, scales) = (&mut settings.noise, &mut settings.prior, &found.scales);
    let mut notes = Vec::new();
    if open.noise {
        let uses_errors = noise.error_scale > Some(0.0);
        let factor = scales[Scales::NOISE];
        if uses_errors && (0.75..1.33).contains(&factor) {
            notes.push("The errors that the picks state agree with their scatter.".into());
        } else {
            let sigma = rounded(factor * noise.sigma.and_then(Choice::value).unwrap_or(0.0));
            noise.sigma = Some(Choice::Value(sigma));
            notes.push(format!("Noise level {}, estimated from the picks.", duration(noise.level(None))));
            if uses_errors {
                let scale = noise.error_scale.insert(rounded(factor));
                notes.push(format!("The stated errors are multiplied by {scale}; noise.error_scale = 1 keeps them."));
            }
        }
    }
    if open.std {
        prior.std = Some(Choice::Value(rounded(scales[Scales::STD])));
    }
    if open.length {
        let [horizontal, vertical] = [Scales::HORIZONTAL, Scales::VERTICAL].map(|k| rounded(scales[k]));
        let length = |axis: usize| if axis == Z { vertical } else { horizontal };
        prior.length = Some(PerAxis::Each(plan.domain.grid.axes().map(length).collect()));
    }
    if let (true, Some(std), Some(length)) =
        (open.std || open.length, prior.std.and_then(Choice::value), prior.length.as_ref().and_then(PerAxis::xyz))
    {
        let across = if plan.domain.layered { String::new() } else { format!("{} m across and ", length[X]) };
        notes.push(format!("Prior std {std} with lengths of {across}{} m down, chosen by evidence.", length[Z]));
    }
    if *noise.statics.get_or_insert(found.delays) {
        let std = *noise.statics_std.get_or_insert([Scales::SHOT, Scales::RECEIVER].map(|k| rounded(scales[k])));
        let [shot, receiver] = std.map(duration);
        notes.push(format!(
            "Delays are estimated, with a prior spread of {shot} for shots and {receiver} for receivers."
        ));
    }
    if noise.robust.is_none() && *noise.robust.insert(found.blunders) {
        notes.push("Some picks are gross outliers, so the robust likelihood is used.".into());
    }
    notes
}

/// A random few gathers, and at most `most` of their picks, also at random.
fn subset(plan: &Plan, settings: &Settings, most: usize) -> Vec<usize> {
    let (survey, swap) = (&plan.survey, settings.solver.swaps(&plan.survey));
    let mut stream = Stream::new(0, Purpose::Subset, 0, 0);
    let mut lots = |count: usize| (0..count).map(|_| stream.uniform()).collect::<Vec<f64>>();
    let (gather_lots, pick_lots) = (lots(survey.sources.len().max(survey.receivers.len())), lots(survey.picks.len()));
    let gather_lot =
        |&pick: &usize| gather_lots[if swap { survey.picks[pick].receiver } else { survey.picks[pick].source }];
    let mut picks: Vec<usize> = (0..survey.picks.len()).filter(|&pick| !is_withheld(settings, pick)).collect();
    picks.sort_by(|a, b| gather_lot(a).total_cmp(&gather_lot(b)));
    let in_first_gathers: usize =
        picks.chunk_by(|a, b| gather_lot(a) == gather_lot(b)).take(MOST_GATHERS).map(<[_]>::len).sum();
    picks.truncate(in_first_gathers.max(most));
    picks.sort_by(|&a, &b| pick_lots[a].total_cmp(&pick_lots[b]));
    picks.truncate(most);
    picks.sort_unstable();
    picks
}
