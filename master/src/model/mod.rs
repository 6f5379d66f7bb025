//! The unknowns as named parts, and the one map from them to what the picks see.
//!
//! A particle is one vector x. Each `Part` owns a stretch of it, made of `Group`s that state their own prior and bounds.
//! The parts act in turn on a `Medium`, which ends as the slowness at every node, with its derivative if that is asked
//! for. To add a kind of unknown, implement `Part` in a new file here and list it in `Recipe::model`.

mod bodies;
mod delays;
mod derivative;
mod field;
mod grid_error;
mod layer;
mod logs;
mod medium;
mod nodes;
mod recipe;
mod site;
#[cfg(test)]
mod tests;
mod unit;
mod unseen;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use steinray_common::domain::Domain;
use steinray_common::structure::Structure;
use steinray_common::task::{Array, Shared};

pub(crate) use delays::Delays;
pub(crate) use derivative::Derivative;
use grid_error::GridError;
use medium::{Medium, Wanted};
pub(crate) use nodes::Nodes;
pub(crate) use recipe::Recipe;
pub(crate) use site::Site;

/// A run of unknowns with one name and one prior. Each stands for the value `mean + scale * x`.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub name: String,
    pub len: usize,
    pub mean: f64,
    pub scale: f64,
    /// The standard deviation of x, whose prior is normal about 0. Infinite if `crate::prior` gives the prior.
    pub std: f64,
    /// The least and the greatest x.
    pub bounds: [f64; 2],
    /// The x that a fit starts from.
    pub start: f64,
    /// Above 0, x is replaced by sinh(tail x) / tail, which gives the values heavier tails than a normal's.
    pub tail: f64,
    /// If the picks choose `scale`.
    pub tuning: Option<Tuning>,
}

#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    /// The groups of one field are its levels, and are tuned together.
    pub field: String,
    /// The scale that is expected before the picks are seen, and the least that is allowed.
    pub typical: f64,
    pub least: f64,
}

impl Group {
    /// Values that are independent and normal. x is in standard deviations, within bounds that only stop overflow.
    pub fn normal(name: impl Into<String>, len: usize, mean: f64, std: f64) -> Self {
        Self {
            name: name.into(),
            len,
            mean,
            scale: std,
            std: 1.0,
            bounds: [-15.0, 15.0],
            start: 0.0,
            tail: 0.0,
            tuning: None,
        }
    }

    pub fn starting_at(self, value: f64) -> Self {
        Self { start: self.unknown(value), ..self }
    }

    fn value(&self, x: f64) -> f64 {
        self.mean + self.scale * if self.tail > 0.0 { (self.tail * x).sinh() / self.tail } else { x }
    }

    /// The derivative of `value`.
    fn slope(&self, x: f64) -> f64 {
        self.scale * if self.tail > 0.0 { (self.tail * x).cosh() } else { 1.0 }
    }

    /// The inverse of `value`.
    fn unknown(&self, value: f64) -> f64 {
        let x = (value - self.mean) / self.scale;
        if self.tail > 0.0 { (self.tail * x).asinh() / self.tail } else { x }.clamp(self.bounds[0], self.bounds[1])
    }
}

/// One kind of unknown. Indices and `values` are the part's own, from 0.
pub(crate) trait Part: Send + Sync {
    fn groups(&self) -> Vec<Group>;

    /// Changes the ground that the parts before it have made.
    fn act<'a>(&'a self, _values: &[f64], _medium: &mut Medium<'a>) {}

    /// The values that add to the time of a pick, each with its factor.
    fn delay_terms(&self, _pick: usize) -> Vec<(usize, f64)> {
        Vec::new()
    }

    /// Data of its own, beside the picks.
    fn measurements(&self) -> Vec<Measurement> {
        Vec::new()
    }
}

/// What a model adds to a datum without any ray: a weighted sum of some values, and of the log slowness at some nodes.
#[derive(Clone, Default)]
pub(crate) struct Datum {
    values: Vec<(usize, f64)>,
    nodes: Vec<(usize, f64)>,
}

impl Datum {
    fn of(&self, values: &[f64], log_slowness: impl Fn(usize) -> f64) -> f64 {
        let of_values = self.values.iter().map(|&(k, factor)| factor * values[k]);
        of_values.chain(self.nodes.iter().map(|&(node, factor)| factor * log_slowness(node))).sum()
    }
}

#[derive(Clone)]
pub(crate) struct Measurement {
    datum: Datum,
    observed: f64,
    std: f64,
}

/// The name and length of each group: what must be the same for a stored x to mean the same.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout(Vec<(String, usize)>);

impl FromIterator<Layout> for Layout {
    fn from_iter<I: IntoIterator<Item = Layout>>(layouts: I) -> Self {
        Self(layouts.into_iter().flat_map(|layout| layout.0).collect())
    }
}

pub(crate) struct Model {
    /// Each with its place in x.
    parts: Vec<(Box<dyn Part>, Range<usize>)>,
    pub groups: Vec<(Group, Range<usize>)>,
    /// One for each pick, then one for each of `measured`.
    data: Vec<Datum>,
    /// The value and the standard deviation of each datum that is not a pick.
    pub measured: Vec<(f64, f64)>,
    /// Holds the velocity that the parts make, where their own bounds cannot.
    velocity_range: Option<[f64; 2]>,
    /// `Domain::fixed`.
    fixed: Vec<f32>,
}

impl Model {
    /// For the survey's `picks`, in that order.
    pub fn new(parts: Vec<Box<dyn Part>>, domain: &Domain, picks: &[usize]) -> Self {
        let (mut placed, mut groups, mut end) = (Vec::new(), Vec::new(), 0);
        for part in parts {
            let start = end;
            for group in part.groups() {
                let place = end..end + group.len;
                end = place.end;
                groups.push((group, place));
            }
            placed.push((part, start..end));
        }
        let (mut data, mut measured) = (vec![Datum::default(); picks.len()], Vec::new());
        for (part, place) in &placed {
            let moved = |(k, factor): (usize, f64)| (place.start + k, factor);
            for (datum, &pick) in data.iter_mut().zip(picks) {
                datum.values.extend(part.delay_terms(pick).into_iter().map(moved));
            }
            for Measurement { datum, observed, std } in part.measurements() {
                data.push(Datum { values: datum.values.into_iter().map(moved).collect(), ..datum });
                measured.push((observed, std));
            }
        }
        Self { parts: placed, groups, data, measured, velocity_range: None, fixed: domain.fixed.clone() }
    }

    pub fn unknowns(&self) -> usize {
        self.groups.last().map_or(0, |(_, place)| place.end)
    }

    pub fn layout(&self) -> Layout {
        Layout(self.groups.iter().map(|(group, _)| (group.name.clone(), group.len)).collect())
    }

    /// Where the group of that name lies in x. Empty if there is none.
    pub fn place(&self, name: &str) -> Range<usize> {
        self.groups.iter().find(|(group, _)| group.name == name).map_or(0..0, |(_, place)| place.clone())
    }

    /// `of(group)` for each unknown.
    pub fn each<T: Clone>(&self, of: impl Fn(&Group) -> T) -> Vec<T> {
        self.groups.iter().flat_map(|(group, _)| std::iter::repeat_n(of(group), group.len)).collect()
    }

    pub fn clip(&self, x: &mut [f64]) {
        for (Group { bounds: [low, high], .. }, place) in &self.groups {
            x[place.clone()].iter_mut().for_each(|x| *x = x.clamp(*low, *high));
        }
    }

    pub fn start(&self) -> Vec<f64> {
        self.each(|group| group.start)
    }

    /// The x with the values that `other` gives its own x, in the groups that both have and `keeps` names. The rest start afresh.
    pub fn carry(&self, other: &Self, theirs: &[f64], keeps: impl Fn(&str) -> bool) -> Vec<f64> {
        let (mut x, values) = (self.start(), other.values(theirs));
        for (group, place) in self.groups.iter().filter(|(group, _)| keeps(&group.name)) {
            x[place.clone()]
                .iter_mut()
                .zip(&values[other.place(&group.name)])
                .for_each(|(x, &value)| *x = group.unknown(value));
        }
        x
    }

    /// `of(its group, itself)` for each unknown of x.
    fn map(&self, x: &[f64], of: impl Fn(&Group, f64) -> f64) -> Vec<f64> {
        let mut out = x.to_vec();
        self.groups.iter().for_each(|(group, place)| out[place.clone()].iter_mut().for_each(|x| *x = of(group, *x)));
        out
    }

    /// What the unknowns stand for.
    fn values(&self, x: &[f64]) -> Vec<f64> {
        self.map(x, Group::value)
    }

    fn medium<'a>(&'a self, values: &[f64], wanted: Wanted<'a>) -> Medium<'a> {
        let mut medium = Medium::new(wanted);
        for (part, place) in &self.parts {
            medium.offset = place.start;
            part.act(&values[place.clone()], &mut medium);
        }
        medium.constrain(self.velocity_range, &self.fixed);
        medium
    }

    /// In s/m at each node.
    pub fn slowness(&self, x: &[f64]) -> Vec<f64> {
        self.medium(&self.values(x), Wanted::Slowness).slowness
    }

    /// At each node, as a result stores it.
    pub fn velocity(&self, x: &[f64]) -> Vec<f32> {
        self.slowness(x).iter().map(|slowness| (1.0 / slowness) as f32).collect()
    }

    /// The slowness for the workers.
    pub fn shared_slowness(&self, x: &[f64]) -> Array {
        shared(&self.slowness(x))
    }

    /// The slowness for the workers, and what x adds to each datum besides any traveltime.
    pub fn evaluate(&self, x: &[f64]) -> (Array, Vec<f64>) {
        let values = self.values(x);
        self.for_workers(&values, &self.medium(&values, Wanted::Slowness))
    }

    /// `evaluate`, with the derivative of both.
    pub fn linearise(&self, x: &[f64]) -> (Array, Vec<f64>, Derivative<'_>) {
        let values = self.values(x);
        let medium = self.medium(&values, Wanted::Derivative);
        let (slowness, direct) = self.for_workers(&values, &medium);
        let derivative = Derivative::new(self, medium.terms, self.map(x, Group::slope), slowness.len());
        (slowness, direct, derivative)
    }

    fn for_workers(&self, values: &[f64], medium: &Medium<'_>) -> (Array, Vec<f64>) {
        let direct = self.data.iter().map(|datum| datum.of(values, |node| medium.slowness[node].ln()));
        (shared(&medium.slowness), direct.collect())
    }

    /// The units and interfaces of x. A unit's velocity is its mean along `rays`, the ray density at each node.
    pub fn structure(&self, x: &[f64], rays: &[f32]) -> Structure {
        self.medium(&self.values(x), Wanted::Structure(rays)).into_structure()
    }

    /// x without the part that allows for the grid's error. A result has no such part, and predicts without it.
    pub fn without_grid_error(&self, x: &[f64]) -> Vec<f64> {
        let mut x = x.to_vec();
        x[self.place(GridError::NAME)].fill(0.0);
        x
    }

    /// The seconds of delay at each source, then at each receiver. Empty if the model has none.
    pub fn sensor_delays(&self, x: &[f64]) -> Vec<f64> {
        let values = self.values(x);
        Delays::NAMES.iter().flat_map(|name| &values[self.place(name)]).copied().collect()
    }
}

/// It is rounded through the single-precision velocity that a result stores, so that the result predicts the same times.
fn shared(slowness: &[f64]) -> Array {
    Shared::new(slowness.iter().map(|slowness| 1.0 / (1.0 / slowness) as f32).collect())
}
