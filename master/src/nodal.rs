//! The posterior of a job whose unknowns are the nodes themselves, with any delays.

use steinray_common::dense::quantile;
use steinray_common::geometry::Geometry;
use steinray_common::settings::Settings;

use crate::plan::Plan;
use crate::prior::Prior;
use crate::problem::Problem;
use steinray_model::ground::{Delays, Model, Nodes, Part};

pub(crate) struct Nodal {
    pub problem: Problem,
    pub model: Model,
    pub prior: Prior,
    /// For each delay: how many subproblems hold a copy of it.
    pub delay_copies: Vec<f64>,
}

impl Nodal {
    pub fn new(plan: &Plan, settings: Settings) -> Self {
        let (survey, noise, grid) = (&plan.survey, &settings.noise, plan.domain.model_grid());
        // In this unit a delay's column is a little weaker than the penalty, which lets it settle fastest.
        let typical_level = quantile(plan.fitted_picks().map(|pick| noise.level(pick.error)), 0.5);
        let unit = typical_level * (0.3 * settings.solver.alpha.unwrap_or(1.0)).sqrt();
        let statics_std = noise.statics_std.filter(|_| noise.statics == Some(true));

        // Workers number their unknowns in this order too.
        let mut parts: Vec<Box<dyn Part>> = vec![Box::new(Nodes::new(grid.count(), &settings.prior))];
        let problem = Problem::new(plan, settings, statics_std.map(|_| unit));
        if let Some(std) = statics_std.map(|std| std.map(|std| std.max(1e-6 * typical_level))) {
            let (sensors, picks) = ([survey.sources.len(), survey.receivers.len()], problem.gathers.picks(survey));
            parts.push(Box::new(Delays::new(sensors, 0, None, &picks, std).in_units_of(unit)));
        }
        let model = Model::new(parts, &plan.domain, problem.gathers.order.len());
        let prior = Prior::new(&problem.settings.prior, problem.settings.solver.beta, grid, &plan.start, &model);
        Self { delay_copies: delay_copies(&problem.gathers.geometry), problem, model, prior }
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
