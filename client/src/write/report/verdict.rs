//! The plain words that open the report: did it fit, did it settle, how deep can it be trusted, what was assumed.

use steinray_common::dense::quantile;
use steinray_common::grid::Z;
use steinray_common::outcome::Outcome;
use steinray_common::settings::Method;

use crate::write::ensemble::Ensemble;
use crate::write::figure::escape;
use crate::write::summary::{Misfit, describe_withheld, model_error};
use crate::write::{duration, length, rounded};

/// A class of page.css, a headline, and the sentences under it.
type Answer = (&'static str, String, Vec<String>);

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
        counted(survey.sources.len(), "source"),
        counted(survey.receivers.len(), "receiver"),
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
        let items: String = items.iter().map(|item| format!("<li>{}</li>", escape(item))).collect();
        if items.is_empty() {
            items
        } else {
            format!("<div class=\"list {tone}\"><h3>{heading}</h3><ul>{items}</ul></div>\n")
        }
    };
    let answers = [
        ("Did it fit?", fit(outcome)),
        ("Did it settle?", settling(ensemble)),
        ("How deep can it be trusted?", depth(ensemble)),
    ];
    format!(
        "<div class=\"cards\">\n{}</div>\n{}{}",
        answers.map(card).concat(),
        list("doubt", "Warnings", &outcome.warnings),
        list("plain", "What was assumed?", &outcome.notes)
    )
}

fn fit(outcome: &Outcome) -> Answer {
    let (all, trusted) = (Misfit::fitted(outcome), Misfit::trusted(outcome));
    let (tone, headline, advice) = match trusted.chi2 {
        ..0.3 => ("doubt", "Closer than the noise", "The noise level may be set too high, which costs detail."),
        ..1.5 => ("good", "Yes, to the noise level", ""),
        ..4.0 => ("doubt", "Nearly", "The misfit is above the noise level, so the intervals may be too narrow."),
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
    sentences.push(advice.into());
    sentences.extend(Misfit::withheld(outcome).map(describe_withheld));
    sentences.extend(model_error(outcome).map(|error| format!("The model is {error:.1}% from the true one.")));
    (tone, headline.into(), sentences)
}

fn settling(ensemble: &Ensemble) -> Answer {
    let outcome = ensemble.outcome;
    let what = if ensemble.has_spread() { "Misfit and spread" } else { "Misfit and model" };
    let (tone, headline, state) = match (outcome.finished, outcome.settled) {
        (false, _) => ("doubt", "Still running", "This is a snapshot, which will change, taken".into()),
        (true, true) => ("good", "Yes", format!("{what} had stopped changing")),
        (true, false) => ("doubt", "Not yet", format!("{what} were still changing")),
    };
    let mut sentences = vec![format!("{state} after {} iterations.", outcome.history.len())];
    if outcome.finished && !outcome.settled {
        sentences.push("Run more iterations before relying on it.".into());
    }
    if !ensemble.has_spread() {
        sentences.push("This is a single model, so it has no error bars.".into());
    }
    (tone, headline.into(), sentences)
}

fn depth(ensemble: &Ensemble) -> Answer {
    let depths = ensemble.depths_seen();
    if depths.is_empty() {
        return ("bad", "Nowhere".into(), vec!["Too few rays cross the model to constrain any part of it.".into()]);
    }
    let [typical, most] = [0.5, 1.0].map(|share| quantile(depths.iter().copied(), share));
    let mut sentences = vec![if most - typical > ensemble.grid.spacing[Z] {
        format!("Rays reach that far below the surface under half of the survey, and {} at most.", length(most))
    } else {
        "Rays reach that far below the surface.".into()
    }];
    let spread = |seen: bool| {
        let (statistics, nodes) = (&ensemble.statistics, ensemble.nodes(seen));
        let percent = nodes.iter().map(|&node| f64::from(100.0 * statistics.std[node] / statistics.mean[node]));
        (ensemble.has_spread() && !nodes.is_empty()).then(|| quantile(percent, 0.5))
    };
    sentences.extend(
        spread(true)
            .map(|seen| format!("Where they pass, one standard deviation is typically {seen:.1}% of velocity.")),
    );
    sentences.push(match spread(false) {
        Some(unseen) => format!("Elsewhere it is {unseen:.1}%, and the model mostly repeats the assumptions."),
        None => "Beyond them a model only repeats its assumptions.".into(),
    });
    ("plain", format!("To about {}", length(typical)), sentences)
}
