//! The orthonormal DCT-II on a grid, in which differences and the Matern prior are diagonal.

use std::f64::consts::PI;
use std::sync::Arc;

use faer::{Mat, MatMut, MatRef};
use ndarray::{ArrayViewMut3, Axis};
use rustdct::TransformType2And3;
use steinray_common::dense::product_into;
use steinray_common::grid::Grid;

/// Up to this length a matrix product beats the FFT, whose speed also depends on the length's factors.
const LONGEST_BY_MATRIX: usize = 192;

enum Method {
    /// A row for each wavenumber.
    Matrix(Mat<f64>),
    Fast(Arc<dyn TransformType2And3<f64>>),
}

pub(crate) struct Cosine {
    grid: Grid,
    /// The axes that the grid has, each with the way it is transformed.
    axes: Vec<(usize, Method)>,
}

/// What makes wavenumber `k` of `length` a unit vector.
fn scale(k: usize, length: usize) -> f64 {
    (if k == 0 { 1.0 } else { 2.0 } / length as f64).sqrt()
}

impl Cosine {
    pub fn new(grid: Grid) -> Self {
        let axis = |axis: usize| {
            let n = grid.nodes[axis];
            let entry = |k: usize, node: usize| scale(k, n) * (PI * k as f64 * (node as f64 + 0.5) / n as f64).cos();
            match n <= LONGEST_BY_MATRIX {
                true => (axis, Method::Matrix(Mat::from_fn(n, n, entry))),
                false => (axis, Method::Fast(steinray_common::fourier::dct(n))),
            }
        };
        Self { grid, axes: grid.axes().map(axis).collect() }
    }

    /// For each mode, the eigenvalue of the sum over axes of `weights[axis]` D'D, with D the forward difference.
    pub fn roughness(&self, weights: [f64; 3]) -> Vec<f64> {
        let [x, y, z] = [0, 1, 2].map(|axis| {
            let n = self.grid.nodes[axis];
            (0..n).map(|k| weights[axis] * (2.0 - 2.0 * (PI * k as f64 / n as f64).cos())).collect::<Vec<f64>>()
        });
        let x = &x;
        z.iter().flat_map(|z| y.iter().flat_map(move |y| x.iter().map(move |x| x + y + z))).collect()
    }

    /// Transforms the grid's values at the head of `values`; anything after them is left alone.
    pub fn forward(&self, values: &mut [f64]) {
        self.transform(values, false);
    }

    pub fn inverse(&self, values: &mut [f64]) {
        self.transform(values, true);
    }

    /// The variance at each node of a field whose modes are independent, with these variances.
    pub fn node_variances(&self, variances: &[f64]) -> Vec<f64> {
        // The square of a cosine is a constant plus the cosine of twice the wavenumber, which may alias.
        let mut modes = variances.to_vec();
        for &(axis, _) in &self.axes {
            let n = self.grid.nodes[axis];
            for mut lane in self.along(axis, &mut modes).lanes_mut(Axis(1)) {
                let old = lane.to_owned();
                lane.fill(0.0);
                lane[0] = old.sum() / scale(0, n);
                for k in (1..n).filter(|k| 2 * k != n) {
                    let (doubled, sign) = if 2 * k < n { (2 * k, 1.0) } else { (2 * (n - k), -1.0) };
                    lane[doubled] += sign * old[k] / scale(doubled, n);
                }
                lane /= n as f64;
            }
        }
        self.inverse(&mut modes);
        modes
    }

    /// The grid's values as an array: the slower axes together, `axis`, and the faster axes together.
    fn along<'a>(&self, axis: usize, values: &'a mut [f64]) -> ArrayViewMut3<'a, f64> {
        let (length, stride) = (self.grid.nodes[axis], self.grid.strides()[axis]);
        let shape = (self.grid.count() / (length * stride), length, stride);
        ArrayViewMut3::from_shape(shape, values).expect("there is a value for each node")
    }

    /// The modes of one row of a Jacobian.
    pub fn of_sparse(&self, (columns, values): (&[u32], &[f32])) -> Vec<f64> {
        let mut row = vec![0.0; self.grid.count()];
        columns.iter().zip(values).for_each(|(&column, &value)| row[column as usize] += f64::from(value));
        self.forward(&mut row);
        row
    }

    fn transform(&self, values: &mut [f64], inverse: bool) {
        for (axis, method) in &self.axes {
            let array = self.along(*axis, values);
            match method {
                Method::Matrix(matrix) => by_matrix(if inverse { matrix.transpose() } else { matrix.as_ref() }, array),
                Method::Fast(plan) => by_fft(plan.as_ref(), array, inverse),
            }
        }
    }
}

/// Multiplies each line along the middle axis by `matrix`.
fn by_matrix(matrix: MatRef<'_, f64>, mut array: ArrayViewMut3<'_, f64>) {
    // Pieces of about this many lines stay in cache between the product and the copy back.
    const LINES: usize = 256;
    let (_, length, stride) = array.dim();
    let mut out = vec![0.0; length * LINES];
    let slabs = if stride == 1 { LINES } else { 1 };
    for mut piece in array.axis_chunks_iter_mut(Axis(0), slabs) {
        let piece = piece.as_slice_mut().expect("whole slabs are contiguous");
        if stride == 1 {
            let (lines, out) = (piece.len() / length, &mut out[..piece.len()]);
            let old = MatRef::from_row_major_slice(piece, lines, length);
            product_into(MatMut::from_row_major_slice_mut(out, lines, length), old, matrix.transpose());
            piece.copy_from_slice(out);
            continue;
        }
        for first in (0..stride).step_by(LINES) {
            let width = LINES.min(stride - first);
            let old = MatRef::from_row_major_slice(piece, length, stride).subcols(first, width);
            product_into(MatMut::from_row_major_slice_mut(&mut out[..length * width], length, width), matrix, old);
            for (row, new) in piece.chunks_mut(stride).zip(out.chunks(width)) {
                row[first..first + width].copy_from_slice(new);
            }
        }
    }
}

/// Transforms each line along the middle axis.
fn by_fft(plan: &dyn TransformType2And3<f64>, mut array: ArrayViewMut3<'_, f64>, inverse: bool) {
    let length = array.dim().1;
    let (mut line, mut scratch) = (vec![0.0; length], vec![0.0; plan.get_scratch_len()]);
    let [first, rest] = [0, 1].map(|k| scale(k, length));
    for mut lane in array.lanes_mut(Axis(1)) {
        line.iter_mut().zip(&lane).for_each(|(to, from)| *to = rest * from);
        if inverse {
            // The DCT-III halves its first input.
            line[0] *= 2.0 * first / rest;
            plan.process_dct3_with_scratch(&mut line, &mut scratch);
        } else {
            plan.process_dct2_with_scratch(&mut line, &mut scratch);
            line[0] *= first / rest;
        }
        lane.assign(&ndarray::aview1(&line));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use steinray_common::dense::{add_scaled, norm};
    use steinray_common::random::{Purpose, Stream};

    use super::*;
    use crate::prior::differences;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 24, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]
        #[test]
        fn the_transform_is_orthonormal_and_diagonalises_differences(
            short in [1..20usize, 1..20usize],
            long in 170..300usize,
            turn in 0..3usize,
        ) {
            let mut nodes = [long, short[0], short[1]];
            nodes.rotate_right(turn);
            let grid = Grid { nodes, spacing: [1.0; 3], origin: [0.0; 3] };
            let cosine = Cosine::new(grid);
            let x = Stream::new(0, Purpose::Synthetic, 0, 0).normals(grid.count());

            let mut modes = x.clone();
            cosine.forward(&mut modes);
            prop_assert!((norm(&modes) / norm(&x) - 1.0).abs() < 1e-12);
            modes.iter_mut().zip(cosine.roughness([1.0; 3])).for_each(|(mode, value)| *mode *= value);
            cosine.inverse(&mut modes);

            let mut direct = vec![0.0; x.len()];
            differences::add_transposed(&grid, &differences::of(&grid, &x), 1.0, &mut direct);
            add_scaled(&mut direct, -1.0, &modes);
            prop_assert!(norm(&direct) < 1e-11 * norm(&x));
        }
    }
}
