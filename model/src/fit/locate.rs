//! Locating earthquakes in a given ground, one at a time.
//!
//! An event ties its stations together, and its four unknowns trade off strongly. So they take no part in a step of the
//! ground: each event is fitted anew wherever the ground is solved, and the step allows for that (variable projection).

use std::array::from_fn;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::random::{Purpose, Stream};

use super::Objective;
use crate::ground::Hypocentres;
use crate::robust;
use crate::scene::Timetable;

/// x, y, z and origin time.
pub type Four = [f64; 4];

/// Metropolis steps in one draw of an event, and the sizes that they take in turn. The long ones cross between minima.
const DRAWS: usize = 120;
const STRIDES: [f64; 4] = [1.0, 0.4, 1.0, 3.0];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Relocation {
    Hold,
    /// To the nearest least of the objective.
    Fit,
    /// From several depths, with a misfit that outliers cannot pull.
    Search,
    /// From the posterior given the ground, with random numbers keyed by this seed, particle and step.
    Draw(u64, usize, usize),
}

#[derive(Clone, Copy)]
pub enum Misfit {
    Squares,
    /// Student's, with three degrees of freedom.
    Tolerant,
    /// The robust likelihood.
    Mixture,
}

impl Misfit {
    /// Of a residual in noise levels: its cost, and the share of its weight that it keeps.
    fn of(self, z: f64) -> (f64, f64) {
        match self {
            Self::Squares => (0.5 * z * z, 1.0),
            Self::Tolerant => (2.0 * (z * z / 3.0).ln_1p(), 4.0 / (3.0 + z * z)),
            Self::Mixture => (robust::cost(z), robust::trust(z)),
        }
    }
}

/// One event's problem.
pub struct Event<'a> {
    /// For each pick: the number that `timetable` knows it by, its arrival time, and one over its noise level.
    pub picks: Vec<(usize, f64, f64)>,
    pub timetable: &'a Timetable<'a>,
    /// The nearest place at which an event may be.
    pub confined: &'a (dyn Fn(Point) -> Point + Sync),
    /// The mean and the standard deviation of the prior.
    pub prior: [Four; 2],
    pub misfit: Misfit,
}

/// The cost at some place, with its Gauss-Newton Hessian and minus its gradient, in the prior's standard deviations.
struct Quadratic {
    cost: f64,
    hessian: [Four; 4],
    descent: Four,
}

impl Event<'_> {
    /// The derivative of a pick's weighted time, in the prior's standard deviations, and its weighted residual.
    fn row(&self, &(pick, time, weight): &(usize, f64, f64), at: Four) -> (Four, f64) {
        let (travel, [x, y, z]) = (self.timetable)(pick, [at[X], at[Y], at[Z]]);
        (from_fn(|k| weight * [x, y, z, 1.0][k] * self.prior[1][k]), weight * (time - at[3] - travel))
    }

    fn quadratic(&self, at: Four) -> Quadratic {
        let descent: Four = from_fn(|k| (self.prior[0][k] - at[k]) / self.prior[1][k]);
        let hessian = from_fn(|j| from_fn(|k| f64::from(j == k)));
        let mut sum = Quadratic { cost: 0.5 * dot(descent, descent), hessian, descent };
        for (row, residual) in self.picks.iter().map(|pick| self.row(pick, at)) {
            let (cost, trust) = self.misfit.of(residual);
            sum.cost += cost;
            sum.descent = from_fn(|k| sum.descent[k] + trust * residual * row[k]);
            sum.hessian = from_fn(|j| from_fn(|k| sum.hessian[j][k] + trust * row[j] * row[k]));
        }
        sum
    }

    fn moved(&self, at: Four, step: Four) -> Four {
        from_fn(|k| at[k] + step[k] * self.prior[1][k])
    }

    fn within(&self, at: Four) -> Four {
        let [x, y, z] = (self.confined)([at[X], at[Y], at[Z]]);
        [x, y, z, at[3]]
    }

    /// The nearest least from `start`, and its cost.
    pub fn fit(&self, start: Four) -> (Four, f64) {
        let mut at = self.within(start);
        let (mut here, mut damping) = (self.quadratic(at), 0.0);
        for _ in 0..25 {
            let mut hessian = here.hessian;
            // The origin time is linear, and needs no damping.
            (0..3).for_each(|k| hessian[k][k] += damping);
            let mut step = Factor::of(hessian).solve(here.descent);
            let (free, held) = (self.moved(at, step), self.within(self.moved(at, step)));
            if free != held {
                // What has met a bound stays at it, and the rest make up for that.
                let mut descent = here.descent;
                for k in (0..3).filter(|&k| free[k] != held[k]) {
                    let stiff = 1e4 * hessian[k][k];
                    hessian[k][k] += stiff;
                    descent[k] += stiff * (held[k] - at[k]) / self.prior[1][k];
                }
                step = Factor::of(hessian).solve(descent);
            }
            if dot(step, here.descent) < 2e-3 {
                break;
            }
            let trial = self.within(self.moved(at, step));
            let there = self.quadratic(trial);
            if there.cost < here.cost {
                (at, here, damping) = (trial, there, damping / 5.0);
            } else {
                damping = (8.0 * damping).max(0.02 * (here.hessian[X][X] + here.hessian[Y][Y]));
            }
        }
        (at, here.cost)
    }

    /// A place with the origin time that suits most of the picks.
    pub fn timed(&self, place: Point) -> Four {
        let place = (self.confined)(place);
        let origins = self.picks.iter().map(|&(pick, time, _)| time - (self.timetable)(pick, place).0);
        [place[X], place[Y], place[Z], steinray_common::dense::quantile(origins, 0.5)]
    }

    /// The best fit from any of `starts`.
    pub fn search(&self, starts: impl IntoIterator<Item = Point>) -> (Four, f64) {
        let fits = starts.into_iter().map(|start| self.fit(self.timed(start)));
        fits.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((self.prior[0], f64::INFINITY))
    }

    fn draw(&self, mut at: Four, mut stream: Stream) -> Four {
        let here = self.quadratic(at);
        let (factor, mut cost) = (Factor::of(here.hessian), here.cost);
        for stride in STRIDES.into_iter().cycle().take(DRAWS) {
            let trial = self.moved(at, factor.back(from_fn(|_| stride * stream.normal())));
            let theirs = if self.within(trial) == trial { self.quadratic(trial).cost } else { f64::INFINITY };
            if stream.uniform().ln() < cost - theirs {
                (at, cost) = (trial, theirs);
            }
        }
        at
    }
}

/// Every event of a model, in one ground.
pub(super) struct Catalogue<'a> {
    pub hypocentres: &'a Hypocentres,
    pub objective: &'a Objective,
    /// Where their unknowns begin in x.
    pub first: usize,
    pub timetable: &'a Timetable<'a>,
}

impl Catalogue<'_> {
    /// Moves the events' `unknowns`, and keeps up with their origin times in what the model adds to each pick directly.
    pub fn relocate(&self, relocation: Relocation, unknowns: &mut [f64], direct: &mut [f64]) -> Coupling {
        let Self { hypocentres, objective, timetable, .. } = *self;
        let is_exact = matches!(relocation, Relocation::Draw(..)) && !objective.sigma.is_empty();
        let misfit = match relocation {
            Relocation::Search => Misfit::Tolerant,
            _ if is_exact => Misfit::Mixture,
            _ => Misfit::Squares,
        };
        let confined = &|place| hypocentres.confined(place);
        let relocate = |(index, own): (usize, &mut [f64])| {
            let start = hypocentres.at(index, own);
            let pick = |&pick: &usize| {
                let weight = if is_exact { 1.0 / objective.sigma[pick] } else { objective.weight[pick] };
                (objective.weight[pick] > 0.0).then(|| (pick, objective.target[pick] - direct[pick] + start[3], weight))
            };
            let prior = [hypocentres.at(index, &objective.centre[self.first + 4 * index..]), hypocentres.scale];
            let picks = hypocentres.picks[index].iter().filter_map(pick).collect();
            let event = Event { picks, timetable, confined, prior, misfit };
            let at = match relocation {
                Relocation::Hold => return (0.0, Default::default()),
                Relocation::Fit => event.fit(start).0,
                Relocation::Search if event.picks.is_empty() => start,
                Relocation::Search => {
                    event
                        .search([0.0, -0.8, -0.3, 0.3, 0.8].map(|by| [start[X], start[Y], start[Z] + by * prior[1][Z]]))
                        .0
                }
                Relocation::Draw(seed, particle, step) => {
                    event.draw(start, Stream::new(seed ^ (index as u64) << 32, Purpose::Delays, particle, step))
                }
            };
            own.copy_from_slice(&hypocentres.unknowns(index, at));
            let rows = event.picks.iter().map(|pick| (pick.0, event.row(pick, at).0)).collect();
            (at[3] - start[3], (rows, Factor::of(event.quadratic(at).hessian)))
        };
        let (later, events): (Vec<f64>, _) = unknowns.par_chunks_mut(4).enumerate().map(relocate).unzip();
        for (picks, later) in hypocentres.picks.iter().zip(later) {
            picks.iter().for_each(|&pick| direct[pick] += later);
        }
        Coupling(events)
    }
}

/// For each event: E, the derivative of its weighted picks by its own unknowns, and the factor of E'E + I.
#[derive(Default)]
pub(super) struct Coupling(Vec<(Vec<(usize, Four)>, Factor)>);

impl Coupling {
    /// What is left of weighted residuals once the events have moved to fit them.
    pub fn unexplained(&self, mut data: Vec<f64>) -> Vec<f64> {
        for (rows, factor) in self.0.iter().filter(|(rows, _)| !rows.is_empty()) {
            let pull = rows.iter().fold([0.0; 4], |sum: Four, (pick, row)| from_fn(|k| sum[k] + row[k] * data[*pick]));
            let step = factor.solve(pull);
            rows.iter().for_each(|&(pick, row)| data[pick] -= dot(row, step));
        }
        data
    }
}

fn dot(a: Four, b: Four) -> f64 {
    (0..4).map(|k| a[k] * b[k]).sum()
}

/// L, where L L' is a matrix of at least I. It is made millions of times, so it is kept off the heap.
#[derive(Default)]
struct Factor([Four; 4]);

impl Factor {
    fn of(matrix: [Four; 4]) -> Self {
        let mut lower = [[0.0; 4]; 4];
        for (j, k) in (0..4).flat_map(|j| (0..=j).map(move |k| (j, k))) {
            let rest = matrix[j][k] - dot(lower[j], lower[k]);
            lower[j][k] = if j == k { rest.max(1.0).sqrt() } else { rest / lower[k][k] };
        }
        Self(lower)
    }

    /// L'^-1 b.
    fn back(&self, mut b: Four) -> Four {
        for j in (0..4).rev() {
            b[j] = (b[j] - (j + 1..4).map(|k| self.0[k][j] * b[k]).sum::<f64>()) / self.0[j][j];
        }
        b
    }

    fn solve(&self, mut b: Four) -> Four {
        for j in 0..4 {
            b[j] = (b[j] - (0..j).map(|k| self.0[j][k] * b[k]).sum::<f64>()) / self.0[j][j];
        }
        self.back(b)
    }
}

#[cfg(test)]
mod tests {
    use steinray_common::dense::mean_and_std;
    use steinray_common::grid::distance;

    use super::*;

    /// Nine stations 5 km apart on level ground of 5 km/s.
    fn timetable(station: usize, at: Point) -> (f64, [f64; 3]) {
        let from = [5e3 * (station % 3) as f64, 5e3 * (station / 3) as f64, 0.0];
        let length = distance(from, at).max(1e-9);
        (length / 5e3, from_fn(|k| (at[k] - from[k]) / length / 5e3))
    }

    fn event(truth: Point, sigma: f64, misfit: Misfit) -> Event<'static> {
        let picks = (0..9).map(|station| (station, 7.0 + timetable(station, truth).0, 1.0 / sigma)).collect();
        let prior = [[5e3, 5e3, 5e3, 0.0], [2e4, 2e4, 2e4, 1e3]];
        Event { picks, timetable: &timetable, confined: &|[x, y, z]| [x, y, z.max(0.0)], prior, misfit }
    }

    #[test]
    fn an_event_is_found_from_afar_despite_a_blunder() {
        let mut event = event([3e3, 8e3, 4e3], 0.01, Misfit::Tolerant);
        event.picks[2].1 += 3.0;
        let ([x, y, z, time], _) = event.search([[12e3, -2e3, 9e3]]);
        assert!(distance([x, y, z], [3e3, 8e3, 4e3]) < 10.0 && (time - 7.0).abs() < 2e-3, "{x} {y} {z} {time}");
    }

    /// With the origin time integrated out in closed form, the posterior of the place is summed over a lattice.
    #[test]
    fn draws_of_a_shallow_event_match_its_posterior_and_stay_below_ground() {
        let event = event([3e3, 7e3, 500.0], 0.03, Misfit::Squares);
        let (mut total, mut moments) = (0.0, [0.0; 2]);
        for k in 0..27_000 {
            let at = [
                2550.0 + 30.0 * f64::from(k % 30),
                6550.0 + 30.0 * f64::from(k / 30 % 30),
                50.0 + 100.0 * f64::from(k / 900),
            ];
            let (_, std) = mean_and_std(event.picks.iter().map(|&(station, time, _)| time - timetable(station, at).0));
            let weight = (-4.0 * (std / 0.03).powi(2)).exp();
            (total, moments) = (total + weight, [moments[0] + weight * at[Z], moments[1] + weight * at[Z] * at[Z]]);
        }
        let (mean, start) = (moments[0] / total, event.search([[3e3, 7e3, 2e3]]).0);
        let depths: Vec<f64> = (0..600).map(|k| event.draw(start, Stream::new(1, Purpose::Chain, k, 0))[Z]).collect();
        let (found, std) = mean_and_std(depths.iter().copied());
        let ratio = std / (moments[1] / total - mean * mean).sqrt();
        assert!((found / mean - 1.0).abs() < 0.12 && (ratio - 1.0).abs() < 0.12, "{found} for {mean}, {ratio}");
        assert!(depths.iter().all(|&depth| depth >= 0.0));
    }
}
