//! Chooses the noise level, the prior's strength and lengths, delays and robustness from the picks themselves.
//!
//! Linearised, the picks are a Gaussian process whose evidence has a closed form. Gauss-Newton steps on a subset of
//! them alternate with steps up that evidence. Withheld picks take no part.

mod evidence;
mod layers;
mod search;

use steinray_common::Result;
use steinray_common::dense::quantile;
use steinray_common::grid::{X, Z};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::{
    Choice, Estimated, Keyword, NoiseClass, NoiseSettings, PerAxis, PriorSettings, Settings,
};
use steinray_common::survey::{Phase, Pick};
use steinray_common::words::{duration, significant};
use steinray_model::study::{Picks, Study};

use crate::plan::Plan;
use crate::pool::Pool;
use evidence::Scales;
pub(crate) use layers::{Family, LARGE};

/// A search solves from no more gathers than this, unless they hold too few picks.
const MOST_GATHERS: usize = 32;

/// The evidence, in nats, that delays must add to be worth having.
const DELAY_EVIDENCE: f64 = 4.0;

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

/// What a search found of the noise.
struct Noise {
    /// Multiplies every pick's nominal level.
    factor: f64,
    /// Scale that further. None, unless the picks are of several kinds.
    classes: Vec<NoiseClass>,
    /// For shots and for receivers, if the picks are better explained with delays.
    delay_std: Option<[f64; 2]>,
    /// The picks have gross outliers among them.
    blunders: bool,
}

/// Fills in `noise.*` and `prior.*`. Returns what was chosen in words, and the families of a job of layered ground.
/// `show` is given a first family long before that, with settings that would suit it.
pub(crate) fn resolve(
    plan: &Plan,
    settings: &mut Settings,
    pool: &dyn Pool,
    show: &mut dyn FnMut(Settings, Family) -> Result<()>,
) -> Result<(Vec<String>, Vec<Family>)> {
    if settings.prior.interfaces.is_some() {
        return resolve_layered(plan, settings, pool, show);
    }
    let (open, mut notes) = set_nominal_noise(plan, settings);
    let prior = &settings.prior;
    let needs_tv = prior.std == Some(Choice::NONE) && prior.tv.is_none() && prior.tikhonov + prior.sparsity == 0.0;
    if open.noise || open.std || open.length || needs_tv || (settings.noise.statics == Some(true) && open.delay_std) {
        let found = search::run(plan, settings, open, pool)?;
        notes.extend(adopt_noise(plan, &mut settings.noise, open, &found.noise));
        notes.extend(adopt_prior(plan, &mut settings.prior, open, &found.scales));
        if needs_tv {
            let tv = *settings.prior.tv.insert(rounded(1.0 / found.typical_step));
            notes.push(format!("Total variation weight {tv}, from the roughness that the picks call for."));
        }
    }
    settings.prior.tv.get_or_insert(0.0);
    settings.noise.statics.get_or_insert(settings.noise.statics_std.is_some());
    settings.noise.robust.get_or_insert(false);
    Ok((notes, Vec::new()))
}

/// The families are not settings, so a resolved job searches for them again. To find the same ones, its search is
/// left the parts of the noise that the first was left, which `noise.estimated` lists.
fn resolve_layered(
    plan: &Plan,
    settings: &mut Settings,
    pool: &dyn Pool,
    show: &mut dyn FnMut(Settings, Family) -> Result<()>,
) -> Result<(Vec<String>, Vec<Family>)> {
    let (stated, noise) = (settings.noise.clone(), &mut settings.noise);
    for key in &stated.estimated {
        match key {
            Estimated::Sigma => {
                (noise.sigma, noise.error_scale) = (None, noise.error_scale.filter(|&scale| scale == 0.0));
                noise.classes.clear();
            }
            Estimated::Statics => noise.statics = None,
            Estimated::StaticsStd => noise.statics_std = None,
            Estimated::Robust => noise.robust = None,
        }
    }
    let (open, mut notes) = set_nominal_noise(plan, settings);
    let show = &mut |family: Family, found: Noise| {
        let mut settings = settings.clone();
        adopt_noise(plan, &mut settings.noise, open, &found);
        show(settings, family)
    };
    let (families, found) = layers::run(plan, settings, open, pool, show)?;
    let noise = &mut settings.noise;
    let left = [
        (Estimated::Sigma, open.noise),
        (Estimated::Statics, noise.statics.is_none()),
        (Estimated::StaticsStd, noise.statics_std.is_none()),
        (Estimated::Robust, noise.robust.is_none()),
    ];
    if stated.estimated.is_empty() {
        noise.estimated = left.into_iter().filter(|(_, is_left)| *is_left).map(|(key, _)| key).collect();
        notes.extend(adopt_noise(plan, noise, open, &found));
    } else {
        // What the job states still rules the ensemble, also where it has been edited since.
        adopt_noise(plan, noise, open, &found);
        if !stated.classes.is_empty() {
            noise.classes = stated.classes;
        }
        noise.sigma = stated.sigma.filter(|sigma| sigma.value().is_some()).or(noise.sigma);
        (noise.error_scale, noise.robust) = (stated.error_scale.or(noise.error_scale), stated.robust.or(noise.robust));
        (noise.statics, noise.statics_std) =
            (stated.statics.or(noise.statics), stated.statics_std.or(noise.statics_std));
    }
    let delays = noise
        .statics
        .filter(|&statics| statics)
        .map(|_| *noise.statics_std.get_or_insert([rounded(0.3 * noise.level(None)); 2]));
    let study = Study::new(plan.setting(), Picks::default());
    let families: Vec<Family> = families.into_iter().map(|family| family.with_delays(&study, delays)).collect();
    if !plan.survey.events.is_empty() {
        return Ok((notes, families));
    }

    let mut shares: Vec<_> = families.iter().map(|family| family.recipe.family(family.share)).collect();
    shares.sort_by(|a, b| b.share.total_cmp(&a.share));
    let shares = shares.iter().filter(|family| family.share >= 0.01);
    let shares: Vec<String> = shares.map(|family| format!("{} {:.0}%", family.name(), 100.0 * family.share)).collect();
    notes.push(format!("The picks weigh the kinds of ground so: {}.", shares.join(", ")));
    Ok((notes, families))
}

/// Gives every pick a first noise level and sets the floor. Returns what is left to the data, and any notes.
fn set_nominal_noise(plan: &Plan, settings: &mut Settings) -> (Open, Vec<String>) {
    let picks = plan.fitted_picks();
    let (noise, prior) = (&mut settings.noise, &mut settings.prior);
    let typical_error = quantile(picks.clone().filter_map(|pick| pick.error).filter(|&error| error > 0.0), 0.5);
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

    let typical_time = quantile(picks.clone().map(|pick| plan.traveltime(pick)), 0.5);
    let error_scale = *noise.error_scale.get_or_insert(if uses_errors { 1.0 } else { 0.0 });
    let sigma = given_sigma.unwrap_or(if uses_errors { error_scale * typical_error } else { 0.05 * typical_time });
    noise.sigma = Some(Choice::Value(sigma));
    let floor = *noise.floor.get_or_insert(rounded(if open.noise { 1e-3 * typical_time } else { 0.1 * sigma }));
    let unfloored = NoiseSettings { floor: None, ..noise.clone() };
    if picks.clone().any(|pick| unfloored.level(pick.error) < floor) {
        notes.push(format!("Errors below {} are raised to that floor (noise.floor).", duration(floor)));
    }
    (open, notes)
}

/// With one shot, or one pick to a receiver, a delay cannot be told from the model or from the noise.
fn tries_delays(plan: &Plan, noise: &NoiseSettings) -> bool {
    let survey = &plan.survey;
    let redundant = survey.picks.len() >= 2 * survey.sources.len().max(survey.receivers.len());
    noise.statics.unwrap_or(redundant || noise.statics_std.is_some())
}

/// Writes what a search found of the noise into the settings that were open.
fn adopt_noise(plan: &Plan, noise: &mut NoiseSettings, open: Open, found: &Noise) -> Vec<String> {
    let (mut notes, has_shots) = (Vec::new(), plan.survey.sources.len() > plan.survey.events.len());
    if open.noise {
        let uses_errors = noise.error_scale > Some(0.0);
        let factor = found.factor;
        if !found.classes.is_empty() {
            noise.sigma = noise.sigma.and_then(Choice::value).map(|sigma| Choice::Value(rounded(factor * sigma)));
            noise.error_scale = noise.error_scale.map(|scale| rounded(factor * scale));
            let tidy = |class: &NoiseClass| NoiseClass { scale: rounded(class.scale), ..class.clone() };
            noise.classes = found.classes.iter().map(tidy).collect();
            notes.push(describe_classes(noise, uses_errors));
        } else if uses_errors && (0.75..1.33).contains(&factor) {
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
    if *noise.statics.get_or_insert(found.delay_std.is_some()) {
        let std = *noise.statics_std.get_or_insert(found.delay_std.unwrap_or_default().map(rounded));
        let [shot, receiver] = std.map(duration);
        let of_shots = if has_shots { format!("{shot} for shots and ") } else { String::new() };
        notes.push(format!(
            "Delays are estimated, with a prior standard deviation of {of_shots}{receiver} for receivers."
        ));
    }
    if noise.robust.is_none() && *noise.robust.insert(found.blunders) {
        notes.push("Some picks may be gross outliers, so the robust likelihood is used.".into());
    }
    notes
}

fn describe_classes(noise: &NoiseSettings, uses_errors: bool) -> String {
    let describe = |NoiseClass { phase, up_to, scale }: &NoiseClass| match (uses_errors, up_to) {
        (false, _) => format!("{phase} {}", duration(scale * noise.level(None))),
        (true, up_to) => {
            let which = up_to.map_or(String::new(), |most| format!(" up to {}", duration(most)));
            format!("{phase}{which} by {}", significant(scale * noise.error_scale.unwrap_or(1.0), 2))
        }
    };
    let lead =
        if uses_errors { "The stated errors are multiplied to suit the picks" } else { "Noise levels, from the picks" };
    format!("{lead}: {}.", noise.classes.iter().map(describe).collect::<Vec<_>>().join(", "))
}

/// Writes the Matern prior that a search found into the settings that were open.
fn adopt_prior(plan: &Plan, prior: &mut PriorSettings, open: Open, scales: &Scales) -> Vec<String> {
    let mut notes = Vec::new();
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
    notes
}

/// A random few gathers, and at most `most` of their picks, also at random.
/// `favours_near` keeps more of the short offsets, which are few and alone show the top layer.
fn subset(plan: &Plan, settings: &Settings, most: usize, favours_near: bool) -> Vec<usize> {
    let (survey, swap) = (&plan.survey, settings.solver.swaps(&plan.survey));
    let mut stream = Stream::new(0, Purpose::Subset, 0, 0);
    let mut lots = |count: usize| (0..count).map(|_| stream.uniform()).collect::<Vec<f64>>();
    let (gather_lots, pick_lots) = (lots(survey.sources.len().max(survey.receivers.len())), lots(survey.picks.len()));
    let gather_lot =
        |&pick: &usize| gather_lots[if swap { survey.picks[pick].receiver } else { survey.picks[pick].source }];
    let mut picks: Vec<usize> = (0..survey.picks.len()).filter(|&pick| !plan.withheld[pick]).collect();
    picks.sort_by(|a, b| gather_lot(a).total_cmp(&gather_lot(b)));
    // The search for layers solves many times over, which in 3D is dear.
    let gathers = if favours_near && survey.dimension == 3 { MOST_GATHERS / 2 } else { MOST_GATHERS };
    let in_first_gathers: usize =
        picks.chunk_by(|a, b| gather_lot(a) == gather_lot(b)).take(gathers).map(<[_]>::len).sum();
    picks.truncate(in_first_gathers.max(most));
    let offset = |pick: usize| survey.offset(&survey.picks[pick]);
    let typical = quantile(picks.iter().map(|&pick| offset(pick)), 0.5);
    let reach = |pick: usize| if matches!(survey.phase(pick), Phase::Reflected(_)) { typical } else { offset(pick) };
    let lot = |pick: usize| pick_lots[pick] * if favours_near { reach(pick).sqrt() } else { 1.0 };
    picks.sort_by(|&a, &b| lot(a).total_cmp(&lot(b)));
    picks.truncate(most);
    picks.sort_unstable();
    picks
}

/// At most about so many picks: all of those of some earthquakes, or else of some gathers, at random.
fn whole_gathers(plan: &Plan, settings: &Settings, most: usize) -> Vec<usize> {
    let (survey, mut stream) = (&plan.survey, Stream::new(0, Purpose::Subset, 0, 1));
    let lots: Vec<f64> = (0..survey.sources.len().max(survey.receivers.len())).map(|_| stream.uniform()).collect();
    let by_receiver = survey.events.is_empty() && settings.solver.swaps(survey);
    let lot = |pick: &Pick| lots[if by_receiver { pick.receiver } else { pick.source }];
    let last = quantile(plan.fitted_picks().map(lot), (most as f64 / plan.fitted_picks().count() as f64).min(1.0));
    (0..survey.picks.len()).filter(|&pick| !plan.withheld[pick] && lot(&survey.picks[pick]) <= last).collect()
}
