//! The orthonormal DCT-II on a grid, in which differences and the Matern prior are diagonal.

use std::f64::consts::PI;
use std::sync::Arc;

use rustdct::{DctPlanner, TransformType2And3};
use steinray_common::dense::{View, multiply};
use steinray_common::grid::Grid;

/// Up to this length a matrix product beats the FFT, whose speed also depends on the length's factors.
const LONGEST_BY_MATRIX: usize = 192;

enum Method {
    /// A row for each wavenumber.
    Matrix(Vec<f64>),
    Fast(Arc<dyn TransformType2And3<f64>>),
}

struct Axis {
    length: usize,
    stride: usize,
    method: Method,
}

pub(crate) struct Cosine {
    grid: Grid,
    axes: Vec<Axis>,
}

/// What makes wavenumber `k` of `length` a unit vector.
fn scale(k: usize, length: usize) -> f64 {
    (if k == 0 { 1.0 } else { 2.0 } / length as f64).sqrt()
}

impl Cosine {
    pub fn new(grid: Grid) -> Self {
        let axis = |axis: usize| {
            let n = grid.nodes[axis];
            let entry =
                |at: usize| scale(at / n, n) * (PI * (at / n) as f64 * ((at % n) as f64 + 0.5) / n as f64).cos();
            let method = match n <= LONGEST_BY_MATRIX {
                true => Method::Matrix((0..n * n).map(entry).collect()),
                false => Method::Fast(DctPlanner::new().plan_dct2(n)),
            };
            Axis { length: n, stride: grid.strides()[axis], method }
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

    /// The modes of one row of a Jacobian.
    pub fn of_sparse(&self, (columns, values): (&[u32], &[f32])) -> Vec<f64> {
        let mut row = vec![0.0; self.grid.count()];
        columns.iter().zip(values).for_each(|(&column, &value)| row[column as usize] += f64::from(value));
        self.forward(&mut row);
        row
    }

    fn transform(&self, values: &mut [f64], inverse: bool) {
        let values = &mut values[..self.grid.count()];
        for axis in &self.axes {
            match &axis.method {
                Method::Matrix(matrix) => axis.by_matrix(matrix, values, inverse),
                Method::Fast(plan) => axis.by_fft(plan.as_ref(), values, inverse),
            }
        }
    }
}

impl Axis {
    fn by_matrix(&self, matrix: &[f64], values: &mut [f64], inverse: bool) {
        // Pieces of about this many lines stay in cache between the product and the copy back.
        const LINES: usize = 256;
        let (n, matrix) = (self.length, View::new(matrix, self.length));
        let matrix = if inverse { matrix.transposed() } else { matrix };
        let mut out = vec![0.0; n * LINES];
        if self.stride == 1 {
            for lines in values.chunks_mut(n * LINES) {
                multiply(&mut out[..lines.len()], View::new(lines, lines.len() / n), matrix.transposed());
                lines.copy_from_slice(&out[..lines.len()]);
            }
            return;
        }
        for slab in values.chunks_mut(n * self.stride) {
            for first in (0..self.stride).step_by(LINES) {
                let width = LINES.min(self.stride - first);
                multiply(&mut out[..n * width], matrix, View::new(slab, n).columns(first, width));
                for (row, new) in slab.chunks_mut(self.stride).zip(out.chunks(width)) {
                    row[first..first + width].copy_from_slice(new);
                }
            }
        }
    }

    fn by_fft(&self, plan: &dyn TransformType2And3<f64>, values: &mut [f64], inverse: bool) {
        let (mut line, mut scratch) = (vec![0.0; self.length], vec![0.0; plan.get_scratch_len()]);
        let [first, rest] = [0, 1].map(|k| scale(k, self.length));
        for slab in values.chunks_mut(self.length * self.stride) {
            for start in 0..self.stride {
                line.iter_mut().zip(slab[start..].iter().step_by(self.stride)).for_each(|(to, from)| *to = rest * from);
                if inverse {
                    // The DCT-III halves its first input.
                    line[0] *= 2.0 * first / rest;
                    plan.process_dct3_with_scratch(&mut line, &mut scratch);
                } else {
                    plan.process_dct2_with_scratch(&mut line, &mut scratch);
                    line[0] *= first / rest;
                }
                slab[start..].iter_mut().step_by(self.stride).zip(&line).for_each(|(to, from)| *to = *from);
            }
        }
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
