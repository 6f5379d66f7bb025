//! An interface's depth from its delay time, which is what head waves measure.
//!
//! Were its relief one of depth, a fit would drop the gradient of the unit above: the slower that unit's foot, the less
//! relief is needed to explain the picks. The posterior has no more mass there, but every depth would come out shallow.
//! So the unknowns give the depth in a uniform unit, and the interface moves to keep the time through the actual one.

use super::blind_zone::BlindZone;

/// How a unit's velocity grows with burial, as in `Trend`.
#[derive(Clone, Copy)]
pub struct Compaction {
    /// The index among the model's values of `root`. That of the knee's logarithm is the next.
    pub first: usize,
    /// Of the exponent.
    pub root: f64,
    pub knee: f64,
    /// The burial at which the unit has its nominal velocity.
    pub reference: f64,
}

/// Of an interface, at each column.
pub(super) struct Depths {
    pub metres: Vec<f64>,
    /// The derivative of the log depth by that in a uniform unit.
    pub gain: Vec<f64>,
    /// Its derivatives by values of the unit above, each with its index among the model's.
    pub by_cover: Vec<(usize, Vec<f64>)>,
}

/// Keeps an exponential finite.
const LARGEST_LOG: f64 = 30.0;

impl Depths {
    pub fn new(logs: impl Iterator<Item = f64>) -> Self {
        let metres: Vec<f64> = logs.map(|log| log.min(LARGEST_LOG).exp()).collect();
        Self { gain: vec![1.0; metres.len()], metres, by_cover: Vec::new() }
    }

    /// For a unit that begins at the burial `top`, to first order in its exponent.
    pub fn keep_time_through(&mut self, Compaction { first, root, knee, reference }: Compaction, top: f64) {
        let (exponent, rise) = (root * root, |burial: f64| ((burial + knee) / (reference + knee)).ln());
        let (mut by_root, mut by_knee) = (Vec::new(), Vec::new());
        for (depth, gain) in self.metres.iter_mut().zip(&mut self.gain) {
            let foot = depth.max(top);
            // The integral of `rise` through the unit, over the depth.
            let mean = ((foot + knee) * rise(foot) - (top + knee) * rise(top) - (foot - top)) / *depth;
            *gain += exponent * (if *depth > top { rise(foot) } else { 0.0 } - mean);
            by_root.push(2.0 * root * mean);
            by_knee.push(exponent * knee * (rise(foot) - rise(top) - (foot - top) / (reference + knee)) / *depth);
            *depth *= (exponent * mean).min(LARGEST_LOG).exp();
        }
        self.by_cover.extend([(first, by_root), (first + 1, by_knee)]);
    }

    /// For a blind zone with this unknown, which has that index among the model's values.
    pub fn keep_time_across(&mut self, zone: BlindZone, unknown: f64, index: usize) {
        let (share, (change, slope)) = (1.0 - 0.5 * (zone.onset[0] + zone.onset[1]), zone.change(unknown));
        self.metres.iter_mut().for_each(|depth| *depth *= (-share * change).exp());
        self.by_cover.push((index, vec![-share * slope; self.metres.len()]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_down_to_an_interface_hardly_changes_with_the_gradient_above_it() {
        let (knee, reference, exponent) = (8.0, 3.0, 0.4_f64);
        let mut depths = Depths::new([4.0_f64, 8.0, 16.0].map(f64::ln).into_iter());
        depths.keep_time_through(Compaction { first: 0, root: exponent.sqrt(), knee, reference }, 0.0);
        let integral = |depth: f64| (depth + knee).powf(1.0 - exponent) / (1.0 - exponent);
        let time = |depth: f64| (reference + knee).powf(exponent) * (integral(depth) - integral(0.0));
        for (&depth, uniform) in depths.metres.iter().zip([4.0, 8.0, 16.0]) {
            assert!((time(depth) / uniform - 1.0).abs() < 0.03, "{depth} m for {uniform} m");
        }
        assert!(time(16.0) < 0.9 * 16.0, "left where it was, the deepest would be reached much sooner");
    }
}
