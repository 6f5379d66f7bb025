//! The unknowns as named parts, and the one map from them to what the picks see.
//!
//! A particle is one vector x. Each `Part` owns a stretch of it, made of `Group`s that state their own prior and bounds.
//! The parts act in turn on a `Medium`, which ends as the slowness at every node, with its derivative if that is asked
//! for. To add a kind of unknown, implement `Part` in a new file here and list it in `Recipe::model`.

mod blind_zone;
mod bodies;
mod delay_time;
mod delays;
mod derivative;
mod exponential;
mod field;
mod grid_error;
mod group;
mod hypocentres;
mod layer;
mod logs;
mod medium;
mod nodes;
mod recipe;
mod site;
#[cfg(test)]
mod tests;
mod trend;
mod unit;
mod unseen;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use steinray_common::dense::add_scaled;
use steinray_common::domain::Domain;
use steinray_common::structure::Structure;
use steinray_common::task::{Array, Shared};

use crate::scene::Sections;
pub use bodies::Bodies;
pub use delays::Delays;
pub use derivative::Derivative;
use grid_error::GridError;
pub use group::{Group, Tuning};
pub use hypocentres::Hypocentres;
pub use layer::Contact;
use medium::{Medium, Wanted};
pub use nodes::Nodes;
pub use recipe::Recipe;
pub use site::{Lighting, Site};
pub use trend::{Strata, Trend};
pub use unit::Variability;

/// One kind of unknown. Indices and `values` are the part's own, from 0.
pub trait Part: Send + Sync {
    fn groups(&self) -> Vec<Group>;

    /// Changes the ground that the parts before it have made.
    fn act<'a>(&'a self, _values: &[f64], _medium: &mut Medium<'a>) {}

    /// Calls `add` with each value that adds to the time of a pick, and its factor.
    fn delay_terms(&self, _pick: usize, _add: &mut dyn FnMut(usize, f64)) {}

    /// The seconds that it adds to a pick whatever its values are.
    fn fixed_delay(&self, _pick: usize) -> f64 {
        0.0
    }

    /// Data of its own, beside the picks.
    fn measurements(&self) -> Vec<Measurement> {
        Vec::new()
    }
}

/// What a model adds to a datum without any ray: a weighted sum of some values, and of the log slowness at some nodes.
#[derive(Clone, Default)]
pub struct Datum {
    values: Vec<Summand>,
    nodes: Vec<Summand>,
}

/// An index, and its factor.
type Summand = (usize, f64);

#[derive(Clone)]
pub struct Measurement {
    datum: Datum,
    observed: f64,
    std: f64,
}

/// The name and length of each group: what must be the same for a stored x to mean the same.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layout(Vec<(String, usize)>);

impl FromIterator<Layout> for Layout {
    fn from_iter<I: IntoIterator<Item = Layout>>(layouts: I) -> Self {
        Self(layouts.into_iter().flat_map(|layout| layout.0).collect())
    }
}

pub struct Model {
    /// Each with its place in x.
    parts: Vec<(Box<dyn Part>, Range<usize>)>,
    pub groups: Vec<(Group, Range<usize>)>,
    /// The values that add to each pick in turn, and where those of each begin, with one more for the end.
    delay_terms: Vec<Summand>,
    first_terms: Vec<usize>,
    /// For each pick.
    fixed_delays: Vec<f64>,
    /// One for each of `measured`.
    data: Vec<Datum>,
    /// The value and the standard deviation of each datum that is not a pick.
    pub measured: Vec<(f64, f64)>,
    /// Holds the velocity that the parts make, where their own bounds cannot.
    velocity_range: Option<[f64; 2]>,
    /// `Domain::fixed`.
    fixed: Vec<f32>,
    pub sections: Sections,
    pub hypocentres: Option<Hypocentres>,
}

impl Model {
    /// For so many picks, which are first arrivals.
    pub fn new(parts: Vec<Box<dyn Part>>, domain: &Domain, picks: usize) -> Self {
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
        let (mut delay_terms, mut first_terms) = (Vec::new(), vec![0]);
        for pick in 0..picks {
            for (part, place) in &placed {
                part.delay_terms(pick, &mut |k, factor| delay_terms.push((place.start + k, factor)));
            }
            first_terms.push(delay_terms.len());
        }
        let fixed_delays = (0..picks).map(|pick| placed.iter().map(|(part, _)| part.fixed_delay(pick)).sum()).collect();
        let (mut data, mut measured) = (Vec::new(), Vec::new());
        for (part, place) in &placed {
            let moved = |(k, factor): Summand| (place.start + k, factor);
            for Measurement { datum, observed, std } in part.measurements() {
                data.push(Datum { values: datum.values.into_iter().map(moved).collect(), ..datum });
                measured.push((observed, std));
            }
        }
        Self {
            parts: placed,
            groups,
            delay_terms,
            first_terms,
            fixed_delays,
            data,
            measured,
            velocity_range: None,
            fixed: domain.fixed.clone(),
            sections: Sections::new(domain.model_grid(), &[], 0, 0),
            hypocentres: None,
        }
    }

    /// The values, and the nodes' log slownesses, that add to a datum.
    fn terms(&self, datum: usize) -> (&[Summand], &[Summand]) {
        match datum.checked_sub(self.fixed_delays.len()) {
            None => (&self.delay_terms[self.first_terms[datum]..self.first_terms[datum + 1]], &[]),
            Some(measured) => (&self.data[measured].values, &self.data[measured].nodes),
        }
    }

    /// The sum of each datum's terms.
    fn direct(&self, values: &[f64], log_slowness: impl Fn(usize) -> f64) -> Vec<f64> {
        let sum = |datum: usize| {
            let (of_values, of_nodes) = self.terms(datum);
            let of_values = of_values.iter().map(|&(k, factor)| factor * values[k]);
            of_values.chain(of_nodes.iter().map(|&(node, factor)| factor * log_slowness(node))).sum()
        };
        (0..self.fixed_delays.len() + self.data.len()).map(sum).collect()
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

    /// What x makes of the group of that name, which has one unknown.
    pub fn value(&self, name: &str, x: &[f64]) -> Option<f64> {
        let (group, place) = self.groups.iter().find(|(group, _)| group.name == name)?;
        Some(group.value(x[place.start]))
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
        let mut medium = Medium::new(&self.sections, wanted);
        for (part, place) in &self.parts {
            medium.offset = place.start;
            part.act(&values[place.clone()], &mut medium);
        }
        medium.constrain(self.velocity_range, &self.fixed);
        medium
    }

    /// In s/m at each node.
    pub fn slowness(&self, x: &[f64]) -> Vec<f64> {
        self.medium(&self.values(x), Wanted::Slowness).slowness.values
    }

    /// At each node, as a result stores it.
    pub fn velocity(&self, x: &[f64]) -> Vec<f32> {
        self.slowness(x).iter().map(|slowness| (1.0 / slowness) as f32).collect()
    }

    /// The slowness for the workers.
    pub fn shared_slowness(&self, x: &[f64]) -> Array {
        Shared::new(self.slowness(x).iter().map(rounded).collect())
    }

    /// The scene, and what x adds to each datum besides any traveltime.
    pub fn evaluate(&self, x: &[f64]) -> (Vec<f32>, Vec<f64>) {
        let values = self.values(x);
        self.show(&values, &self.medium(&values, Wanted::Slowness))
    }

    /// `evaluate`, with the scene ready to share.
    pub fn for_workers(&self, x: &[f64]) -> (Array, Vec<f64>) {
        let (scene, direct) = self.evaluate(x);
        (Shared::new(scene), direct)
    }

    /// `evaluate`, with the derivative of both.
    pub fn linearise(&self, x: &[f64]) -> (Vec<f32>, Vec<f64>, Derivative<'_>) {
        let values = self.values(x);
        let medium = self.medium(&values, Wanted::Derivative);
        let (scene, direct) = self.show(&values, &medium);
        (scene, direct, Derivative::new(self, medium, self.map(x, Group::slope)))
    }

    fn show(&self, values: &[f64], medium: &Medium<'_>) -> (Vec<f32>, Vec<f64>) {
        let slowness = &medium.slowness.values;
        let mut scene: Vec<f32> = slowness.iter().map(rounded).collect();
        if let Some(vp_vs) = &medium.vp_vs {
            scene.extend(slowness.iter().zip(&vp_vs.values).map(|(slowness, log)| (slowness * log.exp()) as f32));
        }
        scene.extend(medium.covers.iter().flat_map(|cover| &cover.values).map(rounded));
        scene.extend(medium.horizons.iter().flat_map(|horizon| &horizon.values).map(|&level| level as f32));
        scene.extend(self.hypocentres.iter().flat_map(|events| events.places(&values[self.place(Hypocentres::NAME)])));
        let mut direct = self.direct(values, |node| slowness[node].ln());
        add_scaled(&mut direct, 1.0, &self.fixed_delays);
        (scene, direct)
    }

    /// The velocity and the structure of x. A unit's velocity is its mean along `rays`, the ray density at each node.
    pub fn structure(&self, x: &[f64], rays: &[f32]) -> (Vec<f32>, Structure) {
        let values = self.values(x);
        let medium = self.medium(&values, Wanted::Structure(rays));
        let velocity = medium.slowness.values.iter().map(|slowness| (1.0 / slowness) as f32).collect();
        let events = values[self.place(Hypocentres::NAME)].chunks(4).enumerate();
        let hypocentres = events.filter_map(|(event, own)| Some(self.hypocentres.as_ref()?.at(event, own))).collect();
        let shear_delays = values[self.place(Delays::NAMES[2])].to_vec();
        (velocity, Structure { hypocentres, shear_delays, ..medium.into_structure() })
    }

    /// x without the part that allows for the grid's error. A result has no such part, and predicts without it.
    pub fn without_grid_error(&self, x: &[f64]) -> Vec<f64> {
        let mut x = x.to_vec();
        x[self.place(GridError::NAME)].fill(0.0);
        x
    }

    /// The seconds of delay at each source, then at each receiver. Empty if the model has none.
    pub fn sensor_delays(&self, x: &[f64]) -> Vec<f64> {
        let (values, [shots, receivers, _]) = (self.values(x), Delays::NAMES.map(|name| self.place(name)));
        let events = if receivers.is_empty() { 0 } else { self.sections.events };
        [&vec![0.0; events], &values[shots], &values[receivers]].concat()
    }
}

/// Through the single-precision velocity that a result stores, so that the result predicts the same times.
fn rounded(slowness: &f64) -> f32 {
    1.0 / (1.0 / slowness) as f32
}
