//! A delay for each shot and each receiver: late triggers, and ground too local for the grid.

use steinray_common::survey::Phase;

use super::{Group, Part};
use crate::study::Picks;

pub struct Delays {
    /// How many shots, receivers, and receivers of S waves there are.
    counts: [usize; 3],
    /// For each pick: the delays that it carries. An earthquake has an origin time in place of the first.
    of_pick: Vec<(Option<u32>, u32)>,
    /// The prior standard deviation in seconds of each kind.
    std: [f64; 3],
    /// The seconds that one unit of x stands for.
    unit: [f64; 3],
}

impl Delays {
    pub const NAMES: [&str; 3] = ["shot delays", "receiver delays", "receiver delays of S"];

    /// Of so many sources and receivers, with `std` for each. The first `events` sources are earthquakes. With a `vp_vs`,
    /// each receiver has a second delay, for S waves.
    pub fn new(sensors: [usize; 2], events: usize, vp_vs: Option<f64>, picks: &Picks, std: [f64; 2]) -> Self {
        let counts = [sensors[0] - events, sensors[1], vp_vs.map_or(0, |_| sensors[1])];
        let carried = |(pick, &[source, receiver]): (usize, &[u32; 2])| {
            let first = counts[0] + if picks.phase(pick) == Phase::Shear { counts[1] } else { 0 };
            (source.checked_sub(events as u32), first as u32 + receiver)
        };
        let std = [std[0], std[1], std[1] * vp_vs.unwrap_or(1.0)];
        Self { counts, of_pick: picks.ends.iter().enumerate().map(carried).collect(), std, unit: std }
    }

    /// With x counted in so many seconds, rather than in standard deviations.
    pub fn in_units_of(self, seconds: f64) -> Self {
        Self { unit: [seconds; 3], ..self }
    }
}

impl Part for Delays {
    fn groups(&self) -> Vec<Group> {
        let group = |kind: usize| Group {
            bounds: [f64::NEG_INFINITY, f64::INFINITY],
            std: self.std[kind] / self.unit[kind],
            ..Group::normal(Self::NAMES[kind], self.counts[kind], 0.0, self.unit[kind])
        };
        (0..2 + usize::from(self.counts[2] > 0)).map(group).collect()
    }

    fn delay_terms(&self, pick: usize, add: &mut dyn FnMut(usize, f64)) {
        let (shot, receiver) = self.of_pick[pick];
        shot.into_iter().chain([receiver]).for_each(|delay| add(delay as usize, 1.0));
    }
}
