//! Figures of a survey with later arrivals: each phase in reduced time, its rays, and where it reflects.

use rayon::prelude::*;
use steinray_common::dataset::{Boundary, SEEN, Surface};
use steinray_common::dense::quantile;
use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::outcome::Outcome;
use steinray_common::survey::Phase;
use steinray_common::words::{duration, significant};
use steinray_worker::forward::Forward;

use super::model::Model;
use super::section::{Cut, Sections, Size};
use super::{Chapter, Panel, html_table, thinned};
use crate::arrivals::{Branch, Passage};
use crate::write::figure::colour::{BLUE, Colour, INK, Palette, RED};
use crate::write::figure::{Axis, Figure, Marker, Paint, Plot, Xy, bounds};
use crate::write::typical::Typical;
use crate::write::units::Shown;

/// Told apart with any kind of colour vision.
const COLOURS: [Colour; 6] = [
    BLUE,
    RED,
    Colour([0, 140, 105], 1.0),
    Colour([170, 80, 160], 1.0),
    Colour([200, 145, 0], 1.0),
    Colour([70, 165, 220], 1.0),
];

/// The most gathers of a phase whose times are drawn, and the most picks or rays of each.
const GATHERS: usize = 12;
const PICKS: usize = 300;

/// One phase, with the rays of some of its gathers through the typical ground.
struct Drawn {
    phase: Phase,
    name: String,
    colour: Colour,
    /// Indices into the survey's picks.
    picks: Vec<usize>,
    rays: Vec<Vec<(Vec<Point>, Option<Point>)>>,
}

/// Empty if every pick is a first arrival.
pub struct Phases<'a> {
    sections: &'a Sections<'a>,
    phases: Vec<Drawn>,
}

impl<'a> Phases<'a> {
    pub fn new(model: &Model<'a>) -> Self {
        let (sections, outcome) = (model.sections, model.sections.ensemble.outcome);
        let (survey, solver) = (&outcome.survey, &outcome.job.settings.solver);
        if !survey.phases.iter().any(|phase| phase.is_later()) {
            return Self { sections, phases: Vec::new() };
        }
        let (typical, forward) = (Typical::new(outcome), Forward::new(&outcome.domain, solver.eikonal));
        let affordable = (4_000_000 / outcome.domain.forward_grid().count()).clamp(1, 60);
        let draw = |(index, Branch { phase, gathers, order }): (usize, Branch)| {
            let passage = Passage::new(&forward, phase, &typical.velocity, &typical.interfaces);
            let trace = |index: usize| {
                let mut gather = gathers[index].clone();
                gather.receivers =
                    thinned(gather.receivers.len(), PICKS).iter().map(|&k| gather.receivers[k]).collect();
                passage.as_ref().map(|passage| passage.rays(&gather))
            };
            let rays = thinned(gathers.len(), affordable).into_par_iter().filter_map(trace).collect();
            Drawn {
                phase,
                name: name(outcome, phase, &order),
                colour: COLOURS[index % COLOURS.len()],
                picks: order,
                rays,
            }
        };
        let branches = Branch::all(survey, &survey.phases, solver.swaps(survey));
        Self { sections, phases: branches.into_iter().enumerate().map(draw).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.phases.is_empty()
    }

    /// Draws a sample of the rays of each phase in its colour.
    pub fn draw_rays(&self, plot: &mut Plot, cut: Cut) {
        for Drawn { name, colour, rays, .. } in &self.phases {
            for gather in thinned(rays.len(), 6).into_iter().map(|k| &rays[k]) {
                let line = |k: usize| gather[k].0.iter().map(|&point| self.sections.project(cut, point)).collect();
                plot.paths(name, Paint::Line(colour.faint(0.5), 0.7), thinned(gather.len(), 20).into_iter().map(line));
            }
        }
    }

    pub fn chapter(&self) -> Chapter {
        if self.is_empty() {
            return Chapter::new("Phases", Vec::new());
        }
        let outcome = self.sections.ensemble.outcome;
        let caption = "Each phase in reduced time, for up to twelve gathers: dots are picks, and lines what the ensemble \
                       predicts. A wave at the reducing velocity is level.";
        let plots = self.phases.iter().map(|drawn| self.reduced(&drawn.name, std::slice::from_ref(drawn)));
        let mut panels = vec![Panel::still("phases", caption, Figure::of(plots))];
        let caption = "The median of each interface with its 95% interval, and where rays reflect from its mean. Away \
                       from those points, only waves that cross it or run along it hold it in place.";
        panels.push(Panel::still("reflectors", caption, Figure::of(self.reflectors())));
        let row = |Drawn { name, picks, .. }: &Drawn| {
            let mean = |value: &dyn Fn(usize) -> f64| {
                picks.iter().map(|&k| value(k).powi(2)).sum::<f64>() / picks.len() as f64
            };
            let residual = |pick: usize| outcome.survey.picks[pick].time - outcome.fit[pick].predicted;
            let chi2 = mean(&|pick| residual(pick) / outcome.fit[pick].sigma);
            [name.clone(), picks.len().to_string(), duration(mean(&residual).sqrt()), format!("{chi2:.2}")]
        };
        let tables = html_table(["Phase", "Picks", "RMS residual", "Chi-square"], self.phases.iter().map(row));
        Chapter { tables, ..Chapter::new("Phases", panels) }
    }

    /// Every phase on one pair of axes, in place of curves that would join one phase to the next.
    pub fn traveltimes(&self) -> Option<Plot> {
        (!self.is_empty()).then(|| self.reduced("Traveltimes", &self.phases))
    }

    /// Along a line, against the place of each gather's moving end; otherwise against offset.
    fn reduced(&self, title: &str, phases: &[Drawn]) -> Plot {
        let Outcome { survey, fit, job, .. } = self.sections.ensemble.outcome;
        let (shown, swap, is_line) = (Shown::of(job), job.settings.solver.swaps(survey), survey.dimension == 2);
        let ends = |pick: usize| {
            let ends = [survey.sources[survey.picks[pick].source], survey.receivers[survey.picks[pick].receiver]];
            if swap { [ends[1], ends[0]] } else { ends }
        };
        let offset = |pick: usize| (ends(pick)[0][X] - ends(pick)[1][X]).hypot(ends(pick)[0][Y] - ends(pick)[1][Y]);
        let all = || phases.iter().flat_map(|drawn| drawn.picks.iter().copied());
        let velocity = reducing_velocity(all().map(|pick| [offset(pick), survey.picks[pick].time]).collect());
        let at = |pick: usize, time: f64| {
            [if is_line { ends(pick)[1][X] } else { offset(pick) }, time - offset(pick) / velocity]
        };

        let gathers = |drawn: &Drawn| {
            let gathers: Vec<&[usize]> = drawn.picks.chunk_by(|&a, &b| ends(a)[0] == ends(b)[0]).collect();
            let most = if phases.len() > 1 || !is_line { 4 } else { GATHERS };
            let sample = |k: usize| thinned(gathers[k].len(), PICKS).into_iter().map(|at| gathers[k][at]).collect();
            thinned(gathers.len(), most).into_iter().map(sample).collect::<Vec<Vec<usize>>>()
        };
        let gathers: Vec<_> = phases.iter().map(gathers).collect();
        let times = |&pick: &usize| [survey.picks[pick].time, fit[pick].predicted].map(|time| at(pick, time));
        let [reach, span] =
            [0, 1].map(|k| bounds(gathers.iter().flatten().flatten().flat_map(times).map(|point| point[k])));
        let x = if is_line { self.sections.axis(X) } else { self.sections.length_axis("Offset", reach).padded() };
        let size = [890.0, if phases.len() > 1 { 330.0 } else { 190.0 }];
        let mut plot = Plot::new(title, x, Axis::time("Reduced time", span).padded(), size);
        let (unit, per_unit) = shown.velocity_unit(velocity);
        plot.note = if velocity.is_finite() {
            format!("Reduced at {} {unit}", significant(velocity * per_unit, 3))
        } else {
            "Not reduced".into()
        };
        for (drawn, gathers) in phases.iter().zip(gathers) {
            for picks in gathers {
                let predicted: Vec<Xy> = picks.iter().map(|pick| times(pick)[1]).collect();
                if is_line {
                    // A line across a gap in the picks would show times that were never predicted.
                    let gap = 4.0 * quantile(predicted.windows(2).map(|pair| (pair[1][0] - pair[0][0]).abs()), 0.8);
                    let runs = predicted.chunk_by(|a, b| (b[0] - a[0]).abs() <= gap).map(<[Xy]>::to_vec);
                    plot.paths("Predicted", Paint::Line(INK.faint(0.8), 1.0), runs);
                } else {
                    plot.markers("Predicted", Marker::Dot(3.0), INK.faint(0.15), predicted);
                }
                let name = if phases.len() > 1 { &drawn.name } else { "Observed" };
                plot.markers(name, Marker::Dot(1.7), drawn.colour.faint(0.7), picks.iter().map(|pick| times(pick)[0]));
            }
        }
        plot
    }

    /// A section through all the interfaces, or in 3D two maps of each that a phase reaches.
    fn reflectors(&self) -> Vec<Plot> {
        let (sections, ensemble) = (self.sections, self.sections.ensemble);
        let members = Typical::new(ensemble.outcome).members;
        let surface = |index: usize| {
            let structures = members.iter().filter_map(|member| member.1);
            Surface::new(ensemble.outcome, &ensemble.coverage, structures, Boundary::Interface(index + 1), None)
        };
        let count = members[0].1.map_or(0, |structure| structure.interfaces.len());
        let mark = |mut plot: Plot, cut: Cut, index: Option<usize>| {
            for drawn in self.phases.iter().filter(|drawn| index.is_none() || drawn.phase.horizon() == index) {
                let points: Vec<Point> = drawn.rays.iter().flatten().filter_map(|ray| ray.1).collect();
                let points = thinned(points.len(), 1500).into_iter().map(|k| sections.project(cut, points[k]));
                let (name, radius) = if cut.axis == Z { ("Reflection point", 1.0) } else { (&drawn.name[..], 1.8) };
                plot.markers(name, Marker::Dot(radius), if cut.axis == Z { RED } else { drawn.colour }, points);
            }
            plot
        };
        if sections.dimension() == 3 {
            let maps = |index: usize| {
                let (Surface { depth, low, high, .. }, cut) = (surface(index), Cut { axis: Z, node: 0 });
                let widths = high.iter().zip(&low).map(|(high, low)| high - low).collect();
                let depths =
                    sections.map(format!("Interface {}", index + 1), "Depth below ground", Palette::Velocity, depth);
                let widths = sections.map("Its 95% interval".into(), "Width", Palette::Uncertainty, widths);
                [Some(mark(depths, cut, Some(index))), ensemble.has_error_bars().then_some(widths)]
            };
            let is_reached = |&index: &usize| self.phases.iter().any(|drawn| drawn.phase.horizon() == Some(index));
            return (0..count).filter(is_reached).flat_map(maps).flatten().collect();
        }
        let (cut, grid) = (sections.middle(), &sections.grid);
        let mut plot = sections.sized_frame("Interfaces and reflection points".into(), cut, Size::Tall);
        for Surface { depth, low, high, density, .. } in (0..count).map(surface) {
            // A model that varies with depth alone has one column.
            let columns = || (0..grid.nodes[X]).map(|node| ([grid.coordinate(X, node), 0.0, 0.0], node % depth.len()));
            let at = |place: Point, depth: f64| {
                sections
                    .project(cut, [place[X], 0.0, ensemble.ground(place) + depth.clamp(0.0, 3.0 * sections.extent(Z))])
            };
            plot.band(
                "95% interval",
                INK.faint(0.2),
                columns().map(|(place, k)| [at(place, low[k]), at(place, high[k])]),
            );
            plot.line("", Paint::Dashes(INK, 1.0), columns().map(|(place, k)| at(place, depth[k])));
            let seen =
                |(place, k): (Point, usize)| at(place, if density[k] >= SEEN.into() { depth[k] } else { f64::NAN });
            plot.line("Interface", Paint::Line(INK, 1.4), columns().map(seen));
        }
        vec![sections.dress(mark(plot, cut, None), cut)]
    }
}

/// Such as "Reflected from interface 2 (phase 3)".
fn name(outcome: &Outcome, phase: Phase, picks: &[usize]) -> String {
    let codes = picks.iter().filter_map(|&pick| outcome.job.picks.phase(outcome.survey.picks[pick].row));
    let codes: Vec<&str> = codes.collect::<std::collections::BTreeSet<_>>().into_iter().take(5).collect();
    let kind = match phase {
        Phase::Reflected(interface) => format!("Reflected from interface {interface}"),
        Phase::Refracted(0) => "Turning above interface 1".into(),
        Phase::Refracted(interface) => format!("Refracted below interface {interface}"),
        Phase::First => "First arrivals".into(),
        other => other.name(),
    };
    if codes.is_empty() { kind } else { format!("{kind} (phase {})", codes.join(", ")) }
}

/// The apparent velocity over the farther half of some offsets and times, to two digits. Infinite if they show none.
fn reducing_velocity(mut picks: Vec<Xy>) -> f64 {
    let middle = quantile(picks.iter().map(|pick| pick[0]), 0.5);
    picks.retain(|pick| pick[0] >= middle);
    let mean = picks.iter().map(|pick| pick[0]).sum::<f64>() / picks.len() as f64;
    let moment = |k: usize| picks.iter().map(|pick| (pick[0] - mean) * pick[k]).sum::<f64>();
    Some(moment(0) / moment(1))
        .filter(|velocity| velocity.is_normal() && *velocity > 0.0)
        .map_or(f64::INFINITY, |v| significant(v, 2))
}
