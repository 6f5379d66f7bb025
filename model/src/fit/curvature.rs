//! The stiff directions of a family's posterior.
//!
//! With B as in `Linear`, the Gauss-Newton Hessian is I + B'B. Each delay is first scaled by its own stiffness, S. Then
//! products of S B'B S with random vectors give its leading eigenvectors U and values V (Nystrom's approximation):
//!
//! ```text
//! M^-1 = S (I + U V U')^-1 S
//! ```
//!
//! The particles of a family share M: it preconditions their sweeps, and is the metric of their transport. S is 0 for
//! an earthquake's unknowns, which move by other means.

use faer::{Mat, MatRef};
use steinray_common::dense::{eigenpairs, outer_product, product};
use steinray_common::random::{Purpose, Stream};
use steinray_common::{Error, Result};

use super::Linear;

/// Weaker directions need no help.
const WEAKEST: f64 = 0.2;

/// An unknown is left out of U if its row of the matrix is shorter than this.
const UNSEEN: f64 = 0.02;

/// A view of one array, as it crosses the wire: the rank, then these in turn.
pub struct Curvature<'a> {
    scale: &'a [f32],
    values: &'a [f32],
    /// For each unknown that U has a row for: its index in two parts, then that row.
    rows: &'a [f32],
}

/// Single precision holds whole numbers up to this many times itself, so an index is split by it.
const RADIX: usize = 4096;

impl<'a> Curvature<'a> {
    /// `None` if the array is not one for so many unknowns.
    pub fn of(array: &'a [f32], unknowns: usize) -> Option<Self> {
        let (&rank, rest) = array.split_first()?;
        let (scale, rest) = rest.split_at_checked(unknowns)?;
        let (values, rows) = rest.split_at_checked(rank as usize)?;
        let curvature = Self { scale, values, rows };
        let is_whole = rows.len().is_multiple_of(values.len() + 2) && curvature.rows().all(|(k, _)| k < unknowns);
        is_whole.then_some(curvature)
    }

    /// The array of a curvature with at most so many directions, each of which takes a sweep.
    pub(crate) fn find(linear: &Linear<'_>, rank: usize) -> Result<Vec<f32>> {
        let stiffness = linear.derivative.delay_stiffness(linear.weight);
        let mut scale: Vec<f64> = stiffness.iter().map(|stiffness| (1.0 + stiffness).powf(-0.5)).collect();
        scale[linear.events.clone()].fill(0.0);
        Self::pack(&scale, rank.min(scale.len()).min(linear.weight.len() + 8), |probe| linear.stiffness(probe))
    }

    fn pack(scale: &[f64], rank: usize, times: impl Fn(&[f64]) -> Result<Vec<f64>>) -> Result<Vec<f32>> {
        let mut stream = Stream::new(0, Purpose::Curvature, 0, 0);
        let scaled = |values: &[f64]| values.iter().zip(scale).map(|(value, scale)| value * scale).collect::<Vec<_>>();
        let probes = Mat::from_fn(scale.len(), rank, |_, _| stream.normal());
        let (mut products, mut squares) = (Mat::zeros(scale.len(), rank), vec![0.0; scale.len()]);
        for k in 0..rank {
            let product = scaled(&times(&scaled(probes.col_as_slice(k)))?);
            squares.iter_mut().zip(&product).for_each(|(square, value)| *square += value * value);
            products.col_as_slice_mut(k).copy_from_slice(&product);
        }
        // The products are made in single precision, so what lies far below the largest eigenvalue is rounding.
        let (_, inverse_root) = leading(product(probes.transpose(), products.as_ref()).as_ref(), |most| 1e-7 * most)?;
        let seen: Vec<usize> = (0..scale.len()).filter(|&k| squares[k] > UNSEEN * UNSEEN * rank as f64).collect();
        let root =
            product(Mat::from_fn(seen.len(), rank, |row, k| products[(seen[row], k)]).as_ref(), inverse_root.as_ref());
        let (values, inverse_root) = leading(outer_product(root.transpose()).as_ref(), |_| WEAKEST)?;
        let vectors = product(inverse_root.transpose(), root.transpose());

        let mut array = vec![values.len() as f32];
        array.extend(scale.iter().chain(&values).map(|&value| value as f32));
        for (row, unknown) in seen.into_iter().enumerate() {
            array.extend([unknown / RADIX, unknown % RADIX].map(|part| part as f32));
            array.extend(vectors.col_as_slice(row).iter().map(|&value| value as f32));
        }
        Ok(array)
    }

    fn rows(&self) -> impl Iterator<Item = (usize, &'a [f32])> {
        let index = |row: &[f32]| (row[0] as usize).saturating_mul(RADIX).saturating_add(row[1] as usize);
        self.rows.chunks_exact(self.values.len() + 2).map(move |row| (index(row), &row[2..]))
    }

    fn scaled(&self, mut vector: Vec<f64>) -> Vec<f64> {
        vector.iter_mut().zip(self.scale).for_each(|(value, &scale)| *value *= f64::from(scale));
        vector
    }

    /// (shift I + U V U')^power times `vector`.
    fn power(&self, vector: Vec<f64>, shift: f64, power: f64) -> Vec<f64> {
        // Wider vectors add in the same order, so every processor gives the same bits.
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || self.power_inlined(vector, shift, power),
        )
    }

    #[inline(always)]
    fn power_inlined(&self, mut vector: Vec<f64>, shift: f64, power: f64) -> Vec<f64> {
        // A stiff direction is all but taken out of the vector, so the sums need double precision.
        let mut along = vec![0.0; self.values.len()];
        for (unknown, row) in self.rows() {
            let value = vector[unknown];
            for (along, &part) in along.iter_mut().zip(row) {
                *along += value * f64::from(part);
            }
        }
        let plain = shift.powf(power);
        along.iter_mut().zip(self.values).for_each(|(along, &v)| *along *= (shift + f64::from(v)).powf(power) - plain);
        vector.iter_mut().for_each(|value| *value *= plain);
        for (unknown, row) in self.rows() {
            let mut sums = [0.0; 8];
            let ((parts, rest), (gains, other)) = (row.as_chunks::<8>(), along.as_chunks::<8>());
            for (parts, gains) in parts.iter().zip(gains) {
                for k in 0..8 {
                    sums[k] += f64::from(parts[k]) * gains[k];
                }
            }
            let of_rest = rest.iter().zip(other).map(|(&part, gain)| f64::from(part) * gain);
            vector[unknown] += sums.into_iter().chain(of_rest).sum::<f64>();
        }
        vector
    }

    /// M^-1 `vector`, with `shift` I in place of I.
    pub fn inverse(&self, vector: Vec<f64>, shift: f64) -> Vec<f64> {
        self.scaled(self.power(self.scaled(vector), shift, -1.0))
    }

    /// L `vector`, where L L' = M^-1.
    pub fn root(&self, vector: Vec<f64>) -> Vec<f64> {
        self.scaled(self.power(vector, 1.0, -0.5))
    }

    /// L' `vector`.
    pub fn root_transposed(&self, vector: Vec<f64>) -> Vec<f64> {
        self.power(self.scaled(vector), 1.0, -0.5)
    }
}

/// The eigenvalues above `least(the largest)`, and their eigenvectors, each divided by the root of its eigenvalue.
fn leading(matrix: MatRef<'_, f64>, least: impl Fn(f64) -> f64) -> Result<(Vec<f64>, Mat<f64>)> {
    if matrix.nrows() == 0 {
        return Ok((Vec::new(), Mat::new()));
    }
    let (values, vectors) =
        eigenpairs(matrix).ok_or_else(|| Error::Diverged("the model is no longer finite".into()))?;
    let first = values.partition_point(|&value| value <= least(values[values.len() - 1]).max(0.0));
    let scaled =
        Mat::from_fn(values.len(), values.len() - first, |row, k| vectors[(row, first + k)] / values[first + k].sqrt());
    // Single precision cannot take a direction out to better than a millionth, and must not overshoot.
    Ok((values[first..].iter().map(|value| value.min(1e6)).collect(), scaled))
}

#[cfg(test)]
mod tests {
    use steinray_common::dense::{add_scaled, norm};

    use super::*;

    #[test]
    fn a_hessian_of_low_rank_is_inverted_to_single_precision() {
        let mut stream = Stream::new(0, Purpose::Synthetic, 0, 0);
        let jacobian = Mat::from_fn(8, 50, |row, _| (1 + row) as f64 * stream.normal());
        let stiff = outer_product(jacobian.transpose());
        let times = |x: &[f64]| {
            let mut pushed = vec![0.0; 50];
            (0..50).for_each(|k| add_scaled(&mut pushed, x[k], stiff.col_as_slice(k)));
            Ok(pushed)
        };
        let (array, x) = (Curvature::pack(&[1.0; 50], 12, times).unwrap(), stream.normals(50));
        let (curvature, mut pushed) = (Curvature::of(&array, 50).unwrap(), times(&x).unwrap());
        add_scaled(&mut pushed, 3.0, &x);
        let mut error = curvature.inverse(pushed, 3.0);
        add_scaled(&mut error, -1.0, &x);
        assert!(norm(&error) < 1e-4 * norm(&x));

        let mut twice = curvature.root(curvature.root_transposed(x.clone()));
        add_scaled(&mut twice, -1.0, &curvature.inverse(x.clone(), 1.0));
        assert!(norm(&twice) < 1e-6 * norm(&x) && Curvature::of(&array[..array.len() - 1], 50).is_none());
    }
}
