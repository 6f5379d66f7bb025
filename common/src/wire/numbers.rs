//! Arrays of numbers as little-endian bytes, and grids as messages.

use bytemuck::Pod;
use bytes::Bytes;
use steinray_proto as proto;

use crate::grid::Grid;
use crate::{Error, Result};

/// Lends a vector's memory to `Bytes`.
struct Owned<T>(Vec<T>);

impl<T: Pod> AsRef<[u8]> for Owned<T> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// Without a copy.
pub fn to_bytes<T: Pod + Send>(values: Vec<T>) -> Bytes {
    if values.is_empty() { Bytes::new() } else { Bytes::from_owner(Owned(values)) }
}

pub(super) fn copy_bytes<T: Pod>(values: &[T]) -> Bytes {
    Bytes::copy_from_slice(bytemuck::cast_slice(values))
}

pub(super) fn from_bytes<T: Pod>(bytes: &[u8]) -> Result<Vec<T>> {
    if !bytes.len().is_multiple_of(size_of::<T>()) {
        return Err(Error::input(format!("an array of {} bytes ends in the middle of a number", bytes.len())));
    }
    Ok(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
}

impl From<Grid> for proto::Grid {
    fn from(grid: Grid) -> Self {
        Self { nodes: grid.nodes.map(|n| n as u64).into(), spacing: grid.spacing.into(), origin: grid.origin.into() }
    }
}

/// A grid whose nodes can be counted without overflow. Only a `located` one needs a spacing and an origin.
pub(super) fn decode_grid(grid: Option<proto::Grid>, located: bool) -> Result<Grid> {
    let grid = grid.unwrap_or_default();
    let count = grid.nodes.iter().try_fold(1_u32, |count, &n| count.checked_mul(n.try_into().ok()?));
    let (Ok(nodes), Some(1..)) = (<[u64; 3]>::try_from(grid.nodes), count) else {
        return Err(Error::input("a grid needs three node counts (x, y, z) of 1 or more, and under 2^32 nodes in all"));
    };
    let nodes = nodes.map(|n| n as usize);
    let (spacing, origin) = (<[f64; 3]>::try_from(grid.spacing), <[f64; 3]>::try_from(grid.origin));
    if !located {
        return Ok(Grid { nodes, spacing: spacing.unwrap_or([1.0; 3]), origin: origin.unwrap_or_default() });
    }
    match (spacing, origin) {
        (Ok(spacing), Ok(origin))
            if spacing.iter().all(|&h| h > 0.0) && spacing.iter().chain(&origin).all(|value| value.is_finite()) =>
        {
            Ok(Grid { nodes, spacing, origin })
        }
        _ => Err(Error::input("a located grid needs three positive spacings and a finite origin (x, y, depth)")),
    }
}
