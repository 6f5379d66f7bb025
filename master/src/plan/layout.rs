//! The grid: whichever of spacing, nodes and origin the job leaves out, chosen from the survey.

use steinray_common::dense::quantile;
use steinray_common::grid::{Grid, Point, X, Y, Z, distance};
use steinray_common::job::Job;
use steinray_common::picks::Vertical;
use steinray_common::settings::{GridSettings, PerAxis};
use steinray_common::survey::{Survey, boreholes_and_surface, bounds, map_distance};
use steinray_common::words::significant;
use steinray_common::{Error, Result};

use super::gradient::{FASTEST_ROCK, Gradient, paths};
use super::later;
use super::terrain::Terrain;
use steinray_model::ground::Strata;

/// The most nodes of an automatic grid in 2D and in 3D, and the most nodes times gathers, so that a run at the
/// default settings takes minutes.
const MOST_NODES: [f64; 2] = [20_000.0, 150_000.0];
const MOST_WORK: f64 = 6e6;

/// A solve covers only the part of a wide survey that its picks reach, so there the whole grid may have up to so many.
const MOST_NODES_IF_WIDE: f64 = 400_000.0;

/// Cells between the outermost sensors and the sides of an automatic grid.
const MARGIN: f64 = 2.0;

/// The fewest cells along an automatic grid's longest side.
const FEWEST_CELLS: f64 = 40.0;

/// Rows above the first interface, where the cells need not be too flat for that.
const CELLS_IN_COVER: f64 = 10.0;

/// In 3D, cover is given those rows only if it is at least so many cells' widths thick.
const THINNEST_COVER: f64 = 0.7;

/// Cells wider than this share of the cover misplace the start of a head wave, by its source's place among them.
const WIDE_BESIDE_COVER: f64 = 0.4;

/// The rows that steep ground falls in a column.
const STEEP: f64 = 0.5;

pub struct Layout {
    /// As floats, since a job can ask for more than an integer holds.
    pub nodes: [f64; 3],
    spacing: [f64; 3],
    origin: Point,
    pub layered: bool,
    pub refine: usize,
}

/// What the job states of its grid, in grid coordinates.
#[derive(Clone, Copy)]
struct Given {
    spacing: Option<[f64; 3]>,
    nodes: Option<[f64; 3]>,
    origin: Option<Point>,
}

/// The space that the survey needs.
struct Extent {
    /// The least and greatest coordinate of the sensors on each axis.
    sensors: [[f64; 2]; 3],
    top: f64,
    bottom: f64,
    solid: bool,
    /// Whether a grid may start at 0 vertically, although the ground is lower.
    zero_is_top: bool,
    /// The depth of the first interface, if the ground seems to have one.
    cover: f64,
}

impl Layout {
    /// `strata` are the flat layers that fit a surface survey of layered ground, and empty for any other job.
    pub fn new(job: &Job, survey: &Survey, terrain: &Terrain, fitted: Gradient, strata: &[Strata]) -> Result<Self> {
        let settings = &job.settings.grid;
        let given = Given::new(job, survey)?;
        let zero_is_top = survey.frame.vertical == Vertical::Depth || shapes(job).next().is_some();
        let extent = Extent::new(survey, terrain, fitted, strata, zero_is_top);
        let layered = settings.layered.unwrap_or_else(|| is_single_well(survey));
        let spacing = match (given.spacing, given.nodes) {
            (Some(spacing), _) => spacing,
            (None, Some(nodes)) => extent.spacing_for(nodes, given.origin),
            (None, None) => extent.automatic_spacing(survey, given, layered, terrain.water.is_some()),
        };
        let (nodes, origin) = extent.place(spacing, given);
        let is_free = given.spacing.is_none() && given.nodes.is_none() && !strata.is_empty() && !layered;
        // In 3D, finer solves would take too long.
        let is_coarse = || spacing[X] > WIDE_BESIDE_COVER * extent.cover && terrain.water.is_none();
        let needs_finer = is_free && !extent.solid && (is_coarse() || extent.is_steep(terrain, spacing));
        let refine = settings.refine.unwrap_or(if needs_finer { 2 } else { 1 });
        Ok(Self { nodes, spacing, origin, layered, refine })
    }

    /// Only for a layout that has been found to fit in memory.
    pub fn grid(&self) -> Grid {
        Grid { nodes: self.nodes.map(|n| n as usize), spacing: self.spacing, origin: self.origin }
    }

    /// Writes every choice into `settings`.
    pub fn resolve(&self, settings: &mut GridSettings, vertical: Vertical) {
        let grid = self.grid();
        let origin = [grid.origin[X], grid.origin[Y], vertical.flip(grid.origin[Z])];
        settings.spacing = Some(PerAxis::Each(grid.axes().map(|axis| grid.spacing[axis]).collect()));
        settings.nodes = Some(grid.axes().map(|axis| grid.nodes[axis]).collect());
        settings.origin = Some(grid.axes().map(|axis| origin[axis]).collect());
        settings.layered = Some(self.layered);
        settings.refine = Some(self.refine);
    }
}

/// The shapes of the job's 2D and 3D grid files that do not say where they lie.
fn shapes(job: &Job) -> impl Iterator<Item = [usize; 3]> {
    let fields = [&job.files.start, &job.files.truth, &job.files.mask].into_iter().flatten();
    fields.filter(|field| !field.located).map(|field| field.grid.nodes).filter(|nodes| nodes[X] > 1 && nodes[Z] > 1)
}

impl Given {
    fn new(job: &Job, survey: &Survey) -> Result<Self> {
        let (settings, dimension) = (&job.settings.grid, survey.dimension);
        let misfit = |key: &str| {
            let remedy = if dimension == 2 { "x and z" } else { "x, y and z, or --set input.dimension=2" };
            Error::setting(key, format!("the survey is {dimension}D; give {remedy}"))
        };
        let xyz = |key: &str, values: &[f64], absent: f64| match (values, dimension) {
            (&[x, z], 2) => Ok([x, absent, z]),
            (&[x, y, z], 3) => Ok([x, y, z]),
            _ => Err(misfit(key)),
        };
        for (key, lengths) in [("grid.spacing", &settings.spacing), ("prior.length", &job.settings.prior.length)] {
            if matches!(lengths, Some(PerAxis::Each(each)) if each.len() > dimension) {
                return Err(misfit(key));
            }
        }
        let spacing = settings.spacing.as_ref().and_then(PerAxis::xyz);
        let counts = settings.nodes.as_ref().map(|nodes| nodes.iter().map(|&n| n as f64).collect::<Vec<_>>());
        let of_file = shapes(job).find(|nodes| spacing.is_some() && (nodes[Y] > 1) == (dimension == 3));
        let nodes = counts.map(|counts| xyz("grid.nodes", &counts, 1.0)).transpose()?;
        let origin = settings.origin.as_ref().map(|origin| xyz("grid.origin", origin, 0.0)).transpose()?;
        Ok(Self {
            spacing,
            nodes: nodes.or(of_file.map(|nodes| nodes.map(|n| n as f64))),
            origin: origin.map(|[x, y, z]| [x, y, survey.frame.vertical.flip(z)]),
        })
    }
}

impl Extent {
    fn new(survey: &Survey, terrain: &Terrain, fitted: Gradient, strata: &[Strata], zero_is_top: bool) -> Self {
        let sensors = [X, Y, Z].map(|axis| bounds(survey.sensors().map(|sensor| sensor[axis])));
        let solid = survey.dimension == 3;
        let at =
            |axis: usize, step: u32| sensors[axis][0] + (sensors[axis][1] - sensors[axis][0]) * f64::from(step) / 32.0;
        let lattice = (0..if solid { 33 * 33 } else { 33 }).map(|k| [at(X, k % 33), at(Y, k / 33), 0.0]);
        let within = |point: &Point| [X, Y].iter().all(|&a| (sensors[a][0]..=sensors[a][1]).contains(&point[a]));
        let ground = lattice.clone().map(|place| terrain.ground.depth_at(place));
        let corners = terrain.ground.points().iter().copied().filter(within).map(|point| point[Z]);
        let [mut top, lowest_ground] = bounds(ground.chain(corners));
        let [_, lowest_datum] = bounds(lattice.map(|place| terrain.datum(place)).chain([lowest_ground]));

        // Rays dive to about a third of their offset, unless the rock there would be faster than any known.
        let rock_ends = if fitted.v0 < FASTEST_ROCK { (FASTEST_ROCK - fitted.v0) / fitted.gradient } else { f64::MAX };
        let simplest = Strata::simplest(strata);
        let layered_dive = simplest.map_or(f64::INFINITY, |strata| 2.5 * strata.ray_depth);
        let cover = simplest.and_then(|strata| strata.depths.first().copied()).unwrap_or(f64::INFINITY);
        let (mut bottom, mut longest) = (sensors[Z][1], 0.0_f64);
        for path in survey.picks.iter().map(paths(survey, terrain)) {
            let (ray, deeper) = (fitted.ray_depth(&path), path.depths[0].max(path.depths[1]));
            let dive = (ray + 0.05 * (ray - deeper)).max(path.offset / 3.0).min(rock_ends.max(path.offset / 5.0));
            // Layers keep the rays shallower than a gradient does.
            let dive = dive.min(layered_dive.max(path.offset / 4.5));
            bottom = bottom.max(path.datum + dive).max(lowest_datum + dive / 3.0);
            longest = longest.max(path.distance);
        }
        // Later arrivals say how deep the interfaces are, and no ray goes far below the last.
        if let Some(strata) = simplest.filter(|_| later::has_later(survey)) {
            bottom =
                sensors[Z][1].max(lowest_datum + 1.4 * strata.ray_depth.max(strata.depths.last().map_or(0.0, |&d| d)));
        }
        // No ray between deep wells comes near the surface.
        if sensors[Z][0] - lowest_ground > longest && !later::has_later(survey) {
            top = sensors[Z][0] - 0.15 * longest;
        }
        Self { sensors, top, bottom, solid, zero_is_top, cover }
    }

    /// The first and last coordinate to cover along `axis`, margins aside.
    fn span(&self, axis: usize) -> [f64; 2] {
        if axis == Z { [self.top, self.bottom] } else { self.sensors[axis] }
    }

    fn length(&self, axis: usize) -> f64 {
        self.span(axis)[1] - self.span(axis)[0]
    }

    fn longest_side(&self) -> f64 {
        bounds([X, Y, Z].map(|axis| self.length(axis)))[1]
    }

    /// Half the sensor spacing in wells. Under a surface spread two thirds of it, and half of that vertically: finer
    /// cells predict no better, and add roughness that the particles' mean lacks. Coarser if that is too much work.
    fn automatic_spacing(&self, survey: &Survey, given: Given, layered: bool, is_marine: bool) -> [f64; 3] {
        let denser = if survey.sources.len() > survey.receivers.len() { &survey.sources } else { &survey.receivers };
        let in_wells = !boreholes_and_surface(denser.iter().copied()).0.is_empty();
        let share = if in_wells { 0.5 } else { 2.0 / 3.0 };
        let mut cell = (share * sensor_spacing(denser)).min(self.longest_side() / FEWEST_CELLS);
        cell = cell.max(1e-6 * self.longest_side());
        let gathers = survey.sources.len().min(survey.receivers.len()) as f64;
        let most = MOST_NODES[usize::from(self.solid)];
        let most = (MOST_WORK / gathers).clamp(0.3 * most, most);
        let most = (most / self.share_reached(survey)).min(MOST_NODES_IF_WIDE.max(most));
        loop {
            let h = significant(cell, 2);
            let (across, down) = match (layered && in_wells, in_wells) {
                (true, _) => (h * (self.length(X) / FEWEST_CELLS / h + 1e-6).floor().clamp(1.0, 4.0), h),
                (false, true) => (h, h),
                // The step in velocity at the seafloor is placed only to within a cell.
                (false, false) if is_marine => (h, h / 4.0),
                // An interface is placed only to within part of a cell, so the cover above it is given several.
                (false, false) if self.cover < CELLS_IN_COVER * h / 2.0 => {
                    (h, significant((self.cover / CELLS_IN_COVER).max(h / if self.solid { 4.0 } else { 5.0 }), 2))
                }
                (false, false) => (h, h / 2.0),
            };
            let spacing = [across, across, down];
            if self.place(spacing, given).0.iter().product::<f64>() <= most {
                // Under cells much wider than the cover is thick, finer rows gain nothing, and in 3D they are dear.
                let is_futile = self.solid && !in_wells && !is_marine && self.cover < THINNEST_COVER * h;
                return if is_futile { [h, h, h / 2.0] } else { spacing };
            }
            cell *= 1.03;
        }
    }

    /// The share of the map that a solve typically covers.
    fn share_reached(&self, survey: &Survey) -> f64 {
        let offsets = survey.picks.iter().map(|pick| survey.offset(pick));
        let across = 2.0 * quantile(offsets, 0.95);
        [X, Y].iter().map(|&axis| (across / self.length(axis)).min(1.0)).product()
    }

    /// Whether a fifth of a line falls by `STEEP` rows a column. A wave along such a staircase of nodes is late, and
    /// the fit would make up for that with faster soil over deeper rock.
    fn is_steep(&self, terrain: &Terrain, [across, _, down]: [f64; 3]) -> bool {
        let ground = |column: usize| terrain.ground.depth_at([self.span(X)[0] + column as f64 * across, 0.0, 0.0]);
        let falls = (0..(self.length(X) / across) as usize).map(|column| (ground(column + 1) - ground(column)).abs());
        quantile(falls, 0.8) > STEEP * down
    }

    /// The spacing at which so many nodes cover the survey.
    fn spacing_for(&self, nodes: [f64; 3], origin: Option<Point>) -> [f64; 3] {
        let spacing = [X, Y, Z].map(|axis| {
            let [first, last] = self.span(axis);
            let length = (last - origin.map_or(first, |origin| origin[axis])).max(self.longest_side() / FEWEST_CELLS);
            let (exact, tidy) = (length / (nodes[axis] - 1.0), significant(length / (nodes[axis] - 1.0), 3));
            if tidy >= exact * (1.0 - 1e-9) { tidy } else { significant(exact * 1.01, 3) }
        });
        if self.solid { spacing } else { [spacing[X], spacing[X], spacing[Z]] }
    }

    /// The nodes and the origin at this spacing.
    fn place(&self, spacing: [f64; 3], given: Given) -> ([f64; 3], Point) {
        let (mut nodes, mut origin) = ([1.0; 3], [0.0; 3]);
        for axis in [X, Y, Z].into_iter().filter(|&axis| axis != Y || self.solid) {
            let (h, [first, last], [least, greatest]) = (spacing[axis], self.span(axis), self.sensors[axis]);
            let cells = |length: f64| (length / h - 1e-4).ceil();
            let count = given.nodes.map(|nodes| nodes[axis]);
            let starts_at_zero = |count: f64| {
                let near_top = self.zero_is_top || first <= 0.25 * (count - 1.0) * h;
                let above = if axis == Z { near_top && first >= 0.0 } else { least >= -1e-4 * h };
                given.spacing.is_some() && above && cells(greatest) < count
            };
            origin[axis] = match (given.origin, count) {
                (Some(origin), _) => origin[axis],
                (None, Some(count)) if starts_at_zero(count) => 0.0,
                (None, _) if axis == Z => tidy(first, h),
                (None, Some(count)) => {
                    tidy(first - h * (0.5 * (count - 1.0 - cells(last - first))).floor().max(0.0), h)
                }
                (None, None) => tidy(first - MARGIN * h, h),
            };
            nodes[axis] = count.unwrap_or((cells(last - origin[axis]) + MARGIN + 1.0).max(2.0));
        }
        (nodes, origin)
    }
}

/// A coordinate without its rounding noise, moved by under a hundred-thousandth of a cell.
fn tidy(coordinate: f64, spacing: f64) -> f64 {
    let decimals = (5.0 - spacing.log10().floor()).max(0.0) as usize;
    format!("{coordinate:.decimals$}").parse().map_or(coordinate, |tidy: f64| tidy + 0.0)
}

/// The median distance from a sensor to the next. Infinite for one alone.
fn sensor_spacing(sensors: &[Point]) -> f64 {
    let nearest =
        |&sensor: &Point| bounds(sensors.iter().map(|&other| distance(sensor, other)).filter(|&d| d > 0.0))[0];
    quantile(sensors.iter().step_by(sensors.len().div_ceil(200)).map(nearest), 0.5)
}

/// A VSP or checkshot: one well, and too few positions outside it to resolve anything sideways.
fn is_single_well(survey: &Survey) -> bool {
    [(&survey.receivers, &survey.sources), (&survey.sources, &survey.receivers)].into_iter().any(|(well, others)| {
        let [top, bottom] = bounds(well.iter().map(|sensor| sensor[Z]));
        let plumb = well.iter().all(|&sensor| map_distance(sensor, well[0]) <= 0.1 * (bottom - top));
        let shallow = others.iter().all(|sensor| sensor[Z] <= top + 0.1 * (bottom - top));
        well.len() >= 2 && plumb && others.len() <= 3 && shallow
    })
}
