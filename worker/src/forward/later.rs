//! Later arrivals: a front goes down to a horizon, and a second one starts from there and comes back up.

use steinray_common::geometry::Gather;
use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::task::SparseRows;

use super::band::Band;
use super::course::{Course, Restart};
use super::field::Field;
use super::lattice::Lattice;
use super::march::Marcher;
use super::quad::Quad;
use super::rays::Tracer;
use super::relief::Relief;
use super::rows::RowBuilder;
use super::source::Source;
use super::stencil::REACHED;
use super::sweep::Sweeper;
use super::{EachLaterGather, Modeller, Scratch, lanes};

/// The interface that a later arrival must reach.
#[derive(Clone, Copy, Debug)]
pub struct Horizon<'a> {
    /// The grid's z at each column of the model's grid.
    pub depth: &'a [f32],
    /// If so, the slowness is that of the ground above, continued smoothly below. If not, it holds the interface as a
    /// step over two rows, and the time is the least over the paths that reach one row below `depth`.
    pub reflects: bool,
}

/// A thread's working memory for the way back up.
#[derive(Default)]
pub struct Upward<const D: usize> {
    relief: Relief<D>,
    band: Band<D>,
    seeds: Vec<f32>,
    marcher: Marcher,
    sweeper: Sweeper<D>,
}

/// A gather whose two fields have been solved.
pub struct Bounced<'a, const D: usize> {
    index: usize,
    gather: &'a Gather,
    down: Field<'a, D>,
    up: Field<'a, D>,
    relief: &'a Relief<D>,
    pub times: &'a [f64],
}

type EachBounced<'a, const D: usize> = dyn FnMut(Bounced<D>, &mut Tracer<D>, &mut RowBuilder) + 'a;

impl<const D: usize> Modeller<D> {
    pub(super) fn bounce(&self, slowness: &[f32], horizon: Horizon, gathers: &[Gather], each: &mut EachBounced<D>) {
        let mut scratch = self.scratch.take().unwrap_or_default();
        let Scratch { medium, marcher, sweeper, tracer, builder, times, upward } = &mut *scratch;
        let Upward { relief, band, seeds, marcher: up_marcher, sweeper: up_sweeper } = upward;
        let lattice = &self.lattice;
        medium.fill(lattice, &self.model, slowness);
        relief.fill(lattice, &self.model, horizon);
        band.fill(lattice, relief, medium);
        let sensors = |gather: &Gather| [&[gather.source], &gather.receivers[..]].concat();
        if horizon.reflects {
            let deepest = gathers.iter().flat_map(sensors).map(|point| lattice.locate(point)[D - 1] as usize).max();
            band.confine(lattice, relief, medium, deepest.unwrap_or(0));
        }
        let (medium, band, relief) = (&*medium, &*band, &*relief);
        // The incident wave is wanted as far as the band beneath every sensor, and at the receivers themselves.
        let beneath = |gather: &Gather| {
            let feet =
                sensors(gather).into_iter().map(|point| lattice.point(band.foot(lattice, lattice.locate(point))));
            Gather { source: gather.source, receivers: gather.receivers.iter().copied().chain(feet).collect() }
        };

        let (lanes, onward) = (lanes::lanes(), Course::to_receivers(lattice));
        for (group, gathers) in gathers.chunks(lanes).enumerate() {
            let incident: Vec<_> = gathers.iter().map(beneath).collect();
            let sources: Vec<_> = gathers.iter().map(|gather| Source::new(lattice, gather.source)).collect();
            let images: Vec<_> = sources.iter().map(|&source| relief.image(lattice, source)).collect();
            let swept = if self.sweeps(gathers) { sweeper.solve(lattice, medium, &incident, onward) } else { None };
            let swept_up = swept.and_then(|factors| {
                band.sow(&Field { lattice, medium, source: sources[0], factors, lanes }, &sources, &images, seeds);
                let restart = Some(Restart { band, images: &images, factors: seeds, lanes });
                up_sweeper.solve(lattice, &band.cover, gathers, Course { restart, ..onward })
            });
            for (lane, gather) in gathers.iter().enumerate() {
                let (source, image) = (sources[lane], images[lane]);
                let field = |source, factors, lanes| Field { lattice, medium, source, factors, lanes };
                let (down, up) = if let Some((down, up)) = swept.zip(swept_up) {
                    (field(source, &down[lane..], lanes), field(image, &up[lane..], lanes))
                } else {
                    let down =
                        field(source, marcher.solve(lattice, medium, source, &incident[lane].receivers, onward), 1);
                    band.sow(&down, &[source], &[image], seeds);
                    let restart = Some(Restart { band, images: &[image], factors: seeds, lanes: 1 });
                    let course = Course { restart, ..onward };
                    (down, field(image, up_marcher.solve(lattice, &band.cover, image, &gather.receivers, course), 1))
                };
                times.clear();
                times.extend(gather.receivers.iter().map(|&receiver| {
                    let direct = down.seconds(gather.source, receiver);
                    if returns(&up, relief, receiver) {
                        // No later than by going straight down and back through the slowest ground, which keeps the
                        // time continuous as a rough horizon rises past the receiver.
                        let height = f64::from(relief.height(Quad::new(lattice.locate(receiver))));
                        let latest = direct + 2.0 * height * lattice.grid.spacing[Z] * medium.unit;
                        up.seconds(lattice.point(Quad::new(image.at)), receiver).max(direct).min(latest)
                    } else {
                        direct
                    }
                }));
                each(Bounced { index: group * lanes + lane, gather, down, up, relief, times }, tracer, builder);
            }
        }
        self.scratch.set(Some(scratch));
    }

    pub(super) fn trace_bounced(
        &self,
        slowness: &[f32],
        horizon: Horizon,
        gathers: &[Gather],
        each: &mut EachLaterGather,
    ) {
        let (lattice, model) = (&self.lattice, &self.model);
        let plan = Grid { nodes: [model.grid.nodes[X], model.grid.nodes[Y], 1], ..model.grid };
        let mut by_depth = SparseRows::default();
        self.bounce(slowness, horizon, gathers, &mut |bounced, tracer, builder| {
            builder.clear(model);
            by_depth.ends.clear();
            by_depth.columns.clear();
            by_depth.values.clear();
            bounced.rays(tracer, |path, turn| {
                builder.push(lattice, model, path, slowness, bounced.times[by_depth.ends.len()]);
                if horizon.reflects && turn > 0 {
                    let rate = bounced.delay_by_depth(path[turn]);
                    let corners = plan.corners(lattice.point(path[turn]));
                    for (column, weight) in corners.into_iter().filter(|&(_, weight)| weight * rate > 0.0) {
                        by_depth.columns.push(column as u32);
                        by_depth.values.push((weight * rate) as f32);
                    }
                }
                by_depth.ends.push(by_depth.values.len() as u32);
            });
            each(bounced.index, bounced.times, &builder.rows, &by_depth);
        });
    }
}

/// Whether the restarted front comes to a receiver. One that lies below the horizon takes the incident wave, which is
/// what a reflection tends to as the horizon rises to it.
fn returns<const D: usize>(up: &Field<D>, relief: &Relief<D>, receiver: Point) -> bool {
    let (lattice, at) = (up.lattice, up.lattice.locate(receiver));
    relief.height(Quad::new(at)) > 0.0
        && lattice.corners(at).all(|(node, weight)| weight == 0.0 || up.factor(lattice.index(node)) < REACHED)
}

impl<const D: usize> Bounced<'_, D> {
    /// Calls `each` with every ray, from its receiver to the source, and the index at which it meets the horizon.
    pub fn rays(&self, tracer: &mut Tracer<D>, mut each: impl FnMut(&[Quad], usize)) {
        let (lattice, receivers) = (self.down.lattice, &self.gather.receivers);
        let bottom = (lattice.nodes[D - 1] - 1) as f32;
        let height = |at: Quad| self.relief.height(at).min(bottom - at.0[D - 1]);
        let returning: Vec<bool> = receivers.iter().map(|&at| returns(&self.up, self.relief, at)).collect();
        let starts: Vec<Point> = receivers.iter().zip(&returning).filter(|pair| *pair.1).map(|pair| *pair.0).collect();

        let mut rising = Vec::with_capacity(starts.len());
        tracer.trace_until(
            &self.up,
            &starts,
            |at| height(at) <= 0.0,
            |path| {
                // The last point is the image.
                let mut leg: Vec<Quad> = path[..path.len() - 1].to_vec();
                match leg.iter().position(|&at| height(at) <= 0.0) {
                    Some(0) => leg.truncate(1),
                    Some(past) => {
                        let (before, after) = (leg[past - 1], leg[past]);
                        let share = height(before) / (height(before) - height(after));
                        leg.truncate(past);
                        leg.push(before + (after - before) * Quad::splat(share));
                    }
                    None => {
                        let mut end = leg[leg.len() - 1];
                        end.0[D - 1] += height(end);
                        leg.push(end);
                    }
                }
                rising.push(leg);
            },
        );

        let mut rising = rising.into_iter();
        let leg = |(&receiver, &returns): (&Point, &bool)| {
            returns.then(|| rising.next()).flatten().unwrap_or_else(|| vec![Quad::new(lattice.locate(receiver))])
        };
        let legs: Vec<Vec<Quad>> = receivers.iter().zip(&returning).map(leg).collect();
        let turns: Vec<Point> = legs.iter().map(|leg| lattice.point(leg[leg.len() - 1])).collect();
        let mut legs = legs.into_iter();
        tracer.trace(&self.down, &turns, |falling| {
            let Some(mut path) = legs.next() else { return };
            let turn = path.len() - 1;
            path.extend_from_slice(&falling[1..]);
            each(&path, turn);
        });
    }

    /// Seconds for each metre that the reflector sinks at a point: twice the incident slowness along the normal, times
    /// the share of the metre that is along the normal.
    fn delay_by_depth(&self, at: Quad) -> f64 {
        let lattice = self.down.lattice;
        let normal = self.relief.normal(lattice, at).map(f64::from);
        let (_, gradient) = self.down.seconds_and_gradient(self.gather.source, lattice.point(at));
        let incident: f64 = Lattice::<D>::AXES.iter().zip(normal).map(|(&axis, part)| gradient[axis] * part).sum();
        // The bound holds where the incident wave has not reached every corner of the cell.
        let slowness = f64::from(self.down.medium.at(lattice, at.parts()).min(1.0)) * self.down.medium.unit;
        2.0 * normal[D - 1] * incident.clamp(0.0, slowness)
    }
}
