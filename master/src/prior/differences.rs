//! L, the differences to the next node: one whole grid of them for each axis, 0 where there is no next node.

use ndarray::{ArrayView3, ArrayViewMut3, Zip, s};
use steinray_common::grid::Grid;

/// A grid's values as an array: the slower axes together, `axis`, and the faster axes together.
fn along<'a>(grid: &Grid, axis: usize, values: &'a [f64]) -> ArrayView3<'a, f64> {
    ArrayView3::from_shape(shape(grid, axis), values).expect("there is a value for each node")
}

fn along_mut<'a>(grid: &Grid, axis: usize, values: &'a mut [f64]) -> ArrayViewMut3<'a, f64> {
    ArrayViewMut3::from_shape(shape(grid, axis), values).expect("there is a value for each node")
}

fn shape(grid: &Grid, axis: usize) -> [usize; 3] {
    let (length, stride) = (grid.nodes[axis], grid.strides()[axis]);
    // ndarray runs fastest along the last axis, so one of length 1 is not left there.
    if stride == 1 { [1, grid.count() / length, length] } else { [grid.count() / (length * stride), length, stride] }
}

/// The nodes that have a next one along `axis`, and those next nodes.
fn neighbours(grid: &Grid, axis: usize) -> [impl ndarray::SliceArg<ndarray::Ix3, OutDim = ndarray::Ix3> + use<>; 2] {
    match grid.strides()[axis] {
        1 => [s![.., .., ..-1], s![.., .., 1..]],
        _ => [s![.., ..-1, ..], s![.., 1.., ..]],
    }
}

/// L x, from the grid's values at the head of `x`.
pub(crate) fn of(grid: &Grid, x: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; grid.axes().count() * grid.count()];
    for (axis, out) in grid.axes().zip(out.chunks_mut(grid.count())) {
        let (x, [this, next]) = (along(grid, axis, x), neighbours(grid, axis));
        Zip::from(along_mut(grid, axis, out).slice_mut(&this))
            .and(x.slice(&next))
            .and(x.slice(&this))
            .for_each(|out, next, this| *out = next - this);
    }
    out
}

/// out += scale L' u.
pub(crate) fn add_transposed(grid: &Grid, u: &[f64], scale: f64, out: &mut [f64]) {
    for (axis, u) in grid.axes().zip(u.chunks(grid.count())) {
        let (mut out, [this, next]) = (along_mut(grid, axis, out), neighbours(grid, axis));
        let u = along(grid, axis, u).slice_move(&this);
        out.slice_mut(&this).scaled_add(-scale, &u);
        out.slice_mut(&next).scaled_add(scale, &u);
    }
}

/// Zeroes the entries of `u` that stand for no difference.
pub(crate) fn clear_edges(grid: &Grid, u: &mut [f64]) {
    for (axis, u) in grid.axes().zip(u.chunks_mut(grid.count())) {
        let last = if grid.strides()[axis] == 1 { s![.., .., -1..] } else { s![.., -1.., ..] };
        along_mut(grid, axis, u).slice_mut(last).fill(0.0);
    }
}
