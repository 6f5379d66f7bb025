//! What boreholes found: `wells.contacts` and `wells.logs`. Depths are below the ground.

use std::path::Path;

use steinray_common::Result;
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, VelocityUnit};
use steinray_common::survey::plausible_velocity;
use steinray_common::wells::{Contact, LogSample};

use super::georeference::Georeference;
use super::number::{plain, whole};
use super::points::{Points, map_columns, map_unit};
use super::table::names::{Part, Role};
use super::table::{Row, Table};
use super::text::{Text, excerpt};
use super::units;

/// How the picks give their positions, which the wells must follow.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub input: &'a InputSettings,
    pub has_y: bool,
    pub map: Option<&'a Georeference>,
}

pub fn contacts(path: &Path, site: Site, notes: &mut Vec<String>) -> Result<Vec<Contact>> {
    let text = Text::open(path)?;
    let wells = Wells::new(&text, site, &["depth"], &["error", "interface"])?;
    let table = &wells.table;
    let (error, interface) = (table.find(Role::Error)?, table.find(Role::Interface)?);
    let own_unit = error.map(|column| table.unit(column, units::length_unit, "input.length_unit")).transpose()?;
    let metres = own_unit.flatten().map_or(wells.depth_metres(), |unit| unit.metres());
    wells.read(None, notes, |row, place, depth| {
        let interface = match interface.map_or("", |column| row.cell(column)) {
            cell if cell.is_empty() || cell.eq_ignore_ascii_case("bedrock") => None,
            cell => Some(plain(cell).and_then(whole).filter(|&number| number >= 1).ok_or_else(|| {
                let problem = "is not an interface; number them from 1 at the top, or leave the cell empty for bedrock";
                text.error_at(row.line, format!("`{}` {problem}", excerpt(cell)))
            })?),
        };
        Ok(Some(Contact { place, depth, error: wells.error(row, error, metres)?, interface }))
    })
}

pub fn logs(path: &Path, site: Site, notes: &mut Vec<String>) -> Result<Vec<LogSample>> {
    let text = Text::open(path)?;
    let wells = Wells::new(&text, site, &["depth", "velocity"], &["error"])?;
    let table = &wells.table;
    let column = table.find(Role::Velocity)?.ok_or_else(|| text.error("no column is named velocity; name one so"))?;
    let unit_of = |column: usize| table.unit(column, units::velocity_unit, "input.velocity_unit");
    let set = site.input.velocity_unit.map(VelocityUnit::metres_per_second);
    let stated = unit_of(column).or_else(|error| set.map(Some).ok_or(error))?;
    let unit = stated.or(set).unwrap_or(1.0);
    let error = table.find(Role::Error)?;
    let is_percent = error.is_some_and(|column| table.stated_unit(column) == Some("%"));
    let error_unit = error.filter(|_| !is_percent).map(unit_of).transpose()?.flatten().unwrap_or(unit);
    wells.read(Some(column), notes, |row, place, depth| {
        // Logging programs write -999.25 where the tool gave nothing.
        let written = table.number(row, column)?;
        if written.is_nan() || written <= -999.0 {
            return Ok(None);
        }
        let velocity = written * unit;
        if !plausible_velocity(velocity) {
            let remedy = "correct it, or give its unit in the header, as in `velocity (km/s)`";
            return Err(text.error_at(row.line, format!("{velocity} m/s is not the velocity of any ground; {remedy}")));
        }
        let error = wells.error(row, error, if is_percent { 0.01 * velocity } else { error_unit })?;
        Ok(Some(LogSample { place, depth, velocity, error }))
    })
}

/// A table with a place and a depth in each row.
struct Wells<'a> {
    table: Table<'a>,
    site: Site<'a>,
    /// Of x, perhaps y, and depth; and the metres in the unit of each.
    columns: Vec<usize>,
    metres: Vec<f64>,
    is_any_stated: bool,
}

impl<'a> Wells<'a> {
    /// With no header, the place is followed by the `needed` columns and then by some of the `optional` ones.
    fn new(text: &'a Text, site: Site<'a>, needed: &[&str], optional: &[&str]) -> Result<Self> {
        let mut table = Table::new(text, 1, site.input)?;
        let layout = [&["x", "y"][..1 + usize::from(site.has_y)], needed].concat();
        let ask = |problem: &str| text.error(format!("{problem}; give a header such as `{}`", layout.join(", ")));
        if table.names.is_empty() && table.width == layout.len() {
            table.rename(&layout);
        } else if table.names.is_empty() {
            return Err(ask(&format!("no header says which columns hold y or the {}", optional.join(" or "))));
        }
        let [x, y] = map_columns(&table)?;
        let x = x.ok_or_else(|| ask("no column is named x"))?;
        let depth = table.column(Part::Depth)?.ok_or_else(|| ask("no column gives the depth below ground"))?;
        let columns: Vec<usize> = [Some(x), y, Some(depth)].into_iter().flatten().collect();
        if site.has_y && y.is_none() {
            return Err(ask("the picks have a y, so each well needs one"));
        }
        let (metres, is_any_stated) = table.metres(&columns, site.input)?;
        Ok(Self { table, site, columns, metres, is_any_stated })
    }

    fn depth_metres(&self) -> f64 {
        self.metres[self.metres.len() - 1]
    }

    /// What `each` makes of every row, its place and its depth. It gives `None` for a row whose `value` is missing.
    fn read<T>(
        &self,
        value: Option<usize>,
        notes: &mut Vec<String>,
        each: impl Fn(&Row, [f64; 2], f64) -> Result<Option<T>>,
    ) -> Result<Vec<T>> {
        let (table, text) = (&self.table, self.table.text);
        let unit = map_unit(table, self.site.input, self.columns[0], self.metres[0], self.is_any_stated);
        let used: Vec<usize> = self.columns.iter().copied().chain(value).collect();
        let (mut found, mut empty) = (Vec::new(), 0);
        let passed_over = table.read(&used, &self.columns, |row| {
            let length = |(&column, metres): (&usize, &f64)| Ok(table.number(row, column)? * metres);
            let lengths: Vec<f64> = self.columns.iter().zip(&self.metres).map(length).collect::<Result<_>>()?;
            let position = if let [x, y, depth] = lengths[..] { [x, y, depth] } else { [lengths[0], 0.0, lengths[1]] };
            let refuse = |problem: &str| Err(text.error_at(row.line, problem));
            if !position.iter().all(|coordinate| coordinate.is_finite()) {
                return refuse("a coordinate or the depth is missing; fill it in, or remove the row");
            }
            if position[2] < 0.0 {
                return refuse("the depth is negative; give it in metres below the ground");
            }
            if !self.site.has_y && position[1] != 0.0 {
                return refuse("the well has a y, but the picks have none; give its x along the line alone");
            }
            let has_y = self.site.has_y;
            let mut point = Points { vertical: Vertical::Depth, has_y, positions: vec![position], unit };
            point.project(self.site.map).or_else(refuse)?;
            let [x, y, depth] = point.positions[0];
            each(row, [x, y], depth)?.map_or_else(|| empty += 1, |item| found.push(item));
            Ok(())
        })?;
        if found.is_empty() {
            return Err(text.error("there are no values under the header; add a row for each"));
        }
        let left_out = (empty > 0).then(|| format!("{empty} rows have no value, and are left out."));
        notes.extend(passed_over.into_iter().chain(left_out).map(|note| format!("{}: {note}", text.file_name())));
        Ok(found)
    }

    /// A row's error, if it states one. `unit` is the size of the column's unit.
    fn error(&self, row: &Row, column: Option<usize>, unit: f64) -> Result<Option<f64>> {
        match column.map(|column| self.table.number(row, column)).transpose()?.filter(|error| !error.is_nan()) {
            Some(error) if error <= 0.0 || error.is_infinite() => Err(self
                .table
                .text
                .error_at(row.line, "the error is not positive; correct it, or leave the cell empty")),
            error => Ok(error.map(|error| error * unit)),
        }
    }
}
