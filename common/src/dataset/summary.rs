//! The median and 95% interval of a depth or a velocity, from its value in each particle.

use crate::dense::quantile;
use crate::statistics::Interval;

const FEWEST_RANKED: usize = 24;

/// The 95% interval between ranks, if there are enough samples for it. Unlike a mean and a standard deviation,
/// ranks suit samples that are skewed or in two clusters, as depths often are.
pub fn rank_interval(samples: &[f64]) -> Option<[f64; 2]> {
    let count = samples.len() as f64;
    let rank = 0.025 * (count + 1.0) - 1.0;
    let at = |rank: f64| quantile(samples.iter().copied(), rank / (count - 1.0));
    if rank >= 0.0 {
        return Some([rank, count - 1.0 - rank].map(at));
    }
    // With under 39 samples it ends beyond the last of them. This end is exact for an exponential tail, whose scale the
    // last two gaps give.
    let reach = (40.0 / (count + 1.0)).sqrt() - 1.0;
    let beyond = |[last, next, third]: [f64; 3]| last + reach * (2.0 * (last - next) + 3.0 * (next - third));
    (samples.len() >= FEWEST_RANKED)
        .then(|| [[0.0, 1.0, 2.0], [1.0, 2.0, 3.0].map(|k| count - k)].map(|ranks| beyond(ranks.map(at))))
}

/// The median of samples that are never negative, and their 95% interval, which is NaN for a single one. Too few for
/// ranks get Student's `interval` of log(sample + `offset`). The offset keeps a sample near 0 from stretching it.
pub fn median_and_interval(samples: &[f64], interval: Interval, offset: f64) -> [f64; 3] {
    let median = quantile(samples.iter().copied(), 0.5);
    if samples.len() < 2 {
        return [median, f64::NAN, f64::NAN];
    }
    let [low, high] = rank_interval(samples).unwrap_or_else(|| {
        let logarithms = samples.iter().map(|sample| (sample + offset).ln());
        interval.of(logarithms).map(|end| (end.exp() - offset).max(0.0))
    });
    [median, low.max(0.0).min(median), high.max(median)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, Stream};

    #[test]
    fn the_interval_holds_a_further_skewed_depth_95_times_in_100() {
        let mut stream = Stream::new(2, Purpose::Synthetic, 0, 0);
        for count in [3, 12, 24, 32, 38, 39, 100] {
            let interval = Interval::new(count);
            let holds = |_: &usize| {
                let depths: Vec<f64> = stream.normals(count + 1).iter().map(|draw| 8.0 * (0.4 * draw).exp()).collect();
                let [_, low, high] = median_and_interval(&depths[1..], interval, 0.5);
                (low..high).contains(&depths[0])
            };
            let held = (0..4000).filter(holds).count();
            assert!((3740..3860).contains(&held), "{count} samples: {held}");
        }
    }
}
