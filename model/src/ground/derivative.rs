//! G, the derivative of a model at one x: of the ground in its scene, and of what it adds to each datum directly.
//!
//! A datum is a pick or a borehole's measurement. The rays supply the rest of a pick's derivative.

use std::ops::Range;

use steinray_common::dense::add_scaled;
use steinray_common::survey::Phase;

use super::Model;
use super::medium::{Medium, Term};

pub struct Derivative<'a> {
    model: &'a Model,
    /// The terms of each section of the scene, with its place. Those of S waves are of Vp/Vs, and add to those of P.
    sections: Vec<(Range<usize>, Vec<Term<'a>>)>,
    /// For each unknown: the derivative of its value.
    slopes: Vec<f64>,
}

impl<'a> Derivative<'a> {
    pub(super) fn new(model: &'a Model, medium: Medium<'a>, slopes: Vec<f64>) -> Self {
        let quantities = [medium.slowness].into_iter().chain(medium.vp_vs).chain(medium.covers).chain(medium.horizons);
        let (mut sections, mut end) = (Vec::new(), 0);
        // No ray passes below the rows that are solved, but a borehole may.
        let solved = model.sections.shortcuts.rows.filter(|_| model.measured.is_empty());
        for mut quantity in quantities {
            // A shallow unit or interface moves nothing below it, and the rows there are skipped.
            for Term { field, weight, .. } in &mut quantity.terms {
                weight.truncate(solved.map_or(usize::MAX, |rows| rows.max(1).saturating_mul(model.sections.columns)));
                let moved = 1 + weight.iter().rposition(|&weight| weight != 0.0).unwrap_or(0);
                weight.truncate(moved.next_multiple_of(field.map_or(1, |field| field.columns())));
            }
            sections.push((end..end + quantity.values.len(), quantity.terms));
            end += quantity.values.len();
        }
        Self { model, sections, slopes }
    }

    /// Where the S waves' slowness lies in the scene. Empty if there are none.
    fn shear(&self) -> Range<usize> {
        if self.model.sections.has_shear { self.model.sections.medium(Phase::Shear) } else { 0..0 }
    }

    /// What `change` of x does to the ground of the scene, and to each datum directly.
    pub fn apply(&self, change: &[f64]) -> (Vec<f32>, Vec<f64>) {
        let values: Vec<f64> = change.iter().zip(&self.slopes).map(|(change, slope)| change * slope).collect();
        let mut ground = vec![0.0; self.model.sections.ground()];
        for (place, terms) in &self.sections {
            for Term { first, field, weight } in terms {
                let sums = &mut ground[place.start..][..weight.len()];
                match field {
                    None => {
                        let value = values[*first] as f32;
                        sums.iter_mut().zip(weight).for_each(|(sum, weight)| *sum += weight * value);
                    }
                    Some(field) => field.add_weighted(&values[*first..], weight, sums),
                }
            }
        }
        self.shear().enumerate().for_each(|(node, of_shear)| ground[of_shear] += ground[node]);
        let direct = self.model.direct(&values, |node| ground[node].into());
        (ground, direct)
    }

    /// The transpose of `apply`.
    pub fn transposed(&self, mut ground: Vec<f64>, direct: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.slopes.len()];
        for (datum, scale) in direct.iter().enumerate() {
            let (values, nodes) = self.model.terms(datum);
            values.iter().for_each(|&(k, factor)| out[k] += scale * factor);
            nodes.iter().for_each(|&(node, factor)| ground[node] += scale * factor);
        }
        self.shear().enumerate().for_each(|(node, of_shear)| ground[node] += ground[of_shear]);
        for (place, terms) in &self.sections {
            let ground = &ground[place.clone()];
            for Term { first, field, weight } in terms {
                match field {
                    None => out[*first] += weighted_sum(weight, ground),
                    Some(field) => field.add_transposed(weight, ground, &mut out[*first..]),
                }
            }
        }
        out.iter_mut().zip(&self.slopes).for_each(|(out, slope)| *out *= slope);
        out
    }

    /// The derivative of one datum by every unknown, times `scale`, in `out`, which must be all zeros.
    /// `ray` is its derivative by some of the scene.
    pub fn row(&self, datum: usize, ray: (&[u32], &[f32]), scale: f64, out: &mut [f64]) {
        let ((values, nodes), shear) = (self.model.terms(datum), self.shear());
        values.iter().for_each(|&(k, factor)| out[k] += factor);
        let ray = ray.0.iter().zip(ray.1).map(|(&entry, &value)| (entry as usize, f64::from(value)));
        let of_p = ray.clone().filter(|(entry, _)| shear.contains(entry)).map(|(at, value)| (at - shear.start, value));
        let entries: Vec<(usize, f64)> = ray.chain(of_p).chain(nodes.iter().copied()).collect();
        let mut weighted = Vec::with_capacity(entries.len());
        for (place, terms) in &self.sections {
            for Term { first, field, weight } in terms {
                let weigh = |&(entry, value): &(usize, f64)| {
                    let node = entry.wrapping_sub(place.start);
                    weight
                        .get(node)
                        .filter(|weight| weight.abs() > 1e-9)
                        .map(|&weight| (node, value * f64::from(weight)))
                };
                weighted.clear();
                weighted.extend(entries.iter().filter_map(weigh));
                match field {
                    None => out[*first] += weighted.iter().map(|(_, value)| value).sum::<f64>(),
                    Some(field) => field.add_splines(&weighted, &mut out[*first..]),
                }
            }
        }
        out.iter_mut().zip(&self.slopes).for_each(|(out, slope)| *out *= scale * slope);
    }

    /// For each unknown that is a sensor's delay: the sum of squares of its derivatives by the weighted picks.
    pub fn delay_stiffness(&self, weight: &[f64]) -> Vec<f64> {
        let (mut squares, mut of_delays) = (vec![0.0; self.slopes.len()], vec![0.0; self.slopes.len()]);
        for (datum, weight) in weight.iter().enumerate() {
            self.model.terms(datum).0.iter().for_each(|&(k, f)| squares[k] += (weight * f * self.slopes[k]).powi(2));
        }
        for place in super::Delays::NAMES.map(|name| self.model.place(name)) {
            add_scaled(&mut of_delays[place.clone()], 1.0, &squares[place]);
        }
        of_delays
    }
}

/// In runs, so that it vectorises.
fn weighted_sum(weight: &[f32], values: &[f64]) -> f64 {
    let mut sums = [0.0; 32];
    for (weight, values) in weight.chunks(32).zip(values.chunks(32)) {
        sums.iter_mut().zip(weight).zip(values).for_each(|((sum, &weight), value)| *sum += f64::from(weight) * value);
    }
    sums.iter().sum()
}
