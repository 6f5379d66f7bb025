//! Figures of earthquakes' picks: times against distance, a Wadati plot, and residuals and delays by station.

use std::collections::HashMap;

use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::grid::{Z, distance};
use steinray_common::survey::Phase;

use super::section::{Cut, Sections};
use super::{Panel, thinned};
use crate::write::figure::colour::{BLUE, Colour, GREY, INK, Palette, RED, Scale};
use crate::write::figure::{Axis, Figure, Marker, Paint, Plot, Xy, bounds};

const DOTS: usize = 3000;
const WAVES: [(Phase, &str, Colour); 2] = [(Phase::First, "P", BLUE), (Phase::Shear, "S", RED)];

/// `misfit` is the panel of residuals that every report has.
pub fn panels(sections: &Sections, misfit: Option<Panel>) -> Vec<Panel> {
    let caption = "Traveltimes count from each earthquake's own origin time. In a Wadati plot, pairs of picks lie on a \
                   line whose slope is Vp/Vs less 1; one far from it holds a wrong pick.";
    let times = Figure::of([Some(traveltimes(sections)), wadati(sections)].into_iter().flatten());
    let mut panels = vec![Panel::still("wadati", caption, times)];
    panels.extend(misfit);
    let caption = "The median residual of each station, with the middle two thirds of them, in the order of \
                   delays.csv. A delay stands for the ground just beneath a station, or for a wrong clock.";
    let plots =
        [by_station(sections)].into_iter().chain(WAVES.iter().filter_map(|wave| delays(sections, wave.0, wave.1)));
    panels.push(Panel::still("stations", caption, Figure::of(plots)));
    panels
}

/// Each pick of an earthquake of one kind: its index, and its seconds after the origin.
fn arrivals(sections: &Sections, phase: Phase) -> Vec<(usize, f64)> {
    let survey = &sections.ensemble.outcome.survey;
    let all =
        sections.events.iter().flat_map(|event| event.picks.iter().map(|&k| (k, survey.picks[k].time - event.mean[3])));
    all.filter(|&(pick, _)| survey.phase(pick) == phase).collect()
}

fn sample(points: &[Xy]) -> impl Iterator<Item = Xy> {
    thinned(points.len(), DOTS).into_iter().map(|k| points[k])
}

/// From 0 to just beyond nearly all of one coordinate.
fn reach<'a>(points: impl Iterator<Item = &'a Xy>, axis: usize) -> Xy {
    [0.0, 1.15 * quantile(points.map(|point| point[axis]), 0.995)]
}

fn traveltimes(sections: &Sections) -> Plot {
    let survey = &sections.ensemble.outcome.survey;
    let point = |(index, time): (usize, f64)| {
        let pick = &survey.picks[index];
        [distance(sections.events[pick.source].place(), survey.receivers[pick.receiver]), time]
    };
    let points = WAVES.map(|(phase, ..)| arrivals(sections, phase).into_iter().map(point).collect::<Vec<Xy>>());
    let [far, late] = [0, 1].map(|axis| reach(points.iter().flatten(), axis));
    let x = Axis::length("Distance from the hypocentre", far, far[1], sections.ensemble.shown());
    let mut plot = Plot::new("Traveltimes", x, Axis::time("Time", late), [400.0, 290.0]);
    for ((_, name, colour), points) in WAVES.into_iter().zip(&points) {
        plot.markers(name, Marker::Dot(1.2), colour.faint(0.45), sample(points));
    }
    plot
}

/// `None` if no station has both picks of an earthquake.
fn wadati(sections: &Sections) -> Option<Plot> {
    let outcome = sections.ensemble.outcome;
    let ends = |pick: usize| (outcome.survey.picks[pick].source, outcome.survey.picks[pick].receiver);
    let firsts: HashMap<_, _> = arrivals(sections, Phase::First).into_iter().map(|p| (ends(p.0), p)).collect();
    let [mut trusted, mut distrusted]: [Vec<Xy>; 2] = Default::default();
    for (s, s_time) in arrivals(sections, Phase::Shear) {
        let Some(&(p, p_time)) = firsts.get(&ends(s)) else { continue };
        let is_doubted = outcome.fit[p].is_distrusted() || outcome.fit[s].is_distrusted();
        if is_doubted { &mut distrusted } else { &mut trusted }.push([p_time, s_time - p_time]);
    }
    if trusted.is_empty() {
        return None;
    }
    let slope = trusted.iter().map(|[p, lag]| p * lag).sum::<f64>() / trusted.iter().map(|[p, _]| p * p).sum::<f64>();
    let [late, apart] = [0, 1].map(|axis| reach(trusted.iter(), axis));
    let mut plot =
        Plot::new("Wadati plot", Axis::time("P traveltime", late), Axis::time("S less P", apart), [400.0, 290.0]);
    plot.line(&format!("Vp/Vs = {:.2}", 1.0 + slope), Paint::Line(BLUE, 1.6), late.map(|time| [time, slope * time]));
    plot.markers("Pair of picks", Marker::Dot(1.1), INK.faint(0.35), sample(&trusted));
    plot.markers("Distrusted", Marker::Dot(1.3), RED, sample(&distrusted));
    Some(plot)
}

fn by_station(sections: &Sections) -> Plot {
    let outcome = sections.ensemble.outcome;
    let stations = outcome.survey.receivers.len();
    let summaries = WAVES.map(|(phase, ..)| {
        let mut residuals = vec![Vec::new(); stations];
        for (pick, _) in arrivals(sections, phase) {
            let own = &outcome.survey.picks[pick];
            residuals[own.receiver].push(own.time - outcome.fit[pick].predicted);
        }
        // P and S stand side by side.
        let place = |station: usize| station as f64 + if phase == Phase::Shear { 1.17 } else { 0.83 };
        let summary =
            |k: usize| (place(k), [1.0, 3.0, 5.0].map(|sixths| quantile(residuals[k].iter().copied(), sixths / 6.0)));
        thinned(stations, DOTS / 4).into_iter().filter(|&k| !residuals[k].is_empty()).map(summary).collect::<Vec<_>>()
    });
    let largest = 1.3 * quantile(summaries.iter().flatten().flat_map(|(_, ends)| ends.map(f64::abs)), 0.99);
    let x = Axis::count("Station number", [0.0, stations as f64 + 1.0]);
    let mut plot = Plot::new("Residuals by station", x, Axis::time("Residual", [-largest, largest]), [890.0, 200.0]);
    plot.level("", 0.0);
    for ((_, name, colour), summaries) in WAVES.into_iter().zip(&summaries) {
        let whiskers = summaries.iter().map(|&(x, [low, _, high])| vec![[x, low], [x, high]]);
        plot.paths("", Paint::Line(colour.faint(0.45), 1.4), whiskers);
        plot.markers(name, Marker::Dot(2.2), colour, summaries.iter().map(|&(x, [_, median, _])| [x, median]));
    }
    plot
}

/// A map of each station's mean delay, if they have any.
fn delays(sections: &Sections, phase: Phase, name: &str) -> Option<Plot> {
    let (outcome, survey) = (sections.ensemble.outcome, &sections.ensemble.outcome.survey);
    let of_particle = |k: usize| match phase {
        Phase::Shear => &outcome.structures[k].shear_delays[..],
        _ => outcome.particles[k].delays.get(survey.sources.len()..).unwrap_or_default(),
    };
    let particles = 0..outcome.particles.len();
    if particles.clone().any(|k| of_particle(k).len() != survey.receivers.len()) {
        return None;
    }
    let means: Vec<f64> =
        (0..survey.receivers.len()).map(|at| mean_and_std(particles.clone().map(|k| of_particle(k)[at])).0).collect();
    let [_, largest] = bounds(means.iter().map(|delay| delay.abs()));
    let (scale, cut) =
        (Scale::new(Palette::Signed, Axis::time("Delay", [-largest, largest])), Cut { axis: Z, node: 0 });
    let mut plot = sections.frame(format!("Delays of {name}"), cut);
    let shown = thinned(means.len(), DOTS / 4);
    let place = |station: usize| sections.project(cut, survey.receivers[station]);
    plot.markers("", Marker::Dot(5.2), GREY, shown.iter().map(|&station| place(station)));
    shown
        .iter()
        .for_each(|&station| plot.markers("", Marker::Dot(4.5), scale.colour(means[station]), [place(station)]));
    plot.colour_bar(&scale);
    Some(plot)
}
