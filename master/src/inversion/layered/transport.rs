//! Stochastic SVGD among the particles of one family, with a Metropolis test of each particle's move.
//!
//! With M = (L L')^-1 the family's Gauss-Newton Hessian, phi, K and c as in `kernel`, and b the step:
//!
//! ```text
//! x_j += b M^-1 phi_j / c + L [chol((2 b - b^2) K / c) normals]_j
//! ```
//!
//! The test holds the other particles' part of phi fixed. For a particle alone this is an exact Langevin sampler,
//! which is how `mcmc` runs. Earthquakes take no part: each is first drawn anew, given its particle's ground.

use ndarray::Array2;
use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::{add_scaled, dot};
use steinray_common::random::{Purpose, Stream};
use steinray_model::fit::locate::Relocation;
use steinray_model::fit::{Aim, Curvature, Walk};
use steinray_model::order::{Answer, Goal};

use super::{Layered, Stage, State};
use crate::commission::Assignment;
use crate::inversion::kernel::Kernel;
use crate::mcmc::KEPT;
use crate::pool::Pool;

/// The share of moves that the step is tuned to have accepted.
const ACCEPTED: f64 = 0.5;

/// An x with its objective, and the gradient of minus that.
struct Standing {
    walk: Walk,
    gradient: Vec<f64>,
}

/// A move, with what the test needs of it.
struct Proposal {
    x: Vec<f64>,
    phi: Vec<f64>,
    noise: Vec<f64>,
    /// The drift's factor over the noise's.
    pull: f64,
}

impl Layered {
    /// Takes an iteration's steps. Returns the kernel's last h.
    pub(super) fn transport(&self, state: &mut State, pool: &dyn Pool, stage: Stage) -> Result<f64> {
        self.prepare(pool, &state.ensemble.particles)?;
        let (problem, solver) = (&self.problem, &self.problem.solver);
        let sigma = if problem.settings.noise.robust == Some(true) { problem.sigma.clone() } else { Vec::new() };
        let (common, first) = (Aim { sigma, ..self.common_aim(state) }, state.history.len() * solver.steps);
        let (ensemble, mut bandwidth) = (&mut state.ensemble, 0.0);
        let families: Vec<usize> = ensemble.particles.iter().map(|particle| particle.family).collect();
        let evaluate = |points: Vec<Vec<f64>>, relocation: &dyn Fn(usize) -> Relocation| {
            let assign = |(index, x): (usize, Vec<f64>)| Assignment {
                aim: self.own_aim(&common, index, families[index]),
                ..self.at(families[index], x, Goal::Gradient(relocation(index)))
            };
            let answers = self.commission.run(pool, points.into_iter().enumerate().map(assign))?;
            let standing = |mut answer: Answer| Standing { gradient: answer.vector(), walk: answer.walk };
            Result::Ok(answers.into_iter().map(standing).collect::<Vec<_>>())
        };
        let points = ensemble.particles.iter().map(|particle| particle.x.clone()).collect();
        let mut here = evaluate(points, &|index| Relocation::Draw(solver.seed, index, first))?;

        // The particles that share a kernel: those of one family, a wave at a time.
        let indices: Vec<usize> = (0..families.len()).collect();
        let waves = indices.chunks(solver.batch).flat_map(|wave| wave.chunk_by(|&a, &b| families[a] == families[b]));
        let waves: Vec<_> = waves.map(|wave| (families[wave[0]], wave[0]..wave[0] + wave.len())).collect();
        let curvatures: Vec<_> = self
            .curvatures
            .iter()
            .zip(&self.models)
            .map(|(known, model)| Curvature::of(known.get()?, model.unknowns()))
            .collect();
        let curvature = |index: usize| curvatures[families[index]].as_ref().expect("it was prepared");
        let mut moved = vec![0.0; here.len()];
        ensemble.draws.resize(if stage == Stage::Sampling { solver.chains } else { ensemble.draws.len() }, Vec::new());
        for count in first..first + solver.steps {
            let mut proposals = Vec::new();
            for (family, wave) in &waves {
                let (forces, step) =
                    (self.forces(&here[wave.clone()], wave.start, count, stage)?, ensemble.steps[*family]);
                bandwidth = forces.bandwidth;
                proposals.extend(forces.propose(&here[wave.clone()], curvature(wave.start), step));
            }
            let there = evaluate(proposals.iter().map(|proposal| proposal.x.clone()).collect(), &|_| Relocation::Hold)?;
            let each = here.par_iter_mut().zip(&mut moved).zip(proposals).zip(there).enumerate();
            let accepted = each.map(|(index, (((here, moved), proposal), there))| {
                let odds = proposal.log_odds(here, &there, curvature(index));
                let accepts = Stream::new(solver.seed, Purpose::Chain, index, count).uniform().ln() < odds;
                if accepts {
                    *moved += there.walk.x.iter().zip(&here.walk.x).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
                    *here = there;
                }
                f64::from(accepts)
            });
            let accepted: Vec<f64> = accepted.collect();
            // Draws that are kept come from a fixed step.
            for (family, wave) in waves.iter().filter(|_| stage != Stage::Sampling) {
                let share = accepted[wave.clone()].iter().sum::<f64>() / wave.len() as f64;
                let (rate, step) = (if stage == Stage::Transport { 2.0 } else { 0.2 }, &mut ensemble.steps[*family]);
                *step = (*step * (rate * (share - ACCEPTED)).exp()).clamp(1e-8, 1.0);
            }
            if stage == Stage::Sampling && (count + 1 - first).is_multiple_of(solver.steps.div_ceil(KEPT)) {
                ensemble.draws.iter_mut().zip(&here).for_each(|(draws, chain)| draws.push(chain.walk.x.clone()));
            }
        }
        for ((particle, Standing { walk, .. }), moved) in ensemble.particles.iter_mut().zip(here).zip(moved) {
            (particle.x, particle.predicted, particle.moved, particle.step) =
                (walk.x, walk.predicted, moved, Vec::new());
        }
        Ok(bandwidth)
    }

    /// On the particles of one wave, the first of which has this index, at the step numbered `count`.
    fn forces(&self, here: &[Standing], first: usize, count: usize, stage: Stage) -> Result<Forces> {
        let mut phi: Vec<Vec<f64>> = here.iter().map(|here| here.gradient.clone()).collect();
        let (solver, unknowns) = (&self.problem.solver, phi[0].len());
        if stage != Stage::Transport {
            let noise = |k: usize| Stream::new(solver.seed, Purpose::Transport, first + k, count).normals(unknowns);
            return Ok(Forces { phi, noise: (0..here.len()).map(noise).collect(), crowding: 1.0, bandwidth: 0.0 });
        }
        let positions = here.iter().flat_map(|here| &here.walk.x).copied().collect();
        let positions = Array2::from_shape_vec((here.len(), unknowns), positions).expect("a row for each particle");
        let kernel = Kernel::new(positions, solver.bandwidth);
        kernel.drift(phi.iter_mut().map(Vec::as_mut_slice).collect(), |_| 1.0);
        let mut noise = vec![vec![0.0; unknowns]; phi.len()];
        let stream = |chunk, chunks| Stream::new(solver.seed, Purpose::Transport, first, count * chunks + chunk);
        kernel.add_noise(noise.iter_mut().map(Vec::as_mut_slice).collect(), 1.0, |_| 1.0, stream)?;
        Ok(Forces { phi, noise, crowding: kernel.crowding(), bandwidth: kernel.h2.sqrt() })
    }
}

/// Each particle's phi and its noise, then c and h.
struct Forces {
    phi: Vec<Vec<f64>>,
    noise: Vec<Vec<f64>>,
    crowding: f64,
    bandwidth: f64,
}

impl Forces {
    fn propose(self, here: &[Standing], curvature: &Curvature<'_>, step: f64) -> Vec<Proposal> {
        let (drift, spread) = (step / self.crowding, ((2.0 - step) * step / self.crowding).sqrt());
        let propose = |((phi, noise), here): ((Vec<f64>, Vec<f64>), &Standing)| {
            let mut whitened = curvature.root_transposed(phi.iter().map(|phi| drift * phi).collect());
            add_scaled(&mut whitened, spread, &noise);
            let mut x = curvature.root(whitened);
            add_scaled(&mut x, 1.0, &here.walk.x);
            Proposal { x, phi, noise, pull: drift / spread }
        };
        self.phi.into_par_iter().zip(self.noise).zip(here).map(propose).collect()
    }
}

impl Proposal {
    /// The logarithm of the Metropolis-Hastings ratio.
    fn log_odds(&self, here: &Standing, there: &Standing, curvature: &Curvature<'_>) -> f64 {
        // The noise that the move back would need, but for its sign.
        let both_ways =
            (0..self.x.len()).map(|k| self.pull * (2.0 * self.phi[k] + there.gradient[k] - here.gradient[k]));
        let mut back = curvature.root_transposed(both_ways.collect());
        add_scaled(&mut back, 1.0, &self.noise);
        here.walk.objective - there.walk.objective + 0.5 * (dot(&self.noise, &self.noise) - dot(&back, &back))
    }
}
