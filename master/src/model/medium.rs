//! The ground while the parts of a model are making it, with its derivative carried along by the chain rule.

use steinray_common::structure::Structure;

use super::field::Field;

/// How some of the model's values move a quantity: at each node by `weight` times their field there.
pub(super) struct Term<'a> {
    /// The first of those values.
    pub first: usize,
    /// `None` for one value, which acts alike at every node.
    pub field: Option<&'a Field>,
    pub weight: Vec<f32>,
}

/// A number at each node, with its derivative by the values of the part that made it.
pub(crate) struct Quantity<'a> {
    pub values: Vec<f64>,
    terms: Vec<Term<'a>>,
    differentiated: bool,
}

impl<'a> Quantity<'a> {
    /// States that the values from `first` on move it by `weight(node)` times `field`, or times the one value.
    pub fn depends(mut self, first: usize, field: Option<&'a Field>, weight: impl Fn(usize) -> f64) -> Self {
        if self.differentiated && field.is_none_or(|field| field.len() > 0) {
            self.terms.push(Term {
                first,
                field,
                weight: (0..self.values.len()).map(|node| weight(node) as f32).collect(),
            });
        }
        self
    }
}

/// What is wanted of a medium besides its slowness.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted<'a> {
    Slowness,
    Derivative,
    /// Its units and interfaces. A unit's velocity is its mean over the nodes, with these weights.
    Structure(&'a [f32]),
}

pub(crate) struct Medium<'a> {
    /// In s/m at each node.
    pub slowness: Vec<f64>,
    /// The derivative of the logarithm of `slowness`.
    pub(super) terms: Vec<Term<'a>>,
    /// Where the values of the part that is acting begin.
    pub(super) offset: usize,
    wanted: Wanted<'a>,
    /// Filled in by the parts, if it is wanted.
    pub structure: Structure,
    /// For the structure: each unit's share of each node, and its log slowness there.
    units: Vec<(Vec<f64>, Vec<f64>)>,
    /// For the structure: the mean change of velocity across the edge of each unit but the first.
    jumps: Vec<f64>,
}

impl<'a> Medium<'a> {
    pub(super) fn new(wanted: Wanted<'a>) -> Self {
        let (slowness, terms, structure, units, jumps) = Default::default();
        Self { slowness, terms, offset: 0, wanted, structure, units, jumps }
    }

    pub fn quantity(&self, values: Vec<f64>) -> Quantity<'a> {
        Quantity { values, terms: Vec::new(), differentiated: self.wanted == Wanted::Derivative }
    }

    pub fn wants_structure(&self) -> bool {
        matches!(self.wanted, Wanted::Structure(_))
    }

    /// Fills the whole grid with one unit.
    pub fn fill(&mut self, log_slowness: Quantity<'a>) {
        self.slowness = log_slowness.values.iter().map(|value| value.exp()).collect();
        self.adopt(log_slowness.terms, |_| 1.0);
        if self.wants_structure() {
            self.units.push((vec![1.0; self.slowness.len()], log_slowness.values));
        }
    }

    /// Gives `share` of each node to another unit. Slownesses are mixed, which keeps the time to cross a cell.
    pub fn overlay(&mut self, share: Quantity<'a>, log_slowness: Quantity<'a>) {
        let old = std::mem::take(&mut self.slowness);
        let new: Vec<f64> = log_slowness.values.iter().map(|value| value.exp()).collect();
        let h = &share.values;
        let mixed: Vec<f64> = (0..old.len()).map(|node| old[node] + h[node] * (new[node] - old[node])).collect();
        self.scale_terms(|node| (1.0 - h[node]) * old[node] / mixed[node]);
        self.adopt(log_slowness.terms, |node| h[node] * new[node] / mixed[node]);
        self.adopt(share.terms, |node| (new[node] - old[node]) / mixed[node]);
        self.slowness = mixed;
        if self.wants_structure() {
            self.jumps.push(mean(|node| h[node] * (1.0 - h[node]), |node| 1.0 / new[node] - 1.0 / old[node], h.len()));
            for (earlier, _) in &mut self.units {
                earlier.iter_mut().zip(h).for_each(|(earlier, h)| *earlier *= 1.0 - h);
            }
            self.units.push((share.values, log_slowness.values));
        }
    }

    /// Adds `change` to the logarithm of the slowness.
    pub fn perturb(&mut self, change: Quantity<'a>) {
        self.slowness.iter_mut().zip(&change.values).for_each(|(slowness, change)| *slowness *= change.exp());
        self.adopt(change.terms, |_| 1.0);
    }

    /// Keeps the velocity within `range`, and puts back the nodes whose velocity is `fixed`.
    pub(super) fn constrain(&mut self, range: Option<[f64; 2]>, fixed: &[f32]) {
        let free = self.slowness.clone();
        if let Some([slowest, fastest]) = range {
            self.slowness.iter_mut().for_each(|slowness| *slowness = slowness.max(1.0 / fastest).min(1.0 / slowest));
        }
        for (slowness, &velocity) in self.slowness.iter_mut().zip(fixed).filter(|(_, velocity)| **velocity > 0.0) {
            *slowness = 1.0 / f64::from(velocity);
        }
        if free != self.slowness {
            let held = self.slowness.clone();
            self.scale_terms(|node| f64::from(held[node] == free[node]));
        }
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
        structure.bedrock = (0..layers).max_by(|&a, &b| self.jumps[a].abs().total_cmp(&self.jumps[b].abs()));
        structure
    }

    fn scale_terms(&mut self, factor: impl Fn(usize) -> f64) {
        let mut terms = std::mem::take(&mut self.terms);
        scale(&mut terms, factor);
        self.terms = terms;
    }

    fn adopt(&mut self, mut terms: Vec<Term<'a>>, factor: impl Fn(usize) -> f64) {
        scale(&mut terms, factor);
        self.terms.extend(terms.into_iter().map(|term| Term { first: self.offset + term.first, ..term }));
    }
}

fn scale(terms: &mut [Term<'_>], factor: impl Fn(usize) -> f64) {
    let factors: Vec<f32> =
        (0..terms.first().map_or(0, |term| term.weight.len())).map(|node| factor(node) as f32).collect();
    for term in terms {
        term.weight.iter_mut().zip(&factors).for_each(|(weight, factor)| *weight *= factor);
    }
}

/// A weighted mean over the nodes. 0 if every weight is.
fn mean(weight: impl Fn(usize) -> f64, value: impl Fn(usize) -> f64, nodes: usize) -> f64 {
    let total: f64 = (0..nodes).map(&weight).sum();
    (0..nodes).map(|node| weight(node) * value(node)).sum::<f64>() / total.max(f64::MIN_POSITIVE)
}
