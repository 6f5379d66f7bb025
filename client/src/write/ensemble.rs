//! The questions that an ensemble answers: what the rays saw, the profile at a well, depths and probabilities.

use std::ops::RangeInclusive;

use rayon::prelude::*;
use steinray_common::dataset::{SEEN, fill_air, ground, rank_interval, ray_density};
use steinray_common::dense::quantile;
use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::outcome::Outcome;
use steinray_common::statistics::{Interval, Statistics};
use steinray_common::structure::Interface;
use steinray_common::unseen::Unseen;

use super::units::Shown;

/// The grid blurs a sharp interface over this many cells above it and below it.
const BLUR: f64 = 2.0;

pub struct Ensemble<'a> {
    pub outcome: &'a Outcome,
    /// The model grid.
    pub grid: Grid,
    /// As in result.nc, but each air node repeats the ground beneath it, so that interpolation never meets a NaN.
    pub statistics: Statistics,
    /// Ray coverage, averaged over the neighbouring nodes.
    pub coverage: Vec<f32>,
    interval: Interval,
    unseen: Unseen<'a>,
}

/// One particle's interface at one place.
struct Jump {
    level: f64,
    /// Its level were a slow bed hidden above it. Infinite if none can be.
    raised: f64,
    /// Those that it jumps over.
    velocities: RangeInclusive<f64>,
    is_sharp: bool,
}

/// The depth below ground at which velocity first reaches a value.
#[derive(Clone, Copy)]
pub struct Horizon {
    /// NaN if most particles stay slower down to the base of the grid.
    pub median: f64,
    /// The 95% interval. Its end is NaN if it lies below the grid, and both are for a single model.
    pub low: f64,
    pub high: f64,
    /// The share of particles that reach the velocity.
    pub reached: f64,
}

impl<'a> Ensemble<'a> {
    pub fn new(outcome: &'a Outcome, statistics: Statistics) -> Self {
        let grid = outcome.domain.model_grid();
        let coverage = ray_density(outcome);
        let Statistics { mean, std, low, high } = statistics;
        let [mean, std, low, high] = [mean, std, low, high].map(|values| fill_air(&grid, values));
        let statistics = Statistics { mean, std, low, high };
        let (interval, unseen) = (Interval::new(outcome.particles.len()), Unseen::new(outcome));
        Self { outcome, grid, statistics, coverage, interval, unseen }
    }

    pub fn has_error_bars(&self) -> bool {
        self.outcome.particles.len() > 1
    }

    pub fn shown(&self) -> Shown {
        Shown::of(&self.outcome.job)
    }

    /// The median over `nodes` of the standard deviation, in percent of velocity.
    pub fn deviation(&self, nodes: &[usize]) -> f64 {
        quantile(
            nodes.iter().map(|&node| f64::from(100.0 * self.statistics.std[node] / self.statistics.mean[node])),
            0.5,
        )
    }

    /// The free nodes below ground that rays did, or did not, pass near.
    pub fn nodes(&self, seen: bool) -> Vec<usize> {
        let domain = &self.outcome.domain;
        let keep =
            |&node: &usize| (self.coverage[node] >= SEEN) == seen && !domain.is_fixed(node) && !domain.is_air(node);
        (0..self.grid.count()).into_par_iter().filter(keep).collect()
    }

    /// For each column that rays saw, how far below ground they saw it.
    pub fn depths_seen(&self) -> Vec<f64> {
        let deepest = |column: usize| {
            let nodes = (column..self.grid.count()).step_by(self.grid.columns());
            let point = self.grid.position(nodes.rev().find(|&node| self.coverage[node] >= SEEN)?);
            Some((point[Z] - self.ground(point)).max(0.0))
        };
        (0..self.grid.columns()).filter_map(deepest).collect()
    }

    /// The depth of the ground surface. A layered model starts at its first node.
    pub fn ground(&self, place: Point) -> f64 {
        ground(self.outcome, place)
    }

    /// The points of a well at `place`: the ground surface, then each level of nodes below it. In a plan view, the place alone.
    pub fn well(&self, place: Point) -> Vec<Point> {
        if self.outcome.survey.is_map() {
            return vec![place];
        }
        let top = self.ground(place).max(self.grid.origin[Z]);
        let levels = (0..self.grid.nodes[Z]).map(|level| self.grid.coordinate(Z, level));
        let below = levels.filter(|&z| z > top + 1e-6 * self.grid.spacing[Z]);
        std::iter::once(top).chain(below).map(|z| [place[X], place[Y], z]).collect()
    }

    /// The share of particles that are faster than `velocity` at a node.
    pub fn exceeds_at_node(&self, node: usize, velocity: f64) -> f64 {
        let particles = &self.outcome.particles;
        particles.iter().filter(|p| f64::from(p.velocity[node]) > velocity).count() as f64 / particles.len() as f64
    }

    pub fn exceeds(&self, point: Point, velocity: f64) -> f64 {
        let particles = &self.outcome.particles;
        particles.iter().filter(|p| self.grid.interpolate(&p.velocity, point) > velocity).count() as f64
            / particles.len() as f64
    }

    /// Where each of `velocities`, which ascend, is first reached down a well at `place`.
    pub fn horizons(&self, place: Point, velocities: &[f64]) -> Vec<Horizon> {
        let well = self.well(place);
        let ground = self.ground(place);
        let weights = |&point: &Point| self.grid.corners(point).into_iter().filter(|corner| corner.1 > 1e-9).collect();
        let stencils: Vec<Vec<(usize, f64)>> = well.iter().map(weights).collect();
        // For each velocity: its depth in each particle that reaches it, and the same were a slow bed hidden above.
        let mut depths = vec![Vec::new(); velocities.len()];
        for (index, particle) in self.outcome.particles.iter().enumerate() {
            let jumps = self.jumps(index, place);
            let (mut next, mut above) = (0, None);
            for (stencil, point) in stencils.iter().zip(&well) {
                let here: f64 = stencil.iter().map(|&(node, weight)| weight * f64::from(particle.velocity[node])).sum();
                while next < velocities.len() && here >= velocities[next] {
                    let crossing = |(z, v): (f64, f64)| z + (point[Z] - z) * (velocities[next] - v) / (here - v);
                    let level = self.sharpened(above.map_or(point[Z], crossing), velocities[next], &jumps);
                    let passed = jumps.iter().filter(|jump| jump.velocities.contains(&velocities[next]));
                    let raised = passed.map(|jump| jump.raised).fold(level, f64::min);
                    depths[next].push([level, raised].map(|level| (level - ground).max(0.0)));
                    next += 1;
                }
                above = Some((point[Z], here));
            }
        }
        let base = well[well.len() - 1][Z] - ground;
        depths.into_iter().map(|depths| self.horizon(depths, base)).collect()
    }

    /// A particle's interfaces at `place`.
    fn jumps(&self, particle: usize, place: Point) -> Vec<Jump> {
        let Some(structure) = self.outcome.structures.get(particle) else { return Vec::new() };
        let jump = |(index, (interface, units)): (usize, (&Interface, &[f64]))| {
            let level = interface.level(self.outcome, place);
            let raised = self.unseen.bed(structure, index, place).map_or(f64::INFINITY, |bed| bed.raised);
            Jump { level, raised, velocities: units[0]..=units[1], is_sharp: interface.width < self.grid.spacing[Z] }
        };
        structure.interfaces.iter().zip(structure.unit_velocities.windows(2)).enumerate().map(jump).collect()
    }

    /// Every velocity within a sharp jump is reached at its interface, wherever in the blur the nodes cross it.
    fn sharpened(&self, level: f64, velocity: f64, jumps: &[Jump]) -> f64 {
        let is_near = |jump: &&Jump| jump.is_sharp && (jump.level - level).abs() <= BLUR * self.grid.spacing[Z];
        jumps.iter().filter(is_near).find(|jump| jump.velocities.contains(&velocity)).map_or(level, |jump| jump.level)
    }

    /// A particle that never reaches the velocity counts as reaching it at `base`, which it does no sooner.
    fn horizon(&self, mut depths: Vec<[f64; 2]>, base: f64) -> Horizon {
        let reached = depths.len() as f64 / self.outcome.particles.len() as f64;
        depths.resize(self.outcome.particles.len(), [base; 2]);
        let (depths, raised): (Vec<f64>, Vec<f64>) = depths.into_iter().map(<(f64, f64)>::from).unzip();
        let median = quantile(depths.iter().copied(), 0.5);
        let [low, high] = rank_interval(&depths).unwrap_or_else(|| self.interval.of(depths.iter().copied()));
        let low = low.min(quantile(raised, 0.5));
        let known = |value: f64, known: bool| if known { value } else { f64::NAN };
        Horizon {
            median: known(median, reached > 0.5),
            low: known(low.min(median).max(0.0), self.has_error_bars()),
            high: known(high.max(median), self.has_error_bars() && reached >= 0.975),
            reached,
        }
    }
}
