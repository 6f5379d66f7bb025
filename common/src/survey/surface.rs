//! The ground or the seafloor as a surface through scattered points, and which sensors lie on it.

use super::{bounds, map_distance, position_key};
use crate::grid::{Point, X, Y, Z, distance};

/// Points that shape a 3D surface at any one place.
const NEIGHBOURS: usize = 32;

/// A sensor is underground if another is above it within this horizontal distance for each metre of height: no
/// slope that carries geophones is as steep, and few boreholes lean as far.
const CONE: f64 = 0.3;

/// Sensors searched to each side of one, which bounds the work on huge surveys.
const REACH: usize = 4096;

/// Linear between points in 2D, and a moving least-squares plane in 3D. It passes through every point, and never
/// leaves their range of depths.
#[derive(Clone, Debug)]
pub struct Surface {
    /// In order of x, one for each place.
    points: Vec<Point>,
    depths: [f64; 2],
    profile: bool,
}

impl Surface {
    /// Where points share a place, the highest counts. With none, the surface is flat at 0.
    pub fn new(points: impl IntoIterator<Item = Point>) -> Self {
        let mut points = sorted(points);
        points.dedup_by_key(|point| position_key([point[X], point[Y], 0.0]));
        if points.is_empty() {
            points.push([0.0; 3]);
        }
        let profile = points.iter().all(|point| point[Y] == points[0][Y]);
        Self { depths: bounds(points.iter().map(|point| point[Z])), points, profile }
    }

    pub fn flat(depth: f64) -> Self {
        Self::new([[0.0, 0.0, depth]])
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub fn depth_at(&self, place: Point) -> f64 {
        let [highest, lowest] = self.depths;
        if highest == lowest {
            return highest;
        }
        let next = self.points.partition_point(|point| point[X] < place[X]);
        if !self.profile {
            return fit_plane(&self.nearest(place, next), place).clamp(highest, lowest);
        }
        let (left, right) = (self.points[next.saturating_sub(1)], self.points[next.min(self.points.len() - 1)]);
        if left[X] == right[X] {
            return left[Z];
        }
        left[Z] + (right[Z] - left[Z]) * (place[X] - left[X]) / (right[X] - left[X])
    }

    /// The nearest points with their distances, nearest first. `next` is the first point at or beyond `place` in x.
    fn nearest(&self, place: Point, next: usize) -> Vec<(f64, Point)> {
        let mut found: Vec<(f64, Point)> = Vec::with_capacity(NEIGHBOURS + 1);
        for step in 0.. {
            let limit = found.get(NEIGHBOURS - 1).map_or(f64::INFINITY, |farthest| farthest.0);
            let sides = [next.checked_sub(step + 1), Some(next + step)]
                .map(|index| self.points.get(index?).filter(|point| (point[X] - place[X]).abs() < limit));
            if sides == [None, None] {
                break;
            }
            for &point in sides.into_iter().flatten() {
                let apart = map_distance(point, place);
                if apart < limit {
                    found.insert(found.partition_point(|near| near.0 <= apart), (apart, point));
                    found.truncate(NEIGHBOURS);
                }
            }
        }
        found
    }
}

/// The depth at `place` of the plane that best fits `near`, weighted so that the surface is continuous.
fn fit_plane(near: &[(f64, Point)], place: Point) -> f64 {
    let Some(&(closest, first)) = near.first() else { return f64::NAN };
    if closest < 1e-6 {
        return first[Z];
    }
    let radius = near[near.len() - 1].0 * if near.len() == NEIGHBOURS { 1.01 } else { 4.0 };
    let weights: Vec<f64> = near.iter().map(|(apart, _)| (1.0 / apart - 1.0 / radius).powi(2)).collect();
    let total: f64 = weights.iter().sum();
    let mean = |of: &dyn Fn(Point) -> f64| near.iter().zip(&weights).map(|(n, w)| w * of(n.1)).sum::<f64>() / total;
    let centre = [X, Y, Z].map(|axis| mean(&|point| point[axis] - first[axis]));
    let centred = |point: Point, axis: usize| point[axis] - first[axis] - centre[axis];
    let moment = |a: usize, b: usize| mean(&|point| centred(point, a) * centred(point, b));
    // Points along one line say nothing of the slope across it; the ridge makes that slope 0.
    let ridge = 1e-3 * (moment(X, X) + moment(Y, Y));
    let (xx, xy, yy) = (moment(X, X) + ridge, moment(X, Y), moment(Y, Y) + ridge);
    let slope = [yy * moment(X, Z) - xy * moment(Y, Z), xx * moment(Y, Z) - xy * moment(X, Z)];
    first[Z] + centre[Z] + (slope[X] * centred(place, X) + slope[Y] * centred(place, Y)) / (xx * yy - xy * xy)
}

fn sorted(points: impl IntoIterator<Item = Point>) -> Vec<Point> {
    let mut points: Vec<Point> = points.into_iter().collect();
    points.sort_by_cached_key(|&point| position_key(point));
    points
}

/// The top sensor of each borehole, and the sensors on the ground. The rest are underground.
pub fn boreholes_and_surface(sensors: impl IntoIterator<Item = Point>) -> (Vec<Point>, Vec<Point>) {
    let mut sensors = sorted(sensors);
    sensors.dedup_by_key(|point| position_key(*point));
    let [highest, lowest] = bounds(sensors.iter().map(|point| point[Z]));
    let over = |upper: Point, lower: Point, cone: f64| map_distance(upper, lower) < cone * (lower[Z] - upper[Z]);
    let (mut tops, mut surface) = (Vec::new(), Vec::new());
    for (index, &sensor) in sensors.iter().enumerate() {
        let in_range = |other: &&Point| (other[X] - sensor[X]).abs() < CONE * (lowest - highest);
        let before = sensors[..index].iter().rev().take(REACH).take_while(in_range);
        let others = before.chain(sensors[index + 1..].iter().take(REACH).take_while(in_range)).copied();
        if others.clone().any(|other| over(other, sensor, CONE)) {
            continue;
        }
        // One sensor below is a shot hole under a geophone; more are a well, plumb or leaning.
        let below = |cone: f64| others.clone().filter(|&other| over(sensor, other, cone)).count();
        let nearest = || others.clone().min_by(|&a, &b| distance(a, sensor).total_cmp(&distance(b, sensor)));
        let is_top = below(CONE) >= 2 && (below(1e-3) >= 2 || nearest().is_some_and(|next| over(sensor, next, CONE)));
        if is_top { tops.push(sensor) } else { surface.push(sensor) }
    }
    (tops, surface)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scattered_points_on_a_plane_give_the_plane() {
        let plane = |x: f64, y: f64| [x, y, 0.4 * x - 0.2 * y];
        let surface = Surface::new((0..200).map(|k| plane(f64::from(k * 37 % 101), f64::from(k * 53 % 97))));
        for k in 0..50 {
            let point = plane(10.0 + 1.57 * f64::from(k), 85.0 - 1.41 * f64::from(k));
            assert!((surface.depth_at(point) - point[Z]).abs() < 0.01, "{point:?}");
        }
    }

    #[test]
    fn wells_plumb_or_leaning_are_told_from_a_steep_slope() {
        let slope: Vec<Point> = (0..10).map(|k| [f64::from(k), 0.0, -f64::from(k)]).collect();
        let well = |x: f64, lean: f64| (0..8).map(move |k| [x + lean * f64::from(k), 0.0, 5.0 + f64::from(k)]);
        let (tops, surface) =
            boreholes_and_surface(slope.iter().copied().chain(well(-20.0, 0.0)).chain(well(30.0, 0.2)));
        assert_eq!((tops, surface), (vec![[-20.0, 0.0, 5.0], [30.0, 0.0, 5.0]], slope));
    }
}
