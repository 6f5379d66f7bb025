//! An axis: its range, its unit and its round-numbered ticks.

use steinray_common::words::time_unit;

use super::{Xy, bounds};
use crate::write::units::Shown;

#[derive(Clone)]
pub struct Axis {
    pub label: String,
    /// The values at the left and right, or at the bottom and top. It may run backwards.
    pub range: Xy,
    /// Multiplies values into the unit of the label.
    unit: f64,
    logarithmic: bool,
    /// Ticks fall on whole numbers only.
    whole: bool,
}

impl Axis {
    pub fn new(label: impl Into<String>, [from, to]: Xy) -> Self {
        let range = if (to - from).abs() > 1e-9 * from.abs() {
            [from, to]
        } else if from.is_normal() {
            [from - 0.1 * from.abs(), from + 0.1 * from.abs()]
        } else {
            [0.0, 1.0]
        };
        Self { label: label.into(), range, unit: 1.0, logarithmic: false, whole: false }
    }

    pub fn count(label: &str, range: Xy) -> Self {
        Self { whole: true, ..Self::new(label, range) }
    }

    pub fn logarithmic(label: &str, [from, to]: Xy) -> Self {
        Self { logarithmic: true, ..Self::new(label, [from.max(1e-12), to.max(2.0 * from).max(2e-12)]) }
    }

    fn with_unit(name: &str, range: Xy, (symbol, unit): (&str, f64)) -> Self {
        Self { unit, ..Self::new(format!("{name} ({symbol})"), range) }
    }

    /// In the unit that suits a survey `extent` metres across.
    pub fn length(name: &str, range: Xy, extent: f64, shown: Shown) -> Self {
        Self::with_unit(name, range, shown.length_unit(extent))
    }

    pub fn time(name: &str, range: Xy) -> Self {
        Self::with_unit(name, range, time_unit(range[0].abs().max(range[1].abs())))
    }

    pub fn velocity(name: &str, range: Xy, shown: Shown) -> Self {
        Self::with_unit(name, range, shown.velocity_unit(range[1]))
    }

    /// Widened so that nothing is drawn on the frame.
    pub fn padded(mut self) -> Self {
        let [from, to] = self.range;
        let margin = 0.04 * (to - from);
        self.range = if self.logarithmic { [from / 1.25, to * 1.25] } else { [from - margin, to + margin] };
        self
    }

    /// How far along the axis `value` lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let [from, to] = self.range;
        if self.logarithmic { (value / from).max(1e-9).ln() / (to / from).ln() } else { (value - from) / (to - from) }
    }

    /// At most about `count` values and their labels.
    pub fn ticks(&self, count: f64) -> Vec<(f64, String)> {
        let [low, high] = bounds(self.range.map(|value| value * self.unit));
        let label = |value: f64, step: f64| {
            let decimals = (-step.log10() - 1e-9).ceil().clamp(0.0, 12.0) as usize;
            (value / self.unit, format!("{:.decimals$}", value + 0.0).replace('-', "−"))
        };
        if self.logarithmic {
            let decades = (high / low).log10();
            let steps: &[f64] = if 3.0 * decades <= count + 1.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let powers = (low.log10().floor() as i32..=high.log10() as i32).step_by((decades / count) as usize + 1);
            let values = powers.flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power)));
            return values.filter(|value| (low..=high).contains(value)).map(|value| label(value, value)).collect();
        }
        let values = ticks([low, high], if self.whole { count.min(high - low) } else { count });
        let step = if let [first, second, ..] = values[..] { second - first } else { 0.1 * (high - low) };
        let step = if self.whole { 1.0 } else { step };
        values.into_iter().map(|value| label(value, step)).collect()
    }
}

/// The multiples of a round step that lie in a range: at most one more than `count` of them.
pub fn ticks([low, high]: Xy, count: f64) -> Vec<f64> {
    let least = (high - low) / count;
    if !least.is_normal() {
        return Vec::new();
    }
    let decade = 10_f64.powf(least.log10().floor());
    let step = decade * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= least * 0.999).unwrap_or(10.0);
    ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64).map(|k| k as f64 * step).collect()
}

#[cfg(test)]
mod tests {
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn labels(axis: Axis) -> String {
        axis.ticks(5.0).into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_in_the_unit_shown() {
        assert_eq!(labels(Axis::new("", [0.31, -0.12])), "−0.1 0.0 0.1 0.2 0.3");
        assert_eq!(labels(Axis::length("x", [0.0, 67_350.0], 67_350.0, Shown(Default::default()))), "0 20 40 60");
        assert_eq!(labels(Axis::time("t", [0.0, 0.029])), "0 10 20");
        assert_eq!(labels(Axis::count("n", [1.0, 3.0])), "1 2 3");
        assert_eq!(labels(Axis::logarithmic("", [0.4, 12.0])), "0.5 1 2 5 10");
    }

    proptest::proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_range_has_a_few_ticks(from: f64, to: f64) {
            proptest::prop_assert!(Axis::new("", [from, to]).ticks(6.0).len() <= 8);
        }
    }
}
