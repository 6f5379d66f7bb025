//! The linearised picks as a Gaussian process, d = B c + delays + noise, with c the prior's leading cosine modes.

use rayon::prelude::*;
use steinray_common::dense::{Cholesky, View, add_scaled, dot, gram};
use steinray_common::grid::Grid;
use steinray_common::task::SparseRows;

use crate::prior::{Cosine, matern};

/// Modes kept. The rest hold little of the variance and count as noise.
const MODES: usize = 5000;

/// The hyperparameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Scales(pub [f64; 6]);

impl Scales {
    pub const STD: usize = 0;
    pub const HORIZONTAL: usize = 1;
    pub const VERTICAL: usize = 2;
    /// Multiplies every pick's nominal noise level.
    pub const NOISE: usize = 3;
    pub const SHOT: usize = 4;
    pub const RECEIVER: usize = 5;

    pub fn length(&self) -> [f64; 3] {
        [self[Self::HORIZONTAL], self[Self::HORIZONTAL], self[Self::VERTICAL]]
    }
}

impl std::ops::Index<usize> for Scales {
    type Output = f64;

    fn index(&self, index: usize) -> &f64 {
        &self.0[index]
    }
}

/// The leading modes of a grid.
pub(super) struct Basis {
    pub grid: Grid,
    pub cosine: Cosine,
    pub modes: Vec<usize>,
}

impl Basis {
    pub fn new(grid: Grid, length: [f64; 3]) -> Self {
        let cosine = Cosine::new(grid);
        let variances = matern::variances(&cosine, &grid, 1.0, length);
        let mut modes: Vec<usize> = (0..grid.count()).collect();
        modes.sort_by(|&a, &b| variances[b].total_cmp(&variances[a]));
        modes.truncate(MODES);
        modes.sort_unstable();
        Self { grid, cosine, modes }
    }

    pub fn select(&self, all: &[f64]) -> Vec<f64> {
        self.modes.iter().map(|&mode| all[mode]).collect()
    }

    pub fn variances(&self, std: f64, length: [f64; 3]) -> Vec<f64> {
        self.select(&matern::variances(&self.cosine, &self.grid, std, length))
    }

    /// The field with these coefficients.
    pub fn field(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut field = vec![0.0; self.grid.count()];
        self.modes.iter().zip(coefficients).for_each(|(&mode, &value)| field[mode] = value);
        self.cosine.inverse(&mut field);
        field
    }
}

/// The part of the picks' covariance that does not come from the model.
pub(super) struct Errors {
    /// For each pick: its nominal noise level, its trust, and its source and receiver.
    pub level: Vec<f64>,
    pub trust: Vec<f64>,
    pub ends: Vec<[usize; 2]>,
    pub floor: f64,
}

impl Errors {
    pub fn variance(&self, scales: &Scales, pick: usize) -> f64 {
        (scales[Scales::NOISE] * self.level[pick]).max(self.floor).powi(2)
    }

    /// Factors this covariance plus `signal`.
    pub fn factor(&self, scales: &Scales, mut signal: Vec<f64>) -> Option<Cholesky> {
        let [shot, receiver] = [Scales::SHOT, Scales::RECEIVER].map(|k| scales[k].powi(2));
        for (pick, (row, own)) in signal.chunks_mut(self.ends.len()).zip(&self.ends).enumerate() {
            for (entry, other) in row.iter_mut().zip(&self.ends) {
                *entry += if own[0] == other[0] { shot } else { 0.0 } + if own[1] == other[1] { receiver } else { 0.0 };
            }
            row[pick] += self.variance(scales, pick) / self.trust[pick];
        }
        Cholesky::new(signal, 0.0)
    }
}

pub(super) struct Process<'a> {
    basis: &'a Basis,
    /// B, a row for each pick.
    design: Vec<Vec<f64>>,
    /// d: the residual that the start model would have, were the rays these.
    data: Vec<f64>,
}

/// The process solved for one set of scales.
pub(super) struct Solution {
    /// The negative log evidence, up to a constant.
    pub cost: f64,
    factor: Cholesky,
    /// K^-1 d.
    weights: Vec<f64>,
}

impl<'a> Process<'a> {
    pub fn new(basis: &'a Basis, rows: &SparseRows, residual: &[f64], coefficients: &[f64]) -> Self {
        let row = |pick: usize| basis.select(&basis.cosine.of_sparse(rows.row(pick)));
        let design: Vec<Vec<f64>> = (0..residual.len()).into_par_iter().map(row).collect();
        let data = design.iter().zip(residual).map(|(row, residual)| residual + dot(row, coefficients)).collect();
        Self { basis, design, data }
    }

    /// B C B' for a prior of unit variance: the costly part, which depends on the lengths alone.
    pub fn signal(&self, length: [f64; 3]) -> Vec<f64> {
        let root: Vec<f64> = self.basis.variances(1.0, length).iter().map(|variance| variance.sqrt()).collect();
        let scaled: Vec<f64> =
            self.design.iter().flat_map(|row| row.iter().zip(&root).map(|(b, root)| b * root)).collect();
        gram(View::new(&scaled, self.data.len()))
    }

    pub fn solve(&self, errors: &Errors, scales: &Scales, signal: &[f64]) -> Option<Solution> {
        let factor = errors.factor(scales, signal.iter().map(|entry| entry * scales[Scales::STD].powi(2)).collect())?;
        let mut weights = self.data.clone();
        factor.solve(&mut weights);
        Some(Solution { cost: 0.5 * (dot(&weights, &self.data) + factor.log_determinant()), factor, weights })
    }

    /// The posterior mean of the coefficients.
    pub fn coefficients(&self, scales: &Scales, solution: &Solution) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.basis.modes.len()];
        self.design.iter().zip(&solution.weights).for_each(|(row, &weight)| add_scaled(&mut coefficients, weight, row));
        let variances = self.basis.variances(scales[Scales::STD], scales.length());
        coefficients.iter().zip(variances).map(|(pull, variance)| pull * variance).collect()
    }
}

impl Solution {
    /// How far each pick lies from what all the others predict for it, in standard deviations.
    pub fn leave_one_out(&self, errors: &Errors, scales: &Scales) -> Vec<f64> {
        let residual = |(pick, precision): (usize, f64)| {
            let noise = errors.variance(scales, pick);
            self.weights[pick] / precision / ((1.0 / precision - noise / errors.trust[pick]).max(0.0) + noise).sqrt()
        };
        self.factor.inverse_diagonal().into_iter().enumerate().map(residual).collect()
    }
}
