//! The Cholesky factor, and what is solved with it.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Mat, MatMut, Par};

use super::{add_scaled, dot};

/// The factor L of a symmetric positive definite matrix L L'.
#[derive(Clone, Debug)]
pub struct Cholesky {
    /// Only the lower triangle is meaningful.
    lower: Mat<f64>,
}

impl Cholesky {
    /// Factors `matrix` + `shift` I, or returns `None` if that is not positive definite.
    pub fn of(mut matrix: Mat<f64>, shift: f64) -> Option<Self> {
        (0..matrix.nrows()).for_each(|k| matrix[(k, k)] += shift);
        let mut scratch =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        cholesky_in_place(matrix.as_mut(), Default::default(), Par::Seq, stack, Default::default()).ok()?;
        Some(Self { lower: matrix })
    }

    /// `of`, for a matrix stored row by row.
    pub fn new(matrix: Vec<f64>, shift: f64) -> Option<Self> {
        Self::of(super::slices::symmetric(&matrix).to_owned(), shift)
    }

    fn size(&self) -> usize {
        self.lower.nrows()
    }

    /// Column `k` of L, from the diagonal down.
    fn column(&self, k: usize) -> &[f64] {
        &self.lower.col_as_slice(k)[k..]
    }

    /// Replaces b by (L L')^-1 b.
    pub fn solve(&self, b: &mut [f64]) {
        for k in 0..self.size() {
            b[k] /= self.column(k)[0];
            let pivot = b[k];
            add_scaled(&mut b[k + 1..], -pivot, &self.column(k)[1..]);
        }
        for k in (0..self.size()).rev() {
            b[k] = (b[k] - dot(&self.column(k)[1..], &b[k + 1..])) / self.column(k)[0];
        }
    }

    /// Replaces b by L^-1 b.
    pub fn whiten(&self, b: MatMut<'_, f64>) {
        solve_lower_triangular_in_place(self.lower.as_ref(), b, Par::Seq);
    }

    /// Replaces b by L'^-1 b. Standard normal columns then have the covariance (L L')^-1.
    #[doc(hidden)]
    pub fn whiten_transposed(&self, b: MatMut<'_, f64>) {
        solve_upper_triangular_in_place(self.lower.transpose(), b, Par::Seq);
    }

    pub fn log_determinant(&self) -> f64 {
        (0..self.size()).map(|k| 2.0 * self.column(k)[0].ln()).sum()
    }

    /// L, row by row.
    pub fn factor(&self) -> Vec<f64> {
        let entry = |row: usize, column: usize| if column <= row { self.lower[(row, column)] } else { 0.0 };
        (0..self.size()).flat_map(|row| (0..self.size()).map(move |column| entry(row, column))).collect()
    }

    /// The diagonal of (L L')^-1.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let mut inverse = Mat::identity(self.size(), self.size());
        self.whiten(inverse.as_mut());
        (0..self.size()).map(|k| dot(inverse.col_as_slice(k), inverse.col_as_slice(k))).collect()
    }
}
