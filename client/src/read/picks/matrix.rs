//! Times in a grid: a row for each geophone and a column for each shot, or the other way round.
//!
//! The left margin is ordinary named columns. The top margin is either headings such as `Shot 10.5 m`, or rows that are
//! each labelled with a coordinate. The grid is rearranged to a row for each pick, and read as a table.

use steinray_common::Result;
use steinray_common::settings::{InputSettings, TimeUnit};
use steinray_common::words::list_briefly;

use super::evidence::{BORNE_OUT, Columns, agreement};
use super::{Reading, columns};
use crate::read::number::plain;
use crate::read::table::names::{Name, Part, Role, Side};
use crate::read::table::split::{self, BLANKS};
use crate::read::table::{Row, Table};
use crate::read::text::{Text, excerpt};
use crate::read::units::{is_number, length_unit, lower, time_unit};

/// Rows above the times that are searched for margins.
const MARGIN_ROWS: usize = 40;

/// The heading of a column of times, which holds one number.
struct Heading {
    /// With its unit of length, if it has one.
    number: String,
    side: Option<Side>,
    has_words: bool,
    /// Whether its words say that the number is a position.
    is_position: bool,
    time_unit: Option<String>,
}

impl Heading {
    fn new(cell: &str) -> Option<Self> {
        let cell = lower(cell);
        let first = cell.find(|c: char| c.is_ascii_digit()).filter(|_| cell.len() < 100)?;
        let last = cell.rfind(|c: char| c.is_ascii_digit())?;
        // A hyphen straight after a word joins, as in SP-1; elsewhere it is a sign.
        let before = cell[..first]
            .strip_suffix('.')
            .filter(|rest| !rest.ends_with(char::is_alphabetic))
            .unwrap_or(&cell[..first]);
        let before = before.strip_suffix('-').filter(|rest| !rest.ends_with(char::is_alphabetic)).unwrap_or(before);
        let number = Some(&cell[before.len()..=last]).filter(|number| is_number(number))?;
        let mut heading = Self {
            number: number.into(),
            side: None,
            has_words: false,
            is_position: before.contains('@'),
            time_unit: None,
        };
        let words = |text| str::split(text, |c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
        for (word, follows) in
            words(before).map(|word| (word, false)).chain(words(&cell[last + 1..]).map(|word| (word, true)))
        {
            heading.has_words = true;
            let name = Name::new(word);
            match name.role {
                _ if follows && length_unit(word).is_some() => {
                    (heading.number, heading.is_position) = (format!("{number} {word}"), true)
                }
                _ if time_unit(word).is_some() && (follows || word != "s") => heading.time_unit = Some(word.into()),
                Some(Role::Place(side, part @ (Part::X | Part::Id))) => {
                    heading.side = heading.side.or((side != Side::Neither).then_some(side));
                    heading.is_position |= part == Part::X;
                }
                Some(Role::Time) => {}
                Some(Role::Offset) => heading.is_position = true,
                None if word == "at" => heading.is_position = true,
                _ => return None,
            }
        }
        (!heading.has_words || heading.side.is_some() || heading.is_position).then_some(heading)
    }
}

/// A row above the times that has a heading or a number over each of their columns.
struct Margin {
    /// Its index among the rows, and the column of its first heading.
    row: usize,
    start: usize,
    headings: Vec<Heading>,
}

impl Margin {
    fn new(index: usize, row: &Row) -> Option<Self> {
        let mut headings: Vec<Option<Heading>> = row.cells().map(Heading::new).collect();
        let start = (1..headings.len())
            .find(|&at| headings[at].is_some() && headings.get(at + 1).is_some_and(Option::is_some))?;
        let is_labelled = headings[..start].iter().all(Option::is_none);
        is_labelled.then(|| Self {
            row: index,
            start,
            headings: headings.drain(start..).map_while(|heading| heading).collect(),
        })
    }

    /// Whether its numbers count in ones and nothing calls them positions, as with `Shot 1`, `Shot 2`.
    fn counts(&self) -> bool {
        let numbers = self.headings.iter().map(|heading| plain(&heading.number).unwrap_or(f64::NAN)).collect();
        self.headings.iter().all(|heading| !heading.is_position) && Columns(vec![numbers]).counts(0)
    }
}

struct Matrix {
    rows: Vec<Row>,
    /// The index of the first row of times.
    body: usize,
    /// The names of the columns to the left of the times.
    left: Vec<Name>,
    /// Each with the coordinate that it gives. All start in one column.
    top: Vec<(Name, Margin)>,
}

impl Matrix {
    /// The margins of the matrix in `rows`, if they hold one.
    fn new(rows: Vec<Row>) -> Option<Self> {
        let is_place = |cell: &str| Name::new(cell).place().is_some();
        let (mut margins, mut body) = (Vec::<Margin>::new(), None);
        for (index, row) in rows.iter().enumerate().take(MARGIN_ROWS) {
            let margin = Margin::new(index, row);
            let is_worded = margin.as_ref().is_some_and(|margin| {
                margin.headings.iter().all(|heading| heading.side.is_some() || heading.is_position)
            });
            let is_data = row.numbers() >= 2
                && !row.cell(0).is_empty()
                && !is_worded
                && (is_number(row.cell(0)) || !row.cells().any(is_place));
            if is_data && !margins.is_empty() {
                body = Some(index);
                break;
            }
            // The corner of a plain grid may say anything, such as `geophone \ shot`, but a title has few cells.
            let is_full = rows
                .get(index + 1)
                .is_some_and(|next| next.filled_width() <= row.filled_width() && next.numbers() >= 2);
            margins.extend(
                margin
                    .filter(|margin| !is_data || (margin.start == 1 && is_full && is_number(rows[index + 1].cell(0)))),
            );
        }
        let (body, start) = (body?, margins.iter().max_by_key(|margin| margin.headings.len())?.start);
        margins.retain(|margin| margin.start == start);

        // The row that names the left margin: the one with most names, and of those the first that heads nothing else.
        let names = |row: usize| (0..start).map(|column| Name::new(rows[row].cell(column))).collect::<Vec<_>>();
        let worth = |&row: &usize| {
            let over_data = names(row)
                .iter()
                .zip(rows[body].cells())
                .filter(|(name, cell)| name.place().is_some() && !cell.is_empty())
                .count();
            (over_data, margins.iter().all(|margin| margin.row != row))
        };
        let header = (0..body).rev().max_by_key(worth).filter(|row| worth(row).0 > 0);
        let left = match header {
            Some(row) => names(row),
            None if start == 1 => vec![Name::new(if is_number(rows[body].cell(0)) { "x" } else { "id" })],
            None => return None,
        };
        let is_alone = margins.len() == 1;
        let coordinate = |margin: Margin| {
            let label = names(margin.row)
                .into_iter()
                .rfind(|name| !name.text.is_empty())
                .filter(|_| Some(margin.row) != header);
            let unlabelled = || Name { rank: 4, ..Name::new(if margin.counts() { "id" } else { "x" }) };
            let name = match label {
                Some(name) if name.place().is_some() => name,
                Some(name) if name.role == Some(Role::Offset) => Name { role: Name::new("x").role, ..name },
                Some(_) if !is_alone && !margin.headings[0].has_words => return None,
                _ => unlabelled(),
            };
            Some((name, margin))
        };
        let top: Vec<(Name, Margin)> = margins.into_iter().filter_map(coordinate).collect();
        (!top.is_empty()).then_some(Self { rows, body, left, top })
    }

    /// Which end of the picks runs along the top: the shots, unless the margins say otherwise.
    fn top_side(&self) -> Side {
        let sided = |name: &Name| name.place().map(|place| place.0).filter(|&side| side != Side::Neither);
        let of_top = self.top.iter().find_map(|(name, margin)| {
            let words = self.rows[margin.row].cells().filter(|_| name.rank < 4);
            margin.headings[0]
                .side
                .or(words.filter_map(|word| sided(&Name::new(word.trim_end_matches(['s', 'S'])))).last())
        });
        of_top.or(self.left.iter().find_map(sided).map(other)).unwrap_or(Side::Source)
    }

    /// The unit of the times, if a heading or another cell above them states it.
    fn time_unit(&self) -> Option<String> {
        let of_cells = self.rows[..self.body].iter().flat_map(Row::cells).filter_map(|cell| Name::new(cell).unit);
        let of_headings =
            self.top.iter().flat_map(|(_, margin)| &margin.headings).filter_map(|heading| heading.time_unit.clone());
        of_headings.chain(of_cells).find(|unit| time_unit(unit).is_some())
    }
}

fn other(side: Side) -> Side {
    if side == Side::Source { Side::Receiver } else { Side::Source }
}

pub fn is_in(text: &Text) -> bool {
    Matrix::new(split::rows(&text.content, split::delimiter(&text.content)).take(MARGIN_ROWS + 1).collect()).is_some()
}

pub fn read(text: &Text, input: &InputSettings, reading: &mut Reading) -> Result<()> {
    let delimiter = split::delimiter(&text.content);
    let matrix = Matrix::new(split::rows(&text.content, delimiter).collect()).ok_or_else(|| {
        text.error("expected the geophones' positions on the left, and above each column of times its shot's position")
    })?;
    let (start, side) = (matrix.left.len(), matrix.top_side());
    let end = start + matrix.top.iter().map(|(_, margin)| margin.headings.len()).max().unwrap_or(0);
    if let Some((name, margin)) = matrix.top.iter().find(|(_, margin)| start + margin.headings.len() < end) {
        let problem =
            format!("column {} has no {}; fill it in", start + margin.headings.len() + 1, excerpt(&name.text));
        return Err(text.error_at(matrix.rows[margin.row].line, problem));
    }
    let on =
        |side: Side, name: &Name| Name { role: name.place().map(|(_, part)| Role::Place(side, part)), ..name.clone() };
    let mut names: Vec<Name> = matrix.top.iter().map(|(name, _)| on(side, name)).collect();
    names.extend(matrix.left.iter().map(|name| on(other(side), name)));
    // A well has depths on the left and no x: it stands at 0.
    let has_place =
        matrix.left.iter().any(|name| matches!(name.place(), Some((_, Part::X | Part::Id | Part::Longitude))));
    names.extend((!has_place).then(|| on(other(side), &Name::new("x"))));
    names.push(Name { unit: matrix.time_unit(), ..Name::new("time") });

    let is_margin = |index: usize| matrix.top.iter().any(|(_, margin)| margin.row == index);
    let has_gap = |&index: &usize| {
        let cells = matrix.rows[index].cells();
        !is_margin(index)
            && cells.clone().take(start).any(|cell| Name::new(cell).place().is_some())
            && cells.skip(start).any(is_number)
    };
    if let Some(index) = (0..matrix.body).find(has_gap) {
        return Err(
            text.error_at(matrix.rows[index].line, "this margin lacks a number over a column of times; fill it in")
        );
    }
    let above = (0..matrix.body).filter(|&index| !is_margin(index) && matrix.rows[index].numbers() > 1);
    let (mut body, mut passed_over) = (Vec::new(), above.map(|index| matrix.rows[index].line).collect::<Vec<_>>());
    for row in &matrix.rows[matrix.body..] {
        if row.is_comment() || row.is_total() || row.numbers() == 0 {
            passed_over.push(row.line);
        } else if (delimiter == BLANKS && row.width() < end)
            || (row.cells().skip(end).any(is_number) && matrix.rows[matrix.top[0].1.row].cell(end).is_empty())
        {
            let problem = format!(
                "{} cells, but {end} columns are headed; check for a missing heading or value",
                row.filled_width()
            );
            return Err(text.error_at(row.line, problem));
        } else {
            body.push(row);
        }
    }
    let (mut picks, mut empty) = (Vec::new(), 0);
    for column in start..end {
        for row in &body {
            if plain(row.cell(column)).is_some_and(f64::is_nan) {
                empty += 1;
                continue;
            }
            let top = matrix.top.iter().map(|(_, margin)| &*margin.headings[column - start].number);
            let left = (0..start).map(|at| row.cell(at)).chain((!has_place).then_some("0"));
            picks.push(Row::new(row.line, top.chain(left).chain([row.cell(column)])));
        }
    }
    let (across, down) = if side == Side::Source { ("source", "receiver") } else { ("receiver", "source") };
    reading
        .notes
        .push(format!("Each of {} columns is a {across}, and each row a {down}. Empty cells: {empty}.", end - start));
    let unused: Vec<&str> =
        matrix.rows[matrix.top[0].1.row].cells().skip(end).filter(|cell| !cell.is_empty()).collect();
    if !unused.is_empty() {
        reading.warnings.push(format!(
            "Columns after the times are not used: {}.",
            list_briefly(unused.into_iter().map(excerpt), ", ")
        ));
    }
    if !passed_over.is_empty() {
        reading.notes.push(format!(
            "Passed over lines that are comments, totals or text: {}.",
            list_briefly(passed_over.iter(), ", ")
        ));
    }
    reading.scale.habit = Some(TimeUnit::Ms);
    columns::read(Table::rearranged(text, names, picks, input), input, true, reading)?;

    // Bare numbers over the columns may be anything, so the times must show that they are positions.
    let is_stated = matrix.top.iter().any(|(name, margin)| name.rank < 4 || margin.headings[0].is_position);
    let rows = &reading.table.rows;
    let (distances, times): (Vec<f64>, Vec<f64>) =
        rows.iter().map(|row| (steinray_common::grid::distance(row.source, row.receiver), row.time)).unzip();
    if !is_stated && reading.by_id == [false; 2] && agreement(&distances, &times) < BORNE_OUT {
        return Err(text.error(format!(
            "there seems to be a column of times for each {across}, but they do not grow with distance from the number in \
             its heading. Head each column with its position and unit, as in `Shot 10.5 m`"
        )));
    }
    Ok(())
}
