//! What `check` draws: the layout with its ground, and the traveltime curves. A misread shows in them at a glance.

use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::survey::{Phase, Survey, bounds, outline_through};
use steinray_master::plan::Plan;

use crate::write::figure::colour::{BLUE, GREY, INK, Palette, RED};
use crate::write::figure::{Axis, Figure, Marker, Paint, Plot, Xy};
use crate::write::units::Shown;

/// The most traveltime curves that are drawn, and the most points of one kind.
const CURVES: usize = 24;
const POINTS: usize = 4000;

/// The largest frame of a plot, in pixels.
const FRAME: Xy = [860.0, 340.0];

/// The sensors and the surfaces, seen from the side or from above.
pub struct View {
    pub title: &'static str,
    pub axes: [Axis; 2],
    /// The ground or a body's outline, and the seafloor.
    pub edge: (&'static str, Vec<Xy>),
    pub seafloor: Vec<Xy>,
    pub sources: Vec<Xy>,
    pub receivers: Vec<Xy>,
}

pub struct Curves {
    pub axes: [Axis; 2],
    /// For each of some sources, its picks in order along the first axis.
    pub shots: Vec<Vec<Xy>>,
    /// The picks that no ground could give.
    pub impossible: Vec<Xy>,
}

pub struct Picture {
    pub views: Vec<View>,
    pub curves: Curves,
}

impl Picture {
    pub fn of(plan: &Plan) -> Self {
        let views = match (plan.survey.is_map(), plan.survey.dimension) {
            (true, _) => vec![View::new(plan, "Layout", [X, Z])],
            (false, 2) => vec![View::new(plan, "Layout and ground", [X, Z])],
            _ => vec![View::new(plan, "Layout from above", [X, Y]), View::new(plan, "Layout, seen along y", [X, Z])],
        };
        Self { views, curves: Curves::new(plan) }
    }

    pub fn figure(&self) -> Figure {
        Figure::of(self.views.iter().map(View::plot).chain([self.curves.plot()]))
    }
}

fn thinned<T: Copy>(items: &[T], most: usize) -> impl Iterator<Item = T> {
    items.iter().copied().step_by(items.len().div_ceil(most).max(1))
}

/// The name of an axis of the grid, as the user knows it.
fn name(survey: &Survey, axis: usize) -> &'static str {
    match axis {
        X if survey.frame.line.is_some() => "distance along the line",
        X => "x",
        Z if !survey.is_map() => survey.frame.vertical.name(),
        _ => "y",
    }
}

impl View {
    fn new(plan: &Plan, title: &'static str, [across, up]: [usize; 2]) -> Self {
        let Plan { survey, domain, .. } = plan;
        let shown =
            |point: Point| [point[across], if up == Z { survey.frame.vertical.flip(point[Z]) } else { point[up] }];
        let [sources, receivers] =
            [&survey.sources, &survey.receivers].map(|all| thinned(all, POINTS).map(shown).collect::<Vec<Xy>>());
        let (grid, is_section) = (domain.grid, up == Z && !survey.is_map());
        let columns =
            || (0..grid.nodes[X]).filter(|_| is_section && survey.dimension == 2).map(|column| grid.position(column));
        let edge = if survey.is_map() && domain.fixed.iter().any(|&mark| mark < 0.0) {
            let mut corners = outline_through(survey.sensors().map(shown));
            corners.extend(corners.first().copied());
            ("Outline", corners)
        } else {
            ("Ground", columns().map(|top| shown([top[X], 0.0, domain.ground_at(top)])).collect())
        };
        let water = plan.job.settings.grid.water_velocity.filter(|_| !domain.layered);
        let bed = |(column, top): (usize, Point)| {
            let wet = (0..grid.nodes[Z]).take_while(|level| domain.is_fixed(column + level * grid.nodes[X])).count();
            shown([top[X], 0.0, top[Z] + (wet as f64 - 0.5).max(0.0) * grid.spacing[Z]])
        };
        let seafloor: Vec<Xy> = columns().enumerate().filter(|_| water.is_some()).map(bed).collect();

        let all = || sources.iter().chain(&receivers).chain(&edge.1).chain(&seafloor);
        let [x, mut y] = [0, 1].map(|k| bounds(all().map(|point| point[k])));
        let extent = (x[1] - x[0]).max(y[1] - y[0]);
        // Level ground still needs some height to be drawn in.
        let lacking = 0.5 * (0.04 * extent - (y[1] - y[0])).max(0.0);
        y = [y[0] - lacking, y[1] + lacking];
        if is_section && survey.frame.vertical.flip(1.0) > 0.0 {
            y.reverse();
        }
        let axes = [(across, x), (up, y)]
            .map(|(axis, range)| Axis::length(name(survey, axis), range, extent, Shown::of(&plan.job)).padded());
        Self { title, axes, edge, seafloor, sources, receivers }
    }

    /// The height of the view over its width.
    pub fn aspect(&self) -> f64 {
        let [width, height] = self.axes.each_ref().map(|axis| (axis.range[1] - axis.range[0]).abs());
        height / width
    }

    fn plot(&self) -> Plot {
        let aspect = self.aspect();
        let size = [(FRAME[1] / aspect).clamp(120.0, FRAME[0]), (FRAME[0] * aspect).clamp(120.0, FRAME[1])];
        let [x, y] = self.axes.clone();
        let mut plot = Plot::new(self.title, x, y, size);
        plot.note = if (size[1] / size[0] / aspect - 1.0).abs() < 0.01 { "True scale" } else { "Not to scale" }.into();
        plot.line(self.edge.0, Paint::Line(GREY, 1.4), self.edge.1.iter().copied());
        plot.line("Seafloor", Paint::Line(BLUE, 1.4), self.seafloor.iter().copied());
        plot.markers("Receiver", Marker::Triangle, INK, self.receivers.iter().copied());
        plot.markers("Source", Marker::Star, RED, self.sources.iter().copied());
        plot
    }
}

impl Curves {
    /// Along a line, against the receiver's x; down wells, against its height; otherwise against offset.
    fn new(plan: &Plan) -> Self {
        let survey = &plan.survey;
        let [wide, tall] = [X, Z].map(|axis| bounds(survey.receivers.iter().map(|at| at[axis]))).map(|[a, b]| b - a);
        let axis = (survey.dimension == 2 && !survey.is_map()).then_some(if tall > 2.0 * wide { Z } else { X });
        let point = |pick: usize| {
            let pick = &survey.picks[pick];
            let [x, _, z] = survey.receivers[pick.receiver];
            [
                axis.map_or(survey.offset(pick), |axis| if axis == X { x } else { survey.frame.vertical.flip(z) }),
                pick.time,
            ]
        };
        // P and S have a curve each.
        let (mut shots, sources) = (vec![Vec::new(); 2 * survey.sources.len()], survey.sources.len());
        let curve_of =
            |pick: usize| survey.picks[pick].source + sources * usize::from(survey.phase(pick) == Phase::Shear);
        (0..survey.picks.len()).for_each(|pick| shots[curve_of(pick)].push(point(pick)));
        shots.retain(|picks| !picks.is_empty());
        let range = bounds(shots.iter().flatten().map(|point| point[0]));
        let [_, latest] = bounds(shots.iter().flatten().map(|point| point[1]));
        let curve = |picks: &Vec<Xy>| {
            let mut points: Vec<Xy> = thinned(picks, POINTS / 10).collect();
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            points
        };
        let label = axis.map_or("offset".into(), |axis| format!("receiver {}", name(survey, axis)));
        Self {
            axes: [
                Axis::length(&label, range, range[1] - range[0], Shown::of(&plan.job)).padded(),
                Axis::time("time", [0.0, latest]).padded(),
            ],
            shots: shots.iter().step_by(shots.len().div_ceil(CURVES)).map(curve).collect(),
            impossible: plan.impossible_picks().iter().flatten().take(POINTS).map(|&(pick, _)| point(pick)).collect(),
        }
    }

    fn plot(&self) -> Plot {
        let [x, y] = self.axes.clone();
        let mut plot = Plot::new("Traveltimes, a colour for each source", x, y, FRAME);
        for (index, picks) in self.shots.iter().enumerate() {
            let colour = Palette::Velocity.at(0.85 * index as f64 / self.shots.len() as f64);
            plot.line("", Paint::Line(colour.faint(0.6), 1.0), picks.iter().copied());
            plot.markers("", Marker::Dot(1.8), colour, picks.iter().copied());
        }
        plot.markers("Too fast or too slow for any ground", Marker::Dot(3.2), RED, self.impossible.iter().copied());
        plot
    }
}
