//! The Gaussian prior's spectrum.

use steinray_common::grid::Grid;

use super::Cosine;

/// The variance of each cosine mode of a Matern field with correlation lengths `length` along x, y and z, in metres.
pub(crate) fn variances(cosine: &Cosine, grid: &Grid, std: f64, length: [f64; 3]) -> Vec<f64> {
    let mut variances = cosine.roughness([0, 1, 2].map(|axis| (length[axis] / grid.spacing[axis]).powi(2)));
    variances.iter_mut().for_each(|value| *value = (1.0 + *value).powi(-2));
    let scale = std * std * variances.len() as f64 / variances.iter().sum::<f64>();
    variances.iter_mut().for_each(|value| *value *= scale);
    variances
}

/// The modes' variances, and a factor of at most 1 for each node, which together give every node the deviation `std`.
///
/// The cosines reflect the field at the sides of the box, which doubles its variance there and more in the corners.
pub(super) fn evened(cosine: &Cosine, grid: &Grid, std: f64, length: [f64; 3]) -> (Vec<f64>, Vec<f64>) {
    let variances = variances(cosine, grid, std, length);
    let at_nodes = cosine.node_variances(&variances);
    let least = at_nodes.iter().copied().fold(f64::INFINITY, f64::min);
    (variances.iter().map(|v| v * std * std / least).collect(), at_nodes.iter().map(|v| (least / v).sqrt()).collect())
}
