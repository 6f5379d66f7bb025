//! Picks from a table with a row for each: by position, by sensor id, or by depth in a well.

use std::collections::HashMap;

use steinray_common::grid::{X, Y, Z};
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, LengthUnit, List, TimeUnit};
use steinray_common::{Error, Result};

use super::Reading;
use super::place::{SIDES, sensor_list};
use crate::read::number;
use crate::read::points;
use crate::read::table::names::{self, Part, Role, Side};
use crate::read::table::{Row, Table};
use crate::read::text::excerpt;

/// The names in `input.columns`, which may come as one string with commas.
pub fn listed(columns: &List<String>) -> impl Iterator<Item = &str> {
    columns.items().iter().flat_map(|item| item.split(','))
}

/// Where a table keeps one end of its picks.
#[derive(Default)]
struct End {
    /// Columns with the axis that each adds to, and its sign.
    terms: Vec<(usize, usize, f64)>,
    /// What its x is where no column gives one.
    x: f64,
    /// The column of ids, and the list that they refer to.
    listed: Option<(usize, String, HashMap<String, [f64; 3]>)>,
    vertical: Option<Vertical>,
    has_y: bool,
    has_z: bool,
}

impl End {
    /// `None` if the table does not place this end.
    fn new(table: &Table, input: &InputSettings, end: usize, notes: &mut Vec<String>) -> Result<Option<Self>> {
        let column = |part| table.find(Role::Place([Side::Source, Side::Receiver][end], part));
        let Some(x) = column(Part::X)? else {
            let Some(ids) = column(Part::Id)? else { return Ok(None) };
            return sensor_list(input, end)?.map(|list| Self::from_list(ids, list)).transpose();
        };
        let (y, depth, elevation) = (column(Part::Y)?, column(Part::Depth)?, column(Part::Elevation)?);
        let (z, burial, vertical) = match (elevation, column(Part::Z)?, depth) {
            (Some(z), ..) => (Some(z), depth, Some(Vertical::Elevation)),
            (None, _, Some(z)) => (Some(z), None, Some(Vertical::Depth)),
            (None, z, None) => (z, None, None),
        };
        if burial.is_some() {
            notes.push(format!("Each {} lies its depth below its elevation.", SIDES[end]));
        }
        let terms = [(Some(x), X, 1.0), (y, Y, 1.0), (z, Z, 1.0), (burial, Z, -1.0)];
        let terms = terms.into_iter().filter_map(|(column, axis, sign)| Some((column?, axis, sign))).collect();
        Ok(Some(Self { terms, vertical, has_y: y.is_some(), has_z: z.is_some(), ..Self::default() }))
    }

    fn from_list(column: usize, list: points::List) -> Result<Self> {
        let refuse = |problem: String| Err(Error::input(format!("{}: {problem}", list.name)));
        if !list.has_header {
            return refuse(
                "there is no header to tell ids from coordinates; add one, such as `id, x, elevation`".into(),
            );
        }
        let mut by_id = HashMap::new();
        for (id, &position) in list.ids.iter().zip(&list.positions) {
            if by_id.insert(id.clone(), position).is_some_and(|earlier| earlier != position) {
                return refuse(format!("id `{}` is given to two positions; make the ids differ", excerpt(id)));
            }
        }
        let points::List { name, vertical, has_y, has_z, .. } = list;
        Ok(Self { listed: Some((column, name, by_id)), vertical, has_y, has_z, ..Self::default() })
    }

    /// The two ends of a checkshot table, which gives only the depth of each receiver in a well at x = 0.
    fn checkshot(table: &Table, input: &InputSettings) -> Result<Option<[Self; 2]>> {
        let is_placed = |name: &names::Name| matches!(name.role, Some(Role::Place(_, Part::X | Part::Y)));
        let is_of_source = |z: usize| matches!(table.names[z].role, Some(Role::Place(Side::Source, _)));
        let z =
            points::vertical_column(table)?.filter(|&(z, _)| !is_of_source(z) && !table.names.iter().any(is_placed));
        let Some((z, vertical)) = z else { return Ok(None) };
        let mut source = match (input.source_offset, table.find(Role::Offset)?) {
            (Some(x), _) => Self { x, ..Self::default() },
            (None, Some(column)) => Self { terms: vec![(column, X, 1.0)], ..Self::default() },
            (None, None) => {
                let problem = "this is a table of depths and times; say how far from the well the source stood, in \
                               metres: --set input.source_offset=0 if the times are vertical";
                return Err(table.text.error(problem));
            }
        };
        if let Some(depth) = table.find(Role::Place(Side::Source, Part::Depth))? {
            source.terms.push((depth, Z, 1.0));
            (source.has_z, source.vertical) = (true, Some(Vertical::Depth));
        }
        Ok(Some([source, Self { terms: vec![(z, Z, 1.0)], vertical, has_z: true, ..Self::default() }]))
    }

    /// `metres` is the size of each column's unit.
    fn position(&self, table: &Table, row: &Row, metres: &[f64]) -> Result<[f64; 3]> {
        if let Some((column, list, by_id)) = &self.listed {
            let (id, name) = (row.cell(*column), &table.names[*column].text);
            let unknown =
                || table.text.error_at(row.line, format!("{name} `{}` is not in {list}; add it there", excerpt(id)));
            return by_id.get(&points::id(id)).copied().ok_or_else(unknown);
        }
        let mut position = [self.x, 0.0, 0.0];
        for &(column, axis, sign) in &self.terms {
            position[axis] += sign * table.number(row, column)? * metres[column];
        }
        Ok(position)
    }
}

pub fn read(mut table: Table, input: &InputSettings, needs_times: bool, reading: &mut Reading) -> Result<()> {
    if let Some(columns) = &input.columns {
        table.rename(listed(columns));
    }
    let table = &table;
    let [time, error, valid, phase] = [Role::Time, Role::Error, Role::Valid, Role::Phase].map(|role| table.find(role));
    let (time, error, valid, phase) = (time?, error?, valid?, phase?);
    if needs_times && time.is_none() {
        return Err(unnamed(table, "the times"));
    }
    let ends = ends(table, input, reading)?;

    let lengths: Vec<usize> = ends.iter().flat_map(|end| &end.terms).map(|term| term.0).collect();
    let stated = table.length_units(&lengths, input.length_unit)?;
    let time_unit =
        |column: Option<usize>| match column.map(|column| table.unit(column, names::time_unit, "input.time_unit")) {
            Some(Err(_)) if input.time_unit.is_some() && column == time => Ok(None),
            unit => unit.unwrap_or(Ok(None)),
        };
    let (_, per_second) = reading.units(input, stated.first().copied().flatten(), time_unit(time)?);
    let own_unit = time_unit(error)?.filter(|&unit| Some(unit) != time_unit(time).ok().flatten());
    let errors_per_second = own_unit.map_or(per_second, TimeUnit::per_second);
    let mut metres = vec![1.0; table.names.len()];
    for (&column, unit) in lengths.iter().zip(stated) {
        metres[column] = input.length_unit.or(unit).map_or(1.0, LengthUnit::metres);
    }

    let ids = ends.iter().filter_map(|end| end.listed.as_ref().map(|listed| listed.0));
    let needed: Vec<usize> = lengths.iter().copied().chain(ids).chain(time).collect();
    let mut named_phases = false;
    let passed_over = table.read(&needed, &needed, |row| {
        let [time, error] = [time, error].map(|column| column.map(|column| table.number(row, column)).transpose());
        let (time, error) =
            (time?.map_or(f64::NAN, |time| time / per_second), error?.map(|error| error / errors_per_second));
        let positions = [ends[0].position(table, row, &metres)?, ends[1].position(table, row, &metres)?];
        reading.push(table.text, row.line, positions, time, error)?.valid =
            valid.map_or(Ok(true), |at| flag(table, row, at))?;
        match phase.map(|column| number::plain(row.cell(column)).and_then(number::whole)) {
            Some(Some(code)) => reading.phases.push(code as i64),
            Some(None) => named_phases = true,
            None => {}
        }
        Ok(())
    })?;
    if named_phases {
        reading.phases.clear();
    }
    let is_used =
        |at: usize| needed.contains(&at) || [error, valid, phase.filter(|_| !named_phases)].contains(&Some(at));
    let ignored =
        table.names.iter().enumerate().filter(|&(at, name)| !is_used(at) && !["", "_"].contains(&&*name.text));
    let ignored: Vec<String> = ignored.take(20).map(|(_, name)| excerpt(&name.text)).collect();
    reading.notes.extend((!ignored.is_empty()).then(|| format!("Columns not used: {}.", ignored.join(", "))));
    reading.notes.extend(passed_over);
    Ok(())
}

/// Finds the source's columns and the receiver's, and checks that they agree.
fn ends(table: &Table, input: &InputSettings, reading: &mut Reading) -> Result<[End; 2]> {
    let ends = match [End::new(table, input, 0, &mut reading.notes)?, End::new(table, input, 1, &mut reading.notes)?] {
        [Some(_), Some(_)] if input.source_offset.is_some() => {
            return Err(Error::setting("input.source_offset", "the table places its own sources; remove this"));
        }
        [Some(source), Some(receiver)] => [source, receiver],
        [source, _] => {
            let end = usize::from(source.is_some());
            let has_ids = table.find(Role::Place([Side::Source, Side::Receiver][end], Part::Id))?.is_some();
            let what = match SIDES[end] {
                side if has_ids => {
                    format!("the {side} positions, and no list gives them by id (--set input.{side}s=FILE)")
                }
                side => format!("the {side} positions"),
            };
            End::checkshot(table, input)?.ok_or_else(|| unnamed(table, &what))?
        }
    };
    let [source, receiver] = &ends;
    if source.has_y != receiver.has_y {
        return Err(unnamed(
            table,
            &format!("the {} y, though one holds the other's", SIDES[usize::from(source.has_y)]),
        ));
    }
    if source.vertical.zip(receiver.vertical).is_some_and(|(a, b)| a != b) && input.vertical.is_none() {
        let problem = "one end of each pick has a depth and the other an elevation; give both an elevation (a depth \
                       beside it is then measured down from it), or both a depth";
        return Err(table.text.error(problem));
    }
    reading.table.has_y = source.has_y;
    reading.by_id = [source.listed.is_some(), receiver.listed.is_some()];
    (reading.vertical, reading.has_z) = (source.vertical.or(receiver.vertical), [source.has_z, receiver.has_z]);
    Ok(ends)
}

/// The error for a table whose header does not say where `what` is, with the likeliest layout for its width.
fn unnamed(table: &Table, what: &str) -> Error {
    let ends = match table.width {
        0..=2 => "depth",
        3 | 4 => "source_x,receiver_x",
        5 | 6 => "source_x,source_depth,receiver_x,receiver_depth",
        _ => "source_x,source_y,source_depth,receiver_x,receiver_y,receiver_depth",
    };
    let layout: Vec<&str> =
        ends.split(',').chain(["time", "error"]).chain(["_"; 20]).take(table.width.max(2)).collect();
    let found = if table.names.is_empty() { "there is no header".into() } else { format!("found {}", table.header()) };
    table.text.error(format!(
        "no column is known to hold {what} ({found}). Name the {} columns in order, with _elevation for _depth if \
         need be and _ for one to ignore; for example --set input.columns={}",
        table.width,
        layout.join(",")
    ))
}

fn flag(table: &Table, row: &Row, column: usize) -> Result<bool> {
    match row.cell(column).to_lowercase().as_str() {
        "true" | "yes" | "y" | "t" => Ok(true),
        "false" | "no" | "n" | "f" => Ok(false),
        _ => Ok(table.number(row, column)? != 0.0),
    }
}
