//! Whether the numbers in a table bear out a reading of its columns: times must grow with distance.

use std::collections::HashSet;

use steinray_common::dense::quantile;

/// The least rank correlation of time with distance that bears a layout out. Refraction lines give over 0.9.
pub const BORNE_OUT: f64 = 0.7;

/// Fewer picks than this can agree by chance.
const FEWEST: usize = 6;

/// A table's numbers, column by column.
pub struct Columns(pub Vec<Vec<f64>>);

impl Columns {
    pub fn rows(&self) -> usize {
        self.0.first().map_or(0, Vec::len)
    }

    /// From the source to the receiver of each row, given the columns of their coordinates.
    pub fn distances(&self, source: &[usize], receiver: &[usize]) -> Vec<f64> {
        let squares =
            |row: usize| source.iter().zip(receiver).map(move |(&a, &b)| (self.0[a][row] - self.0[b][row]).powi(2));
        (0..self.rows()).map(|row| squares(row).sum::<f64>().sqrt()).collect()
    }

    /// How many different combinations of values the rows have in `columns`.
    pub fn distinct(&self, columns: &[usize]) -> usize {
        let key = |row: usize| columns.iter().map(|&column| (self.0[column][row] + 0.0).to_bits()).collect::<Vec<_>>();
        (0..self.rows()).map(key).collect::<HashSet<_>>().len()
    }

    pub fn is_whole(&self, column: usize) -> bool {
        self.0[column].iter().all(|value| value.fract() == 0.0)
    }

    /// Whether a column counts in ones, as the numbers of shots, channels and rows do.
    pub fn counts(&self, column: usize) -> bool {
        let mut values = self.0[column].clone();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let ones = values.windows(2).filter(|pair| pair[1] - pair[0] == 1.0).count();
        self.is_whole(column) && values[0] >= 0.0 && ones > 0 && 2 * ones >= values.len() - 1
    }

    pub fn median(&self, column: usize) -> f64 {
        quantile(self.0[column].iter().copied().filter(|value| value.is_finite()), 0.5)
    }
}

/// Spearman's correlation of the positive times with their distances; 0 if there are too few to tell.
pub fn agreement(distances: &[f64], times: &[f64]) -> f64 {
    let (distances, times): (Vec<f64>, Vec<f64>) = picked(distances, times).unzip();
    if times.len() < FEWEST {
        return 0.0;
    }
    let [a, b] = [&distances, &times].map(|values| centred_ranks(values));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt().max(f64::MIN_POSITIVE)
}

/// The ratio of a high distance over time to a low one.
pub fn scatter(distances: &[f64], times: &[f64]) -> f64 {
    let [low, high] =
        [0.1, 0.9].map(|share| quantile(picked(distances, times).map(|(distance, time)| distance / time), share));
    high / low
}

fn picked(distances: &[f64], times: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    let pairs = distances.iter().copied().zip(times.iter().copied());
    pairs.filter(|&(distance, time)| distance > 0.0 && time > 0.0 && (distance + time).is_finite())
}

/// Equal values share the mean of their ranks.
fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank =
        |&value: &f64| sorted.partition_point(|&other| other < value) + sorted.partition_point(|&other| other <= value);
    values.iter().map(|value| rank(value) as f64 - values.len() as f64).collect()
}
