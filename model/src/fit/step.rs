//! One damped Gauss-Newton iteration of one particle.
//!
//! A step is tried by the solve that the next iteration needs anyway, so most iterations solve once.

use serde::{Deserialize, Serialize};
use steinray_common::Result;
use steinray_common::archive::raw;
use steinray_common::dense::{add_scaled, norm};

use super::line_search::{LineSearch, Patience};
use super::locate::Relocation;
use super::newton::{Effort, System};
use super::{Curvature, Fit, Linear};

/// The shares of a jump that are tried, in turn. The last is taken however it fares.
const JUMPS: [f64; 3] = [1.0, 0.4, 0.15];

/// A jump is shortened only if it multiplies the objective by this. Later steps undo any less, and a particle that is
/// held back stays too near the mode.
const WRECKED: f64 = 30.0;

/// A particle nearly fits once its step promises less than so many nats for each datum.
const CLOSING_PROMISE: f64 = 0.15;

/// The damping falls below this only after several steps have kept their promise, so that the next can be taken whole.
const TRUSTED_DAMPING: f64 = 0.2;

/// A particle on its way to the least of its objective.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Walk {
    /// Its index among the job's families.
    pub family: usize,
    #[serde(with = "raw")]
    pub x: Vec<f64>,
    /// At x, for each datum.
    #[serde(with = "raw")]
    pub predicted: Vec<f64>,
    /// The next step, which has yet to be tried. Empty or all zeros if there is none.
    #[serde(with = "raw")]
    pub step: Vec<f64>,
    /// How far the objective should fall over that step.
    pub promise: f64,
    /// Of the step after it, as a multiple of the prior's precision.
    pub damping: f64,
    /// At x.
    pub objective: f64,
    /// How far x went in the last iteration.
    pub moved: f64,
}

impl Walk {
    pub fn of(self, family: usize) -> Self {
        Self { family, ..self }
    }
}

/// What an iteration is to do.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Pace {
    pub sweeps: usize,
    /// Where the picks say nothing, the particle's optimum is its own centre. It first jumps by this share of that.
    pub jump: f64,
    /// No iteration follows that could try the step.
    pub is_last: bool,
}

impl<'a> Fit<'a> {
    pub fn iterate(&self, walk: &mut Walk, curvature: &Curvature<'_>, pace: Pace) -> Result<()> {
        let origin = walk.x.clone();
        let linear = if pace.jump > 0.0 { self.jump(walk, curvature, pace.jump)? } else { self.try_step(walk, true)? };
        let linear = match linear {
            Some(linear) => linear,
            None => self.stand(walk)?,
        };
        let effort = Effort { sweeps: pace.sweeps, nats: 0.3, share: 0.01 };
        self.find_step(walk, &linear, curvature, effort)?;
        drop(linear);
        if pace.is_last {
            self.try_step(walk, false)?;
        }
        walk.objective = self.objective.at(&walk.x, &walk.predicted);
        let mut change = walk.x.clone();
        add_scaled(&mut change, -1.0, &origin);
        walk.moved = norm(&change);
        Ok(())
    }

    /// Takes any step together with `share` of the way to the particle's own centre, where the picks say nothing.
    /// The objective has changed since the step was found, so there is no promise to try it against.
    fn jump(&self, walk: &mut Walk, curvature: &Curvature<'_>, share: f64) -> Result<Option<Linear<'a>>> {
        let (centre, mut way) = (&self.objective.centre, vec![0.0; walk.x.len()]);
        add_scaled(&mut way, 1.0, &std::mem::take(&mut walk.step));
        add_scaled(&mut way, share, &curvature.inverse(centre.clone(), 1.0));
        let start = self.objective.at(&walk.x, &walk.predicted);
        for length in JUMPS {
            let mut x = walk.x.clone();
            add_scaled(&mut x, length, &way);
            for (_, place) in self.model.groups.iter().filter(|(group, _)| group.is_assumed) {
                x[place.clone()].copy_from_slice(&centre[place.clone()]);
            }
            self.model.clip(&mut x);
            let point = self.at(x, true, Relocation::Fit)?;
            if self.objective.at(&point.x, &point.predicted) < WRECKED * start || length == JUMPS[JUMPS.len() - 1] {
                (walk.x, walk.predicted) = (point.x, point.predicted);
                return Ok(point.linear);
            }
        }
        Ok(None)
    }

    /// Solves where the particle is, and fits its earthquakes there.
    pub(super) fn stand(&self, walk: &mut Walk) -> Result<Linear<'a>> {
        let (point, linear) = self.linearise(walk.x.clone(), Relocation::Fit)?;
        (walk.x, walk.predicted) = (point.x, point.predicted);
        Ok(linear)
    }

    pub(super) fn find_step(
        &self,
        walk: &mut Walk,
        linear: &Linear<'_>,
        curvature: &Curvature<'_>,
        effort: Effort,
    ) -> Result<()> {
        let system = System { linear, curvature, precision: &self.objective.precision, damping: walk.damping };
        (walk.step, walk.promise) = system.solve(&self.gradient(&walk.x, &walk.predicted, linear)?, effort)?;
        Ok(())
    }

    /// Takes as much of the step as lowers the objective, and sets the damping by how well it did. Returns the rays
    /// at the new x, if they are wanted and at hand.
    pub(super) fn try_step(&self, walk: &mut Walk, rays: bool) -> Result<Option<Linear<'a>>> {
        let (step, origin) = (std::mem::take(&mut walk.step), walk.x.clone());
        if step.iter().all(|&part| part == 0.0) {
            return Ok(None);
        }
        let start = self.objective.at(&walk.x, &walk.predicted);
        let is_closing = walk.promise < CLOSING_PROMISE * walk.predicted.len() as f64 && walk.damping > TRUSTED_DAMPING;
        let patience = match (self.objective.is_redrawn, is_closing) {
            (false, _) => Patience::THOROUGH,
            (true, false) => Patience::THRIFTY,
            (true, true) => Patience::CLOSING,
        };
        let (mut search, mut linear) = (LineSearch::new(patience, start, start - walk.promise), None);
        while let Some(length) = search.next_length() {
            let mut x = origin.clone();
            add_scaled(&mut x, length, &step);
            self.model.clip(&mut x);
            // Two sets of rays at once could be more than the memory holds.
            drop(linear.take());
            let point = self.at(x, rays, Relocation::Fit)?;
            if search.is_best(self.objective.at(&point.x, &point.predicted)) {
                (walk.x, walk.predicted, linear) = (point.x, point.predicted, point.linear);
            } else if self.objective.is_redrawn && is_closing {
                // The particle stays, but rays from so near serve as well as its own, and save a solve.
                linear = point.linear;
            }
        }
        walk.damping = search.next_damping(walk.damping);
        Ok(linear)
    }
}
