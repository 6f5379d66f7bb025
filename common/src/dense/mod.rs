//! Dense linear algebra on faer. Every call runs on the calling thread, so its bits never depend on a pool.
//!
//! These functions are not generic, which keeps faer's kernels, and the time to compile them, in this crate.

mod cholesky;
mod slices;

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};

pub use cholesky::Cholesky;
pub use slices::{View, eigenvalues, gram, multiply};

/// out = a b.
pub fn product_into(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    faer::linalg::matmul::matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// a b.
pub fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    product_into(out.as_mut(), a, b);
    out
}

/// a a', for half the work of `product`.
pub fn outer_product(a: MatRef<'_, f64>) -> Mat<f64> {
    use BlockStructure::{Rectangular, TriangularLower};
    let mut out = Mat::zeros(a.nrows(), a.nrows());
    let lower = out.as_mut();
    triangular::matmul(
        lower,
        TriangularLower,
        Accum::Replace,
        a,
        Rectangular,
        a.transpose(),
        Rectangular,
        1.0,
        Par::Seq,
    );
    for column in 0..out.ncols() {
        (0..column).for_each(|row| out[(row, column)] = out[(column, row)]);
    }
    out
}

/// The eigenvalues of a symmetric matrix in rising order, and an eigenvector in each column. `None` if not found.
pub fn eigenpairs(matrix: MatRef<'_, f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    let found = matrix.self_adjoint_eigen(faer::Side::Lower).ok()?;
    Some((found.S().column_vector().iter().copied().collect(), found.U().to_owned()))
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
