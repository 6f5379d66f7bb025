//! The step of stochastic SVGD, with phi, K and c as in `kernel`:
//!
//! ```text
//! x_j += xi H^-1 phi_j / c + H^-1/2 [chol(2 xi K / c) normals]_j
//! ```
//!
//! It is taken among the prior's modes, where H is diagonal.

use ndarray::{Array2, Axis, aview1};
use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::Transport;

use super::linearised::{Damping, Linearised};
use super::paper;
use crate::inversion::kernel::Kernel;
use crate::nodal::Nodal;

/// Replaces each particle's gradient by its move, and returns the kernel's h. `sweep` keys the noise.
pub(super) fn moves(
    nodal: &Nodal,
    batch: &mut [Linearised<'_>],
    xi: f64,
    damping: Damping,
    sweep: usize,
) -> Result<f64> {
    let solver = &nodal.problem.solver;
    let (kernel, first) = (Kernel::new(to_modes(nodal, batch), solver.bandwidth), batch[0].index);
    if matches!(solver.transport, Transport::Paper | Transport::Printed) {
        paper::transport(nodal, &kernel, batch, xi, damping);
    } else {
        let (step, hessian) = (xi / kernel.crowding(), damping.hessian(nodal).collect::<Vec<f64>>());
        kernel.drift(Linearised::gradients(batch), |_| 1.0);
        batch
            .par_iter_mut()
            .for_each(|one| one.gradient.iter_mut().zip(&hessian).for_each(|(phi, h)| *phi *= step / h));
        if solver.transport == Transport::Stochastic {
            let stream = |chunk, chunks| Stream::new(solver.seed, Purpose::Transport, first, sweep * chunks + chunk);
            kernel.add_noise(Linearised::gradients(batch), 2.0 * step, |k| hessian[k].sqrt().recip(), stream)?;
        }
    }
    batch.par_iter_mut().for_each(|one| nodal.prior.move_from_modes(&mut one.gradient));
    Ok(kernel.h2.sqrt())
}

/// Takes each gradient to the modes and completes it there. Returns the particles' own modes, a row for each.
fn to_modes(Nodal { prior, .. }: &Nodal, batch: &mut [Linearised<'_>]) -> Array2<f64> {
    let mut positions = Array2::zeros((batch.len(), prior.precision.len()));
    let rows: Vec<_> = positions.axis_iter_mut(Axis(0)).collect();
    batch.par_iter_mut().zip(rows).for_each(|(one, mut row)| {
        let modes = prior.modes(&one.particle.x);
        prior.gradient_to_modes(&mut one.gradient);
        one.gradient.iter_mut().zip(&prior.precision).zip(&modes).for_each(|((g, p), x)| *g -= p * x);
        row.assign(&aview1(&modes));
    });
    positions
}
