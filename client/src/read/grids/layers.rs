//! RAYINVR's `v.in`: layers between boundaries, with a velocity along the top and the base of each, in km and km/s.
//!
//! A layer is three blocks: its top, and its upper and lower velocities. A block is a line of x, a line of values after
//! a flag that says whether the block goes on, and a line of inversion flags. The last block is the model's bottom.

use std::path::Path;

use steinray_common::Result;
use steinray_common::grid::{Grid, X, Z};
use steinray_common::job::Field;
use steinray_common::survey::bounds;

use super::lattice::index_of;
use crate::read::number;
use crate::read::text::{Record, Text};

/// The nodes of the grid that stands for the layers, and its rows below their bottom.
const NODES: [usize; 3] = [1201, 1, 601];
const ROWS_BELOW: usize = 5;

/// A larger file is some other grid.
const MOST_BYTES: u64 = 10_000_000;

/// Values along x, in metres or m/s. One node is a constant.
#[derive(Default)]
struct Profile {
    line: usize,
    x: Vec<f64>,
    values: Vec<f64>,
}

impl Profile {
    fn at(&self, x: f64) -> f64 {
        let index = index_of(&self.x, x);
        let [before, after] = [index.floor(), index.ceil()].map(|node| self.values[node as usize]);
        before + (after - before) * index.fract()
    }

    /// As a velocity, 0 means that it is the one above: no jump at a top, or no gradient down to a base.
    fn is_inherited(&self) -> bool {
        self.values == [0.0]
    }
}

pub struct Layers {
    /// For each layer its top, upper velocity and lower velocity; then the bottom.
    blocks: Vec<Profile>,
}

impl Layers {
    /// The model in a file, if that is a `v.in`.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let is_small = path.metadata().is_ok_and(|file| file.is_file() && file.len() <= MOST_BYTES);
        is_small.then(|| Text::open(path).ok()).flatten().filter(Self::is_in).map(|text| Self::new(&text)).transpose()
    }

    /// Whether the file opens with a block of layer 1.
    pub fn is_in(text: &Text) -> bool {
        let is_title = |record: &Record| row(record).is_none() && record.number(0).is_none();
        let head: Vec<Record> = text.records().take(20).skip_while(is_title).collect();
        let [places, values, next, ..] = &head[..] else { return false };
        let (Some((1.0, x)), Some((0.0 | 1.0, depths))) = (row(places), row(values)) else {
            return false;
        };
        // Inversion flags may be left blank, and then the next line is of layer 1 again.
        let is_blank = next.line > values.line + 1 && row(next).is_some_and(|(layer, _)| layer == 1.0);
        x.len() == depths.len() && (is_blank || (is_flags(next) && next.fields.len() <= x.len()))
    }

    pub fn new(text: &Text) -> Result<Self> {
        let records = text.records().skip_while(|record| row(record).is_none());
        let mut records = records.filter(|record| !record.fields.is_empty() && !is_flags(record));
        let (mut blocks, mut block) = (Vec::new(), Profile::default());
        while let Some(places) = records.next() {
            let layer = blocks.len() / 3 + 1;
            let x = row(&places).filter(|(number, _)| *number == layer as f64);
            let (_, x) =
                x.ok_or_else(|| text.unexpected(&places, &format!("{layer} and then up to ten x of that layer")))?;
            let values =
                records.next().ok_or_else(|| text.error_at(places.line, "no line of values follows; add it"))?;
            let fits = |(flag, values): &(f64, Vec<f64>)| [0.0, 1.0].contains(flag) && values.len() == x.len();
            let expected = || text.unexpected(&values, &format!("0 or 1 and then {} values, one for each x", x.len()));
            let (goes_on, numbers) = row(&values).filter(fits).ok_or_else(expected)?;
            block.line = if block.x.is_empty() { places.line } else { block.line };
            block.x.extend(x.iter().map(|km| 1e3 * km));
            block.values.extend(numbers.iter().map(|km| 1e3 * km));
            if !block.x.is_sorted_by(|a, b| a < b) {
                return Err(text.error_at(places.line, "x must rise from node to node; correct the line"));
            }
            if goes_on == 0.0 {
                blocks.push(std::mem::take(&mut block));
            }
        }
        if blocks.len() < 4 || blocks.len() % 3 != 1 || !block.x.is_empty() {
            return Err(text.error("the model must end with the depth of its bottom; check that the file is whole"));
        }
        let is_wrong = |&(index, block): &(usize, &Profile)| {
            index % 3 > 0
                && block.values.iter().any(|&velocity| velocity <= 0.0)
                && (index == 1 || !block.is_inherited())
        };
        if let Some((_, block)) = blocks.iter().enumerate().find(is_wrong) {
            let problem = "velocities must be above 0, or be a lone 0 that repeats the one above; correct the block";
            return Err(text.error_at(block.line, problem));
        }
        let layers = Self { blocks };
        if layers.extent().iter().any(|[first, last]| last <= first) {
            return Err(text.error(
                "the model has no width or no height; its last x must be above 0, and its bottom below its top",
            ));
        }
        Ok(layers)
    }

    pub fn count(&self) -> usize {
        self.blocks.len() / 3
    }

    /// The nodes along the base of a layer, counted from 1. That of layer 0 is the model's top.
    pub fn boundary(&self, layer: usize) -> Vec<[f64; 3]> {
        let (profile, [ends, _]) = (&self.blocks[3 * layer], self.extent());
        let places = if profile.x.len() == 1 { &ends[..] } else { &profile.x };
        places.iter().map(|&x| [x, 0.0, profile.at(x)]).collect()
    }

    /// Whether the first layer has the velocity of the sea, with another below it.
    pub fn has_water(&self) -> bool {
        self.count() > 1 && self.blocks[1].values.iter().all(|velocity| (1400.0..1600.0).contains(velocity))
    }

    /// The range of x, and of depth. A block of one node stands at the right edge, so alone it leaves the left at 0.
    fn extent(&self) -> [[f64; 2]; 2] {
        let [left, right] = bounds(self.blocks.iter().flat_map(|block| block.x.iter().copied()));
        let depths = |block: &Profile| bounds(block.values.iter().copied());
        let height = [depths(&self.blocks[0])[0], depths(&self.blocks[self.blocks.len() - 1])[1]];
        [[if left < right { left } else { 0.0 }, right], height]
    }

    /// A grid over the whole model: a fine one, unless its `spacing` is given.
    pub fn grid(&self, spacing: Option<[f64; 3]>) -> Grid {
        let [[left, right], [top, bottom]] = self.extent();
        let fine = [(right - left) / (NODES[X] - 1) as f64, 1.0, (bottom - top) / (NODES[Z] - 1) as f64];
        let [dx, _, dz] = spacing.unwrap_or(fine);
        let nodes = |length: f64, step: f64| (length / step - 1e-6).ceil().clamp(1.0, 1e9) as usize + 1;
        let nodes = [nodes(right - left, dx), 1, nodes(bottom - top, dz) + ROWS_BELOW];
        Grid { nodes, spacing: [dx, 1.0, dz], origin: [left, 0.0, top] }
    }

    /// The depth of each boundary at `x`, from the top. One that would cross the last is pinched out against it.
    pub fn depths(&self, x: f64) -> Vec<f64> {
        let lower = |above: &mut f64, boundary: &Profile| {
            *above = above.max(boundary.at(x));
            Some(*above)
        };
        self.blocks.iter().step_by(3).scan(f64::MIN, lower).collect()
    }

    /// The velocity at each node, by the mean slowness over its height. The first layer goes on above the top, and
    /// layer `last` below its base.
    pub fn velocity(&self, grid: &Grid, last: usize) -> Vec<f32> {
        let (mut values, half) = (vec![0.0; grid.count()], 0.5 * grid.spacing[Z]);
        for column in 0..grid.nodes[X] {
            let x = grid.coordinate(X, column);
            let (depths, mut speeds) = (self.depths(x), Vec::<f64>::new());
            for block in self.blocks.chunks_exact(3).flat_map(|layer| &layer[1..]) {
                speeds.push(speeds.last().copied().filter(|_| block.is_inherited()).unwrap_or_else(|| block.at(x)));
            }
            for level in 0..grid.nodes[Z] {
                let (z, mut seconds) = (grid.coordinate(Z, level), 0.0);
                for layer in depths[1..last].partition_point(|&base| base <= z - half)..last {
                    let (top, base) = (depths[layer], depths[layer + 1]);
                    let from = if layer == 0 { z - half } else { top.max(z - half) };
                    let to = if layer + 1 == last { z + half } else { base.min(z + half) };
                    if from >= z + half {
                        break;
                    }
                    let share = ((0.5 * (from + to) - top) / (base - top).max(1e-9)).clamp(0.0, 1.0);
                    seconds += (to - from) / (speeds[2 * layer] + share * (speeds[2 * layer + 1] - speeds[2 * layer]));
                }
                values[level * grid.nodes[X] + column] = (2.0 * half / seconds) as f32;
            }
        }
        values
    }

    pub fn field(&self) -> Field {
        let grid = self.grid(None);
        Field { grid, located: true, values: self.velocity(&grid, self.count()) }
    }
}

/// Inversion flags are the only lines of whole numbers alone.
fn is_flags(record: &Record) -> bool {
    record.fields.iter().all(|field| field.parse::<i32>().is_ok())
}

/// The whole number that opens a line, and the values after it, which touch where one fills its columns.
fn row(record: &Record) -> Option<(f64, Vec<f64>)> {
    let fixed = |width: usize| {
        let (opening, rest) = record.text.trim_end().split_at_checked(3)?;
        let cells = rest.as_bytes().chunks(width).map(|cell| str::from_utf8(cell).ok());
        [Some(opening)].into_iter().chain(cells).map(|cell| number::plain(cell?.trim())).collect()
    };
    let numbers: Vec<f64> = record.numbers().or_else(|| fixed(7)).or_else(|| fixed(8))?;
    let (&opening, values) = numbers.split_first()?;
    let is_sound = !is_flags(record) && !values.is_empty() && values.iter().all(|value| value.abs() < 1e6);
    (is_sound && record.fields[0].parse::<u8>().is_ok()).then(|| (opening, values.to_vec()))
}
