//! The prior of a model whose first part is the nodes: a Gaussian term, proximal terms, and bounds.
//!
//! "Modes" are the cosine coefficients of (x - x0) / `taper` at the nodes, followed by the other parts' unknowns as they
//! are. P is diagonal in them. So are the penalties if the taper is 1; otherwise the same diagonals overstate them near
//! the sides, which shortens the steps there and leaves the answer as it is.

mod cosine;
pub(crate) mod differences;
pub(crate) mod matern;
mod proximal;
mod split;

use std::sync::Arc;

use steinray_common::grid::Grid;
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::{Choice, PerAxis, PriorSettings};

pub(crate) use cosine::Cosine;
pub(crate) use split::{Split, SplitState, Surrogate};
use steinray_model::ground::Model;

/// beta over the prior's typical stiffness. Much less, and the proximal map lags the particle.
const BETA_OVER_STIFFNESS: f64 = 4.0;

pub(crate) struct Prior {
    pub cosine: Cosine,
    /// x0.
    pub mean: Arc<Vec<f64>>,
    /// P, for each mode.
    pub precision: Vec<f64>,
    /// The sum of beta L'L over the splits, for each mode.
    pub curvature: Vec<f64>,
    pub splits: Vec<Split>,
    /// For each node: what evens out the Gaussian term's variance. Empty without that term.
    taper: Vec<f64>,
    nodes: usize,
    bounds: [f64; 2],
    /// The variance of each mode, with every split replaced by a Gaussian of its typical stiffness.
    variance: Vec<f64>,
}

impl Prior {
    /// `start` is a velocity for each node.
    pub fn new(settings: &PriorSettings, beta: Option<f64>, grid: Grid, start: &[f64], model: &Model) -> Self {
        let (cosine, nodes) = (Cosine::new(grid), grid.count());
        let mut mean = settings.parameter.of_model(start);
        mean.resize(model.unknowns(), 0.0);
        let mean = Arc::new(mean);
        let (mut precision, taper) =
            match (settings.std.and_then(Choice::value), settings.length.as_ref().and_then(PerAxis::xyz)) {
                (Some(std), Some(length)) => {
                    let (variances, taper) = matern::evened(&cosine, &grid, std, length);
                    (variances.iter().map(|variance| 1.0 / variance).collect(), taper)
                }
                _ => (vec![0.0; nodes], Vec::new()),
            };
        precision.extend(&model.each(|group| group.std.powi(-2))[nodes..]);

        let split = |prior| Split { prior, beta: 0.0, typical: 0.1, grid, start: mean.clone() };
        let mut splits: Vec<Split> = proximal::chosen(settings).into_iter().map(split).collect();
        let roughness = cosine.roughness([1.0; 3]);
        let variance = settle_typical_sizes(&mut splits, &precision, &roughness);
        let mut curvature = vec![0.0; mean.len()];
        for split in &mut splits {
            split.beta = beta.unwrap_or(BETA_OVER_STIFFNESS * split.prior.stiffness(split.typical));
            add_quadratic(&mut curvature, split, split.beta, &roughness);
        }
        let bounds = model.groups[0].0.bounds;
        Self { cosine, mean, precision, curvature, splits, taper, nodes, bounds, variance }
    }

    /// Mirrors each node that is beyond a bound to just within it. A chain that started on a bound could not move.
    pub fn reflect(&self, x: &mut [f64]) {
        let ([low, high], margin) = (self.bounds, 1e-9 * (self.bounds[1] - self.bounds[0]));
        for x in &mut x[..self.nodes] {
            let mirrored = 2.0 * x.clamp(low, high) - *x;
            let within =
                if (low..=high).contains(&mirrored) { mirrored } else { low + (*x - low).rem_euclid(high - low) };
            *x = within.clamp(low + margin, high - margin);
        }
    }

    /// The share of nodes at or beyond a bound.
    pub fn share_at_bounds(&self, x: &[f64]) -> f64 {
        x[..self.nodes].iter().filter(|&&x| !(x > self.bounds[0] && x < self.bounds[1])).count() as f64
            / self.nodes as f64
    }

    /// The modes of x - x0.
    pub fn modes(&self, x: &[f64]) -> Vec<f64> {
        let mut modes: Vec<f64> = x.iter().zip(self.mean.iter()).map(|(x, mean)| x - mean).collect();
        modes.iter_mut().zip(&self.taper).for_each(|(offset, taper)| *offset /= taper);
        self.cosine.forward(&mut modes);
        modes
    }

    /// Turns a gradient with respect to x into one with respect to the modes.
    pub fn gradient_to_modes(&self, gradient: &mut [f64]) {
        gradient.iter_mut().zip(&self.taper).for_each(|(gradient, taper)| *gradient *= taper);
        self.cosine.forward(gradient);
    }

    /// Turns a change of the modes into the change of x.
    pub fn move_from_modes(&self, change: &mut [f64]) {
        self.cosine.inverse(change);
        change.iter_mut().zip(&self.taper).for_each(|(change, taper)| *change *= taper);
    }

    /// The negative log prior, up to a constant; infinite outside the bounds.
    pub fn cost(&self, x: &[f64]) -> f64 {
        if self.share_at_bounds(x) > 0.0 {
            return f64::INFINITY;
        }
        let gaussian: f64 = self.modes(x).iter().zip(&self.precision).map(|(mode, p)| 0.5 * p * mode * mode).sum();
        gaussian + self.proximal_cost(x)
    }

    /// The part of `cost` that comes from the proximal priors.
    pub fn proximal_cost(&self, x: &[f64]) -> f64 {
        self.splits.iter().map(|split| split.cost(x)).sum()
    }

    /// The precision of each mode in the Gaussian that is most like the whole prior.
    pub fn typical_precision(&self) -> impl Iterator<Item = f64> {
        self.variance.iter().map(|&variance| if variance > 0.0 { 1.0 / variance } else { 0.0 })
    }

    /// A particle's random addition to the gradient of each mode, with covariance P. It has the effect of redrawing
    /// the Gaussian's mean from the Gaussian itself.
    pub fn perturbation(&self, seed: u64, particle: usize, amplitude: f64) -> Vec<f64> {
        let mut stream = Stream::new(seed, Purpose::Prior, particle, 0);
        self.precision.iter().map(|precision| amplitude * precision.sqrt() * stream.normal()).collect()
    }

    /// The standard normals behind a particle's perturbation of split `index`.
    pub fn split_normals(&self, seed: u64, particle: usize, index: usize) -> Vec<f64> {
        Stream::new(seed, Purpose::Split, particle, index).normals(self.splits[index].entries())
    }

    /// A Gaussian random field: how far a particle's perturbations would move it if there were no data.
    pub fn draw(&self, seed: u64, particle: usize) -> Vec<f64> {
        let mut field = vec![0.0; self.mean.len()];
        for (index, split) in self.splits.iter().enumerate() {
            let stiffness = [split.prior.stiffness(split.typical)];
            split.add_transposed(
                &split.perturbation(self.split_normals(seed, particle, index), &stiffness, 1.0),
                1.0,
                &mut field,
            );
        }
        if !self.splits.is_empty() {
            self.gradient_to_modes(&mut field);
        }
        for ((mode, perturbation), variance) in
            field.iter_mut().zip(self.perturbation(seed, particle, 1.0)).zip(&self.variance)
        {
            *mode = (*mode + perturbation) * variance;
        }
        self.move_from_modes(&mut field);
        field
    }
}

/// modes += weight times the eigenvalues of the split's L'L.
fn add_quadratic(modes: &mut [f64], split: &Split, weight: f64, roughness: &[f64]) {
    let eigenvalue = |roughness: f64| if split.on_differences() { roughness } else { 1.0 };
    modes.iter_mut().zip(roughness).for_each(|(mode, &roughness)| *mode += weight * eigenvalue(roughness));
}

/// Finds each split's typical size, which sets its stiffness, which sets the variances that set that size.
/// Returns those variances; a mode that no term constrains gets 0.
fn settle_typical_sizes(splits: &mut [Split], precision: &[f64], roughness: &[f64]) -> Vec<f64> {
    let mut variance = Vec::new();
    for _ in 0..if splits.is_empty() { 1 } else { 20 } {
        variance = precision.to_vec();
        for split in splits.iter() {
            add_quadratic(&mut variance, split, split.prior.stiffness(split.typical), roughness);
        }
        variance.iter_mut().for_each(|value| *value = if *value > 0.0 { 1.0 / *value } else { 0.0 });
        for split in splits.iter_mut() {
            let weight = |k: usize| if split.on_differences() { roughness[k] } else { 1.0 };
            let total: f64 = (0..roughness.len()).map(|k| weight(k) * variance[k]).sum();
            split.typical = (2.0 * total * split.group() as f64 / split.entries() as f64).sqrt();
        }
    }
    variance
}

#[cfg(test)]
mod tests {
    use steinray_common::dense::{dot, mean_and_std};

    use steinray_common::domain::Domain;

    use super::*;
    use steinray_model::ground::Nodes;

    fn prior(nodes: [usize; 3], settings: PriorSettings) -> Prior {
        let grid = Grid { nodes, spacing: [1.0; 3], origin: [0.0; 3] };
        let model = Model::new(vec![Box::new(Nodes::new(grid.count(), &settings))], &Domain::boxed(grid), 0);
        Prior::new(&settings, None, grid, &vec![1000.0; grid.count()], &model)
    }

    #[test]
    fn matern_draws_have_the_stated_deviation_everywhere_and_a_precision_to_match() {
        let length = Some(PerAxis::Each(vec![4.0, 2.0]));
        let prior = prior([40, 1, 20], PriorSettings { std: Some(Choice::Value(0.3)), length, ..Default::default() });
        let draws: Vec<Vec<f64>> = (0..2000).map(|particle| prior.draw(7, particle)).collect();
        let variance = draws.iter().map(|draw| dot(draw, draw)).sum::<f64>() / (2000.0 * 800.0);
        assert!((variance.sqrt() / 0.3 - 1.0).abs() < 0.03, "{variance}");
        for (place, node) in [("corner", 0), ("centre", 10 * 40 + 20), ("base", 19 * 40 + 20)] {
            let (_, std) = mean_and_std(draws.iter().map(|draw| draw[node]));
            assert!((std / 0.3 - 1.0).abs() < 0.05, "{place}: {std}");
        }
        let (cost, _) = mean_and_std(draws.iter().map(|draw| prior.cost(draw)));
        assert!((cost / 400.0 - 1.0).abs() < 0.02, "{cost}");
    }

    #[test]
    fn steps_of_a_total_variation_draw_have_the_laplace_variance() {
        let prior = prior([1, 1, 150], PriorSettings { tv: Some(12.5), ..Default::default() });
        let steps = (0..100).flat_map(|particle| prior.splits[0].linear(&prior.draw(7, particle)));
        let (_, std) = mean_and_std(steps.collect::<Vec<f64>>().into_iter());
        assert!((std * 12.5 / 2f64.sqrt() - 1.0).abs() < 0.03, "{std}");
    }
}
