//! Sections and maps of the model grid, to scale, with the ground surface and the sensors.

use ndarray::{Array2, Array3, s};
use steinray_common::dataset::{Hypocentre, SEEN, neighbourhood_mean};
use steinray_common::dense::quantile;
use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::picks::Vertical;

use super::{boreholes, map, thinned};
use crate::write::ensemble::Ensemble;
use crate::write::figure::colour::{INK, Palette, RED, Scale, WHITE};
use crate::write::figure::{Axis, Marker, Paint, Plot, Raster, Xy, bounds};

/// The largest frames, in pixels.
const SECTION: Xy = [840.0, 370.0];
const MAP: Xy = [322.0, 400.0];
const PLAN_VIEW: Xy = [340.0, 560.0];
/// Sections end at this many times the depth that rays reach, if the grid goes on well below.
const SHOWN_DEPTH: f64 = 1.4;
/// How much colour is left where no ray passes.
const FADED: f32 = 0.12;
/// How much is left in a gap between rays, as a share of that of the rays beneath it.
const ENCLOSED: f32 = 0.8;

/// How much room a section is given.
#[derive(Clone, Copy)]
pub enum Size {
    /// Two stand side by side.
    Small,
    Normal,
    /// Stretched further, to show thin units.
    Tall,
}

/// The plane of nodes at one position along an axis.
#[derive(Clone, Copy)]
pub struct Cut {
    pub axis: usize,
    pub node: usize,
}

impl Cut {
    /// The axes across and up the page.
    pub fn plane(self) -> [usize; 2] {
        [[Y, Z], [X, Z], [X, Y]][self.axis]
    }
}

pub struct Sections<'a> {
    pub ensemble: &'a Ensemble<'a>,
    /// The whole box, even of a layered model.
    pub grid: Grid,
    pub events: Vec<Hypocentre<'a>>,
    /// The levels of nodes that a section shows.
    levels: usize,
    /// The index of each model node, on (z, y, x).
    nodes: Array3<usize>,
    /// From `FADED` where the data say nothing to 1 where they do.
    strength: Vec<f32>,
}

impl<'a> Sections<'a> {
    pub fn new(ensemble: &'a Ensemble<'a>) -> Self {
        let (grid, domain) = (&ensemble.grid, &ensemble.outcome.domain);
        let seen = |&rays: &f32| (0.75 + 0.25 * (rays / SEEN).log2()).clamp(0.0, 1.0);
        let mut seen: Vec<f32> = ensemble.coverage.iter().map(seen).collect();
        let mut beneath = vec![0.0_f32; grid.columns()];
        for (node, seen) in seen.iter_mut().enumerate().rev().filter(|_| !ensemble.outcome.survey.is_map()) {
            let beneath = &mut beneath[node % grid.columns()];
            *beneath = beneath.max(*seen);
            *seen = seen.max(ENCLOSED * *beneath);
        }
        // A ray is sensitive to the ground around it, so the fade has no sharp edge.
        let soften = |values: &[f32]| neighbourhood_mean(grid, values, grid.nodes.map(|nodes| (nodes + 20) / 50));
        let strength = |(node, seen)| if domain.is_fixed(node) { 1.0 } else { FADED + (1.0 - FADED) * seen };
        let strength = soften(&soften(&seen)).into_iter().enumerate().map(strength).collect();
        let nodes = Array3::from_shape_fn([Z, Y, X].map(|axis| grid.nodes[axis]), |(z, y, x)| grid.index([x, y, z]));
        let events = Hypocentre::all(ensemble.outcome);
        Self { ensemble, grid: domain.grid, events, levels: shown_levels(ensemble), nodes, strength }
    }

    fn is_map(&self) -> bool {
        self.ensemble.outcome.survey.is_map()
    }

    /// Of the model: 1 if it is layered.
    pub fn dimension(&self) -> usize {
        self.ensemble.grid.axes().count()
    }

    /// The only section of a 2D model, or the middle one along x of a 3D model.
    pub fn middle(&self) -> Cut {
        Cut { axis: Y, node: self.grid.nodes[Y] / 2 }
    }

    /// The depth slice on which rays see the most.
    pub fn best_seen(&self) -> Cut {
        let levels = self.ensemble.coverage.chunks(self.ensemble.grid.columns());
        let seen: Vec<usize> = levels.map(|level| level.iter().filter(|&&rays| rays >= SEEN).count()).collect();
        let most = seen.iter().max().map_or(0, |most| most * 9 / 10);
        let good: Vec<usize> = (0..seen.len()).filter(|&level| seen[level] >= most).collect();
        Cut { axis: Z, node: good[good.len() / 2] }
    }

    /// Turns a grid coordinate into the user's.
    pub fn shown(&self, axis: usize, at: f64) -> f64 {
        if axis == Z { self.ensemble.outcome.survey.frame.vertical.flip(at) } else { at }
    }

    fn name(&self, axis: usize) -> &'static str {
        let frame = self.ensemble.outcome.survey.frame;
        let x = if frame.line.is_some() { "Distance along the line" } else { "x" };
        if frame.is_map() {
            return ["x", "y", "y"][axis];
        }
        [x, "y", if frame.vertical == Vertical::Depth { "Depth" } else { "Elevation" }][axis]
    }

    pub fn extent(&self, axis: usize) -> f64 {
        let nodes = if axis == Z { self.levels } else { self.grid.nodes[axis] };
        (nodes - 1) as f64 * self.grid.spacing[axis]
    }

    pub fn length_axis(&self, name: &str, range: Xy) -> Axis {
        Axis::length(name, range, self.extent(X).max(self.extent(Z)), self.ensemble.shown())
    }

    /// An axis of the grid. The vertical one has the top of the box at its top.
    pub fn axis(&self, axis: usize) -> Axis {
        let [first, last] = [0.0, self.extent(axis)].map(|along| self.shown(axis, self.grid.origin[axis] + along));
        self.length_axis(self.name(axis), if axis == Z && !self.is_map() { [last, first] } else { [first, last] })
    }

    /// Such as "x = 120 m".
    pub fn position(&self, axis: usize, at: f64) -> String {
        let name = if axis == X { "x".into() } else { self.name(axis).to_lowercase() };
        format!("{name} = {}", self.ensemble.shown().coordinate(self.shown(axis, at)))
    }

    pub fn reading(&self, cut: Cut) -> String {
        self.position(cut.axis, self.grid.coordinate(cut.axis, cut.node))
    }

    /// `title`, and in 3D where the cut lies.
    pub fn titled(&self, title: &str, cut: Cut) -> String {
        if self.dimension() == 3 { format!("{title} at {}", self.reading(cut)) } else { title.into() }
    }

    pub fn project(&self, cut: Cut, point: Point) -> Xy {
        cut.plane().map(|axis| self.shown(axis, point[axis]))
    }

    /// Empty axes for a cut, to scale or with a stated exaggeration.
    pub fn frame(&self, title: String, cut: Cut) -> Plot {
        self.sized_frame(title, cut, Size::Normal)
    }

    pub fn sized_frame(&self, title: String, cut: Cut, size: Size) -> Plot {
        let [across, up] = cut.plane();
        // A section flatter than the least height is stretched.
        let ([most_wide, most_tall], least_height) = match size {
            _ if cut.axis == Z => (MAP, 135.0),
            _ if self.is_map() && self.extent(X) > 2.0 * self.extent(Z) => (SECTION, 1.0),
            _ if self.is_map() => (PLAN_VIEW, 1.0),
            Size::Small => (MAP, 100.0),
            Size::Normal => (SECTION, 135.0),
            Size::Tall => (SECTION, 210.0),
        };
        let aspect = self.extent(up) / self.extent(across);
        let enough = |stretch: &f64| most_wide * aspect * stretch >= least_height;
        let stretch = if most_tall / aspect < least_height {
            1.0 / (least_height * aspect / most_tall).ceil()
        } else {
            [1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0].into_iter().find(enough).unwrap_or(100.0)
        };
        let width = most_wide.min(most_tall / (aspect * stretch));
        // A section that is nearly narrow enough to stand beside another is made so.
        let width = if width < 1.4 * MAP[0] { width.min(MAP[0]) } else { width };
        let mut plot = Plot::new(title, self.axis(across), self.axis(up), [width, width * aspect * stretch]);
        plot.note = match stretch {
            1.0 => "True scale".into(),
            _ => format!("Vertical exaggeration ×{}", (100.0 * stretch).round() / 100.0),
        };
        plot
    }

    /// The value at each model node of a cut. On a map, air is NaN.
    pub fn raster(&self, cut: Cut, value: impl Fn(usize) -> f32) -> Raster {
        let at = cut.node.min(self.ensemble.grid.nodes[cut.axis] - 1);
        let nodes = match cut.axis {
            X => self.nodes.slice(s![..self.levels, .., at]),
            Y if self.is_map() => self.nodes.slice(s![..;-1, at, ..]),
            Y => self.nodes.slice(s![..self.levels, at, ..]),
            _ => self.nodes.slice(s![at, ..;-1, ..]),
        };
        let is_blank = |node: usize| cut.axis == Z && self.ensemble.outcome.domain.is_air(node);
        let values = nodes.iter().map(|&node| if is_blank(node) { f32::NAN } else { value(node) });
        Raster(Array2::from_shape_vec(nodes.dim(), values.collect()).expect("a value for each node"))
    }

    /// A cut in colour, not yet `dress`ed. If `faded`, it pales where no ray passes.
    pub fn painted(&self, title: &str, cut: Cut, scale: &Scale, faded: bool, value: impl Fn(usize) -> f32) -> Plot {
        self.paint(self.frame(self.titled(title, cut), cut), cut, scale, faded, value)
    }

    /// How much of its colour each node of a cut keeps.
    pub fn strength(&self, cut: Cut) -> Raster {
        self.raster(cut, |node| self.strength[node])
    }

    /// The same on a frame of one's own.
    pub fn paint(&self, mut plot: Plot, cut: Cut, scale: &Scale, faded: bool, value: impl Fn(usize) -> f32) -> Plot {
        let strength = faded.then(|| self.strength(cut));
        // A 3D report holds hundreds of cuts, so theirs are coarser.
        let grain = if self.dimension() < 3 { 2.0 } else { 3.0 + f64::from(cut.axis != Z) * 2.0 };
        plot.image(&self.raster(cut, value), scale, strength.as_ref(), grain);
        plot
    }

    /// Blanks the air of a section, and draws the ground surface.
    pub fn blank_air(&self, plot: &mut Plot, cut: Cut) {
        let domain = &self.ensemble.outcome.domain;
        let level = self.grid.coordinate(cut.axis, cut.node);
        map::blank_outside(plot, self.ensemble.outcome);
        if cut.axis != Z && !domain.ground.is_empty() {
            let across = cut.plane()[0];
            let edges = (0..self.grid.nodes[across]).map(|node| {
                let mut point = [level; 3];
                point[across] = self.grid.coordinate(across, node);
                let sky = self.grid.origin[Z] - self.extent(Z);
                [domain.ground_at(point), sky].map(|z| self.project(cut, [point[X], point[Y], z]))
            });
            plot.band("", WHITE, edges.clone());
            plot.line("", Paint::Line(INK, 1.2), edges.map(|edge| edge[0]));
        }
    }

    /// Blanks the air, and draws the sensors near the cut.
    pub fn dress(&self, mut plot: Plot, cut: Cut) -> Plot {
        self.blank_air(&mut plot, cut);
        let (survey, level) = (&self.ensemble.outcome.survey, self.grid.coordinate(cut.axis, cut.node));
        self.mark_events(&mut plot, cut);
        let (shots, stations) =
            (&survey.sources[self.events.len()..], if self.events.is_empty() { "Receiver" } else { "Station" });
        let kinds = [(stations, Marker::Triangle, INK, &survey.receivers[..]), ("Source", Marker::Star, RED, shots)];
        for (name, marker, colour, sensors) in kinds {
            let reach = if cut.axis == Z || self.dimension() < 3 { f64::INFINITY } else { self.grid.spacing[cut.axis] };
            let near: Vec<&Point> = sensors.iter().filter(|sensor| (sensor[cut.axis] - level).abs() <= reach).collect();
            let crowded = cut.axis == Z || near.len() > 130;
            let marker = if crowded && (name == "Receiver" || near.len() > 40) {
                Marker::Dot((22.0 / (near.len() as f64).sqrt()).clamp(1.2, 2.8))
            } else {
                marker
            };
            let points = thinned(near.len(), 600).into_iter().map(|k| self.project(cut, *near[k]));
            plot.markers(name, marker, colour, points);
        }
        plot
    }

    /// A map of a length at each column, blank where that is NaN.
    pub fn map(&self, title: String, name: &str, palette: Palette, values: Vec<f64>) -> Plot {
        let cut = Cut { axis: Z, node: self.grid.nodes[Z] - 1 };
        let [least, most] = [0.01, 0.99].map(|share| quantile(values.iter().copied().filter(|v| v.is_finite()), share));
        let range = [if let Palette::Uncertainty = palette { 0.0 } else { least }, most];
        let mut plot = self.frame(title, cut);
        let raster = self.raster(cut, |node| values[node % values.len()] as f32);
        plot.image(&raster, &Scale::new(palette, self.length_axis(name, range)), None, 3.0);
        plot.note = "Blank where unknown".into();
        self.dress(plot, cut)
    }

    /// A finished cut, faded where no ray passes.
    pub fn plot(&self, title: &str, cut: Cut, scale: &Scale, value: impl Fn(usize) -> f32) -> Plot {
        self.dress(self.painted(title, cut, scale, true, value), cut)
    }
}

/// Enough levels for the rays, the sensors and the boreholes, with a margin.
fn shown_levels(ensemble: &Ensemble) -> usize {
    let (grid, outcome) = (&ensemble.grid, ensemble.outcome);
    let deepest = ensemble.coverage.iter().rposition(|&rays| rays >= SEEN).filter(|_| !outcome.survey.is_map());
    let Some(node) = deepest else { return grid.nodes[Z] };
    let reached =
        outcome.survey.sensors().chain(boreholes::holes(ensemble).into_iter().flatten()).chain([grid.position(node)]);
    let bottom = |point: Point| point[Z] + (SHOWN_DEPTH - 1.0) * (point[Z] - ensemble.ground(point));
    let levels = ((bounds(reached.map(bottom))[1] - grid.origin[Z]) / grid.spacing[Z]).ceil() as usize + 2;
    if 5 * levels < 4 * grid.nodes[Z] { levels } else { grid.nodes[Z] }
}
