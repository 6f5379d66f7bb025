//! Which tile to sweep next, and in which direction.
//!
//! A tile is swept only when a change has reached it. Among the sources the lanes' waves cross in every direction, so
//! the tiles there take the classic sweeps, each way in turn. Farther out the waves travel together, so tiles wait in
//! order of time, as nodes do in fast marching, and one is seldom swept before those upwind of it have settled.

use std::array::from_fn;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use steinray_common::geometry::Gather;

use super::lattice::Lattice;

/// How many nodes beyond the sources, sideways, the classic sweeps reach.
const SURROUNDINGS: usize = 8;

/// Bit `k` is set if a pass runs backwards along axis `k`.
pub type Heading = u8;

/// Bit `2k` is set for a change that travels backwards along axis `k`, and bit `2k + 1` for one that travels forwards.
pub type Sides = u8;

pub struct Agenda<const D: usize> {
    counts: [usize; D],
    tiles: Vec<Tile>,
    /// The inner tiles, once for each heading, in the order of that heading's sweep.
    route: Vec<(u32, Heading)>,
    /// The next stop on the route, and how many of its tiles are awake.
    stop: usize,
    inner_awake: usize,
    /// The outer tiles that are awake, as times above indices. An entry is stale unless its time is the tile's.
    queue: BinaryHeap<Reverse<u64>>,
}

#[derive(Clone, Copy, Default)]
struct Tile {
    is_inner: bool,
    sides: Sides,
    /// The heading of the pass that woke it, and the time on the face between them.
    heading: Heading,
    due: f32,
}

impl<const D: usize> Default for Agenda<D> {
    fn default() -> Self {
        Self { counts: [0; D], tiles: Vec::new(), route: Vec::new(), stop: 0, inner_awake: 0, queue: BinaryHeap::new() }
    }
}

impl<const D: usize> Agenda<D> {
    pub fn start(&mut self, lattice: &Lattice<D>, gathers: &[Gather]) {
        self.counts = lattice.tiles();
        self.tiles.clear();
        self.tiles.resize(self.counts.iter().product(), Tile::default());
        self.queue.clear();
        self.route.clear();
        (self.stop, self.inner_awake) = (0, 0);

        let (first, spans) = inner_tiles(lattice, gathers);
        let last: [usize; D] = from_fn(|k| first[k] + spans[k] - 1);
        // A Gray code: each sweep reverses one axis of the last.
        for heading in (0..1 << D).map(|turn: u8| turn ^ turn >> 1) {
            for steps in (0..spans.iter().product()).map(|at| unravel(spans, at)) {
                let index = self
                    .index(from_fn(|k| if heading >> k & 1 == 0 { first[k] + steps[k] } else { last[k] - steps[k] }));
                self.route.push((index as u32, heading));
                self.tiles[index].is_inner = true;
            }
        }
    }

    pub fn tile_count(&self) -> usize {
        self.tiles.len()
    }

    #[inline]
    pub fn beside(&self, mut tile: [usize; D], side: usize) -> Option<[usize; D]> {
        tile[side / 2] = (tile[side / 2] + side % 2 * 2).checked_sub(1).filter(|&at| at < self.counts[side / 2])?;
        Some(tile)
    }

    /// Notes that a pass with `heading` has sent a change into `tile`, travelling towards `side`, at time `due`.
    #[inline]
    pub fn wake(&mut self, tile: [usize; D], side: usize, heading: Heading, due: f32) {
        let index = self.index(tile);
        let tile = &mut self.tiles[index];
        if tile.is_inner {
            self.inner_awake += usize::from(tile.sides == 0);
        } else if tile.sides == 0 || due < tile.due {
            (tile.heading, tile.due) = (heading, due);
            self.queue.push(Reverse(u64::from(due.to_bits()) << 32 | index as u64));
        }
        tile.sides |= 1 << side;
    }

    /// The tile to sweep, which counts as settled until it is woken again.
    pub fn next(&mut self) -> Option<([usize; D], Heading)> {
        let (index, heading) = if self.inner_awake > 0 { self.next_inner() } else { self.next_outer()? };
        self.tiles[index].sides = 0;
        Some((unravel(self.counts, index), heading))
    }

    fn next_inner(&mut self) -> (usize, Heading) {
        loop {
            let (index, heading) = self.route[self.stop];
            self.stop = if self.stop + 1 == self.route.len() { 0 } else { self.stop + 1 };
            if (0..D).any(|k| self.tiles[index as usize].sides & carried(heading, k) != 0) {
                self.inner_awake -= 1;
                return (index as usize, heading);
            }
        }
    }

    fn next_outer(&mut self) -> Option<(usize, Heading)> {
        loop {
            let Reverse(entry) = self.queue.pop()?;
            let Tile { sides, heading, due, .. } = self.tiles[entry as u32 as usize];
            if sides != 0 && due.to_bits() == (entry >> 32) as u32 {
                let opposed = (0..D).filter(|&k| sides & 3 << (2 * k) == carried(!heading, k));
                return Some((entry as u32 as usize, opposed.fold(heading, |heading, k| heading ^ 1 << k)));
            }
        }
    }

    #[inline]
    fn index(&self, tile: [usize; D]) -> usize {
        (0..D).rev().fold(0, |index, k| index * self.counts[k] + tile[k])
    }
}

/// The first of the tiles among the sources, and how many they are along each axis. They run to the full depth,
/// because waves that dive come back up.
pub fn inner_tiles<const D: usize>(lattice: &Lattice<D>, gathers: &[Gather]) -> ([usize; D], [usize; D]) {
    let (mut first, mut spans) = ([0; D], lattice.tiles());
    for k in 0..D - 1 {
        let nodes = gathers.iter().map(|gather| lattice.locate(gather.source)[k] as usize);
        first[k] = nodes.clone().min().unwrap_or(0).saturating_sub(SURROUNDINGS) / Lattice::<D>::TILE;
        spans[k] = spans[k].min((nodes.max().unwrap_or(0) + SURROUNDINGS) / Lattice::<D>::TILE + 1) - first[k];
    }
    (first, spans)
}

/// The side that a pass carries changes towards along an axis.
#[inline]
pub fn carried(heading: Heading, axis: usize) -> Sides {
    2 >> (heading >> axis & 1) << (2 * axis)
}

/// The place along each axis of the `index`th item of a box, with the first axis fastest.
#[inline]
pub fn unravel<const D: usize>(counts: [usize; D], mut index: usize) -> [usize; D] {
    counts.map(|count| {
        let place = index % count;
        index /= count;
        place
    })
}
