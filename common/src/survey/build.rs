//! From a table of rows to a survey.

use std::collections::{HashMap, HashSet};

use super::{Dropped, Frame, Line, Pick, Survey, position_key, units};
use crate::grid::{Point, Y};
use crate::picks::{MAX_PICKS, PickRow, PickTable};
use crate::settings::{Plane, Settings};
use crate::{Error, Result};

/// Metres. No map projection gives a larger coordinate.
const FARTHEST: f64 = 1e9;

impl Survey {
    /// Sets aside the rows that cannot be inverted, each with its reason, and checks that the rest are in seconds.
    pub fn new(table: &PickTable, settings: &Settings) -> Result<Self> {
        check_size(table)?;
        let sound = table.rows.iter().filter(|row| fault(row).is_none());
        let mut seen = HashSet::new();
        let positions: Vec<_> =
            sound.flat_map(|row| [row.source, row.receiver]).filter(|&at| seen.insert(position_key(at))).collect();
        let (dimension, frame) = match settings.grid.plane.unwrap_or_default() {
            Plane::Vertical => {
                let (dimension, line) = layout(&positions, settings);
                (dimension, Frame { line, ..Frame::upright(table.vertical) })
            }
            Plane::Horizontal if !positions.is_empty() && Line::through(&positions).holds(&positions) => {
                let problem = "the sensors lie on one line, so they make no map; give each a y, or remove this";
                return Err(Error::setting("grid.plane", problem));
            }
            Plane::Horizontal => (2, Frame { plane: Plane::Horizontal, ..Frame::default() }),
        };

        let mut builder = Builder::new(dimension, frame);
        for (index, row) in table.rows.iter().enumerate() {
            let ends = [row.source, row.receiver].map(|position| frame.to_grid(position));
            let coincide = position_key(ends[0]) == position_key(ends[1]);
            match fault(row).or(coincide.then_some(ZERO_OFFSET)) {
                Some(reason) => builder.survey.dropped.push(Dropped { row: index, reason: reason.into() }),
                None => builder.add(index, row, ends),
            }
        }
        let mut survey = builder.survey;
        if survey.picks.is_empty() {
            let Dropped { row, reason } = &survey.dropped[0];
            let (rows, line) = (table.rows.len(), table.line(*row));
            return Err(Error::input(format!(
                "none of the {rows} rows is a usable pick (line {line}: {reason}); each needs two different \
                 positions and a positive time"
            )));
        }
        // A column of zeros is how many programs write "no errors".
        if survey.picks.iter().all(|pick| pick.error.is_none_or(|error| error == 0.0)) {
            survey.picks.iter_mut().for_each(|pick| pick.error = None);
        }
        units::check(&survey, &settings.input)?;
        Ok(survey)
    }

    /// Every row as a pick, with or without a time, in the frame of the model that will predict them.
    pub fn for_prediction(table: &PickTable, frame: Frame) -> Result<Self> {
        check_size(table)?;
        if frame.is_map() && !table.has_y {
            return Err(Error::input("the model is a plan view, so every position needs a y"));
        }
        let has_y = table.rows.iter().any(|row| row.source[Y] != 0.0 || row.receiver[Y] != 0.0);
        let solid = frame.line.is_none() && !frame.is_map() && has_y;
        let mut builder = Builder::new(if solid { 3 } else { 2 }, frame);
        // The table says what its own vertical is, and without a y its x already runs along the line.
        let own = Frame { vertical: table.vertical, line: frame.line.filter(|_| table.has_y), ..frame };
        for (index, row) in table.rows.iter().enumerate() {
            if !is_placed(row) {
                return Err(Error::input(format!(
                    "line {}: {NO_POSITION}; correct or remove the row",
                    table.line(index)
                )));
            }
            builder.add(index, row, [row.source, row.receiver].map(|position| own.to_grid(position)));
        }
        Ok(builder.survey)
    }
}

const ZERO_OFFSET: &str = "zero offset";
const NO_POSITION: &str = "a position is missing or out of range";

fn check_size(table: &PickTable) -> Result<()> {
    if [&table.phases, &table.events].iter().any(|column| ![0, table.rows.len()].contains(&column.len())) {
        return Err(Error::input("the picks' phases and events must each be absent, or given for every row"));
    }
    match table.rows.len() {
        0 => Err(Error::input("there are no picks; give at least one row")),
        1..=MAX_PICKS => Ok(()),
        rows => Err(Error::TooLarge(format!("{rows} picks are more than the limit of {MAX_PICKS}; split the survey"))),
    }
}

fn is_placed(row: &PickRow) -> bool {
    row.source.iter().chain(&row.receiver).all(|coordinate| coordinate.abs() < FARTHEST)
}

/// Why a row cannot be used, if it cannot.
fn fault(row: &PickRow) -> Option<&'static str> {
    let faults = [
        (!row.valid, "marked as not valid, or not a first arrival"),
        (!is_placed(row), NO_POSITION),
        (position_key(row.source) == position_key(row.receiver), ZERO_OFFSET),
        (!row.time.is_finite(), "the time is missing or not a number"),
        (row.time < 0.0, "negative time"),
        (row.time < 1e-15, "zero time away from the source"),
    ];
    faults.into_iter().find(|(found, _)| *found).map(|(_, reason)| reason)
}

/// The dimension, and the line to project on if there is one.
fn layout(positions: &[[f64; 3]], settings: &Settings) -> (usize, Option<Line>) {
    let grid = &settings.grid;
    let axes = grid.nodes.as_ref().map(Vec::len).or(grid.origin.as_ref().map(Vec::len));
    let line = Line::through(positions);
    match settings.input.dimension.or(axes.filter(|&axes| axes == 3)) {
        Some(3) => (3, None),
        None if !line.holds(positions) => (3, None),
        _ => (2, positions.iter().any(|position| position[Y] != 0.0).then_some(line)),
    }
}

struct Builder {
    survey: Survey,
    /// The index of each source and of each receiver so far.
    known: [HashMap<[i64; 3], usize>; 2],
}

impl Builder {
    fn new(dimension: usize, frame: Frame) -> Self {
        Self { survey: Survey { dimension, frame, ..Survey::default() }, known: Default::default() }
    }

    fn add(&mut self, index: usize, row: &PickRow, ends: [Point; 2]) {
        let [source, receiver] = [0, 1].map(|end| {
            let list = if end == 0 { &mut self.survey.sources } else { &mut self.survey.receivers };
            *self.known[end].entry(position_key(ends[end])).or_insert_with(|| {
                list.push(ends[end]);
                list.len() - 1
            })
        });
        let error = row.error.filter(|error| error.is_finite() && *error >= 0.0);
        self.survey.picks.push(Pick { source, receiver, time: row.time, error, row: index });
    }
}
