//! Rules that choose a subproblem's penalty from its data.

use rustfft::num_complex::Complex;
use steinray_common::dense::{add_scaled, dot, eigenvalues, norm};
use steinray_common::fourier;
use steinray_common::settings::PenaltyRule;

use super::product;

/// Enough to give the residual to about a percent at the least penalty searched.
const LANCZOS_STEPS: usize = 32;

/// The largest eigenvalue of a Gram matrix of rays. Its entries are positive, so a flat vector starts close.
pub(super) fn spectral_radius(gram: &[f64]) -> f64 {
    let mut vector = vec![1.0; gram.len().isqrt()];
    let mut radius = 0.0;
    for _ in 0..10 {
        let (next, length) = (product(gram, &vector), norm(&vector));
        radius = norm(&next) / length;
        if radius == 0.0 {
            break;
        }
        vector = next.iter().map(|value| value / (radius * length)).collect();
    }
    radius
}

/// The penalty that `rule` picks, or `None` to keep the present one. `drive` gives the system's right-hand side.
pub(super) fn choose(
    rule: PenaltyRule,
    delta: f64,
    gram: &[f64],
    radius: f64,
    drive: impl FnOnce() -> Vec<f64>,
) -> Option<f64> {
    if radius == 0.0 {
        return None;
    }
    // Four to a decade, from `delta` times the radius to ten times it. Left free, both rules
    // can sink to penalties too small for a linearisation to hold.
    let best = |score: &dyn Fn(f64) -> f64| {
        let shares = (0..40).map(|k| delta * 10f64.powf(f64::from(k) / 4.0));
        let candidates = shares.take_while(|&share| share <= delta.max(10.001)).map(|share| share * radius);
        candidates.map(|penalty| (score(penalty), penalty)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    };
    match rule {
        PenaltyRule::Fixed => None,
        PenaltyRule::Spectral => Some(delta * radius),
        PenaltyRule::Rwp => {
            let lanczos = Lanczos::new(gram, drive())?;
            best(&|penalty| spectral_kurtosis(&lanczos.residual(penalty)))
        }
        PenaltyRule::Gcv => {
            let (lanczos, spectrum) = (Lanczos::new(gram, drive())?, eigenvalues(gram)?);
            // Picks that are left out have empty rows, and no part in the trace.
            let absent = gram.iter().step_by(spectrum.len() + 1).filter(|&&diagonal| diagonal == 0.0).count();
            best(&|penalty| {
                let trace: f64 = spectrum.iter().map(|value| penalty / (value.max(0.0) + penalty)).sum();
                norm(&lanczos.residual(penalty)) / (trace - absent as f64)
            })
        }
    }
}

/// |FFT r|_4^4 / |FFT r|_2^4, least for a white residual. Receivers come in spatial order.
fn spectral_kurtosis(residual: &[f64]) -> f64 {
    let mut spectrum: Vec<Complex<f64>> = residual.iter().map(Complex::from).collect();
    fourier::fft(residual.len()).process(&mut spectrum);
    let power = spectrum.iter().map(Complex::norm_sqr);
    power.clone().map(|p| p * p).sum::<f64>() / power.sum::<f64>().powi(2)
}

/// A Gram matrix reduced to tridiagonal form on the Krylov space of one right-hand side, which serves every penalty.
struct Lanczos {
    basis: Vec<Vec<f64>>,
    diagonal: Vec<f64>,
    /// The length of the right-hand side, then the off-diagonal.
    coupling: Vec<f64>,
}

impl Lanczos {
    /// `None` if the right-hand side is zero.
    fn new(gram: &[f64], mut next: Vec<f64>) -> Option<Self> {
        let mut this = Self { basis: Vec::new(), diagonal: Vec::new(), coupling: Vec::new() };
        while this.basis.len() < LANCZOS_STEPS.min(next.len()) {
            let length = norm(&next);
            if length <= 1e-12 * this.diagonal.first().unwrap_or(&0.0) {
                break;
            }
            let vector: Vec<f64> = next.iter().map(|value| value / length).collect();
            next = product(gram, &vector);
            this.diagonal.push(dot(&next, &vector));
            this.coupling.push(length);
            this.basis.push(vector);
            for vector in this.basis.iter().rev() {
                let overlap = dot(&next, vector);
                add_scaled(&mut next, -overlap, vector);
            }
        }
        (!this.basis.is_empty()).then_some(this)
    }

    /// (G / penalty + I)^-1 b: what the local model leaves unfitted.
    fn residual(&self, penalty: f64) -> Vec<f64> {
        // Eliminating from the bottom up leaves each coefficient a multiple of the one before.
        let mut ratios = vec![0.0; self.basis.len()];
        let mut below = 0.0;
        for k in (0..ratios.len()).rev() {
            ratios[k] = -self.coupling[k] / (self.diagonal[k] + penalty + below);
            below = ratios[k] * self.coupling[k];
        }
        let mut residual = vec![0.0; self.basis[0].len()];
        let mut coefficient = -penalty;
        for (ratio, vector) in ratios.iter().zip(&self.basis) {
            coefficient *= ratio;
            add_scaled(&mut residual, coefficient, vector);
        }
        residual
    }
}

#[cfg(test)]
mod tests {
    use steinray_common::dense::Cholesky;
    use steinray_common::random::{Purpose, Stream};

    use super::*;

    const PICKS: usize = 120;

    /// Rays along a line from its end: two share the length of the shorter.
    fn nested_rays() -> Vec<f64> {
        (0..PICKS * PICKS).map(|at| (1 + (at / PICKS).min(at % PICKS)) as f64).collect()
    }

    /// A signal that those rays can fit, and white noise.
    fn drive(noise: f64) -> Vec<f64> {
        let mut stream = Stream::new(3, Purpose::Synthetic, 0, 0);
        (0..PICKS).map(|k| 10.0 * (k as f64 / 25.0).sin() + noise * stream.normal()).collect()
    }

    #[test]
    fn the_radius_matches_its_closed_form() {
        let exact = 0.25 / (std::f64::consts::PI / (4.0 * PICKS as f64 + 2.0)).sin().powi(2);
        assert!((spectral_radius(&nested_rays()) / exact - 1.0).abs() < 1e-6);
    }

    #[test]
    fn lanczos_residuals_match_direct_solves() {
        let gram = nested_rays();
        let lanczos = Lanczos::new(&gram, drive(1.0)).unwrap();
        for penalty in [6.0, 100.0, 6e4] {
            let mut direct = drive(1.0);
            Cholesky::new(gram.clone(), penalty).unwrap().solve(&mut direct);
            let mut difference = lanczos.residual(penalty);
            add_scaled(&mut difference, -penalty, &direct);
            assert!(norm(&difference) < 1e-3 * penalty * norm(&direct), "{penalty}");
        }
    }

    #[test]
    fn noisier_data_are_damped_more() {
        let gram = nested_rays();
        let radius = spectral_radius(&gram);
        for rule in [PenaltyRule::Rwp, PenaltyRule::Gcv] {
            let [quiet, noisy] = [0.3, 10.0].map(|noise| choose(rule, 1e-3, &gram, radius, || drive(noise)).unwrap());
            assert!(noisy > 3.0 * quiet, "{rule:?}: {quiet} {noisy}");
        }
        assert_eq!(choose(PenaltyRule::Rwp, 1e-3, &gram, radius, || vec![0.0; PICKS]), None);
    }
}
