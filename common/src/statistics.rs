//! The ensemble summarised at each node.

use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::dense::{mean_and_std, quantile};
use crate::outcome::Outcome;

/// With fewer samples than this, their 2.5% and 97.5% quantiles are too narrow and too noisy to use.
const ENOUGH_FOR_QUANTILES: usize = 200;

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
            return [0.025, 0.975].map(|share| quantile(samples.clone(), share));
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
            let [high, low] = interval
                .of(values.iter().copied())
                .map(|value| 1.0 / prior.parameter.slowness(value).max(1.0 / fastest).min(1.0 / slowest));
            [mean, std, low.min(mean), high.max(mean)].map(|value| value as f32)
        };
        let nodes: Vec<[f32; 4]> = (0..self.start.len()).into_par_iter().map(summarise).collect();
        let [mean, std, low, high] = [0, 1, 2, 3].map(|k| nodes.iter().map(|node| node[k]).collect());
        Statistics { mean, std, low, high }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, Stream};

    #[test]
    fn intervals_hold_a_further_sample_95_times_in_100() {
        let mut stream = Stream::new(1, Purpose::Synthetic, 0, 0);
        for samples in [4, 32, 400] {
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
