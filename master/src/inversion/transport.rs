//! The SVGD step: each particle follows its neighbours' gradients, is pushed away from them, and takes noise.
//!
//! ```text
//! phi_j = sum_l K_jl g_l + sum_l K_jl (x_j - x_l) / h^2
//! x_j  += xi H^-1 phi_j / c + H^-1/2 [chol(2 xi K / c) normals]_j        c: the largest row sum of K
//! ```
//!
//! The transform to modes keeps distances, so all of it is done there, where H is diagonal.

use rayon::prelude::*;
use steinray_common::dense::{Cholesky, View, add_scaled, gram, multiply, norm, quantile};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::Transport;
use steinray_common::{Error, Result};

use super::consensus::{Damping, Member};
use crate::problem::Problem;

/// Modes handled together. It is fixed, so sums do not depend on the number of threads.
const CHUNK: usize = 1024;

pub(super) struct Kernel {
    pub transport: Transport,
    /// Multiplies the median heuristic's h^2.
    pub bandwidth: f64,
    pub xi: f64,
}

/// K and its row sums.
struct Matrix {
    values: Vec<f64>,
    row_sums: Vec<f64>,
    h2: f64,
}

impl Kernel {
    /// Replaces each member's gradient by its move, and returns h. `sweep` keys the noise.
    pub fn direct(
        &self,
        problem: &Problem,
        wave: &mut [Member<'_>],
        mut damping: Damping,
        sweep: usize,
    ) -> Result<f64> {
        let prior = &problem.prior;
        let to_modes = |member: &mut Member<'_>| {
            let offset = prior.modes(&member.particle.x);
            prior.cosine.forward(&mut member.gradient);
            member.gradient.iter_mut().zip(&prior.precision).zip(&offset).for_each(|((g, p), x)| *g -= p * x);
            offset
        };
        let positions: Vec<Vec<f64>> = wave.par_iter_mut().map(to_modes).collect();
        let kernel = self.matrix(&positions);

        if self.transport == Transport::Printed {
            damping.sum = damping.largest;
        }
        let inverse = |(k, damping): (usize, f64)| 1.0 / (damping + prior.curvature[k] + prior.precision[k]);
        let inverse_h: Vec<f64> = damping.of_modes(problem).enumerate().map(inverse).collect();
        let normalised = matches!(self.transport, Transport::Paper | Transport::Printed);
        let own_step = |member: &Member<'_>| {
            member.gradient.iter().zip(&inverse_h).map(|(g, h)| (g * h).powi(2)).sum::<f64>().sqrt()
        };
        let own_steps: Vec<f64> = wave.par_iter().filter(|_| normalised).map(own_step).collect();

        let step = self.xi / kernel.row_sums.iter().fold(1.0, |a, &b| b.max(a));
        let noise = match self.transport {
            Transport::Stochastic => {
                let factor = Cholesky::new(kernel.values.iter().map(|k| 2.0 * step * k).collect(), 1e-9 * step);
                Some(factor.ok_or_else(|| Error::Diverged("the particles are no longer finite".into()))?.factor())
            }
            _ => None,
        };
        let (seed, first, count) = (problem.solver.seed, wave[0].index, wave.len());
        let chunks = inverse_h.len().div_ceil(CHUNK);
        let mut columns: Vec<Vec<&mut [f64]>> = (0..chunks).map(|_| Vec::new()).collect();
        for member in wave.iter_mut() {
            columns.iter_mut().zip(member.gradient.chunks_mut(CHUNK)).for_each(|(rows, row)| rows.push(row));
        }
        columns.into_par_iter().zip(inverse_h.par_chunks(CHUNK)).enumerate().for_each(
            |(chunk, (mut rows, inverse_h))| {
                let width = inverse_h.len();
                let position = |j: usize| &positions[j][chunk * CHUNK..][..width];
                // The paper leaves the repulsion outside the preconditioner, which is a factor H on it here.
                let repulsion: Vec<f64> =
                    inverse_h.iter().map(|h| if normalised { 1.0 / h } else { 1.0 } / kernel.h2).collect();
                let mut drive = Vec::with_capacity(count * width);
                for (j, row) in rows.iter().enumerate() {
                    drive.extend(row.iter().zip(position(j)).zip(&repulsion).map(|((g, x), r)| g - r * x));
                }
                let mut mixed = vec![0.0; count * width];
                multiply(&mut mixed, View::new(&kernel.values, count), View::new(&drive, count));
                for (j, (row, mixed)) in rows.iter_mut().zip(mixed.chunks(width)).enumerate() {
                    for (k, x) in position(j).iter().enumerate() {
                        row[k] = step * inverse_h[k] * (mixed[k] + kernel.row_sums[j] * repulsion[k] * x);
                    }
                }
                if let Some(factor) = &noise {
                    let normals =
                        Stream::new(seed, Purpose::Transport, first, sweep * chunks + chunk).normals(count * width);
                    multiply(&mut mixed, View::new(factor, count), View::new(&normals, count));
                    let root: Vec<f64> = inverse_h.iter().map(|h| h.sqrt()).collect();
                    for (row, mixed) in rows.iter_mut().zip(mixed.chunks(width)) {
                        row.iter_mut().zip(mixed).zip(&root).for_each(|((row, noise), root)| *row += root * noise);
                    }
                }
            },
        );

        wave.par_iter_mut().enumerate().for_each(|(j, member)| {
            if let Some(own_step) = own_steps.get(j) {
                let scale = self.xi * own_step / norm(&member.gradient).max(f64::MIN_POSITIVE);
                member.gradient.iter_mut().for_each(|mode| *mode *= scale);
            }
            prior.cosine.inverse(&mut member.gradient);
        });
        Ok(kernel.h2.sqrt())
    }

    /// K_jl = exp(-|x_j - x_l|^2 / 2 h^2), with h^2 from the median distance.
    fn matrix(&self, positions: &[Vec<f64>]) -> Matrix {
        // Long enough that the partial sums take far less room than the positions.
        const SPAN: usize = 16 * CHUNK;
        let (count, modes) = (positions.len(), positions[0].len());
        let partial = |from: usize| {
            let mut sum = vec![0.0; count * count];
            for from in (from..modes.min(from + SPAN)).step_by(CHUNK) {
                let rows: Vec<&[f64]> = positions.iter().map(|x| &x[from..modes.min(from + CHUNK)]).collect();
                add_scaled(&mut sum, 1.0, &gram(View::new(&rows.concat(), count)));
            }
            sum
        };
        let partials: Vec<Vec<f64>> = (0..modes).into_par_iter().step_by(SPAN).map(partial).collect();
        let mut inner = vec![0.0; count * count];
        partials.iter().for_each(|partial| add_scaled(&mut inner, 1.0, partial));

        let square =
            |j: usize, l: usize| (inner[j * count + j] + inner[l * count + l] - 2.0 * inner[j * count + l]).max(0.0);
        let median = quantile((0..count).flat_map(|j| (0..j).map(move |l| square(j, l))), 0.5);
        let h2 = if median > 0.0 { self.bandwidth * median / (count as f64).ln() } else { 1.0 };
        let values: Vec<f64> =
            (0..count * count).map(|at| (-square(at / count, at % count) / (2.0 * h2)).exp()).collect();
        Matrix { row_sums: values.chunks(count).map(|row| row.iter().sum()).collect(), values, h2 }
    }
}
