//! One round of the search for layers: a step, and what the linearisation says of the evidence.

use steinray_common::Result;
use steinray_common::dense::{add_scaled, dot};
use steinray_common::random::{Purpose, Stream};

use super::dense::Dense;
use super::newton::{Effort, System};
use super::{Curvature, Fit, Linear, Walk};

/// The directions that precondition a round on many picks.
const RANK: usize = 100;

/// Simulated surveys from which such a round judges what the picks determine.
const PROBES: usize = 2;

const EFFORT: Effort = Effort { sweeps: 50, nats: 2.0, share: 0.0 };

/// What one linearisation says of a group of unknowns whose prior is standard normal.
#[derive(Clone, Copy, Debug, Default)]
pub struct Support {
    /// How many of them the picks determine.
    pub determined: f64,
    /// The sum of their squares at the optimum. At the best strength it equals `determined`.
    pub squares: f64,
}

#[derive(Default)]
pub struct Round {
    /// For each of the model's groups.
    pub support: Vec<Support>,
    /// For each pick: the mean square that its weighted residual should have, which is below 1 by its leverage.
    pub freedom: Vec<f64>,
    /// For each pick: its weighted residual at the linearised optimum.
    pub least: Vec<f64>,
    /// The Occam factor in nats. A round on many picks takes it to be one for each unknown that they determine.
    pub complexity: f64,
    /// The burial of the deepest ray at each column, and the geometric mean of the velocity along the rays.
    pub ray_depth: Vec<f64>,
    pub ray_velocity: f64,
}

impl Fit<'_> {
    /// `probes` keys the random numbers of a round on many picks. Without it the round is in closed form, whose cost
    /// grows with the square of the picks. `None` if that is singular to rounding.
    pub fn round(&self, walk: &mut Walk, probes: Option<usize>) -> Result<Option<Round>> {
        let linear = self.stand(walk)?;
        let round = match probes {
            Some(key) => Some(self.by_probes(walk, &linear, key)?),
            None => self.in_closed_form(walk, &linear),
        };
        let Some(round) = round else { return Ok(None) };
        let (site, coverage) = (self.study.site(), self.coverage(&walk.x, &linear)?);
        let mut ray_depth = vec![0.0_f64; site.datum.len()];
        for node in (0..coverage.len()).filter(|&node| coverage[node] > 0.0) {
            let deepest = &mut ray_depth[node % site.datum.len()];
            *deepest = deepest.max(site.burial[node]);
        }
        let logs: Vec<f64> = self.model.slowness(&walk.x).iter().map(|slowness| -slowness.ln()).collect();
        let ray_velocity = (dot(&logs, &coverage) / coverage.iter().sum::<f64>().max(f64::MIN_POSITIVE)).exp();
        drop(linear);
        self.try_step(walk, false)?;
        Ok(Some(Round { ray_depth, ray_velocity, ..round }))
    }

    fn in_closed_form(&self, walk: &mut Walk, linear: &Linear<'_>) -> Option<Round> {
        let dense = Dense::new(self.model, &walk.x, linear, self.objective.residual(&walk.predicted))?;
        let ((full_step, mut least), (step, left)) = (dense.step(0.0)?, dense.step(walk.damping)?);
        let mut moved = walk.x.clone();
        add_scaled(&mut moved, 1.0, &step);
        self.model.clip(&mut moved);
        walk.promise = self.objective.at(&walk.x, &walk.predicted) - 0.5 * (dot(&left, &left) + dot(&moved, &moved));
        walk.step = step;
        least.truncate(linear.picks);
        let (complexity, support) = (dense.complexity(), dense.support(self.model, &full_step));
        let determined: f64 = support.iter().map(|support| support.determined).sum();
        let freedom = vec![(1.0 - determined / linear.picks as f64).max(0.1); linear.picks];
        Some(Round { support, freedom, least, complexity, ..Round::default() })
    }

    /// Draws a ground from the prior and picks from that ground, and inverts them. On average, the squares of what comes
    /// back are what the picks determine, and the squares of the residuals are their freedom.
    fn by_probes(&self, walk: &mut Walk, linear: &Linear<'_>, key: usize) -> Result<Round> {
        let (array, groups) = (Curvature::find(linear, RANK)?, &self.model.groups);
        let curvature = &Curvature::of(&array, walk.x.len()).expect("it was made for this model");
        self.find_step(walk, linear, curvature, Effort { share: 1e-3, ..EFFORT })?;
        let squares =
            |values: &[f64], group: usize| dot(&values[groups[group].1.clone()], &values[groups[group].1.clone()]);
        let (mut optimum, mut least) = (walk.x.clone(), self.objective.residual(&walk.predicted));
        add_scaled(&mut optimum, 1.0, &walk.step);
        add_scaled(&mut least, -1.0, &linear.coupling.unexplained(linear.apply(&walk.step)?));
        least.truncate(linear.picks);
        let mut support: Vec<Support> =
            (0..groups.len()).map(|group| Support { determined: 0.0, squares: squares(&optimum, group) }).collect();

        let system = System { linear, curvature, precision: &self.objective.precision, damping: 0.0 };
        let mut freedom = vec![0.0; linear.picks];
        for probe in 0..PROBES {
            let mut stream = Stream::new(0, Purpose::Synthetic, probe, key);
            let (mut ground, mut noise) = (stream.normals(walk.x.len()), stream.normals(linear.weight.len()));
            ground[linear.events.clone()].fill(0.0);
            // Solving for the error of the inversion takes fewer sweeps than solving for its result.
            let mut drive = ground.clone();
            add_scaled(&mut drive, -1.0, &linear.transposed(linear.coupling.unexplained(noise.clone()))?);
            let (error, _) = system.solve(&drive, EFFORT)?;
            add_scaled(&mut ground, -1.0, &error);
            (0..groups.len()).for_each(|group| support[group].determined += squares(&ground, group) / PROBES as f64);
            add_scaled(&mut noise, 1.0, &linear.apply(&error)?);
            freedom
                .iter_mut()
                .zip(linear.coupling.unexplained(noise))
                .for_each(|(sum, r)| *sum += r * r / PROBES as f64);
        }
        let complexity = support.iter().map(|support| support.determined).sum();
        Ok(Round { support, freedom, least, complexity, ..Round::default() })
    }
}
