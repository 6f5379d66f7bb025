//! What kind of ground a result found, in sentences for the terminal and the report.

use steinray_common::dataset::{Boundary, FamilyMembers, SEEN, Surface, ray_density};
use steinray_common::dense::quantile;
use steinray_common::outcome::Outcome;
use steinray_common::words::rounded;

use super::units::Shown;

/// The picks have decided on a family that has at least this share.
const DECIDED: f64 = 0.95;

/// Never 0% or 100% for a share that is not quite that.
pub fn percent(share: f64) -> String {
    match 100.0 * share {
        percent if percent > 0.0 && percent < 0.5 => "under 1%".into(),
        percent if percent > 99.5 && percent < 100.0 => "over 99%".into(),
        percent => format!("{percent:.0}%"),
    }
}

/// Such as "2.01 m (1.90 m to 2.13 m)", or the median alone where there is no interval.
pub fn depth_with_interval([median, low, high]: [f64; 3], shown: Shown) -> String {
    let length = |metres| shown.length(metres);
    if low.is_nan() { length(median) } else { format!("{} ({} to {})", length(median), length(low), length(high)) }
}

/// Such as "251 m/s (240 to 263)".
pub fn velocity_with_interval([median, low, high]: [f64; 3], shown: Shown) -> String {
    let (unit, scale) = shown.velocity_unit(median);
    let [median, from, to] = [median, low, high].map(|velocity| rounded(velocity * scale));
    if low.is_nan() { format!("{median} {unit}") } else { format!("{median} {unit} ({from} to {to})") }
}

/// Which families the picks chose, then how deep the bedrock is. Nothing for a job that stated a smooth prior.
pub fn describe(outcome: &Outcome) -> Vec<String> {
    let families = FamilyMembers::all(outcome);
    let with_share = |members: &FamilyMembers| format!("{} ({})", members.family.name(), percent(members.family.share));
    let choice = match &families[..] {
        [] => return Vec::new(),
        [only] => format!("The job asks for {}.", only.family.name()),
        [first, ..] if first.family.share >= DECIDED => format!("The picks choose {}.", with_share(first)),
        _ => {
            let likely =
                families.iter().filter(|members| !members.particles.is_empty() || members.family.share >= 0.02);
            format!(
                "The picks leave the kind of ground open: {}.",
                likely.map(with_share).collect::<Vec<_>>().join(", ")
            )
        }
    };
    [Some(choice), bedrock(outcome)].into_iter().flatten().collect()
}

fn bedrock(outcome: &Outcome) -> Option<String> {
    let surface = Surface::new(outcome, &ray_density(outcome), &outcome.structures, Boundary::Bedrock, None);
    let lead = match surface.share {
        0.0 => return None,
        1.0 => "The strongest contrast".into(),
        share => format!("In the {} of the particles that have an interface, the strongest contrast", percent(share)),
    };
    let seen: Vec<usize> = (0..surface.depth.len()).filter(|&column| surface.density[column] >= SEEN.into()).collect();
    let over_seen = |values: &[f64], share| quantile(seen.iter().map(|&column| values[column]), share);
    let typical = depth_with_interval(
        [&surface.depth, &surface.low, &surface.high].map(|values| over_seen(values, 0.5)),
        Shown::of(&outcome.job),
    );
    let [least, most] = [0.0, 1.0].map(|share| Shown::of(&outcome.job).length(over_seen(&surface.depth, share)));
    Some(match seen.len() {
        0 => format!("{lead} lies beyond the rays, so its depth is not measured."),
        1 => format!("{lead} lies at a depth of {typical}."),
        _ => format!("{lead} lies {least} to {most} deep where rays see it, typically at {typical}."),
    })
}
