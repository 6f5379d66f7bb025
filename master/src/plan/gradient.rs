//! Velocity that grows linearly below the ground: its closed-form times, and its fit to the picks.

use steinray_common::dense::quantile;
use steinray_common::grid::{Point, Z};
use steinray_common::settings::Start;
use steinray_common::survey::{Pick, SPEED_OF_LIGHT, Survey, bounds, is_radar, map_distance};
use steinray_common::words::significant;

use super::terrain::Terrain;

/// Two numbers need no more picks than this.
const MOST_PICKS: usize = 2000;

/// m/s. Faster than the top of the mantle.
pub const FASTEST_ROCK: f64 = 9000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gradient {
    pub v0: f64,
    pub gradient: f64,
}

/// A pick as it would be under flat ground.
pub struct Path {
    pub time: f64,
    /// The straight distance between the ends, and its horizontal part.
    pub distance: f64,
    pub offset: f64,
    /// The depth of each end below the ground or the seafloor.
    pub depths: [f64; 2],
    /// The mean depth of the ground or the seafloor at the ends.
    pub datum: f64,
    /// The height of water under the two ends together, and its velocity.
    pub water: Option<(f64, f64)>,
}

/// Makes the paths of a survey's picks.
pub fn paths<'a>(survey: &'a Survey, terrain: &'a Terrain) -> impl Fn(&Pick) -> Path + 'a {
    let datums = |sensors: &[Point]| sensors.iter().map(|&sensor| terrain.datum(sensor)).collect::<Vec<_>>();
    let (at_sources, at_receivers) = (datums(&survey.sources), datums(&survey.receivers));
    move |pick| {
        let (ends, datums) = (survey.ends(pick), [at_sources[pick.source], at_receivers[pick.receiver]]);
        let depths = [0, 1].map(|end| ends[end][Z] - datums[end]);
        let height: f64 = depths.iter().map(|depth| (-depth).max(0.0)).sum();
        Path {
            time: pick.time,
            distance: survey.offset(pick),
            offset: map_distance(ends[0], ends[1]),
            depths: depths.map(|depth| depth.max(0.0)),
            datum: 0.5 * (datums[0] + datums[1]),
            water: terrain.water.as_ref().filter(|_| height > 0.0).map(|water| (height, water.velocity)),
        }
    }
}

impl Gradient {
    pub fn velocity(self, depth: f64) -> f64 {
        self.v0 + self.gradient * depth.max(0.0)
    }

    pub fn setting(self) -> Start {
        Start::Gradient { v0: self.v0, gradient: self.gradient }
    }

    /// t = (2 / g) asinh(g r / (2 sqrt(v1 v2))), plus the delay of crossing any water.
    pub fn time(self, path: &Path) -> f64 {
        let through_rock = |distance: f64| {
            let straight = distance / (self.velocity(path.depths[0]) * self.velocity(path.depths[1])).sqrt();
            let bend = 0.5 * self.gradient * straight;
            if bend > 1e-9 { straight * bend.asinh() / bend } else { straight }
        };
        let Some((height, water)) = path.water else { return through_rock(path.distance) };
        let turning = self.v0.hypot(0.5 * self.gradient * path.offset);
        let delay = height * (water.powi(-2) - turning.powi(-2)).max(0.0).sqrt();
        through_rock(path.offset.hypot(path.depths[0] - path.depths[1])) + delay
    }

    /// The greatest depth below the ground that a ray reaches: the bottom of a circle centred where velocity is 0.
    pub fn ray_depth(self, path: &Path) -> f64 {
        let deeper = path.depths[0].max(path.depths[1]);
        if self.gradient <= 0.0 || path.offset == 0.0 {
            return deeper;
        }
        let [a, b] = path.depths.map(|depth| depth + self.v0 / self.gradient);
        let centre = (path.offset.powi(2) + b * b - a * a) / (2.0 * path.offset);
        if (0.0..path.offset).contains(&centre) { centre.hypot(a) - a + path.depths[0] } else { deeper }
    }

    /// Least absolute misfit, so that outliers do not pull it, searched over the ratio of gradient to v0.
    pub fn fit(survey: &Survey, terrain: &Terrain) -> Self {
        // An even stride could fall in step with the spread, and see one receiver only.
        let share = MOST_PICKS as f64 / survey.picks.len() as f64;
        let chosen =
            survey.picks.iter().zip(0_u32..).filter(|&(_, k)| (f64::from(k) * 0.618_033_988_75).fract() < share);
        let paths: Vec<Path> = chosen.map(|(pick, _)| pick).map(paths(survey, terrain)).collect();
        let [_, longest] = bounds(paths.iter().map(|path| path.distance));
        let typical = quantile(paths.iter().map(|path| path.distance / path.time), 0.5);
        let trial = |steepness: f64| {
            let model = Self { v0: typical, gradient: typical * steepness.exp_m1() / longest }.scaled_to(&paths);
            let misfit: f64 = paths.iter().map(|path| (model.time(path) - path.time).abs() / path.time.sqrt()).sum();
            // Where the picks cannot tell, the gentler gradient wins.
            ((misfit + 1e-9 * paths[0].time.sqrt()) * (1.0 + 0.01 * steepness), steepness, model)
        };
        let (mut best, mut step) = (trial(0.0), 0.5);
        let mut candidates: Vec<f64> = (1..=11).map(|k| f64::from(k) * step).collect();
        for _ in 0..12 {
            best = candidates.into_iter().map(trial).fold(best, |best, next| if next.0 < best.0 { next } else { best });
            step /= 2.0;
            candidates = vec![(best.1 - step).max(0.0), best.1 + step];
        }
        Self { v0: significant(best.2.v0, 4), gradient: significant(best.2.gradient, 3) }
    }

    /// The multiple of this model with the least misfit: a weighted median, repeated since water does not scale.
    fn scaled_to(mut self, paths: &[Path]) -> Self {
        for _ in 0..if paths.iter().any(|path| path.water.is_some()) { 6 } else { 1 } {
            let ratio = |path: &Path| (self.time(path) / path.time, self.time(path) / path.time.sqrt());
            let mut ratios: Vec<(f64, f64)> = paths.iter().map(ratio).collect();
            ratios.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let mut left = 0.5 * ratios.iter().map(|(_, weight)| weight).sum::<f64>();
            let middle = ratios.iter().find(|(_, weight)| {
                left -= weight;
                left <= 0.0
            });
            let scale = middle.map_or(1.0, |(ratio, _)| ratio.max(1e-6));
            self = Self { v0: self.v0 * scale, gradient: self.gradient * scale };
        }
        self
    }

    /// Bounds well outside what the picks show.
    pub fn velocity_range(self, survey: &Survey) -> [f64; 2] {
        let [slow, typical, fast] = [0.01, 0.5, 0.95].map(|share| quantile(survey.apparent_velocities(), share));
        let longest = quantile(survey.picks.iter().map(|pick| survey.offset(pick)), 0.99);
        let turning = self.v0.hypot(0.5 * self.gradient * longest);
        let ceiling = if is_radar(typical) { SPEED_OF_LIGHT } else { FASTEST_ROCK.max(1.5 * typical) };
        let low = 0.3 * slow.min(self.v0).max(0.05 * typical);
        [low, (3.5 * fast).max(1.5 * turning).min(ceiling)]
    }
}
