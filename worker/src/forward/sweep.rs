//! Fast sweeping with a source in each vector lane.

use std::array::from_fn;

use pulp::{Simd, WithSimd};
use steinray_common::geometry::Gather;

use super::agenda::{Agenda, inner_tiles};
use super::course::{Course, Restart};
use super::lanes::{Column, WIDEST, dispatch};
use super::lattice::Lattice;
use super::medium::Medium;
use super::source::Source;
use super::stencil::{FAR, REACHED};
use super::tile::{Diagonals, Pass, Pending};

/// The solve is given up after this many passes for each tile. Rough ground takes 3 to 20.
const PASSES: usize = 150;

/// Whether sweeping these gathers at once takes less work than marching each.
///
/// A sweep costs the same however few lanes it fills, and most where the sources' waves cross. The costs, in marches,
/// were measured on rough models.
pub fn is_faster<const D: usize>(lattice: &Lattice<D>, gathers: &[Gather]) -> bool {
    let count = |tiles: [usize; D]| tiles.iter().product::<usize>() as f64;
    let inner_share = count(inner_tiles(lattice, gathers).1) / count(lattice.tiles());
    let (outer, inner) = if D == 2 { (1.3, 4.5) } else { (1.8, 7.5) };
    outer + (inner - outer) * inner_share < gathers.len() as f64
}

#[derive(Default)]
pub struct Sweeper<const D: usize> {
    /// A vector for each stored node, from the first cache line that starts within it.
    factors: Vec<f32>,
    diagonals: Diagonals<D>,
    agenda: Agenda<D>,
    /// For each lane, the nodes around its receivers: the place in `factors`, and the distance from the source.
    wanted: [Vec<(usize, f32)>; WIDEST],
}

impl<const D: usize> Sweeper<D> {
    /// The factors of 1 to `lanes()` gathers, a vector for each stored node, or `None` if they do not settle.
    pub fn solve(
        &mut self,
        lattice: &Lattice<D>,
        medium: &Medium,
        gathers: &[Gather],
        course: Course<D>,
    ) -> Option<&[f32]> {
        dispatch(Sweep { sweeper: self, lattice, medium, gathers, course, passes: PASSES })
    }
}

struct Sweep<'a, 'b, const D: usize> {
    sweeper: &'a mut Sweeper<D>,
    lattice: &'b Lattice<D>,
    medium: &'b Medium,
    gathers: &'b [Gather],
    course: Course<'b, D>,
    passes: usize,
}

impl<'a, const D: usize> WithSimd for Sweep<'a, '_, D> {
    type Output = Option<&'a [f32]>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { sweeper: Sweeper { factors, diagonals, agenda, wanted }, lattice, medium, gathers, course, passes } =
            self;
        factors.clear();
        factors.resize(lattice.stored * S::F32_LANES + WIDEST, FAR);
        let start = factors.as_ptr().align_offset(4 * WIDEST).min(WIDEST);
        let factors = &mut factors[start..][..lattice.stored * S::F32_LANES];

        // Spare lanes repeat a source, so they never keep a tile awake.
        let sources: [Source<D>; WIDEST] = from_fn(|lane| match course.restart {
            Some(restart) => restart.images[lane % gathers.len()],
            None => Source::new(lattice, gathers[lane % gathers.len()].source),
        });
        agenda.start(lattice, gathers);
        for (lane, source) in sources[..S::F32_LANES].iter().enumerate() {
            wanted[lane].clear();
            wanted[lane].extend(
                lattice
                    .nodes_around(gathers.get(lane).map_or(&[], |gather| &gather.receivers))
                    .map(|node| (lattice.index(node) * S::F32_LANES + lane, lattice.offsets(source.at, node).1.sqrt())),
            );
            if course.restart.is_some() {
                continue;
            }
            for (node, factor) in source.seeds(lattice, medium) {
                factors[lattice.index(node) * S::F32_LANES + lane] = factor;
                for side in 0..2 * D {
                    agenda.wake(lattice.step(node, side).map(|k| k / Lattice::<D>::TILE), side, 0, 0.0);
                }
            }
        }
        if let Some(restart) = course.restart {
            plant(restart, lattice, medium, factors, agenda);
        }

        let mut pass = Pass {
            lattice,
            slowness: &medium.slowness,
            factors: S::as_mut_simd_f32s(factors).0,
            sources: from_fn(|k| Column(sources.map(|source| source.at[k])).load(simd, 0)),
            deadline: Column([f32::INFINITY; WIDEST]).load(simd, 0),
            tolerance: tolerance(medium).max(course.tolerance),
            diagonals,
            pending: &mut Pending::blanks(Column::ONES.load(simd, 0)),
        };
        let wanted = &wanted[..S::F32_LANES];
        // Seldom enough to cost little beside the passes.
        let review = (8 + wanted.iter().map(Vec::len).sum::<usize>() / 64).next_power_of_two();
        let mut done = 0;
        while let Some((tile, heading)) = agenda.next() {
            done += 1;
            if done > passes * agenda.tile_count() {
                return None;
            }
            if done & (review - 1) == 0 {
                pass.deadline = deadlines(bytemuck::cast_slice(pass.factors), wanted, course.overrun).load(simd, 0);
            }
            let corner = tile.map(|k| k * Lattice::<D>::TILE);
            let disturbance = pass.relax(corner, heading);
            for side in 0..2 * D {
                if disturbance.within >> side & 1 == 1 {
                    agenda.wake(tile, side, heading, 0.0);
                }
                if let Some(next) = agenda.beside(tile, side).filter(|_| disturbance.beyond >> side & 1 == 1) {
                    agenda.wake(next, side, heading, face_time(&pass, corner, side));
                }
            }
        }
        Some(factors)
    }
}

/// Copies the seeds of a restarted front into `factors`, and wakes the tiles beside them.
fn plant<const D: usize>(
    restart: Restart<D>,
    lattice: &Lattice<D>,
    medium: &Medium,
    factors: &mut [f32],
    agenda: &mut Agenda<D>,
) {
    let Restart { band, images, lanes, .. } = restart;
    for (seed, values) in band.seeds.iter().zip(restart.factors.chunks(lanes)) {
        if values.iter().all(|&factor| factor >= REACHED) {
            continue;
        }
        let planted = &mut factors[seed.index * lanes..][..lanes];
        planted.chunks_mut(images.len()).for_each(|run| run.copy_from_slice(&values[..run.len()]));
        for side in
            (0..2 * D).filter(|side| medium.slowness[lattice.neighbours(seed.index, side / 2)[1 + side % 2]] < FAR)
        {
            // The front heads away from the images, and is due as `face_time` would have it.
            let (offsets, distance_squared) = lattice.offsets(images[images.len() / 2].at, seed.node);
            let heading = (0..D).fold(0, |heading, k| heading | u8::from(offsets[k] < 0.0) << k);
            let due = planted.iter().map(|factor| factor.min(1.0)).sum::<f32>() * distance_squared.sqrt();
            agenda.wake(lattice.step(seed.node, side).map(|k| k / Lattice::<D>::TILE), side, heading, due);
        }
    }
}

/// The share of a cell's time below which a change is left unswept.
///
/// The grid's own error in each cell grows with the second differences of slowness. Rough ground takes the most
/// passes to settle, and there it is of no use to settle far below that error.
fn tolerance(medium: &Medium) -> f32 {
    let (mut bends, mut total) = (0.0, f32::MIN_POSITIVE);
    // A sample will do. The stride is prime, so that it seldom keeps to a few columns.
    for run in medium.slowness.windows(3).step_by(13).filter(|run| run.iter().all(|&slowness| slowness < FAR)) {
        bends += (run[0] - 2.0 * run[1] + run[2]).abs();
        total += run[1];
    }
    (0.1 * bends / total).clamp(1e-4, 2e-3)
}

/// For each lane, the time up to which its receivers and rays read the field, as far as is yet known.
fn deadlines(factors: &[f32], wanted: &[Vec<(usize, f32)>], overrun: f32) -> Column {
    let mut deadlines = Column::ONES;
    for (deadline, nodes) in deadlines.0.iter_mut().zip(wanted) {
        let latest = nodes.iter().map(|&(place, distance)| (factors[place] * distance).to_bits()).max();
        *deadline = latest.map_or(0.0, f32::from_bits) + overrun;
    }
    deadlines
}

/// The sum of the lanes' times at the middle of a tile's face.
#[inline(always)]
fn face_time<S: Simd, const D: usize>(pass: &Pass<S, D>, corner: [usize; D], side: usize) -> f32 {
    let mut face = corner.map(|at| at + Lattice::<D>::TILE / 2);
    face[side / 2] = corner[side / 2] + side % 2 * (Lattice::<D>::TILE - 1);
    let face = pass.lattice.open_node(face);
    let factor = pass.factor(pass.lattice.index(face));
    let mut distance_squared = factor.splat(0.0);
    for (k, &node) in face.iter().enumerate() {
        let offset = pass.cells(k, node) * factor.splat(pass.lattice.spacing[k].length);
        distance_squared = offset.mul_add(offset, distance_squared);
    }
    // A lane that has yet to arrive counts as coming straight through the slowest ground.
    (factor.min(factor.splat(1.0)) * distance_squared.sqrt()).sum()
}

#[cfg(test)]
mod tests {
    use steinray_common::domain::Domain;

    use super::*;
    use crate::forward::medium::ModelGrid;
    use crate::forward::tests::{plane, rough};

    /// The factors of the first of some sources, swept in the portable vectors of `simd`.
    fn sweep<S: Simd>(simd: S, passes: usize) -> Option<Vec<f32>> {
        let domain = Domain::boxed(plane([40, 20], [1.0, 1.0]));
        let (lattice, mut medium) = (Lattice::<2>::new(&domain), Medium::default());
        medium.fill(&lattice, &ModelGrid::new(&domain), &rough(&domain.grid, 0.4, 1));
        let receivers: Vec<_> = (0..domain.grid.count()).map(|node| domain.grid.position(node)).collect();
        let gather = |k| Gather { source: [3.3 + 2.2 * k as f64, 0.0, 0.4], receivers: receivers.clone() };
        let gathers: Vec<_> = (0..S::F32_LANES).map(gather).collect();
        let sweeper = &mut Sweeper::default();
        let course = Course::to_receivers(&lattice);
        let factors =
            simd.vectorize(Sweep { sweeper, lattice: &lattice, medium: &medium, gathers: &gathers, course, passes })?;
        Some(factors.iter().step_by(S::F32_LANES).copied().collect())
    }

    #[test]
    fn the_narrowest_and_the_widest_vectors_agree() {
        let (narrow, wide) = (sweep(pulp::Scalar128b, PASSES).unwrap(), sweep(pulp::Scalar512b, PASSES).unwrap());
        assert_eq!(narrow.iter().filter(|&&factor| factor < FAR).count(), 40 * 20);
        let apart = narrow.iter().zip(&wide).map(|(a, b)| (a / b - 1.0).abs()).fold(0.0, f32::max);
        assert!(apart < 1e-3, "{apart}");
    }

    #[test]
    fn a_solve_that_has_not_settled_is_given_up() {
        assert!(sweep(pulp::Scalar128b, 1).is_none());
    }
}
