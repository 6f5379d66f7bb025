//! What an ensemble says of the depth of each interface.

use rayon::prelude::*;

use super::summary::median_and_interval;
use super::{Column, Dimension, PARTICLE, Values, Variable};
use crate::dense::{mean_and_std, quantile};
use crate::grid::{Point, X, Y, Z};
use crate::outcome::Outcome;
use crate::statistics::Interval;
use crate::structure::{Interface, Structure};
use crate::unseen::Unseen;

/// Which of its interfaces each particle is asked about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boundary {
    /// Its strongest contrast.
    Bedrock,
    /// From 1 at the top.
    Interface(usize),
}

impl Boundary {
    /// Its index among a particle's interfaces, if the particle has it.
    fn of(self, structure: &Structure) -> Option<usize> {
        let index = match self {
            Self::Bedrock => structure.bedrock,
            Self::Interface(number) => number.checked_sub(1),
        };
        index.filter(|&index| index < structure.interfaces.len())
    }

    /// Such as `bedrock` or `interface_2`.
    pub fn name(self) -> String {
        match self {
            Self::Bedrock => "bedrock".into(),
            Self::Interface(number) => format!("interface_{number}"),
        }
    }
}

/// One boundary at some places, over the particles that have it. Depths are in metres below the ground.
pub struct Surface {
    pub boundary: Boundary,
    /// The share of the whole ensemble that those particles are.
    pub share: f64,
    /// The median, in grid coordinates.
    pub points: Vec<Point>,
    pub depth: Vec<f64>,
    pub std: Vec<f64>,
    /// The 95% interval.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    /// The ray density at `points`.
    pub density: Vec<f64>,
}

/// Where depths are counted from. A model that varies with depth alone starts at its first node.
pub fn ground(Outcome { domain, .. }: &Outcome, place: Point) -> f64 {
    if domain.layered { domain.grid.origin[Z] } else { domain.ground_at(place) }
}

impl Interface {
    /// Its z in the grid of `outcome`, above or below `place`.
    pub fn level(&self, outcome: &Outcome, place: Point) -> f64 {
        let mut plan = outcome.domain.model_grid();
        plan.nodes[Z] = 1;
        plan.interpolate(&self.depth, place)
    }

    fn below_ground(&self, outcome: &Outcome, place: Point) -> f64 {
        (self.level(outcome, place) - ground(outcome, place)).max(0.0)
    }
}

impl Surface {
    /// Over `structures`, at one `place` or else at each column of the model. `density` is the `ray_density`.
    pub fn new<'a>(
        outcome: &Outcome,
        density: &[f32],
        structures: impl IntoIterator<Item = &'a Structure>,
        boundary: Boundary,
        place: Option<Point>,
    ) -> Self {
        let interfaces: Vec<(&Structure, usize)> =
            structures.into_iter().filter_map(|each| Some((each, boundary.of(each)?))).collect();
        let (grid, interval) = (outcome.domain.model_grid(), Interval::new(interfaces.len()));
        let unseen = Unseen::new(outcome);
        let at = |place: Point| {
            let samples: Vec<f64> =
                interfaces.iter().map(|&(each, index)| each.interfaces[index].below_ground(outcome, place)).collect();
            let [depth, low, high] = median_and_interval(&samples, interval, 0.5 * grid.spacing[Z]);
            let raised = |(&(each, index), &depth): (&(&Structure, usize), &f64)| {
                unseen.bed(each, index, place).map_or(depth, |bed| (bed.raised - ground(outcome, place)).max(0.0))
            };
            let with_bed = quantile(interfaces.iter().zip(&samples).map(raised), 0.5);
            // A single model has NaN for ends, and keeps them.
            let low = if with_bed < low { with_bed } else { low };
            let std = if samples.len() < 2 { f64::NAN } else { mean_and_std(samples.iter().copied()).1 };
            let point = [place[X], place[Y], ground(outcome, place) + depth];
            let is_inside = point[Z] <= grid.coordinate(Z, grid.nodes[Z] - 1);
            let density = if is_inside { grid.interpolate(density, point) } else { 0.0 * depth };
            (point, [depth, std, low, high, density])
        };
        let columns = || (0..grid.columns()).map(|column| grid.position(column)).collect();
        let (points, rows): (Vec<_>, Vec<_>) =
            place.map_or_else(columns, |place| vec![place]).into_par_iter().map(at).unzip();
        let [depth, std, low, high, density] = std::array::from_fn(|k| rows.iter().map(|row| row[k]).collect());
        let share = interfaces.len() as f64 / outcome.particles.len() as f64;
        Self { boundary, share, points, depth, std, low, high, density }
    }

    /// The bedrock, then each interface that any particle has. None in smooth ground.
    pub fn all(outcome: &Outcome, density: &[f32]) -> Vec<Self> {
        let most = outcome.structures.iter().map(|structure| structure.interfaces.len()).max().unwrap_or(0);
        let boundaries = (most > 0).then_some(Boundary::Bedrock).into_iter().chain((1..=most).map(Boundary::Interface));
        boundaries.map(|boundary| Self::new(outcome, density, &outcome.structures, boundary, None)).collect()
    }

    /// What is known at each place.
    pub fn columns(&self) -> [Column; 5] {
        let column = |name, meaning, units, values: &[f64]| Column { name, meaning, units, values: values.to_vec() };
        [
            column("depth", "median depth below ground", "m", &self.depth),
            column("depth_std", "standard deviation of depth", "m", &self.std),
            column("depth_low", "shallow end of the 95% interval of depth below ground", "m", &self.low),
            column("depth_high", "deep end of the 95% interval of depth below ground", "m", &self.high),
            column("coverage", "rays through a cell at the median depth", "1", &self.density),
        ]
    }
}

/// Of `Surface::all`: the bedrock on the dimensions `plan`, and the interfaces stacked along a further one.
pub(super) fn variables<'a>(outcome: &'a Outcome, surfaces: &[Surface], plan: &[Dimension]) -> Vec<Variable<'a>> {
    let Some((bedrock, interfaces)) = surfaces.split_at_checked(1) else { return Vec::new() };
    let (count, grid) = (interfaces.len(), outcome.domain.model_grid());
    let numbers = Values::Count((1..=count as u32).collect());
    let mut variables = vec![Variable::list("interface", "interface", ["number from the top", "1"], numbers)];
    let stacked = vec![("interface", count)];
    for (kind, stack, surfaces) in [("bedrock", Vec::new(), bedrock), ("interface", stacked.clone(), interfaces)] {
        let columns: Vec<_> = surfaces.iter().map(Surface::columns).collect();
        for (k, Column { name, meaning, units, .. }) in columns[0].iter().enumerate() {
            let values = columns.iter().flat_map(|columns| &columns[k].values).map(|&value| value as f32);
            let (name, dimensions) = (format!("{kind}_{name}"), [&stack, plan].concat());
            variables.push(Variable::new(name, [meaning, units], dimensions, Values::Single(values.collect())));
        }
        let (about, shares) = (["share of the particles that have it", "1"], surfaces.iter().map(|each| each.share));
        variables.push(Variable::new(format!("{kind}_share"), about, stack, Values::Double(shares.collect())));
    }

    let of_particle = move |particle: usize| {
        let depth = |index: usize| {
            let interface = outcome.structures[particle].interfaces.get(index / grid.columns());
            let place = grid.position(index % grid.columns());
            interface.map_or(f32::NAN, |interface| interface.below_ground(outcome, place) as f32)
        };
        (0..count * grid.columns()).map(depth).collect()
    };
    let dimensions = [&[(PARTICLE, outcome.particles.len())], &stacked[..], plan].concat();
    let about = ["depth below ground of each interface of each particle", "m"];
    variables.push(Variable::new("particle_depth", about, dimensions, Values::PerParticle(Box::new(of_particle))));
    variables
}
