//! The surface that a later arrival must reach, on the lattice.

use std::array::from_fn;

use steinray_common::grid::{Grid, X, Y, Z};

use super::Horizon;
use super::lattice::Lattice;
use super::medium::ModelGrid;
use super::quad::Quad;
use super::source::Source;

/// An image lies at least this many rows below the surface, since the factor is not smooth beside it.
const IMAGE_ROWS: f32 = 3.0;

#[derive(Default)]
pub struct Relief<const D: usize> {
    /// The lattice's columns along x and y.
    counts: [usize; 2],
    /// At each column: the rise in rows for each column along the horizontal axes, then the surface's row.
    columns: Vec<Quad>,
}

impl<const D: usize> Relief<D> {
    pub fn fill(&mut self, lattice: &Lattice<D>, model: &ModelGrid, horizon: Horizon) {
        let grid = &lattice.grid;
        let plan = Grid { nodes: [model.grid.nodes[X], model.grid.nodes[Y], 1], ..model.grid };
        // A wave that does not reflect must get through the blurred step, to the full velocity below it.
        let lower = if horizon.reflects { 0.0 } else { model.refine as f64 };
        let row = |column| {
            let row = (plan.interpolate(horizon.depth, grid.position(column)) - grid.origin[Z]) / grid.spacing[Z];
            let deepest = 2.0 * grid.nodes[Z] as f64;
            (if row.is_nan() { deepest } else { (row + lower).clamp(-1.0, deepest) }) as f32
        };
        self.counts = [grid.nodes[X], grid.nodes[Y]];
        let rows: Vec<f32> = (0..grid.columns()).map(row).collect();
        let column = |column: usize| {
            Quad::new::<D>(from_fn(|k| {
                if k == D - 1 {
                    return rows[column];
                }
                let (at, stride) = (grid.node(column)[k], grid.strides()[k]);
                let (back, on) = (usize::from(at > 0), usize::from(at + 1 < grid.nodes[k]));
                (rows[column + on * stride] - rows[column - back * stride]) / (back + on).max(1) as f32
            }))
        };
        self.columns.clear();
        self.columns.extend((0..rows.len()).map(column));
    }

    /// The surface's row at a column.
    pub fn row(&self, column: usize) -> f32 {
        self.columns[column].0[D - 1]
    }

    /// The least and the greatest row among a column and those beside it.
    pub fn range_around(&self, column: usize) -> (f32, f32) {
        let [width, breadth] = self.counts;
        let around = |at: usize, count: usize| at.saturating_sub(1)..(at + 2).min(count);
        let columns =
            around(column / width, breadth).flat_map(|y| around(column % width, width).map(move |x| y * width + x));
        columns.map(|at| self.row(at)).fold((f32::MAX, f32::MIN), |(low, high), row| (low.min(row), high.max(row)))
    }

    /// The slopes and the row above or below a position.
    #[inline(always)]
    fn at(&self, at: Quad) -> Quad {
        let cell = |k: usize| {
            let last = self.counts[k] - 1;
            let at = at.0[k].clamp(0.0, last as f32);
            (at as usize, (at as usize + 1).min(last), Quad::splat(at - at as usize as f32))
        };
        let blend = |near: Quad, far: Quad, share: Quad| near + (far - near) * share;
        let (left, right, across) = cell(0);
        let line =
            |y: usize| blend(self.columns[y * self.counts[0] + left], self.columns[y * self.counts[0] + right], across);
        if D == 2 {
            return line(0);
        }
        let (near, far, along) = cell(1);
        blend(line(near), line(far), along)
    }

    /// How many rows a position lies above the surface.
    #[inline(always)]
    pub fn height(&self, at: Quad) -> f32 {
        self.at(at).0[D - 1] - at.0[D - 1]
    }

    /// The unit normal, pointing down, of the surface above or below a position.
    pub fn normal(&self, lattice: &Lattice<D>, at: Quad) -> [f32; D] {
        let (slopes, tall) = (self.at(at), lattice.spacing[D - 1].length);
        let normal: [f32; D] =
            from_fn(|k| if k == D - 1 { 1.0 } else { -slopes.0[k] * tall * lattice.spacing[k].inverse });
        let scale = Quad::new(normal).length_squared::<D>().sqrt().recip();
        normal.map(|part| part * scale)
    }

    /// A position's mirror image in the plane that touches the surface above or below it.
    pub fn mirror(&self, lattice: &Lattice<D>, at: Quad) -> Quad {
        let normal = self.normal(lattice, at);
        let across = 2.0 * self.height(at) * lattice.spacing[D - 1].length * normal[D - 1];
        at + Quad::new::<D>(from_fn(|k| across * normal[k] * lattice.spacing[k].inverse))
    }

    /// Where a source's reflection seems to come from. Under uniform ground and a plane, factoring about it is exact.
    pub fn image(&self, lattice: &Lattice<D>, source: Source<D>) -> Source<D> {
        let source = Quad::new(source.at);
        let mut image = if self.height(source) > 0.0 { self.mirror(lattice, source) } else { source };
        image.0[D - 1] += (self.height(image) + IMAGE_ROWS).max(0.0);
        Source { at: image.parts() }
    }
}
