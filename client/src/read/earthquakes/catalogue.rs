//! `input.events`: a table of events, with whatever is known of their places and times.

use std::collections::HashMap;

use steinray_common::Result;
use steinray_common::settings::InputSettings;

use super::Event;
use super::places::{Kilometres, Places};
use super::sheet::{EVENT, Sheet, cell, event_name};
use crate::read::table::Row;
use crate::read::text::{Text, excerpt};

const TIME: &str = "origintime time eventtime datetime timestamp origin";

/// The types of event whose place and time are known.
const SHOTS: [&str; 4] = ["shot", "explosion", "controlled explosion", "experimental explosion"];

#[derive(Default)]
pub struct Catalogue {
    pub events: Vec<Event>,
    /// The line of each, and the index of each name.
    pub lines: Vec<usize>,
    indices: HashMap<String, usize>,
    /// `None` if it gives no places.
    pub is_degrees: Option<bool>,
    /// What was assumed, as a sentence.
    pub note: Option<String>,
}

impl Catalogue {
    /// Of a table with both, the degrees are taken if it `prefers_degrees`, and else x and y.
    pub fn read(text: &Text, input: &InputSettings, prefers_degrees: bool) -> Result<Self> {
        let name_column = |sheet: &Sheet| sheet.column(EVENT).or(sheet.column("id idx index name"));
        let unknown = "no column is known as the events' names; give a header such as `event, time, latitude, \
                       longitude, depth_km`";
        let sheet = Sheet::under(text, input, |sheet| sheet.names.len() > 1 && name_column(sheet).is_some());
        let sheet = sheet.ok_or_else(|| text.error(unknown))?.observed();
        let rows: Vec<Row> = sheet.rows().collect();
        rows.iter().try_for_each(|row| sheet.check(row))?;
        // A result's own events.csv is in metres however shallow its events are.
        let kilometres = if sheet.column("covxdepth").is_some() { Kilometres::Never } else { Kilometres::OfEvents };
        let places = Places::of(&sheet, &rows, input, kilometres, prefers_degrees)?;
        let [time, magnitude, fixed, kind] =
            [TIME, "magnitude mag ml mw", "fixed known", "type eventtype"].map(|names| sheet.column(names));
        let (name, mut events, mut indices) = (name_column(&sheet), Vec::new(), HashMap::new());
        for (index, row) in rows.iter().enumerate() {
            let place = places.as_ref().map(|places| places.positions[index]);
            let event = Event {
                name: event_name(cell(row, name)).into(),
                time: time.map(|column| sheet.time(row, column)).transpose()?.filter(|time| time.is_finite()),
                place: place.filter(|place| place.iter().all(|coordinate| coordinate.is_finite())),
                magnitude: Some(sheet.number(row, magnitude)?).filter(|magnitude| magnitude.is_finite()),
                is_fixed: match (fixed, &*cell(row, fixed).to_lowercase()) {
                    (None, _) | (_, "") => SHOTS.contains(&&*cell(row, kind).to_lowercase()),
                    (_, "1" | "1.0" | "true" | "yes" | "y" | "t") => true,
                    (_, "0" | "0.0" | "false" | "no" | "n" | "f") => false,
                    (Some(column), _) => return Err(sheet.fault(row, column, "is neither true nor false; correct it")),
                },
            };
            if event.is_fixed && event.place.is_none() {
                return Err(text.error_at(row.line, "a known shot needs its place and its depth; fill them in"));
            }
            if indices.insert(event.name.clone(), index).is_some() {
                return Err(text
                    .error_at(row.line, format!("the event `{}` is listed twice; remove one", excerpt(&event.name))));
            }
            events.push(event);
        }
        let note = places.as_ref().map(|places| format!("{} {}.", text.file_name(), places.note));
        let lines = rows.iter().map(|row| row.line).collect();
        Ok(Self { events, lines, indices, is_degrees: places.map(|places| places.is_degrees), note })
    }

    pub fn find(&self, name: &str) -> Option<&Event> {
        self.indices.get(event_name(name)).map(|&index| &self.events[index])
    }
}
