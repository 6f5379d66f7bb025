//! The values that each setting may take.

use super::{Choice, Depth, Interfaces, Keyword, PerAxis, Settings, Start};
use crate::{Error, Result};

/// Beyond any physical value, and far enough inside `f32` that squares stay finite.
const HUGE: f64 = 1e12;

/// The deepest interface that a phase may name.
const MOST_NAMED: usize = 8;

fn finite(value: f64) -> bool {
    value.abs() <= HUGE
}

fn positive(value: f64) -> bool {
    (1e-15..=HUGE).contains(&value)
}

fn not_negative(value: f64) -> bool {
    value == 0.0 || positive(value)
}

fn lengths(value: &Option<PerAxis>) -> bool {
    value.as_ref().is_none_or(|value| value.xyz().is_some_and(|xyz| xyz.into_iter().all(positive)))
}

fn per_axis<T: Copy>(list: &Option<Vec<T>>, allowed: impl Fn(T) -> bool) -> bool {
    list.as_ref().is_none_or(|list| matches!(list.len(), 2 | 3) && list.iter().copied().all(allowed))
}

fn depth(value: Option<Depth>) -> bool {
    !matches!(value, Some(Depth::Metres(metres)) if !finite(metres))
}

impl Settings {
    /// Refuses the first value that is out of range, by its key.
    pub fn validate(&self) -> Result<()> {
        const LENGTHS: &str = "a positive length in metres, or one for each of x, [y,] z";
        const POSITION: &str = "a position in metres: [x, z] or [x, y, z]";
        const WEIGHT: &str = "0 or a positive number";
        let Self { input, grid, noise, prior, .. } = self;
        let sigma =
            noise.sigma.is_none_or(|sigma| sigma.value().map_or(sigma == Choice::Word(Keyword::Auto), positive));
        let start =
            !matches!(prior.start, Some(Start::Gradient { v0, gradient }) if !(positive(v0) && finite(gradient)));
        let range = prior.velocity_range.is_none_or(|[low, high]| positive(low) && positive(high) && low < high);
        let interfaces = !matches!(&prior.interfaces, Some(Interfaces::Counts(counts))
            if counts.items().iter().max().is_none_or(|&most| most > Interfaces::MOST));
        let named = |least: usize, interface: &usize| (least..=MOST_NAMED).contains(interface);
        let floating = prior.floating.as_ref().map_or(&[][..], |list| list.items());
        let rules = [
            ("input.reflections", input.reflections.values().all(|k| named(1, k)), "codes with interfaces from 1 to 8"),
            ("input.refractions", input.refractions.values().all(|k| named(0, k)), "codes with interfaces from 0 to 8"),
            (
                "input.refractions",
                input.refractions.keys().all(|code| !input.reflections.contains_key(code)),
                "of other codes than `input.reflections`",
            ),
            (
                "prior.floating",
                floating.iter().all(|k| input.reflections.values().any(|named| named == k))
                    && floating.iter().all(|k| input.refractions.values().all(|named| named != k)),
                "interfaces that `input.reflections` names and `input.refractions` does not",
            ),
            ("noise.classes", noise.classes.iter().all(|class| positive(class.scale)), "classes with a positive scale"),
            ("version", self.version != Some(0), "1 or more"),
            ("input.dimension", matches!(input.dimension, None | Some(2 | 3)), "2 or 3"),
            ("input.phases", input.phases.as_ref().is_none_or(|list| !list.items().is_empty()), "one code or more"),
            ("input.source_depth", depth(input.source_depth), "a depth in metres"),
            ("input.receiver_depth", depth(input.receiver_depth), "a depth in metres"),
            ("input.source_offset", input.source_offset.is_none_or(finite), "a distance in metres"),
            ("input.grid_shape", per_axis(&input.grid_shape, |n| n >= 1), "the nodes along x, [y,] z"),
            ("input.grid_spacing", lengths(&input.grid_spacing), LENGTHS),
            ("input.grid_origin", per_axis(&input.grid_origin, finite), POSITION),
            ("grid.spacing", lengths(&grid.spacing), LENGTHS),
            ("grid.nodes", per_axis(&grid.nodes, |n| n >= 2), "[x, z] or [x, y, z], with 2 or more on each axis"),
            ("grid.origin", per_axis(&grid.origin, finite), POSITION),
            ("grid.refine", grid.refine.is_none_or(|refine| (1..=64).contains(&refine)), "from 1 to 64"),
            ("grid.water_velocity", grid.water_velocity.is_none_or(positive), "a positive velocity in m/s"),
            ("noise.sigma", sigma, "a positive time in seconds, or \"auto\""),
            ("noise.error_scale", noise.error_scale.is_none_or(not_negative), WEIGHT),
            ("noise.floor", noise.floor.is_none_or(not_negative), "0 or a positive time in seconds"),
            (
                "noise.statics_std",
                noise.statics_std.is_none_or(|both| both.into_iter().all(positive)),
                "two positive times in seconds: for shots, and for receivers",
            ),
            ("prior.start", start, "a positive v0 in m/s with a finite gradient in 1/s"),
            ("prior.std", prior.std.and_then(Choice::value).is_none_or(positive), "positive, \"auto\" or \"none\""),
            ("prior.length", lengths(&prior.length), LENGTHS),
            ("prior.tv", prior.tv.is_none_or(not_negative), WEIGHT),
            ("prior.tikhonov", not_negative(prior.tikhonov), WEIGHT),
            ("prior.sparsity", not_negative(prior.sparsity), WEIGHT),
            ("prior.velocity_range", range, "two positive velocities in m/s, the lower first"),
            ("prior.interfaces", interfaces, "\"auto\", a number from 0 to 3, or a list of such numbers"),
            ("validate.holdout", self.validate.holdout != 1, "0, or 2 or more: 1 would withhold every pick"),
        ];
        match rules.into_iter().find(|(_, holds, _)| !holds) {
            Some((key, _, allowed)) => Err(Error::setting(key, format!("must be {allowed}"))),
            None => self.solver.validate(),
        }
    }
}
