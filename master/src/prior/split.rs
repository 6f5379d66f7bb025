//! A proximal prior inside ADMM: the split u = L x, its multiplier v, and their updates.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::grid::Grid;

use super::differences;
use super::proximal::{Operand, Proximal};

pub(crate) struct Split {
    pub prior: Box<dyn Proximal>,
    pub beta: f64,
    /// The size that an operand typically has under the whole prior.
    pub typical: f64,
    pub grid: Grid,
    pub start: Arc<Vec<f64>>,
}

/// One particle's u and v. They are most of its memory, and single precision is ample for them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SplitState {
    #[serde(with = "raw")]
    pub u: Vec<f32>,
    #[serde(with = "raw")]
    pub v: Vec<f32>,
}

/// A Gaussian that stands in for the prior during the warm-up: its precision, and this particle's perturbation.
#[derive(Clone, Copy)]
pub(crate) struct Surrogate<'a> {
    pub stiffness: &'a [f64],
    pub perturbation: &'a [f64],
}

impl Split {
    pub fn on_differences(&self) -> bool {
        self.prior.operand() != Operand::Departure
    }

    /// How many entries of u make one operand.
    pub fn group(&self) -> usize {
        if self.prior.operand() == Operand::Gradient { self.grid.axes().count() } else { 1 }
    }

    pub fn entries(&self) -> usize {
        self.grid.count() * if self.on_differences() { self.grid.axes().count() } else { 1 }
    }

    /// L x for a change x of the model.
    pub fn linear(&self, x: &[f64]) -> Vec<f64> {
        if self.on_differences() { differences::of(&self.grid, x) } else { x[..self.grid.count()].to_vec() }
    }

    /// The operands of the model x.
    pub fn operands(&self, x: &[f64]) -> Vec<f64> {
        match self.on_differences() {
            true => differences::of(&self.grid, x),
            false => x[..self.grid.count()].iter().zip(self.start.iter()).map(|(x, start)| x - start).collect(),
        }
    }

    /// out += scale L' u.
    pub fn add_transposed(&self, u: &[f64], scale: f64, out: &mut [f64]) {
        match self.on_differences() {
            true => differences::add_transposed(&self.grid, u, scale, out),
            false => steinray_common::dense::add_scaled(out, scale, u),
        }
    }

    /// Sums `squares`, one for each entry, over each operand.
    fn by_operand(&self, mut squares: Vec<f64>) -> Vec<f64> {
        let operands = squares.len() / self.group();
        let (sums, rest) = squares.split_at_mut(operands);
        rest.chunks(operands).for_each(|part| steinray_common::dense::add_scaled(sums, 1.0, part));
        squares.truncate(operands);
        squares
    }

    /// The negative log prior of the model x.
    pub fn cost(&self, x: &[f64]) -> f64 {
        let squares = self.operands(x).iter().map(|value| value * value).collect();
        self.by_operand(squares).iter().map(|square| self.prior.cost(square.sqrt())).sum()
    }

    pub fn state(&self, x: &[f64]) -> SplitState {
        SplitState { u: self.operands(x).iter().map(|&u| u as f32).collect(), v: vec![0.0; self.entries()] }
    }

    /// gradient += beta L'(u - L x + v).
    pub fn add_gradient(&self, state: &SplitState, x: &[f64], gradient: &mut [f64]) {
        let mut gap = self.operands(x);
        for ((gap, &u), &v) in gap.iter_mut().zip(&state.u).zip(&state.v) {
            *gap = f64::from(u) - *gap + f64::from(v);
        }
        self.add_transposed(&gap, self.beta, gradient);
    }

    /// u = prox(L x - v), then v += u - L x if `ascend`. Returns |u - L x|^2.
    pub fn update(&self, state: &mut SplitState, x: &[f64], surrogate: Option<Surrogate<'_>>, ascend: bool) -> f64 {
        let operands = self.operands(x);
        let mut u: Vec<f64> = operands.iter().zip(&state.v).map(|(lx, &v)| lx - f64::from(v)).collect();
        match surrogate {
            Some(Surrogate { stiffness, perturbation }) => {
                for (u, perturbation) in u.chunks_mut(stiffness.len()).zip(perturbation.chunks(stiffness.len())) {
                    for ((u, perturbation), stiffness) in u.iter_mut().zip(perturbation).zip(stiffness) {
                        *u = (self.beta * *u + perturbation) / (self.beta + stiffness);
                    }
                }
            }
            None => {
                let mut kept = self.by_operand(u.iter().map(|u| u * u).collect());
                for share in &mut kept {
                    let size = share.sqrt();
                    *share = if size > 0.0 { self.prior.shrink(size, self.beta) / size } else { 0.0 };
                }
                u.chunks_mut(kept.len()).for_each(|u| u.iter_mut().zip(&kept).for_each(|(u, kept)| *u *= kept));
            }
        }
        state.u.iter_mut().zip(&u).for_each(|(stored, &u)| *stored = u as f32);
        steinray_common::dense::add_scaled(&mut u, -1.0, &operands);
        if ascend {
            state.v.iter_mut().zip(&u).for_each(|(v, &gap)| *v += gap as f32);
        }
        steinray_common::dense::dot(&u, &u)
    }

    /// The surrogate's precision at each operand, for an ensemble whose spread is `amplitude` of what it will be.
    ///
    /// It is the stiffness at a size of sqrt(mean^2 + 2 variance). For the l1 cost that gives the Laplace variance
    /// where the data say nothing, and the right gradient across a resolved edge.
    pub fn surrogate_stiffness<'a>(&self, models: impl Iterator<Item = &'a [f64]>, amplitude: f64) -> Vec<f64> {
        let (mut sums, mut squares, mut count) = (vec![0.0; self.entries()], vec![0.0; self.entries()], 0.0);
        for x in models {
            for ((sum, square), value) in sums.iter_mut().zip(&mut squares).zip(self.operands(x)) {
                (*sum, *square) = (*sum + value, *square + value * value);
            }
            count += 1.0;
        }
        for (square, sum) in squares.iter_mut().zip(sums) {
            let variance = (*square - sum * sum / count).max(0.0) / f64::max(count - 1.0, 1.0);
            *square = (sum / count).powi(2) + 2.0 * variance / amplitude.powi(2);
        }
        let stiffness = |square: &f64| self.prior.stiffness(square.sqrt().max(0.2 * self.typical));
        self.by_operand(squares).iter().map(stiffness).collect()
    }

    /// Standard normals scaled into a perturbation whose variance is `stiffness`, which repeats along them.
    pub fn perturbation(&self, mut normals: Vec<f64>, stiffness: &[f64], amplitude: f64) -> Vec<f64> {
        normals
            .iter_mut()
            .zip(stiffness.iter().cycle())
            .for_each(|(perturbation, value)| *perturbation *= amplitude * value.sqrt());
        if self.on_differences() {
            differences::clear_edges(&self.grid, &mut normals);
        }
        normals
    }
}
