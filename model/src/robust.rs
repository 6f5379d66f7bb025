//! The robust likelihood: most picks have Gaussian noise, and a few are blunders from a broad Cauchy distribution.

use std::f64::consts::PI;

use steinray_common::dense::{dot, quantile};

/// The prior share of blunders, and their width in noise levels.
const BLUNDERS: f64 = 0.05;
const WIDTH: f64 = 10.0;

/// The densities of a standardised residual as noise, and as a blunder.
fn densities(z: f64) -> (f64, f64) {
    ((1.0 - BLUNDERS) * (-0.5 * z * z).exp() / (2.0 * PI).sqrt(), BLUNDERS * WIDTH / (PI * (WIDTH * WIDTH + z * z)))
}

/// The negative log likelihood of a standardised residual, up to a constant.
pub fn cost(z: f64) -> f64 {
    let (noise, blunder) = densities(z);
    -(noise + blunder).ln()
}

/// `cost'(z) / z`: the share of its least-squares weight that a pick keeps.
pub fn trust(z: f64) -> f64 {
    let (noise, blunder) = densities(z);
    (noise + blunder * 2.0 / (WIDTH * WIDTH + z * z)) / (noise + blunder)
}

/// The standard deviation of the Gaussian bulk of `residuals`, whatever their tails.
pub fn scale(residuals: impl Iterator<Item = f64>) -> f64 {
    1.4826 * quantile(residuals.map(f64::abs), 0.5)
}

/// What to divide standardised residuals by before judging them: more than 1 while the fit as a whole is poor.
pub fn poor_fit_scale(residuals: impl Iterator<Item = f64>) -> f64 {
    let scale = scale(residuals);
    if scale > 1.0 { scale * scale.min(2.0) } else { 1.0 }
}

/// Those of `residuals` that lie beyond 7 times that standard deviation.
fn gross(residuals: &[f64]) -> Vec<f64> {
    let bulk = scale(residuals.iter().copied());
    residuals.iter().copied().filter(|residual| residual.abs() > 7.0 * bulk).collect()
}

/// Whether over 1% of `residuals` are gross, and at least three.
pub fn has_blunders(residuals: &[f64]) -> bool {
    let gross = gross(residuals).len();
    gross >= 3 && gross * 100 > residuals.len()
}

/// Whether at least three are gross, and those hold a fifth of the sum of squares, however rare they are.
pub fn is_swayed(residuals: &[f64]) -> bool {
    let gross = gross(residuals);
    gross.len() >= 3 && dot(&gross, &gross) > 0.2 * dot(residuals, residuals)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_wild_picks_among_thousands_sway_the_fit_though_they_are_rare() {
        let mut residuals: Vec<f64> = (0..5000).map(|k| f64::from(k).sin()).collect();
        residuals[..4].fill(9.0);
        assert!(!has_blunders(&residuals) && !is_swayed(&residuals));
        residuals[..4].fill(40.0);
        assert!(!has_blunders(&residuals) && is_swayed(&residuals));
    }

    #[test]
    fn trust_is_the_slope_of_the_cost() {
        for z in [0.3, 2.0, 3.5, 8.0, 300.0] {
            assert!(((cost(z + 1e-6) - cost(z - 1e-6)) / 2e-6 - trust(z) * z).abs() < 1e-6);
        }
        assert!(trust(2.0) > 0.95 && trust(6.0) < 0.02);
    }
}
