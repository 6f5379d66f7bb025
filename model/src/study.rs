//! All that a worker needs, beside a geometry, to build any model of a job and to fit it.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};
use steinray_common::archive::raw;
use steinray_common::domain::Domain;
use steinray_common::geometry::{BLOCK_GATHERS, Gather};
use steinray_common::grid::Point;
use steinray_common::survey::Phase;

use crate::ground::{Contact, Lighting, Site, Variability};
use crate::scene::{Sections, Shortcuts};

/// What every model of a job has in common, whichever picks it is fitted to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setting {
    pub domain: Domain,
    /// The grid's z at each of the model's columns from which burial is counted.
    #[serde(with = "raw")]
    pub datum: Vec<f64>,
    pub lighting: Lighting,
    pub velocity_range: [f64; 2],
    /// If the job states it.
    pub variability: Option<Variability>,
    /// The log slowness at each node that the top unit varies about, in place of a trend. Usually empty.
    #[serde(with = "raw")]
    pub background: Vec<f64>,
    /// Each with the index of its interface, or `None` for the bedrock.
    pub contacts: Vec<(Option<usize>, Contact)>,
    /// Each sample's place with its depth below the ground, its velocity, and the error of that.
    pub logs: Vec<(Point, f64, f64)>,
    /// How many sources and receivers there are.
    pub sensors: [usize; 2],
    /// The least and the greatest offset of a first arrival from a shot.
    pub offsets: [f64; 2],
    /// Each phase that the survey has.
    pub phases: Vec<Phase>,
    /// The indices of the interfaces that only reflect.
    pub floating: Vec<usize>,
    /// With S picks: the typical Vp/Vs.
    pub vp_vs: Option<f64>,
    /// Where and when the search for each earthquake starts. They are the first sources.
    #[serde(with = "raw")]
    pub events: Vec<[f64; 4]>,
}

/// Some of a survey's picks, in the order of a geometry's gathers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Picks {
    /// The source and the receiver of each.
    #[serde(with = "raw")]
    pub ends: Vec<[u32; 2]>,
    #[serde(with = "raw")]
    pub offsets: Vec<f64>,
    #[serde(with = "raw")]
    pub observed: Vec<f64>,
    /// Each phase in turn, with the index after its last pick.
    pub runs: Vec<(Phase, usize)>,
}

/// Gathers of one phase that are solved together, with their picks.
pub struct PhaseBlock {
    pub phase: Phase,
    pub gathers: Range<usize>,
    pub picks: Range<usize>,
}

/// The blocks that fall to one of so many shares.
pub fn share_of(blocks: &[PhaseBlock], share: usize, shares: usize) -> &[PhaseBlock] {
    &blocks[share * blocks.len() / shares..(share + 1) * blocks.len() / shares]
}

impl Picks {
    pub fn blocks(&self, gathers: &[Gather]) -> Vec<PhaseBlock> {
        let (mut blocks, mut end): (Vec<PhaseBlock>, usize) = Default::default();
        for (index, gather) in gathers.iter().enumerate() {
            let (phase, first) = (self.phase(end), end);
            end += gather.receivers.len();
            match blocks.last_mut().filter(|last| last.phase == phase && last.gathers.len() < BLOCK_GATHERS) {
                Some(last) => (last.gathers.end, last.picks.end) = (index + 1, end),
                None => blocks.push(PhaseBlock { phase, gathers: index..index + 1, picks: first..end }),
            }
        }
        blocks
    }

    pub fn phase(&self, pick: usize) -> Phase {
        self.runs.iter().find(|(_, end)| pick < *end).map_or(Phase::First, |(phase, _)| *phase)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Study {
    pub setting: Setting,
    pub picks: Picks,
    #[serde(skip)]
    site: OnceLock<Arc<Site>>,
}

impl Study {
    pub fn new(setting: Setting, picks: Picks) -> Self {
        Self { setting, picks, site: OnceLock::new() }
    }

    pub fn site(&self) -> &Arc<Site> {
        let Setting { domain, datum, lighting, .. } = &self.setting;
        self.site.get_or_init(|| Arc::new(Site::new(domain.model_grid(), datum.clone(), *lighting)))
    }

    /// Of the scene of a model with so many interfaces.
    pub fn sections(&self, interfaces: usize, shortcuts: Shortcuts) -> Sections {
        let Setting { domain, phases, events, .. } = &self.setting;
        Sections { shortcuts, ..Sections::new(domain.model_grid(), phases, interfaces, events.len()) }
    }

    /// The earthquake that a pick belongs to.
    pub fn event(&self, pick: usize) -> Option<usize> {
        Some(self.picks.ends[pick][0] as usize).filter(|&source| source < self.setting.events.len())
    }
}
