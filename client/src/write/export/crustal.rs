//! A 2D result for the programs of wide-angle seismology: RAYINVR's `v.in`, and tomo2d's mesh and reflectors.
//!
//! Both are in km and km/s, with x along the line and depth positive down.

use std::fmt::Write;
use std::path::Path;

use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::outcome::Outcome;
use steinray_common::survey::Surface;
use steinray_common::{Error, Result};
use steinray_master::plan::ocean_bottom_instruments;

use crate::terminal::say;
use crate::write::ensemble::Ensemble;
use crate::write::report::boreholes::{has_water, top};
use crate::write::typical::Typical;

/// The most nodes along a boundary and the most layers, since RAYINVR's arrays have fixed sizes.
const NODES: usize = 50;
const LAYERS: usize = 10;

/// The grid blurs an interface over this many cells on each side.
const BLUR: f64 = 1.25;

/// With later phases, a mesh has so many rows for each of the grid's.
const SHARP_ROWS: usize = 4;

/// In m/s, where the result has none.
const WATER: f64 = 1500.0;
const AIR: f64 = 330.0;

struct Section<'a> {
    ensemble: Ensemble<'a>,
    typical: Typical<'a>,
    /// As the job gave it, which is finer than the grid holds it.
    seafloor: Option<Surface>,
}

impl<'a> Section<'a> {
    fn new(path: &Path, outcome: &'a Outcome) -> Result<Self> {
        if outcome.domain.grid.nodes[Y] > 1 || outcome.survey.is_map() {
            let problem = "RAYINVR and tomo2d take only a vertical section, which this result is not; use .vtk or .xyz";
            return Err(Error::input(format!("{}: {problem}", path.display())));
        }
        let (ensemble, survey) = (Ensemble::new(outcome, outcome.statistics()), &outcome.survey);
        let points = match &outcome.job.files.seafloor[..] {
            [] => ocean_bottom_instruments(survey).map(<[Point]>::to_vec),
            // Beside a line on a map the points may cover an area, so there the grid's own seafloor serves.
            given => survey.frame.line.is_none().then(|| given.iter().map(|&at| survey.frame.to_grid(at)).collect()),
        };
        let seafloor = points.filter(|_| has_water(&ensemble)).map(Surface::new);
        Ok(Self { ensemble, typical: Typical::new(outcome), seafloor })
    }

    /// The level of the top of the rock.
    fn top(&self, place: Point) -> f64 {
        let below_ground = |seafloor: &Surface| seafloor.depth_at(place).max(self.ensemble.ground(place));
        self.seafloor.as_ref().map_or_else(|| top(&self.ensemble, place), below_ground)
    }

    /// At most `most` places, evenly from one end of the grid to the other.
    fn places(&self, most: usize) -> Vec<Point> {
        let grid = &self.ensemble.outcome.domain.grid;
        let (count, length) = (grid.nodes[X].min(most), (grid.nodes[X] - 1) as f64 * grid.spacing[X]);
        (0..count).map(|k| [grid.origin[X] + length * k as f64 / (count - 1) as f64, 0.0, 0.0]).collect()
    }

    fn bottom(&self) -> f64 {
        self.ensemble.grid.coordinate(Z, self.ensemble.grid.nodes[Z] - 1)
    }

    /// The top of the rock, the `levels` of its interfaces and the bottom, none above the one before.
    fn bounds(&self, place: Point, levels: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut bounds = vec![self.top(place).min(self.bottom())];
        for level in levels.chain([self.bottom()]) {
            bounds.push(level.min(self.bottom()).max(bounds[bounds.len() - 1]));
        }
        bounds
    }

    fn typical_bounds(&self, place: Point) -> Vec<f64> {
        self.bounds(place, self.typical.interfaces.iter().map(|each| each.level(self.ensemble.outcome, place)))
    }

    /// The mean velocity at a `share` of the way down a unit. Each particle is read between its own interfaces and
    /// clear of their blur, so that steps stay sharp.
    fn velocity(&self, place: Point, unit: usize, share: f64) -> f64 {
        let (outcome, grid) = (self.ensemble.outcome, &self.ensemble.grid);
        let velocities = self.typical.members.iter().map(|(particle, structure)| {
            let interfaces = structure.map_or(&[][..], |structure| &structure.interfaces);
            let bounds = self.bounds(place, interfaces.iter().map(|each| each.level(outcome, place)));
            let (from, to) = (bounds[unit], bounds[unit + 1]);
            let margin = (BLUR * grid.spacing[Z]).min(0.5 * (to - from));
            let cover = interfaces.get(unit).map(|base| &base.cover).filter(|cover| cover.len() == grid.count());
            let highest = if unit > 0 || has_water(&self.ensemble) { from + margin } else { from };
            let lowest = if cover.is_none() && unit < interfaces.len() { to - margin } else { to };
            let z = (from + share * (to - from)).max(highest).min(lowest);
            grid.interpolate(cover.unwrap_or(&particle.velocity), [place[X], 0.0, z])
        });
        velocities.sum::<f64>() / self.typical.members.len() as f64
    }

    fn water(&self) -> Option<f64> {
        let fixed = &self.ensemble.outcome.domain.fixed;
        has_water(&self.ensemble).then(|| fixed.iter().find(|&&held| held > 0.0).map_or(WATER, |&held| held.into()))
    }
}

/// Each unit is cut into layers with no jump between them, since velocity is linear down a layer.
pub fn rayinvr(path: &Path, outcome: &Outcome) -> Result<()> {
    let section = Section::new(path, outcome)?;
    let (places, units) = (section.places(NODES), section.typical.interfaces.len() + 1);
    let x: Vec<f64> = places.iter().map(|place| place[X]).collect();
    if x.windows(2).any(|pair| cell(pair[0]) == cell(pair[1]) || cell(pair[0]).len() > 7) {
        let problem = "seven columns of kilometres cannot tell its nodes apart; count x from the start of the line";
        return Err(Error::input(format!("{}: {problem}", path.display())));
    }
    let along = |value: &dyn Fn(Point) -> f64| places.iter().map(|&place| value(place)).collect::<Vec<_>>();
    let (mut text, mut layer, mut bases) = (String::new(), 0, Vec::new());
    if let Some(water) = section.water() {
        layer += 1;
        let surface = along(&|place| section.ensemble.ground(place).min(section.typical_bounds(place)[0]));
        [&surface[..], &[water], &[0.0]].iter().for_each(|values| block(&mut text, layer, &x, values));
    }
    let parts = ((LAYERS - layer) / (units + 1)).max(1);
    for unit in 0..units {
        // Velocity changes fastest near the surface, so the top unit has more layers, and thin ones first.
        let (parts, power) = if unit == 0 { (2 * parts, 2) } else { (parts, 1) };
        for part in 0..parts {
            layer += 1;
            let [from, to] = [part, part + 1].map(|k| (k as f64 / parts as f64).powi(power));
            let depth = |place| {
                let bounds = section.typical_bounds(place);
                bounds[unit] + from * (bounds[unit + 1] - bounds[unit])
            };
            let upper = if part == 0 { along(&|place| section.velocity(place, unit, from)) } else { vec![0.0] };
            for values in [along(&depth), upper, along(&|place| section.velocity(place, unit, to))] {
                block(&mut text, layer, &x, &values);
            }
        }
        bases.push(layer.to_string());
    }
    // The bottom has no line of inversion flags.
    let _ = write!(text, "{:2} {}\n 0 {}\n", layer + 1, cell(x[x.len() - 1]), cell(section.bottom()));
    crate::write::text(path, &text)?;
    let [left, right] = [x[0], x[x.len() - 1]].map(|x| cell(x).trim().to_owned());
    say!("It has {layer} layers. In r.in, set xmin={left} and xmax={right}.");
    if units > 1 {
        say!("The interfaces are the bases of layers {}.", bases[..units - 1].join(","));
    }
    Ok(())
}

/// Lines of Fortran's `i2, 1x, 10f7.2` and `3x, 10i7`. A lone value stands at the last x.
fn block(text: &mut String, layer: usize, x: &[f64], values: &[f64]) {
    let cells = |values: &[f64]| values.iter().map(|&value| cell(value)).collect::<String>();
    for (line, (x, part)) in x[x.len() - values.len()..].chunks(10).zip(values.chunks(10)).enumerate() {
        let (goes_on, flags) = (u8::from(10 * (line + 1) < values.len()), "      0".repeat(x.len()));
        let _ = write!(text, "{layer:2} {}\n{goes_on:2} {}\n   {flags}\n", cells(x), cells(part));
    }
}

/// Metres as kilometres in seven columns. Fortran obeys a written decimal point, so as many places are kept as leave
/// a blank before the number.
fn cell(metres: f64) -> String {
    let with = |places: usize| format!("{:7.places$}", 1e-3 * metres);
    (2..=4).rev().map(with).find(|cell| cell.starts_with(' ')).unwrap_or_else(|| with(1))
}

/// The mesh hangs from the ground or the seafloor. Interface N goes beside it, in a file that ends `.reflN`.
pub fn tomo2d(path: &Path, outcome: &Outcome) -> Result<()> {
    let section = Section::new(path, outcome)?;
    let (places, grid) = (section.places(usize::MAX), &section.ensemble.grid);
    let line = |values: Vec<f64>| {
        values.iter().map(|value| format!("{:.6}", 1e-3 * value)).collect::<Vec<_>>().join(" ") + "\n"
    };
    let tops: Vec<f64> = places.iter().map(|&place| section.top(place)).collect();
    // A step that is blurred over cells would put fast rock above its reflector, and make reflections early.
    let is_sharp = outcome.survey.phases.iter().any(|phase| phase.is_later());
    let parts = if is_sharp { SHARP_ROWS } else { 1 };
    let below: Vec<f64> =
        (0..=parts * (grid.nodes[Z] - 1)).map(|level| level as f64 * grid.spacing[Z] / parts as f64).collect();
    let mut text = format!("{} {} ", places.len(), below.len()) + &line(vec![section.water().unwrap_or(WATER), AIR]);
    text.extend([places.iter().map(|place| place[X]).collect(), tops.clone(), below.clone()].map(line));
    // Under water, the first node of rock is up to a cell below the seafloor.
    let least = if section.water().is_some() { grid.spacing[Z] } else { 0.0 };
    for (place, top) in places.iter().zip(tops) {
        let bounds = section.typical_bounds(*place);
        let velocity = |depth: &f64| {
            if !is_sharp {
                return grid.interpolate(&section.typical.velocity, [place[X], 0.0, top + depth.max(least)]);
            }
            // The mesh is linear between rows, so a step begins at the first row below its reflector.
            let unit = bounds[1..bounds.len() - 1].partition_point(|&bound| bound + below[1] <= top + depth);
            let share = (top + depth - bounds[unit]) / (bounds[unit + 1] - bounds[unit]).max(f64::MIN_POSITIVE);
            section.velocity(*place, unit, share.clamp(0.0, 1.0))
        };
        text += &line(below.iter().map(velocity).collect());
    }
    crate::write::text(path, &text)?;
    for number in 1..=section.typical.interfaces.len() {
        let rows = places.iter().map(|&place| line(vec![place[X], section.typical_bounds(place)[number]]));
        let beside = path.with_file_name(format!("{}.refl{number}", path.file_name().unwrap_or_default().display()));
        crate::write::text(&beside, &rows.collect::<String>())?;
        say!("Interface {number} is in {}", beside.display());
    }
    Ok(())
}
