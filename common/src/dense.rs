//! Small dense linear algebra on faer. Every call runs on the calling thread, so its bits never depend on a pool.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};

/// A matrix stored row by row in someone else's slice.
#[derive(Clone, Copy)]
pub struct View<'a>(MatRef<'a, f64>);

impl<'a> View<'a> {
    pub fn new(values: &'a [f64], rows: usize) -> Self {
        Self(MatRef::from_row_major_slice(values, rows, values.len() / rows.max(1)))
    }

    pub fn columns(self, first: usize, count: usize) -> Self {
        Self(self.0.subcols(first, count))
    }

    pub fn transposed(self) -> Self {
        Self(self.0.transpose())
    }
}

/// out = a b, row by row.
pub fn multiply(out: &mut [f64], a: View<'_>, b: View<'_>) {
    let out = MatMut::from_row_major_slice_mut(out, a.0.nrows(), b.0.ncols());
    faer::linalg::matmul::matmul(out, Accum::Replace, a.0, b.0, 1.0, Par::Seq);
}

/// a a', row by row, for half the work of `multiply`.
pub fn gram(a: View<'_>) -> Vec<f64> {
    use faer::linalg::matmul::triangular::{BlockStructure::*, matmul};
    let n = a.0.nrows();
    let mut out = vec![0.0; n * n];
    let lower = MatMut::from_column_major_slice_mut(&mut out, n, n);
    matmul(lower, TriangularLower, Accum::Replace, a.0, Rectangular, a.0.transpose(), Rectangular, 1.0, Par::Seq);
    for row in 0..n {
        (0..row).for_each(|column| out[row * n + column] = out[column * n + row]);
    }
    out
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four running sums, so that the compiler may vectorise without changing the order of addition.
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

pub fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// y += scale x.
pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += scale * x);
}

/// The factor L of a symmetric positive definite matrix L L'.
#[derive(Clone, Debug)]
pub struct Cholesky {
    size: usize,
    /// Column by column; only the lower triangle is meaningful.
    lower: Vec<f64>,
}

impl Cholesky {
    /// Factors `matrix` + `shift` I, or returns `None` if that is not positive definite.
    pub fn new(mut matrix: Vec<f64>, shift: f64) -> Option<Self> {
        let size = matrix.len().isqrt();
        matrix.iter_mut().step_by(size + 1).for_each(|diagonal| *diagonal += shift);
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        let view = MatMut::from_column_major_slice_mut(&mut matrix, size, size);
        cholesky_in_place(view, Default::default(), Par::Seq, MemStack::new(&mut scratch), Default::default()).ok()?;
        Some(Self { size, lower: matrix })
    }

    /// Column `k` of L, from the diagonal down.
    fn column(&self, k: usize) -> &[f64] {
        &self.lower[k * self.size + k..(k + 1) * self.size]
    }

    /// Replaces b by (L L')^-1 b.
    pub fn solve(&self, b: &mut [f64]) {
        for k in 0..self.size {
            b[k] /= self.column(k)[0];
            let pivot = b[k];
            add_scaled(&mut b[k + 1..], -pivot, &self.column(k)[1..]);
        }
        for k in (0..self.size).rev() {
            b[k] = (b[k] - dot(&self.column(k)[1..], &b[k + 1..])) / self.column(k)[0];
        }
    }

    pub fn log_determinant(&self) -> f64 {
        (0..self.size).map(|k| 2.0 * self.column(k)[0].ln()).sum()
    }

    /// L, row by row.
    pub fn factor(&self) -> Vec<f64> {
        let n = self.size;
        (0..n * n).map(|at| if at % n <= at / n { self.lower[at % n * n + at / n] } else { 0.0 }).collect()
    }

    /// The diagonal of (L L')^-1.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let n = self.size;
        let mut inverse = vec![0.0; n * n];
        inverse.iter_mut().step_by(n + 1).for_each(|diagonal| *diagonal = 1.0);
        let lower = MatRef::from_column_major_slice(&self.lower, n, n);
        solve_lower_triangular_in_place(lower, MatMut::from_column_major_slice_mut(&mut inverse, n, n), Par::Seq);
        inverse.chunks(n.max(1)).map(|column| dot(column, column)).collect()
    }
}

/// The eigenvalues of a symmetric matrix, or `None` if they could not be found.
pub fn eigenvalues(matrix: &[f64]) -> Option<Vec<f64>> {
    let size = matrix.len().isqrt();
    MatRef::from_column_major_slice(matrix, size, size).self_adjoint_eigenvalues(faer::Side::Lower).ok()
}

/// The value below which `share` of `values` lie, interpolated between them. NaN if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    let at = share * last as f64;
    let (_, &mut low, above) = values.select_nth_unstable_by(at as usize, f64::total_cmp);
    let high = above.iter().copied().min_by(f64::total_cmp).filter(|_| at.fract() > 0.0).unwrap_or(low);
    if low == high { low } else { low + at.fract() * (high - low) }
}

/// The mean, and the unbiased standard deviation, which is 0 for a single value.
pub fn mean_and_std(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, (values.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0)).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_two_by_two_system_matches_its_closed_form() {
        let factor = Cholesky::new(vec![3.0, 2.0, 2.0, 9.0], 1.0).unwrap();
        let mut b = [8.0, 22.0];
        factor.solve(&mut b);
        assert_eq!(b, [1.0, 2.0]);
        assert_eq!(factor.factor(), [2.0, 0.0, 1.0, 3.0]);
        assert!((factor.log_determinant() - 36f64.ln()).abs() < 1e-12);
        let diagonal = factor.inverse_diagonal();
        assert!((diagonal[0] - 10.0 / 36.0).abs() < 1e-12 && (diagonal[1] - 4.0 / 36.0).abs() < 1e-12);
        assert!(Cholesky::new(vec![1.0, 2.0, 2.0, 1.0], 0.0).is_none());
    }
}
