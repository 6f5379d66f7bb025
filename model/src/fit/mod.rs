//! One model fitted to the picks by damped Gauss-Newton steps, whoever traces its rays.

mod curvature;
mod dense;
mod line_search;
pub mod locate;
mod newton;
mod objective;
mod round;
mod step;

use steinray_common::Result;
use steinray_common::dense::add_scaled;

use crate::ground::{Derivative, Hypocentres, Model};
use crate::scene::{Rays, Timetable, Tracer};
use crate::study::Study;
pub use curvature::Curvature;
use locate::{Coupling, Relocation};
pub use objective::Aim;
pub(crate) use objective::Objective;
pub use round::{Round, Support};
pub use step::{Pace, Walk};

/// A model, with what it is fitted to.
pub(crate) struct Fit<'a> {
    pub study: &'a Study,
    pub model: &'a Model,
    pub objective: &'a Objective,
    pub tracer: &'a dyn Tracer,
}

/// One x with what it predicts for each datum.
pub(crate) struct Point<'a> {
    pub x: Vec<f64>,
    pub predicted: Vec<f64>,
    /// If rays were asked for.
    pub linear: Option<Linear<'a>>,
}

/// B, the derivative of the weighted data by every unknown but the earthquakes' own.
pub(crate) struct Linear<'a> {
    derivative: Derivative<'a>,
    rays: Box<dyn Rays + 'a>,
    weight: &'a [f64],
    picks: usize,
    /// Of the earthquakes, which follow any change of the rest so as to fit best.
    coupling: Coupling,
    events: std::ops::Range<usize>,
}

impl<'a> Fit<'a> {
    /// Solves for the times at x, after moving any earthquakes as `relocation` says.
    pub fn at(&self, mut x: Vec<f64>, rays: bool, relocation: Relocation) -> Result<Point<'a>> {
        let (model, objective) = (self.model, self.objective);
        let (scene, mut predicted, derivative) = match rays {
            true => {
                let (scene, direct, derivative) = model.linearise(&x);
                (scene, direct, Some(derivative))
            }
            false => {
                let (scene, direct) = model.evaluate(&x);
                (scene, direct, None)
            }
        };
        let (events, mut coupling) = (model.place(Hypocentres::NAME), Coupling::default());
        let mut relocate = |timetable: &Timetable<'_>, places: &mut [f32]| {
            let Some(hypocentres) = &model.hypocentres else { return };
            let catalogue = locate::Catalogue { hypocentres, objective, first: events.start, timetable };
            coupling = catalogue.relocate(relocation, &mut x[events.clone()], &mut predicted);
            places.iter_mut().zip(hypocentres.places(&x[events.clone()])).for_each(|(place, new)| *place = new);
        };
        let (times, rays) = self.tracer.solve(&model.sections, scene, rays, &mut relocate)?;
        add_scaled(&mut predicted, 1.0, &times);
        let (weight, picks) = (&objective.weight[..], times.len());
        let linear = |(derivative, rays)| Linear { derivative, rays, weight, picks, coupling, events };
        Ok(Point { x, predicted, linear: derivative.zip(rays).map(linear) })
    }

    /// `at`, with the rays.
    pub fn linearise(&self, x: Vec<f64>, relocation: Relocation) -> Result<(Point<'a>, Linear<'a>)> {
        let mut point = self.at(x, true, relocation)?;
        let linear = point.linear.take().expect("rays were asked for");
        Ok((point, linear))
    }

    /// Of minus the objective, with the earthquakes held.
    pub fn gradient(&self, x: &[f64], predicted: &[f64], linear: &Linear<'_>) -> Result<Vec<f64>> {
        let Objective { centre, precision, .. } = self.objective;
        let mut gradient = linear.transposed(self.objective.residual(predicted))?;
        (0..gradient.len()).for_each(|k| gradient[k] += precision[k] * (centre[k] - x[k]));
        gradient[linear.events.clone()].fill(0.0);
        Ok(gradient)
    }

    /// About how many rays cross each node's cell.
    pub fn coverage(&self, x: &[f64], linear: &Linear<'_>) -> Result<Vec<f64>> {
        let (grid, sections) = (self.study.setting.domain.grid, &self.model.sections);
        let cell = grid.axes().map(|axis| grid.spacing[axis]).fold(f64::INFINITY, f64::min);
        let (seconds, scene) = (linear.rays.transposed(&vec![1.0; linear.picks])?, self.model.evaluate(x).0);
        let mut rays = vec![0.0; sections.nodes];
        for entry in 0..sections.media() * sections.nodes {
            rays[entry % sections.nodes] += seconds[entry] / f64::from(scene[entry]) / cell;
        }
        Ok(rays)
    }
}

impl Linear<'_> {
    /// B `change`.
    fn apply(&self, change: &[f64]) -> Result<Vec<f64>> {
        let (ground, mut data) = self.derivative.apply(change);
        add_scaled(&mut data, 1.0, &self.rays.apply(ground)?);
        data.iter_mut().zip(self.weight).for_each(|(datum, weight)| *datum *= weight);
        Ok(data)
    }

    /// B' `data`.
    fn transposed(&self, mut data: Vec<f64>) -> Result<Vec<f64>> {
        data.iter_mut().zip(self.weight).for_each(|(datum, weight)| *datum *= weight);
        let mut out = self.derivative.transposed(self.rays.transposed(&data[..self.picks])?, &data);
        out[self.events.clone()].fill(0.0);
        Ok(out)
    }

    /// B'B `change`, less what the earthquakes would take up by moving.
    fn stiffness(&self, change: &[f64]) -> Result<Vec<f64>> {
        self.transposed(self.coupling.unexplained(self.apply(change)?))
    }
}
