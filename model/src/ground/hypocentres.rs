//! The place and the origin time of each earthquake.

use steinray_common::domain::Domain;
use steinray_common::grid::{Point, X, Y, Z};

use super::{Group, Part};
use crate::study::Study;

/// The prior's standard deviation about the start, as a share of the grid's side. It only keeps an event finite.
const REACH: f64 = 0.3;

/// Four unknowns for each event: x, y, z and time, in standard deviations from where its search starts.
#[derive(Clone)]
pub struct Hypocentres {
    starts: Vec<[f64; 4]>,
    pub scale: [f64; 4],
    /// For each event: its picks.
    pub picks: Vec<Vec<usize>>,
    /// For each pick: its event, if it has one.
    events: Vec<Option<u32>>,
    domain: Domain,
}

impl Hypocentres {
    pub const NAME: &str = "hypocentres";

    pub fn new(study: &Study) -> Self {
        let (setting, grid) = (&study.setting, study.setting.domain.grid);
        let [x, y, z] = [X, Y, Z].map(|axis| REACH * (grid.nodes[axis] - 1) as f64 * grid.spacing[axis]);
        let events: Vec<_> = (0..study.picks.ends.len()).map(|pick| Some(study.event(pick)? as u32)).collect();
        let mut picks = vec![Vec::new(); setting.events.len()];
        for (pick, event) in events.iter().enumerate() {
            event.iter().for_each(|&event| picks[event as usize].push(pick));
        }
        let scale = [x, y, z, 3.0 * x.max(y) / setting.velocity_range[0]];
        let domain = Domain { ground: setting.domain.ground.clone(), ..Domain::boxed(grid) };
        Self { starts: setting.events.clone(), scale, picks, events, domain }
    }

    /// Where and when an event's own four unknowns put it.
    pub fn at(&self, event: usize, own: &[f64]) -> [f64; 4] {
        std::array::from_fn(|k| self.starts[event][k] + self.scale[k] * own[k])
    }

    /// The inverse of `at`.
    pub fn unknowns(&self, event: usize, at: [f64; 4]) -> [f64; 4] {
        std::array::from_fn(|k| (at[k] - self.starts[event][k]) / self.scale[k])
    }

    /// The nearest place that is in the grid and not in the air.
    pub fn confined(&self, place: Point) -> Point {
        let grid = self.domain.grid;
        let within = |axis: usize| place[axis].max(grid.origin[axis]).min(grid.coordinate(axis, grid.nodes[axis] - 1));
        let [x, y, z] = [X, Y, Z].map(within);
        [x, y, z.max(self.domain.ground_at([x, y, z]))]
    }

    /// The end of a scene, from the values of all events.
    pub fn places<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = f32> + 'a {
        values.chunks(4).enumerate().flat_map(|(event, own)| {
            let at = self.at(event, own);
            [X, Y, Z].map(|axis| (at[axis] - self.domain.grid.origin[axis]) as f32)
        })
    }
}

impl Part for Hypocentres {
    fn groups(&self) -> Vec<Group> {
        let bounds = [f64::NEG_INFINITY, f64::INFINITY];
        vec![Group { bounds, ..Group::normal(Self::NAME, 4 * self.starts.len(), 0.0, 1.0) }]
    }

    fn delay_terms(&self, pick: usize, add: &mut dyn FnMut(usize, f64)) {
        self.events[pick].iter().for_each(|&event| add(4 * event as usize + 3, self.scale[3]));
    }

    fn fixed_delay(&self, pick: usize) -> f64 {
        self.events[pick].map_or(0.0, |event| self.starts[event as usize][3])
    }
}
