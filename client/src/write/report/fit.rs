//! Figures of the picks: observed against predicted times, and residuals by source and receiver.

use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::grid::{Point, X, Y, Z};
use steinray_common::outcome::{Fit, Outcome};
use steinray_common::survey::{Phase, Pick, Survey};

use super::{Panel, thinned};
use crate::write::figure::colour::{BLUE, GREY, INK, Palette, RED, Scale};
use crate::write::figure::{Axis, Figure, Marker, Paint, Plot, Xy, bounds};
use crate::write::units::Shown;

/// More dots than this make a page slow, and say no more.
const DOTS: usize = 6000;
const WIDE: f64 = 890.0;
const HALF: f64 = 400.0;

type Row<'a> = (&'a Pick, &'a Fit);

fn residual((pick, fit): &Row) -> f64 {
    pick.time - fit.predicted
}

/// `by_phase` stands in for the traveltime curves of a survey with later arrivals.
pub fn panels(outcome: &Outcome, by_phase: Option<Plot>) -> Vec<Panel> {
    let (survey, shown) = (&outcome.survey, Shown::of(&outcome.job));
    let rows: Vec<Row> = survey.picks.iter().zip(&outcome.fit).filter(|row| residual(row).is_finite()).collect();
    if rows.is_empty() {
        return Vec::new();
    }
    let sample: Vec<Row> = thinned(rows.len(), DOTS).into_iter().map(|k| rows[k]).collect();
    let ends =
        [End::new("Source", survey, &survey.sources, shown), End::new("Receiver", survey, &survey.receivers, shown)];
    let largest = 1.2 * quantile(rows.iter().map(|row| residual(row).abs()), 0.99);
    let residuals = Axis::time("Residual", [-largest, largest]);
    let mut by_sensor = vec![
        by_sensor(&ends[0], &rows, |pick| pick.source, &residuals),
        by_sensor(&ends[1], &rows, |pick| pick.receiver, &residuals),
    ];
    if survey.sources.len() > 1 && survey.receivers.len() > 1 {
        by_sensor.push(matrix(&ends, &sample, residuals));
    }
    vec![
        Panel::still(
            "traveltimes",
            "The picks of up to twelve sources, and the times that the model predicts for them.",
            Figure::of([by_phase.unwrap_or_else(|| curves(survey, &ends, &rows, shown))]),
        ),
        Panel::still(
            "misfit",
            "A residual is the observed time less the predicted one. If the noise level is right, residuals divided by \
             it follow the bell curve.",
            Figure::of([crossplot(&sample), histogram(&rows)]),
        ),
        Panel::still(
            "residuals",
            "A source or receiver whose residuals all lean one way may have a wrong position or a trigger delay.",
            Figure::of(by_sensor),
        ),
    ]
}

/// The sources or the receivers, set out on one axis: by position along a line or a well, else by number.
struct End {
    name: &'static str,
    places: Vec<f64>,
    axis: Axis,
    numbered: bool,
}

impl End {
    fn new(name: &'static str, survey: &Survey, sensors: &[Point], shown: Shown) -> Self {
        let span = [X, Y, Z].map(|axis| bounds(sensors.iter().map(|sensor| sensor[axis]))).map(|[a, b]| b - a);
        let vertical = survey.frame.vertical;
        let (places, label): (Vec<f64>, _) = if span[Z] > 10.0 * span[X].max(span[Y]) && !survey.is_map() {
            (sensors.iter().map(|s| vertical.flip(s[Z])).collect(), Some(vertical.name()))
        } else if span[Y] == 0.0 && span[X] >= span[Z] && is_single_file(sensors) && !survey.is_map() {
            (sensors.iter().map(|sensor| sensor[X]).collect(), Some("x"))
        } else {
            ((1..=sensors.len()).map(|number| number as f64).collect(), None)
        };
        let range = bounds(places.iter().copied());
        let axis = match label {
            Some(label) => Axis::length(&format!("{name} {label}"), range, range[1] - range[0], shown),
            None => Axis::count(&format!("{name} number"), range),
        };
        Self { name, places, axis: axis.padded(), numbered: label.is_none() }
    }
}

/// Whether hardly any sensor stands above another.
fn is_single_file(sensors: &[Point]) -> bool {
    let distinct: std::collections::HashSet<u64> = sensors.iter().map(|sensor| sensor[X].to_bits()).collect();
    10 * distinct.len() > 9 * sensors.len()
}

/// Draws the picks as dots, with the withheld and the distrusted ones set apart.
fn dots(plot: &mut Plot, name: &str, rows: &[Row], place: impl Fn(&Row) -> Xy) {
    let kind = |fit: &Fit| if fit.withheld { 1 } else { 2 * usize::from(fit.is_distrusted()) };
    let radius = if rows.len() > 1000 { 1.3 } else { 2.0 };
    for (k, (name, colour)) in [(name, INK.faint(0.6)), ("Withheld", BLUE), ("Distrusted", RED)].into_iter().enumerate()
    {
        plot.markers(name, Marker::Dot(radius), colour, rows.iter().filter(|row| kind(row.1) == k).map(&place));
    }
}

fn curves(survey: &Survey, [sources, receivers]: &[End; 2], rows: &[Row], shown: Shown) -> Plot {
    let mut order: Vec<usize> = (0..sources.places.len()).collect();
    order.sort_by(|&a, &b| sources.places[a].total_cmp(&sources.places[b]));
    let chosen: Vec<usize> =
        thinned(order.len(), if receivers.numbered { 3 } else { 12 }).iter().map(|&k| order[k]).collect();
    let along = |row: &Row| if receivers.numbered { survey.offset(row.0) } else { receivers.places[row.0.receiver] };
    let mut rows: Vec<Row> = rows.iter().filter(|row| chosen.contains(&row.0.source)).copied().collect();
    rows.sort_by(|a, b| along(a).total_cmp(&along(b)));
    let rows: Vec<Row> = thinned(rows.len(), DOTS).into_iter().map(|k| rows[k]).collect();

    let reach = bounds(rows.iter().map(along));
    let x = if receivers.numbered {
        Axis::length("Offset", reach, reach[1], shown).padded()
    } else {
        receivers.axis.clone()
    };
    let y = Axis::time("Time", bounds(rows.iter().flat_map(|row| [row.0.time, row.1.predicted]))).padded();
    let mut plot = Plot::new("Traveltimes", x, y, [WIDE, 330.0]);
    // P and S have a curve each.
    let is_shear =
        |pick: &Pick| survey.phase(survey.picks.partition_point(|other| other.row < pick.row)) == Phase::Shear;
    for curve in chosen.iter().flat_map(|&source| [(source, false), (source, true)]) {
        let predicted =
            rows.iter().filter(|row| (row.0.source, is_shear(row.0)) == curve).map(|row| [along(row), row.1.predicted]);
        if receivers.numbered {
            plot.markers("Predicted", Marker::Dot(3.0), BLUE.faint(0.3), predicted);
        } else {
            // A line across a gap in the spread would show times that were never predicted.
            let points: Vec<Xy> = predicted.collect();
            let gap = 5.0 * quantile(points.windows(2).map(|pair| pair[1][0] - pair[0][0]), 0.9);
            let runs = points.chunk_by(|a, b| b[0] - a[0] <= gap).map(<[Xy]>::to_vec);
            plot.paths("Predicted", Paint::Line(BLUE.faint(0.75), 1.3), runs);
        }
    }
    dots(&mut plot, "Observed", &rows, |row| [along(row), row.0.time]);
    plot
}

fn crossplot(rows: &[Row]) -> Plot {
    let range = bounds(rows.iter().flat_map(|row| [row.0.time, row.1.predicted]));
    let [x, y] = ["Observed", "Predicted"].map(|name| Axis::time(name, range).padded());
    let diagonal = x.range.map(|time| [time; 2]);
    let mut plot = Plot::new("Predicted against observed", x, y, [HALF, 290.0]);
    plot.line("Exact fit", Paint::Dashes(GREY, 1.0), diagonal);
    dots(&mut plot, "Pick", rows, |row| [row.0.time, row.1.predicted]);
    plot
}

fn histogram(rows: &[Row]) -> Plot {
    const REACH: f64 = 5.0;
    let bins = if rows.len() < 300 { 15 } else { 41 };
    let width = 2.0 * REACH / bins as f64;
    let mut counts = vec![0.0; bins];
    for row in rows {
        counts[(((residual(row) / row.1.sigma + REACH) / width) as usize).min(bins - 1)] += 1.0;
    }
    let bell = |x: f64| rows.len() as f64 * width * (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();
    let y = Axis::count("Picks", [0.0, 1.08 * counts.iter().copied().fold(bell(0.0), f64::max)]);
    let mut plot = Plot::new("Residuals", Axis::new("Residual / noise level", [-REACH, REACH]), y, [HALF, 290.0]);
    let bar = |(bin, &count): (usize, &f64)| {
        let [left, right] = [0.06, 0.94].map(|edge| (bin as f64 + edge) * width - REACH);
        vec![[left, 0.0], [left, count], [right, count], [right, 0.0]]
    };
    plot.paths("Residuals", Paint::Fill(BLUE.faint(0.55)), counts.iter().enumerate().map(bar));
    plot.line(
        "Gaussian noise",
        Paint::Line(INK, 1.3),
        (-50..=50).map(|k| f64::from(k) * REACH / 50.0).map(|x| [x, bell(x)]),
    );
    plot
}

fn by_sensor(end: &End, rows: &[Row], sensor: fn(&Pick) -> usize, axis: &Axis) -> Plot {
    let mut residuals = vec![Vec::new(); end.places.len()];
    rows.iter().for_each(|row| residuals[sensor(row.0)].push(residual(row)));
    let summaries: Vec<(f64, (f64, f64))> = thinned(residuals.len(), DOTS / 4)
        .into_iter()
        .filter(|&k| !residuals[k].is_empty())
        .map(|k| (end.places[k], mean_and_std(residuals[k].iter().copied())))
        .collect();
    let mut plot =
        Plot::new(format!("Residuals by {}", end.name.to_lowercase()), end.axis.clone(), axis.clone(), [HALF, 190.0]);
    plot.level("", 0.0);
    let radius = if summaries.len() > 80 { 1.4 } else { 2.6 };
    plot.markers("Mean", Marker::Dot(radius), BLUE, summaries.iter().map(|&(x, (mean, _))| [x, mean]));
    let whiskers = summaries.iter().map(|&(x, (mean, std))| vec![[x, mean - std], [x, mean + std]]);
    plot.paths("One standard deviation", Paint::Line(BLUE.faint(0.4), 1.4), whiskers);
    plot
}

fn matrix([sources, receivers]: &[End; 2], rows: &[Row], residuals: Axis) -> Plot {
    const SHADES: usize = 21;
    let size = [WIDE - 50.0, 300.0];
    let mut plot = Plot::new("Each pick's residual", receivers.axis.clone(), sources.axis.clone(), size);
    let room = (size[0] / receivers.places.len() as f64).min(size[1] / sources.places.len() as f64);
    let mut shades = vec![Vec::new(); SHADES];
    // A trace with several phases has room for one dot, which shows the worst of them.
    let (mut rows, mut drawn) = (rows.to_vec(), std::collections::HashSet::new());
    rows.sort_by(|a, b| residual(b).abs().total_cmp(&residual(a).abs()));
    for row in rows.iter().filter(|row| drawn.insert((row.0.source, row.0.receiver))) {
        let shade = ((residuals.share(residual(row)) * SHADES as f64) as usize).min(SHADES - 1);
        shades[shade].push([receivers.places[row.0.receiver], sources.places[row.0.source]]);
    }
    for (shade, points) in shades.into_iter().enumerate() {
        let colour = Palette::Signed.at((shade as f64 + 0.5) / SHADES as f64);
        plot.markers("", Marker::Dot((0.42 * room).clamp(1.6, 6.0)), colour, points);
    }
    plot.colour_bar(&Scale::new(Palette::Signed, residuals));
    plot
}
