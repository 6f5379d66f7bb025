//! Figures as SVG, with text that stays text.

use std::fmt::{self, Write};

use base64::Engine;

use super::colour::Colour;
use super::{Anchor, Figure, Paint, Shape, Xy, png};

/// Makes any text safe as the content or a quoted attribute of an HTML or XML element.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            _ if letter.is_control() && !letter.is_ascii_whitespace() => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(letter),
        }
    }
    escaped
}

impl Figure {
    /// An element to set in a page.
    pub fn svg(&self) -> String {
        self.element("")
    }

    pub(super) fn svg_file(&self) -> String {
        self.element(r#" xmlns="http://www.w3.org/2000/svg""#)
    }

    fn element(&self, namespace: &str) -> String {
        let [width, height] = self.size;
        let mut svg = format!(
            "<svg{namespace} width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" role=\"img\" \
             font-family=\"Helvetica, Arial, sans-serif\" stroke-linejoin=\"round\">\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>"
        );
        self.shapes.iter().try_for_each(|shape| draw(&mut svg, shape)).expect("a String takes any text");
        svg + "</svg>"
    }
}

fn draw(svg: &mut String, shape: &Shape) -> fmt::Result {
    match shape {
        Shape::Path { lines, paint } => {
            svg.push_str("<path d=\"");
            for (index, &point) in lines.iter().flat_map(|line| line.iter().enumerate()) {
                write!(svg, "{}{}", if index == 0 { 'M' } else { ' ' }, Pair(point))?;
            }
            match *paint {
                Paint::Fill(colour) => write!(svg, "\" {}/>", ink("fill", colour)),
                Paint::Line(colour, width) | Paint::Dashes(colour, width) => {
                    let dashes = if let Paint::Dashes(..) = paint { " stroke-dasharray=\"5 3\"" } else { "" };
                    write!(svg, "\" fill=\"none\" {} stroke-width=\"{width}\"{dashes}/>", ink("stroke", colour))
                }
            }
        }
        Shape::Dots { centres, radius, colour } => {
            svg.push_str("<path d=\"");
            centres.iter().try_for_each(|&centre| write!(svg, "M{}h.01", Pair(centre)))?;
            write!(svg, "\" {} stroke-width=\"{}\" stroke-linecap=\"round\"/>", ink("stroke", *colour), 2.0 * radius)
        }
        Shape::Text { text, at, anchor, size, colour } => {
            let (anchor, turn) = match anchor {
                Anchor::Start => ("start", ""),
                Anchor::Middle => ("middle", ""),
                Anchor::End => ("end", ""),
                Anchor::Upright => ("middle", " rotate(-90)"),
            };
            write!(svg, "<text transform=\"translate({}){turn}\" text-anchor=\"{anchor}\" ", Pair(*at))?;
            write!(svg, "font-size=\"{size}\" {}>{}</text>", ink("fill", *colour), escape(text))
        }
        Shape::Image { pixels, rgb, corner: [x, y], size: [width, height] } => {
            let mut bytes = Vec::new();
            png::encode(&mut bytes, *pixels, rgb).map_err(|_| fmt::Error)?;
            write!(svg, "<image x=\"{x:.2}\" y=\"{y:.2}\" width=\"{width:.2}\" height=\"{height:.2}\" ")?;
            svg.push_str("preserveAspectRatio=\"none\" href=\"data:image/png;base64,");
            base64::engine::general_purpose::STANDARD.encode_string(bytes, svg);
            svg.write_str("\"/>")
        }
        Shape::Group { offset, clip, shapes } => {
            write!(svg, "<g transform=\"translate({})\">", Pair(*offset))?;
            // An inner svg element clips without the page-wide id that a clipPath would need.
            if let Some([width, height]) = clip {
                write!(svg, "<svg width=\"{width:.1}\" height=\"{height:.1}\">")?;
            }
            shapes.iter().try_for_each(|shape| draw(svg, shape))?;
            svg.write_str(if clip.is_some() { "</svg></g>" } else { "</g>" })
        }
    }
}

fn ink(role: &str, Colour([red, green, blue], opacity): Colour) -> String {
    let solid = format!("{role}=\"#{red:02x}{green:02x}{blue:02x}\"");
    if opacity < 1.0 { format!("{solid} {role}-opacity=\"{opacity}\"") } else { solid }
}

/// A position to a tenth of a pixel.
struct Pair(Xy);

impl fmt::Display for Pair {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y] = self.0.map(|at| (at.clamp(-1e5, 1e5) * 10.0).round() / 10.0);
        write!(formatter, "{x} {y}")
    }
}
