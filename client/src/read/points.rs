//! Lists of positions: sensors, topography and bathymetry.

use std::path::Path;

use steinray_common::Result;
use steinray_common::grid::{X, Y, Z};
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, LengthUnit};

use super::grids::Mesh;
use super::number;
use super::table::Table;
use super::table::names::{Part, Role, Side};
use super::text::Text;

/// Positions in the user's coordinates, in metres.
#[derive(Clone, Debug, PartialEq)]
pub struct Points {
    pub vertical: Vertical,
    pub has_y: bool,
    pub positions: Vec<[f64; 3]>,
}

/// A list as its file gives it.
pub struct List {
    pub name: String,
    /// `None` if the file does not say.
    pub vertical: Option<Vertical>,
    pub has_y: bool,
    pub has_z: bool,
    pub has_header: bool,
    pub positions: Vec<[f64; 3]>,
    /// The id of each position: its number from 1 if the file gives none.
    pub ids: Vec<String>,
}

/// Reads a list of sensors.
pub fn points(path: &Path, input: &InputSettings) -> Result<Points> {
    let text = Text::open(path)?;
    let list = List::new(&text, input)?;
    let heights = || list.positions.iter().map(|position| position[Z]);
    let evident = match (heights().any(|z| z < 0.0), heights().any(|z| z > 0.0)) {
        (false, false) => Some(Vertical::Depth),
        (true, false) => Some(Vertical::Elevation),
        _ => None,
    };
    let vertical = list.vertical.or(input.vertical).or(evident).ok_or_else(|| text.error(VERTICAL_IN_DOUBT))?;
    Ok(list.into_points(vertical))
}

pub const VERTICAL_IN_DOUBT: &str = "z could be depth or elevation; name the column so, or --set input.vertical=depth \
                                     or --set input.vertical=elevation";

/// Reads the ground surface. Its z is elevation unless the file says depth.
pub fn topography(path: &Path, input: &InputSettings) -> Result<Points> {
    let list = List::with_heights(&Text::open(path)?, input)?;
    let vertical = list.vertical.unwrap_or(Vertical::Elevation);
    Ok(list.into_points(vertical))
}

/// Reads the seafloor, from a list or a tomo2d mesh. It lies below sea level, which settles what an unnamed z means.
pub fn seafloor(path: &Path, input: &InputSettings) -> Result<Points> {
    let text = Text::open(path)?;
    if Mesh::is_in(&text) {
        return Ok(Points { vertical: Vertical::Depth, has_y: false, positions: Mesh::new(&text)?.seafloor() });
    }
    let list = List::with_heights(&text, input)?;
    let is_down = list.positions.iter().map(|position| position[Z]).sum::<f64>() > 0.0;
    let vertical =
        list.vertical.or(input.vertical).unwrap_or(if is_down { Vertical::Depth } else { Vertical::Elevation });
    Ok(list.into_points(vertical))
}

impl Points {
    /// The positions with their vertical coordinate in the sense of `vertical`.
    pub(super) fn in_sense(&self, vertical: Vertical) -> Vec<[f64; 3]> {
        self.positions.iter().map(|&[x, y, z]| [x, y, vertical.flip(self.vertical.flip(z))]).collect()
    }
}

/// The form in which ids are compared: 007 is 7, and S1 is s1.
pub fn id(cell: &str) -> String {
    number::plain(cell).filter(|value| value.is_finite()).map_or_else(|| cell.to_lowercase(), |value| value.to_string())
}

/// The column of a list that holds `part`, whichever kind of sensor its name speaks of.
pub fn column(table: &Table, part: Part) -> Result<Option<usize>> {
    let sides = [Side::Neither, Side::Source, Side::Receiver];
    sides.into_iter().find_map(|side| table.find(Role::Place(side, part)).transpose()).transpose()
}

/// The vertical column of a list, and its sense if its name gives one.
pub fn vertical_column(table: &Table) -> Result<Option<(usize, Option<Vertical>)>> {
    for (part, sense) in
        [(Part::Elevation, Some(Vertical::Elevation)), (Part::Depth, Some(Vertical::Depth)), (Part::Z, None)]
    {
        if let Some(column) = column(table, part)? {
            return Ok(Some((column, sense)));
        }
    }
    Ok(None)
}

impl List {
    pub fn new(text: &Text, input: &InputSettings) -> Result<Self> {
        let mut table = Table::new(text, 1, input)?;
        let has_header = !table.names.is_empty();
        match (has_header, table.width) {
            (false, 2) => table.rename(["x", "z"]),
            (false, 3) => table.rename(["x", "y", "z"]),
            _ => {}
        }
        let no_x = || text.error("no column is named x; give a header such as `id, x, y, elevation` or `x, depth`");
        let (x, y, z) =
            (column(&table, Part::X)?.ok_or_else(no_x)?, column(&table, Part::Y)?, vertical_column(&table)?);
        // Beside an elevation, a depth is that of the sensor below it.
        let burial = column(&table, Part::Depth)?.filter(|&depth| z.is_some_and(|(z, _)| z != depth));
        let present: Vec<(usize, usize)> = [(X, Some(x)), (Y, y), (Z, z.map(|z| z.0)), (Z, burial)]
            .into_iter()
            .filter_map(|(axis, column)| Some((axis, column?)))
            .collect();
        let used: Vec<usize> = present.iter().map(|&(_, column)| column).collect();
        let (units, id_column) = (table.length_units(&used, input.length_unit)?, column(&table, Part::Id)?);

        let (mut positions, mut ids) = (Vec::new(), Vec::new());
        table.read(&used, &used, |row| {
            let mut position = [0.0; 3];
            for (&(axis, column), unit) in present.iter().zip(&units) {
                let metres = table.number(row, column)? * unit.map_or(1.0, LengthUnit::metres);
                position[axis] = if Some(column) == burial { position[axis] - metres } else { metres };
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
        let (vertical, name) = (z.and_then(|z| z.1), text.name.clone());
        Ok(Self { name, vertical, has_y: y.is_some(), has_z: z.is_some(), has_header, positions, ids })
    }

    /// A surface has heights, so with only x and y, y is the height.
    fn with_heights(text: &Text, input: &InputSettings) -> Result<Self> {
        let mut list = Self::new(text, input)?;
        match (list.has_z, list.has_y) {
            (true, _) => {}
            (false, true) => {
                list.positions.iter_mut().for_each(|position| position.swap(Y, Z));
                list.has_y = false;
            }
            (false, false) => return Err(text.error("no column is named elevation, depth or z; name one so")),
        }
        Ok(list)
    }

    fn into_points(self, vertical: Vertical) -> Points {
        Points { vertical, has_y: self.has_y, positions: self.positions }
    }
}
