//! A unit of the ground: a velocity that grows with burial, and its own variability about that trend.

use std::sync::Arc;

use steinray_common::grid::{X, Z};

use super::field::{Field, doublings};
use super::medium::{Medium, Quantity};
use super::site::Site;
use super::{Group, Part};
use crate::plan::Trend;

/// A patch is so many times wider than it is thick.
const ASPECT: f64 = 3.5;

/// The knot spacing of the finest patches, in cells.
const FINEST_PATCH: f64 = 3.0;

/// The least standard deviation of log slowness at each of the three finest levels.
const LEAST_PATCH: f64 = 0.022;

/// How variable a unit is taken to be before the picks are seen.
#[derive(Clone, Copy)]
pub(crate) enum Variability {
    /// The picks choose, starting from this standard deviation of log slowness at each level.
    About(f64),
    /// `prior.std` and `prior.length`: the whole standard deviation, and the horizontal length if there is one.
    Stated { std: f64, length: Option<f64> },
}

pub(crate) struct Unit {
    name: String,
    site: Arc<Site>,
    /// The centre of the prior, and where the fit starts.
    prior: Trend,
    start: Trend,
    /// Below this burial no ray passes, and the trend levels off.
    reach: f64,
    variability: Variability,
    /// Patches a few times wider than they are thick, and beds that cross most of the grid.
    patches: Field,
    beds: Field,
}

/// The horizontal and vertical knot spacings of a unit's patches, from the finest.
pub(super) fn patch_spacings(site: &Site) -> Vec<[f64; 2]> {
    let [across, down] = [X, Z].map(|axis| site.grid.spacing[axis]);
    let spacing = |across: f64| [across, (across / ASPECT).max(1.5 * down)];
    match site.span() > 0.0 {
        true => doublings(FINEST_PATCH * across, 0.8 * site.span()).into_iter().map(spacing).collect(),
        false => Vec::new(),
    }
}

impl Unit {
    pub fn new(
        name: String,
        site: &Arc<Site>,
        [prior, start]: [Trend; 2],
        reach: f64,
        variability: Variability,
    ) -> Self {
        let (down, depth) = (site.grid.spacing[Z], site.depth());
        let across = site.span().max(down);
        let beds: Vec<[f64; 2]> = doublings(1.5 * down, 0.5 * depth).into_iter().map(|down| [across, down]).collect();
        let (patches, beds) =
            (Field::volume(site, &patch_spacings(site), 10.0 * depth), Field::volume(site, &beds, site.stretch));
        Self { name, site: site.clone(), prior, start, reach, variability, patches, beds }
    }

    /// From `values`, whose first has the index `first` among its part's.
    pub fn log_slowness<'a>(&'a self, values: &[f64], first: usize, medium: &Medium<'a>) -> Quantity<'a> {
        let (exponent, knee, beds) = (values[1].powi(2), values[2].exp(), 3 + self.patches.len());
        let levelled = |burial: f64| match (burial - self.reach) / (0.25 * self.reach) {
            beyond if beyond > 0.0 => self.reach * (1.0 - 0.25 * (-beyond).exp_m1()),
            _ => burial.max(0.0),
        };
        let (depths, reference): (Vec<f64>, f64) =
            (self.site.burial.iter().map(|&d| levelled(d) + knee).collect(), self.prior.depth + knee);
        let mut rise = vec![0.0; depths.len()];
        for node in 0..depths.len() {
            // Under level ground a whole row has one depth, and the logarithm is dear.
            let repeats = node > 0 && depths[node] == depths[node - 1];
            rise[node] = if repeats { rise[node - 1] } else { (depths[node] / reference).ln() };
        }
        let (patchy, bedded) = (self.patches.everywhere(&values[3..]), self.beds.everywhere(&values[beds..]));
        medium
            .quantity(
                (0..rise.len()).map(|node| values[0] - exponent * rise[node] + patchy[node] + bedded[node]).collect(),
            )
            .depends(first, None, |_| 1.0)
            .depends(first + 1, None, |node| -2.0 * values[1] * rise[node])
            .depends(first + 2, None, |node| exponent * knee * (1.0 / reference - 1.0 / depths[node]))
            .depends(first + 3, Some(&self.patches), |_| 1.0)
            .depends(first + beds, Some(&self.beds), |_| 1.0)
    }
}

/// By itself, a unit fills the grid.
impl Part for Unit {
    fn groups(&self) -> Vec<Group> {
        let name = |what: &str| format!("{} {what}", self.name);
        let trend = |what: &str, of: fn(&Trend) -> f64, std: f64| {
            Group::normal(name(what), 1, of(&self.prior), std).starting_at(of(&self.start))
        };
        let mut groups = vec![
            trend("slowness", |trend| -trend.velocity.ln(), 0.25),
            // As a square it is never negative, yet a uniform unit is plausible, as it would not be for a logarithm.
            trend("exponent", |trend| trend.exponent.sqrt(), 0.1 + 0.4 * self.prior.exponent.sqrt()),
            trend("knee", |trend| trend.knee.ln(), 0.6),
        ];
        match self.variability {
            Variability::About(std) => {
                // Ground that the rays do not resolve is not uniform, whatever the evidence prefers.
                let least = |level: usize| if level < 3 { LEAST_PATCH } else { 0.01 };
                groups.extend(self.patches.groups(&name("patches"), |_| std, Some(&least)));
                groups.extend(self.beds.groups(&name("beds"), |_| 0.7 * std, Some(&|_| 0.005)));
            }
            Variability::Stated { std, length } => {
                // Levels within a factor of about two of the length take most of the variance.
                let weight =
                    |[across, _]: [f64; 2]| length.map_or(1.0, |length| (-(across / length).ln().powi(2)).exp() + 1e-6);
                let weights: Vec<f64> = patch_spacings(&self.site).into_iter().map(weight).collect();
                let of_beds = if weights.is_empty() { 1.0 } else { 0.1 };
                let of_patch = |level: usize| (1.0 - of_beds) * weights[level] / weights.iter().sum::<f64>();
                groups.extend(self.patches.groups(&name("patches"), |level| std * of_patch(level).sqrt(), None));
                groups.extend(self.beds.groups(
                    &name("beds"),
                    |_| std * (of_beds / self.beds.levels() as f64).sqrt(),
                    None,
                ));
            }
        }
        groups
    }

    fn act<'a>(&'a self, values: &[f64], medium: &mut Medium<'a>) {
        medium.fill(self.log_slowness(values, 0, medium));
    }
}
