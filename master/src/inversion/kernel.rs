//! The kernel of SVGD, through which each particle follows its neighbours' gradients and is pushed away from them.
//!
//! ```text
//! K_jl  = exp(-|x_j - x_l|^2 / 2 h^2)
//! phi_j = sum_l K_jl g_l + sum_l K_jl (x_j - x_l) / h^2
//! ```

use faer::{Mat, MatMut, MatRef};
use ndarray::{Array2, ArrayView2, Axis, s};
use rayon::prelude::*;
use steinray_common::dense::{Cholesky, outer_product, product_into, quantile};
use steinray_common::random::Stream;
use steinray_common::{Error, Result};

/// Unknowns handled together. It is fixed, so sums do not depend on the number of threads.
const CHUNK: usize = 1024;

pub(super) struct Kernel {
    /// A row for each particle.
    positions: Array2<f64>,
    matrix: Mat<f64>,
    row_sums: Vec<f64>,
    pub h2: f64,
}

impl Kernel {
    /// `bandwidth` multiplies the median heuristic's h^2.
    pub fn new(positions: Array2<f64>, bandwidth: f64) -> Self {
        let (count, inner) = (positions.nrows(), inner_products(positions.view()));
        let square = |j: usize, l: usize| (inner[(j, j)] + inner[(l, l)] - 2.0 * inner[(j, l)]).max(0.0);
        let median = quantile((0..count).flat_map(|j| (0..j).map(move |l| square(j, l))), 0.5);
        let h2 = if median > 0.0 { bandwidth * median / (count as f64).ln() } else { 1.0 };
        let matrix = Mat::from_fn(count, count, |j, l| (-square(j, l) / (2.0 * h2)).exp());
        Self { positions, row_sums: (0..count).map(|j| matrix.col_as_slice(j).iter().sum()).collect(), matrix, h2 }
    }

    /// c, the largest row sum of K. A step is divided by it, so that a cluster moves no further than one particle.
    pub fn crowding(&self) -> f64 {
        self.row_sums.iter().fold(1.0, |a, &b| b.max(a))
    }

    /// Replaces each particle's gradient by phi. The repulsion on unknown k is multiplied by `repulsion(k)`.
    pub fn drift(&self, gradients: Vec<&mut [f64]>, repulsion: impl Fn(usize) -> f64 + Sync) {
        by_chunk(gradients, |chunk, mut rows| {
            let columns = chunk * CHUNK..chunk * CHUNK + rows[0].len();
            let repulsion: Vec<f64> = columns.clone().map(|k| repulsion(k) / self.h2).collect();
            let positions = self.positions.slice(s![.., columns]);
            let mut drive = Vec::with_capacity(positions.len());
            for (row, position) in rows.iter().zip(positions.rows()) {
                drive.extend(row.iter().zip(position).zip(&repulsion).map(|((g, x), r)| g - r * x));
            }
            let mixed = mix(self.matrix.as_ref(), &drive);
            for (j, (row, mixed)) in rows.iter_mut().zip(mixed.chunks(repulsion.len())).enumerate() {
                for (k, x) in positions.row(j).iter().enumerate() {
                    row[k] = mixed[k] + self.row_sums[j] * repulsion[k] * x;
                }
            }
        });
    }

    /// Adds noise whose covariance between particles is `variance` K, times `scale(k)` on unknown k.
    /// `stream(chunk, chunks)` gives the random numbers for one of so many chunks of the unknowns.
    pub fn add_noise(
        &self,
        moves: Vec<&mut [f64]>,
        variance: f64,
        scale: impl Fn(usize) -> f64 + Sync,
        stream: impl Fn(usize, usize) -> Stream + Sync,
    ) -> Result<()> {
        let (count, chunks) = (self.positions.nrows(), self.positions.ncols().div_ceil(CHUNK));
        let covariance = Mat::from_fn(count, count, |j, l| variance * self.matrix[(j, l)]);
        let factor = Cholesky::of(covariance, 0.5e-9 * variance)
            .ok_or_else(|| Error::Diverged("the particles are no longer finite".into()))?
            .factor();
        by_chunk(moves, |chunk, mut rows| {
            let scale: Vec<f64> = (0..rows[0].len()).map(|k| scale(chunk * CHUNK + k)).collect();
            let normals = stream(chunk, chunks).normals(count * scale.len());
            let mixed = mix(MatRef::from_row_major_slice(&factor, count, count), &normals);
            for (row, mixed) in rows.iter_mut().zip(mixed.chunks(scale.len())) {
                row.iter_mut().zip(mixed).zip(&scale).for_each(|((row, noise), scale)| *row += scale * noise);
            }
        });
        Ok(())
    }
}

/// `matrix` times `rows`, which are stored one after another, as is the result.
fn mix(matrix: MatRef<'_, f64>, rows: &[f64]) -> Vec<f64> {
    let (count, width, mut mixed) = (matrix.nrows(), rows.len() / matrix.nrows(), vec![0.0; rows.len()]);
    let rows = MatRef::from_row_major_slice(rows, count, width);
    product_into(MatMut::from_row_major_slice_mut(&mut mixed, count, width), matrix, rows);
    mixed
}

/// Calls `each`, in parallel, with the index of a chunk of the unknowns and that chunk of every row.
fn by_chunk(rows: Vec<&mut [f64]>, each: impl Fn(usize, Vec<&mut [f64]>) + Sync) {
    let mut chunks: Vec<Vec<&mut [f64]>> = (0..rows[0].len().div_ceil(CHUNK)).map(|_| Vec::new()).collect();
    for row in rows {
        chunks.iter_mut().zip(row.chunks_mut(CHUNK)).for_each(|(chunk, piece)| chunk.push(piece));
    }
    chunks.into_par_iter().enumerate().for_each(|(index, chunk)| each(index, chunk));
}

/// The inner product of every two rows.
fn inner_products(positions: ArrayView2<'_, f64>) -> Mat<f64> {
    // Long enough that the partial sums take far less room than the positions.
    const SPAN: usize = 16 * CHUNK;
    let count = positions.nrows();
    let sum = |sum: Mat<f64>, more: Mat<f64>| Mat::from_fn(count, count, |j, l| sum[(j, l)] + more[(j, l)]);
    let of_chunk = |chunk: ArrayView2<'_, f64>| {
        let values: Vec<f64> = chunk.iter().copied().collect();
        outer_product(MatRef::from_row_major_slice(&values, count, chunk.ncols()))
    };
    let of_span = |span: ArrayView2<'_, f64>| {
        span.axis_chunks_iter(Axis(1), CHUNK).map(of_chunk).fold(Mat::zeros(count, count), sum)
    };
    let spans: Vec<ArrayView2<'_, f64>> = positions.axis_chunks_iter(Axis(1), SPAN).collect();
    spans.into_par_iter().map(of_span).collect::<Vec<_>>().into_iter().fold(Mat::zeros(count, count), sum)
}
