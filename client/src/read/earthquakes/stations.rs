//! A network's stations, and which of them a pick's label means.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use steinray_common::{Error, Result};

/// Entries for one station that differ by less than this are the same place, rounded differently: about 10 m.
const SAME_DEGREES: f64 = 1e-4;
const SAME_METRES: f64 = 10.0;

#[derive(Default)]
pub struct Stations {
    /// What messages call the file.
    pub name: String,
    pub is_degrees: bool,
    /// What was assumed, as a sentence.
    pub note: String,
    /// By the station's own code.
    entries: HashMap<String, Vec<Entry>>,
}

struct Entry {
    /// As its file has it.
    label: String,
    network: String,
    location: String,
    /// Longitude and latitude, or x and y; and metres below sea level.
    position: [f64; 3],
    /// When it stood there, in seconds since 1970.
    epoch: Range<f64>,
    line: usize,
}

pub const ALWAYS: Range<f64> = f64::NEG_INFINITY..f64::INFINITY;

/// `NETWORK.STATION.LOCATION`, or as much of it as is given.
pub fn label([network, station, location]: [&str; 3]) -> String {
    match (network, location) {
        _ if station.contains('.') => station.into(),
        ("", "" | "--") => station.into(),
        (_, "" | "--") => format!("{network}.{station}"),
        _ => format!("{network}.{station}.{location}"),
    }
}

/// The network, the station and the location in a label, as they are compared.
fn codes(label: &str) -> [String; 3] {
    let parts: Vec<&str> = label.split('.').map(str::trim).collect();
    let part = |at: usize| parts.get(at).copied().filter(|&part| part != "--").unwrap_or_default();
    let codes = if parts.len() == 1 { ["", part(0), ""] } else { [part(0), part(1), part(2)] };
    // Spreadsheets turn 007 into 7.
    codes.map(|code| code.parse::<u64>().map_or_else(|_| code.to_uppercase(), |number| number.to_string()))
}

impl Stations {
    pub(super) fn add(&mut self, label: &str, position: [f64; 3], epoch: Range<f64>, line: usize) {
        let [network, station, location] = codes(label);
        self.entries.entry(station).or_default().push(Entry {
            label: label.into(),
            network,
            location,
            position,
            epoch,
            line,
        });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// A label for each station, in the order of the file.
    pub fn labels(&self) -> Vec<String> {
        let mut entries: Vec<(&String, &Entry)> =
            self.entries.iter().flat_map(|(code, all)| all.iter().map(move |it| (code, it))).collect();
        entries.sort_by_key(|(_, entry)| (entry.line, &entry.label));
        let mut seen = HashSet::new();
        entries.retain(|(code, entry)| seen.insert((&entry.network, *code)));
        entries.into_iter().map(|(_, entry)| entry.label.clone()).collect()
    }

    /// Where a station stood at `time`, if it is listed.
    pub fn find(&self, label: &str, time: f64) -> Result<Option<[f64; 3]>> {
        let [network, station, location] = codes(label);
        // Programs with one word for a station join its codes in other ways: AK_RC01_--, or CICCC.
        let joined = || self.entries.get(&format!("{network}{station}"));
        let parted = || self.entries.get(station.split('_').nth(1)?);
        let Some(entries) = self.entries.get(&station).or_else(joined).or_else(parted) else { return Ok(None) };
        let is_of_network = |entry: &&Entry| entry.network == network || entry.network.is_empty() || network.is_empty();
        let mut found: Vec<&Entry> = entries.iter().filter(is_of_network).collect();
        let tests: [&dyn Fn(&Entry) -> bool; 3] =
            [&|entry| entry.network == network, &|entry| entry.epoch.contains(&time), &|entry| {
                entry.location == location
            }];
        for test in tests {
            if found.iter().any(|entry| test(entry)) {
                found.retain(|entry| test(entry));
            }
        }
        let Some(first) = found.first() else { return Ok(None) };
        let across = if self.is_degrees { SAME_DEGREES } else { SAME_METRES };
        let differs = |other: &&&Entry| {
            (0..3).any(|k| (other.position[k] - first.position[k]).abs() > [across, across, SAME_METRES][k])
        };
        match found.iter().find(differs) {
            Some(other) => Err(Error::input(format!(
                "{}: lines {} and {} put the station `{label}` in two places; remove one, or give the picks its \
                 network and location codes",
                self.name, first.line, other.line
            ))),
            None => Ok(Some(first.position)),
        }
    }
}
