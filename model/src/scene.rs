//! What a model shows to the rays, and what is asked of whoever traces them.
//!
//! A **scene** is one array: the slowness at each node for P waves, then for S waves, then above each interface that
//! some phase stays above; the depth at each column of each interface that some phase must reach; and the place of
//! each earthquake, from the grid's origin. Derivatives are by the logarithm of a slowness, and by a depth itself.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use steinray_common::Result;
use steinray_common::grid::{Grid, Point};
use steinray_common::survey::Phase;
use steinray_common::task::SparseRows;

/// Where each part of a scene lies.
#[derive(Clone, Debug, Default)]
pub struct Sections {
    pub nodes: usize,
    pub columns: usize,
    pub interfaces: usize,
    pub has_shear: bool,
    /// Indices of interfaces, in rising order.
    pub covers: Vec<usize>,
    pub horizons: Vec<usize>,
    pub events: usize,
    pub shortcuts: Shortcuts,
}

/// What a solve for first arrivals may leave out while a model is being fitted. By default, nothing.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Shortcuts {
    /// As `Recipe::rows`.
    pub rows: Option<usize>,
    /// Changes below this share of the time to cross a cell.
    pub tolerance: f32,
}

impl Sections {
    pub fn new(grid: Grid, phases: &[Phase], interfaces: usize, events: usize) -> Self {
        let named = |of: &dyn Fn(Phase) -> Option<usize>| {
            (0..interfaces).filter(|&index| phases.iter().any(|&phase| of(phase) == Some(index))).collect()
        };
        let (covers, horizons) = (named(&|phase| phase.floor(interfaces)), named(&Phase::horizon));
        let has_shear = phases.contains(&Phase::Shear);
        Self {
            nodes: grid.count(),
            columns: grid.columns(),
            interfaces,
            has_shear,
            covers,
            horizons,
            events,
            shortcuts: Shortcuts::default(),
        }
    }

    /// How many slowness fields open the scene.
    pub fn media(&self) -> usize {
        1 + usize::from(self.has_shear) + self.covers.len()
    }

    /// The slowness that `phase` travels in.
    pub fn medium(&self, phase: Phase) -> Range<usize> {
        let cover = phase.floor(self.interfaces).and_then(|floor| self.covers.iter().position(|&k| k == floor));
        let index = cover.map_or(usize::from(phase == Phase::Shear), |k| 1 + usize::from(self.has_shear) + k);
        index * self.nodes..(index + 1) * self.nodes
    }

    /// The depths of the interface that `phase` must reach.
    pub fn horizon(&self, phase: Phase) -> Option<Range<usize>> {
        let index = self.horizons.iter().position(|&k| Some(k) == phase.horizon())?;
        let first = self.media() * self.nodes + index * self.columns;
        Some(first..first + self.columns)
    }

    /// The length of the part that rays have derivatives by. The earthquakes follow it.
    pub fn ground(&self) -> usize {
        self.media() * self.nodes + self.horizons.len() * self.columns
    }

    pub fn length(&self) -> usize {
        self.ground() + 3 * self.events
    }
}

/// The time from the station of a pick to any point, and its gradient by that point.
pub type Timetable<'a> = dyn Fn(usize, Point) -> (f64, [f64; 3]) + Sync + 'a;

/// Moves the earthquakes, which are the end of a scene, once their stations' times are known everywhere.
pub type Relocate<'a> = dyn FnMut(&Timetable<'_>, &mut [f32]) + 'a;

/// Each pick's traveltime, and the rays if they were asked for.
pub type Arrivals<'a> = (Vec<f64>, Option<Box<dyn Rays + 'a>>);

/// A worker's own solvers, or for a large survey a whole pool of workers.
pub trait Tracer {
    /// `relocate` is called if there are earthquakes, before any ray is traced.
    fn solve(&self, sections: &Sections, scene: Vec<f32>, rays: bool, relocate: &mut Relocate) -> Result<Arrivals<'_>>;
}

/// J, the derivative of every pick's time by the ground of one scene.
pub trait Rays {
    /// J `change`.
    fn apply(&self, change: Vec<f32>) -> Result<Vec<f64>>;

    /// J' `by_pick`.
    fn transposed(&self, by_pick: &[f64]) -> Result<Vec<f64>>;

    /// J itself, a block of picks at a time, if it is on this machine.
    fn blocks(&self) -> Option<&[SparseRows]> {
        None
    }
}
