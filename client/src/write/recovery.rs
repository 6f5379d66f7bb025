//! A checkerboard test's score, recovery map and folder.

use std::path::Path;

use serde_json::json;
use steinray_common::Result;
use steinray_common::dataset::neighbourhood_mean;
use steinray_common::dense::{dot, mean_and_std, norm};
use steinray_common::grid::{X, Y, Z};
use steinray_common::layers::{Layer, below_ground};
use steinray_common::outcome::Outcome;
use steinray_common::words::length;

use super::ensemble::Ensemble;
use super::figure::colour::{BLUE, GREY, INK, Palette, RED, Scale};
use super::figure::{Axis, Figure, Format, Paint, Plot, bounds};
use super::report::section::{Cut, Sections};
use super::{folder, netcdf};

const VERSION: u32 = 1;

/// The usual bar for semblance, which is 1 for a perfect recovery and 0.5 for none.
const RESOLVED: f32 = 0.7;

pub struct Recovery<'a> {
    background: &'a Ensemble<'a>,
    size: [f64; 3],
    amplitude: f64,
    /// In percent of the background velocity, at each model node.
    pattern: Vec<f32>,
    recovered: Vec<f32>,
    /// Of the two, over a window the size of a checker.
    semblance: Vec<f32>,
    /// Over the nodes that rays see: their correlation, and the share of them that is resolved.
    score: f64,
    resolved: f64,
    warnings: Vec<String>,
}

impl<'a> Recovery<'a> {
    pub fn new(
        background: &'a Ensemble,
        [control, test]: &[Outcome; 2],
        pattern: Vec<f32>,
        size: [f64; 3],
        amplitude: f64,
    ) -> Self {
        let grid = background.grid;
        let change = |(found, before): (&f32, &f32)| if found.is_nan() { 0.0 } else { 100.0 * (found / before - 1.0) };
        let recovered: Vec<f32> = test.statistics().mean.iter().zip(&control.statistics().mean).map(change).collect();
        let radius = [X, Y, Z].map(|axis| (0.5 * size[axis] / grid.spacing[axis]).round() as usize);
        let semblance = semblance(&pattern, &recovered, |values| neighbourhood_mean(&grid, values, radius));

        let seen = background.nodes(true);
        let [a, b] = [&pattern, &recovered].map(|values| {
            let values = seen.iter().map(|&node| f64::from(values[node]));
            let (mean, _) = mean_and_std(values.clone());
            values.map(|value| value - mean).collect::<Vec<_>>()
        });
        let score = dot(&a, &b) / (norm(&a) * norm(&b)).max(f64::MIN_POSITIVE);
        let resolved =
            seen.iter().filter(|&&node| semblance[node] >= RESOLVED).count() as f64 / seen.len().max(1) as f64;
        let warnings = test.warnings.clone();
        Self { background, size, amplitude, pattern, recovered, semblance, score, resolved, warnings }
    }

    fn sizes(&self) -> Vec<f64> {
        self.background.grid.axes().map(|axis| self.size[axis]).collect()
    }

    pub fn describe(&self) -> String {
        format!(
            "Checkers of {} and ±{}%: score {:.2}, and {:.0}% of the ground that rays see is resolved.",
            self.sizes().into_iter().map(length).collect::<Vec<_>>().join(" × "),
            self.amplitude,
            self.score,
            100.0 * self.resolved
        )
    }

    pub fn write(&self, out: &Path) -> Result<()> {
        let (outcome, figure) = (self.background.outcome, self.figure());
        let statistics = outcome.statistics();
        let layer =
            |name, meaning, units, values| Layer { name, meaning, units, values: below_ground(values, &statistics) };
        let layers = [
            layer("pattern", "velocity change that was put in", "percent", &self.pattern),
            layer("recovered", "velocity change that was found", "percent", &self.recovered),
            layer("semblance", "local agreement of the two", "1", &self.semblance),
        ];
        folder::replace(out, |stage| {
            netcdf::grid(&stage.join("checkerboard.nc"), self.background.grid, outcome.survey.frame, &layers)?;
            figure.save(&stage.join("checkerboard.png"), Format::Png)?;
            figure.save(&stage.join("checkerboard.svg"), Format::Svg)?;
            let summary = json!({
                "version": VERSION,
                "score": self.score,
                "resolved": self.resolved,
                "size": self.sizes(),
                "amplitude": self.amplitude,
                "warnings": self.warnings,
                "files": folder::visible(stage)?,
            });
            super::text(&stage.join(folder::SUMMARY), &format!("{summary:#}\n"))
        })
    }

    fn figure(&self) -> Figure {
        let sections = Sections::new(self.background);
        let change = Axis::new("Change (%)", [-self.amplitude, self.amplitude]);
        let agreement = Axis::new("Semblance", [0.5, 1.0]);
        if sections.dimension() == 1 {
            let grid = self.background.grid;
            let fitted = |mut axis: Axis, values: &[f32]| {
                axis.range = bounds(values.iter().map(|&value| value.into()).chain(axis.range));
                axis
            };
            let (change, agreement) = (fitted(change, &self.recovered), fitted(agreement, &self.semblance));
            let curve = |values: &[f32]| -> Vec<_> {
                (0..values.len()).map(|k| [values[k].into(), sections.shown(Z, grid.coordinate(Z, k))]).collect()
            };
            let [mut changes, mut map] = [("Checkerboard", change), ("Recovery", agreement)]
                .map(|(title, axis)| Plot::new(title, axis.padded(), sections.axis(Z), [360.0, 420.0]));
            changes.line("Put in", Paint::Line(RED, 1.4), curve(&self.pattern));
            changes.line("Recovered", Paint::Line(BLUE, 2.2), curve(&self.recovered));
            map.line(
                "Resolved beyond here",
                Paint::Dashes(GREY, 1.0),
                sections.axis(Z).range.map(|z| [RESOLVED.into(), z]),
            );
            map.line("", Paint::Line(INK, 1.6), curve(&self.semblance));
            return Figure::of([changes, map]);
        }
        // In 3D, through the middle of a checker, where the pattern is strongest.
        let centre = |axis: usize, row: usize| {
            let node = (row as f64 + 0.5) * self.size[axis] / sections.grid.spacing[axis];
            Cut { axis, node: (node.round() as usize).min(sections.grid.nodes[axis] - 1) }
        };
        let mut cuts = vec![centre(Y, (0.5 * sections.extent(Y) / self.size[Y]) as usize)];
        if sections.dimension() == 3 {
            let strength = |level: &[f32]| level.iter().map(|value| value.abs()).sum::<f32>();
            let levels: Vec<f32> = self.recovered.chunks(sections.grid.columns()).map(strength).collect();
            let node = (0..levels.len()).max_by(|&a, &b| levels[a].total_cmp(&levels[b])).unwrap_or(0);
            cuts.push(Cut { axis: Z, node });
        }
        let (change, agreement) = (Scale::new(Palette::Signed, change), Scale::new(Palette::Amount, agreement));
        let plots = |cut: Cut| {
            let paint = |title, scale, values: &[f32]| sections.painted(title, cut, scale, false, |node| values[node]);
            let mut map = paint("Recovery", &agreement, &self.semblance);
            let semblance = sections.raster(cut, |node| self.semblance[node]);
            map.contours("Edge of the resolved ground", Paint::Line(INK, 1.0), &semblance, [RESOLVED.into()]);
            [paint("Put in", &change, &self.pattern), paint("Recovered", &change, &self.recovered), map]
                .map(|plot| sections.dress(plot, cut))
        };
        Figure::of(cuts.into_iter().flat_map(plots))
    }
}

/// sum (a + b)^2 / (2 sum (a^2 + b^2)), with the sums taken by `window`.
fn semblance(a: &[f32], b: &[f32], window: impl Fn(&[f32]) -> Vec<f32>) -> Vec<f32> {
    let summed = |term: fn(f32, f32) -> f32| window(&a.iter().zip(b).map(|(&a, &b)| term(a, b)).collect::<Vec<_>>());
    let (together, apart) = (summed(|a, b| (a + b).powi(2)), summed(|a, b| 2.0 * (a * a + b * b)));
    together.into_iter().zip(apart).map(|(together, apart)| if apart > 0.0 { together / apart } else { 0.5 }).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn semblance_is_one_for_a_copy_a_half_for_nothing_and_zero_for_the_opposite() {
        assert_eq!(super::semblance(&[2.0; 3], &[2.0, 0.0, -2.0], <[f32]>::to_vec), [1.0, 0.5, 0.0]);
    }
}
