//! Rows of the Jacobian: a ray's length shared out among the model's nodes.

use std::array::from_fn;

use steinray_common::task::SparseRows;

use super::lattice::Lattice;
use super::medium::ModelGrid;

/// A node with a smaller share of a cell's length than this owes it to rounding.
const NEGLIGIBLE: f32 = 1e-5;

#[derive(Default)]
pub struct RowBuilder {
    pub rows: SparseRows,
    /// The current ray's length at each model node. All zero between rays.
    lengths: Vec<f32>,
    touched: Vec<u32>,
}

impl RowBuilder {
    pub fn clear(&mut self, model: &ModelGrid) {
        self.rows.ends.clear();
        self.rows.columns.clear();
        self.rows.values.clear();
        self.lengths.resize(model.grid.count(), 0.0);
    }

    /// Adds the row of a ray whose traveltime in `slowness` is `seconds`.
    pub fn push<const D: usize>(
        &mut self,
        lattice: &Lattice<D>,
        model: &ModelGrid,
        path: &[[f32; D]],
        slowness: &[f32],
        seconds: f64,
    ) {
        let count = self.deposit(lattice, model, path);
        let start = self.rows.values.len();
        let mut integral = 0.0;
        for &node in &self.touched[..count] {
            let length = std::mem::take(&mut self.lengths[node as usize]);
            if length > NEGLIGIBLE {
                self.rows.columns.push(node);
                self.rows.values.push(length);
                integral += f64::from(length * slowness[node as usize]);
            }
        }
        // Scaling every slowness scales the time, so the true derivatives times the slowness sum to the time.
        // Holding the row to that removes what a ray gains by wavering in rough ground.
        let metres = if integral > 0.0 { seconds / integral } else { lattice.unit } as f32;
        self.rows.values[start..].iter_mut().for_each(|value| *value *= metres);
        self.rows.ends.push(self.rows.values.len() as u32);
    }

    /// Shares each segment among the corners around its midpoint, and returns how many nodes were touched.
    fn deposit<const D: usize>(&mut self, lattice: &Lattice<D>, model: &ModelGrid, path: &[[f32; D]]) -> usize {
        let nodes = Lattice::<D>::AXES.map(|axis| model.grid.nodes[axis]);
        let scale = nodes.map(|n| if n > 1 { 0.5 / model.refine as f32 } else { 0.0 });
        let strides: [usize; D] =
            from_fn(|k| if nodes[k] > 1 { model.grid.strides()[Lattice::<D>::AXES[k]] } else { 0 });
        if self.touched.len() < path.len() << D {
            self.touched.resize(path.len() << D, 0);
        }
        let mut count = 0;
        for ends in path.windows(2) {
            let mut weights = [0.0; 8];
            weights[0] =
                (0..D).map(|k| ((ends[1][k] - ends[0][k]) * lattice.spacing[k].length).powi(2)).sum::<f32>().sqrt();
            let mut corners = [0; 8];
            for k in 0..D {
                let at = (ends[0][k] + ends[1][k]) * scale[k];
                let low = (at as i32).min(nodes[k].saturating_sub(2) as i32);
                for corner in 0..1 << k {
                    weights[corner + (1 << k)] = weights[corner] * (at - low as f32);
                    weights[corner] -= weights[corner + (1 << k)];
                    corners[corner] += low as usize * strides[k];
                    corners[corner + (1 << k)] = corners[corner] + strides[k];
                }
            }
            for (corner, weight) in corners.into_iter().zip(weights).take(1 << D) {
                // Listed without a branch, which would be mispredicted half the time.
                let node = model.owner(corner);
                self.touched[count] = node as u32;
                count += usize::from(self.lengths[node].to_bits() == 0);
                self.lengths[node] += weight;
            }
        }
        count
    }
}
