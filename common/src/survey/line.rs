//! Finding the straight line that a 2D survey in map coordinates was laid along.

use super::{Line, bounds};
use crate::grid::{X, Y};

/// Sensors that stray from a line by no more than this share of its length make a 2D survey.
const MOST_STRAY: f64 = 0.02;

impl Line {
    /// The least-squares line through `points`. It starts at the first of them and runs eastwards, or else north.
    pub fn through(points: &[[f64; 3]]) -> Self {
        let first = points.first().copied().unwrap_or_default();
        if points.iter().all(|point| point[Y] == first[Y]) {
            return Self { origin: [0.0, first[Y]], direction: [1.0, 0.0] };
        }
        let mean = |of: &dyn Fn(&[f64; 3]) -> f64| points.iter().map(of).sum::<f64>() / points.len() as f64;
        let centre = [X, Y].map(|axis| first[axis] + mean(&|point| point[axis] - first[axis]));
        let moment = |a: usize, b: usize| mean(&|point| (point[a] - centre[a]) * (point[b] - centre[b]));
        let angle = 0.5 * (2.0 * moment(X, Y)).atan2(moment(X, X) - moment(Y, Y));
        let direction = if angle.cos() < 1e-9 { [0.0, 1.0] } else { [angle.cos(), angle.sin()] };
        let centred = Self { origin: centre, direction };
        let [start, _] = bounds(points.iter().map(|&point| centred.along(point)));
        Self { origin: [X, Y].map(|axis| centre[axis] + start * direction[axis]), direction }
    }

    pub fn along(&self, [x, y, _]: [f64; 3]) -> f64 {
        (x - self.origin[X]) * self.direction[X] + (y - self.origin[Y]) * self.direction[Y]
    }

    /// How far a point lies to either side.
    pub fn stray(&self, [x, y, _]: [f64; 3]) -> f64 {
        ((y - self.origin[Y]) * self.direction[X] - (x - self.origin[X]) * self.direction[Y]).abs()
    }

    /// Whether `points` keep close enough to the line to be projected on it.
    pub fn holds(&self, points: &[[f64; 3]]) -> bool {
        let [start, end] = bounds(points.iter().map(|&point| self.along(point)));
        points.iter().all(|&point| self.stray(point) <= MOST_STRAY * (end - start))
    }

    /// Degrees clockwise from the y axis.
    pub fn azimuth(&self) -> f64 {
        self.direction[X].atan2(self.direction[Y]).to_degrees()
    }
}
