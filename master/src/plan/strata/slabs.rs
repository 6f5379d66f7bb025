//! Times in closed form through flat slabs of constant velocity.

use steinray_common::survey::{Phase, bounds};

use super::{SLABS, Sounding};
use crate::plan::gradient::Path;

/// A slab's top and bottom, and its slowness.
pub(super) type Slab = (f64, f64, f64);

/// The vertical slowness of a ray with this horizontal slowness.
fn vertical(slowness: f64, along: f64) -> f64 {
    (slowness * slowness - along * along).max(0.0).sqrt()
}

/// The time of each of the sounding's paths, and the depth that it reaches.
pub(super) fn arrivals(sounding: &Sounding, slabs: &[Slab]) -> impl Iterator<Item = (f64, f64)> {
    // Of the head wave along each slab: its intercept time, and whether all above is slower, as it must be for one.
    let intercept = |k: usize| {
        let delay =
            slabs[..k].iter().map(|&(top, bottom, slowness)| 2.0 * (bottom - top) * vertical(slowness, slabs[k].2));
        (delay.sum::<f64>(), slabs[..k].iter().all(|slab| slab.2 > slabs[k].2))
    };
    let head_waves: Vec<(f64, bool)> = (0..slabs.len()).map(intercept).collect();
    sounding.paths.iter().zip(&sounding.phases).map(move |(path, &phase)| {
        let [upper, lower] = bounds(path.depths);
        let (first, end) = match phase {
            Phase::Reflected(number) => return reflection(path, &slabs[..number * SLABS]),
            // The last unit has more slabs than the others.
            Phase::Refracted(unit) if (unit + 3) * SLABS < slabs.len() => (unit * SLABS, (unit + 1) * SLABS),
            Phase::Refracted(unit) => (unit * SLABS, slabs.len()),
            _ if lower > 0.1 * path.offset => {
                return (straight(path, slabs, 0.02 * sounding.deepest), lower + 0.02 * sounding.deepest);
            }
            _ => (0, slabs.len()),
        };
        let time = |k: usize| {
            let (top, _, along) = slabs[k];
            let buried = (upper.min(top) + lower.min(top)) * vertical(slabs[0].2, along);
            let across = path.water.map_or(along * path.distance, |(height, water)| {
                along * path.offset + height * vertical(1.0 / water, along)
            });
            (across + (head_waves[k].0 - buried).max(0.0), top)
        };
        (first + 1..end).filter(|&k| head_waves[k].1).map(time).fold(time(first), |a, b| if b.0 < a.0 { b } else { a })
    })
}

/// A straight ray, given a little `thickness` so that its time is smooth in an interface's depth.
fn straight(path: &Path, slabs: &[Slab], thickness: f64) -> f64 {
    let [upper, lower] = bounds(path.depths);
    let within = |slab: &Slab| (slab.1.min(lower + thickness) - slab.0.max(upper - thickness)).max(0.0);
    path.distance * slabs.iter().map(|slab| within(slab) * slab.2).sum::<f64>() / slabs.iter().map(within).sum::<f64>()
}

/// From the base of `slabs`. The ray's horizontal slowness is found by bisection.
fn reflection(path: &Path, slabs: &[Slab]) -> (f64, f64) {
    let crossed =
        |slab: &Slab| (path.depths.iter().map(|depth| (slab.1 - slab.0.max(*depth)).max(0.0)).sum::<f64>(), slab.2);
    let legs: Vec<(f64, f64)> =
        slabs.iter().map(crossed).chain(path.water.map(|(height, water)| (height, 1.0 / water))).collect();
    let (mut low, mut high) = (0.0, bounds(legs.iter().map(|leg| leg.1))[0]);
    for _ in 0..16 {
        let along = 0.5 * (low + high);
        let offset: f64 = legs.iter().map(|&(height, slowness)| height * along / vertical(slowness, along)).sum();
        if offset < path.offset { low = along } else { high = along }
    }
    let intercept: f64 = legs.iter().map(|&(height, slowness)| height * vertical(slowness, low)).sum();
    (low * path.offset + intercept, slabs[slabs.len() - 1].1)
}
