//! What to tell the user of a table whose header does not say enough. A layout is suggested only if the numbers bear it
//! out and no other, since advice gets pasted.

use steinray_common::Error;

use super::evidence::{BORNE_OUT, Columns, agreement, scatter};
use crate::read::points::could_be_heights;
use crate::read::table::names::{Part, Role, Side};
use crate::read::table::{Table, find};
use crate::read::text::excerpt;
use crate::read::units::time_unit;

/// Wider tables have too many layouts to try.
const WIDEST: usize = 16;

/// Layouts whose agreement differs by less than this are equally good.
const TIE: f64 = 0.02;

/// The error for a table in which no column is known to hold `what`.
pub fn unnamed(table: &Table, what: &str) -> Error {
    let found = if table.names.is_empty() { "there is no header".into() } else { format!("found {}", table.header()) };
    let columns = Columns(table.sample());
    let remedy = time_column(table, &columns).or_else(|| layout(&columns)).unwrap_or_else(|| {
        let counting = (0..table.width).filter(|&column| columns.rows() > 0 && columns.counts(column)).count() >= 2;
        let of_ids = ". Columns that count in ones may be sensor numbers, not metres: name those shot and geophone, and \
                      give their positions with `input.sources` and `input.receivers`";
        format!(
            "The numbers do not show the layout. Name the {} columns in order, in a header or with `input.columns`. The \
             names are source_ or receiver_ with x, y, depth or elevation; time; error; and _ for one to ignore{}",
            table.width,
            if counting { of_ids } else { "" }
        )
    });
    table.text.error(format!("no column is known to hold {what} ({found}). {remedy}"))
}

/// For a header that places both ends and lacks only the times: the columns that could hold them.
fn time_column(table: &Table, columns: &Columns) -> Option<String> {
    let [source, receiver] = [Side::Source, Side::Receiver].map(|side| {
        let parts = [Part::X, Part::Y, Part::Z, Part::Depth, Part::Elevation, Part::Longitude, Part::Latitude];
        let found = parts.into_iter().filter_map(|part| find(&table.names, Role::Place(side, part)).ok().flatten());
        found.filter(|&column| column < table.width).collect::<Vec<usize>>()
    });
    if source.is_empty() || receiver.is_empty() || table.names.iter().any(|name| name.role == Some(Role::Time)) {
        return None;
    }
    let distances = columns.distances(&source, &receiver);
    let unknown: Vec<usize> =
        (0..table.width.min(table.names.len())).filter(|&at| table.names[at].role.is_none()).collect();
    let agreeing: Vec<usize> = unknown.iter().copied().filter(|&at| is_time(columns, at, &distances)).collect();
    let in_time_units = unknown.iter().copied().filter(|&at| table.stated_unit(at).and_then(time_unit).is_some());
    let candidates = if agreeing.is_empty() { in_time_units.collect() } else { agreeing.clone() };
    let names: Vec<String> = candidates.iter().map(|&at| excerpt(&table.names[at].text)).collect();
    match (&agreeing[..], &names[..]) {
        (_, []) => None,
        ([_], [name]) if name.chars().all(|c| c.is_alphanumeric() || c == '_') => {
            Some(format!("Only `{name}` grows with distance as times do: --set input.time_column={name}"))
        }
        _ => Some(format!(
            "Say which column holds the picks: --set input.time_column=NAME, one of: {}",
            names.join(", ")
        )),
    }
}

/// Whether a column grows with distance, without being the distance itself or a count.
fn is_time(columns: &Columns, column: usize, distances: &[f64]) -> bool {
    let values = &columns.0[column];
    let is_offset = values
        .iter()
        .zip(distances)
        .all(|(value, distance)| (value.abs() - distance).abs() <= 0.02 * distance + 0.01 * value.abs().min(1.0));
    let is_row_number = values.windows(2).all(|pair| pair[1] - pair[0] == 1.0);
    agreement(distances, values) >= BORNE_OUT && scatter(distances, values) < 30.0 && !is_offset && !is_row_number
}

struct Layout {
    /// The columns of the source's coordinates, and of the receiver's.
    ends: [Vec<usize>; 2],
    time: usize,
    error: Option<usize>,
    agreement: f64,
    scatter: f64,
}

/// The advice to name the columns, if their numbers leave one way to.
fn layout(columns: &Columns) -> Option<String> {
    let width = Some(columns.0.len()).filter(|&width| width <= WIDEST && columns.rows() > 0)?;
    let mut layouts: Vec<Layout> = geometries(width).filter_map(|ends| Layout::new(columns, ends)).collect();
    let best = layouts.iter().map(|layout| layout.agreement).fold(0.0, f64::max);
    layouts.retain(|layout| layout.agreement > best - TIE);
    // A column of zeros changes no distance, and is kept as the coordinate that it likely is.
    let chosen =
        layouts.iter().min_by(|a, b| a.scatter.total_cmp(&b.scatter).then(b.ends[0].len().cmp(&a.ends[0].len())))?;
    if layouts.iter().any(|other| other.time != chosen.time) {
        return None;
    }
    let mut names = vec!["_".to_owned(); width];
    let parts = chosen.parts(columns);
    for (side, end) in ["source", "receiver"].into_iter().zip(&chosen.ends) {
        end.iter().zip(parts).for_each(|(&column, part)| names[column] = format!("{side}_{part}"));
    }
    names[chosen.time] = "time".into();
    chosen.error.into_iter().for_each(|column| names[column] = "error".into());
    Some(format!("The times grow with distance if the columns are named so: --set input.columns={}", names.join(",")))
}

/// The ways in which two positions of one to three coordinates can stand in a row: each in a run, or turn by turn.
fn geometries(width: usize) -> impl Iterator<Item = [Vec<usize>; 2]> {
    let starts = (1..=3).flat_map(move |size| (0..width).flat_map(move |a| (a + 1..width).map(move |b| (size, a, b))));
    starts.filter_map(move |(size, a, b)| {
        let step = if b >= a + size { 1 } else { 2 };
        let ends = [a, b].map(|start| (0..size).map(|k| start + k * step).collect::<Vec<usize>>());
        ((step == 1 || b == a + 1) && ends[1][size - 1] < width).then_some(ends)
    })
}

impl Layout {
    /// `None` unless these columns are positions, one other holds their times, and no coordinate is left over.
    fn new(columns: &Columns, mut ends: [Vec<usize>; 2]) -> Option<Self> {
        let recurs = |end: &Vec<usize>| (2..=2 * columns.rows() / 3).contains(&columns.distinct(end));
        // Numbers that count in ones may be metres, but nothing in them says so.
        if !ends.iter().all(recurs) || ends.iter().any(|end| columns.counts(end[0])) {
            return None;
        }
        let distances = columns.distances(&ends[0], &ends[1]);
        let others: Vec<usize> =
            (0..columns.0.len()).filter(|column| !ends.iter().any(|end| end.contains(column))).collect();
        let error_of = |time: usize| {
            let is_small =
                |&next: &usize| (f64::MIN_POSITIVE..0.25 * columns.median(time)).contains(&columns.median(next));
            Some(time + 1)
                .filter(|next| others.contains(next))
                .filter(is_small)
                .filter(|&next| columns.median(next) != 1.0 && !columns.counts(next))
        };
        // A time depends on both ends; a coordinate or a number goes with one.
        let is_of_one_end = |column: usize| {
            ends.iter().any(|end| columns.distinct(&[&end[..], &[column]].concat()) == columns.distinct(end))
        };
        let mut times: Vec<usize> = others
            .iter()
            .copied()
            .filter(|&column| is_time(columns, column, &distances) && !is_of_one_end(column))
            .collect();
        let error = error_of(*times.first()?);
        times.retain(|&column| Some(column) != error);
        let [time] = times[..] else { return None };

        let is_coordinate = |&column: &usize| {
            column != time
                && Some(column) != error
                && columns.distinct(&[column]) > 1
                && !columns.counts(column)
                && is_of_one_end(column)
        };
        let (times, agreed) = (&columns.0[time], agreement(&distances, &columns.0[time]));
        let as_offsets =
            |end: &Vec<usize>| agreement(&columns.0[end[0]].iter().map(|x| x.abs()).collect::<Vec<_>>(), times);
        if others.iter().any(is_coordinate) || ends.iter().any(|end| as_offsets(end) > agreed + TIE) {
            return None;
        }
        // Picks are listed shot by shot, so the source is the end that changes less often.
        let changes = |end: &Vec<usize>| {
            (1..columns.rows())
                .filter(|&row| end.iter().any(|&at| columns.0[at][row] != columns.0[at][row - 1]))
                .count()
        };
        ends.sort_by_key(changes);
        Some(Self { ends, time, error, agreement: agreed, scatter: scatter(&distances, times) })
    }

    /// What the coordinates are. Whether z is depth or elevation is left to the reader, which asks if it cannot tell.
    fn parts(&self, columns: &Columns) -> &'static [&'static str] {
        let is_upright = |end: &Vec<usize>| could_be_heights(&columns.0[end[0]], &columns.0[end[1]]);
        match self.ends[0].len() {
            1 => &["x"],
            2 if self.ends.iter().all(is_upright) => &["x", "z"],
            2 => &["x", "y"],
            _ => &["x", "y", "z"],
        }
    }
}
