//! Rows of the Jacobian: a ray's length shared out among the model's nodes.

use std::mem::take;

use steinray_common::task::SparseRows;

use super::lattice::Lattice;
use super::medium::ModelGrid;
use super::quad::Quad;

/// A node with a smaller share of a cell's length than this owes it to rounding.
const NEGLIGIBLE: f32 = 1e-5;

#[derive(Default)]
pub struct RowBuilder {
    pub rows: SparseRows,
    /// The current ray's length at each model node. All zero between rays.
    lengths: Vec<f32>,
    touched: Vec<u32>,
    segments: Vec<Segment>,
}

/// A piece of a ray, in the model's cell whose first node is `first`.
struct Segment {
    first: usize,
    length: f32,
    fractions: Quad,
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
        path: &[Quad],
        slowness: &[f32],
        seconds: f64,
    ) {
        self.cut(lattice, model, path);
        let count = self.deposit::<D>(model);
        let (lengths, touched) = (&mut self.lengths[..], &mut self.touched[..count]);
        if !model.owners.is_empty() {
            for node in &mut *touched {
                let length = take(&mut lengths[*node as usize]);
                *node = model.owners[*node as usize];
                lengths[*node as usize] += length;
            }
        }

        // A node that was listed twice has nothing left the second time.
        let SparseRows { ends, columns, values } = &mut self.rows;
        let start = values.len();
        values.resize(start + count, 0.0);
        let (row, mut kept, mut integral) = (&mut values[start..], 0, 0.0);
        for at in 0..count {
            let node = touched[at];
            let length = take(&mut lengths[node as usize]);
            if length > NEGLIGIBLE {
                (touched[kept], row[kept]) = (node, length);
                integral += length * slowness[node as usize];
                kept = kept.wrapping_add(1);
            }
        }
        // Scaling every slowness scales the time, so the true derivatives times the slowness sum to the time.
        // Holding the row to that removes what a ray gains by wavering in rough ground.
        let metres = if integral > 0.0 { seconds / f64::from(integral) } else { lattice.unit } as f32;
        row.iter_mut().for_each(|value| *value *= metres);
        values.truncate(start + kept);
        columns.extend_from_slice(&touched[..kept]);
        ends.push(values.len() as u32);
    }

    /// Places the midpoint of each of the ray's steps on the model's grid.
    fn cut<const D: usize>(&mut self, lattice: &Lattice<D>, model: &ModelGrid, path: &[Quad]) {
        let cells = Lattice::<D>::AXES.map(|axis| (model.grid.nodes[axis] - 1) as f32);
        // Just inside the far edge, so that every corner exists.
        let last = Quad::new(cells.map(|cells| cells.next_down().max(0.0)));
        let (scale, strides) = (Quad::splat(0.5 / model.refine as f32), model.strides::<D>());
        let spacing = Quad::new(lattice.spacing.map(|spacing| spacing.length));
        self.segments.clear();
        self.segments.extend(path.iter().zip(&path[1..]).map(|(&from, &to)| {
            let (low, fractions) = ((from + to) * scale).within(last).cell();
            let first = (0..D).fold(0, |first, k| low[k].wrapping_mul(strides[k]).wrapping_add(first));
            Segment { first, length: ((to - from) * spacing).length_squared::<D>().sqrt(), fractions }
        }));
    }

    /// Shares each segment among the corners of its cell, and returns how many nodes it has listed in `touched`.
    fn deposit<const D: usize>(&mut self, model: &ModelGrid) -> usize {
        if self.touched.len() < self.segments.len() << D {
            self.touched.resize(self.segments.len() << D, 0);
        }
        let (lengths, touched, strides) = (&mut self.lengths[..], &mut self.touched[..], model.strides::<D>());
        let mut count = 0;
        for &Segment { first, length, fractions } in &self.segments {
            for corner in 0..1 << D {
                let (mut node, mut share) = (first, length);
                for (k, (stride, fraction)) in strides.into_iter().zip(fractions.0).enumerate() {
                    let is_far = corner >> k & 1 == 1;
                    node = node.wrapping_add(if is_far { stride } else { 0 });
                    share *= if is_far { fraction } else { 1.0 - fraction };
                }
                // Listed without a branch, which would be mispredicted half the time.
                let before = lengths[node];
                touched[count] = node as u32;
                count = count.wrapping_add(usize::from(before.to_bits() == 0));
                lengths[node] = before + share;
            }
        }
        count
    }
}
