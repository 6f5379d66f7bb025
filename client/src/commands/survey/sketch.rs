//! `check`'s picture in plain characters, for the terminal.

use super::picture::{Picture, View};
use crate::write::figure::{Axis, Xy};

/// Characters across a plot, and before it for the labels of its ticks.
const WIDTH: usize = 68;
const MARGIN: usize = 9;

/// The rows of the traveltime curves, and the fewest and most of a layout.
const CURVE_ROWS: usize = 12;
const LAYOUT_ROWS: [f64; 2] = [3.0, 13.0];

pub fn sketch(picture: &Picture) -> String {
    let mut canvas = Canvas::new(&picture.curves.axes, [WIDTH, CURVE_ROWS]);
    for (picks, letter) in picture.curves.shots.iter().zip('a'..='z') {
        canvas.put(letter, picks);
    }
    canvas.put('!', &picture.curves.impossible);
    let impossible = if picture.curves.impossible.is_empty() { "" } else { "; ! is too fast or too slow" };
    let curves = canvas.text(&format!("Traveltimes (a letter for each source{impossible})"));
    [layout(&picture.views[0]), curves].join("\n\n")
}

fn layout(view: &View) -> String {
    // A character is about twice as tall as it is wide.
    let rows = (0.5 * WIDTH as f64 * view.aspect()).clamp(LAYOUT_ROWS[0], LAYOUT_ROWS[1]);
    let columns = (2.0 * rows / view.aspect()).clamp(20.0, WIDTH as f64);
    let mut canvas = Canvas::new(&view.axes, [columns as usize, rows as usize | 1]);
    let mut key = String::from("* source, v receiver");
    for (mark, name, line) in [('.', view.edge.0, &view.edge.1), ('~', "seafloor", &view.seafloor)] {
        let between = |pair: &[Xy]| {
            let [from, to] = [pair[0], pair[1]];
            (0..WIDTH).map(move |step| [0, 1].map(|k| from[k] + (to[k] - from[k]) * step as f64 / WIDTH as f64))
        };
        canvas.put(mark, &line.windows(2).flat_map(between).collect::<Vec<_>>());
        key.extend((!line.is_empty()).then(|| format!(", {mark} {}", name.to_lowercase())));
    }
    canvas.put('v', &view.receivers);
    canvas.put('*', &view.sources);
    canvas.text(&format!("{} ({key})", view.title))
}

struct Canvas<'a> {
    axes: &'a [Axis; 2],
    /// From the top row down.
    cells: Vec<Vec<char>>,
}

impl<'a> Canvas<'a> {
    fn new(axes: &'a [Axis; 2], [columns, rows]: [usize; 2]) -> Self {
        Self { axes, cells: vec![vec![' '; columns]; rows] }
    }

    fn column(&self, x: f64) -> usize {
        ((self.axes[0].share(x) * self.cells[0].len() as f64) as usize).min(self.cells[0].len() - 1)
    }

    fn row(&self, y: f64) -> usize {
        (((1.0 - self.axes[1].share(y)) * self.cells.len() as f64) as usize).min(self.cells.len() - 1)
    }

    fn put(&mut self, mark: char, points: &[Xy]) {
        for &[x, y] in points {
            let (row, column) = (self.row(y), self.column(x));
            self.cells[row][column] = mark;
        }
    }

    fn text(&self, title: &str) -> String {
        let [x, y] = self.axes;
        let mut labels = vec![String::new(); self.cells.len()];
        for (value, label) in y.ticks((self.cells.len() as f64 / 2.5).max(2.0)) {
            labels[self.row(value)] = label.replace('−', "-");
        }
        let mut lines = vec![format!("  {title}: {} against {}", y.label, x.label)];
        lines.extend(
            labels
                .iter()
                .zip(&self.cells)
                .map(|(label, row)| format!("{label:>MARGIN$} |{}", String::from_iter(row).trim_end())),
        );
        let (mut rule, mut numbers) = (vec!['-'; self.cells[0].len()], String::new());
        for (value, label) in x.ticks((rule.len() as f64 / 11.0).max(2.0)) {
            rule[self.column(value)] = '+';
            let start = (MARGIN + 2 + self.column(value)).saturating_sub(label.chars().count() / 2);
            numbers = format!("{numbers:<width$} {}", label.replace('−', "-"), width = start.saturating_sub(1));
        }
        lines.extend([format!("{:MARGIN$} +{}", "", String::from_iter(rule)), numbers]);
        lines.join("\n")
    }
}
