//! A unit of the ground: a velocity that grows with burial, and its own variability about that trend.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use steinray_common::dense::add_scaled;
use steinray_common::grid::{X, Z};

use super::delay_time::Compaction;
use super::field::{Field, doublings};
use super::medium::{Material, Medium, Quantity};
use super::site::{Lighting, Site};
use super::{Group, Part, Trend, Tuning};

/// What patches are like.
struct Texture {
    /// A patch is so many times wider than it is thick.
    aspect: f64,
    /// The knot spacing of the finest, in cells.
    finest: f64,
    /// The least standard deviation of log slowness at each of the three finest levels, and at the others.
    least: [f64; 2],
    /// The strengths expected of patches and of beds, as shares of the unit's typical variability.
    expected: [f64; 2],
}

impl Texture {
    fn of(site: &Site) -> Self {
        match site.lighting {
            // Earthquakes lie in the crust, which is more uniform and less bedded than its cover.
            Lighting::ByEarthquakes => Self { aspect: 1.5, finest: 2.0, least: [0.006, 0.004], expected: [1.0, 0.7] },
            // Waves between wells run along the beds, and resolve the ground finely.
            Lighting::Across => Self { aspect: 3.5, finest: 3.0, least: [0.014, 0.01], expected: [0.5, 1.5] },
            Lighting::FromAbove => Self { aspect: 3.5, finest: 3.0, least: [0.028, 0.01], expected: [1.0, 0.7] },
        }
    }
}

/// How variable a unit is taken to be before the picks are seen.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Variability {
    /// The picks choose, starting from this standard deviation of log slowness at each level.
    About(f64),
    /// `prior.std` and `prior.length`: the whole standard deviation, and the horizontal length if there is one.
    Stated { std: f64, length: Option<f64> },
}

pub struct Unit {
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
    /// The log slowness at each node that the trend is relative to. Usually empty.
    background: Vec<f64>,
    /// With S picks: the typical Vp/Vs, which has patches and beds of its own.
    vp_vs: Option<f64>,
}

/// The horizontal and vertical knot spacings of a unit's patches, from the finest.
pub(super) fn patch_spacings(site: &Site) -> Vec<[f64; 2]> {
    let [across, down] = [X, Z].map(|axis| site.grid.spacing[axis]);
    let Texture { aspect, finest, .. } = Texture::of(site);
    let spacing = |across: f64| [across, (across / aspect).max(1.5 * down)];
    match site.span() > 0.0 {
        true => doublings(finest * across, 0.8 * site.span()).into_iter().map(spacing).collect(),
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
        Self {
            name,
            site: site.clone(),
            prior,
            start,
            reach,
            variability,
            patches,
            beds,
            background: Vec::new(),
            vp_vs: None,
        }
    }

    pub fn with_shear(self, vp_vs: Option<f64>) -> Self {
        Self { vp_vs, ..self }
    }

    /// With its prior centred on this log slowness at each node, unless that is empty.
    pub fn about(self, background: &[f64]) -> Self {
        if background.is_empty() {
            return self;
        }
        let level = Trend { velocity: 1.0, exponent: 1e-3, ..self.prior };
        Self { background: background.to_vec(), prior: level, start: level, ..self }
    }

    /// From `values`, whose first has the index `first` among its part's.
    pub fn material<'a>(&'a self, values: &[f64], first: usize, medium: &Medium<'a>) -> Material<'a> {
        let mean = 3 + self.patches.len() + self.beds.len();
        let vp_vs = |_| {
            let level =
                medium.quantity(vec![values[mean]; self.site.burial.len()]).depends(first + mean, None, |_| 1.0);
            self.textured(level, &values[mean + 1..], first + mean + 1)
        };
        let slowness = self.textured(self.trend(values, first, medium), &values[3..], first + 3);
        let (root, knee) = (values[1], values[2].exp());
        let compaction = Compaction { first: medium.offset + first + 1, root, knee, reference: self.prior.depth };
        Material { slowness, vp_vs: self.vp_vs.map(vp_vs), compaction: Some(compaction) }
    }

    /// Adds patches and beds, whose coefficients open `values`.
    fn textured<'a>(&'a self, mut quantity: Quantity<'a>, values: &[f64], first: usize) -> Quantity<'a> {
        add_scaled(&mut quantity.values, 1.0, &self.patches.everywhere(values));
        add_scaled(&mut quantity.values, 1.0, &self.beds.everywhere(&values[self.patches.len()..]));
        quantity.depends(first, Some(&self.patches), |_| 1.0).depends(
            first + self.patches.len(),
            Some(&self.beds),
            |_| 1.0,
        )
    }

    /// Groups whose strengths the picks choose, starting from `std`.
    fn tuned(&self, name: impl Fn(&str) -> String, std: f64) -> Vec<Group> {
        // Ground that the rays do not resolve is not uniform, whatever the evidence prefers.
        let Texture { least, expected: [of_patches, of_beds], .. } = Texture::of(&self.site);
        let least = |level: usize| least[usize::from(level >= 3)];
        let mut groups = self.patches.groups(&name("patches"), |_| of_patches * std, Some(&least));
        groups.extend(self.beds.groups(&name("beds"), |_| of_beds * std, Some(&|_| 0.005)));
        groups.iter_mut().flat_map(|group| &mut group.tuning).for_each(|Tuning { is_of_unit, .. }| *is_of_unit = true);
        groups
    }

    fn trend<'a>(&'a self, values: &[f64], first: usize, medium: &Medium<'a>) -> Quantity<'a> {
        let (exponent, knee) = (values[1].powi(2), values[2].exp());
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
        let mut trend: Vec<f64> = rise.iter().map(|rise| values[0] - exponent * rise).collect();
        add_scaled(&mut trend, 1.0, &self.background);
        medium
            .quantity(trend)
            .depends(first, None, |_| 1.0)
            .depends(first + 1, None, |node| -2.0 * values[1] * rise[node])
            .depends(first + 2, None, |node| exponent * knee * (1.0 / reference - 1.0 / depths[node]))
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
            Variability::About(std) => groups.extend(self.tuned(name, std)),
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
        if let Some(typical) = self.vp_vs {
            // In soil it runs from 1.6 when dry to over 5 when saturated. In the crust it keeps near 1.75.
            let [of_mean, std] =
                if self.site.lighting == Lighting::ByEarthquakes { [0.05, 0.012] } else { [0.4, 0.03] };
            groups.push(Group::normal(name("Vp/Vs"), 1, typical.ln(), of_mean));
            groups.extend(self.tuned(|what| name(&format!("Vp/Vs {what}")), std));
        }
        groups
    }

    fn act<'a>(&'a self, values: &[f64], medium: &mut Medium<'a>) {
        medium.fill(self.material(values, 0, medium));
    }
}
