//! What a column holds, from the usual spellings of its name, and the unit written beside it.

use steinray_common::settings::{LengthUnit, TimeUnit, VelocityUnit};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Source,
    Receiver,
    /// The name does not say, as in a list of points.
    Neither,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Id,
    X,
    Y,
    /// Vertical, in a sense that the name leaves open.
    Z,
    Depth,
    Elevation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Place(Side, Part),
    Time,
    Error,
    Valid,
    Phase,
    Offset,
    Velocity,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    /// As written.
    pub text: String,
    pub role: Option<Role>,
    /// Of two columns with one role the lower rank is taken: 0 is the documented name, and 2 a loose one.
    pub rank: u8,
    /// In lower case.
    pub unit: Option<String>,
}

/// Spellings by rank, separated by `|`.
const MEASURES: [(Role, &str); 6] = [
    (
        Role::Time,
        "time|t tt times traveltime traveltimes ttime picktime firstbreak firstbreaktime fb fbtime fbpick \
         firstarrival firstarrivaltime arrivaltime tobs observedtime owt onewaytime|pick picks observed arrival",
    ),
    (
        Role::Error,
        "error|err errors uncertainty unc terr timeerror timeerr pickerror timestd tstd timeuncertainty \
         pickuncertainty|sigma std sd stdev stddev",
    ),
    (Role::Valid, "valid|isvalid|use used active"),
    (Role::Phase, "phase|phasecode|"),
    (Role::Offset, "offset|sourceoffset shotoffset|"),
    (Role::Velocity, "velocity|v vp vel pvelocity intervalvelocity vint|speed value mask true"),
];

const SIDES: [(Side, &str); 3] = [
    (Side::Source, "source|src shot sht sou s sp shotpoint tx transmitter|"),
    (Side::Receiver, "receiver|rec rcv recv rcvr r g geo geophone gp rx hydrophone|station sta sensor channel chan"),
    (Side::Neither, "||station sensor point"),
];

const PARTS: [(Part, &str); 6] = [
    (
        Part::X,
        "x|xpos posx xposition positionx xcoord xcoordinate easting east|pos position loc location distance dist \
         chainage",
    ),
    (Part::Y, "y|ypos posy yposition positiony ycoord ycoordinate northing north|"),
    (Part::Z, "z|zpos posz zposition positionz zcoord zcoordinate|"),
    (Part::Depth, "depth|dep tvd waterdepth|md"),
    (Part::Elevation, "elevation|elev el height altitude alt topo topography|h"),
    (Part::Id, "id|no nr num number index idx name|"),
];

impl Name {
    pub fn new(text: &str) -> Self {
        let text = text.trim_start_matches(['#', '%', ' ']).trim();
        let lower = text.to_lowercase().replace(['µ', 'μ'], "u");
        let read = |stem: &str, unit: Option<&str>| {
            let (role, rank) = role_of(&stem.replace(|c: char| !c.is_alphanumeric(), ""))?;
            let unit = unit.map(|unit| unit.trim_matches([' ', ')', ']']).trim_start_matches("in ").to_owned());
            Some(Self { text: text.into(), role: Some(role), rank, unit: unit.filter(|unit| !unit.is_empty()) })
        };
        let bracketed = || lower.split_once(['(', '[']).and_then(|(stem, unit)| read(stem, Some(unit)));
        let suffixed = |(at, _): (usize, &str)| {
            let (stem, unit) = (&lower[..at], &lower[at + 1..]);
            let known = time_unit(unit).is_some() || length_unit(unit).is_some() || velocity_unit(unit).is_some();
            let stem = stem.strip_suffix(" in").or(stem.strip_suffix("_in")).unwrap_or(stem);
            read(stem, Some(unit)).filter(|_| known || unit == "%")
        };
        let whole = || read(&lower, None);
        let joined = || ["ms", "us", "ns"].iter().find_map(|unit| read(lower.strip_suffix(unit)?, Some(unit)));
        let found = (text.len() < 100 && text.contains(char::is_alphabetic)).then(|| {
            bracketed()
                .or_else(whole)
                .or_else(|| lower.match_indices(['_', ' ', '/', '-', '.']).find_map(suffixed))
                .or_else(|| joined().filter(|name| name.text.len() > 4 && name.role == Some(Role::Time)))
        });
        found.flatten().unwrap_or(Self { text: text.into(), role: None, rank: 0, unit: None })
    }
}

fn rank_in(spellings: &str, word: &str) -> Option<u8> {
    spellings.split('|').zip(0..).find(|(words, _)| words.split_whitespace().any(|w| w == word)).map(|(_, rank)| rank)
}

fn look_up<T: Copy>(table: &[(T, &str)], word: &str) -> Option<(T, u8)> {
    table.iter().find_map(|&(meaning, spellings)| Some((meaning, rank_in(spellings, word)?)))
}

/// `word` is in lower case, with only its letters and digits.
fn role_of(word: &str) -> Option<(Role, u8)> {
    // Finding the header asks this of whole rows of numbers, and no spelling has a digit.
    if word.contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let place = |side: &str, part: &str| {
        let ((side, a), (part, b)) = (look_up(&SIDES, side)?, look_up(&PARTS, part)?);
        Some((Role::Place(side, part), a.max(b)))
    };
    let halves = word.char_indices().skip(1).map(|(at, _)| word.split_at(at));
    look_up(&MEASURES, word)
        .or_else(|| look_up(&PARTS, word).map(|(part, rank)| (Role::Place(Side::Neither, part), rank)))
        .or_else(|| halves.clone().find_map(|(first, second)| place(first, second).or_else(|| place(second, first))))
        .or_else(|| look_up(&SIDES, word).map(|(side, rank)| (Role::Place(side, Part::Id), rank + 1)))
}

pub fn time_unit(word: &str) -> Option<TimeUnit> {
    let units = [
        (TimeUnit::S, "s sec secs second seconds"),
        (TimeUnit::Ms, "ms msec msecs millisec millisecond milliseconds"),
        (TimeUnit::Us, "us usec microsec microsecond microseconds"),
        (TimeUnit::Ns, "ns nsec nanosec nanosecond nanoseconds"),
    ];
    look_up(&units, word).map(|(unit, _)| unit)
}

pub fn length_unit(word: &str) -> Option<LengthUnit> {
    let units = [
        (LengthUnit::M, "m metre metres meter meters masl mamsl mbgl mbsl"),
        (LengthUnit::Km, "km kilometre kilometres kilometer kilometers"),
        (LengthUnit::Cm, "cm"),
        (LengthUnit::Mm, "mm"),
        (LengthUnit::Ft, "ft foot feet"),
    ];
    look_up(&units, &word.replace([' ', '.'], "")).map(|(unit, _)| unit)
}

pub fn velocity_unit(word: &str) -> Option<VelocityUnit> {
    let units = [
        (VelocityUnit::MetresPerSecond, "m/s m/sec ms-1 m_s mps"),
        (VelocityUnit::KilometresPerSecond, "km/s km/sec kms-1 km_s kms m/ms"),
        (VelocityUnit::FeetPerSecond, "ft/s ft/sec fts-1 ft_s fps"),
        (VelocityUnit::MetresPerNanosecond, "m/ns mns-1 m_ns"),
    ];
    look_up(&units, &word.replace([' ', '.', '^', '*'], "")).map(|(unit, _)| unit)
}

/// The names in a header whose columns are separated by blanks, where one name may be several words.
pub fn from_words<'a>(words: impl Iterator<Item = &'a str>, columns: usize) -> Vec<Name> {
    let mut names: Vec<String> = Vec::new();
    for word in words.filter(|word| !["#", "%"].contains(word)) {
        match names.last_mut() {
            Some(last) if word.starts_with(['(', '[']) || last.contains('(') != last.contains(')') => {
                *last += &format!(" {word}");
            }
            _ => names.push(word.into()),
        }
    }
    let mut at = 0;
    while names.len() > columns && at + 1 < names.len() {
        let joined = format!("{} {}", names[at], names[at + 1]);
        if Name::new(&joined).role.is_some() {
            names.splice(at..at + 2, [joined]);
        } else {
            at += 1;
        }
    }
    names.iter().map(|name| Name::new(name)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_spellings_are_known() {
        let place = |side, part| Some(Role::Place(side, part));
        for (text, role, unit) in [
            ("Shot X", place(Side::Source, Part::X), None),
            ("x_src_km", place(Side::Source, Part::X), Some("km")),
            ("rx", place(Side::Receiver, Part::X), None),
            ("x_s", place(Side::Source, Part::X), None),
            ("GeophoneElev [ft]", place(Side::Receiver, Part::Elevation), Some("ft")),
            ("#g", place(Side::Receiver, Part::Id), None),
            ("t (ms)", Some(Role::Time), Some("ms")),
            ("Time in µs", Some(Role::Time), Some("us")),
            ("TimeMs", Some(Role::Time), Some("ms")),
            ("t_s", Some(Role::Time), Some("s")),
            ("vp_km_s", Some(Role::Velocity), Some("km_s")),
            ("predicted_std", None, None),
            ("twt", None, None),
        ] {
            let name = Name::new(text);
            assert_eq!((name.role, name.unit.as_deref()), (role, unit), "{text}");
        }
    }
}
