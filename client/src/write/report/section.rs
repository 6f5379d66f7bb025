//! Sections and maps of the model grid, to scale, with the ground surface and the sensors.

use steinray_common::grid::{Grid, Point, X, Y, Z};
use steinray_common::picks::Vertical;
use steinray_common::words::length;

use super::thinned;
use crate::write::ensemble::{Ensemble, SEEN, neighbourhood_mean};
use crate::write::figure::colour::{INK, RED, Scale, WHITE};
use crate::write::figure::{Axis, Marker, Paint, Plot, Raster, Xy};

/// The largest frames, in pixels.
const SECTION: Xy = [840.0, 370.0];
const MAP: Xy = [322.0, 400.0];
/// A section flatter than this is stretched.
const LEAST_HEIGHT: f64 = 135.0;
/// How much colour is left where no ray passes.
const FADED: f32 = 0.22;
/// How much is left in a gap between rays, as a share of that of the rays beneath it.
const ENCLOSED: f32 = 0.8;

/// The plane of nodes at one position along an axis.
#[derive(Clone, Copy)]
pub struct Cut {
    pub axis: usize,
    pub node: usize,
}

impl Cut {
    /// The axes across and up the page.
    fn plane(self) -> [usize; 2] {
        [[Y, Z], [X, Z], [X, Y]][self.axis]
    }
}

pub struct Sections<'a> {
    pub ensemble: &'a Ensemble<'a>,
    /// The whole box, even of a layered model.
    pub grid: Grid,
    /// From `FADED` where the data say nothing to 1 where they do.
    strength: Vec<f32>,
}

impl<'a> Sections<'a> {
    pub fn new(ensemble: &'a Ensemble<'a>) -> Self {
        let (grid, domain) = (&ensemble.grid, &ensemble.outcome.domain);
        let seen = |&rays: &f32| (0.75 + 0.25 * (rays / SEEN).log2()).clamp(0.0, 1.0);
        let mut seen: Vec<f32> = ensemble.coverage.iter().map(seen).collect();
        let mut beneath = vec![0.0_f32; grid.columns()];
        for (node, seen) in seen.iter_mut().enumerate().rev() {
            let beneath = &mut beneath[node % grid.columns()];
            *beneath = beneath.max(*seen);
            *seen = seen.max(ENCLOSED * *beneath);
        }
        // A ray is sensitive to the ground around it, so the fade has no sharp edge.
        let soften = |values: &[f32]| neighbourhood_mean(grid, values, grid.nodes.map(|nodes| (nodes + 20) / 50));
        let strength = |(node, seen)| if domain.is_fixed(node) { 1.0 } else { FADED + (1.0 - FADED) * seen };
        let strength = soften(&soften(&seen)).into_iter().enumerate().map(strength).collect();
        Self { ensemble, grid: ensemble.outcome.domain.grid, strength }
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
        [x, "y", if frame.vertical == Vertical::Depth { "Depth" } else { "Elevation" }][axis]
    }

    pub fn extent(&self, axis: usize) -> f64 {
        (self.grid.nodes[axis] - 1) as f64 * self.grid.spacing[axis]
    }

    pub fn length_axis(&self, name: &str, range: Xy) -> Axis {
        Axis::length(name, range, self.extent(X).max(self.extent(Z)))
    }

    /// An axis of the grid. The vertical one has the top of the box at its top.
    pub fn axis(&self, axis: usize) -> Axis {
        let [first, last] = [0.0, self.extent(axis)].map(|along| self.shown(axis, self.grid.origin[axis] + along));
        self.length_axis(self.name(axis), if axis == Z { [last, first] } else { [first, last] })
    }

    /// Such as "x = 120 m".
    pub fn position(&self, axis: usize, at: f64) -> String {
        let name = if axis == X { "x".into() } else { self.name(axis).to_lowercase() };
        // Map coordinates need more than three figures.
        let at = self.shown(axis, at);
        if at.abs() >= 1000.0 { format!("{name} = {at:.0} m") } else { format!("{name} = {}", length(at)) }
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
        let [across, up] = cut.plane();
        let [most_wide, most_tall] = if cut.axis == Z { MAP } else { SECTION };
        let aspect = self.extent(up) / self.extent(across);
        let enough = |stretch: &f64| most_wide * aspect * stretch >= LEAST_HEIGHT;
        let stretch = if most_tall / aspect < LEAST_HEIGHT {
            1.0 / (LEAST_HEIGHT * aspect / most_tall).ceil()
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
        let ([across, up], grid) = (cut.plane(), &self.ensemble.grid);
        let nodes = [grid.nodes[across], grid.nodes[up]];
        let at = |index: usize| {
            let mut node = [cut.node.min(grid.nodes[cut.axis] - 1); 3];
            let row = index / nodes[0];
            (node[across], node[up]) = (index % nodes[0], if up == Z { row } else { nodes[1] - 1 - row });
            let node = grid.index(node);
            if cut.axis == Z && self.ensemble.outcome.domain.is_air(node) { f32::NAN } else { value(node) }
        };
        Raster { nodes, values: (0..nodes[0] * nodes[1]).map(at).collect() }
    }

    /// A cut in colour, not yet `dress`ed. If `faded`, it pales where no ray passes.
    pub fn painted(&self, title: &str, cut: Cut, scale: &Scale, faded: bool, value: impl Fn(usize) -> f32) -> Plot {
        let mut plot = self.frame(self.titled(title, cut), cut);
        let strength = faded.then(|| self.raster(cut, |node| self.strength[node]));
        // A 3D report holds hundreds of cuts, so theirs are coarser.
        let grain = if self.dimension() < 3 { 2.0 } else { 3.0 + f64::from(cut.axis != Z) * 2.0 };
        plot.image(&self.raster(cut, value), scale, strength.as_ref(), grain);
        plot
    }

    /// Blanks the air, and draws the ground surface and the sensors near the cut.
    pub fn dress(&self, mut plot: Plot, cut: Cut) -> Plot {
        let (domain, survey) = (&self.ensemble.outcome.domain, &self.ensemble.outcome.survey);
        let level = self.grid.coordinate(cut.axis, cut.node);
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
        let kinds =
            [("Receiver", Marker::Triangle, INK, &survey.receivers), ("Source", Marker::Star, RED, &survey.sources)];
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

    /// A finished cut, faded where no ray passes.
    pub fn plot(&self, title: &str, cut: Cut, scale: &Scale, value: impl Fn(usize) -> f32) -> Plot {
        self.dress(self.painted(title, cut, scale, true, value), cut)
    }
}
