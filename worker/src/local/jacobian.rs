//! A subproblem's Jacobian: derivatives of weighted traveltimes with respect to the unknowns.

use std::ops::Range;

use steinray_common::geometry::Geometry;
use steinray_common::task::SparseRows;

/// Appends `lengths`' row as derivatives with respect to the parameter at free nodes, times `weight`. Leaves it open.
fn push_nodes(rows: &mut SparseRows, geometry: &Geometry, slowness: &[f32], ray: (&[u32], &[f32]), weight: f32) {
    let value = |(&node, length): (&u32, &f32)| weight * length * geometry.parameter.slope(slowness[node as usize]);
    if geometry.domain.fixed.is_empty() {
        rows.columns.extend(ray.0);
        rows.values.extend(ray.0.iter().zip(ray.1).map(value));
    } else {
        for entry in ray.0.iter().zip(ray.1).filter(|&(&node, _)| !geometry.domain.is_fixed(node as usize)) {
            rows.columns.push(*entry.0);
            rows.values.push(value(entry));
        }
    }
}

/// Appends the rays of one gather to `rows`, as derivatives with respect to the parameter.
pub(crate) fn parameter_rows(rows: &mut SparseRows, geometry: &Geometry, slowness: &[f32], lengths: &SparseRows) {
    for ray in 0..lengths.ends.len() {
        push_nodes(rows, geometry, slowness, lengths.row(ray), 1.0);
        rows.ends.push(rows.columns.len() as u32);
    }
}

pub(crate) struct Jacobian {
    rows: SparseRows,
    unknowns: usize,
}

impl Jacobian {
    /// From the `rays` of a gather's `lengths`. The first of them is pick `first` of the geometry.
    pub fn new(
        geometry: &Geometry,
        slowness: &[f32],
        lengths: &SparseRows,
        rays: Range<usize>,
        first: usize,
        weights: &[f64],
    ) -> Self {
        let mut rows = SparseRows::default();
        let entries = rays.clone().map(|ray| lengths.row(ray).0.len() + 2).sum();
        rows.columns.reserve_exact(entries);
        rows.values.reserve_exact(entries);
        for (k, (ray, &weight)) in rays.zip(weights).enumerate() {
            if weight > 0.0 {
                push_nodes(&mut rows, geometry, slowness, lengths.row(ray), weight as f32);
                if let Some(delays) = &geometry.delays {
                    rows.columns.extend(delays.of_pick[first + k].map(|delay| slowness.len() as u32 + delay));
                    rows.values.extend([(weight * delays.unit) as f32; 2]);
                }
            }
            rows.ends.push(rows.columns.len() as u32);
        }
        rows.columns.shrink_to_fit();
        rows.values.shrink_to_fit();
        Self { rows, unknowns: geometry.unknowns() }
    }

    pub fn picks(&self) -> usize {
        self.rows.ends.len()
    }

    pub fn bytes(&self) -> usize {
        8 * self.rows.values.len()
    }

    /// A x.
    pub fn apply(&self, x: &[f32]) -> Vec<f64> {
        let row = |pick: usize| {
            let (columns, values) = self.rows.row(pick);
            columns.iter().zip(values).map(|(&column, &value)| f64::from(value * x[column as usize])).sum()
        };
        (0..self.picks()).map(row).collect()
    }

    /// sum += scale A' y.
    pub fn add_transposed(&self, scale: f64, y: &[f64], sum: &mut [f32]) {
        for (pick, y) in y.iter().enumerate() {
            let (columns, values) = self.rows.row(pick);
            let y = (scale * y) as f32;
            columns.iter().zip(values).for_each(|(&column, value)| sum[column as usize] += y * value);
        }
    }

    /// A B' y, where B is the Jacobian of the same picks on other rays.
    pub fn apply_through(&self, other: &Self, y: &[f64]) -> Vec<f64> {
        let mut update = vec![0.0; self.unknowns];
        other.add_transposed(1.0, y, &mut update);
        self.apply(&update)
    }

    /// A A' y.
    pub fn apply_gram(&self, y: &[f64]) -> Vec<f64> {
        self.apply_through(self, y)
    }

    /// A A'.
    pub fn gram(&self) -> Vec<f64> {
        super::gram::gram(&self.rows, self.unknowns)
    }
}
