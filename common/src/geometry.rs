//! A survey as workers see it: gathers in fixed blocks, with no observed times.

use std::collections::HashMap;
use std::ops::Range;

use crate::domain::Domain;
use crate::grid::{Point, X, Y, Z};
use crate::settings::Parameter;
use crate::survey::Survey;

/// Gathers in a block. They share a model, so they fill the lanes of the vectorised solver.
pub const BLOCK_GATHERS: usize = 16;

/// Most picks in one data-space system. A longer gather is split into parts that share its eikonal solve.
pub const PART_PICKS: usize = 256;

/// One eikonal solve, and the places where it is read.
#[derive(Clone, Debug, PartialEq)]
pub struct Gather {
    pub source: Point,
    pub receivers: Vec<Point>,
}

impl Gather {
    /// The receivers of each consensus subproblem, in runs of near-equal length.
    pub fn parts(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let picks = self.receivers.len();
        let parts = picks.div_ceil(PART_PICKS);
        (0..parts).map(move |part| part * picks / parts..(part + 1) * picks / parts)
    }
}

/// Shot and receiver delays, as further unknowns after the model's nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct DelayColumns {
    pub count: usize,
    /// The two delays that each pick carries, in gather order. Both are below `count`.
    pub of_pick: Vec<[u32; 2]>,
    /// Seconds of delay for one unit of the unknown.
    pub unit: f64,
}

/// All that a worker needs to know of a job. Picks are numbered gather by gather.
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    pub domain: Domain,
    pub parameter: Parameter,
    pub eikonal: crate::settings::Eikonal,
    pub gathers: Vec<Gather>,
    pub delays: Option<DelayColumns>,
}

/// A block's share of the gathers, of the picks and of the subproblems.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub gathers: Range<usize>,
    pub picks: Range<usize>,
    pub parts: Range<usize>,
}

impl Geometry {
    /// Model nodes, then delays.
    pub fn unknowns(&self) -> usize {
        self.domain.model_grid().count() + self.delays.as_ref().map_or(0, |delays| delays.count)
    }

    pub fn blocks(&self) -> Vec<Block> {
        let (mut gather, mut pick, mut part) = (0, 0, 0);
        let advance = |at: &mut usize, by: usize| std::mem::replace(at, *at + by)..*at;
        let block = |gathers: &[Gather]| Block {
            gathers: advance(&mut gather, gathers.len()),
            picks: advance(&mut pick, gathers.iter().map(|g| g.receivers.len()).sum()),
            parts: advance(&mut part, gathers.iter().map(|g| g.parts().count()).sum()),
        };
        self.gathers.chunks(BLOCK_GATHERS).map(block).collect()
    }
}

/// Groups the picks `chosen` into gathers, from the receivers if `swap`, and returns each gathered pick's index in
/// the survey. Neighbouring gathers are close in space, as are neighbouring receivers within one.
pub fn gather_picks(survey: &Survey, chosen: impl Iterator<Item = usize>, swap: bool) -> (Vec<Gather>, Vec<usize>) {
    let ends = |index: usize| {
        let pick = &survey.picks[index];
        let (source, receiver) = (survey.sources[pick.source], survey.receivers[pick.receiver]);
        if swap { (pick.receiver, receiver, source) } else { (pick.source, source, receiver) }
    };
    let mut groups: HashMap<usize, Vec<usize>> = HashMap::new();
    for index in chosen {
        groups.entry(ends(index).0).or_default().push(index);
    }
    let mut groups: Vec<Vec<usize>> = groups.into_values().collect();
    groups.sort_unstable_by_key(|group| group[0]);
    let sources: Vec<Point> = groups.iter().map(|group| ends(group[0]).1).collect();

    let (mut gathers, mut order) = (Vec::new(), Vec::new());
    for at in spatial_order(&sources) {
        let receivers: Vec<Point> = groups[at].iter().map(|&index| ends(index).2).collect();
        let path = spatial_order(&receivers);
        order.extend(path.iter().map(|&k| groups[at][k]));
        gathers.push(Gather { source: sources[at], receivers: path.iter().map(|&k| receivers[k]).collect() });
    }
    (gathers, order)
}

/// An order that keeps neighbours together: along a line or a well by position, over an area by a Hilbert curve.
fn spatial_order(points: &[Point]) -> Vec<usize> {
    let bound = |axis: usize, pick: fn(f64, f64) -> f64| points.iter().map(|p| p[axis]).reduce(pick).unwrap_or(0.0);
    let low = [X, Y].map(|axis| bound(axis, f64::min));
    let extent = [X, Y].map(|axis| bound(axis, f64::max) - low[axis]);
    let along = |point: Point| {
        let cell = [X, Y].map(|axis| ((point[axis] - low[axis]) / extent[X].max(extent[Y]) * 65535.0) as u32);
        if extent[X] > 0.0 && extent[Y] > 0.0 { hilbert_index(cell) } else { u64::from(cell[X] + cell[Y]) }
    };
    let keys: Vec<u64> = points.iter().map(|&point| along(point)).collect();
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| keys[a].cmp(&keys[b]).then(points[a][Z].total_cmp(&points[b][Z])));
    order
}

/// Distance along the Hilbert curve that fills a square of side 2^16.
fn hilbert_index([mut x, mut y]: [u32; 2]) -> u64 {
    let mut index = 0;
    for level in (0..16).rev() {
        let (right, up) = (x >> level & 1, y >> level & 1);
        index = index << 2 | u64::from((3 * right) ^ up);
        if up == 0 {
            (x, y) = if right == 1 { (!y, !x) } else { (y, x) };
        }
    }
    index
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::distance;

    #[test]
    fn a_square_array_is_walked_one_station_at_a_time() {
        let points: Vec<Point> = (0..64).map(|k| [(k * 37 % 64 % 8) as f64, (k * 37 % 64 / 8) as f64, 0.0]).collect();
        let order = spatial_order(&points);
        assert!(order.windows(2).all(|pair| distance(points[pair[0]], points[pair[1]]) == 1.0));
    }

    #[test]
    fn a_long_gather_is_split_evenly() {
        let gather = Gather { source: [0.0; 3], receivers: vec![[0.0; 3]; 5000] };
        assert!(gather.parts().all(|part| part.len() == 250));
        assert_eq!(gather.parts().last(), Some(4750..5000));
    }
}
