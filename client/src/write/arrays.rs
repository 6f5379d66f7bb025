//! NumPy's .npy format.

use std::path::Path;

use npyz::WriterBuilder;
use steinray_common::Result;
use steinray_common::grid::Grid;
use steinray_common::layers::array_axes;

/// Writes float32 on (z, [y,] x).
pub fn npy(path: &Path, grid: &Grid, values: &[f32]) -> Result<()> {
    let shape: Vec<u64> = array_axes(grid).iter().map(|&axis| grid.nodes[axis] as u64).collect();
    super::file(path, |file| {
        let mut writer = npyz::WriteOptions::new().default_dtype().shape(&shape).writer(file).begin_nd()?;
        writer.extend(values.iter().copied())?;
        writer.finish()
    })
}
