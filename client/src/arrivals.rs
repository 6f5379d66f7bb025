//! Later arrivals through ground whose interfaces are known: their times and their rays.

use std::collections::BTreeSet;

use rayon::prelude::*;
use steinray_common::geometry::{BLOCK_GATHERS, Gather, gather_picks};
use steinray_common::grid::Point;
use steinray_common::structure::Interface;
use steinray_common::survey::{Phase, Survey};
use steinray_worker::forward::{Forward, Horizon};

/// The picks of one phase, gathered.
pub struct Branch {
    pub phase: Phase,
    pub gathers: Vec<Gather>,
    /// The index in the survey of each gathered pick.
    pub order: Vec<usize>,
}

impl Branch {
    /// One for each of `phases`, which are those of the survey's picks.
    pub fn all(survey: &Survey, phases: &[Phase], swap: bool) -> Vec<Self> {
        let branch = |&phase: &Phase| {
            let (gathers, order) = gather_picks(survey, (0..phases.len()).filter(|&pick| phases[pick] == phase), swap);
            Self { phase, gathers, order }
        };
        phases.iter().collect::<BTreeSet<_>>().into_iter().map(branch).collect()
    }
}

/// The ground as one phase meets it.
pub struct Passage<'a> {
    forward: &'a Forward,
    slowness: Vec<f32>,
    horizon: Option<Horizon<'a>>,
}

impl<'a> Passage<'a> {
    /// `None` if the ground lacks the interface that the phase must reach, or the cover that it must stay in.
    pub fn new(forward: &'a Forward, phase: Phase, velocity: &[f32], interfaces: &'a [Interface]) -> Option<Self> {
        let cover = phase.floor(interfaces.len()).map_or(velocity, |floor| &interfaces[floor].cover);
        let reflects = matches!(phase, Phase::Reflected(_));
        let horizon = match phase.horizon() {
            Some(index) => Some(Horizon { depth: &interfaces.get(index)?.depth, reflects }),
            None => None,
        };
        let slowness = cover.iter().map(|velocity| 1.0 / velocity).collect();
        (cover.len() == velocity.len()).then_some(Self { forward, slowness, horizon })
    }

    /// Writes the time of each of the branch's picks into `times`, which is in the survey's order.
    pub fn time(&self, branch: &Branch, times: &mut [f64]) {
        let solve = |block: &[Gather]| match self.horizon {
            Some(horizon) => self.forward.later_times(&self.slowness, horizon, block),
            None => self.forward.times(&self.slowness, block),
        };
        let blocks: Vec<Vec<f64>> = branch.gathers.par_chunks(BLOCK_GATHERS).map(solve).collect();
        branch.order.iter().zip(blocks.into_iter().flatten()).for_each(|(&pick, time)| times[pick] = time);
    }

    /// Each ray, and the point where it reflects if it does.
    pub fn rays(&self, gather: &Gather) -> Vec<(Vec<Point>, Option<Point>)> {
        let Some(horizon) = self.horizon else {
            return self.forward.paths(&self.slowness, gather).into_iter().map(|path| (path, None)).collect();
        };
        let ray = |(path, turn): (Vec<Point>, usize)| {
            let reflection = (horizon.reflects && turn + 1 < path.len()).then(|| path[turn]);
            (path, reflection)
        };
        self.forward.later_paths(&self.slowness, horizon, gather).into_iter().map(ray).collect()
    }
}
