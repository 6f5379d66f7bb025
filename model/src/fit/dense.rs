//! One family linearised on the subset of the picks, and solved in data space.
//!
//! B is the Jacobian of the weighted data by the unknowns, whose prior is standard normal.

use faer::{Mat, MatRef};
use steinray_common::dense::{Cholesky, add_scaled, dot, outer_product, product};
use steinray_common::random::{Purpose, Stream};

use super::{Linear, Support};
use crate::ground::Model;

/// A longer group is finer than the subset can see, and is left out.
const LONGEST_GROUP: usize = 1600;

/// So is an unknown whose column of B has a smaller sum of squares.
const UNSEEN: f64 = 3e-3;

/// A column is sparse if at most this share of the data depend on its unknown. Most of the fine levels' are.
const SPARSE: f64 = 0.25;

/// Columns of random signs from which `support` estimates its traces (Hutchinson, 1989). Their error is well below the
/// uncertainty that a strength has anyway, and the exact traces would take a triangular solve for every unknown.
const PROBES: usize = 48;

pub(super) struct Dense {
    /// The unknowns that B has a column for.
    seen: Vec<usize>,
    design: Mat<f64>,
    /// B B'.
    signal: Mat<f64>,
    /// Of B B' + I.
    factor: Cholesky,
    x: Vec<f64>,
    /// Weighted, at x.
    residual: Vec<f64>,
}

impl Dense {
    /// `residual` is weighted. `None` if the system is singular to rounding.
    pub fn new(model: &Model, x: &[f64], linear: &Linear<'_>, residual: Vec<f64>) -> Option<Self> {
        let (derivative, weight) = (&linear.derivative, linear.weight);
        let mut rays = linear.rays.blocks()?.iter().flat_map(|block| (0..block.ends.len()).map(|pick| block.row(pick)));
        let short = model.groups.iter().filter(|(group, _)| group.len <= LONGEST_GROUP);
        let candidates: Vec<usize> = short.flat_map(|(_, place)| place.clone()).collect();
        let (mut row, mut rows, mut sizes) = (vec![0.0; x.len()], Vec::new(), vec![0.0; candidates.len()]);
        for (datum, &weight) in weight.iter().enumerate() {
            row.fill(0.0);
            derivative.row(datum, rays.next().unwrap_or_default(), weight, &mut row);
            for (column, &unknown) in candidates.iter().enumerate().filter(|(_, unknown)| row[**unknown] != 0.0) {
                sizes[column] += row[unknown].powi(2);
                rows.push((datum as u32, column as u32, row[unknown]));
            }
        }

        let (mut seen, mut places) = (Vec::new(), vec![None; candidates.len()]);
        for column in (0..candidates.len()).filter(|&column| sizes[column] > UNSEEN) {
            places[column] = Some(seen.len());
            seen.push(candidates[column]);
        }
        let mut design = Mat::zeros(weight.len(), seen.len());
        for (datum, column, value) in rows {
            if let Some(place) = places[column as usize] {
                design[(datum as usize, place)] = value;
            }
        }
        let signal = signal(&design);
        Some(Self { factor: Cholesky::of(signal.clone(), 1.0)?, seen, design, signal, x: x.to_vec(), residual })
    }

    /// The step that minimises |residual - B step|^2 + |x + step|^2 + `damping` |step|^2, with the weighted residual
    /// that it should leave.
    pub fn step(&self, damping: f64) -> Option<(Vec<f64>, Vec<f64>)> {
        let (stiffness, design) = (1.0 + damping, &self.design);
        let mut step: Vec<f64> = self.x.iter().map(|x| -x / stiffness).collect();
        let mut dual = self.residual.clone();
        self.seen
            .iter()
            .enumerate()
            .for_each(|(k, &unknown)| add_scaled(&mut dual, -step[unknown], design.col_as_slice(k)));
        match damping > 0.0 {
            true => Cholesky::of(self.signal.clone(), stiffness)?.solve(&mut dual),
            false => self.factor.solve(&mut dual),
        }
        self.seen.iter().enumerate().for_each(|(k, &unknown)| step[unknown] += dot(design.col_as_slice(k), &dual));
        Some((step, dual.iter().map(|dual| stiffness * dual).collect()))
    }

    /// The Occam factor: what the evidence loses for the freedom that the picks take up, in nats.
    pub fn complexity(&self) -> f64 {
        0.5 * self.factor.log_determinant()
    }

    /// For each of the model's groups, given the undamped `step`.
    pub fn support(&self, model: &Model, step: &[f64]) -> Vec<Support> {
        let shares = determined(&self.factor, &self.design);
        let mut support = vec![Support::default(); model.groups.len()];
        for (k, &unknown) in self.seen.iter().enumerate() {
            let group = &mut support[model.groups.partition_point(|(_, place)| place.end <= unknown)];
            group.determined += shares[k];
            group.squares += (self.x[unknown] + step[unknown]).powi(2);
        }
        support
    }
}

/// B B'. The sparse columns are added entry by entry, which is quicker than multiplying their zeros.
fn signal(design: &Mat<f64>) -> Mat<f64> {
    let (data, mut dense, mut entries) = (design.nrows(), Vec::new(), Vec::new());
    let mut of_sparse = Mat::<f64>::zeros(data, data);
    for column in (0..design.ncols()).map(|column| design.col_as_slice(column)) {
        entries.clear();
        entries.extend(column.iter().copied().enumerate().filter(|(_, value)| *value != 0.0));
        if entries.len() as f64 > SPARSE * data as f64 {
            dense.extend_from_slice(column);
            continue;
        }
        for (k, &(datum, value)) in entries.iter().enumerate() {
            let sums = of_sparse.col_as_slice_mut(datum);
            entries[k..].iter().for_each(|&(other, factor)| sums[other] += value * factor);
        }
    }
    let of_dense = outer_product(MatRef::from_column_major_slice(&dense, data, dense.len() / data.max(1)));
    Mat::from_fn(data, data, |row, column| of_dense[(row, column)] + of_sparse[(row.max(column), row.min(column))])
}

/// For each column b of B: b' (B B' + I)^-1 b, the share of its unknown that the data determine. `factor` is that of
/// B B' + I. The probes are the same every time, so that a fit can come to rest.
fn determined(factor: &Cholesky, design: &Mat<f64>) -> Vec<f64> {
    let (data, mut stream) = (design.nrows(), Stream::new(0, Purpose::Curvature, 0, 1));
    let mut probes = match data <= 4 * PROBES {
        true => Mat::identity(data, data),
        false => Mat::from_fn(data, PROBES, |_, _| (PROBES as f64).powf(-0.5).copysign(stream.uniform() - 0.5)),
    };
    factor.whiten_transposed(probes.as_mut());
    let seen = product(probes.transpose(), design.as_ref());
    (0..seen.ncols()).map(|k| dot(seen.col_as_slice(k), seen.col_as_slice(k))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sparse_and_dense_columns_add_up_to_the_plain_product() {
        let mut stream = Stream::new(1, Purpose::Synthetic, 0, 0);
        for columns in [0, 3, 40] {
            let entry = |_, column: usize| if 40.0 * stream.uniform() < column as f64 { stream.normal() } else { 0.0 };
            let design = Mat::from_fn(50, columns, entry);
            assert!((signal(&design) - product(design.as_ref(), design.transpose())).norm_max() < 1e-12);
        }
    }

    #[test]
    fn what_the_data_determine_is_exact_for_few_of_them_and_close_for_many() {
        for (data, tolerance) in [(60, 1e-9), (300, 0.1)] {
            let mut stream = Stream::new(2, Purpose::Synthetic, 0, 0);
            let design = Mat::from_fn(data, 90, |_, column| stream.normal() * [1.0, 0.1, 0.02][column / 30]);
            let factor = Cholesky::of(outer_product(design.as_ref()), 1.0).unwrap();
            // In model space, it is what the data take from each unknown's variance.
            let variances = Cholesky::of(outer_product(design.transpose()), 1.0).unwrap().inverse_diagonal();
            for (found, variances) in determined(&factor, &design).chunks(30).zip(variances.chunks(30)) {
                let ratio = found.iter().sum::<f64>() / (30.0 - variances.iter().sum::<f64>());
                assert!((ratio - 1.0).abs() < tolerance, "{data} data: {ratio}");
            }
        }
    }
}
