//! Refraction statics: the time that moves each source and receiver from where it stood to a flat datum.
//!
//! static = -(time from the sensor down to the base + (elevation of the base - datum) / replacement velocity + delay)

use rayon::prelude::*;
use steinray_common::dataset::ground;
use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::outcome::Outcome;
use steinray_common::statistics::Interval;
use steinray_common::structure::{Interface, Structure};

/// The nodes within this many cells of a sharp interface hold a blend of the units on its two sides.
const BLUR: f64 = 1.25;

/// Steps of the integral of slowness in each cell.
const STEPS: f64 = 8.0;

/// With one model, a static is also taken to be uncertain by these shares: of the time that the replacement saves, and
/// of the scatter of the delays. The first is about what ensembles give. The second is what a static changes by if a
/// delay is really thicker cover.
const OF_ONE_MODEL: [f64; 2] = [0.05, 0.3];

/// The bottom of the ground that is replaced.
#[derive(Clone, Copy, PartialEq)]
pub enum Base {
    /// Each particle's strongest contrast.
    Bedrock,
    /// From 1 at the top.
    Interface(usize),
    /// Metres below the ground.
    Depth(f64),
}

impl Base {
    /// `None` for a depth, and for a particle that lacks the interface.
    pub fn interface(self, structure: &Structure) -> Option<&Interface> {
        match self {
            Self::Bedrock => structure.interfaces.get(structure.bedrock?),
            Self::Interface(number) => structure.interfaces.get(number.checked_sub(1)?),
            Self::Depth(_) => None,
        }
    }
}

/// One particle's ground below one place, with the jumps that the grid blurs made sharp again.
struct Column {
    /// From the top down: the z at which each unit ends, and its slowness at the nodes that are its own.
    units: Vec<(f64, Vec<[f64; 2]>)>,
    cell: f64,
}

impl Column {
    fn new(outcome: &Outcome, particle: usize, place: Point) -> Self {
        let (grid, structure) = (outcome.domain.model_grid(), outcome.structures.get(particle));
        let (cell, velocities) = (grid.spacing[Z], &outcome.particles[particle].velocity);
        let node = |z: f64| [z, 1.0 / grid.interpolate(velocities, [place[X], place[Y], z])];
        let nodes: Vec<[f64; 2]> = (0..grid.nodes[Z]).map(|level| node(grid.coordinate(Z, level))).collect();
        let interfaces = structure.map_or(&[][..], |structure| &structure.interfaces);
        let jumps = interfaces.iter().enumerate().filter(|(_, interface)| interface.width < cell);
        let bottoms = jumps.map(|(unit, interface)| (unit, interface.level(outcome, place)));
        let (mut units, mut top) = (Vec::new(), f64::NEG_INFINITY);
        for (unit, bottom) in bottoms.chain([(interfaces.len(), f64::INFINITY)]) {
            let mut own = nodes.clone();
            own.retain(|[z, _]| (top + BLUR * cell..=bottom - BLUR * cell).contains(z));
            if own.is_empty() {
                // Too thin for the grid, so only its mean velocity is known.
                let velocity = structure.and_then(|structure| structure.unit_velocities.get(unit));
                own.push([0.0, velocity.map_or(f64::NAN, |velocity| 1.0 / velocity)]);
            }
            units.push((bottom, own));
            top = bottom;
        }
        Self { units, cell }
    }

    /// At an interface, that of the unit below it.
    fn slowness(&self, z: f64) -> f64 {
        let Some((_, nodes)) = self.units.iter().find(|(bottom, _)| z < *bottom) else { return f64::NAN };
        let next = nodes.partition_point(|node| node[0] < z);
        let ([upper, above], [lower, below]) = (nodes[next.saturating_sub(1)], nodes[next.min(nodes.len() - 1)]);
        if upper == lower { above } else { above + (below - above) * (z - upper) / (lower - upper) }
    }

    /// The time of a vertical ray from `top` down to `bottom`.
    fn time(&self, mut top: f64, bottom: f64) -> f64 {
        let mut time = 0.0;
        for (end, _) in &self.units {
            let length = (end.min(bottom) - top).max(0.0);
            let steps = (STEPS * length / self.cell).ceil().min(1e4);
            let at = |step: u32| self.slowness(top + length * (f64::from(step) + 0.5) / steps) * length / steps;
            time += (0..steps as u32).map(at).sum::<f64>();
            top += length;
        }
        time
    }
}

/// The way from a sensor down to the base, in one particle.
struct Descent {
    /// The z of the base, or of the sensor if that is buried below it.
    base: f64,
    length: f64,
    time: f64,
    delay: f64,
    velocity_beneath: f64,
}

/// One sensor's static, in seconds.
pub struct Static {
    pub mean: f64,
    pub std: f64,
    pub interval: [f64; 2],
    /// The means of its delay, and of the elevation of the base.
    pub delay: f64,
    pub base: f64,
}

/// What the statics of a result are made from, for any datum and replacement velocity.
pub struct Weathering {
    /// For each source and then each receiver: its descent in each particle. Empty for an earthquake.
    descents: Vec<Vec<Descent>>,
    /// For the same: the standard deviation of a time that is common to its picks, if all else were known.
    timing: Vec<f64>,
    /// The standard deviation of the delays' prior, for sources and receivers together.
    delay_std: f64,
    interval: Interval,
}

impl Weathering {
    /// Some particle must have the `base`. Those that lack it take the median level of the others.
    pub fn new(outcome: &Outcome, base: Base) -> Self {
        let descend = |(index, sensor): (usize, Point)| {
            if index < outcome.survey.events.len() {
                return Vec::new();
            }
            let level = |structure| Some(base.interface(structure)?.level(outcome, sensor));
            let levels: Vec<Option<f64>> = outcome.structures.iter().map(level).collect();
            let otherwise = match base {
                Base::Depth(depth) => ground(outcome, sensor) + depth,
                _ => quantile(levels.iter().flatten().copied(), 0.5),
            };
            let descent = |particle: usize| {
                let column = Column::new(outcome, particle, sensor);
                let base = levels.get(particle).copied().flatten().unwrap_or(otherwise).max(sensor[Z]);
                let delay = outcome.particles[particle].delays.get(index).copied().unwrap_or(0.0);
                Descent {
                    base,
                    length: base - sensor[Z],
                    time: column.time(sensor[Z], base),
                    delay,
                    velocity_beneath: 1.0 / column.slowness(base),
                }
            };
            (0..outcome.particles.len()).map(descent).collect()
        };
        let sensors: Vec<Point> = outcome.survey.sensors().collect();
        let descents = sensors.into_par_iter().enumerate().map(descend).collect();
        let noise = &outcome.job.settings.noise;
        let delay_std = noise.statics_std.filter(|_| noise.statics == Some(true)).map_or(0.0, |[a, b]| a.hypot(b));
        Self { descents, timing: timing(outcome), delay_std, interval: Interval::new(outcome.particles.len()) }
    }

    /// The median velocity just beneath the base.
    pub fn velocity_beneath(&self) -> f64 {
        quantile(self.descents.iter().flatten().map(|descent| descent.velocity_beneath), 0.5)
    }

    /// Of the sensor with this index, to the elevation `datum`. `None` for an earthquake.
    pub fn static_of(&self, sensor: usize, datum: f64, velocity: f64) -> Option<Static> {
        let descents = Some(&self.descents[sensor]).filter(|descents| !descents.is_empty())?;
        let statics =
            descents.iter().map(|descent| -(descent.time + (-descent.base - datum) / velocity + descent.delay));
        let mean_of = |part: fn(&Descent) -> f64| mean_and_std(descents.iter().map(part)).0;
        let (mean, std) = mean_and_std(statics.clone());
        let (std, interval) = match &descents[..] {
            [only] => {
                let saved = only.time - only.length / only.velocity_beneath;
                let std = self.timing[sensor].hypot(OF_ONE_MODEL[0] * saved).hypot(OF_ONE_MODEL[1] * self.delay_std);
                (std, [-1.96, 1.96].map(|side| mean + side * std))
            }
            _ => (std, self.interval.of(statics)),
        };
        Some(Static {
            mean,
            std,
            interval,
            delay: mean_of(|descent| descent.delay),
            base: mean_of(|descent| -descent.base),
        })
    }
}

/// For each sensor: 1 / sqrt(the sum over its fitted picks of trust / sigma^2). NaN if it has none.
fn timing(Outcome { survey, fit, .. }: &Outcome) -> Vec<f64> {
    let mut precision = vec![0.0; survey.sources.len() + survey.receivers.len()];
    for (pick, fit) in survey.picks.iter().zip(fit).filter(|(_, fit)| !fit.withheld) {
        for sensor in [pick.source, survey.sources.len() + pick.receiver] {
            precision[sensor] += fit.trust / fit.sigma.powi(2);
        }
    }
    precision.into_iter().map(|precision| if precision > 0.0 { precision.powf(-0.5) } else { f64::NAN }).collect()
}
