//! Whole fields of traveltimes, kept so that they can be read anywhere: earthquakes move between one look and the next.

use steinray_common::geometry::Gather;
use steinray_common::grid::Point;

use super::course::Course;
use super::field::Field;
use super::medium::Medium;
use super::source::Source;
use super::{EachGather, Modeller, Scratch, lanes};

/// The first-arrival times from some sources to every node.
pub struct Fronts<'a>(Box<dyn Reading + 'a>);

impl Fronts<'_> {
    /// Seconds from the source with this index to a point, and their derivatives by the point's x, y and depth.
    pub fn time(&self, source: usize, at: Point) -> (f64, [f64; 3]) {
        self.0.time(source, at)
    }

    /// As `Forward::trace`, with no new solve. Gather `k` is read from source `k`.
    pub fn trace(&self, slowness: &[f32], gathers: &[Gather], each: &mut EachGather) {
        self.0.trace(slowness, gathers, each);
    }
}

/// `Fronts`, with the number of axes hidden.
trait Reading: Send + Sync {
    fn time(&self, source: usize, at: Point) -> (f64, [f64; 3]);
    fn trace(&self, slowness: &[f32], gathers: &[Gather], each: &mut EachGather);
}

struct Kept<'a, const D: usize> {
    modeller: &'a Modeller<D>,
    medium: Medium,
    /// Each source as given and on the lattice, and its factor at every stored node.
    fields: Vec<(Point, Source<D>, Vec<f32>)>,
}

impl<const D: usize> Modeller<D> {
    pub(super) fn keep(&self, slowness: &[f32], sources: &[Point]) -> Fronts<'_> {
        let mut scratch = self.scratch.take().unwrap_or_default();
        let (lattice, mut medium) = (&self.lattice, Medium::default());
        medium.fill(lattice, &self.model, slowness);
        let course = Course { overrun: f32::INFINITY, tolerance: 0.0, restart: None };
        let gathers: Vec<_> = sources.iter().map(|&source| Gather { source, receivers: Vec::new() }).collect();
        let (lanes, mut fields) = (lanes::lanes(), Vec::new());
        for gathers in gathers.chunks(lanes) {
            let swept =
                self.sweeps(gathers).then(|| scratch.sweeper.solve(lattice, &medium, gathers, course)).flatten();
            for (lane, gather) in gathers.iter().enumerate() {
                let source = Source::new(lattice, gather.source);
                let factors = match swept {
                    Some(factors) => factors[lane..].iter().step_by(lanes).copied().collect(),
                    None => scratch.marcher.solve(lattice, &medium, source, &[], course).to_vec(),
                };
                fields.push((gather.source, source, factors));
            }
        }
        self.scratch.set(Some(scratch));
        Fronts(Box::new(Kept { modeller: self, medium, fields }))
    }
}

impl<const D: usize> Kept<'_, D> {
    fn field(&self, index: usize) -> (Point, Field<'_, D>) {
        let (point, source, factors) = &self.fields[index];
        (*point, Field { lattice: &self.modeller.lattice, medium: &self.medium, source: *source, factors, lanes: 1 })
    }
}

impl<const D: usize> Reading for Kept<'_, D> {
    fn time(&self, source: usize, at: Point) -> (f64, [f64; 3]) {
        let (source, field) = self.field(source);
        field.seconds_and_gradient(source, at)
    }

    fn trace(&self, slowness: &[f32], gathers: &[Gather], each: &mut EachGather) {
        let Modeller { lattice, model, scratch: key, .. } = self.modeller;
        let mut scratch = key.take().unwrap_or_default();
        let Scratch { tracer, builder, times, .. } = &mut *scratch;
        for (index, gather) in gathers.iter().enumerate() {
            let (source, field) = self.field(index);
            times.clear();
            times.extend(gather.receivers.iter().map(|&receiver| field.seconds(source, receiver)));
            builder.clear(model);
            tracer.trace(&field, &gather.receivers, |path| {
                builder.push(lattice, model, path, slowness, times[builder.rows.ends.len()]);
            });
            each(index, times, &builder.rows);
        }
        key.set(Some(scratch));
    }
}
