//! Slowness carried from the model's grid to the lattice.

use steinray_common::domain::Domain;
use steinray_common::grid::{Grid, X, Y, Z};

use super::ground::Surface;
use super::lattice::Lattice;
use super::stencil::FAR;

/// The least slowness as a share of the greatest, which keeps the stencil's squares within single precision.
const LEAST_SLOWNESS: f32 = 1e-6;

/// The grid of the unknowns, as seen from the lattice.
pub struct ModelGrid {
    pub grid: Grid,
    /// Lattice cells in a model cell, along each axis.
    pub refine: usize,
    /// For each node, the unknown that it takes its slowness from: its own, or for air the highest in its column.
    /// Empty if every node is its own.
    pub owners: Vec<u32>,
}

impl ModelGrid {
    pub fn new(domain: &Domain) -> Self {
        let grid = domain.model_grid();
        let mut owners = Vec::new();
        if !domain.layered && !domain.ground.is_empty() {
            let first_rows = Surface::new(domain, grid).first_rows();
            let layer = |row: usize| {
                first_rows.iter().enumerate().map(move |(column, &first)| row.max(first) * grid.columns() + column)
            };
            owners.extend((0..grid.nodes[Z]).flat_map(layer).map(|owner| owner as u32));
        }
        Self { grid, refine: domain.refine, owners }
    }

    /// The step between nodes along each of a lattice's axes: zero where the model does not vary.
    pub fn strides<const D: usize>(&self) -> [usize; D] {
        Lattice::<D>::AXES.map(|axis| if self.grid.nodes[axis] > 1 { self.grid.strides()[axis] } else { 0 })
    }

    /// The model nodes on either side of a lattice node along an axis, with their weights.
    #[inline(always)]
    fn between(&self, axis: usize, node: usize) -> [(usize, f32); 2] {
        let last = self.grid.nodes[axis] - 1;
        let fraction = if last == 0 { 0.0 } else { (node % self.refine) as f32 / self.refine as f32 };
        let low = (node / self.refine).min(last);
        [(low, 1.0 - fraction), ((low + 1).min(last), fraction)]
    }
}

/// Slowness at each stored node of a lattice: at most 1, or `FAR` where the wavefront is barred.
#[derive(Default)]
pub struct Medium {
    pub slowness: Vec<f32>,
    /// Seconds per metre in a unit of slowness.
    pub unit: f64,
    grounded: Vec<f32>,
    row: Vec<f32>,
}

impl Medium {
    pub fn fill<const D: usize>(&mut self, lattice: &Lattice<D>, model: &ModelGrid, slowness: &[f32]) {
        let mut slowness = slowness;
        if !model.owners.is_empty() {
            self.grounded.clear();
            self.grounded.extend(model.owners.iter().map(|&owner| slowness[owner as usize]));
            slowness = &self.grounded;
        }
        // Positive floats sort as their bits do, and an integer maximum vectorises.
        let greatest = slowness.iter().map(|value| value.to_bits() as i32).fold(0, i32::max);
        let greatest = f32::from_bits(greatest as u32).max(f32::MIN_POSITIVE);
        self.unit = greatest.into();
        self.slowness.clear();
        self.slowness.resize(lattice.stored, FAR);

        let [width, breadth, depth] = lattice.grid.nodes;
        let model_width = model.grid.nodes[X];
        for (z, y) in (0..depth).flat_map(|z| (0..breadth).map(move |y| (z, y))) {
            self.row.clear();
            self.row.resize(model_width, 0.0);
            for (layer, z_weight) in model.between(Z, z) {
                for (line, y_weight) in model.between(Y, y).into_iter().filter(|(_, weight)| weight * z_weight > 0.0) {
                    let values = &slowness[model.grid.index([0, line, layer])..][..model_width];
                    let weight = y_weight * z_weight / greatest;
                    self.row.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
                }
            }

            let start = lattice.index(Lattice::<D>::AXES.map(|axis| [0, y, z][axis]));
            let row = &mut self.slowness[start..][..width];
            if model_width == width {
                row.copy_from_slice(&self.row);
            } else if let [layer] = self.row[..] {
                row.fill(layer);
            } else {
                for (x, value) in row.iter_mut().enumerate() {
                    *value = model.between(X, x).iter().map(|&(node, weight)| weight * self.row[node]).sum();
                }
            }
            for (value, &open) in row.iter_mut().zip(&lattice.open_rows[y * width..]) {
                *value = if z < open { FAR } else { LEAST_SLOWNESS.max(*value).min(1.0) };
            }
        }
    }

    pub fn at<const D: usize>(&self, lattice: &Lattice<D>, at: [f32; D]) -> f32 {
        lattice.corners(at).map(|(node, weight)| weight * self.slowness[lattice.index(node)]).sum()
    }
}
