//! The plain words that open the report: did it fit, did it settle, how deep can it be trusted, what was assumed.

use std::collections::BTreeMap;

use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::grid::Z;
use steinray_common::outcome::Outcome;
use steinray_common::settings::Method;
use steinray_common::words::{duration, rounded};

use super::map;
use crate::write::ensemble::Ensemble;
use crate::write::figure::escape;
use crate::write::summary::{Misfit, describe_withheld, model_error};

/// The picks have told something where the standard deviation is below this share of what it is beyond the rays.
pub const NARROWED: f64 = 0.75;

/// A class of page.css, a headline, and the sentences under it.
pub type Answer = (&'static str, String, Vec<String>);

pub fn subtitle(ensemble: &Ensemble) -> String {
    let Ensemble { outcome, grid, .. } = ensemble;
    let survey = &outcome.survey;
    let nodes: Vec<String> = grid.axes().map(|axis| grid.nodes[axis].to_string()).collect();
    let method = match (outcome.job.settings.solver.method, outcome.particles.len()) {
        (_, 1) => "one best-fitting model".into(),
        (Method::Mcmc, count) => format!("{count} Markov chain samples"),
        (_, count) => format!("an ensemble of {count} models"),
    };
    let counted = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    format!(
        "{} from {} and {} · {}D, {} nodes · {method}",
        counted(survey.picks.len(), "pick"),
        match (survey.events.len(), survey.sources.len() - survey.events.len()) {
            (0, shots) => counted(shots, "source"),
            (events, 0) => counted(events, "earthquake"),
            (events, shots) => format!("{}, {}", counted(events, "earthquake"), counted(shots, "shot")),
        },
        counted(survey.receivers.len(), if survey.events.is_empty() { "receiver" } else { "station" }),
        nodes.len(),
        nodes.join(" × ")
    )
}

pub fn html(ensemble: &Ensemble) -> String {
    let outcome = ensemble.outcome;
    let card = |(question, (tone, headline, sentences)): (&str, Answer)| {
        let [headline, text] = [headline, sentences.join(" ")].map(|text| escape(&text));
        format!("<div class=\"card {tone}\"><h3>{question}</h3><strong>{headline}</strong><p>{text}</p></div>\n")
    };
    let list = |tone: &str, heading: &str, items: &[String]| {
        let items: String = items.iter().map(|item| format!("<li>{}</li>", with_code(item))).collect();
        if items.is_empty() {
            items
        } else {
            format!("<div class=\"list {tone}\"><h3>{heading}</h3><ul>{items}</ul></div>\n")
        }
    };
    let (question, trust) = if outcome.survey.is_map() {
        ("Where can it be trusted?", map::trust(ensemble))
    } else {
        ("How deep can it be trusted?", depth(ensemble))
    };
    let answers =
        [("Did it fit?", fit(outcome)), ("Did it settle?", settling(ensemble)), (question, qualified(trust, outcome))];
    format!(
        "<div class=\"cards\">\n{}</div>\n{}{}",
        answers.map(card).concat(),
        list("doubt", "Warnings", &outcome.warnings),
        list("plain", "What was assumed?", &outcome.notes)
    )
}

/// Escapes a note, and sets the settings that it names in backticks as code.
fn with_code(note: &str) -> String {
    let part = |(index, part)| if index % 2 == 0 { escape(part) } else { format!("<code>{}</code>", escape(part)) };
    note.split('`').enumerate().map(part).collect()
}

fn fit(outcome: &Outcome) -> Answer {
    let (all, trusted) = (Misfit::fitted(outcome), Misfit::trusted(outcome));
    // The mean of an ensemble fits more closely than its particles, so they are the ones to judge by, as the warnings do.
    let chi2 = mean_and_std(outcome.particles.iter().map(|particle| particle.chi2)).0;
    let chance = 3.0 * (2.0 / all.picks as f64).sqrt();
    let is_doubted = chi2 > 1.5 + chance || outcome.warnings.iter().any(|warning| warning.contains("chi-square"));
    let (tone, headline, advice) = match (is_doubted, chi2) {
        (true, ..1.0) => ("doubt", "Closer than the noise", "The noise level may be set too high, which costs detail."),
        (true, ..4.0) => {
            ("doubt", "Nearly", "The misfit is above the noise level, so the intervals may be too narrow.")
        }
        (false, ..4.0) => ("good", "Yes, to the noise level", ""),
        _ => ("bad", "No", "Check the picks, the noise level and the grid before using this model."),
    };
    let mut sentences = vec![format!(
        "The picks are explained to {} RMS. Chi-square is {}, where 1 means a misfit as large as the noise.",
        duration(all.rms),
        rounded(all.chi2)
    )];
    if trusted.picks < all.picks {
        let distrusted = all.picks - trusted.picks;
        sentences.push(format!("Without the {distrusted} distrusted picks it is {}.", rounded(trusted.chi2)));
    }
    if outcome.particles.len() > 1 {
        sentences.push(format!("For single particles it is {} on average.", rounded(chi2)));
    }
    sentences.push(advice.into());
    sentences.extend(Misfit::withheld(outcome).map(describe_withheld));
    sentences.extend(model_error(outcome).map(|error| format!("The model is {error:.1}% from the true one.")));
    (tone, headline.into(), sentences)
}

fn settling(ensemble: &Ensemble) -> Answer {
    let outcome = ensemble.outcome;
    let what = if ensemble.has_error_bars() { "Misfit and standard deviation" } else { "Misfit and model" };
    let (tone, headline, state) = match (outcome.finished, outcome.settled) {
        (false, _) => ("doubt", "Still running", "This is a snapshot, which will change, taken".into()),
        (true, true) => ("good", "Yes", format!("{what} had stopped changing")),
        (true, false) => ("doubt", "Not yet", format!("{what} were still changing")),
    };
    let mut sentences = vec![format!("{state} after {} iterations.", outcome.history.len())];
    if outcome.finished && !outcome.settled {
        sentences.push("Run more iterations before relying on it.".into());
    }
    if !ensemble.has_error_bars() {
        sentences.push("This is a single model, so it has no error bars.".into());
    }
    (tone, headline.into(), sentences)
}

/// Trust rests on the error bars, and every warning bears on those.
fn qualified((tone, headline, mut sentences): Answer, outcome: &Outcome) -> Answer {
    if outcome.warnings.is_empty() || tone == "bad" {
        return (tone, headline, sentences);
    }
    sentences.push("This holds only as far as the warnings below allow.".into());
    ("doubt", headline, sentences)
}

fn depth(ensemble: &Ensemble) -> Answer {
    let (depths, length) = (ensemble.depths_seen(), |metres| ensemble.shown().length(metres));
    if depths.is_empty() {
        return ("bad", "Nowhere".into(), vec!["Too few rays cross the model to constrain any part of it.".into()]);
    }
    let [typical, most] = [0.5, 1.0].map(|share| quantile(depths.iter().copied(), share));
    let reach = if most - typical > ensemble.grid.spacing[Z] {
        format!("Rays reach {} under half of the survey, and {} at most.", length(typical), length(most))
    } else {
        format!("Rays reach {} below the surface.", length(typical))
    };
    let headline = |depth: f64| format!("To about {}", length(depth));
    let (grid, deviation) = (&ensemble.grid, |nodes: &[usize]| ensemble.deviation(nodes));
    let (seen, beyond) = (ensemble.nodes(true), deviation(&ensemble.nodes(false)));
    if !ensemble.has_error_bars() || beyond.is_nan() {
        return ("plain", headline(typical), vec![reach, "Beyond them a model only repeats its assumptions.".into()]);
    }

    let mut levels: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for &node in &seen {
        let point = grid.position(node);
        levels.entry(((point[Z] - ensemble.ground(point)) / grid.spacing[Z]).round() as usize).or_default().push(node);
    }
    // The depth that best parts narrowed levels from wide ones, so that no single noisy level decides it.
    let (mut balance, mut best, mut last) = (0, 0, None);
    for (&level, nodes) in &levels {
        balance += if deviation(nodes) < NARROWED * beyond { 1 } else { -1 };
        if balance >= best.max(1) {
            (best, last) = (balance, Some(level));
        }
    }
    let compared = |inside: f64, place: &str| {
        format!(
            "One standard deviation is typically {inside:.0}% of velocity {place}, and {beyond:.0}% where no ray passes."
        )
    };
    let Some(last) = last else {
        let advice = "Trust broad features, not the value at one point.".into();
        return (
            "doubt",
            format!("Loosely, to {}", length(typical)),
            vec![reach, compared(deviation(&seen), "along them"), advice],
        );
    };
    let above: Vec<usize> = levels.range(..=last).flat_map(|level| level.1).copied().collect();
    let trusted = (last.max(1) as f64 * grid.spacing[Z]).min(typical);
    ("plain", headline(trusted), vec![compared(deviation(&above), "down to there"), reach])
}
