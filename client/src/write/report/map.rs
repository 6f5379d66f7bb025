//! What the report of a plan view has in place of depths: its outline, the ends of its intervals, and where it is seen.

use rayon::prelude::*;
use steinray_common::dense::quantile;
use steinray_common::grid::{X, Z};
use steinray_common::outcome::Outcome;
use steinray_common::survey::outline_through;
use steinray_common::words::rounded;

use super::model::Model;
use super::verdict::{Answer, NARROWED};
use super::{Chapter, Panel};
use crate::write::ensemble::Ensemble;
use crate::write::figure::colour::{INK, Palette, Scale, WHITE};
use crate::write::figure::{Axis, Figure, Paint, Plot, Xy, bounds, ticks};

/// The corners of the body that a plan view's sensors surround, the first repeated last. Empty if there is none.
pub fn outline(outcome: &Outcome) -> Vec<Xy> {
    let is_bounded = outcome.survey.is_map() && outcome.domain.fixed.iter().any(|&mark| mark < 0.0);
    let mut corners = outline_through(outcome.survey.sensors().filter(|_| is_bounded).map(|at| [at[X], at[Z]]));
    corners.extend(corners.first().copied());
    corners
}

/// Blanks what lies outside the body, and draws its edge.
pub fn blank_outside(plot: &mut Plot, outcome: &Outcome) {
    let (corners, grid) = (outline(outcome), outcome.domain.grid);
    if corners.is_empty() {
        return;
    }
    let ends = |axis: usize| [-1.0, grid.nodes[axis] as f64].map(|node| grid.origin[axis] + node * grid.spacing[axis]);
    let ([west, east], [south, north]) = (ends(X), ends(Z));
    // One polygon: anticlockwise round the body, then clockwise round the frame.
    let frame = [[west, south], [west, north], [east, north], [east, south], [west, south]];
    plot.line("", Paint::Fill(WHITE), corners.iter().copied().chain(frame));
    plot.line("", Paint::Line(INK, 1.2), corners);
}

impl Model<'_> {
    /// The ends of the interval at each place, and the probability of a velocity. Empty for a single model.
    pub fn map_questions(&self) -> Chapter {
        let (sections, cut) = (self.sections, self.sections.middle());
        let ensemble = sections.ensemble;
        if !ensemble.has_error_bars() {
            return Chapter::new("Questions", Vec::new());
        }
        let ends = [
            ("Slowest that is likely", &ensemble.statistics.low),
            ("Fastest that is likely", &ensemble.statistics.high),
        ];
        let seen = ensemble.nodes(true);
        let range = bounds(
            [(0, 0.02), (1, 0.98)].map(|(end, share)| quantile(seen.iter().map(|&n| ends[end].1[n].into()), share)),
        );
        let scale = Scale::new(Palette::Velocity, Axis::velocity("Velocity", range, ensemble.shown()));
        let interval = Figure::of(ends.map(|(title, values)| sections.plot(title, cut, &scale, |node| values[node])));
        let mut panels = vec![Panel::still("interval", "The two ends of the 95% interval at each place.", interval)];

        let (unit, per_unit) = ensemble.shown().velocity_unit(self.range[1]);
        let frame = |shown: f64| {
            let (name, scale) = (
                format!("{} {unit}", rounded(shown)),
                Scale::new(Palette::Signed, Axis::new("Probability", [0.0, 1.0])),
            );
            let exceeds = |node| ensemble.exceeds_at_node(node, shown / per_unit) as f32;
            let figure = Figure::of([sections.plot(&format!("Probability of more than {name}"), cut, &scale, exceeds)]);
            (name, figure)
        };
        let frames: Vec<_> =
            ticks(self.range.map(|velocity| velocity * per_unit), 12.0).into_par_iter().map(frame).collect();
        let caption = "The share of the ensemble that is faster than the chosen velocity at each place.".into();
        let shown = frames.len() / 2;
        panels.extend((!frames.is_empty()).then_some(Panel {
            name: "probability",
            caption,
            control: "Velocity",
            shown,
            frames,
        }));
        Chapter::new("Questions", panels)
    }
}

/// The answer to "Where can it be trusted?".
pub fn trust(ensemble: &Ensemble) -> Answer {
    let (seen, unseen) = (ensemble.nodes(true), ensemble.nodes(false));
    if seen.is_empty() {
        return ("bad", "Nowhere".into(), vec!["Too few rays cross the model to constrain any part of it.".into()]);
    }
    let whole = if outline(ensemble.outcome).is_empty() { "map" } else { "body" };
    let share = 100.0 * seen.len() as f64 / (seen.len() + unseen.len()) as f64;
    let headline = format!("Where rays cross: {share:.0}% of the {whole}");
    let caution = "Rays go round slow ground, so a slow patch may be slower than it is drawn.".to_owned();
    if !ensemble.has_error_bars() {
        return ("plain", headline, vec!["Elsewhere a model only repeats its assumptions.".into(), caution]);
    }
    let (inside, beyond) = (ensemble.deviation(&seen), ensemble.deviation(&unseen));
    let elsewhere =
        if beyond.is_nan() { String::new() } else { format!(", and {}% where no ray passes", rounded(beyond)) };
    let compared = format!("One standard deviation is typically {}% of velocity there{elsewhere}.", rounded(inside));
    // In a body, the little that rays miss is its rim and its slow patches, which is no measure of the prior.
    let is_loose = whole == "map" && inside >= NARROWED * beyond;
    (if is_loose { "doubt" } else { "plain" }, headline, vec![compared, caution])
}
