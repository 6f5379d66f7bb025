//! What S picks add at each node: Vs, Vp/Vs and Poisson's ratio.

use rayon::prelude::*;

use super::summary::median_and_interval;
use crate::dense::mean_and_std;
use crate::layers::Layer;
use crate::outcome::Outcome;
use crate::statistics::Interval;

/// The mean, the standard deviation and the ends of the 95% interval, of each quantity in turn.
const LAYERS: [[&str; 3]; 12] = [
    ["vs", "mean S velocity", "m s-1"],
    ["vs_std", "standard deviation of S velocity", "m s-1"],
    ["vs_low", "lower end of the 95% interval of S velocity", "m s-1"],
    ["vs_high", "upper end of the 95% interval of S velocity", "m s-1"],
    ["vp_vs", "mean Vp/Vs", "1"],
    ["vp_vs_std", "standard deviation of Vp/Vs", "1"],
    ["vp_vs_low", "lower end of the 95% interval of Vp/Vs", "1"],
    ["vp_vs_high", "upper end of the 95% interval of Vp/Vs", "1"],
    ["poisson", "mean Poisson's ratio", "1"],
    ["poisson_std", "standard deviation of Poisson's ratio", "1"],
    ["poisson_low", "lower end of the 95% interval of Poisson's ratio", "1"],
    ["poisson_high", "upper end of the 95% interval of Poisson's ratio", "1"],
];

/// None without S picks. NaN above ground.
pub fn shear_layers(outcome: &Outcome) -> Vec<Layer> {
    let (nodes, structures) = (outcome.start.len(), &outcome.structures);
    if structures.is_empty() || structures.iter().any(|structure| structure.vp_vs.len() != nodes) {
        return Vec::new();
    }
    let interval = Interval::new(structures.len());
    let summary = |samples: &[f64]| {
        let ((mean, std), [_, low, high]) =
            (mean_and_std(samples.iter().copied()), median_and_interval(samples, interval, 0.0));
        // A single model has NaN for ends, which `min` and `max` pass over.
        [mean, std, low.min(mean), high.max(mean)]
    };
    let summarise = |node: usize| {
        if outcome.domain.is_air(node) {
            return [[f32::NAN; 4]; 3];
        }
        let ratios: Vec<f64> = structures.iter().map(|structure| structure.vp_vs[node].into()).collect();
        let of_each = outcome.particles.iter().zip(&ratios);
        let speeds: Vec<f64> = of_each.map(|(particle, ratio)| f64::from(particle.velocity[node]) / ratio).collect();
        let (ratio, (mean, std)) = (summary(&ratios), mean_and_std(ratios.iter().copied().map(poisson)));
        [summary(&speeds), ratio, [mean, std, poisson(ratio[2]).min(mean), poisson(ratio[3]).max(mean)]]
            .map(|quantity| quantity.map(|value| value as f32))
    };
    let nodes: Vec<[[f32; 4]; 3]> = (0..nodes).into_par_iter().map(summarise).collect();
    let layer = |(k, [name, meaning, units]): (usize, [&'static str; 3])| Layer {
        name,
        meaning,
        units,
        values: nodes.iter().map(|node| node.as_flattened()[k]).collect(),
    };
    LAYERS.into_iter().enumerate().map(layer).collect()
}

/// No solid has less than -1, which is at a Vp/Vs of the root of 4/3.
fn poisson(vp_vs: f64) -> f64 {
    let square = (vp_vs * vp_vs).max(4.0 / 3.0);
    0.5 * (square - 2.0) / (square - 1.0)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_poisson_solid_has_a_quarter() {
        assert!((super::poisson(3_f64.sqrt()) - 0.25).abs() < 1e-12);
    }
}
