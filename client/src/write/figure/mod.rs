//! Figures as lists of shapes, which become SVG or PNG alike.

mod axis;
pub mod colour;
mod plot;
mod png;
mod raster;
mod svg;

use std::path::Path;

use steinray_common::Result;

pub use axis::{Axis, ticks};
use colour::Colour;
pub use plot::{Marker, Plot};
pub use raster::Raster;
pub use svg::escape;

/// Plots are laid side by side up to this many pixels.
const PAGE_WIDTH: f64 = 1010.0;

/// Pixels right and down, or the values along a plot's two axes.
pub type Xy = [f64; 2];

#[derive(Clone, Copy)]
pub enum Paint {
    Fill(Colour),
    /// With its width in pixels.
    Line(Colour, f64),
    Dashes(Colour, f64),
}

#[derive(Clone, Copy)]
enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and reading upwards.
    Upright,
}

#[derive(Clone)]
enum Shape {
    Path {
        lines: Vec<Vec<Xy>>,
        paint: Paint,
    },
    Dots {
        centres: Vec<Xy>,
        radius: f64,
        colour: Colour,
    },
    Text {
        text: String,
        at: Xy,
        anchor: Anchor,
        size: f64,
        colour: Colour,
    },
    /// Opaque RGB rows from the top, stretched smoothly over a rectangle.
    Image {
        pixels: [usize; 2],
        rgb: Vec<u8>,
        corner: Xy,
        size: Xy,
    },
    /// Moved by `offset`, and cut to a rectangle of size `clip` there.
    Group {
        offset: Xy,
        clip: Option<Xy>,
        shapes: Vec<Shape>,
    },
}

#[derive(Clone)]
pub struct Figure {
    size: Xy,
    shapes: Vec<Shape>,
}

impl Figure {
    /// Sets plots out from left to right, in as many rows as they need.
    pub fn of(plots: impl IntoIterator<Item = Plot>) -> Self {
        let (mut size, mut offset, mut shapes) = ([0.0_f64; 2], [0.0; 2], Vec::new());
        for plot in plots {
            let drawn = plot.finish();
            if offset[0] + drawn.size[0] > PAGE_WIDTH {
                offset = [0.0, size[1]];
            }
            size = [0, 1].map(|k| size[k].max(offset[k] + drawn.size[k]).ceil());
            shapes.push(Shape::Group { offset, clip: None, shapes: drawn.shapes });
            offset[0] += drawn.size[0];
        }
        Self { size, shapes }
    }

    pub fn save(&self, path: &Path, format: Format) -> Result<()> {
        match format {
            Format::Svg => super::text(path, &self.svg_file()),
            Format::Png => super::file(path, |file| self.png(file)),
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Svg,
    Png,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Svg => "svg",
            Self::Png => "png",
        }
    }
}

/// The least and greatest finite value; 0 and 1 if there is none.
pub fn bounds(values: impl IntoIterator<Item = f64>) -> Xy {
    let [low, high] = steinray_common::survey::bounds(values.into_iter().filter(|value| value.is_finite()));
    if low <= high { [low, high] } else { [0.0, 1.0] }
}
