//! Picks of earthquakes: placing their stations and events, and telling the earthquakes from the known shots.

use std::collections::{BTreeMap, HashMap, HashSet};

use steinray_common::grid::{X, Y, Z, distance};
use steinray_common::picks::{Earthquake, PickRow, Vertical};
use steinray_common::settings::InputSettings;
use steinray_common::survey::Phase;
use steinray_common::words::list_briefly;
use steinray_common::{Error, Result};

use super::Reading;
use crate::calendar::between;
use crate::read::earthquakes::{Bulletin, Catalogue, Event, Quality, Stations, wave};
use crate::read::georeference::MapUnit;
use crate::read::table::VERTICAL_IN_DOUBT;
use crate::read::text::{Text, load};

/// Seconds. Events of one name in two files are the same event if they are closer than this.
const SAME_EVENT: f64 = 60.0;

/// Radians on the globe, about 1,500 km. An event that far from a station that picked it is not local.
const FARTHEST: f64 = 0.24;

/// What the files of one job share.
pub struct Network {
    stations: Stations,
    catalogue: Catalogue,
    has_catalogue: bool,
    has_bulletins: bool,
    /// Every event so far, and the index of each name.
    events: Vec<Event>,
    indices: HashMap<String, usize>,
    /// The number of picks at each station that is not listed.
    unlisted: BTreeMap<String, usize>,
}

impl Network {
    /// `None` unless the job is one of earthquakes.
    pub fn of(parts: &[Reading], input: &InputSettings) -> Result<Option<Self>> {
        let first = parts.iter().find(|part| part.bulletin.is_some());
        let stations = match first {
            None if input.events.is_none() => return Ok(None),
            None => None,
            Some(part) => {
                let read = load("input.receivers", input.receivers.as_deref(), |path| {
                    Stations::read(&Text::open(path)?, input)
                });
                let problem = "the picks name their stations but do not place them; --set input.receivers=FILE";
                Some(read?.ok_or_else(|| part.error(problem))?)
            }
        };
        let is_degrees =
            stations.as_ref().map_or(parts.iter().any(|part| part.scale.map.is_degrees), |list| list.is_degrees);
        let catalogue = load("input.events", input.events.as_deref(), |path| {
            Catalogue::read(&Text::open(path)?, input, is_degrees)
        })?;
        let catalogue = catalogue.unwrap_or_default();
        if catalogue.is_degrees == Some(!is_degrees) {
            return Err(Error::setting(
                "input.events",
                "only one of the events and the stations is in degrees; give both alike",
            ));
        }
        let (events, indices, unlisted) = Default::default();
        let (stations, has_bulletins) = (stations.unwrap_or_default(), first.is_some());
        Ok(Some(Self {
            stations,
            catalogue,
            has_catalogue: input.events.is_some(),
            has_bulletins,
            events,
            indices,
            unlisted,
        }))
    }

    /// Gives a file's rows their positions, in a form that joins with the other files'.
    pub fn place(&mut self, part: &mut Reading, input: &InputSettings) -> Result<()> {
        match part.bulletin.take() {
            Some(bulletin) => self.place_arrivals(part, bulletin),
            None => self.place_table(part, input),
        }?;
        (part.table.has_y, part.has_z, part.by_id, part.vertical) =
            (true, [true; 2], [true; 2], Some(part.table.vertical));
        Ok(())
    }

    /// Adds an event, as the catalogue has it if it does. Returns its index, and the seconds to add to its arrivals.
    fn add(&mut self, mut event: Event) -> (usize, f64) {
        let own_time = event.time;
        if event.name.is_empty() {
            event.name = (self.events.len() + 1).to_string();
        }
        if let Some(listed) = self.catalogue.find(&event.name) {
            (event.time, event.place) = (listed.time.or(event.time), listed.place.or(event.place));
            (event.magnitude, event.is_fixed) = (listed.magnitude.or(event.magnitude), listed.is_fixed);
        }
        let is_same = |other: &Event| {
            other.place == event.place && other.time.zip(own_time).is_none_or(|(a, b)| (a - b).abs() < SAME_EVENT)
        };
        let index = self.indices.get(&event.name).copied().filter(|&index| is_same(&self.events[index]));
        let index = index.unwrap_or_else(|| {
            while self.indices.contains_key(&event.name) {
                event.name = format!("{}-{}", event.name, self.events.len() + 1);
            }
            self.indices.insert(event.name.clone(), self.events.len());
            self.events.push(event);
            self.events.len() - 1
        });
        (index, self.events[index].time.zip(own_time).map_or(0.0, |(time, own)| between(time, own)))
    }

    fn place_arrivals(&mut self, part: &mut Reading, bulletin: Bulletin) -> Result<()> {
        let (mut added, mut mismatched) = (Vec::new(), 0);
        for mut event in bulletin.events {
            // Every format that holds hypocentres has them in degrees.
            mismatched += usize::from(!self.stations.is_degrees && event.place.take().is_some());
            added.push(self.add(event));
        }
        part.warnings.extend((mismatched > 0).then(|| {
            "The events are in degrees and the stations are not, so the events' own places are not used.".into()
        }));
        let mut far = HashSet::new();
        for arrival in bulletin.arrivals {
            let (event, shift) = arrival.event.map(|event| added[event]).unzip();
            let event = event.map(|event| &self.events[event]);
            let station = self.stations.find(&arrival.station, event.and_then(|event| event.time).unwrap_or(0.0))?;
            if station.is_none() && event.is_some() {
                *self.unlisted.entry(arrival.station.clone()).or_default() += 1;
            }
            let ends = [event.and_then(|event| event.place), station].map(|end| end.unwrap_or([f64::NAN; 3]));
            let (name, wave) = (event.map_or("", |event| &event.name), wave(&arrival.phase));
            let is_far = self.stations.is_degrees && distance(on_sphere(ends[0]), on_sphere(ends[1])) > FARTHEST;
            far.extend(is_far.then_some(arrival.line));
            let error = if let Quality::Error(seconds) = arrival.quality { Some(seconds) } else { None };
            let ends = if is_far { [[f64::NAN; 3]; 2] } else { ends };
            let time = shift.filter(|&shift| shift != 0.0).map_or(arrival.time, |shift| between(-shift, arrival.time));
            part.push(arrival.line, ends, time, error)?.valid =
                event.is_some() && wave.is_some() && arrival.quality != Quality::Unused && !is_far;
            part.table.phases.push(wave.map_or(arrival.phase, String::from));
            part.table.events.push(name.into());
            part.table.stations.push(arrival.station);
        }
        if let Some(line) = far.iter().min() {
            let problem = format!("line {line}: the event is over 1,500 km from its station");
            if part.table.rows.iter().all(|row| !row.valid || row.receiver[X].is_nan()) {
                return Err(part.error(format!("{problem}; check the order and the signs of latitude and longitude")));
            }
            part.warnings.push(format!("Left out picks that are not local, such as on {problem}."));
        }
        part.scale.map =
            MapUnit { is_degrees: self.stations.is_degrees, metres: 1.0, is_stated: true, is_height_stated: true };
        part.notes.extend(bulletin.notes);
        part.keep_first_arrivals();
        Ok(())
    }

    /// A table that places its own sensors. Its rows are shots, but for those whose event is in the catalogue.
    fn place_table(&mut self, part: &mut Reading, input: &InputSettings) -> Result<()> {
        if !part.table.has_y || !part.has_z[1] {
            return Err(part.error("beside earthquakes, every position needs an x, a y and a height; add them"));
        }
        let own = input.vertical.or(part.vertical).ok_or_else(|| part.error(VERTICAL_IN_DOUBT))?;
        let vertical = if self.has_bulletins { Vertical::Depth } else { own };
        part.positions_mut().for_each(|position| position[Z] = vertical.flip(own.flip(position[Z])));
        (part.table.vertical, part.scale.map.is_stated) = (vertical, true);
        if !part.phases.is_empty() {
            part.choose_phases(input)?;
            part.phases.clear();
        }
        for (index, name) in part.table.events.iter_mut().enumerate() {
            if self.catalogue.find(name).is_none() {
                continue;
            }
            let (event, _) = self.add(Event { name: name.clone(), ..Event::default() });
            let (event, row) = (&self.events[event], &mut part.table.rows[index]);
            name.clone_from(&event.name);
            row.source = event.place.map_or(row.source, |[x, y, depth]| [x, y, vertical.flip(depth)]);
            let label = part.table.phases.get(index).map_or("", String::as_str);
            row.valid &= event.is_fixed || label.is_empty() || wave(label).is_some() || Phase::is_shear_label(label);
        }
        // A shot must not take the name of an earthquake in another file.
        if self.has_bulletins {
            let shots =
                part.table.events.iter_mut().filter(|name| !name.is_empty() && self.catalogue.find(name).is_none());
            shots.for_each(|name| name.insert_str(0, "shot "));
        }
        Ok(())
    }

    /// Lists the earthquakes in the joined table, and says what was found.
    pub fn finish(self, whole: &mut Reading) -> Result<()> {
        if self.has_catalogue && self.events.iter().all(|event| self.catalogue.find(&event.name).is_none()) {
            let problem = "no pick names one of its events; give the picks an `event` column with the same names";
            return Err(Error::setting("input.events", problem));
        }
        let is_placed = |row: &PickRow| !row.receiver[X].is_nan();
        if let (Some(name), false) = (self.unlisted.keys().next(), whole.table.rows.iter().any(is_placed)) {
            let problem = format!(
                "none of the picks' stations, such as `{name}`, is in {}; check their names",
                self.stations.name
            );
            return Err(Error::setting("input.receivers", problem));
        }
        let (shots, earthquakes): (Vec<Event>, Vec<Event>) = self.events.into_iter().partition(|event| event.is_fixed);
        let earthquake =
            |Event { name, time, magnitude, .. }| Earthquake { name, time: time.unwrap_or(0.0), magnitude };
        whole.table.earthquakes = earthquakes.into_iter().map(earthquake).collect();
        whole.is_network = true;
        if whole.table.earthquakes.is_empty() && self.has_bulletins {
            // Without earthquakes, only elevations give the ground a shape.
            whole.positions_mut().for_each(|position| position[Z] = Vertical::Elevation.flip(position[Z]));
            whole.table.vertical = Vertical::Elevation;
        }
        whole.notes.extend(self.has_bulletins.then_some(self.stations.note).into_iter().chain(self.catalogue.note));
        if !shots.is_empty() {
            let names = list_briefly(shots.iter().map(|shot| &shot.name), ", ");
            whole.notes.push(format!("These events are known shots, whose places and times are held: {names}."));
        }
        if !self.unlisted.is_empty() {
            let (picks, names) = (self.unlisted.values().sum::<usize>(), list_briefly(self.unlisted.keys(), ", "));
            whole
                .warnings
                .push(format!("{picks} picks are at stations that `input.receivers` does not list: {names}."));
        }
        Ok(())
    }
}

/// A place in degrees, on a sphere of radius 1.
fn on_sphere(place: [f64; 3]) -> [f64; 3] {
    let (longitude, latitude) = (place[X].to_radians(), place[Y].to_radians());
    [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
}

impl Reading {
    /// Of several picks of one wave at one station, such as Pn and Pg, or S on two components, keeps the earliest.
    fn keep_first_arrivals(&mut self) {
        let table = &mut self.table;
        let mut order: Vec<usize> = (0..table.rows.len()).filter(|&row| table.rows[row].valid).collect();
        order.sort_by(|&a, &b| table.rows[a].time.total_cmp(&table.rows[b].time));
        let mut seen = HashSet::new();
        order.retain(|&row| !seen.insert([&table.events[row], &table.stations[row], &table.phases[row]]));
        order.iter().for_each(|&row| table.rows[row].valid = false);
        self.notes.extend((!order.is_empty()).then(|| {
            format!("{} picks follow another of the same wave at their station, and are not used.", order.len())
        }));
    }
}
