//! Units as people spell them: in headers, in attributes, and after a number in a cell.

use steinray_common::settings::{LengthUnit, TimeUnit};

use super::number;

/// The meaning of `word` in a table of spellings, and its rank: how many `|` stand before it.
pub fn look_up<T: Copy>(table: &[(T, &str)], word: &str) -> Option<(T, u8)> {
    let rank = |spellings: &str| spellings.split('|').position(|words| words.split_whitespace().any(|w| w == word));
    table.iter().find_map(|&(meaning, spellings)| Some((meaning, rank(spellings)? as u8)))
}

/// Here and below, `word` is in lower case.
pub fn time_unit(word: &str) -> Option<TimeUnit> {
    let units = [
        (TimeUnit::S, "s sec secs second seconds"),
        (TimeUnit::Ms, "ms msec msecs millisec millisecond milliseconds"),
        (TimeUnit::Us, "us usec microsec microsecond microseconds"),
        (TimeUnit::Ns, "ns nsec nanosec nanosecond nanoseconds"),
    ];
    look_up(&units, word.trim_end_matches('.')).map(|(unit, _)| unit)
}

pub fn length_unit(word: &str) -> Option<LengthUnit> {
    let units = [
        (LengthUnit::M, "m metre metres meter meters masl mamsl mbgl mbsl"),
        (LengthUnit::Km, "km kilometre kilometres kilometer kilometers"),
        (LengthUnit::Cm, "cm centimetre centimetres centimeter centimeters"),
        (LengthUnit::Mm, "mm millimetre millimetres millimeter millimeters"),
        (LengthUnit::Ft, "ft foot feet ftbgs ftamsl ftmsl intlft internationalfeet"),
        (
            LengthUnit::UsFt,
            "usft ftus usfeet usfoot sft surveyft surveyfeet surveyfoot ussurveyft ussurveyfeet ussurveyfoot",
        ),
        (LengthUnit::In, "in inch inches"),
    ];
    look_up(&units, &word.replace([' ', '.', '-', '_'], "")).map(|(unit, _)| unit)
}

pub fn is_degrees(word: &str) -> bool {
    let word = word.trim_start_matches("decimal ");
    ["°", "°e", "°n", "deg", "dd"].contains(&word) || word.starts_with("degree")
}

/// How many m/s make one of a unit that is any length over any time: `km/second`, `foot s-1`, `meters per second`.
pub fn velocity_unit(word: &str) -> Option<f64> {
    let word =
        word.replace(" per ", "/").replace("_per_", "/").replace("⁻¹", "-1").replace(['^', '*', '{', '}', '·'], "");
    let word = look_up(&[("m/s", "mps"), ("km/s", "kms kmps"), ("ft/s", "fps")], &word).map_or(&*word, |found| found.0);
    let ratio = |length: &str, time: &str| {
        Some(length_unit(length)?.metres() * time_unit(time.trim_matches([' ', '.', '_']))?.per_second())
    };
    match word.strip_suffix("-1") {
        // With no blank in it, `ms-1` is metres a second and not a rate.
        Some(product) => product.char_indices().rev().find_map(|(at, _)| ratio(&product[..at], &product[at..])),
        None => word.rsplit_once(['/', '_']).and_then(|(length, time)| ratio(length, time)),
    }
}

pub fn is_unit(word: &str) -> bool {
    time_unit(word).is_some() || length_unit(word).is_some() || is_degrees(word) || velocity_unit(word).is_some()
}

/// Whether a word that stands between blanks is surely a unit. A lone S or M in capitals may be a phase or a mark.
pub fn is_unit_word(word: &str) -> bool {
    word.starts_with(|c: char| !c.is_ascii_digit() && c != '-')
        && !["S", "M", "in"].contains(&word)
        && is_unit(&lower(word))
}

pub fn lower(text: &str) -> String {
    text.to_lowercase().replace(['µ', 'μ'], "u")
}

/// A cell without the unit that follows its number, and that unit.
pub fn split(cell: &str) -> (&str, Option<String>) {
    let digits = cell.trim_end_matches(|c: char| !c.is_ascii_digit());
    if digits.len() == cell.len() || digits.is_empty() {
        return (cell, None);
    }
    let unit = lower(cell[digits.len()..].trim());
    if is_unit(&unit) { (digits, Some(unit)) } else { (cell, None) }
}

/// Whether a cell is a number, with or without a unit.
pub fn is_number(cell: &str) -> bool {
    number::is_number(split(cell).0)
}

/// How many of the unit `to` make one of `from`, if they measure the same thing.
pub fn ratio(from: &str, to: &str) -> Option<f64> {
    let sizes: [fn(&str) -> Option<f64>; 4] = [
        |word| time_unit(word).map(|unit| 1.0 / unit.per_second()),
        |word| length_unit(word).map(LengthUnit::metres),
        |word| is_degrees(word).then_some(1.0),
        velocity_unit,
    ];
    sizes.iter().find_map(|size| Some(size(from)? / size(to)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_length_over_any_time_is_a_velocity() {
        for (spellings, expected) in [
            ("m/s|m s-1|ms-1|m.s^-1|m s**-1|meters per second|m_s|mps", Some(1.0)),
            ("km/s|km/second|kilometer/second|kms-1|km sec-1|m/ms|mm/us", Some(1e3)),
            ("ft/s|foot s-1|feet/second|fps", Some(0.3048)),
            ("cm/s", Some(0.01)),
            ("m/ns|m ns-1", Some(1e9)),
            ("s/km|us/ft|knots|m|kg m-3|", None),
        ] {
            spellings.split('|').for_each(|word| assert_eq!(velocity_unit(word), expected, "{word}"));
        }
    }
}
