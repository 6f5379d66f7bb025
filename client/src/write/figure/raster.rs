//! Values on a plane of nodes, drawn as an image or as contours.

use ndarray::Array2;

use super::Xy;

/// Rows from the top of the plot, each from left to right.
pub struct Raster(pub Array2<f32>);

impl Raster {
    /// Gives the value at shares of the width and height, linear between nodes.
    pub fn sampler(&self) -> impl Fn(Xy) -> f64 + Copy {
        let ((height, width), values) = (self.0.dim(), self.0.as_slice().expect("a raster is stored by rows"));
        // This runs for each pixel, so it calls nothing: in a build that is not optimised, calls would be most of a report.
        move |[across, down]| {
            let (x, y) = (across * (width - 1) as f64, down * (height - 1) as f64);
            let (column, row) = (x as usize, y as usize);
            let (right, below) = ((column + 1 < width) as usize, if row + 1 < height { width } else { 0 });
            let (u, v, first) = (x - column as f64, y - row as f64, row * width + column);
            let upper = (1.0 - u) * values[first] as f64 + u * values[first + right] as f64;
            let lower = (1.0 - u) * values[first + below] as f64 + u * values[first + below + right] as f64;
            (1.0 - v) * upper + v * lower
        }
    }

    /// The pieces of the contour at `level`, by marching squares, as shares of the width and height.
    pub(super) fn contour(&self, level: f64) -> Vec<[Xy; 2]> {
        let (height, width) = self.0.dim();
        let mut pieces = Vec::new();
        for (column, row) in (1..height).flat_map(|row| (1..width).map(move |column| (column, row))) {
            let corners = [[column - 1, row - 1], [column, row - 1], [column, row], [column - 1, row]];
            let above = corners.map(|[x, y]| f64::from(self.0[[y, x]]) - level);
            let crossing = |edge: usize| {
                let next = (edge + 1) % 4;
                let share = above[edge] / (above[edge] - above[next]);
                let at = |k: usize| corners[edge][k] as f64 * (1.0 - share) + corners[next][k] as f64 * share;
                ((above[edge] < 0.0) != (above[next] < 0.0))
                    .then(|| [0, 1].map(|k| at(k) / ([width, height][k] - 1) as f64))
            };
            if above.iter().all(|value| value.is_finite()) {
                let crossings: Vec<Xy> = (0..4).filter_map(crossing).collect();
                pieces.extend(crossings.as_chunks::<2>().0);
            }
        }
        pieces
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_contour_of_a_cone_is_a_circle() {
        let values = Array2::from_shape_fn((41, 41), |(row, column)| (column as f32 - 20.0).hypot(row as f32 - 20.0));
        let pieces = Raster(values).contour(12.4);
        let length: f64 = pieces.iter().map(|[a, b]| 40.0 * (a[0] - b[0]).hypot(a[1] - b[1])).sum();
        assert!((length / (std::f64::consts::TAU * 12.4) - 1.0).abs() < 0.005, "{length}");
    }
}
