//! The ground while the parts of a model are making it, with its derivative carried along by the chain rule.

use steinray_common::structure::Structure;

use super::delay_time::Compaction;
use super::exponential::exponentiate;
use super::field::Field;
use crate::scene::Sections;

/// Below this, a solid would widen when stretched by more than any rock does.
const LEAST_VP_VS: f64 = 1.25;

/// Rays reach an interface if more than this share of their length lies below it.
const REACHED: f64 = 0.002;

/// How some of the model's values move a quantity: at each node by `weight` times their field there.
#[derive(Clone)]
pub(super) struct Term<'a> {
    /// The first of those values.
    pub first: usize,
    /// `None` for one value, which acts alike at every node.
    pub field: Option<&'a Field>,
    pub weight: Vec<f32>,
}

/// A number at each node or at each column, with its derivative by some values.
#[derive(Clone, Default)]
pub struct Quantity<'a> {
    pub values: Vec<f64>,
    pub(super) terms: Vec<Term<'a>>,
    differentiated: bool,
    /// Where the values of the part that made it begin.
    offset: usize,
}

impl<'a> Quantity<'a> {
    /// States that the part's values from `first` on move it by `weight(node)` times `field`, or times the one value.
    pub fn depends(self, first: usize, field: Option<&'a Field>, weight: impl Fn(usize) -> f64) -> Self {
        let first = self.offset + first;
        self.depends_on_any(first, field, weight)
    }

    /// As `depends`, with `first` counted among all of the model's values.
    pub fn depends_on_any(mut self, first: usize, field: Option<&'a Field>, weight: impl Fn(usize) -> f64) -> Self {
        if self.differentiated && field.is_none_or(|field| field.len() > 0) {
            let weight = (0..self.values.len()).map(|node| weight(node) as f32).collect();
            self.terms.push(Term { first, field, weight });
        }
        self
    }

    fn scale_terms(&mut self, factor: impl Fn(usize) -> f64) {
        let nodes = self.terms.first().map_or(0, |term| term.weight.len());
        let factors: Vec<f32> = (0..nodes).map(|node| factor(node) as f32).collect();
        for term in &mut self.terms {
            term.weight.iter_mut().zip(&factors).for_each(|(weight, factor)| *weight *= factor);
        }
    }

    /// Adds `other`'s terms, times `factor` at each node.
    fn adopt(&mut self, mut other: Self, factor: impl Fn(usize) -> f64) {
        other.scale_terms(factor);
        for term in other.terms {
            match self.terms.iter_mut().find(|own| own.first == term.first) {
                Some(own) => own.weight.iter_mut().zip(&term.weight).for_each(|(own, more)| *own += more),
                None => self.terms.push(term),
            }
        }
    }

    /// Replaces each value by `bounded(node, value)`. One that this changes no longer depends on anything.
    fn hold(&mut self, bounded: impl Fn(usize, f64) -> f64) {
        let held: Vec<f64> = self.values.iter().enumerate().map(|(node, &value)| bounded(node, value)).collect();
        let free = std::mem::take(&mut self.values);
        if free != held {
            self.scale_terms(|node| f64::from(held[node] == free[node]));
        }
        self.values = held;
    }
}

/// A unit's own logarithms: of its slowness, and with S picks of its Vp/Vs.
pub struct Material<'a> {
    pub slowness: Quantity<'a>,
    pub vp_vs: Option<Quantity<'a>>,
    pub compaction: Option<Compaction>,
}

/// What is wanted of a medium besides its slowness.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted<'a> {
    Slowness,
    Derivative,
    /// Its units and interfaces. A unit's velocity is its mean over the nodes, with these weights.
    Structure(&'a [f32]),
}

pub struct Medium<'a> {
    /// In s/m at each node. Its terms are those of its logarithm.
    pub slowness: Quantity<'a>,
    /// The logarithm of Vp/Vs, if there are S picks.
    pub(super) vp_vs: Option<Quantity<'a>>,
    /// As `slowness`, before each of `Sections::covers` was added.
    pub(super) covers: Vec<Quantity<'a>>,
    /// The grid's z at each column of each of `Sections::horizons`.
    pub(super) horizons: Vec<Quantity<'a>>,
    /// Of the last unit.
    pub(super) compaction: Option<Compaction>,
    sections: &'a Sections,
    /// Where the values of the part that is acting begin.
    pub(super) offset: usize,
    wanted: Wanted<'a>,
    /// Filled in by the parts, if it is wanted.
    pub structure: Structure,
    /// For the structure: each unit's share of each node, and its log slowness there.
    units: Vec<(Vec<f64>, Vec<f64>)>,
    /// For the structure: the mean change of velocity across the edge of each unit but the first. NaN for a reflector
    /// that floats.
    jumps: Vec<f64>,
}

impl<'a> Medium<'a> {
    pub(super) fn new(sections: &'a Sections, wanted: Wanted<'a>) -> Self {
        let (slowness, vp_vs, covers, horizons, compaction, structure, units, jumps) = Default::default();
        Self { slowness, vp_vs, covers, horizons, compaction, sections, offset: 0, wanted, structure, units, jumps }
    }

    pub fn quantity(&self, values: Vec<f64>) -> Quantity<'a> {
        Quantity { values, terms: Vec::new(), differentiated: self.wanted == Wanted::Derivative, offset: self.offset }
    }

    pub fn wants_structure(&self) -> bool {
        matches!(self.wanted, Wanted::Structure(_))
    }

    /// Fills the whole grid with one unit.
    pub fn fill(&mut self, Material { mut slowness, vp_vs, compaction }: Material<'a>) {
        if self.wants_structure() {
            self.units.push((vec![1.0; slowness.values.len()], slowness.values.clone()));
        }
        exponentiate(&mut slowness.values);
        (self.slowness, self.vp_vs, self.compaction) = (slowness, vp_vs, compaction);
    }

    /// Keeps what later arrivals need of the interface with this index, before its unit is added.
    pub fn note_interface(&mut self, index: usize, level: impl FnOnce(&Self) -> Quantity<'a>) {
        if self.sections.covers.contains(&index) {
            self.covers.push(self.slowness.clone());
        }
        if self.sections.horizons.contains(&index) {
            self.horizons.push(level(self));
        }
    }

    /// Gives `share` of each node to another unit. Slownesses are mixed, which keeps the time to cross a cell.
    pub fn overlay(&mut self, mut share: Quantity<'a>, Material { slowness, vp_vs, compaction }: Material<'a>) {
        self.compaction = compaction;
        let (old, h) = (std::mem::take(&mut self.slowness.values), std::mem::take(&mut share.values));
        if let (Some(own), Some(new)) = (&mut self.vp_vs, vp_vs) {
            let step: Vec<f64> = new.values.iter().zip(&own.values).map(|(new, old)| new - old).collect();
            (0..h.len()).for_each(|node| own.values[node] += h[node] * step[node]);
            own.scale_terms(|node| 1.0 - h[node]);
            own.adopt(new, |node| h[node]);
            own.adopt(share.clone(), |node| step[node]);
        }
        let mut new = slowness.values.clone();
        exponentiate(&mut new);
        let mixed: Vec<f64> = (0..old.len()).map(|node| old[node] + h[node] * (new[node] - old[node])).collect();
        if self.wants_structure() {
            let jump = mean(|node| h[node] * (1.0 - h[node]), |node| 1.0 / new[node] - 1.0 / old[node], h.len());
            self.add_unit(h.clone(), slowness.values.clone(), jump);
        }
        self.slowness.scale_terms(|node| (1.0 - h[node]) * old[node] / mixed[node]);
        self.slowness.adopt(slowness, |node| h[node] * new[node] / mixed[node]);
        self.slowness.adopt(share, |node| (new[node] - old[node]) / mixed[node]);
        self.slowness.values = mixed;
    }

    /// Counts `share` of each node as another unit, of the same ground.
    pub fn divide(&mut self, share: Vec<f64>) {
        if self.wants_structure() {
            self.add_unit(share, self.slowness.values.iter().map(|slowness| slowness.ln()).collect(), f64::NAN);
        }
    }

    fn add_unit(&mut self, share: Vec<f64>, log_slowness: Vec<f64>, jump: f64) {
        for (earlier, _) in &mut self.units {
            earlier.iter_mut().zip(&share).for_each(|(earlier, h)| *earlier *= 1.0 - h);
        }
        self.units.push((share, log_slowness));
        self.jumps.push(jump);
    }

    /// Adds `change` to the logarithm of the slowness.
    pub fn perturb(&mut self, mut change: Quantity<'a>) {
        exponentiate(&mut change.values);
        self.slowness.values.iter_mut().zip(&change.values).for_each(|(slowness, factor)| *slowness *= factor);
        self.slowness.adopt(change, |_| 1.0);
    }

    /// The same, as part of the last unit.
    pub fn alter_unit(&mut self, change: Quantity<'a>) {
        if let Some((_, log_slowness)) = self.units.last_mut() {
            log_slowness.iter_mut().zip(&change.values).for_each(|(own, change)| *own += change);
        }
        self.perturb(change);
    }

    /// Keeps the velocity within `range`, and puts back the nodes whose velocity is `fixed`.
    pub(super) fn constrain(&mut self, range: Option<[f64; 2]>, fixed: &[f32]) {
        let [least, greatest] = range.map_or([f64::MIN, f64::MAX], |[slow, fast]| [1.0 / fast, 1.0 / slow]);
        for slowness in std::iter::once(&mut self.slowness).chain(&mut self.covers) {
            slowness.hold(|node, slowness| match fixed.get(node) {
                Some(&velocity) if velocity > 0.0 => 1.0 / f64::from(velocity),
                _ => slowness.max(least).min(greatest),
            });
        }
        let bounds = [LEAST_VP_VS.ln(), 50_f64.ln()];
        self.vp_vs.iter_mut().for_each(|ratio| ratio.hold(|_, value| value.max(bounds[0]).min(bounds[1])));
    }

    /// The structure, with each unit's velocity and the strongest contrast. Units beyond the layers are bodies.
    pub(super) fn into_structure(self) -> Structure {
        let (Wanted::Structure(weights), mut structure) = (self.wanted, self.structure) else {
            return Structure::default();
        };
        let velocity = |(share, log_slowness): &(Vec<f64>, Vec<f64>)| {
            // A unit that no ray enters is averaged over all of itself, and one outside the grid over all of the grid.
            let weight = |node: usize| (share[node] + 1e-12) * (f64::from(weights[node]) + 1e-6);
            (-mean(weight, |node| log_slowness[node], share.len())).exp()
        };
        let layers = structure.interfaces.len();
        structure.unit_velocities = self.units.iter().take(layers + 1).map(velocity).collect();
        structure.body_velocity = self.units.get(layers + 1).map(velocity);
        // The contrast of an interface that no ray reaches is the prior's guess, so any that rays do reach comes first.
        let rays_in =
            |(share, _): &(Vec<f64>, Vec<f64>)| mean(|node| f64::from(weights[node]), |node| share[node], share.len());
        let is_reached = |k: usize| self.units[k + 1..=layers].iter().map(rays_in).sum::<f64>() > REACHED;
        structure.bedrock = (0..layers).filter(|&k| !self.jumps[k].is_nan()).max_by(|&a, &b| {
            is_reached(a).cmp(&is_reached(b)).then(self.jumps[a].abs().total_cmp(&self.jumps[b].abs()))
        });
        structure.vp_vs = self.vp_vs.iter().flat_map(|ratio| &ratio.values).map(|log| log.exp() as f32).collect();
        for (&index, cover) in self.sections.covers.iter().zip(&self.covers) {
            structure.interfaces[index].cover = cover.values.iter().map(|slowness| (1.0 / slowness) as f32).collect();
        }
        structure
    }
}

/// A weighted mean over the nodes. 0 if every weight is.
fn mean(weight: impl Fn(usize) -> f64, value: impl Fn(usize) -> f64, nodes: usize) -> f64 {
    let total: f64 = (0..nodes).map(&weight).sum();
    (0..nodes).map(|node| weight(node) * value(node)).sum::<f64>() / total.max(f64::MIN_POSITIVE)
}
