//! Forward modelling: first and later arrivals, their rays, and the times' derivatives with respect to slowness.

mod agenda;
mod band;
mod batch;
mod course;
mod descents;
mod field;
mod front;
mod fronts;
mod ground;
mod lanes;
mod later;
mod lattice;
mod march;
mod medium;
mod quad;
mod rays;
mod relief;
mod rows;
mod source;
mod stencil;
mod sweep;
#[cfg(test)]
pub(crate) mod tests;
mod tile;

use std::cell::Cell;
use std::thread::LocalKey;

use steinray_common::domain::Domain;
use steinray_common::geometry::Gather;
use steinray_common::grid::{Point, Y};
use steinray_common::settings::Eikonal;
use steinray_common::task::SparseRows;

use course::Course;
use field::Field;
pub use fronts::Fronts;
pub use later::Horizon;
use later::Upward;
use lattice::Lattice;
use march::Marcher;
use medium::{Medium, ModelGrid};
use rays::Tracer;
use rows::RowBuilder;
use source::Source;
use sweep::Sweeper;

/// The forward problem on one domain. Each call runs on the calling thread, and threads may share it.
///
/// `slowness` is in s/m, one value for each node of the domain's model grid.
pub struct Forward(Box<dyn Modelling>);

impl Forward {
    pub fn new(domain: &Domain, eikonal: Eikonal) -> Self {
        Self::with_tolerance(domain, eikonal, 0.0)
    }

    /// Quicker, for first arrivals that may be late by about so much of the time to cross a cell.
    pub(crate) fn with_tolerance(domain: &Domain, eikonal: Eikonal, tolerance: f32) -> Self {
        thread_local! {
            static PLANE: Cell<Option<Box<Scratch<2>>>> = const { Cell::new(None) };
            static VOLUME: Cell<Option<Box<Scratch<3>>>> = const { Cell::new(None) };
        }
        if domain.grid.nodes[Y] > 1 {
            Self(Box::new(Modeller::new(domain, eikonal, tolerance, &VOLUME)))
        } else {
            Self(Box::new(Modeller::new(domain, eikonal, tolerance, &PLANE)))
        }
    }

    /// The traveltime of each pick, gather by gather.
    pub fn times(&self, slowness: &[f32], gathers: &[Gather]) -> Vec<f64> {
        self.0.times(slowness, gathers)
    }

    /// Calls `each` for every gather in order with its index, its times, and a row for each receiver: the time's
    /// derivatives with respect to the slowness at the model's nodes, in metres.
    pub fn trace(&self, slowness: &[f32], gathers: &[Gather], each: &mut EachGather) {
        self.0.trace(slowness, gathers, each);
    }

    /// The ray to each receiver, as points from the source.
    pub fn paths(&self, slowness: &[f32], gather: &Gather) -> Vec<Vec<Point>> {
        self.0.paths(slowness, gather)
    }

    /// Solves the whole grid from each source, and keeps the times: four bytes a node for each.
    pub fn fronts(&self, slowness: &[f32], sources: &[Point]) -> Fronts<'_> {
        self.0.fronts(slowness, sources)
    }

    /// The traveltime of each pick by way of `horizon`, gather by gather.
    pub fn later_times(&self, slowness: &[f32], horizon: Horizon, gathers: &[Gather]) -> Vec<f64> {
        self.0.later_times(slowness, horizon, gathers)
    }

    /// As `trace`, by way of `horizon`. A second row for each receiver holds the time's derivatives with respect to
    /// the horizon's depth at the model's columns, in s/m. It is empty unless the wave reflects.
    pub fn later_trace(&self, slowness: &[f32], horizon: Horizon, gathers: &[Gather], each: &mut EachLaterGather) {
        self.0.later_trace(slowness, horizon, gathers, each);
    }

    /// The ray to each receiver, as points from the source, and the index of the point where it leaves `horizon`.
    /// That is the last point if the receiver lies below the horizon.
    pub fn later_paths(&self, slowness: &[f32], horizon: Horizon, gather: &Gather) -> Vec<(Vec<Point>, usize)> {
        self.0.later_paths(slowness, horizon, gather)
    }
}

type EachGather<'a> = dyn FnMut(usize, &[f64], &SparseRows) + 'a;
type EachLaterGather<'a> = dyn FnMut(usize, &[f64], &SparseRows, &SparseRows) + 'a;

/// `Forward`, with the number of axes hidden.
trait Modelling: Send + Sync {
    fn times(&self, slowness: &[f32], gathers: &[Gather]) -> Vec<f64>;
    fn trace(&self, slowness: &[f32], gathers: &[Gather], each: &mut EachGather);
    fn paths(&self, slowness: &[f32], gather: &Gather) -> Vec<Vec<Point>>;
    fn fronts(&self, slowness: &[f32], sources: &[Point]) -> Fronts<'_>;
    fn later_times(&self, slowness: &[f32], horizon: Horizon, gathers: &[Gather]) -> Vec<f64>;
    fn later_trace(&self, slowness: &[f32], horizon: Horizon, gathers: &[Gather], each: &mut EachLaterGather);
    fn later_paths(&self, slowness: &[f32], horizon: Horizon, gather: &Gather) -> Vec<(Vec<Point>, usize)>;
}

struct Modeller<const D: usize> {
    lattice: Lattice<D>,
    model: ModelGrid,
    eikonal: Eikonal,
    tolerance: f32,
    scratch: &'static ScratchKey<D>,
}

/// A thread's working memory, kept from call to call.
#[derive(Default)]
struct Scratch<const D: usize> {
    medium: Medium,
    marcher: Marcher,
    sweeper: Sweeper<D>,
    tracer: Tracer<D>,
    builder: RowBuilder,
    times: Vec<f64>,
    upward: Upward<D>,
}

type ScratchKey<const D: usize> = LocalKey<Cell<Option<Box<Scratch<D>>>>>;

/// A gather that has been solved, and the means to trace its rays.
struct Solved<'a, const D: usize> {
    index: usize,
    field: Field<'a, D>,
    times: &'a [f64],
    tracer: &'a mut Tracer<D>,
    builder: &'a mut RowBuilder,
}

impl<const D: usize> Modeller<D> {
    fn new(domain: &Domain, eikonal: Eikonal, tolerance: f32, scratch: &'static ScratchKey<D>) -> Self {
        Self { lattice: Lattice::new(domain), model: ModelGrid::new(domain), eikonal, tolerance, scratch }
    }

    fn sweeps(&self, gathers: &[Gather]) -> bool {
        match self.eikonal {
            Eikonal::Auto => sweep::is_faster(&self.lattice, gathers),
            Eikonal::FastMarching => false,
            Eikonal::Sweeping => true,
        }
    }

    fn solve(&self, slowness: &[f32], gathers: &[Gather], each: &mut dyn FnMut(Solved<D>)) {
        // Taken rather than borrowed, so that `each` may call back in.
        let mut scratch = self.scratch.take().unwrap_or_default();
        let Scratch { medium, marcher, sweeper, tracer, builder, times, .. } = &mut *scratch;
        let lattice = &self.lattice;
        medium.fill(lattice, &self.model, slowness);
        let (lanes, course) = (lanes::lanes(), Course { tolerance: self.tolerance, ..Course::to_receivers(lattice) });
        for (group, gathers) in gathers.chunks(lanes).enumerate() {
            let swept = if self.sweeps(gathers) { sweeper.solve(lattice, medium, gathers, course) } else { None };
            for (lane, gather) in gathers.iter().enumerate() {
                let source = Source::new(lattice, gather.source);
                let (factors, stride) = match swept {
                    Some(factors) => (&factors[lane..], lanes),
                    None => (marcher.solve(lattice, medium, source, &gather.receivers, course), 1),
                };
                let field = Field { lattice, medium, source, factors, lanes: stride };
                times.clear();
                times.extend(gather.receivers.iter().map(|&receiver| field.seconds(gather.source, receiver)));
                each(Solved { index: group * lanes + lane, field, times, tracer, builder });
            }
        }
        self.scratch.set(Some(scratch));
    }
}

impl<const D: usize> Modelling for Modeller<D> {
    fn times(&self, slowness: &[f32], gathers: &[Gather]) -> Vec<f64> {
        let mut times = Vec::with_capacity(gathers.iter().map(|gather| gather.receivers.len()).sum());
        self.solve(slowness, gathers, &mut |solved| times.extend_from_slice(solved.times));
        times
    }

    fn trace(&self, slowness: &[f32], gathers: &[Gather], each: &mut EachGather) {
        self.solve(slowness, gathers, &mut |Solved { index, field, times, tracer, builder }| {
            builder.clear(&self.model);
            tracer.trace(&field, &gathers[index].receivers, |path| {
                builder.push(&self.lattice, &self.model, path, slowness, times[builder.rows.ends.len()]);
            });
            each(index, times, &builder.rows);
        });
    }

    fn paths(&self, slowness: &[f32], gather: &Gather) -> Vec<Vec<Point>> {
        let mut paths = Vec::new();
        self.solve(slowness, std::slice::from_ref(gather), &mut |Solved { field, tracer, .. }| {
            tracer.trace(&field, &gather.receivers, |path| {
                paths.push(path.iter().rev().map(|&at| self.lattice.point(at)).collect());
            });
        });
        paths
    }

    fn fronts(&self, slowness: &[f32], sources: &[Point]) -> Fronts<'_> {
        self.keep(slowness, sources)
    }

    fn later_times(&self, slowness: &[f32], horizon: Horizon, gathers: &[Gather]) -> Vec<f64> {
        let mut times = Vec::new();
        self.bounce(slowness, horizon, gathers, &mut |bounced, _, _| times.extend_from_slice(bounced.times));
        times
    }

    fn later_trace(&self, slowness: &[f32], horizon: Horizon, gathers: &[Gather], each: &mut EachLaterGather) {
        self.trace_bounced(slowness, horizon, gathers, each);
    }

    fn later_paths(&self, slowness: &[f32], horizon: Horizon, gather: &Gather) -> Vec<(Vec<Point>, usize)> {
        let mut paths = Vec::new();
        self.bounce(slowness, horizon, std::slice::from_ref(gather), &mut |bounced, tracer, _| {
            bounced.rays(tracer, |path, turn| {
                paths.push((path.iter().rev().map(|&at| self.lattice.point(at)).collect(), path.len() - 1 - turn));
            });
        });
        paths
    }
}
