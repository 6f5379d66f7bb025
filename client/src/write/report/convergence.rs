//! Figures of how misfit, standard deviation and model error changed from one iteration to the next.

use steinray_common::diagnostics::Diagnostics;
use steinray_common::outcome::Outcome;

use super::Panel;
use crate::write::figure::colour::{BLUE, GREY};
use crate::write::figure::{Axis, Figure, Marker, Paint, Plot, bounds};

pub fn panels(outcome: &Outcome) -> Vec<Panel> {
    let history = &outcome.history;
    let Some(last) = history.last() else { return Vec::new() };
    let (has_error_bars, has_truth) = (outcome.particles.len() > 1, last.model_error.is_some());
    let width = if has_error_bars && has_truth { 246.0 } else { 400.0 };
    let number = |index: usize| (index + 1) as f64;
    let steps = || history.iter().enumerate();
    let start = |title: &str, y: Axis| {
        let x = Axis::count("Iteration", [0.5, history.len() as f64 + 0.5]);
        let range = y.range;
        let mut plot = Plot::new(title, x, y, [width, 220.0]);
        let early = steps().filter(|(_, step)| step.stage != last.stage);
        let edges = early.flat_map(|(k, _)| [-0.5, 0.5].map(|side| range.map(|y| [number(k) + side, y])));
        plot.band("Warming up", GREY.faint(0.12), edges);
        plot
    };
    let trace = |mut plot: Plot, value: fn(&Diagnostics) -> f64| {
        let points = steps().map(|(k, step)| [number(k), value(step)]);
        plot.line("", Paint::Line(BLUE, 2.0), points.clone());
        plot.markers("", Marker::Dot(2.2), BLUE, points.filter(|_| history.len() <= 40));
        plot
    };
    let from_zero = |title: &str, label: &str, value: fn(&Diagnostics) -> f64| {
        trace(start(title, Axis::new(label, [0.0, 1.1 * bounds(history.iter().map(value))[1]])), value)
    };

    let extremes = |step: &Diagnostics| bounds(step.particles.iter().map(|particle| particle.chi2).chain([step.chi2]));
    let range = bounds(history.iter().flat_map(extremes).chain([1.0]));
    let mut misfit = start("Misfit", Axis::logarithmic("Chi-square", range).padded());
    if has_error_bars {
        misfit.band("All particles", BLUE.faint(0.18), steps().map(|(k, step)| extremes(step).map(|y| [number(k), y])));
    }
    misfit.level("Noise level", 1.0);
    let mut plots = vec![trace(misfit, |step| step.chi2)];
    if has_error_bars {
        plots.push(from_zero("Standard deviation", "Of velocity, on average (%)", |step| 100.0 * step.spread));
    }
    if has_truth {
        plots.push(from_zero("Model error", "Error (%)", |step| step.model_error.unwrap_or(f64::NAN)));
    }
    vec![Panel::still("convergence", "A run has settled when these curves have levelled off.", Figure::of(plots))]
}
