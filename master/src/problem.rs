//! A job with every setting resolved: its picks with their noise, its prior and its solver.

use steinray_common::geometry::Geometry;
use steinray_common::settings::Settings;

use crate::layout::Layout;
use crate::plan::Plan;
use crate::prior::Prior;
use crate::solver::Solver;

/// Whether `validate.holdout` keeps the survey's pick `index` out of the inversion.
pub(crate) fn is_withheld(settings: &Settings, index: usize) -> bool {
    let every = settings.validate.holdout;
    every > 0 && index % every == every - 1
}

pub(crate) struct Problem {
    pub settings: Settings,
    pub solver: Solver,
    pub layout: Layout,
    pub prior: Prior,
    /// For each pick: its noise level in seconds.
    pub sigma: Vec<f64>,
    pub withheld: Vec<bool>,
    /// For each delay: how many subproblems hold a copy of it.
    pub delay_copies: Vec<f64>,
}

impl Problem {
    pub fn new(plan: &Plan, settings: Settings) -> Self {
        let (survey, noise, solver) = (&plan.survey, &settings.noise, Solver::new(&settings.solver));
        let level = |k: usize| noise.level(survey.picks[k].error);
        // In this unit a delay's column is a little weaker than the penalty, which lets it settle fastest.
        let typical_level = steinray_common::dense::quantile((0..survey.picks.len()).map(level), 0.5);
        let unit = typical_level * (0.3 * solver.alpha).sqrt();
        let statics_std = noise.statics_std.filter(|_| noise.statics == Some(true));
        let layout = Layout::new(plan, &settings, 0..survey.picks.len(), statics_std.map(|_| unit));
        let delay_std = statics_std.map_or(Vec::new(), |std| {
            let [shot, receiver] = std.map(|std| std.max(1e-6 * typical_level) / unit);
            [vec![shot; survey.sources.len()], vec![receiver; survey.receivers.len()]].concat()
        });
        Self {
            prior: Prior::new(&settings.prior, settings.solver.beta, plan.domain.model_grid(), &plan.start, &delay_std),
            sigma: layout.order.iter().map(|&k| level(k)).collect(),
            withheld: layout.order.iter().map(|&k| is_withheld(&settings, k)).collect(),
            delay_copies: delay_copies(&layout.geometry),
            layout,
            solver,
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

    pub fn chi2(&self, predicted: &[f64], trust: &[f64]) -> f64 {
        self.mean(|pick| trust[pick] * self.standardised(predicted, pick).powi(2))
    }

    /// A pick's residual in units of its noise.
    pub fn standardised(&self, predicted: &[f64], pick: usize) -> f64 {
        (self.layout.observed[pick] - predicted[pick]) / self.sigma[pick]
    }

    /// One over each pick's noise level, lessened by any distrust; 0 if it is withheld.
    pub fn weights(&self, trust: &[f64]) -> Vec<f64> {
        (0..trust.len()).map(|k| if self.withheld[k] { 0.0 } else { trust[k].sqrt() / self.sigma[k] }).collect()
    }
}

fn delay_copies(geometry: &Geometry) -> Vec<f64> {
    let Some(delays) = &geometry.delays else { return Vec::new() };
    let (mut copies, mut last_part) = (vec![0.0; delays.count], vec![usize::MAX; delays.count]);
    let mut picks = delays.of_pick.iter();
    for (part, rays) in geometry.gathers.iter().flat_map(|gather| gather.parts()).enumerate() {
        for &delay in picks.by_ref().take(rays.len()).flatten() {
            if std::mem::replace(&mut last_part[delay as usize], part) != part {
                copies[delay as usize] += 1.0;
            }
        }
    }
    copies
}
