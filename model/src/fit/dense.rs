//! One family linearised on the subset of the picks, and solved in data space.
//!
//! B is the Jacobian of the weighted data by the unknowns, whose prior is standard normal.

use faer::Mat;
use steinray_common::dense::{Cholesky, add_scaled, dot, outer_product};

use super::{Linear, Support};
use crate::ground::Model;

/// A longer group is finer than the subset can see, and is left out.
const LONGEST_GROUP: usize = 1600;

/// So is an unknown whose column of B has a smaller sum of squares.
const UNSEEN: f64 = 3e-3;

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
        let signal = outer_product(design.as_ref());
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
    pub fn support(mut self, model: &Model, step: &[f64]) -> Vec<Support> {
        self.factor.whiten(self.design.as_mut());
        let mut support = vec![Support::default(); model.groups.len()];
        for (k, &unknown) in self.seen.iter().enumerate() {
            let group = &mut support[model.groups.partition_point(|(_, place)| place.end <= unknown)];
            group.determined += dot(self.design.col_as_slice(k), self.design.col_as_slice(k));
            group.squares += (self.x[unknown] + step[unknown]).powi(2);
        }
        support
    }
}
