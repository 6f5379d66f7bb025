//! The questions that an ensemble answers: what the rays saw, the profile at a well, depths and probabilities.

use rayon::prelude::*;
use steinray_common::dense::quantile;
use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::layers::below_ground;
use steinray_common::outcome::Outcome;
use steinray_common::statistics::{Interval, Statistics};

/// A node counts as seen if its neighbourhood has this many rays to a cell.
pub const SEEN: f32 = 0.3;

pub struct Ensemble<'a> {
    pub outcome: &'a Outcome,
    /// The model grid.
    pub grid: Grid,
    /// As in result.nc, but each air node repeats the ground beneath it, so that interpolation never meets a NaN.
    pub statistics: Statistics,
    /// Ray coverage, averaged over the neighbouring nodes.
    pub coverage: Vec<f32>,
    interval: Interval,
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
        let coverage =
            neighbourhood_mean(&grid, &fill_air(&grid, below_ground(&outcome.coverage, &statistics)), [1; 3]);
        let Statistics { mean, std, low, high } = statistics;
        let [mean, std, low, high] = [mean, std, low, high].map(|values| fill_air(&grid, values));
        let statistics = Statistics { mean, std, low, high };
        Self { outcome, grid, statistics, coverage, interval: Interval::new(outcome.particles.len()) }
    }

    pub fn has_spread(&self) -> bool {
        self.outcome.particles.len() > 1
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
        if self.outcome.domain.layered { self.grid.origin[Z] } else { self.outcome.domain.ground_at(place) }
    }

    /// The points of a well at `place`: the ground surface, then each level of nodes below it.
    pub fn well(&self, place: Point) -> Vec<Point> {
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
        let mut depths = vec![Vec::new(); velocities.len()];
        for particle in &self.outcome.particles {
            let (mut next, mut above) = (0, None);
            for (stencil, point) in stencils.iter().zip(&well) {
                let here: f64 = stencil.iter().map(|&(node, weight)| weight * f64::from(particle.velocity[node])).sum();
                while next < velocities.len() && here >= velocities[next] {
                    let crossing = |(z, v): (f64, f64)| z + (point[Z] - z) * (velocities[next] - v) / (here - v);
                    depths[next].push(above.map_or(point[Z], crossing) - ground);
                    next += 1;
                }
                above = Some((point[Z], here));
            }
        }
        let base = well[well.len() - 1][Z] - ground;
        depths.into_iter().map(|depths| self.horizon(depths, base)).collect()
    }

    /// A particle that never reaches the velocity counts as reaching it at `base`, which it does no sooner.
    fn horizon(&self, mut depths: Vec<f64>, base: f64) -> Horizon {
        let reached = depths.len() as f64 / self.outcome.particles.len() as f64;
        depths.resize(self.outcome.particles.len(), base);
        let median = quantile(depths.iter().copied(), 0.5);
        // Depths are often skewed or in two clusters, so ranks are used as soon as there are enough for 95%.
        let count = depths.len() as f64;
        let rank = 0.025 * (count + 1.0) - 1.0;
        let [low, high] = if rank >= 0.0 {
            [rank, count - 1.0 - rank].map(|rank| quantile(depths.iter().copied(), rank / (count - 1.0)))
        } else {
            self.interval.of(depths.iter().copied())
        };
        let known = |value: f64, known: bool| if known { value } else { f64::NAN };
        Horizon {
            median: known(median, reached > 0.5),
            low: known(low.min(median).max(0.0), self.has_spread()),
            high: known(high.max(median), self.has_spread() && reached >= 0.975),
            reached,
        }
    }
}

fn fill_air(grid: &Grid, mut values: Vec<f32>) -> Vec<f32> {
    for node in (0..grid.count() - grid.columns()).rev() {
        if values[node].is_nan() {
            values[node] = values[node + grid.columns()];
        }
    }
    values
}

/// The mean over a box that reaches `radius` nodes each way along each axis.
pub fn neighbourhood_mean(grid: &Grid, values: &[f32], radius: [usize; 3]) -> Vec<f32> {
    grid.axes().fold(values.to_vec(), |values, axis| {
        let (stride, length) = (grid.strides()[axis], grid.nodes[axis]);
        let mean = |node: usize| {
            let at = node / stride % length;
            let (before, after) = (radius[axis].min(at), radius[axis].min(length - 1 - at));
            let sum: f32 = (0..before + after + 1).map(|k| values[node - before * stride + k * stride]).sum();
            sum / (before + after + 1) as f32
        };
        (0..values.len()).into_par_iter().map(mean).collect()
    })
}
