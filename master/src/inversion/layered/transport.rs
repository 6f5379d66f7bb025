//! Stochastic SVGD among the particles of one family, with a Metropolis test of each particle's move.
//!
//! With M the family's Gauss-Newton Hessian, phi, K and c as in `kernel`, and b the step:
//!
//! ```text
//! x_j += b M^-1 phi_j / c + M^-1/2 [chol((2 b - b^2) K / c) normals]_j
//! ```
//!
//! The test holds the other particles' part of phi fixed. For a particle alone this is an exact Langevin sampler,
//! which is how `mcmc` runs.

use ndarray::Array2;
use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::{add_scaled, dot};
use steinray_common::random::{Purpose, Stream};

use super::consensus::{Linearised, linearise};
use super::{Member, Particle};
use crate::inversion::kernel::Kernel;
use crate::pool::Pool;
use crate::problem::Problem;

/// The share of moves that the step is tuned to have accepted.
const ACCEPTED: f64 = 0.5;

pub(super) struct Transport<'a> {
    pub problem: &'a Problem,
    pub members: &'a [Member<'a>],
    /// Multiplies the median heuristic's h^2. `None` leaves the particles independent, as chains.
    pub bandwidth: Option<f64>,
    /// Whether the step follows the share of moves accepted. Draws that are kept come from a fixed step.
    pub adapts: bool,
}

/// A move, with what the test needs of it.
struct Proposal {
    x: Vec<f64>,
    phi: Vec<f64>,
    noise: Vec<f64>,
}

impl<'a> Transport<'a> {
    /// Takes so many steps, the first of which has the number `first` in the run. Calls `after` with the steps done
    /// so far after each. Returns the kernel's last h.
    pub fn run(
        &self,
        pool: &dyn Pool,
        particles: &mut [Particle],
        step: &mut f64,
        (first, steps): (usize, usize),
        mut after: impl FnMut(usize, &[Particle]),
    ) -> Result<f64> {
        let (mut here, mut bandwidth) = (self.linearise(pool, particles.iter().map(|particle| &particle.x))?, 0.0);
        for (particle, here) in particles.iter_mut().zip(&here) {
            (particle.predicted, particle.moved) = (here.predicted.clone(), 0.0);
        }
        for count in first..first + steps {
            let (phi, noise, crowding);
            (phi, noise, crowding, bandwidth) = self.forces(particles, &here, count)?;
            let (drift, spread) = (*step / crowding, ((2.0 - *step) * *step / crowding).sqrt());
            let propose = |(k, (phi, noise)): (usize, (Vec<f64>, Vec<f64>))| {
                let curvature = self.members[k].curvature;
                let mut whitened = curvature.times(phi.iter().map(|phi| drift * phi).collect(), -0.5);
                add_scaled(&mut whitened, spread, &noise);
                let mut x = curvature.times(whitened, -0.5);
                add_scaled(&mut x, 1.0, &particles[k].x);
                Proposal { x, phi, noise }
            };
            let proposals: Vec<Proposal> = phi.into_par_iter().zip(noise).enumerate().map(propose).collect();
            let there = self.linearise(pool, proposals.iter().map(|proposal| &proposal.x))?;

            let each = particles.par_iter_mut().zip(self.members).zip(&mut here).zip(proposals).zip(there);
            let accepted = each.map(|((((particle, member), here), proposal), there)| {
                let odds = self.log_odds(member, particle, here, &proposal, &there, drift / spread);
                let accepts =
                    Stream::new(self.problem.solver.seed, Purpose::Chain, member.index, count).uniform().ln() < odds;
                if accepts {
                    particle.moved +=
                        proposal.x.iter().zip(&particle.x).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
                    (particle.x, particle.predicted) = (proposal.x, there.predicted.clone());
                    *here = there;
                }
                accepts
            });
            let share = accepted.filter(|&accepts| accepts).count() as f64 / particles.len() as f64;
            if self.adapts {
                let rate = if self.bandwidth.is_some() { 2.0 } else { 0.2 };
                *step = (*step * (rate * (share - ACCEPTED)).exp()).clamp(1e-8, 1.0);
            }
            after(count + 1 - first, particles);
        }
        Ok(bandwidth)
    }

    fn linearise<'x>(
        &self,
        pool: &dyn Pool,
        points: impl Iterator<Item = &'x Vec<f64>>,
    ) -> Result<Vec<Linearised<'a>>> {
        let points: Vec<_> = self.members.iter().zip(points).map(|(m, x)| (m.model, &m.objective, &x[..])).collect();
        linearise(&self.problem.gathers, pool, &points, false)
    }

    /// Each particle's phi and its noise, then c and h.
    fn forces(&self, particles: &[Particle], here: &[Linearised<'_>], count: usize) -> Result<Forces> {
        let mut phi: Vec<Vec<f64>> = here.iter().map(|here| here.gradient.clone()).collect();
        let (seed, unknowns) = (self.problem.solver.seed, phi[0].len());
        let Some(bandwidth) = self.bandwidth else {
            let noise =
                |member: &Member<'_>| Stream::new(seed, Purpose::Transport, member.index, count).normals(unknowns);
            return Ok((phi, self.members.iter().map(noise).collect(), 1.0, 0.0));
        };
        let kernel = Kernel::new(Array2::from_shape_fn((phi.len(), unknowns), |(j, k)| particles[j].x[k]), bandwidth);
        kernel.drift(phi.iter_mut().map(Vec::as_mut_slice).collect(), |_| 1.0);
        let mut noise = vec![vec![0.0; unknowns]; phi.len()];
        let stream =
            |chunk, chunks| Stream::new(seed, Purpose::Transport, self.members[0].index, count * chunks + chunk);
        kernel.add_noise(noise.iter_mut().map(Vec::as_mut_slice).collect(), 1.0, |_| 1.0, stream)?;
        Ok((phi, noise, kernel.crowding(), kernel.h2.sqrt()))
    }

    /// The logarithm of the Metropolis-Hastings ratio. `pull` is the drift's factor over the noise's.
    fn log_odds(
        &self,
        member: &Member<'_>,
        particle: &Particle,
        here: &Linearised<'_>,
        proposal: &Proposal,
        there: &Linearised<'_>,
        pull: f64,
    ) -> f64 {
        // The noise that the move back would need, but for its sign.
        let both_ways =
            (0..proposal.x.len()).map(|k| pull * (2.0 * proposal.phi[k] + there.gradient[k] - here.gradient[k]));
        let mut back = member.curvature.times(both_ways.collect(), -0.5);
        add_scaled(&mut back, 1.0, &proposal.noise);
        let cost = |x: &[f64], at: &Linearised<'_>| member.objective.exactly_at(self.problem, x, &at.predicted);
        cost(&particle.x, here) - cost(&proposal.x, there)
            + 0.5 * (dot(&proposal.noise, &proposal.noise) - dot(&back, &back))
    }
}

type Forces = (Vec<Vec<f64>>, Vec<Vec<f64>>, f64, f64);
