//! The times and rays of every phase in a scene, for some of a study's blocks of sources.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::geometry::{BLOCK_GATHERS, Geometry};
use steinray_common::grid::{Point, Z};
use steinray_common::survey::Phase;
use steinray_common::task::SparseRows;
use steinray_model::scene::{Arrivals, Rays, Relocate, Sections, Shortcuts, Tracer};
use steinray_model::study::{PhaseBlock, Study};

use crate::forward::{Forward, Fronts, Horizon};

pub(super) struct Local<'a> {
    pub forward: &'a Forward,
    pub study: &'a Study,
    pub geometry: &'a Geometry,
    pub blocks: &'a [PhaseBlock],
    /// Whether there are idle threads to share the blocks among. The answer is the same either way.
    pub has_help: &'a (dyn Fn() -> bool + Sync),
}

/// The rows of some blocks, by the entries of a scene.
#[derive(Clone)]
pub(super) struct Jacobian {
    blocks: Arc<Vec<SparseRows>>,
    width: usize,
}

impl Local<'_> {
    fn each<T: Send>(&self, work: impl Fn(usize, &PhaseBlock) -> T + Sync) -> Vec<T> {
        let work = |(index, block)| work(index, block);
        match self.blocks.len() > 1 && (self.has_help)() {
            true => self.blocks.par_iter().enumerate().map(work).collect(),
            false => self.blocks.iter().enumerate().map(work).collect(),
        }
    }

    /// The Jacobian has no rows unless `rays` asks for them.
    pub fn arrivals(&self, sections: &Sections, scene: &[f32], rays: bool) -> (Vec<f64>, Jacobian) {
        // Nodes are stored a row at a time, so the upper rows of a grid are a grid with the same indices.
        let Geometry { domain, eikonal, .. } = self.geometry;
        let Shortcuts { rows, tolerance } = sections.shortcuts;
        let rows = rows.filter(|rows| (2..domain.grid.nodes[Z]).contains(rows));
        let quick = (rows.is_some() || tolerance > 0.0).then(|| {
            let mut upper = domain.clone();
            upper.grid.nodes[Z] = rows.unwrap_or(domain.grid.nodes[Z]);
            Forward::with_tolerance(&upper, *eikonal, tolerance)
        });
        let (forward, nodes) =
            (quick.as_ref().unwrap_or(self.forward), rows.map_or(sections.nodes, |rows| rows * sections.columns));
        let solve = |_, block: &PhaseBlock| {
            let (gathers, medium) = (&self.geometry.gathers[block.gathers.clone()], sections.medium(block.phase));
            let (slowness, depths) = (&scene[medium.start..][..nodes], sections.horizon(block.phase));
            let reflects = matches!(block.phase, Phase::Reflected(_));
            let horizon = depths.clone().map(|depths| Horizon { depth: &scene[depths], reflects });
            let mut solved = Solved::new(scene, medium, depths.map_or(0, |depths| depths.start));
            match (horizon, rays) {
                (None, false) => solved.times = forward.times(slowness, gathers),
                (None, true) => forward.trace(slowness, gathers, &mut |_, times, rows| solved.add(times, rows, None)),
                (Some(horizon), false) => solved.times = forward.later_times(slowness, horizon, gathers),
                (Some(horizon), true) => {
                    let each = &mut |_, times: &[f64], rows: &SparseRows, by_depth: &SparseRows| {
                        solved.add(times, rows, Some(by_depth));
                    };
                    forward.later_trace(slowness, horizon, gathers, each);
                }
            }
            solved
        };
        join(self.each(solve), sections)
    }

    /// Solves from the stations to everywhere, lets the earthquakes move, and then reads their times.
    fn relocated(
        &self,
        sections: &Sections,
        mut scene: Vec<f32>,
        rays: bool,
        relocate: &mut Relocate,
    ) -> (Vec<f64>, Jacobian) {
        let mut places = scene.split_off(sections.ground());
        let fronts: Vec<Fronts<'_>> = self.each(|_, block| {
            let stations: Vec<Point> =
                self.geometry.gathers[block.gathers.clone()].iter().map(|gather| gather.source).collect();
            self.forward.fronts(&scene[sections.medium(block.phase)], &stations)
        });
        let mut stations = Vec::new();
        for (index, block) in self.blocks.iter().enumerate() {
            for (lane, gather) in self.geometry.gathers[block.gathers.clone()].iter().enumerate() {
                stations.extend(std::iter::repeat_n(index * BLOCK_GATHERS + lane, gather.receivers.len()));
            }
        }
        let time = |pick: usize, at| fronts[stations[pick] / BLOCK_GATHERS].time(stations[pick] % BLOCK_GATHERS, at);
        relocate(&time, &mut places);

        let origin = self.study.setting.domain.grid.origin;
        let place = |event: usize| std::array::from_fn(|axis| origin[axis] + f64::from(places[3 * event + axis]));
        let solve = |index: usize, block: &PhaseBlock| {
            let (mut gathers, medium) =
                (self.geometry.gathers[block.gathers.clone()].to_vec(), sections.medium(block.phase));
            let mut solved = Solved::new(&scene, medium.clone(), 0);
            for (at, pick) in gathers.iter_mut().flat_map(|gather| &mut gather.receivers).zip(block.picks.clone()) {
                *at = self.study.event(pick).map_or(*at, place);
                solved.times.extend((!rays).then(|| time(pick, *at).0));
            }
            if rays {
                fronts[index].trace(&scene[medium], &gathers, &mut |_, times, rows| solved.add(times, rows, None));
            }
            solved
        };
        join(self.each(solve), sections)
    }
}

impl Tracer for Local<'_> {
    fn solve(&self, sections: &Sections, scene: Vec<f32>, rays: bool, relocate: &mut Relocate) -> Result<Arrivals<'_>> {
        super::check_scene(sections, &scene)?;
        let (times, jacobian) = match sections.events {
            0 => self.arrivals(sections, &scene, rays),
            _ => self.relocated(sections, scene, rays, relocate),
        };
        Ok((times, rays.then(|| Box::new(jacobian) as Box<dyn Rays>)))
    }
}

/// One block's times and rows, as its gathers come in.
struct Solved<'a> {
    scene: &'a [f32],
    /// Where its slowness and its horizon begin in the scene.
    firsts: [u32; 2],
    times: Vec<f64>,
    rows: SparseRows,
}

impl<'a> Solved<'a> {
    fn new(scene: &'a [f32], medium: Range<usize>, horizon: usize) -> Self {
        Self { scene, firsts: [medium.start as u32, horizon as u32], times: Vec::new(), rows: SparseRows::default() }
    }

    fn add(&mut self, times: &[f64], lengths: &SparseRows, by_depth: Option<&SparseRows>) {
        let Self { scene, firsts: [medium, horizon], rows, .. } = self;
        for ray in 0..times.len() {
            let (nodes, metres) = lengths.row(ray);
            rows.columns.extend(nodes.iter().map(|node| *medium + node));
            rows.values
                .extend(nodes.iter().zip(metres).map(|(node, metres)| metres * scene[(*medium + node) as usize]));
            if let Some((columns, slopes)) = by_depth.map(|by_depth| by_depth.row(ray)) {
                rows.columns.extend(columns.iter().map(|column| *horizon + column));
                rows.values.extend(slopes);
            }
            rows.ends.push(rows.values.len() as u32);
        }
        self.times.extend(times);
    }
}

fn join(blocks: Vec<Solved<'_>>, sections: &Sections) -> (Vec<f64>, Jacobian) {
    let times = blocks.iter().flat_map(|block| &block.times).copied().collect();
    (
        times,
        Jacobian { blocks: Arc::new(blocks.into_iter().map(|block| block.rows).collect()), width: sections.ground() },
    )
}

impl Jacobian {
    pub fn bytes(&self) -> usize {
        self.blocks.iter().map(|rows| 4 * (rows.columns.capacity() + rows.values.capacity() + rows.ends.len())).sum()
    }

    fn rows(&self) -> impl Iterator<Item = (&[u32], &[f32])> {
        self.blocks.iter().flat_map(|block| (0..block.ends.len()).map(|row| block.row(row)))
    }

    pub fn times(&self, change: &[f32]) -> Vec<f64> {
        let product = |(columns, values): (&[u32], &[f32])| {
            // Four sums, so that no addition waits for the one before.
            let (mut sums, (fours, rest), (values, last)) =
                ([0.0; 4], columns.as_chunks::<4>(), values.as_chunks::<4>());
            for (columns, values) in fours.iter().zip(values) {
                (0..4).for_each(|k| sums[k] += values[k] * change[columns[k] as usize]);
            }
            let rest = rest.iter().zip(last).map(|(&column, value)| value * change[column as usize]);
            sums.into_iter().chain(rest).map(f64::from).sum()
        };
        self.rows().map(product).collect()
    }
}

impl Rays for Jacobian {
    fn apply(&self, change: Vec<f32>) -> Result<Vec<f64>> {
        Ok(self.times(&change))
    }

    fn transposed(&self, by_pick: &[f64]) -> Result<Vec<f64>> {
        let mut sum = vec![0.0; self.width];
        for ((columns, values), &factor) in self.rows().zip(by_pick).filter(|(_, factor)| **factor != 0.0) {
            // A row names no column twice, so eight sums are read before any is written, and no read waits on a write.
            let ((eights, rest), (values, last)) = (columns.as_chunks::<8>(), values.as_chunks::<8>());
            for (columns, values) in eights.iter().zip(values) {
                let mut sums = [0.0; 8];
                (0..8).for_each(|k| sums[k] = sum[columns[k] as usize] + factor * f64::from(values[k]));
                (0..8).for_each(|k| sum[columns[k] as usize] = sums[k]);
            }
            rest.iter().zip(last).for_each(|(&column, &value)| sum[column as usize] += factor * f64::from(value));
        }
        Ok(sum)
    }

    fn blocks(&self) -> Option<&[SparseRows]> {
        Some(&self.blocks)
    }
}
