//! The ensemble summarised at each node.

use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::dense::{mean_and_std, quantile};
use crate::grid::Z;
use crate::outcome::Outcome;
use crate::structure::Structure;
use crate::unseen::{BED_SLOWNESS, HiddenBed, Unseen};

/// With fewer samples than this, their 2.5% and 97.5% quantiles are too narrow and too noisy to use.
const ENOUGH_FOR_QUANTILES: usize = 200;

/// With fewer particles than this, the pooled quantiles of layered ground are too narrow as well.
const ENOUGH_FOR_POOLING: usize = 20;

/// Ground varies over shorter lengths than any particle does, so an interval of log slowness is this much wider each way.
const UNRESOLVED: f64 = 0.015;

/// Velocities in m/s at each model node, NaN above ground. A single model has no spread, and is its own interval.
#[derive(Clone, Debug)]
pub struct Statistics {
    pub mean: Vec<f32>,
    pub std: Vec<f32>,
    pub low: Vec<f32>,
    pub high: Vec<f32>,
}

/// Makes 95% intervals from a given number of samples.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    /// Standard deviations within which one more Gaussian sample falls 95% of the time.
    half_width: f64,
}

impl Interval {
    pub fn new(samples: usize) -> Self {
        let n = samples as f64;
        let student = StudentsT::new(0.0, 1.0, n - 1.0);
        Self { half_width: student.map_or(0.0, |t| t.inverse_cdf(0.975) * (1.0 + 1.0 / n).sqrt()) }
    }

    pub fn of(self, samples: impl Iterator<Item = f64> + Clone) -> [f64; 2] {
        if samples.clone().count() >= ENOUGH_FOR_QUANTILES {
            // A further sample falls below the kth of n with probability k / (n + 1).
            let n = samples.clone().count() as f64;
            return [0.025, 0.975].map(|share| quantile(samples.clone(), (share * (n + 1.0) - 1.0) / (n - 1.0)));
        }
        let (mean, std) = mean_and_std(samples);
        [mean - self.half_width * std, mean + self.half_width * std]
    }
}

impl Outcome {
    pub fn statistics(&self) -> Statistics {
        let interval = Interval::new(self.particles.len());
        let prior = &self.job.settings.prior;
        let [slowest, fastest] = prior.velocity_range.unwrap_or([f64::MIN_POSITIVE, f64::MAX]);
        // Earthquakes light the crust from within, and it is more uniform than its cover.
        let is_shot = !self.structures.is_empty() && self.survey.events.is_empty();
        let allowances = is_shot.then(|| self.allowances());
        let summarise = |node: usize| {
            if self.domain.is_air(node) {
                return [f32::NAN; 4];
            }
            let velocities = self.particles.iter().map(|particle| f64::from(particle.velocity[node]));
            let (mean, std) = mean_and_std(velocities.clone());
            if std == 0.0 {
                return [mean, std, mean, mean].map(|value| value as f32);
            }
            // The posterior is nearer to a Gaussian in the parameter than in velocity.
            let values: Vec<f64> = velocities.map(|velocity| prior.parameter.of_velocity(velocity)).collect();
            let ends = if self.structures.is_empty() {
                interval.of(values.iter().copied())
            } else {
                let ends = self.layered_interval(node, &values, interval);
                allowances.as_ref().map_or(ends, |allowances| allowances.widen(self, node, &values, ends))
            };
            let [high, low] =
                ends.map(|value| 1.0 / prior.parameter.slowness(value).max(1.0 / fastest).min(1.0 / slowest));
            [mean, std, low.min(mean), high.max(mean)].map(|value| value as f32)
        };
        let nodes: Vec<[f32; 4]> = (0..self.start.len()).into_par_iter().map(summarise).collect();
        let [mean, std, low, high] = [0, 1, 2, 3].map(|k| nodes.iter().map(|node| node[k]).collect());
        Statistics { mean, std, low, high }
    }

    fn allowances(&self) -> Allowances {
        let (grid, unseen) = (self.domain.model_grid(), Unseen::new(self));
        let beds_at = |column: usize| {
            let of_particle = |(particle, structure): (usize, _)| {
                let (unseen, structure): (_, &Structure) = (&unseen, structure);
                let bed = move |index| Some((particle, unseen.bed(structure, index, grid.position(column))?));
                (0..structure.interfaces.len()).filter_map(bed)
            };
            self.structures.iter().enumerate().flat_map(of_particle).collect()
        };
        let bodies_at = |column: usize| {
            (0..self.structures.len()).filter_map(|k| Some((k, unseen.beneath_body(k, column)?))).collect()
        };
        let columns = || (0..grid.columns()).into_par_iter();
        Allowances {
            beds: columns().map(beds_at).collect(),
            bodies: columns().map(bodies_at).collect(),
            shadow: unseen.shadow(),
        }
    }

    /// The 95% interval of the log slowness at a node of layered ground, where the particles have `values`.
    ///
    /// Near an interface the particles fall into two groups, so the interval is made of quantiles. The grid places a
    /// jump only to within a cell, so each particle also counts with its jumps moved one cell up, and one down.
    fn layered_interval(&self, node: usize, values: &[f64], interval: Interval) -> [f64; 2] {
        let (grid, count) = (self.domain.model_grid(), values.len() as f64);
        let is_free = |node: &usize| *node < grid.count() && !self.domain.is_air(*node) && !self.domain.is_fixed(*node);
        let below = |rows: isize| node.checked_add_signed(rows * grid.columns() as isize).filter(is_free);
        let mut pooled = values.to_vec();
        for side in [-1, 1] {
            // The step to the next row on that side, then the steps three rows further on and three rows back.
            let steps = [0, 3, -3].map(|from| below(side * from).zip(below(side * (from + 1))));
            pooled.extend(self.particles.iter().zip(values).map(|(particle, value)| {
                let [step, ahead, behind] = steps
                    .map(|ends| ends.map(|(from, to)| f64::from(particle.velocity[from] / particle.velocity[to]).ln()));
                // What the steps on both sides share is a gradient, which the grid draws well enough.
                let step = step.unwrap_or(0.0);
                let shares = [ahead, behind].into_iter().flatten().map(|other| (other / step).clamp(0.0, 1.0));
                value + step * (1.0 - shares.reduce(f64::min).filter(|share| !share.is_nan()).unwrap_or(0.0))
            }));
        }
        // Few samples have thin tails. The margin makes up for that within a unit, and is nothing beside a jump.
        let deviation = (quantile(values.iter().copied(), 0.75) - quantile(values.iter().copied(), 0.25)) / 1.35;
        let (tail, margin) = (0.025 + 0.2 / count.max(20.0), 1.7 * deviation.min(0.08) / count.sqrt());
        let [low, high] = [quantile(pooled.iter().copied(), tail) - margin, quantile(pooled, 1.0 - tail) + margin];
        match values.len() < ENOUGH_FOR_POOLING {
            true => {
                let [least, greatest] = interval.of(values.iter().copied());
                [low.min(least), high.max(greatest)]
            }
            false => [low, high],
        }
    }
}

/// What an interval allows for that no particle draws.
struct Allowances {
    /// At each column: the beds that could be hidden there, each with the index of its particle.
    beds: Vec<Vec<(usize, HiddenBed)>>,
    /// Likewise, what `Unseen::beneath_body` gives.
    bodies: Vec<Vec<(usize, [f64; 2])>>,
    shadow: Vec<f64>,
}

impl Allowances {
    /// `ends` are those of the log slowness at a node, where the particles have `values`.
    ///
    /// One ground in twenty is taken to hide a bed, so the median of the particles with one is an end of the interval.
    fn widen(&self, outcome: &Outcome, node: usize, values: &[f64], [least, greatest]: [f64; 2]) -> [f64; 2] {
        let grid = outcome.domain.model_grid();
        let (column, z, cell) = (node % grid.columns(), grid.position(node)[Z], grid.spacing[Z]);
        let (mut fast, mut slow) = (values.to_vec(), values.to_vec());
        for &(particle, HiddenBed { top, raised, interface }) in &self.beds[column] {
            if (top..interface).contains(&z) {
                slow[particle] = values[particle] + BED_SLOWNESS;
            }
            if (raised + 0.5 * cell..interface + cell).contains(&z) {
                let row = (((interface - grid.origin[Z]) / cell + 1.0).ceil() as usize).min(grid.nodes[Z] - 1);
                let beneath = outcome.particles[particle].velocity[row * grid.columns() + column];
                fast[particle] = fast[particle].min(outcome.job.settings.prior.parameter.of_velocity(beneath.into()));
            }
        }
        for &(particle, [_, beneath]) in self.bodies[column].iter().filter(|(_, [end, _])| z >= *end) {
            slow[particle] = slow[particle].max(beneath);
        }
        let in_shadow = quantile(values.iter().copied(), 0.5) + self.shadow[node];
        [(least - UNRESOLVED).min(quantile(fast, 0.5)), (greatest + UNRESOLVED).max(quantile(slow, 0.5)).max(in_shadow)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, Stream};

    #[test]
    fn intervals_hold_a_further_sample_95_times_in_100() {
        let mut stream = Stream::new(1, Purpose::Synthetic, 0, 0);
        for samples in [4, 32, 199, 200, 400] {
            let interval = Interval::new(samples);
            let holds = |_: &usize| {
                let [low, high] = interval.of(stream.normals(samples).into_iter());
                (low..high).contains(&stream.normal())
            };
            let held = (0..4000).filter(holds).count();
            assert!((3740..3860).contains(&held), "{samples} samples: {held}");
        }
    }
}
