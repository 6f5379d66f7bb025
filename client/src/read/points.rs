//! Lists of positions: sensors, topography and bathymetry.

use std::collections::HashSet;
use std::path::Path;

use steinray_common::Result;
use steinray_common::grid::{X, Y, Z};
use steinray_common::picks::Vertical;
use steinray_common::settings::InputSettings;
use steinray_common::survey::bounds;

use super::georeference::{Georeference, MapUnit};
use super::grids::{Layers, Mesh};
use super::number;
use super::table::names::{Part, listed};
use super::table::{Table, VERTICAL_IN_DOUBT};
use super::text::Text;

/// Positions in the user's coordinates, in metres.
#[derive(Clone, Debug, PartialEq)]
pub struct Points {
    pub vertical: Vertical,
    pub has_y: bool,
    pub positions: Vec<[f64; 3]>,
    pub(super) unit: MapUnit,
}

/// A list as its file gives it.
pub struct List {
    pub name: String,
    /// `None` if the file does not say.
    pub vertical: Option<Vertical>,
    pub has_y: bool,
    pub has_z: bool,
    pub unit: MapUnit,
    pub positions: Vec<[f64; 3]>,
    /// The id of each position: its number from 1 if the file gives none.
    pub ids: Vec<String>,
    /// What its columns were taken for, if it has no header.
    pub assumed: Option<String>,
}

/// What a list is read for, which decides the columns of one that has no header.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Surface,
    Sensors,
    /// Sensors that picks name by id.
    Ids,
}

/// Reads a list of sensors, or the top of a RAYINVR model.
pub fn points(path: &Path, input: &InputSettings) -> Result<Points> {
    let text = Text::open(path)?;
    if Layers::is_in(&text) {
        return Ok(Points::profile(Layers::new(&text)?.boundary(0)));
    }
    let list = List::new(&text, input, Purpose::Sensors)?;
    let heights = || list.positions.iter().map(|position| position[Z]);
    let evident = match (heights().any(|z| z < 0.0), heights().any(|z| z > 0.0)) {
        (false, false) => Some(Vertical::Depth),
        (true, false) => Some(Vertical::Elevation),
        _ => None,
    };
    let vertical = list.vertical.or(input.vertical).or(evident).ok_or_else(|| text.error(VERTICAL_IN_DOUBT))?;
    let mut points = list.into_points(vertical);
    points.project(None).map_err(|problem| text.error(problem))?;
    Ok(points)
}

/// Reads the ground surface. Its z is elevation unless the file says depth.
pub fn topography(path: &Path, input: &InputSettings) -> Result<Points> {
    let text = Text::open(path)?;
    if Layers::is_in(&text) {
        return points(path, input);
    }
    let list = List::with_heights(&text, input)?;
    let vertical = list.vertical.unwrap_or(Vertical::Elevation);
    Ok(list.into_points(vertical))
}

/// Reads the seafloor, from a list, a tomo2d mesh or a RAYINVR model. It lies below sea level, which settles what an
/// unnamed z means.
pub fn seafloor(path: &Path, input: &InputSettings) -> Result<Points> {
    let text = Text::open(path)?;
    if Mesh::is_in(&text) {
        return Ok(Points::profile(Mesh::new(&text)?.seafloor()));
    }
    if Layers::is_in(&text) {
        // A marine model may leave the water out.
        let layers = Layers::new(&text)?;
        return Ok(Points::profile(layers.boundary(layers.has_water().into())));
    }
    let list = List::with_heights(&text, input)?;
    let is_down = list.positions.iter().map(|position| position[Z]).sum::<f64>() > 0.0;
    let vertical =
        list.vertical.or(input.vertical).unwrap_or(if is_down { Vertical::Depth } else { Vertical::Elevation });
    Ok(list.into_points(vertical))
}

impl Points {
    /// Depths along a line, from a model's own file.
    fn profile(positions: Vec<[f64; 3]>) -> Self {
        let unit = MapUnit { is_stated: true, is_height_stated: true, ..MapUnit::default() };
        Self { vertical: Vertical::Depth, has_y: false, positions, unit }
    }

    pub(super) fn level(vertical: Vertical) -> Self {
        Self { vertical, has_y: false, positions: Vec::new(), unit: MapUnit::default() }
    }

    /// The positions with their vertical coordinate in the sense of `vertical`.
    pub(super) fn in_sense(&self, vertical: Vertical) -> Vec<[f64; 3]> {
        self.positions.iter().map(|&[x, y, z]| [x, y, vertical.flip(self.vertical.flip(z))]).collect()
    }

    /// Puts the points on the model's map, if it has one, or says why they cannot be.
    pub(super) fn project(&mut self, map: Option<&Georeference>) -> std::result::Result<(), &'static str> {
        match map.filter(|_| self.has_y) {
            Some(map) => self.positions.iter_mut().for_each(|position| *position = map.position(self.unit, *position)),
            None if self.unit.is_degrees => {
                return Err("the points are in degrees, but nothing says where the survey lies; give them in metres, \
                            or give the picks' system with `input.crs`");
            }
            None => {}
        }
        let is_placed = self.positions.as_flattened().iter().all(|coordinate| coordinate.is_finite());
        is_placed.then_some(()).ok_or("a point lies outside the survey's map projection; correct it")
    }
}

/// The form in which ids are compared: 007 is 7, and S1 is s1.
pub fn id(cell: &str) -> String {
    number::plain(cell).filter(|value| value.is_finite()).map_or_else(|| cell.to_lowercase(), |value| value.to_string())
}

/// The columns of x and y: lengths if the list has them, else longitude and latitude.
pub fn map_columns(table: &Table) -> Result<[Option<usize>; 2]> {
    let parts = if table.column(Part::X)?.is_some() { [Part::X, Part::Y] } else { [Part::Longitude, Part::Latitude] };
    Ok([table.column(parts[0])?, table.column(parts[1])?])
}

/// What a list says of its x and y. `metres` is the size of the unit of its `x` column.
pub fn map_unit(table: &Table, input: &InputSettings, x: usize, metres: f64, is_any_stated: bool) -> MapUnit {
    let is_stated = input.length_unit.is_some() || table.stated_unit(x).is_some();
    MapUnit { is_degrees: table.is_in_degrees(x), metres, is_stated, is_height_stated: is_any_stated }
}

/// The columns of a list that has no header. Where its first column could be either, it is an id only if it counts up.
fn assumed_columns(table: &Table, purpose: Purpose) -> Vec<&'static str> {
    let columns = table.sample();
    let first: Vec<String> = table.data().take(columns[0].len()).map(|row| id(row.cell(0))).collect();
    let is_distinct = first.iter().collect::<HashSet<_>>().len() == first.len();
    let is_named = columns[0].iter().all(|value| value.is_nan());
    let counts_up = columns[0].windows(2).all(|pair| pair[1] == pair[0] + 1.0) && columns[0][0].fract() == 0.0;
    let varies = |column: usize| columns.get(column).is_some_and(|values| values.iter().any(|&v| v != values[0]));
    let has_ids = match purpose {
        Purpose::Ids => {
            is_distinct && columns[0].iter().all(|&id| id.is_nan() || (id >= 0.0 && (2.0 * id).fract() == 0.0))
        }
        _ => is_named || (counts_up && (table.width > 3 || (table.width == 3 && first.len() > 2 && varies(1)))),
    };
    let coordinates = &columns[usize::from(has_ids)..];
    let names: &[&str] = match coordinates {
        [] | [_] => &["x"],
        [x, other] if purpose == Purpose::Ids && !could_be_heights(x, other) => &["x", "y"],
        [_, _] => &["x", "z"],
        [_, _, _] => &["x", "y", "z"],
        // A further column of numbers could be any of them.
        [_, _, _, rest @ ..] if rest.iter().flatten().all(|value| value.is_nan()) => &["x", "y", "z"],
        _ => return Vec::new(),
    };
    has_ids.then_some("id").into_iter().chain(names.iter().copied()).collect()
}

/// Whether places make a well, or a profile that is not steep, rather than a pattern on a map.
pub fn could_be_heights(x: &[f64], other: &[f64]) -> bool {
    let mut places: Vec<[f64; 2]> = x.iter().zip(other).map(|(&x, &other)| [x, other]).collect();
    places.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    places.dedup();
    let [[west, east], [low, high]] = [x, other].map(|values| bounds(values.iter().copied()));
    let climbed: f64 = places.windows(2).map(|pair| (pair[1][1] - pair[0][1]).abs()).sum();
    low.abs().max(high.abs()) < 9000.0 && (east - west <= 0.05 * (high - low) || climbed < 0.7 * (east - west))
}

impl List {
    pub fn new(text: &Text, input: &InputSettings, purpose: Purpose) -> Result<Self> {
        let mut table = Table::new(text, 1, input)?;
        let mut assumed = None;
        if let Some(columns) = input.list_columns.as_ref().filter(|_| purpose != Purpose::Surface) {
            table.rename(listed(columns));
        } else if table.names.is_empty() {
            let names = assumed_columns(&table, purpose);
            // After a whole position, some rows may have a remark.
            table.is_ragged = names.len() == 4;
            assumed = Some(names.join(", "));
            table.rename(names);
        }
        let no_x = || {
            let or_set =
                if purpose == Purpose::Surface { "" } else { ", or name the columns with `input.list_columns`" };
            text.error(format!(
                "no column is named x; give a header such as `id, x, y, elevation` or `x, depth`{or_set}"
            ))
        };
        let ([x, y], z) = (map_columns(&table)?, table.vertical_column()?);
        let x = x.ok_or_else(no_x)?;
        // Beside an elevation, a depth is that of the sensor below it.
        let burial = table.column(Part::Depth)?.filter(|&depth| z.is_some_and(|(z, _)| z != depth));
        let present: Vec<(usize, usize)> = [(X, Some(x)), (Y, y), (Z, z.map(|z| z.0)), (Z, burial)]
            .into_iter()
            .filter_map(|(axis, column)| Some((axis, column?)))
            .collect();
        let used: Vec<usize> = present.iter().map(|&(_, column)| column).collect();
        let ((metres, is_any_stated), id_column) = (table.metres(&used, input)?, table.column(Part::Id)?);

        let (mut positions, mut ids) = (Vec::new(), Vec::new());
        table.read(&used, &used, |row| {
            let mut position = [0.0; 3];
            for (&(axis, column), metres) in present.iter().zip(&metres) {
                let length = table.number(row, column)? * metres;
                position[axis] = if Some(column) == burial { position[axis] - length } else { length };
            }
            if !position.iter().all(|coordinate| coordinate.is_finite()) {
                return Err(text.error_at(row.line, "a coordinate is missing; fill it in, or remove the row"));
            }
            positions.push(position);
            ids.push(id_column.map_or_else(|| positions.len().to_string(), |column| id(row.cell(column))));
            Ok(())
        })?;
        if positions.is_empty() {
            return Err(text.error("there are no positions under the header; add a row for each"));
        }
        let (vertical, name, unit) =
            (z.and_then(|z| z.1), text.name.clone(), map_unit(&table, input, x, metres[0], is_any_stated));
        Ok(Self { name, vertical, has_y: y.is_some(), has_z: z.is_some(), unit, positions, ids, assumed })
    }

    /// A surface has heights, so with only x and y, y is the height.
    fn with_heights(text: &Text, input: &InputSettings) -> Result<Self> {
        let mut list = Self::new(text, input, Purpose::Surface)?;
        match (list.has_z, list.has_y && !list.unit.is_degrees) {
            (true, _) => {}
            (false, true) => {
                list.positions.iter_mut().for_each(|position| position.swap(Y, Z));
                list.has_y = false;
            }
            (false, false) => return Err(text.error("no column is named elevation, depth or z; name one so")),
        }
        Ok(list)
    }

    pub fn into_points(self, vertical: Vertical) -> Points {
        Points { vertical, has_y: self.has_y, positions: self.positions, unit: self.unit }
    }
}
