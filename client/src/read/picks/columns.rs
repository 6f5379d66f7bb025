//! Picks from a table with a row for each: by position, by sensor id, or by depth in a well.

use std::collections::HashMap;
use std::path::Path;

use steinray_common::grid::{X, Y, Z};
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, LengthUnit, TimeUnit};
use steinray_common::{Error, Result};

use super::Reading;
use super::advice::unnamed;
use super::place::{SIDES, sensor_list};
use crate::read::georeference::MapUnit;
use crate::read::points::{self, Purpose};
use crate::read::table::names::{self, Name, Part, Role, Side, listed};
use crate::read::table::{Row, Table};
use crate::read::text::{excerpt, file_name};
use crate::read::{number, units};

/// Where a table keeps one end of its picks.
#[derive(Default)]
struct End {
    /// Columns with the axis that each adds to, and its sign.
    terms: Vec<(usize, usize, f64)>,
    /// What its x is where no column gives one.
    x: f64,
    /// The column of ids, and the list that they refer to.
    listed: Option<(usize, String, HashMap<String, [f64; 3]>)>,
    /// What that list says of its x and y.
    unit: Option<MapUnit>,
    vertical: Option<Vertical>,
    has_y: bool,
    has_z: bool,
}

impl End {
    /// `None` if the table does not place this end.
    fn new(table: &Table, input: &InputSettings, end: usize, notes: &mut Vec<String>) -> Result<Option<Self>> {
        let column = |part| table.find(Role::Place([Side::Source, Side::Receiver][end], part));
        // Beside longitude and latitude, an x with no y is a distance along the line, which says less.
        let on_globe = column(Part::Longitude)?.is_some() && column(Part::Y)?.is_none();
        let [x, y] = if on_globe { [Part::Longitude, Part::Latitude] } else { [Part::X, Part::Y] };
        let Some(x) = column(x)? else {
            let Some(ids) = column(Part::Id)? else { return Ok(None) };
            return sensor_list(input, end, Purpose::Ids)?.map(|list| Self::from_list(ids, list, notes)).transpose();
        };
        let (y, depth, elevation) = (column(y)?, column(Part::Depth)?, column(Part::Elevation)?);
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

    fn from_list(column: usize, list: points::List, notes: &mut Vec<String>) -> Result<Self> {
        let refuse = |problem: String| Err(Error::input(format!("{}: {problem}", list.name)));
        if let Some(columns) = &list.assumed {
            let name = file_name(Path::new(&list.name));
            notes.push(format!("{name} has no header, and is read as {columns}; `input.list_columns` says otherwise."));
        }
        let mut by_id = HashMap::new();
        for (id, &position) in list.ids.iter().zip(&list.positions) {
            if by_id.insert(id.clone(), position).is_some_and(|earlier| earlier != position) {
                return refuse(format!("id `{}` is given to two positions; make the ids differ", excerpt(id)));
            }
        }
        let points::List { name, vertical, has_y, has_z, unit, .. } = list;
        Ok(Self { listed: Some((column, name, by_id)), unit: Some(unit), vertical, has_y, has_z, ..Self::default() })
    }

    /// The two ends of a checkshot table, which gives only the depth of each receiver in a well at x = 0.
    fn checkshot(table: &Table, input: &InputSettings) -> Result<Option<[Self; 2]>> {
        let is_placed =
            |name: &names::Name| matches!(name.role, Some(Role::Place(_, Part::X | Part::Y | Part::Longitude)));
        let is_of_source = |z: usize| matches!(table.names[z].role, Some(Role::Place(Side::Source, _)));
        let z = table.vertical_column()?.filter(|&(z, _)| !is_of_source(z) && !table.names.iter().any(is_placed));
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
    name_columns(&mut table, input, reading)?;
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
        |column: Option<usize>| match column.map(|column| table.unit(column, units::time_unit, "input.time_unit")) {
            Some(Err(_)) if input.time_unit.is_some() && column == time => Ok(None),
            unit => unit.unwrap_or(Ok(None)),
        };
    let of_lists = ends.iter().find_map(|end| end.unit);
    let (shared, per_second) = reading.units(input, stated.iter().copied().flatten().next(), time_unit(time)?);
    let own_unit = time_unit(error)?.filter(|&unit| Some(unit) != time_unit(time).ok().flatten());
    let errors_per_second = own_unit.map_or(per_second, TimeUnit::per_second);
    if own_unit.is_some() {
        reading.scale.habit = None;
    }
    let mut metres = vec![1.0; table.names.len()];
    for (&column, unit) in lengths.iter().zip(stated) {
        let unit = input.length_unit.or(unit).map_or(shared, LengthUnit::metres);
        metres[column] = if table.is_in_degrees(column) { 1.0 } else { unit };
    }
    let of_end = |end: &End| {
        let x = end.terms.iter().find(|term| term.1 == X)?.0;
        Some(points::map_unit(table, input, x, metres[x], reading.scale.map.is_stated))
    };
    let [of_source, of_receiver] = ends.each_ref().map(|end| end.unit.or_else(|| of_end(end)));
    if of_source.zip(of_receiver).is_some_and(|(a, b)| a.is_degrees != b.is_degrees) {
        return Err(table.text.error("one end of each pick is in degrees and the other is not; give both alike"));
    }
    reading.scale.map = of_receiver.or(of_source).unwrap_or(reading.scale.map);
    if of_lists.is_some_and(|unit| unit.is_height_stated) && lengths.is_empty() {
        reading.scale.leave_lengths_to_lists();
    }

    let ids = ends.iter().filter_map(|end| end.listed.as_ref().map(|listed| listed.0));
    let needed: Vec<usize> = lengths.iter().copied().chain(ids).chain(time).collect();
    let (event, mut named_phases) = (table.find(Role::Event)?, false);
    let station = table.names.iter().position(|name| event.is_some() && name.text.eq_ignore_ascii_case("station"));
    let passed_over = table.read(&needed, &needed, |row| {
        let [time, error] = [time, error].map(|column| column.map(|column| table.number(row, column)).transpose());
        let (time, error) =
            (time?.map_or(f64::NAN, |time| time / per_second), error?.map(|error| error / errors_per_second));
        let positions = [ends[0].position(table, row, &metres)?, ends[1].position(table, row, &metres)?];
        reading.push(row.line, positions, time, error)?.valid = valid.map_or(Ok(true), |at| flag(table, row, at))?;
        reading.table.phases.extend(phase.map(|column| row.cell(column).to_owned()));
        reading.table.events.extend(event.map(|column| row.cell(column).to_owned()));
        reading.table.stations.extend(station.map(|column| row.cell(column).to_owned()));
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
    let is_used = |at: usize| needed.contains(&at) || [error, valid, phase, event, station].contains(&Some(at));
    let ignored =
        table.names.iter().enumerate().filter(|&(at, name)| !is_used(at) && !["", "_"].contains(&&*name.text));
    let ignored: Vec<String> = ignored.take(20).map(|(_, name)| excerpt(&name.text)).collect();
    let is_scalar = |name: &&String| ["scalco", "scalel"].contains(&&*name.to_lowercase()) || name.ends_with("Scalar");
    reading.warnings.extend(ignored.iter().find(is_scalar).map(|name| {
        format!("The SEG-Y scalar in column `{name}` is not applied. Unless it is 1, scale the positions by it.")
    }));
    reading.notes.extend((!ignored.is_empty()).then(|| format!("Columns not used: {}.", ignored.join(", "))));
    reading.notes.extend(passed_over);
    Ok(())
}

/// Applies `input.columns` and `input.time_column`.
fn name_columns(table: &mut Table, input: &InputSettings, reading: &mut Reading) -> Result<()> {
    let lost = input.columns.as_ref().map_or(Vec::new(), |columns| table.rename(listed(columns)));
    if !lost.is_empty() {
        let lost = lost.join(", ");
        reading
            .warnings
            .push(format!("The header's unit is not known, or does not suit the column, and is not used: {lost}."));
    }
    let Some(wanted) = &input.time_column else { return Ok(()) };
    let column = table.names.iter().position(|name| name.text.eq_ignore_ascii_case(wanted.trim()));
    let absent =
        || Error::setting("input.time_column", format!("no column is named `{wanted}`; there are: {}", table.header()));
    let column = column.ok_or_else(absent)?;
    for (at, Name { role, .. }) in table.names.iter_mut().enumerate() {
        *role = if at == column { Some(Role::Time) } else { role.filter(|&role| role != Role::Time) };
    }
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

fn flag(table: &Table, row: &Row, column: usize) -> Result<bool> {
    match row.cell(column).to_lowercase().as_str() {
        "true" | "yes" | "y" | "t" => Ok(true),
        "false" | "no" | "n" | "f" => Ok(false),
        _ => Ok(table.number(row, column)? != 0.0),
    }
}
