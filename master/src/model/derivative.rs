//! G, the derivative of a model at one x: of the log slowness at the nodes, and of what it adds to each datum directly.
//!
//! A datum is a pick or a borehole's measurement. The workers' rays supply the rest of a pick's derivative.

use steinray_common::dense::add_scaled;

use super::Model;
use super::medium::Term;

pub(crate) struct Derivative<'a> {
    model: &'a Model,
    terms: Vec<Term<'a>>,
    /// For each unknown: the derivative of its value.
    slopes: Vec<f64>,
    nodes: usize,
}

impl<'a> Derivative<'a> {
    pub(super) fn new(model: &'a Model, mut terms: Vec<Term<'a>>, slopes: Vec<f64>, nodes: usize) -> Self {
        // A shallow unit or interface moves nothing below it, and the rows there are skipped.
        for Term { field, weight, .. } in &mut terms {
            let moved = 1 + weight.iter().rposition(|&weight| weight != 0.0).unwrap_or(0);
            weight.truncate(moved.next_multiple_of(field.map_or(1, |field| field.columns())));
            weight.shrink_to_fit();
        }
        Self { model, terms, slopes, nodes }
    }

    /// What `change` of x does to the log slowness at each node, and to each datum directly.
    pub fn apply(&self, change: &[f64]) -> (Vec<f32>, Vec<f64>) {
        let values: Vec<f64> = change.iter().zip(&self.slopes).map(|(change, slope)| change * slope).collect();
        let mut at_nodes = vec![0.0; self.nodes];
        for Term { first, field, weight } in &self.terms {
            let sums = at_nodes.iter_mut().zip(weight);
            match field {
                None => {
                    let value = values[*first] as f32;
                    sums.for_each(|(sum, weight)| *sum += weight * value);
                }
                Some(field) => {
                    sums.zip(field.at_nodes(&values[*first..], weight.len()))
                        .for_each(|((sum, weight), value)| *sum += weight * value as f32);
                }
            }
        }
        let direct = self.model.data.iter().map(|datum| datum.of(&values, |node| at_nodes[node].into())).collect();
        (at_nodes, direct)
    }

    /// The transpose of `apply`.
    pub fn transposed(&self, mut at_nodes: Vec<f64>, direct: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.slopes.len()];
        for (datum, scale) in self.model.data.iter().zip(direct) {
            datum.values.iter().for_each(|&(k, factor)| out[k] += scale * factor);
            datum.nodes.iter().for_each(|&(node, factor)| at_nodes[node] += scale * factor);
        }
        let mut weighted = Vec::new();
        for Term { first, field, weight } in &self.terms {
            weighted.clear();
            weighted.extend(weight.iter().zip(&at_nodes).map(|(&weight, value)| f64::from(weight) * value));
            match field {
                None => out[*first] += sum(&weighted),
                Some(field) => field.add_transposed(&weighted, &mut out[*first..]),
            }
        }
        out.iter_mut().zip(&self.slopes).for_each(|(out, slope)| *out *= slope);
        out
    }

    /// The derivative of one datum by every unknown, times `scale`, in `out`, which must be all zeros.
    /// `ray` is its derivative by the log slowness at some nodes.
    pub fn row(&self, datum: usize, ray: (&[u32], &[f32]), scale: f64, out: &mut [f64]) {
        let datum = &self.model.data[datum];
        datum.values.iter().for_each(|&(k, factor)| out[k] += factor);
        let ray = ray.0.iter().zip(ray.1).map(|(&node, &value)| (node as usize, f64::from(value)));
        let entries: Vec<(usize, f64)> = ray.chain(datum.nodes.iter().copied()).collect();
        for Term { first, field, weight } in &self.terms {
            for &(node, value) in
                entries.iter().filter(|(node, _)| weight.get(*node).is_some_and(|weight| weight.abs() > 1e-9))
            {
                match field {
                    None => out[*first] += value * f64::from(weight[node]),
                    Some(field) => field.add_splines_at(node, value * f64::from(weight[node]), &mut out[*first..]),
                }
            }
        }
        out.iter_mut().zip(&self.slopes).for_each(|(out, slope)| *out *= scale * slope);
    }
}

/// In runs, so that it vectorises.
fn sum(values: &[f64]) -> f64 {
    let mut sums = [0.0; 64];
    values.chunks(64).for_each(|run| add_scaled(&mut sums, 1.0, run));
    sums.iter().sum()
}
