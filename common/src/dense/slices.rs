//! The same algebra for matrices that kernels keep row by row in plain slices.

use faer::{MatMut, MatRef};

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
    super::product_into(MatMut::from_row_major_slice_mut(out, a.0.nrows(), b.0.ncols()), a.0, b.0);
}

/// a a', row by row.
pub fn gram(a: View<'_>) -> Vec<f64> {
    let square = super::outer_product(a.0);
    (0..square.ncols()).flat_map(|column| square.col_as_slice(column)).copied().collect()
}

/// The eigenvalues of a symmetric matrix, or `None` if they could not be found.
pub fn eigenvalues(matrix: &[f64]) -> Option<Vec<f64>> {
    symmetric(matrix).self_adjoint_eigenvalues(faer::Side::Lower).ok()
}

pub(super) fn symmetric(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len().isqrt(), values.len().isqrt())
}
