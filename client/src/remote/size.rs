//! Amounts of memory as flags give them.

use steinray_master::plan::machine_memory;

/// Assumed where the system does not say.
const MODEST_MEMORY: u64 = 8 << 30;

/// The bytes that a worker may fill: half of what this process may use beyond `taken`.
pub fn spare_memory(taken: u64) -> u64 {
    machine_memory().unwrap_or(MODEST_MEMORY).saturating_sub(taken) / 2
}

/// Parses a size such as `512MB`, `4G` or `2GiB`.
pub fn bytes(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_lowercase();
    let unit = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000_f64), |prefix| (prefix, 1024.0));
    match (number.trim().parse::<f64>(), ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix)) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * base.powi(power as i32)) as u64),
        _ => Err("expected a size such as 512MB, 4GB or 2GiB".into()),
    }
}

/// Parses a size, or a share of what this process may use, such as `25%`.
pub fn memory(text: &str) -> Result<u64, String> {
    let Some(percent) = text.strip_suffix('%') else { return bytes(text) };
    match percent.trim().parse::<f64>() {
        Ok(percent @ 0.0..=100.0) => Ok((machine_memory().unwrap_or(MODEST_MEMORY) as f64 * percent / 100.0) as u64),
        _ => Err("expected a share from 0% to 100%".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_decimal_unless_they_say_otherwise() {
        let sizes = ["17", "1.5 kB", "4G", "512Mi", "2GiB"].map(|text| bytes(text).unwrap());
        assert_eq!(sizes, [17, 1500, 4_000_000_000, 512 << 20, 2 << 30]);
        assert!(["", "GB", "-1", "4 gallons", "nan"].iter().all(|text| bytes(text).is_err()));
    }

    #[test]
    fn memory_may_be_a_share() {
        assert_eq!(["50%", "0 %", "1kB"].map(|text| memory(text).unwrap()), [spare_memory(0), 0, 1000]);
        assert!(["%", "101%", "-1%", "nan%"].iter().all(|text| memory(text).is_err()));
    }
}
