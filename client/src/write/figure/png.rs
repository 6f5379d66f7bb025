//! Figures as PNG, lettered with a font that is built in.
//!
//! The five shapes go straight to tiny-skia, the rasteriser under resvg. resvg itself would add an SVG parser and a text
//! shaper to every build, some 40 crates, to draw the same picture.

use std::io::{self, Write};

use tiny_skia::{FillRule, FilterQuality, IntSize, Mask, PathBuilder, Pixmap, PixmapPaint, Rect, Stroke, StrokeDash};
use tiny_skia::{LineJoin, Transform};
use ttf_parser::{Face, OutlineBuilder};

use super::colour::Colour;
use super::{Anchor, Figure, Paint, Shape, Xy};

/// Image pixels for each pixel of the page: enough for print.
const DENSITY: f32 = 2.0;

pub fn encode(sink: impl Write, [width, height]: [usize; 2], rgb: &[u8]) -> io::Result<()> {
    let mut encoder = png::Encoder::new(sink, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_filter(png::FilterType::Paeth);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(rgb)?;
    Ok(writer.finish()?)
}

impl Figure {
    pub(super) fn png(&self, sink: impl Write) -> io::Result<()> {
        let pixels = self.size.map(|size| (size as f32 * DENSITY) as usize);
        let pixmap = Pixmap::new(pixels[0] as u32, pixels[1] as u32).ok_or(io::ErrorKind::InvalidInput)?;
        let font = Face::parse(dejavu::sans_condensed::regular(), 0).map_err(io::Error::other)?;
        let mut canvas = Canvas { pixmap, font };
        canvas.pixmap.fill(tiny_skia::Color::WHITE);
        for shape in &self.shapes {
            canvas.draw(shape, Transform::from_scale(DENSITY, DENSITY), None);
        }
        // Millions of pixels go through here, and iterator adapters are slow in a build that is not optimised.
        let (mut rgb, mut pixel) = (vec![0; 3 * pixels[0] * pixels[1]], 0);
        let (opaque, drawn) = (rgb.as_chunks_mut().0, canvas.pixmap.data().as_chunks().0);
        while pixel < drawn.len() {
            let [red, green, blue, _] = drawn[pixel];
            opaque[pixel] = [red, green, blue];
            pixel += 1;
        }
        encode(sink, pixels, &rgb)
    }
}

struct Canvas {
    pixmap: Pixmap,
    font: Face<'static>,
}

impl Canvas {
    /// Returns `None` for a shape with no extent.
    fn draw(&mut self, shape: &Shape, place: Transform, mask: Option<&Mask>) -> Option<()> {
        let moved = |[x, y]: Xy| place.pre_translate(x as f32, y as f32);
        let mut path = PathBuilder::new();
        match shape {
            Shape::Path { lines, paint } => {
                for (index, &[x, y]) in lines.iter().flat_map(|line| line.iter().enumerate()) {
                    if index == 0 { path.move_to(x as f32, y as f32) } else { path.line_to(x as f32, y as f32) }
                }
                self.paint(path, *paint, place, mask)
            }
            Shape::Dots { centres, radius, colour } => {
                centres.iter().for_each(|&[x, y]| path.push_circle(x as f32, y as f32, *radius as f32));
                self.paint(path, Paint::Fill(*colour), place, mask)
            }
            Shape::Text { text, at, anchor, size, colour } => {
                let mut pen = Pen { path, x: 0.0 };
                for glyph in text.chars().map(|letter| self.font.glyph_index(letter).unwrap_or_default()) {
                    self.font.outline_glyph(glyph, &mut pen);
                    pen.x += f32::from(self.font.glyph_hor_advance(glyph).unwrap_or(0));
                }
                let (back, turn) = match anchor {
                    Anchor::Start => (0.0, 0.0),
                    Anchor::Middle => (0.5, 0.0),
                    Anchor::End => (1.0, 0.0),
                    Anchor::Upright => (0.5, -90.0),
                };
                let scale = *size as f32 / f32::from(self.font.units_per_em());
                let place = moved(*at).pre_rotate(turn).pre_scale(scale, -scale).pre_translate(-back * pen.x, 0.0);
                self.paint(pen.path, Paint::Fill(*colour), place, mask)
            }
            Shape::Image { pixels, rgb, corner, size } => {
                let rgba = rgb.chunks(3).flat_map(|pixel| [pixel[0], pixel[1], pixel[2], 255]).collect();
                let image = Pixmap::from_vec(rgba, IntSize::from_wh(pixels[0] as u32, pixels[1] as u32)?)?;
                let [wide, tall] = [0, 1].map(|k| size[k] as f32 / pixels[k] as f32);
                let smooth = PixmapPaint { quality: FilterQuality::Bilinear, ..PixmapPaint::default() };
                self.pixmap.draw_pixmap(0, 0, image.as_ref(), &smooth, moved(*corner).pre_scale(wide, tall), mask);
                Some(())
            }
            Shape::Group { offset, clip, shapes } => {
                let own = clip.and_then(|[width, height]| {
                    let frame = PathBuilder::from_rect(Rect::from_xywh(0.0, 0.0, width as f32, height as f32)?);
                    let mut mask = Mask::new(self.pixmap.width(), self.pixmap.height())?;
                    mask.fill_path(&frame, FillRule::Winding, false, moved(*offset));
                    Some(mask)
                });
                for shape in shapes {
                    self.draw(shape, moved(*offset), own.as_ref().or(mask));
                }
                Some(())
            }
        }
    }

    fn paint(&mut self, path: PathBuilder, paint: Paint, place: Transform, mask: Option<&Mask>) -> Option<()> {
        let (Paint::Fill(colour) | Paint::Line(colour, _) | Paint::Dashes(colour, _)) = paint;
        let (path, mut ink) = (path.finish()?, tiny_skia::Paint::default());
        let Colour([red, green, blue], opacity) = colour;
        ink.set_color_rgba8(red, green, blue, (255.0 * opacity) as u8);
        let (width, dash) = match paint {
            Paint::Fill(_) => {
                self.pixmap.fill_path(&path, &ink, FillRule::Winding, place, mask);
                return Some(());
            }
            Paint::Line(_, width) => (width, None),
            Paint::Dashes(_, width) => (width, StrokeDash::new(vec![5.0, 3.0], 0.0)),
        };
        let stroke = Stroke { width: width as f32, dash, line_join: LineJoin::Round, ..Stroke::default() };
        self.pixmap.stroke_path(&path, &ink, &stroke, place, mask);
        Some(())
    }
}

/// Collects the outlines of a row of letters, in font units.
struct Pen {
    path: PathBuilder,
    x: f32,
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.x + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.x + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.x + x1, y1, self.x + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.x + x1, y1, self.x + x2, y2, self.x + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
