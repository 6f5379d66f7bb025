//! The strength of each level of a field, chosen by the evidence (MacKay, "Bayesian interpolation", 1992).

use faer::Mat;
use steinray_common::dense::Cholesky;
use steinray_model::fit::Support;

/// The prior on the logarithms of a field's strengths, about their typical values.
pub(super) struct Hyperprior {
    precision: Mat<f64>,
}

impl Hyperprior {
    /// The levels rise and fall together by `common`, and a little apart, the more the further they are in scale.
    pub fn new(levels: usize, common: f64) -> Self {
        let apart = 0.5;
        let covariance = |j: usize, l: usize| common * common + apart * apart * (-0.5 * j.abs_diff(l) as f64).exp();
        let factor = Cholesky::of(Mat::from_fn(levels, levels, covariance), 0.0).expect("a sum of covariances is one");
        let mut precision = Mat::identity(levels, levels);
        (0..levels).for_each(|column| factor.solve(precision.col_as_slice_mut(column)));
        Self { precision }
    }

    fn gradient(&self, logs: &[f64]) -> Vec<f64> {
        (0..logs.len()).map(|j| steinray_common::dense::dot(self.precision.col_as_slice(j), logs)).collect()
    }

    pub fn cost(&self, logs: &[f64]) -> f64 {
        0.5 * steinray_common::dense::dot(&self.gradient(logs), logs)
    }

    fn plus_diagonal(&self, diagonal: impl Fn(usize) -> f64) -> Option<Cholesky> {
        let mut matrix = self.precision.clone();
        (0..matrix.nrows()).for_each(|k| matrix[(k, k)] += diagonal(k));
        Cholesky::of(matrix, 0.0)
    }

    /// The log strengths one step up the evidence from `logs`.
    pub fn climb(&self, logs: &[f64], support: &[Support]) -> Vec<f64> {
        const LONGEST: f64 = 0.6;
        let mut new = logs.to_vec();
        for _ in 0..4 {
            let squares = |k: usize| support[k].squares * (2.0 * (logs[k] - new[k])).exp();
            let Some(hessian) = self.plus_diagonal(|k| 2.0 * squares(k)) else { break };
            let mut step = self.gradient(&new);
            step.iter_mut().enumerate().for_each(|(k, step)| *step += support[k].determined - squares(k));
            hessian.solve(&mut step);
            for ((new, step), old) in new.iter_mut().zip(step).zip(logs) {
                *new = (*new - step).clamp(old - LONGEST, old + LONGEST);
            }
        }
        new
    }

    /// The posterior standard deviation of each log strength.
    pub fn uncertainty(&self, support: &[Support]) -> Vec<f64> {
        let variances = self.plus_diagonal(|k| support[k].determined).map(|hessian| hessian.inverse_diagonal());
        variances.unwrap_or_else(|| vec![0.0; support.len()]).into_iter().map(f64::sqrt).collect()
    }
}

#[cfg(test)]
mod tests {
    use steinray_common::random::{Purpose, Stream};

    use super::*;

    /// Each of 2,000 values is seen once, with unit noise. They are three times as large as the prior expects.
    #[test]
    fn repeated_steps_find_the_strength_that_drew_the_values() {
        let seen: Vec<f64> =
            Stream::new(1, Purpose::Synthetic, 0, 0).normals(2000).iter().map(|z| z * 10f64.sqrt()).collect();
        let (hyperprior, mut logs) = (Hyperprior::new(1, 0.6), vec![0.0_f64]);
        for _ in 0..10 {
            let (strength, share) = (logs[0].exp(), 1.0 / (1.0 + (-2.0 * logs[0]).exp()));
            let squares = seen.iter().map(|value| (share * value / strength).powi(2)).sum();
            logs = hyperprior.climb(&logs, &[Support { determined: 2000.0 * share, squares }]);
        }
        assert!((logs[0].exp() - 3.0).abs() < 0.15, "{logs:?}");
    }
}
