//! From a table of rows to a survey.

use std::collections::{HashMap, HashSet};

use super::{Dropped, Frame, Line, Phase, Pick, Survey, position_key, units};
use crate::grid::{Point, Y};
use crate::picks::{MAX_PICKS, PickRow, PickTable};
use crate::settings::{InputSettings, Plane, Settings};
use crate::{Error, Result};

/// Metres. No map projection gives a larger coordinate.
const FARTHEST: f64 = 1e9;

/// An earthquake has four unknowns, and its picks must come from this many stations.
const FEWEST_PICKS: usize = 4;
const FEWEST_STATIONS: usize = 3;

impl Survey {
    /// Sets aside the rows that cannot be inverted, each with its reason, and checks that the rest are in seconds.
    pub fn new(table: &PickTable, settings: &Settings) -> Result<Self> {
        check_size(table)?;
        let (phases, earthquakes) = (phases(table, &settings.input)?, earthquakes(table)?);
        let mut faults: Vec<_> =
            table.rows.iter().enumerate().map(|(k, row)| fault(row, phases[k], earthquakes[k].is_some())).collect();
        leave_out_small_events(table, &earthquakes, &mut faults);
        let (sound, mut seen) = (table.rows.iter().zip(&faults).filter(|(_, fault)| fault.is_none()), HashSet::new());
        let positions = sound.flat_map(|(row, _)| [row.source, row.receiver]).filter(is_placed);
        let positions: Vec<_> = positions.filter(|&at| seen.insert(position_key(at))).collect();
        let (dimension, frame) = match settings.grid.plane.unwrap_or_default() {
            _ if !table.earthquakes.is_empty() => (3, Frame::upright(table.vertical)),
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
        let mut sources = vec![None; table.earthquakes.len()];
        for (row, earthquake) in earthquakes.iter().enumerate().filter(|(row, _)| faults[*row].is_none()) {
            if let &Some(earthquake) = earthquake {
                sources[earthquake].get_or_insert_with(|| builder.add_event(earthquake, table.rows[row].source));
            }
        }
        for (index, row) in table.rows.iter().enumerate() {
            let (ends, event) = ([row.source, row.receiver].map(|at| frame.to_grid(at)), earthquakes[index]);
            let coincide = event.is_none() && is_direct_at_source(ends, phases[index]);
            match faults[index].or(coincide.then_some(ZERO_OFFSET)) {
                Some(reason) => builder.survey.dropped.push(Dropped { row: index, reason: reason.into() }),
                None => builder.add(index, row, ends, event.and_then(|event| sources[event])),
            }
        }
        let mut survey = builder.survey;
        if survey.picks.iter().any(|pick| phases[pick.row] != Phase::First) {
            survey.phases = survey.picks.iter().map(|pick| phases[pick.row]).collect();
        }
        if survey.picks.is_empty() && !table.earthquakes.is_empty() {
            let Dropped { row, reason } = &survey.dropped[0];
            return Err(Error::input(format!(
                "no event can be located (line {}: {reason}); each needs {FEWEST_PICKS} picks from {FEWEST_STATIONS} \
                 stations that `input.receivers` lists",
                table.line(*row)
            )));
        }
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
        if survey.phases.is_empty() && survey.events.is_empty() {
            units::check(&survey, &settings.input)?;
        } else if survey.events.is_empty() && survey.phases.contains(&Phase::First) {
            // Only the time of a first arrival from a known source shows a velocity.
            units::check(&survey.subset(|pick| survey.phase(pick) == Phase::First), &settings.input)?;
        }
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
            if ![row.source, row.receiver].iter().all(is_placed) {
                return Err(Error::input(format!(
                    "line {}: {NO_POSITION}; correct or remove the row",
                    table.line(index)
                )));
            }
            builder.add(index, row, [row.source, row.receiver].map(|position| own.to_grid(position)), None);
        }
        Ok(builder.survey)
    }
}

const ZERO_OFFSET: &str = "zero offset";
const NO_POSITION: &str = "a position is missing or out of range";

fn check_size(table: &PickTable) -> Result<()> {
    if [&table.phases, &table.events, &table.stations]
        .iter()
        .any(|column| ![0, table.rows.len()].contains(&column.len()))
    {
        return Err(Error::input("the picks' phases, events and stations must each be absent, or given for every row"));
    }
    match table.rows.len() {
        0 => Err(Error::input("there are no picks; give at least one row")),
        1..=MAX_PICKS => Ok(()),
        rows => Err(Error::TooLarge(format!("{rows} picks are more than the limit of {MAX_PICKS}; split the survey"))),
    }
}

fn is_placed(position: &[f64; 3]) -> bool {
    position.iter().all(|coordinate| coordinate.abs() < FARTHEST)
}

fn is_direct_at_source([source, receiver]: [[f64; 3]; 2], phase: Phase) -> bool {
    position_key(source) == position_key(receiver) && !matches!(phase, Phase::Reflected(_))
}

/// The phase of each row.
fn phases(table: &PickTable, input: &InputSettings) -> Result<Vec<Phase>> {
    for (key, codes) in [("input.reflections", &input.reflections), ("input.refractions", &input.refractions)] {
        if let Some(code) = codes.keys().find(|code| !table.phases.contains(code)) {
            return Err(Error::setting(key, format!("no pick has the phase `{code}`; correct or remove it")));
        }
    }
    let is_shear = |row: usize| table.phase(row).is_some_and(Phase::is_shear_label);
    let has_shear =
        input.shear != Some(false) && (0..table.rows.len()).any(|row| table.rows[row].valid && !is_shear(row));
    Ok((0..table.rows.len()).map(|row| Phase::of(table.phase(row), input, has_shear)).collect())
}

/// For each row: its index in `table.earthquakes`, if it has one.
fn earthquakes(table: &PickTable) -> Result<Vec<Option<usize>>> {
    let mut indices = HashMap::new();
    for (index, earthquake) in table.earthquakes.iter().enumerate() {
        let name = &earthquake.name;
        // Some 3,000 years either way.
        if indices.insert(&name[..], index).is_some() || !(0.0..1e11).contains(&earthquake.time.abs()) {
            return Err(Error::input(format!("the earthquake `{name}` needs a name of its own, and a real date")));
        }
    }
    let of_rows: Vec<_> = (0..table.rows.len()).map(|row| indices.get(table.event(row)?).copied()).collect();
    if !table.earthquakes.is_empty() && (!table.has_y || of_rows.iter().all(Option::is_none)) {
        return Err(Error::input("earthquakes need picks that name them, from stations with both an x and a y"));
    }
    Ok(of_rows)
}

fn leave_out_small_events(table: &PickTable, earthquakes: &[Option<usize>], faults: &mut [Option<&'static str>]) {
    let mut counts = vec![(0, HashSet::new()); table.earthquakes.len()];
    let sound = |(row, event): (usize, &Option<usize>)| Some((row, (*event)?)).filter(|_| faults[row].is_none());
    let rows: Vec<(usize, usize)> = earthquakes.iter().enumerate().filter_map(sound).collect();
    for &(row, event) in &rows {
        counts[event].0 += 1;
        counts[event].1.insert(position_key(table.rows[row].receiver));
    }
    for (row, event) in rows {
        let (picks, stations) = &counts[event];
        faults[row] =
            (*picks < FEWEST_PICKS || stations.len() < FEWEST_STATIONS).then_some("too few picks for its event");
    }
}

/// Why a row cannot be used, if it cannot. An earthquake may have no place yet, and its times count from any moment.
fn fault(row: &PickRow, phase: Phase, is_earthquake: bool) -> Option<&'static str> {
    let is_shot = !is_earthquake;
    let faults = [
        (!row.valid, "marked as not valid, or not a first arrival"),
        (is_earthquake && !is_placed(&row.receiver), "the station is not listed"),
        (is_shot && ![row.source, row.receiver].iter().all(is_placed), NO_POSITION),
        (is_shot && is_direct_at_source([row.source, row.receiver], phase), ZERO_OFFSET),
        (!row.time.is_finite(), "the time is missing or not a number"),
        (is_earthquake && row.time.abs() > 3600.0, "over an hour from its event"),
        (is_shot && row.time < 0.0, "negative time"),
        (is_shot && row.time < 1e-15, "zero time away from the source"),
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

    /// Returns its index among the sources.
    fn add_event(&mut self, earthquake: usize, position: [f64; 3]) -> usize {
        let survey = &mut self.survey;
        survey.sources.push(if is_placed(&position) { survey.frame.to_grid(position) } else { [f64::NAN; 3] });
        survey.events.push(earthquake);
        survey.events.len() - 1
    }

    fn add(&mut self, index: usize, row: &PickRow, ends: [Point; 2], event: Option<usize>) {
        let [source, receiver] = [0, 1].map(|end| {
            if let (0, Some(event)) = (end, event) {
                return event;
            }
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
