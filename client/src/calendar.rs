//! Dates and times of day, to and from seconds since 1970 UTC. Leap seconds are not counted, as in every catalogue.

const DAY: i64 = 86_400;

fn is_leap(year: i64) -> bool {
    year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)
}

fn days_in(year: i64, month: i64) -> i64 {
    match month {
        2 => 28 + i64::from(is_leap(year)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// Days from 1970 to the start of a year.
fn days_before(year: i64) -> i64 {
    let leap_years = |last: i64| last / 4 - last / 100 + last / 400;
    365 * (year - 1970) + leap_years(year - 1) - leap_years(1969)
}

/// From year, month, day, hour, minute and second, if that is a date. The time of day may run over, as a pick at
/// second 61.2 does. A year of two digits is from 1960 to 2059.
pub fn seconds([year, month, day, hour, minute, second]: [f64; 6]) -> Option<f64> {
    let whole = |value: f64, most: f64| (value.fract() == 0.0 && (0.0..=most).contains(&value)).then_some(value as i64);
    let (year, month, day) = (whole(year, 2999.0)?, whole(month, 12.0)?, whole(day, 31.0)?);
    let year = match year {
        0..60 => year + 2000,
        60..100 => year + 1900,
        _ => year,
    };
    let days = days_before(year) + (1..month).map(|month| days_in(year, month)).sum::<i64>() + day - 1;
    let start = days * DAY + 3600 * whole(hour, 24.0)? + 60 * whole(minute, 99.0)?;
    (month > 0 && (1..=days_in(year, month)).contains(&day) && second.abs() < DAY as f64)
        .then_some(start as f64 + second)
}

/// An ISO 8601 time such as `2019-07-04T17:33:49.25Z`. A blank may stand for the T, and slashes for the hyphens.
/// Without a zone it is in UTC.
pub fn parse(text: &str) -> Option<f64> {
    let (date, clock) = text.trim().split_once(['T', 't', ' ', '_'])?;
    let clock = clock.trim().trim_end_matches("UTC").trim_end_matches(['Z', 'z', ' ']);
    let (clock, zone) = clock.find(['+', '-']).map_or((clock, "+00"), |at| clock.split_at(at));
    let (year, month, day) = match date.split(['-', '/']).collect::<Vec<_>>()[..] {
        [year, month, day] if year.len() == 4 => (year, month, day),
        [packed] if packed.len() == 8 => (packed.get(..4)?, packed.get(4..6)?, packed.get(6..)?),
        _ => return None,
    };
    let (clock, zone, sign) = (clock.replace(',', "."), zone[1..].replace(':', ""), &zone[..1]);
    let (hour, minute, second) = match clock.trim().split(':').collect::<Vec<_>>()[..] {
        [hour, minute, second] => (hour, minute, second),
        [packed] => (packed.get(..2)?, packed.get(2..4)?, packed.get(4..)?),
        _ => return None,
    };
    let [hours, minutes] = [zone.get(..2)?, zone.get(2..).filter(|rest| !rest.is_empty()).unwrap_or("0")];
    let ahead = 3600.0 * f64::from(hours.parse::<u8>().ok()?) + 60.0 * f64::from(minutes.parse::<u8>().ok()?);
    let parts = [year, month, day, hour, minute, second].map(|part| part.parse().unwrap_or(f64::NAN));
    Some(seconds(parts)? - if sign == "-" { -ahead } else { ahead })
}

/// ISO 8601 in UTC, to the microsecond.
pub fn format(seconds: f64) -> String {
    let micro = (seconds.clamp(-6e10, 2e11) * 1e6).round() as i64;
    let (whole, micro) = (micro.div_euclid(1_000_000), micro.rem_euclid(1_000_000));
    let (days, clock) = (whole.div_euclid(DAY), whole.rem_euclid(DAY));
    let mut year = 1970 + days.div_euclid(365) + 2;
    while days_before(year) > days {
        year -= 1;
    }
    let (mut month, mut day) = (1, days - days_before(year) + 1);
    while day > days_in(year, month) {
        (day, month) = (day - days_in(year, month), month + 1);
    }
    let (hour, minute, second) = (clock / 3600, clock / 60 % 60, clock % 60);
    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{micro:06}Z")
}

/// The seconds from one time to another. Doubles hold today's times to a quarter of a microsecond, so the rest is noise.
pub fn between(from: f64, to: f64) -> f64 {
    ((to - from) * 1e6).round() / 1e6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_agree_with_posix() {
        // From `date -u +%s`.
        for (text, posix) in [
            ("1970-01-01T00:00:00.000000Z", 0.0),
            ("1964-03-28T03:36:16.000000Z", -181_859_024.0),
            ("2000-02-29T23:59:59.500000Z", 951_868_799.5),
            ("2024-12-31T00:00:00.250000Z", 1_735_603_200.25),
        ] {
            assert_eq!((parse(text), format(posix)), (Some(posix), text.into()));
        }
        for same in ["2000-03-01 01:29:59,5+01:30", "2000/02/29 18:59:59.5-05", "20000229T235959.5 UTC"] {
            assert_eq!(parse(same), Some(951_868_799.5), "{same}");
        }
        assert_eq!(seconds([99.0, 12.0, 31.0, 23.0, 59.0, 61.5]), parse("2000-01-01T00:00:01.5"));
        for wrong in ["2001-02-29T00:00:00", "01/02/2024 10:00:00", "2024-01-02", "2024-01-02 10:00", "é é"] {
            assert_eq!(parse(wrong), None, "{wrong}");
        }
    }
}
