//! Sensors that stand round a body, such as a pillar or a trunk, and the outline that they draw.

use std::f64::consts::{PI, TAU};

use super::{bounds, position_key};
use crate::dense::quantile;

/// Fewer sensors than this do not show a shape.
const FEWEST: usize = 6;

/// No side of a ring is longer than this many times its median side.
const WIDEST_GAP: f64 = 3.0;

/// A ring is no more than this much longer than a band drawn tight round it.
const MOST_WINDING: f64 = 1.15;

/// 4 pi area / perimeter^2, which is 1 for a circle and 0.44 for a rectangle of 5 by 1.
const LEAST_ROUNDNESS: f64 = 0.4;

/// A position in the plane of the model.
type Place = [f64; 2];

/// The distinct `places` in anticlockwise order about their centre.
pub fn outline_through(places: impl IntoIterator<Item = Place>) -> Vec<Place> {
    let mut places: Vec<Place> = places.into_iter().collect();
    let key = |&[x, y]: &Place| position_key([x, y, 0.0]);
    places.sort_by_key(key);
    places.dedup_by_key(|place| key(place));
    let centre = centre(&places);
    places.sort_by(|&a, &b| bearing(centre, a).total_cmp(&bearing(centre, b)));
    places
}

/// Whether the sensors make one closed, evenly filled loop, with sources and receivers on every side of it.
pub fn is_ring(sources: &[Place], receivers: &[Place]) -> bool {
    let outline = outline_through(sources.iter().chain(receivers).copied());
    let lengths: Vec<f64> = sides(&outline).map(|[a, b]| apart(a, b)).collect();
    let perimeter: f64 = lengths.iter().sum();
    let area = 0.5 * sides(&outline).map(|[a, b]| cross(outline[0], a, b)).sum::<f64>();
    let centre = centre(&outline);
    let surround = |places: &[Place]| {
        let mut bearings: Vec<f64> = places.iter().map(|&place| bearing(centre, place)).collect();
        bearings.sort_by(f64::total_cmp);
        bearings.extend(bearings.first().map(|first| first + TAU));
        bearings.windows(2).all(|pair| pair[1] - pair[0] < 1.1 * PI)
    };
    // Two wells that are shot both ways surround the ground between them, but make no ring.
    let is_two_rows = |axis: usize| {
        let ends = bounds(outline.iter().map(|place| place[axis]));
        outline.iter().all(|place| ends.contains(&place[axis]))
    };
    outline.len() >= FEWEST
        && bounds(lengths.iter().copied())[1] <= WIDEST_GAP * quantile(lengths, 0.5)
        && 4.0 * PI * area >= LEAST_ROUNDNESS * perimeter * perimeter
        && perimeter <= MOST_WINDING * girth(&outline)
        && surround(sources)
        && surround(receivers)
        && !is_two_rows(0)
        && !is_two_rows(1)
}

/// How far `place` lies outside a closed `outline`; 0 within it.
pub fn distance_outside(outline: &[Place], place: Place) -> f64 {
    let (mut is_inside, mut nearest) = (false, f64::INFINITY);
    for [a, b] in sides(outline) {
        is_inside ^= (a[1] > place[1]) != (b[1] > place[1]) && (cross(a, b, place) > 0.0) == (b[1] > a[1]);
        let along = ((place[0] - a[0]) * (b[0] - a[0]) + (place[1] - a[1]) * (b[1] - a[1])) / apart(a, b).powi(2);
        nearest = nearest.min(apart(place, [0, 1].map(|k| a[k] + along.clamp(0.0, 1.0) * (b[k] - a[k]))));
    }
    if is_inside { 0.0 } else { nearest }
}

/// The perimeter of the convex hull, by Cauchy's formula: pi times the mean width over all directions.
fn girth(places: &[Place]) -> f64 {
    const DIRECTIONS: u32 = 90;
    let width = |step: u32| {
        let (sin, cos) = (PI * f64::from(step) / f64::from(DIRECTIONS)).sin_cos();
        let [least, greatest] = bounds(places.iter().map(|[x, y]| x * cos + y * sin));
        greatest - least
    };
    PI * (0..DIRECTIONS).map(width).sum::<f64>() / f64::from(DIRECTIONS)
}

fn sides(outline: &[Place]) -> impl Iterator<Item = [Place; 2]> {
    outline.iter().zip(outline.iter().cycle().skip(1)).map(|(&a, &b)| [a, b])
}

fn centre(places: &[Place]) -> Place {
    [0, 1].map(|axis| places.iter().map(|place| place[axis]).sum::<f64>() / places.len() as f64)
}

fn bearing(from: Place, to: Place) -> f64 {
    (to[1] - from[1]).atan2(to[0] - from[0])
}

fn apart(a: Place, b: Place) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// Twice the area of a triangle, positive if its corners run anticlockwise.
fn cross(a: Place, b: Place, c: Place) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}
