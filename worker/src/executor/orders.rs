//! Orders about layered ground: a whole errand for one particle, or one share of a large survey's sweep.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use steinray_common::Result;
use steinray_common::geometry::Geometry;
use steinray_common::task::{Order, Shared, Task};
use steinray_model::order::{Request, Share, decode, in_runs};
use steinray_model::scene::Rays;
use steinray_model::study::{PhaseBlock, Study, share_of};

use super::tracer::{Jacobian, Local};
use super::{Executor, check_scene, malformed};
use crate::forward::Forward;

/// An order's document, read.
pub(super) struct Opened {
    study: Study,
    blocks: Vec<PhaseBlock>,
}

impl Executor {
    pub(super) fn carry_out(
        &self,
        geometry: &Arc<Shared<Geometry>>,
        forward: &Forward,
        task: &Task,
        order: &Order,
    ) -> Result<Vec<Vec<f64>>> {
        let Opened { study, blocks } = &*self.open(geometry, order)?;
        let has_help = &|| self.running.load(Ordering::Relaxed) < rayon::current_num_threads();
        let (local, array) = (Local { forward, study, geometry, blocks, has_help }, order.array.as_ref());
        let (shares, sections, sweep) = match decode(&order.request)? {
            Request::Whole(errand) => return errand.run(study, &local, array.map(|array| &array[..])),
            Request::Share { shares, interfaces, shortcuts, sweep } => {
                (shares, study.sections(interfaces, shortcuts), sweep)
            }
        };
        if task.block >= shares {
            return Err(malformed("share"));
        }
        let local = Local { blocks: share_of(blocks, task.block, shares), ..local };
        check_scene(&sections, &task.slowness)?;
        let key = (geometry.id, task.block);
        let trace = || {
            let (times, jacobian) = local.arrivals(&sections, &task.slowness, true);
            self.keep_share(task.slowness.id, key, &jacobian);
            (times, jacobian)
        };
        let jacobian = || {
            let cached = self.cache().shares.get(&task.slowness.id).and_then(|shares| shares.get(&key)).cloned();
            cached.unwrap_or_else(|| trace().1)
        };
        Ok(vec![match sweep {
            Share::Times => local.arrivals(&sections, &task.slowness, false).0,
            Share::Rays => trace().0,
            Share::Apply => jacobian()
                .times(array.filter(|change| change.len() == sections.ground()).ok_or_else(|| malformed("step"))?),
            Share::Transposed(by_pick) => in_runs(&jacobian().transposed(&by_pick)?),
        }])
    }

    fn open(&self, geometry: &Geometry, order: &Order) -> Result<Arc<Opened>> {
        if let Some(opened) = self.cache().studies.get(&order.document.id) {
            return Ok(opened.clone());
        }
        let study: Study = decode(&order.document)?;
        let blocks = study.picks.blocks(&geometry.gathers);
        if blocks.last().map(|block| block.picks.end) != Some(study.picks.observed.len()) {
            return Err(malformed("count of picks"));
        }
        let opened = Arc::new(Opened { study, blocks });
        self.cache().studies.insert(order.document.id, opened.clone());
        Ok(opened)
    }

    /// As `keep`.
    fn keep_share(&self, scene: u64, key: (u64, usize), jacobian: &Jacobian) {
        let cache = &mut *self.cache();
        if cache.bytes + jacobian.bytes() <= self.budget {
            cache.bytes += jacobian.bytes();
            cache.bytes -=
                cache.shares.entry(scene).or_default().insert(key, jacobian.clone()).map_or(0, |old| old.bytes());
        }
    }
}
