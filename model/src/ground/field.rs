//! A random field as a sum of levels. Each level is a lattice of quadratic B-splines with independent coefficients.
//!
//! A level with coefficients of unit variance has nearly unit variance everywhere, edges included. Giving each level
//! its own strength lets the picks choose a field's spectrum, and not only its size.

use std::sync::Arc;

use faer::{Mat, MatMut, MatRef};
use steinray_common::dense::{add_scaled, product_into};
use steinray_common::grid::{X, Y, Z};

use super::site::Site;
use super::{Group, Tuning};

/// The squares of the three splines that overlap at a point add up to this on average.
const MEAN_SQUARE: f64 = 0.55;

/// The splines of one axis that reach one point: the first of them, and the value of each.
#[derive(Clone)]
struct Overlap {
    first: usize,
    weights: [f64; 3],
}

/// The splines of a level along one axis.
#[derive(Clone)]
struct Splines {
    count: usize,
    /// For each point of the axis.
    overlaps: Vec<Overlap>,
}

impl Splines {
    /// For points at these distances along the axis, counted in knots.
    fn at(knots: impl ExactSizeIterator<Item = f64>) -> Self {
        if knots.len() == 1 {
            return Self { count: 1, overlaps: vec![Overlap { first: 0, weights: [1.0, 0.0, 0.0] }] };
        }
        let overlap = |at: f64| {
            let f = at.fract();
            let weights = [0.5 * (1.0 - f).powi(2), 0.5 + f - f * f, 0.5 * f * f].map(|w| w / MEAN_SQUARE.sqrt());
            Overlap { first: at as usize, weights }
        };
        let overlaps: Vec<Overlap> = knots.map(overlap).collect();
        Self { count: overlaps.last().map_or(0, |last| last.first + 3), overlaps }
    }

    /// A row for each point, and a column for each spline.
    fn matrix(&self) -> Mat<f64> {
        let Self { count, overlaps } = self;
        let entry = |point: usize, spline: usize| {
            spline.checked_sub(overlaps[point].first).and_then(|k| overlaps[point].weights.get(k)).copied()
        };
        Mat::from_fn(overlaps.len(), *count, |point, spline| entry(point, spline).unwrap_or(0.0))
    }
}

/// The splines along z, y and x, then the matrices of those along y and x.
#[derive(Clone)]
struct Level([Splines; 3], [Mat<f64>; 2]);

impl Level {
    fn shape(&self) -> [usize; 3] {
        [self.0[0].count, self.0[1].count, self.0[2].count]
    }

    fn len(&self) -> usize {
        self.0[0].count * self.0[1].count * self.0[2].count
    }

    /// `Field::add_splines` for a level that varies along z and x alone. A ray stays among the same nine splines for
    /// many nodes, so their sums are kept at hand until it leaves them.
    fn add_in_section(&self, points: &[([usize; 3], f64)], out: &mut [f64]) {
        let [down, _, across] = &self.0;
        let (mut sums, mut corner) = ([[0.0; 3]; 3], 0);
        let mut put = |sums: [[f64; 3]; 3], corner: usize| {
            for (k, sums) in sums.iter().enumerate() {
                let line = &mut out[corner + k * across.count..][..3];
                (0..3).for_each(|i| line[i] += sums[i]);
            }
        };
        for &([row, _, column], scale) in points {
            let (z, x) = (&down.overlaps[row], &across.overlaps[column]);
            if z.first * across.count + x.first != corner {
                put(std::mem::take(&mut sums), std::mem::replace(&mut corner, z.first * across.count + x.first));
            }
            for (sums, weight) in sums.iter_mut().zip(&z.weights) {
                (0..3).for_each(|i| sums[i] += scale * weight * x.weights[i]);
            }
        }
        put(sums, corner);
    }
}

#[derive(Clone)]
pub struct Field {
    site: Arc<Site>,
    /// From the finest.
    levels: Vec<Level>,
    /// 1 for a surface, which varies on the map only.
    rows: usize,
    /// The matrices of every level's splines along z, side by side, so that one product adds up the levels.
    down: Mat<f64>,
}

impl Field {
    /// A function of map position, with a level for each knot spacing in metres.
    pub fn surface(site: &Arc<Site>, spacings: &[f64]) -> Self {
        let level = |&across: &f64| Self::level(site, across, Splines::at([0.0].into_iter()));
        Self::new(site, spacings.iter().map(level).collect(), 1)
    }

    /// A function of map position and burial, with a level for each horizontal and vertical knot spacing.
    /// The vertical spacing is that at the ground, and has doubled by the burial `stretch`.
    pub fn volume(site: &Arc<Site>, spacings: &[[f64; 2]], stretch: f64) -> Self {
        let depth = |row: usize| stretch * (row as f64 * site.grid.spacing[Z] / stretch).ln_1p();
        let level = |&[across, down]: &[f64; 2]| {
            Self::level(site, across, Splines::at((0..site.rows).map(|row| depth(row) / down)))
        };
        Self::new(site, spacings.iter().map(level).collect(), site.rows)
    }

    fn level(site: &Site, across: f64, down: Splines) -> Level {
        let along =
            |axis: usize| Splines::at((0..site.grid.nodes[axis]).map(|k| k as f64 * site.grid.spacing[axis] / across));
        let (y, x) = (along(Y), along(X));
        let matrices = [y.matrix(), x.matrix()];
        Level([down, y, x], matrices)
    }

    fn new(site: &Arc<Site>, levels: Vec<Level>, rows: usize) -> Self {
        let matrices: Vec<Mat<f64>> = levels.iter().map(|level| level.0[0].matrix()).collect();
        let columns: Vec<&[f64]> = matrices.iter().flat_map(|m| (0..m.ncols()).map(|k| m.col_as_slice(k))).collect();
        Self { site: site.clone(), down: Mat::from_fn(rows, columns.len(), |row, k| columns[k][row]), levels, rows }
    }

    pub fn columns(&self) -> usize {
        self.site.datum.len()
    }

    pub fn levels(&self) -> usize {
        self.levels.len()
    }

    pub fn len(&self) -> usize {
        self.levels.iter().map(Level::len).sum()
    }

    /// A group for each level, whose standard deviation is `std(level)`. With a `least`, the picks choose it: about
    /// `std(level)` if they say nothing, and never below `least(level)`.
    pub fn groups(&self, name: &str, std: impl Fn(usize) -> f64, least: Option<&dyn Fn(usize) -> f64>) -> Vec<Group> {
        let group = |(index, level): (usize, &Level)| Group {
            tuning: least.map(|least| Tuning {
                field: name.into(),
                typical: std(index),
                least: least(index),
                is_of_unit: false,
            }),
            ..Group::normal(format!("{name}, level {}", index + 1), level.len(), 0.0, std(index))
        };
        self.levels.iter().enumerate().map(group).collect()
    }

    fn shape(&self) -> [usize; 3] {
        [self.rows, self.site.grid.nodes[Y], self.site.grid.nodes[X]]
    }

    /// The field on its first so many rows, which for a surface is at each column.
    pub fn on_rows(&self, mut coefficients: &[f64], rows: usize) -> Vec<f64> {
        let [_, ny, nx] = self.shape();
        // A sheet is one of a level's splines along z, on the map.
        let (mut sheets, mut out) = (vec![0.0; self.down.ncols() * ny * nx], vec![0.0; rows * ny * nx]);
        let mut rest = &mut sheets[..];
        for level in &self.levels {
            let ([mz, my, mx], [along_y, along_x]) = (level.shape(), &level.1);
            let own = by_rows(coefficients.split_off(..level.len()).unwrap_or_default(), mx);
            let sheets = rest.split_off_mut(..mz * ny * nx).unwrap_or_default();
            if ny == 1 {
                product_into(by_rows_mut(sheets, nx), own, along_x.transpose());
                continue;
            }
            let mut lines = vec![0.0; mz * my * nx];
            product_into(by_rows_mut(&mut lines, nx), own, along_x.transpose());
            for (sheet, lines) in sheets.chunks_mut(ny * nx).zip(lines.chunks(my * nx)) {
                product_into(by_rows_mut(sheet, nx), along_y.as_ref(), by_rows(lines, nx));
            }
        }
        product_into(by_rows_mut(&mut out, ny * nx), self.down.subrows(0, rows), by_rows(&sheets, ny * nx));
        out
    }

    /// The field at every node.
    pub fn everywhere(&self, coefficients: &[f64]) -> Vec<f64> {
        let values = self.on_rows(coefficients, self.rows);
        (0..self.site.places.len()).map(|node| values[self.place(node)]).collect()
    }

    /// Adds the field times `weight` to `sums`, at the first so many nodes, which are whole rows of the grid.
    pub fn add_weighted(&self, coefficients: &[f64], weight: &[f32], sums: &mut [f32]) {
        let values = self.on_rows(coefficients, self.rows_under(weight.len()));
        if self.rows > 1 && !self.site.is_level {
            let weighted = weight.iter().zip(&self.site.places).map(|(w, &place)| w * values[place as usize] as f32);
            return sums.iter_mut().zip(weighted).for_each(|(sum, more)| *sum += more);
        }
        for (sums, weight) in sums.chunks_mut(values.len()).zip(weight.chunks(values.len())) {
            sums.iter_mut().zip(weight).zip(&values).for_each(|((sum, weight), &value)| *sum += weight * value as f32);
        }
    }

    /// The transpose of `add_weighted`: adds to `out` what `values` at the nodes give each coefficient.
    pub fn add_transposed(&self, weight: &[f32], values: &[f64], mut out: &mut [f64]) {
        let ([_, ny, nx], rows) = (self.shape(), self.rows_under(weight.len()));
        let (mut sums, mut sheets) = (vec![0.0; rows * ny * nx], vec![0.0; self.down.ncols() * ny * nx]);
        if self.rows > 1 && !self.site.is_level {
            let weighted = weight.iter().zip(values).map(|(&weight, value)| f64::from(weight) * value);
            self.site.places.iter().zip(weighted).for_each(|(&place, value)| sums[place as usize] += value);
        } else {
            for (weight, values) in weight.chunks(sums.len()).zip(values.chunks(sums.len())) {
                sums.iter_mut().zip(weight).zip(values).for_each(|((sum, &w), value)| *sum += f64::from(w) * value);
            }
        }
        product_into(
            by_rows_mut(&mut sheets, ny * nx),
            self.down.subrows(0, rows).transpose(),
            by_rows(&sums, ny * nx),
        );
        let mut rest = &sheets[..];
        for level in &self.levels {
            let ([mz, my, mx], [along_y, along_x]) = (level.shape(), &level.1);
            let (sheets, mut lines) = (rest.split_off(..mz * ny * nx).unwrap_or_default(), Vec::new());
            if ny > 1 {
                lines.resize(mz * my * nx, 0.0);
                for (sheet, lines) in sheets.chunks(ny * nx).zip(lines.chunks_mut(my * nx)) {
                    product_into(by_rows_mut(lines, nx), along_y.transpose(), by_rows(sheet, nx));
                }
            }
            let mut own = vec![0.0; level.len()];
            product_into(
                by_rows_mut(&mut own, mx),
                by_rows(if ny > 1 { &lines } else { sheets }, nx),
                along_x.as_ref(),
            );
            add_scaled(out.split_off_mut(..own.len()).unwrap_or_default(), 1.0, &own);
        }
    }

    /// How many of its rows the first so many nodes lie on.
    fn rows_under(&self, nodes: usize) -> usize {
        let last = &self.site.places[nodes - self.site.datum.len()..nodes];
        self.rows.min(1 + last.iter().max().map_or(0, |&place| place as usize / last.len()))
    }

    fn place(&self, node: usize) -> usize {
        if self.rows > 1 { self.site.places[node] as usize } else { node % self.site.datum.len() }
    }

    /// Adds to `out` the value of every spline at each of some nodes, times that node's number. For a surface, columns
    /// will do as the nodes.
    pub fn add_splines(&self, at_nodes: &[(usize, f64)], mut out: &mut [f64]) {
        let [_, ny, nx] = self.shape().map(|count| count as u32);
        let point = |&(node, scale): &(usize, f64)| {
            let place = self.place(node) as u32;
            let line = place / nx;
            let (row, y) = if ny == 1 { (line, 0) } else { (line / ny, line % ny) };
            ([row as usize, y as usize, (place % nx) as usize], scale)
        };
        let points: Vec<([usize; 3], f64)> = at_nodes.iter().map(point).collect();
        for level in &self.levels {
            let ([mz, my, mx], own) = (level.shape(), out.split_off_mut(..level.len()).unwrap_or_default());
            if my == 1 && mz > 1 && mx > 1 {
                level.add_in_section(&points, own);
                continue;
            }
            for (point, scale) in &points {
                let overlap = |axis: usize| &level.0[axis].overlaps[point[axis]];
                let (z, y, x) = (overlap(0), overlap(1), overlap(2));
                for (k, down) in (z.first..mz).zip(&z.weights) {
                    for (j, across) in (y.first..my).zip(&y.weights) {
                        let (line, scale) = (&mut own[(k * my + j) * mx + x.first..], scale * down * across);
                        match line.first_chunk_mut::<3>().filter(|_| mx > 1) {
                            Some(three) => (0..3).for_each(|i| three[i] += scale * x.weights[i]),
                            None => line[0] += scale,
                        }
                    }
                }
            }
        }
    }
}

fn by_rows(values: &[f64], width: usize) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(values, values.len() / width, width)
}

fn by_rows_mut(values: &mut [f64], width: usize) -> MatMut<'_, f64> {
    MatMut::from_row_major_slice_mut(values, values.len() / width, width)
}

/// `first`, twice that, and so on while they are at most `last`. There is at least one.
pub(super) fn doublings(first: f64, last: f64) -> Vec<f64> {
    std::iter::successors(Some(first), |spacing| Some(2.0 * spacing).filter(|next| *next <= last)).collect()
}
