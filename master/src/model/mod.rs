//! The unknowns as named parts, and the one map from them to what the picks see.
//!
//! A particle is one vector x. Each `Part` owns a stretch of it, made of `Group`s that state their own prior and bounds.
//! The parts act in turn on a `Medium`, which ends as the slowness at every node, with its derivative if that is asked
//! for. To add a kind of unknown, implement `Part` in a new file here and list it where the model is put together.

mod delays;
mod medium;
mod nodes;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use steinray_common::domain::Domain;
use steinray_common::task::{Array, Shared};

pub(crate) use delays::Delays;
use medium::Medium;
pub(crate) use nodes::Nodes;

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
}

impl Group {
    /// Values that are independent and normal. x is in standard deviations.
    pub fn normal(name: impl Into<String>, len: usize, mean: f64, std: f64) -> Self {
        Self { name: name.into(), len, mean, scale: std, std: 1.0, bounds: [f64::NEG_INFINITY, f64::INFINITY] }
    }
}

/// One kind of unknown. Indices and `values` are the part's own, from 0.
pub(crate) trait Part: Send + Sync {
    fn groups(&self) -> Vec<Group>;

    /// Changes the ground that the parts before it have made.
    fn act(&self, _values: &[f64], _medium: &mut Medium) {}

    /// The values that add to the time of a pick, each with its factor.
    fn delay_terms(&self, _pick: usize) -> Vec<(usize, f64)> {
        Vec::new()
    }
}

/// The name and length of each group: what must be the same for a stored x to mean the same.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout(Vec<(String, usize)>);

pub(crate) struct Model {
    /// Each with its place in x.
    parts: Vec<(Box<dyn Part>, Range<usize>)>,
    pub groups: Vec<(Group, Range<usize>)>,
    /// For each pick: the values that add to its time, each with its factor.
    delay_terms: Vec<Vec<(usize, f64)>>,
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
        let terms = |&pick: &usize| {
            let of_part = |(part, place): &(Box<dyn Part>, Range<usize>)| {
                part.delay_terms(pick).into_iter().map(|(k, factor)| (place.start + k, factor)).collect::<Vec<_>>()
            };
            placed.iter().flat_map(of_part).collect()
        };
        Self { delay_terms: picks.iter().map(terms).collect(), parts: placed, groups, fixed: domain.fixed.clone() }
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

    /// What the unknowns stand for.
    fn values(&self, x: &[f64]) -> Vec<f64> {
        let mut values = x.to_vec();
        for (group, place) in &self.groups {
            values[place.clone()].iter_mut().for_each(|x| *x = group.mean + group.scale * *x);
        }
        values
    }

    /// In s/m at each node.
    pub fn slowness(&self, x: &[f64]) -> Vec<f64> {
        let (values, mut medium) = (self.values(x), Medium::default());
        self.parts.iter().for_each(|(part, place)| part.act(&values[place.clone()], &mut medium));
        medium.hold(&self.fixed);
        medium.slowness
    }

    /// At each node, as a result stores it.
    pub fn velocity(&self, x: &[f64]) -> Vec<f32> {
        self.slowness(x).iter().map(|slowness| (1.0 / slowness) as f32).collect()
    }

    /// The slowness for the workers. It is rounded through `velocity`, so that a result predicts the same times.
    pub fn shared_slowness(&self, x: &[f64]) -> Array {
        Shared::new(self.velocity(x).iter().map(|velocity| 1.0 / velocity).collect())
    }

    /// For each pick: the seconds that x adds to its traveltime.
    pub fn pick_delays(&self, x: &[f64]) -> Vec<f64> {
        let values = self.values(x);
        self.delay_terms.iter().map(|terms| terms.iter().map(|&(k, factor)| factor * values[k]).sum()).collect()
    }

    /// The seconds of delay at each source, then at each receiver. Empty if the model has none.
    pub fn sensor_delays(&self, x: &[f64]) -> Vec<f64> {
        let values = self.values(x);
        Delays::NAMES.iter().flat_map(|name| &values[self.place(name)]).copied().collect()
    }
}
