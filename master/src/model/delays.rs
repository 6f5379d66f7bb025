//! A delay for each shot and each receiver: late triggers, and ground too local for the grid.

use steinray_common::survey::Survey;

use super::{Group, Part};

pub(crate) struct Delays {
    /// How many sources and receivers there are.
    counts: [usize; 2],
    /// For each of the survey's picks: its source and its receiver.
    ends: Vec<[usize; 2]>,
    /// The prior standard deviation in seconds, for shots and for receivers.
    std: [f64; 2],
    /// The seconds that one unit of x stands for.
    unit: [f64; 2],
}

impl Delays {
    pub const NAMES: [&str; 2] = ["shot delays", "receiver delays"];

    pub fn new(survey: &Survey, std: [f64; 2]) -> Self {
        let ends = survey.picks.iter().map(|pick| [pick.source, pick.receiver]).collect();
        Self { counts: [survey.sources.len(), survey.receivers.len()], ends, std, unit: std }
    }

    /// With x counted in so many seconds, rather than in standard deviations.
    pub fn in_units_of(self, seconds: f64) -> Self {
        Self { unit: [seconds; 2], ..self }
    }
}

impl Part for Delays {
    fn groups(&self) -> Vec<Group> {
        let group = |end: usize| Group {
            bounds: [f64::NEG_INFINITY, f64::INFINITY],
            std: self.std[end] / self.unit[end],
            ..Group::normal(Self::NAMES[end], self.counts[end], 0.0, self.unit[end])
        };
        vec![group(0), group(1)]
    }

    fn delay_terms(&self, pick: usize) -> Vec<(usize, f64)> {
        let [source, receiver] = self.ends[pick];
        vec![(source, 1.0), (self.counts[0] + receiver, 1.0)]
    }
}
