//! Flat layers fitted to all the picks, with times in closed form. They suggest a grid, and start each family's fit.

use std::collections::BTreeMap;

use faer::Mat;

use steinray_common::dense::{Cholesky, add_scaled, dot, outer_product, quantile};
use steinray_common::survey::{Phase, bounds, is_radar};
use steinray_model::ground::{Strata, Trend};

use super::gradient::{FASTEST_ROCK, Gradient, Path};
use super::later::Moveout;
use slabs::{Slab, arrivals};

mod slabs;

/// Each unit is cut into so many slabs of constant velocity.
const SLABS: usize = 4;

/// Velocities well beyond the slowest and the fastest unit of the simplest fit, for the bounds to take in.
pub(super) fn extreme_velocities(fits: &[Strata]) -> Vec<f64> {
    let Some(fit) = Strata::simplest(fits).filter(|fit| !is_radar(fit.units[0].velocity)) else { return Vec::new() };
    let [slowest, fastest] = bounds(fit.units.iter().map(|unit| unit.velocity));
    // Misplaced sensors can give any velocity, which must not make their picks look possible.
    [0.5 * slowest, 1.6 * fastest].map(|velocity| velocity.min(FASTEST_ROCK / 1.2)).to_vec()
}

/// The survey reduced to one typical path for each offset and pair of depths.
pub(super) struct Sounding {
    paths: Vec<Path>,
    /// Of each path.
    phases: Vec<Phase>,
    moveouts: Vec<Moveout>,
    /// The indices of the interfaces that only reflect.
    floating: Vec<usize>,
    longest: f64,
    deepest: f64,
    typical_time: f64,
}

impl Sounding {
    pub fn new(
        paths: impl Iterator<Item = (Phase, Path)>,
        fitted: Gradient,
        moveouts: Vec<Moveout>,
        floating: Vec<usize>,
    ) -> Self {
        let (phases, paths): (Vec<Phase>, Vec<Path>) = paths.unzip();
        let longest =
            bounds(paths.iter().map(|path| path.distance).chain(moveouts.iter().map(|one| 2.0 * one.depth)))[1];
        let deepest = bounds(paths.iter().flat_map(|path| path.depths))[1];
        let mut bins: BTreeMap<(Phase, [i64; 3]), Vec<Path>> = BTreeMap::new();
        for (phase, path) in phases.into_iter().zip(paths) {
            let [upper, lower] = bounds(path.depths).map(|depth| 12.0 * depth / deepest.max(0.2 * longest));
            let key = [6.0 * (path.distance / longest).ln() + 20.0 * path.distance / longest, upper, lower];
            bins.entry((phase, key.map(|value| value.floor() as i64))).or_default().push(path);
        }
        let median = |mut bin: Vec<Path>| {
            let mut ratios: Vec<(f64, usize)> = bin.iter().map(|path| path.time / fitted.time(path)).zip(0..).collect();
            let (_, middle, _) =
                ratios.select_nth_unstable_by(bin.len() / 2, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            bin.swap_remove(middle.1)
        };
        let every = bins.len().div_ceil(200);
        let (phases, paths): (_, Vec<Path>) =
            bins.into_iter().step_by(every).map(|(key, bin)| (key.0, median(bin))).unzip();
        let typical_time = quantile(paths.iter().map(|path| path.time), 0.5);
        Self { typical_time, paths, phases, moveouts, floating, longest, deepest }
    }

    fn has_later(&self) -> bool {
        self.phases.iter().any(|phase| phase.is_later())
    }

    /// Depths for the interfaces to start from, in several ways.
    fn trial_depths(&self, interfaces: usize) -> Vec<Vec<f64>> {
        let depths: Vec<f64> = match self.is_buried() {
            true => [0.12, 0.3, 0.5, 0.7, 0.88].map(|share| share * self.deepest).to_vec(),
            false => [0.006, 0.016, 0.04, 0.08, 0.15].map(|share| share * self.longest).to_vec(),
        };
        if self.moveouts.is_empty() && interfaces < depths.len() {
            let choices = (0..1 << depths.len()).filter(|chosen: &u32| chosen.count_ones() as usize == interfaces);
            return choices
                .map(|chosen| (0..depths.len()).filter(|k| chosen >> k & 1 == 1).map(|k| depths[k]).collect())
                .collect();
        }
        // Reflectors lie where their moveouts put them, and the rest a share of the way to the next.
        let trial = |share: f64| {
            let mut top = 0.0;
            let next = |index: usize| {
                top = match self.moveouts.iter().find(|one| one.interface >= index) {
                    Some(one) if one.interface == index => one.depth,
                    Some(below) => top + share * (below.depth - top),
                    None => (top * (1.0 + share)).max(share * depths[1]),
                };
                top
            };
            (0..interfaces).map(next).collect()
        };
        let is_fixed = self.moveouts.len() == interfaces;
        [0.4, 0.1, 0.75].into_iter().take(if is_fixed { 1 } else { 3 }).map(trial).collect()
    }

    /// Whether rays cross the ground between buried sensors, rather than diving from its surface.
    pub fn is_buried(&self) -> bool {
        self.deepest > 0.3 * self.longest
    }

    /// The best of several starts, with so many interfaces.
    pub fn fit(&self, interfaces: usize, fitted: Gradient) -> Strata {
        let nearest = self.paths.iter().min_by(|a, b| a.distance.total_cmp(&b.distance));
        let is_telling = |path: &&Path| path.water.is_none() && !self.is_buried() && !self.has_later();
        let slow = nearest.filter(is_telling).map_or(fitted.v0, |path| path.distance / path.time);
        let slow = self.moveouts.first().map_or(slow, |top| 0.95 * top.velocity);
        let fast = fitted.velocity(if self.is_buried() { self.deepest } else { 0.12 * self.longest }).max(1.2 * slow);
        let start = |depths: Vec<f64>, fast: f64| {
            let mut parameters = vec![(0.05 * self.longest).ln()];
            let mut tops = depths.into_iter();
            let mut top = 0.0;
            for unit in 0..=interfaces {
                let rise = unit as f64 / interfaces.max(1) as f64;
                parameters.extend([slow.ln() + rise * (fast / slow).ln(), self.exponent_prior(interfaces, unit).0]);
                parameters.extend(tops.next().map(|depth| (depth - std::mem::replace(&mut top, depth)).ln()));
            }
            parameters
        };
        // Under a deep reflector few picks are head waves, and a unit that starts too slow to give any would stay so.
        let speeds = &[fast, 1.7 * fast][..1 + usize::from(self.has_later())];
        let trials = self.trial_depths(interfaces).into_iter();
        let fits = trials.flat_map(|depths| speeds.iter().map(move |&fast| self.descend(start(depths.clone(), fast))));
        let (_, best) = fits.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are more trial depths than interfaces");
        self.finish(&best)
    }

    /// The typical log exponent of a unit, and its standard deviation about there. The prior is normal in the root.
    fn exponent_prior(&self, interfaces: usize, unit: usize) -> (f64, f64) {
        match interfaces {
            0 => (0.4f64.ln(), 2.0),
            // A unit that reflections cross is thick, and mostly rock.
            _ if self.has_later() => (0.06f64.ln(), 2.0),
            _ => (Trend::typical_exponent(unit).ln(), 1.0),
        }
    }

    /// The parameters are logarithms: of the top unit's knee, then of each unit's top velocity, exponent and thickness.
    fn strata(&self, parameters: &[f64]) -> Strata {
        let (mut units, mut depths) = (Vec::new(), Vec::new());
        for unit in parameters[1..].chunks(3) {
            let depth = depths.last().copied().unwrap_or(0.0);
            let knee = if units.is_empty() { parameters[0].exp() } else { depth };
            let above = units.last().filter(|_| self.floating.contains(&(units.len() - 1)));
            let continued = above.map(|above: &Trend| Trend { depth, velocity: above.at(depth), ..*above });
            units.push(continued.unwrap_or(Trend { depth, velocity: unit[0].exp(), exponent: unit[1].exp(), knee }));
            depths.extend(unit.get(2).map(|thickness| depth + thickness.exp()));
        }
        Strata { units, depths, misfit: 0.0, ray_depth: 0.0 }
    }

    /// From the top down. Those of the last unit thicken with depth.
    fn slabs(&self, strata: &Strata) -> Vec<Slab> {
        let mut slabs = Vec::new();
        for (index, unit) in strata.units.iter().enumerate() {
            let (count, power, bottom) = match strata.depths.get(index) {
                Some(&bottom) => (SLABS, 1.3, bottom),
                None => (3 * SLABS, 2.0, (self.longest / 3.0).max(self.deepest).max(1.5 * unit.depth)),
            };
            let edge = |k: usize| unit.depth + (bottom - unit.depth) * (k as f64 / count as f64).powf(power);
            slabs.extend((0..count).map(|k| (edge(k), edge(k + 1), 1.0 / unit.at(0.5 * (edge(k) + edge(k + 1))))));
        }
        slabs
    }

    /// One for each path, in units of about 1% of its time, then those of a weak prior.
    fn residuals(&self, parameters: &[f64]) -> Vec<f64> {
        let strata = self.strata(parameters);
        let (slabs, interfaces) = (self.slabs(&strata), strata.depths.len());
        let scaled = |(path, (time, _)): (&Path, (f64, f64))| {
            ((time - path.time) / (0.01 * (path.time + self.typical_time))).asinh()
        };
        let mut residuals: Vec<f64> = self.paths.iter().zip(arrivals(self, &slabs)).map(scaled).collect();
        let knee = strata
            .depths
            .first()
            .filter(|_| !self.has_later())
            .map_or((0.03 * self.longest, 2.0), |&depth| (depth, 0.6));
        residuals.push((parameters[0] - knee.0.ln()) / knee.1);
        for (index, unit) in strata.units.iter().enumerate() {
            let (mean, std) = self.exponent_prior(interfaces, index);
            residuals.push(2.0 * ((unit.exponent / mean.exp()).sqrt() - 1.0) / std);
            if let Some(above) = index.checked_sub(1).map(|above| &strata.units[above]) {
                // A unit that the picks cannot see is kept of middling thickness and contrast.
                let rise = if self.is_buried() {
                    0.0
                } else if self.has_later() {
                    0.15
                } else {
                    0.6
                };
                residuals.push(((unit.velocity / above.at(unit.depth)).ln() - rise) / 0.8);
                let thickness = unit.depth - above.depth;
                residuals.push((thickness / if index == 1 { 0.05 * self.longest } else { above.depth }).ln() / 1.5);
            }
        }
        residuals
    }

    /// Levenberg-Marquardt with finite differences. Returns the sum of squares, and the parameters.
    fn descend(&self, mut parameters: Vec<f64>) -> (f64, Vec<f64>) {
        const PROBE: f64 = 1e-3;
        let (mut residuals, mut damping) = (self.residuals(&parameters), 100.0);
        for _ in 0..20 {
            let slope = |k: usize| {
                let mut moved = parameters.clone();
                moved[k] += PROBE;
                self.residuals(&moved)
                    .iter()
                    .zip(&residuals)
                    .map(|(new, old)| (new - old) / PROBE)
                    .collect::<Vec<f64>>()
            };
            let slopes: Vec<Vec<f64>> = (0..parameters.len()).map(slope).collect();
            let normal = outer_product(Mat::from_fn(slopes.len(), residuals.len(), |k, row| slopes[k][row]).as_ref());
            let Some(factor) = Cholesky::of(normal, damping) else { break };
            let mut step: Vec<f64> = slopes.iter().map(|slope| dot(slope, &residuals)).collect();
            factor.solve(&mut step);
            let (mut trial, longest) = (parameters.clone(), step.iter().fold(0.0, |a, b| b.abs().max(a)));
            add_scaled(&mut trial, -1.0 / longest.max(1.0), &step);
            let theirs = self.residuals(&trial);
            if dot(&theirs, &theirs) < dot(&residuals, &residuals) {
                (parameters, residuals, damping) = (trial, theirs, damping / 3.0);
            } else {
                damping *= 6.0;
            }
        }
        (dot(&residuals, &residuals), parameters)
    }

    /// Measures the fit, and refers each trend to a depth among its rays, where the picks fix the velocity best.
    fn finish(&self, parameters: &[f64]) -> Strata {
        let mut strata = self.strata(parameters);
        let residuals = &self.residuals(parameters)[..self.paths.len()];
        strata.misfit = 0.01 * (dot(residuals, residuals) / residuals.len() as f64).sqrt();
        strata.ray_depth = bounds(arrivals(self, &self.slabs(&strata)).map(|(_, depth)| depth))[1];
        for (index, unit) in strata.units.iter_mut().enumerate() {
            let bottom = strata.depths.get(index).copied().unwrap_or(strata.ray_depth.max(unit.depth));
            let depth = unit.depth + 0.35 * (bottom - unit.depth);
            *unit = Trend { depth, velocity: unit.at(depth), ..*unit };
        }
        strata
    }
}
