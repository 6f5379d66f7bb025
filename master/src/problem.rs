//! A job with every setting resolved: its picks with their noise, and its solver.

use steinray_common::settings::Settings;

use crate::gathers::Gathers;
use crate::plan::Plan;
use crate::solver::Solver;
use steinray_model::robust;

pub(crate) struct Problem {
    pub settings: Settings,
    pub solver: Solver,
    pub gathers: Gathers,
    /// For each pick: its noise level in seconds.
    pub sigma: Vec<f64>,
    pub withheld: Vec<bool>,
}

impl Problem {
    /// `delay_unit` is as for `Gathers::new`.
    pub fn new(plan: &Plan, settings: Settings, delay_unit: Option<f64>) -> Self {
        let picks = &plan.survey.picks;
        let gathers = Gathers::new(plan, &settings, 0..picks.len(), delay_unit);
        Self {
            sigma: gathers
                .order
                .iter()
                .map(|&k| settings.noise.level_of(plan.survey.phase(k), picks[k].error))
                .collect(),
            withheld: gathers.order.iter().map(|&k| plan.withheld[k]).collect(),
            gathers,
            solver: Solver::new(&settings.solver, settings.prior.interfaces.is_some()),
            settings,
        }
    }

    /// The picks that the inversion fits.
    pub fn fitted(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.withheld.len()).filter(|&pick| !self.withheld[pick])
    }

    /// The mean of `square(pick)` over the fitted picks.
    pub fn mean(&self, square: impl Fn(usize) -> f64) -> f64 {
        self.fitted().map(square).sum::<f64>() / self.fitted().count() as f64
    }

    /// The root mean square misfit, in seconds.
    pub fn rms(&self, predicted: &[f64]) -> f64 {
        self.mean(|pick| (self.gathers.observed[pick] - predicted[pick]).powi(2)).sqrt()
    }

    pub fn chi2(&self, predicted: &[f64], trust: &[f64]) -> f64 {
        self.mean(|pick| trust[pick] * self.standardised(predicted, pick).powi(2))
    }

    /// A pick's residual in units of its noise.
    pub fn standardised(&self, predicted: &[f64], pick: usize) -> f64 {
        (self.gathers.observed[pick] - predicted[pick]) / self.sigma[pick]
    }

    /// The share of its weight that each pick keeps: all, unless the likelihood is robust. Then a pick is judged by its
    /// mean residual over `predictions`, against the noise or, while the fit is poor, against the fit.
    pub fn trust(&self, predictions: &[&[f64]]) -> Vec<f64> {
        if self.settings.noise.robust != Some(true) {
            return vec![1.0; self.sigma.len()];
        }
        let mean = |pick: usize| {
            predictions.iter().map(|predicted| self.standardised(predicted, pick)).sum::<f64>()
                / predictions.len() as f64
        };
        let residuals: Vec<f64> = (0..self.sigma.len()).map(mean).collect();
        let scale = robust::poor_fit_scale(self.fitted().map(|pick| residuals[pick]));
        residuals.iter().map(|residual| robust::trust(residual / scale)).collect()
    }

    /// One over each pick's noise level, lessened by any distrust; 0 if it is withheld.
    pub fn weights(&self, trust: &[f64]) -> Vec<f64> {
        (0..trust.len()).map(|k| if self.withheld[k] { 0.0 } else { trust[k].sqrt() / self.sigma[k] }).collect()
    }
}
