//! Sources and receivers on two surfaces, one under the other: shots over an adit or a lake bed, or shot holes between
//! geophones. A ground drawn through both would be a saw.

use steinray_common::dense::quantile;
use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::survey::{Surface, Survey, boreholes_and_surface, bounds, map_distance};

/// The share of each tier that must lie on its own side of the other.
const MOST: f64 = 0.85;

/// The least slope, from a sensor to the nearest one of the other tier, that is not taken for rough ground.
const LEAST_SLOPE: f64 = 0.25;

/// Sensors of each tier that are looked at.
const SAMPLE: usize = 200;

pub struct Tiers<'a> {
    pub upper: &'a [Point],
    pub lower: &'a [Point],
    pub shots_above: bool,
    /// The median height of the upper tier over the lower.
    pub gap: f64,
}

impl<'a> Tiers<'a> {
    pub fn of(survey: &'a Survey) -> Option<Self> {
        let (sources, receivers) = (&survey.sources[..], &survey.receivers[..]);
        if [sources, receivers].iter().any(|sensors| !boreholes_and_surface(sensors.iter().copied()).0.is_empty()) {
            return None;
        }
        // Each sensor's depth under the other kind, and its slope from the nearest of them.
        let under = |sensors: &[Point], others: &[Point]| -> Vec<[f64; 2]> {
            let (surface, is_among) = (Surface::new(others.iter().copied()), among(others));
            let measure = |&sensor: &Point| {
                let depth = sensor[Z] - surface.depth_at(sensor);
                let [nearest, _] = bounds(others.iter().map(|&other| map_distance(sensor, other)));
                [depth, depth / nearest.max(1e-9)]
            };
            sensors
                .iter()
                .step_by(sensors.len().div_ceil(SAMPLE))
                .filter(|sensor| is_among(sensor))
                .map(measure)
                .collect()
        };
        let (of_sources, of_receivers) = (under(sources, receivers), under(receivers, sources));
        let sparser = if of_sources.len() < of_receivers.len() { &of_sources } else { &of_receivers };
        let median = |part: usize| quantile(sparser.iter().map(|measures| measures[part].abs()), 0.5);
        let lies = |measures: &[[f64; 2]], sign: f64| {
            measures.iter().filter(|[depth, _]| sign * depth > 0.0).count() as f64 >= MOST * measures.len() as f64
        };
        let shots_above = [true, false].into_iter().find(|&above| {
            let sign = if above { 1.0 } else { -1.0 };
            lies(&of_sources, -sign) && lies(&of_receivers, sign)
        })?;
        let (upper, lower) = if shots_above { (sources, receivers) } else { (receivers, sources) };
        (sparser.len() >= 2 && median(1) >= LEAST_SLOPE).then(|| Self { upper, lower, shots_above, gap: median(0) })
    }

    /// Whether the shots keep to one level, as they do from a boat.
    pub fn could_be_afloat(&self) -> bool {
        let [highest, lowest] = bounds(self.upper.iter().map(|sensor| sensor[Z]));
        self.shots_above && lowest - highest <= 0.2 * self.gap
    }

    /// Points on the ground: the upper tier, and beyond its ends the lower one raised by its last known depth.
    pub fn ground(&self) -> Vec<Point> {
        let (_, upper) = boreholes_and_surface(self.upper.iter().copied());
        let (surface, is_among) = (Surface::new(upper.iter().copied()), among(self.upper));
        let (inside, outside): (Vec<Point>, Vec<Point>) = self.lower.iter().partition(|sensor| is_among(sensor));
        let depth = |sensor: &Point| sensor[Z] - surface.depth_at(*sensor);
        let raised = |&sensor: &Point| {
            let nearest = inside.iter().min_by(|a, b| map_distance(**a, sensor).total_cmp(&map_distance(**b, sensor)));
            [sensor[X], sensor[Y], sensor[Z] - nearest.map_or(0.0, depth).max(0.0)]
        };
        let beyond = outside.iter().filter(|_| !self.could_be_afloat()).map(raised);
        upper
            .iter()
            .copied()
            .chain(self.lower.iter().copied().filter(|sensor| depth(sensor) < 0.0 && is_among(sensor)))
            .chain(beyond)
            .collect()
    }
}

/// Tells whether a point lies within the span of `sensors` on the map.
fn among(sensors: &[Point]) -> impl Fn(&Point) -> bool + use<> {
    let spans = [X, Y].map(|axis| bounds(sensors.iter().map(|sensor| sensor[axis])));
    move |point| [X, Y].iter().all(|&axis| (spans[axis][0]..=spans[axis][1]).contains(&point[axis]))
}
