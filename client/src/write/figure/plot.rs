//! One pair of axes, with what is drawn between them, its title, legend and colour bar.

use super::colour::{Colour, GREY, INK, RED, RULE, Scale, WHITE};
use super::{Anchor, Axis, Figure, Paint, Raster, Shape, Xy};

const TEXT: f64 = 12.0;
/// The width of an average letter, in the widest of the fonts used.
const LETTER: f64 = 6.8;

#[derive(Clone, Copy)]
pub enum Marker {
    Dot(f64),
    Star,
    Triangle,
    /// Outlined in red.
    Diamond,
}

pub struct Plot {
    title: String,
    /// Shown under the plot, such as a vertical exaggeration.
    pub note: String,
    x: Axis,
    y: Axis,
    size: Xy,
    /// Cut off at the frame.
    inside: Vec<Shape>,
    /// Markers, which may overhang it.
    above: Vec<Shape>,
    legend: Vec<(String, Shape)>,
    scale: Option<Scale>,
}

impl Plot {
    /// `size` is that of the frame, in pixels.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, size: Xy) -> Self {
        let (inside, above, legend) = Default::default();
        Self { title: title.into(), note: String::new(), x, y, size, inside, above, legend, scale: None }
    }

    pub fn x_range(&self) -> Xy {
        self.x.range
    }

    fn pixel(&self, [x, y]: Xy) -> Xy {
        [self.x.share(x) * self.size[0], (1.0 - self.y.share(y)) * self.size[1]]
    }

    /// Draws lines or polygons, each broken wherever it is not finite. An empty `name` stays out of the legend.
    pub fn paths(&mut self, name: &str, paint: Paint, paths: impl IntoIterator<Item = Vec<Xy>>) {
        let mut lines = Vec::new();
        for path in paths {
            let pixels: Vec<Xy> = path.into_iter().map(|point| self.pixel(point)).collect();
            for run in pixels.split(|[x, y]| !(x + y).is_finite()).filter(|run| run.len() > 1) {
                let mut line = run.to_vec();
                line.dedup_by(|a, b| (a[0] - b[0]).hypot(a[1] - b[1]) < 1.5);
                line.extend(run.last().filter(|&last| line.last() != Some(last)));
                lines.push(line);
            }
        }
        if !lines.is_empty() {
            let key =
                if let Paint::Fill(_) = paint { rectangle([-8.0, -5.0], [16.0, 10.0]) } else { stroke(-8.0, 8.0) };
            self.key(name, Shape::Path { lines: vec![key], paint });
            self.inside.push(Shape::Path { lines, paint });
        }
    }

    pub fn line(&mut self, name: &str, paint: Paint, points: impl IntoIterator<Item = Xy>) {
        self.paths(name, paint, [points.into_iter().collect()]);
    }

    /// Shades between pairs of points, leaving a gap wherever one is not finite.
    pub fn band(&mut self, name: &str, colour: Colour, edges: impl IntoIterator<Item = [Xy; 2]>) {
        let edges: Vec<[Xy; 2]> = edges.into_iter().collect();
        let runs = edges.split(|pair| pair.as_flattened().iter().any(|value| !value.is_finite()));
        let outline = |run: &[[Xy; 2]]| run.iter().map(|e| e[0]).chain(run.iter().rev().map(|e| e[1])).collect();
        self.paths(name, Paint::Fill(colour), runs.map(outline));
    }

    /// A dashed line across the plot.
    pub fn level(&mut self, name: &str, y: f64) {
        self.line(name, Paint::Dashes(GREY, 1.0), self.x.range.map(|x| [x, y]));
    }

    pub fn markers(&mut self, name: &str, marker: Marker, colour: Colour, points: impl IntoIterator<Item = Xy>) {
        let within = |at: &Xy| (0..2).all(|k| (-1.0..self.size[k] + 1.0).contains(&at[k]));
        let centres: Vec<Xy> = points.into_iter().map(|point| self.pixel(point)).filter(within).collect();
        if !centres.is_empty() {
            self.key(name, marker.shape(vec![[0.0; 2]], colour.faint(1.0)));
            self.above.push(marker.shape(centres, colour));
        }
    }

    fn key(&mut self, name: &str, key: Shape) {
        if !name.is_empty() && self.legend.iter().all(|entry| entry.0 != name) {
            self.legend.push((name.into(), key));
        }
    }

    pub fn colour_bar(&mut self, scale: &Scale) {
        self.scale = Some(scale.clone());
    }

    /// Fills the frame with `raster`, in pixels about `grain` wide. It pales where `strength` is below 1.
    pub fn image(&mut self, raster: &Raster, scale: &Scale, strength: Option<&Raster>, grain: f64) {
        let value_at = raster.sampler();
        self.fill(grain, strength, |at| match value_at(at) {
            value if value.is_nan() => WHITE,
            value => scale.colour(value),
        });
        self.colour_bar(scale);
    }

    /// The same with any `colour` for each point, given as shares of the width and height from the top left corner.
    pub fn fill(&mut self, grain: f64, strength: Option<&Raster>, colour: impl Fn(Xy) -> Colour) {
        let pixels = self.size.map(|size| (size / grain).ceil() as usize + 1);
        let (mut rgb, strength_at) = (vec![0; 3 * pixels[0] * pixels[1]], strength.map(Raster::sampler));
        let (colours, _) = rgb.as_chunks_mut();
        for row in 0..pixels[1] {
            for column in 0..pixels[0] {
                let at = [column as f64 / (pixels[0] - 1) as f64, row as f64 / (pixels[1] - 1) as f64];
                let strength = if let Some(strength_at) = &strength_at { strength_at(at) } else { 1.0 };
                let ([red, green, blue], pale) =
                    (colour(at).0, |channel: u8| (255.5 - strength * (255 - channel) as f64) as u8);
                colours[row * pixels[0] + column] = [pale(red), pale(green), pale(blue)];
            }
        }
        // The centres of the outer pixels lie on the frame.
        let pitch = [0, 1].map(|k| self.size[k] / (pixels[k] - 1) as f64);
        let size = [0, 1].map(|k| self.size[k] + pitch[k]);
        self.inside.push(Shape::Image { pixels, rgb, corner: pitch.map(|pitch| -0.5 * pitch), size });
    }

    /// Names a colour of `fill` in the legend.
    pub fn swatch(&mut self, name: &str, colour: Colour) {
        self.key(name, Shape::Path { lines: vec![rectangle([-8.0, -5.0], [16.0, 10.0])], paint: Paint::Fill(colour) });
    }

    /// Sets `label` midway between two points, one above the other, if there is room for it there.
    pub fn label_between(&mut self, label: &str, ends: [Xy; 2]) {
        let [[x, from], [_, to]] = ends.map(|end| self.pixel(end));
        let [from, to] = [from, to].map(|y| y.clamp(0.0, self.size[1]));
        let half = 0.5 * LETTER * label.chars().count() as f64;
        if (to - from).abs() > 1.3 * TEXT && 2.0 * half < self.size[0] {
            let at = [x.clamp(half, self.size[0] - half), 0.5 * (from + to) + 0.35 * TEXT];
            self.above.push(text(label, at, Anchor::Middle));
        }
    }

    pub fn contours(&mut self, name: &str, paint: Paint, raster: &Raster, levels: impl IntoIterator<Item = f64>) {
        let ([left, right], [bottom, top]) = (self.x.range, self.y.range);
        let place = |[x, y]: Xy| [left + x * (right - left), top + y * (bottom - top)];
        let pieces = levels.into_iter().flat_map(|level| raster.contour(level));
        self.paths(name, paint, pieces.map(|piece| piece.map(place).to_vec()));
    }

    pub(super) fn finish(mut self) -> Figure {
        let [width, height] = self.size;
        // A narrow frame is given room for its title and for the longest line of its legend.
        let letters = |text: &str| LETTER * text.chars().count() as f64;
        let words =
            self.legend.iter().map(|(name, _)| letters(name) + 21.0).fold(1.15 * letters(&self.title), f64::max);
        let mut shapes = vec![Shape::Text {
            text: std::mem::take(&mut self.title),
            at: [0.0, -13.0],
            anchor: Anchor::Start,
            size: 14.0,
            colour: INK,
        }];
        let (mut rules, mut marks) = (Vec::new(), vec![rectangle([0.0; 2], self.size)]);
        let digits = widest(&self.x.ticks(4.0));
        for (value, label) in self.x.ticks((width / (digits + 26.0).max(52.0)).max(2.0)) {
            let x = self.x.share(value) * width;
            rules.push(vec![[x, 0.0], [x, height]]);
            marks.push(vec![[x, height], [x, height + 4.0]]);
            shapes.push(text(label, [x, height + 18.0], Anchor::Middle));
        }
        let ticks = self.y.ticks((height / 34.0).max(3.0));
        let left = widest(&ticks).max(28.0) + 34.0;
        for (value, label) in ticks {
            let y = (1.0 - self.y.share(value)) * height;
            rules.push(vec![[0.0, y], [width, y]]);
            marks.push(vec![[-4.0, y], [0.0, y]]);
            shapes.push(text(label, [-8.0, y + 4.0], Anchor::End));
        }
        shapes.push(text(&self.x.label, [width / 2.0, height + 36.0], Anchor::Middle));
        shapes.push(text(&self.y.label, [16.0 - left, height / 2.0], Anchor::Upright));
        let right = self.scale.as_ref().map_or(22.0, |scale| colour_bar(scale, self.size, &mut shapes));
        let right = right.max(words - width);
        let bottom = self.footer(width + right, &mut shapes);

        self.inside.insert(0, Shape::Path { lines: rules, paint: Paint::Line(RULE, 1.0) });
        shapes.push(Shape::Group { offset: [0.0; 2], clip: Some(self.size), shapes: self.inside });
        shapes.push(Shape::Path { lines: marks, paint: Paint::Line(GREY, 1.0) });
        shapes.append(&mut self.above);
        let shapes = vec![Shape::Group { offset: [left, 34.0], clip: None, shapes }];
        Figure { size: [left + width + right, 34.0 + bottom], shapes }
    }

    /// Sets the legend and the note under the plot, and returns where they end.
    fn footer(&mut self, width: f64, shapes: &mut Vec<Shape>) -> f64 {
        let note = (!self.note.is_empty()).then(|| (std::mem::take(&mut self.note), None));
        let [mut x, mut y] = [f64::INFINITY, self.size[1] + 36.0];
        for (name, key) in self.legend.drain(..).map(|(name, key)| (name, Some(key))).chain(note) {
            let indent = if key.is_some() { 21.0 } else { 0.0 };
            let length = indent + LETTER * name.chars().count() as f64;
            if x + length > width {
                [x, y] = [0.0, y + 19.0];
            }
            shapes.push(Shape::Group { offset: [x + 8.0, y - 4.0], clip: None, shapes: key.into_iter().collect() });
            shapes.push(Shape::Text {
                text: name,
                at: [x + indent, y],
                anchor: Anchor::Start,
                size: TEXT,
                colour: GREY,
            });
            x += length + 12.0;
        }
        y + 10.0
    }
}

impl Marker {
    fn shape(self, centres: Vec<Xy>, colour: Colour) -> Shape {
        // Distances from the centre to each corner, at even angles from straight down.
        let radii = match self {
            Self::Dot(radius) => return Shape::Dots { centres, radius, colour },
            Self::Star => [2.7, 6.5].repeat(5),
            Self::Triangle => vec![3.8; 3],
            Self::Diamond => vec![4.5; 4],
        };
        let corner = |[x, y]: Xy, k: usize| {
            let (sine, cosine) = (std::f64::consts::TAU * k as f64 / radii.len() as f64).sin_cos();
            [x + radii[k] * sine, y + radii[k] * cosine]
        };
        let outline = |&centre: &Xy| (0..=radii.len()).map(|k| corner(centre, k % radii.len())).collect();
        let lines: Vec<Vec<Xy>> = centres.iter().map(outline).collect();
        let outline = if let Self::Diamond = self { Paint::Line(RED, 3.0) } else { Paint::Line(WHITE, 1.2) };
        let halo = Shape::Path { lines: lines.clone(), paint: outline };
        Shape::Group {
            offset: [0.0; 2],
            clip: None,
            shapes: vec![halo, Shape::Path { lines, paint: Paint::Fill(colour) }],
        }
    }
}

/// Draws the bar to the right of a frame, and returns the room it takes.
fn colour_bar(scale: &Scale, [width, height]: Xy, shapes: &mut Vec<Shape>) -> f64 {
    let (corner, size) = ([width + 14.0, 0.0], [12.0, height]);
    shapes.push(Shape::Image { pixels: [1, 256], rgb: scale.bar(), corner, size });
    let mut lines = vec![rectangle(corner, size)];
    let ticks = scale.axis.ticks((height / 30.0).max(3.0));
    let room = 52.0 + widest(&ticks).max(28.0);
    for (value, label) in ticks {
        let y = (1.0 - scale.axis.share(value)) * height;
        lines.push(vec![[width + 26.0, y], [width + 29.0, y]]);
        shapes.push(text(label, [width + 32.0, y + 4.0], Anchor::Start));
    }
    shapes.push(Shape::Path { lines, paint: Paint::Line(GREY, 0.6) });
    shapes.push(text(&scale.axis.label, [width + room - 2.0, height / 2.0], Anchor::Upright));
    room + 12.0
}

fn widest(ticks: &[(f64, String)]) -> f64 {
    7.4 * ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0) as f64
}

fn text(text: impl Into<String>, at: Xy, anchor: Anchor) -> Shape {
    Shape::Text { text: text.into(), at, anchor, size: TEXT, colour: INK }
}

fn stroke(from: f64, to: f64) -> Vec<Xy> {
    vec![[from, 0.0], [to, 0.0]]
}

fn rectangle([x, y]: Xy, [width, height]: Xy) -> Vec<Xy> {
    vec![[x, y], [x + width, y], [x + width, y + height], [x, y + height], [x, y]]
}
