//! Bodies that are not layers, such as a lens, a cavity or salt. They lie wherever a random field is positive.

use std::sync::Arc;

use steinray_common::dense::{add_scaled, dot};
use steinray_common::grid::Z;
use steinray_common::structure;

use super::exponential::exponentiate;
use super::field::Field;
use super::medium::{Material, Medium};
use super::site::Site;
use super::unit::patch_spacings;
use super::{Group, Model, Part};

/// The shape has unit variance, so at this abundance bodies fill a few percent of the ground.
const TYPICAL_ABUNDANCE: f64 = -1.8;

/// How far above or below its edge `outline` puts the shape, the weight of a node beside the prior, and its steps.
const OUTLINED: f64 = 0.6;
const NODE_WEIGHT: f32 = 10.0;
const OUTLINING_STEPS: usize = 80;

/// The picks move only the edges of a body, so one that a particle drew by chance among the rays would take many steps
/// to remove. The shape of fast bodies, which rays seek out, and of slow ones is redrawn at only these shares of its spread.
const REDRAWN: [f64; 2] = [0.35, 0.6];

pub struct Bodies {
    kind: structure::Bodies,
    /// The centre of the prior on their velocity.
    velocity: f64,
    shape: Field,
    /// From 1 to 0 as a fit goes on. Bodies start common and blurred, so that the picks can draw one anywhere.
    softness: f64,
}

/// The order of the values. The shape's coefficients follow.
const SLOWNESS: usize = 0;
const ABUNDANCE: usize = 1;
const EDGE: usize = 2;
const SHAPE: usize = 3;

impl Bodies {
    pub fn new(site: &Arc<Site>, (kind, velocity): (structure::Bodies, f64), softness: f64, aspect: f64) -> Self {
        Self { kind, velocity, softness, shape: Self::shape(site, aspect) }
    }

    fn shape(site: &Arc<Site>, aspect: f64) -> Field {
        let rounder = |[across, _]: [f64; 2]| [across, (across / aspect).max(1.5 * site.grid.spacing[Z])];
        let spacings: Vec<[f64; 2]> = patch_spacings(site).into_iter().take(3).map(rounder).collect();
        Field::volume(site, &spacings, 10.0 * site.depth())
    }

    /// Gives x the likeliest shape that has bodies at the nodes that are `Some(true)`, and none at those that are
    /// `Some(false)`.
    pub fn outline(site: &Arc<Site>, aspect: f64, model: &Model, inside: &[Option<bool>], x: &mut [f64]) {
        let (shape, groups) = (Self::shape(site, aspect), model.groups.iter());
        let levels: Vec<_> = groups.filter(|(group, _)| group.name.starts_with("body shape")).collect();
        let scales: Vec<f64> = levels.iter().flat_map(|(group, _)| vec![group.scale; group.len]).collect();
        let scaled = |values: &[f64]| values.iter().zip(&scales).map(|(a, b)| a * b).collect::<Vec<f64>>();
        let x = &mut x[levels[0].1.start..][..scales.len()];
        x.fill(0.0);
        // Conjugate gradients on the squares of x and of how far the shape is on the wrong side of its margin.
        let known: Vec<f32> = inside.iter().map(|node| f32::from(node.is_some()) * NODE_WEIGHT).collect();
        let pull = |at_nodes: &[f64]| {
            let mut out = vec![0.0; scales.len()];
            shape.add_transposed(&known, at_nodes, &mut out);
            scaled(&out)
        };
        let (mut direction, mut before) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        for _ in 0..OUTLINING_STEPS {
            let shortfall = |(at, inside): (&f64, &Option<bool>)| match inside {
                Some(true) => (OUTLINED - TYPICAL_ABUNDANCE - at).max(0.0),
                _ => (-OUTLINED - TYPICAL_ABUNDANCE - at).min(0.0),
            };
            let short: Vec<f64> = shape.everywhere(&scaled(x)).iter().zip(inside).map(shortfall).collect();
            let mut descent = pull(&short);
            add_scaled(&mut descent, -1.0, x);
            let momentum = (dot(&descent, &descent) - dot(&descent, &before)) / dot(&before, &before);
            direction.iter_mut().for_each(|part| *part *= if momentum.is_finite() { momentum.max(0.0) } else { 0.0 });
            add_scaled(&mut direction, 1.0, &descent);
            let moved = shape.everywhere(&scaled(&direction));
            let pressed = (0..moved.len()).filter(|&node| short[node] != 0.0 || inside[node] == Some(true));
            let bend: f64 = pressed.map(|node| f64::from(known[node]) * moved[node].powi(2)).sum();
            add_scaled(x, dot(&descent, &direction) / (bend + dot(&direction, &direction)).max(1e-300), &direction);
            before = descent;
        }
    }
}

impl Part for Bodies {
    fn groups(&self) -> Vec<Group> {
        let mut groups = vec![
            Group::normal("body slowness", 1, -self.velocity.ln(), 0.25),
            Group::normal("body abundance", 1, TYPICAL_ABUNDANCE, 0.2),
            Group::normal("body edge", 1, 0.12_f64.ln(), 0.3),
        ];
        let variance = |level: usize| if level == 0 { 0.3 } else { 1.0 };
        let total: f64 = (0..self.shape.levels()).map(variance).sum();
        let redrawn = REDRAWN[usize::from(self.kind == structure::Bodies::Slow)];
        let shape = self.shape.groups("body shape", |level| (variance(level) / total).sqrt(), None);
        groups.extend(shape.into_iter().map(|group| Group { redrawn, ..group }));
        groups
    }

    fn act<'a>(&'a self, values: &[f64], medium: &mut Medium<'a>) {
        let (edge, abundance) = ((values[EDGE] + 1.5 * self.softness).exp(), values[ABUNDANCE] + 0.8 * self.softness);
        let inside: Vec<f64> =
            self.shape.everywhere(&values[SHAPE..]).iter().map(|at| (at + abundance) / edge).collect();
        let mut shares: Vec<f64> = inside.iter().map(|inside| -inside.clamp(-30.0, 30.0)).collect();
        exponentiate(&mut shares);
        shares.iter_mut().for_each(|odds| *odds = 1.0 / (1.0 + *odds));
        let slope = |node: usize| shares[node] * (1.0 - shares[node]);
        let share = medium
            .quantity(shares.clone())
            .depends(ABUNDANCE, None, |node| slope(node) / edge)
            .depends(EDGE, None, |node| -slope(node) * inside[node])
            .depends(SHAPE, Some(&self.shape), |node| slope(node) / edge);
        let slowness = medium.quantity(vec![values[SLOWNESS]; shares.len()]).depends(SLOWNESS, None, |_| 1.0);
        medium.overlay(share, Material { slowness, vp_vs: None, compaction: None });
    }
}
