//! Numbers, quantities and lists as people read them.

/// `value` to so many significant digits. Near-ties all go up, so that rounding noise in `value` changes nothing.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{:.*e}", digits - 1, value * (1.0 + 1e-7)).parse().unwrap_or(value)
}

/// A number to three significant figures, for people.
pub fn rounded(value: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.abs().to_string();
    }
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 12.0) as usize;
    format!("{value:.decimals$}")
}

/// The unit that suits times of about `seconds`, and how many of it make a second.
pub fn time_unit(seconds: f64) -> (&'static str, f64) {
    [("s", 1.0), ("ms", 1e3), ("µs", 1e6)]
        .into_iter()
        .zip([1.0, 1e-5, 1e-6])
        .find_map(|(unit, least)| (seconds.abs() >= least || seconds == 0.0).then_some(unit))
        .unwrap_or(("ns", 1e9))
}

/// The same for velocities, which are far greater for radar.
pub fn velocity_unit(velocity: f64) -> (&'static str, f64) {
    if velocity > 1e6 { ("m/µs", 1e-6) } else { ("m/s", 1.0) }
}

/// A time with its unit, for people.
pub fn duration(seconds: f64) -> String {
    let (unit, scale) = time_unit(seconds);
    format!("{} {unit}", rounded(seconds * scale))
}

pub fn length(metres: f64) -> String {
    if metres.abs() >= 1e4 { format!("{} km", rounded(metres / 1e3)) } else { format!("{} m", rounded(metres)) }
}

/// A size for people to read.
pub fn in_bytes(bytes: u64) -> String {
    let (unit, size) = if bytes >= 1_000_000_000 { ("GB", 1e9) } else { ("MB", 1e6) };
    format!("{} {unit}", significant(bytes as f64 / size, 2))
}

/// The first few items, and how many more there are.
pub fn list_briefly(items: impl ExactSizeIterator<Item = impl ToString>, separator: &str) -> String {
    const SHOWN: usize = 5;
    let more = items.len().saturating_sub(SHOWN);
    let shown = items.take(SHOWN).map(|item| item.to_string()).collect::<Vec<_>>().join(separator);
    if more > 0 { format!("{shown} and {more} more") } else { shown }
}
