//! L, the differences to the next node: one whole grid of them for each axis, 0 where there is no next node.

use steinray_common::grid::Grid;

/// L x, from the grid's values at the head of `x`.
pub(crate) fn of(grid: &Grid, x: &[f64]) -> Vec<f64> {
    let mut out = Vec::with_capacity(grid.axes().count() * grid.count());
    for axis in grid.axes() {
        let stride = grid.strides()[axis];
        for slab in x[..grid.count()].chunks(stride * grid.nodes[axis]) {
            out.extend(slab[stride..].iter().zip(slab).map(|(next, this)| next - this));
            out.resize(out.len() + stride, 0.0);
        }
    }
    out
}

/// out += scale L' u.
pub(crate) fn add_transposed(grid: &Grid, u: &[f64], scale: f64, out: &mut [f64]) {
    for (axis, u) in grid.axes().zip(u.chunks(grid.count())) {
        let stride = grid.strides()[axis];
        let slab = stride * grid.nodes[axis];
        for (out, u) in out.chunks_mut(slab).zip(u.chunks(slab)) {
            let u = &u[..slab - stride];
            out.iter_mut().zip(u).for_each(|(this, u)| *this -= scale * u);
            out[stride..].iter_mut().zip(u).for_each(|(next, u)| *next += scale * u);
        }
    }
}

/// Zeroes the entries of `u` that stand for no difference.
pub(crate) fn clear_edges(grid: &Grid, u: &mut [f64]) {
    for (axis, u) in grid.axes().zip(u.chunks_mut(grid.count())) {
        let stride = grid.strides()[axis];
        let slab = stride * grid.nodes[axis];
        u.chunks_mut(slab).for_each(|u| u[slab - stride..].fill(0.0));
    }
}
