//! What a column holds, from the usual spellings of its name, and the unit written beside it.

use steinray_common::settings::List;

use crate::read::units::{is_unit, length_unit, look_up};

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
    Longitude,
    Latitude,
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
    Event,
    Interface,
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
const MEASURES: [(Role, &str); 8] = [
    (
        Role::Time,
        "time|t tt times traveltime traveltimes ttime picktime firstbreak firstbreaktime fb fbtime fbpick fbp \
         firstarrival firstarrivaltime arrivaltime tobs observedtime owt onewaytime|pick picks observed arrival",
    ),
    (
        Role::Error,
        "error|err errors uncertainty unc terr timeerror timeerr pickerror timestd tstd timeuncertainty \
         pickuncertainty|sigma std sd stdev stddev",
    ),
    (Role::Valid, "valid|isvalid|use used active"),
    (Role::Phase, "phase|phasecode|"),
    (Role::Event, "event|eventid evid|"),
    (Role::Interface, "interface|horizon boundary|"),
    (Role::Offset, "offset|sourceoffset shotoffset|"),
    (Role::Velocity, "velocity|v vp vel pvelocity intervalvelocity vint|speed value mask true"),
];

const SIDES: [(Side, &str); 3] = [
    (Side::Source, "source|src shot sht sou s sp shotpoint tx transmitter emitter|"),
    (
        Side::Receiver,
        "receiver|rec rcv recv rcvr r g geo geophone gp rx hydrophone group grp receivergroup|station sta sensor channel chan",
    ),
    (Side::Neither, "||station sensor point"),
];

const PARTS: [(Part, &str); 8] = [
    (
        Part::X,
        "x|xpos posx xposition positionx xcoord xcoordinate easting east|pos position loc location distance dist \
         chainage",
    ),
    (Part::Y, "y|ypos posy yposition positiony ycoord ycoordinate northing north|"),
    (Part::Z, "z|zpos posz zposition positionz zcoord zcoordinate|"),
    (Part::Depth, "depth|dep tvd waterdepth|md"),
    (Part::Elevation, "elevation|elev el height altitude alt topo topography surfaceelevation|h"),
    (Part::Id, "id|no nr num number index idx name|station stn"),
    (Part::Longitude, "longitude|lon long lng|"),
    (Part::Latitude, "latitude|lat|"),
];

impl Name {
    pub fn new(text: &str) -> Self {
        let text = text.trim_start_matches(['#', '%', ' ']).trim();
        let lower = text.to_lowercase().replace(['µ', 'μ'], "u");
        let read = |stem: &str, unit: Option<&str>| {
            let (role, rank) = role_of(&stem.replace(|c: char| !c.is_alphanumeric(), ""))?;
            let unit = unit.map(|unit| unit.trim_matches([' ', ')', ']']).trim_start_matches("in ").to_owned());
            // An id has no unit, so `Shot (ft)` is a position.
            let (role, rank) = match (role, unit.as_deref().and_then(length_unit)) {
                (Role::Place(side, Part::Id), Some(_)) => (Role::Place(side, Part::X), 3),
                _ => (role, rank),
            };
            Some(Self { text: text.into(), role: Some(role), rank, unit: unit.filter(|unit| !unit.is_empty()) })
        };
        let bracketed = || lower.split_once(['(', '[']).and_then(|(stem, unit)| read(stem, Some(unit)));
        let suffixed = |(at, _): (usize, &str)| {
            let (stem, unit) = (&lower[..at], &lower[at + 1..]);
            let stem = stem.strip_suffix(" in").or(stem.strip_suffix("_in")).unwrap_or(stem);
            read(stem, Some(unit)).filter(|_| is_unit(unit) || unit == "%")
        };
        let whole = || read(&lower, None);
        let joined = || ["ms", "us", "ns"].iter().find_map(|unit| read(lower.strip_suffix(unit)?, Some(unit)));
        let found = (text.len() < 100 && text.contains(char::is_alphabetic)).then(|| {
            bracketed()
                .or_else(whole)
                .or_else(|| lower.match_indices(['_', ' ', '/', '-', '.']).find_map(suffixed))
                .or_else(|| joined().filter(|name| name.text.len() > 4 && name.role == Some(Role::Time)))
        });
        found.flatten().unwrap_or_else(|| Self { text: text.into(), role: None, rank: 0, unit: unit_beside(&lower) })
    }

    /// The end of a pick, and the part of its position, that the column holds.
    pub fn place(&self) -> Option<(Side, Part)> {
        if let Some(Role::Place(side, part)) = self.role { Some((side, part)) } else { None }
    }
}

/// The unit in brackets or at the end of a name whose meaning is not known, as in `selected_ms`.
fn unit_beside(name: &str) -> Option<String> {
    let bracketed = name.rsplit_once(['(', '[']).map(|(_, unit)| unit.trim_matches([' ', ')', ']']));
    let last = || name.rsplit_once(['_', ' ', '/']).map(|(_, unit)| unit).filter(|unit| is_unit(unit));
    bracketed.or_else(last).filter(|unit| !unit.is_empty()).map(String::from)
}

/// `word` is in lower case, with only its letters and digits.
fn role_of(word: &str) -> Option<(Role, u8)> {
    // Finding the header asks this of whole rows of numbers. Only a pair of stations is spelt with digits: lat1, lat2.
    if let Some((before, after)) = word.split_once(|c: char| c.is_ascii_digit()) {
        let side = [("1", Side::Source), ("2", Side::Receiver)].into_iter().find(|(digit, _)| word.contains(digit))?.1;
        let stem = [before, after].concat();
        let (part, rank) = look_up(&PARTS, stem.trim_start_matches("station").trim_start_matches("sta"))?;
        return matches!(part, Part::Longitude | Part::Latitude).then_some((Role::Place(side, part), rank));
    }
    let place = |side: &str, part: &str| {
        let ((side, a), (part, b)) = (look_up(&SIDES, side)?, look_up(&PARTS, part)?);
        Some((Role::Place(side, part), a.max(b)))
    };
    let halves = word.char_indices().skip(1).map(|(at, _)| word.split_at(at));
    look_up(&MEASURES, word)
        .or_else(|| {
            look_up(&PARTS, word)
                .filter(|_| word != "station")
                .map(|(part, rank)| (Role::Place(Side::Neither, part), rank))
        })
        .or_else(|| halves.clone().find_map(|(first, second)| place(first, second).or_else(|| place(second, first))))
        .or_else(|| look_up(&SIDES, word).map(|(side, rank)| (Role::Place(side, Part::Id), rank + 1)))
}

/// The names in a setting such as `input.columns`, which may come as one string with commas.
pub fn listed(columns: &List<String>) -> impl Iterator<Item = &str> {
    columns.items().iter().flat_map(|item| item.split(','))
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
            ("Source (m)", place(Side::Source, Part::X), Some("m")),
            ("Shot station (ft)", place(Side::Source, Part::X), Some("ft")),
            ("Shot station", place(Side::Source, Part::Id), None),
            ("GroupX", place(Side::Receiver, Part::X), None),
            ("ReceiverGroupElevation", place(Side::Receiver, Part::Elevation), None),
            ("sta2_lat", place(Side::Receiver, Part::Latitude), None),
            ("source_lon_deg", place(Side::Source, Part::Longitude), Some("deg")),
            ("selected_ms", None, Some("ms")),
        ] {
            let name = Name::new(text);
            assert_eq!((name.role, name.unit.as_deref()), (role, unit), "{text}");
        }
    }
}
