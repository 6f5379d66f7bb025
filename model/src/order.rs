//! What the master asks of a worker about layered ground, and how the answers are laid out.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::dense::add_scaled;
use steinray_common::{Error, Result};

use crate::fit::locate::Relocation;
use crate::fit::{Aim, Curvature, Fit, Objective, Pace, Round, Support, Walk};
use crate::ground::{Model, Recipe};
use crate::scene::{Shortcuts, Tracer};
use crate::study::Study;

/// In `Order::lengths`: a vector of any length.
pub const ANY_LENGTH: usize = usize::MAX;

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec(value).expect("numbers, text and lists can be encoded")
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    rmp_serde::from_slice(bytes).map_err(|error| Error::input(format!("the order cannot be read: {error}")))
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Work on one particle, with all of its sources.
    Whole(Box<Errand>),
    /// For a survey too large for that: work on one of so many shares of the sources, in the task's scene, which has so
    /// many interfaces. It is answered with one vector.
    Share { shares: usize, interfaces: usize, shortcuts: Shortcuts, sweep: Share },
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Share {
    Times,
    /// The times too, but the rays are kept.
    Rays,
    /// J times the order's array.
    Apply,
    /// J' times a number for each of the share's picks, as `in_runs` gives it.
    Transposed(#[serde(with = "raw")] Vec<f64>),
}

/// A vector that is zero off the rays, without its zeros: the place and the length of each run of others, then the run.
pub fn in_runs(values: &[f64]) -> Vec<f64> {
    let (mut runs, mut place) = (Vec::new(), 0);
    for run in values.chunk_by(|a, b| (*a == 0.0) == (*b == 0.0)) {
        if run[0] != 0.0 {
            runs.extend([place as f64, run.len() as f64]);
            runs.extend(run);
        }
        place += run.len();
    }
    runs
}

/// Adds what `in_runs` gave to `sum`. Whatever lies outside it is dropped.
pub fn add_runs(sum: &mut [f64], mut runs: &[f64]) {
    while let [place, length, rest @ ..] = runs {
        let (run, rest) = rest.split_at(rest.len().min(*length as usize));
        add_scaled(sum.get_mut(*place as usize..).unwrap_or_default(), 1.0, run);
        runs = rest;
    }
}

#[derive(Serialize, Deserialize)]
pub struct Errand {
    pub recipe: Recipe,
    pub aim: Aim,
    pub walk: Walk,
    pub goal: Goal,
}

/// Each is answered with the walk as it then stands, and with what is said here.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Goal {
    Times(Relocation),
    /// With no shortcut, as a result's times are solved.
    ExactTimes,
    /// About how many rays cross each node's cell.
    Coverage,
    /// The gradient of minus the objective. The walk's objective is that of the robust likelihood itself.
    Gradient(Relocation),
    /// The array of a curvature of this rank.
    Curvature(usize),
    /// The order's array is the curvature.
    Iterate(Pace),
    /// A `Round`, with the key of its probes if it has any.
    Round(Option<usize>),
}

impl Goal {
    /// Errands of one kind take about as long.
    pub fn kind(self) -> u8 {
        match self {
            Self::Times(_) | Self::ExactTimes => 0,
            Self::Coverage | Self::Gradient(_) => 1,
            Self::Curvature(_) => 2,
            Self::Iterate(_) => 3,
            Self::Round(probes) => 4 + u8::from(probes.is_some()),
        }
    }

    /// Of the vectors that answer it.
    pub fn lengths(self, model: &Model, picks: usize) -> Vec<usize> {
        let (unknowns, groups, sections) = (model.unknowns(), model.groups.len(), &model.sections);
        let step = if matches!(self, Self::Iterate(Pace { is_last: false, .. })) { unknowns } else { 0 };
        let further = match self {
            Self::Times(_) | Self::ExactTimes | Self::Iterate(_) => Vec::new(),
            Self::Coverage => vec![sections.nodes],
            Self::Gradient(_) => vec![unknowns],
            Self::Curvature(_) => vec![ANY_LENGTH],
            Self::Round(_) => vec![groups, groups, picks, picks, sections.columns, 3],
        };
        [vec![unknowns, picks + model.measured.len(), step, 4], further].concat()
    }
}

impl Errand {
    /// Gives vectors of `Goal::lengths`.
    pub fn run(self, study: &Study, tracer: &dyn Tracer, array: Option<&[f32]>) -> Result<Vec<Vec<f64>>> {
        let Self { recipe, aim, mut walk, goal } = self;
        let mut model = recipe.model(study);
        if matches!(goal, Goal::ExactTimes) {
            model.sections.shortcuts = Shortcuts::default();
        }
        let model = &model;
        let malformed = || Error::input("the order does not fit its model");
        if walk.x.len() != model.unknowns() {
            return Err(malformed());
        }
        let mut objective = Objective::new(study, model, &aim);
        if matches!(goal, Goal::Iterate(_)) {
            objective.hold_assumed(model);
        }
        let objective = &objective;
        let fit = Fit { study, model, objective, tracer };
        let mut further = Vec::new();
        let relocation = match goal {
            Goal::Times(relocation) | Goal::Gradient(relocation) => relocation,
            Goal::Curvature(_) => Relocation::Fit,
            _ => Relocation::Hold,
        };
        match goal {
            Goal::Times(_) | Goal::ExactTimes => {
                let point = fit.at(walk.x, false, relocation)?;
                (walk.x, walk.predicted) = (point.x, point.predicted);
            }
            Goal::Coverage | Goal::Gradient(_) | Goal::Curvature(_) => {
                let (point, linear) = fit.linearise(walk.x, relocation)?;
                (walk.x, walk.predicted) = (point.x, point.predicted);
                walk.objective = objective.exactly_at(&walk.x, &walk.predicted);
                further.push(match goal {
                    Goal::Gradient(_) => fit.gradient(&walk.x, &walk.predicted, &linear)?,
                    Goal::Curvature(rank) => Curvature::find(&linear, rank)?.into_iter().map(f64::from).collect(),
                    _ => fit.coverage(&walk.x, &linear)?,
                });
            }
            Goal::Iterate(pace) => {
                let curvature = array.and_then(|array| Curvature::of(array, walk.x.len())).ok_or_else(malformed)?;
                fit.iterate(&mut walk, &curvature, pace)?;
            }
            Goal::Round(probes) => further = pack(fit.round(&mut walk, probes)?),
        }
        let Walk { x, predicted, step, promise, damping, objective, moved, family: _ } = walk;
        let mut vectors = vec![x, predicted, step, vec![promise, damping, objective, moved]];
        vectors.extend(further);
        for (vector, length) in vectors.iter_mut().zip(goal.lengths(model, study.picks.observed.len())) {
            vector.resize(if length == ANY_LENGTH { vector.len() } else { length }, 0.0);
        }
        Ok(vectors)
    }
}

/// A round that failed is all zeros.
fn pack(round: Option<Round>) -> Vec<Vec<f64>> {
    let Some(Round { support, freedom, least, complexity, ray_depth, ray_velocity }) = round else {
        return vec![Vec::new(); 6];
    };
    let (determined, squares) = support.iter().map(|support| (support.determined, support.squares)).unzip();
    vec![determined, squares, freedom, least, ray_depth, vec![1.0, complexity, ray_velocity]]
}

/// The answer to an errand, whose vectors have the lengths that its goal gave.
pub struct Answer {
    pub walk: Walk,
    further: Vec<Vec<f64>>,
}

impl Answer {
    pub fn new(mut vectors: Vec<Vec<f64>>) -> Self {
        let further = vectors.split_off(4);
        let [x, predicted, step, numbers] = vectors.try_into().expect("four were left");
        let [promise, damping, objective, moved] = numbers.try_into().expect("the pool checks each length");
        Self { walk: Walk { family: 0, x, predicted, step, promise, damping, objective, moved }, further }
    }

    /// The coverage, the gradient or the curvature.
    pub fn vector(&mut self) -> Vec<f64> {
        self.further.pop().unwrap_or_default()
    }

    pub fn round(&mut self) -> Option<Round> {
        let [determined, squares, freedom, least, ray_depth, numbers] =
            std::mem::take(&mut self.further).try_into().ok()?;
        let [1.0, complexity, ray_velocity] = numbers[..] else { return None };
        let support = determined.into_iter().zip(squares).map(|(determined, squares)| Support { determined, squares });
        Some(Round { support: support.collect(), freedom, least, complexity, ray_depth, ray_velocity })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_give_the_vector_back_and_malformed_ones_are_dropped() {
        let (values, mut sum) = ([0.0, 0.0, 1.5, -2.0, 0.0, 0.0, 0.0, 3.0], [1.0; 8]);
        add_runs(&mut sum, &in_runs(&values));
        assert_eq!(sum, values.map(|value| value + 1.0));
        add_runs(&mut sum, &[1e30, 1.0, 5.0, 8.0, 1e30, 5.0]);
        assert_eq!(sum, values.map(|value| value + 1.0));
    }
}
