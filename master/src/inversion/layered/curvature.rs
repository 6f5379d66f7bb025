//! The stiff directions of a family's posterior, found by the pool from all of the picks.
//!
//! With B the Jacobian of the weighted data, the Gauss-Newton Hessian is I + B'B. Products of B'B with random vectors
//! give its leading eigenvectors (Nystrom's approximation). The particles of a family share them: they precondition
//! the sweeps, and are the metric of the transport.

use faer::{Mat, MatMut, MatRef};
use steinray_common::dense::{add_scaled, eigenpairs, outer_product, product, product_into};
use steinray_common::{Error, Result};

/// Weaker directions need no help.
const WEAKEST: f64 = 0.2;

pub(super) struct Curvature {
    /// Orthonormal columns.
    vectors: Mat<f64>,
    values: Vec<f64>,
}

impl Curvature {
    /// From random vectors, and B'B times each of them: both a column each.
    pub fn new(probes: MatRef<'_, f64>, products: MatRef<'_, f64>) -> Result<Self> {
        // The products are made in single precision, so what lies far below the largest eigenvalue is rounding.
        let (_, inverse_root) = leading(product(probes.transpose(), products).as_ref(), |largest| 1e-7 * largest)?;
        let root = product(products, inverse_root.as_ref());
        let (values, inverse_root) = leading(outer_product(root.transpose()).as_ref(), |_| WEAKEST)?;
        Ok(Self { vectors: product(root.as_ref(), inverse_root.as_ref()), values })
    }

    /// Multiplies each of `vectors` by (its shift I + B'B)^power.
    pub fn apply(&self, vectors: Vec<(&mut Vec<f64>, f64)>, power: f64) {
        let (unknowns, count) = (self.vectors.nrows(), vectors.len());
        let mut stacked: Vec<f64> = vectors.iter().flat_map(|(vector, _)| vector.iter().copied()).collect();
        let mut along = product(self.vectors.transpose(), MatRef::from_column_major_slice(&stacked, unknowns, count));
        for (k, (_, shift)) in vectors.iter().enumerate() {
            let gains = self.values.iter().map(|value| (shift + value).powf(power) - shift.powf(power));
            along.col_as_slice_mut(k).iter_mut().zip(gains).for_each(|(along, gain)| *along *= gain);
        }
        product_into(
            MatMut::from_column_major_slice_mut(&mut stacked, unknowns, count),
            self.vectors.as_ref(),
            along.as_ref(),
        );
        for ((vector, shift), stiff) in vectors.into_iter().zip(stacked.chunks(unknowns)) {
            let gain = shift.powf(power);
            vector.iter_mut().for_each(|value| *value *= gain);
            add_scaled(vector, 1.0, stiff);
        }
    }

    /// (I + B'B)^power times one vector.
    pub fn times(&self, mut vector: Vec<f64>, power: f64) -> Vec<f64> {
        self.apply(vec![(&mut vector, 1.0)], power);
        vector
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
    Ok((values[first..].to_vec(), scaled))
}

#[cfg(test)]
mod tests {
    use steinray_common::dense::norm;
    use steinray_common::random::{Purpose, Stream};

    use super::*;

    #[test]
    fn a_hessian_of_low_rank_is_inverted_exactly() {
        let mut stream = Stream::new(0, Purpose::Synthetic, 0, 0);
        let jacobian = Mat::from_fn(8, 50, |row, _| (1 + row * row) as f64 * stream.normal());
        let (stiff, probes) = (outer_product(jacobian.transpose()), Mat::from_fn(50, 12, |_, _| stream.normal()));
        let curvature = Curvature::new(probes.as_ref(), product(stiff.as_ref(), probes.as_ref()).as_ref()).unwrap();
        let (x, mut pushed) = (stream.normals(50), vec![0.0; 50]);
        (0..50).for_each(|k| add_scaled(&mut pushed, x[k], stiff.col_as_slice(k)));
        add_scaled(&mut pushed, 3.0, &x);
        curvature.apply(vec![(&mut pushed, 3.0)], -1.0);
        add_scaled(&mut pushed, -1.0, &x);
        assert!(norm(&pushed) < 1e-6 * norm(&x));
    }
}
