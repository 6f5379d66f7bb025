//! report.html: one offline page that says how far a result can be trusted, and shows it.

mod arrivals;
pub mod boreholes;
mod convergence;
mod events;
mod first_model;
mod fit;
mod interpretation;
mod layered;
pub mod map;
mod model;
mod phases;
mod profiles;
mod questions;
mod rays;
pub mod section;
mod shear;
mod verdict;

use std::path::Path;

use rayon::prelude::*;
use steinray_common::{Error, Result};

use super::ensemble::Ensemble;
use super::figure::{Figure, Format, escape};
pub use first_model::draw_first_model;
use section::Sections;

pub const FILE: &str = "report.html";

/// A figure with its caption, or a series of figures that a slider moves through.
struct Panel {
    /// Its id in the page, and the stem of its file name.
    name: &'static str,
    caption: String,
    /// What the slider chooses.
    control: &'static str,
    /// Each with the slider's reading.
    frames: Vec<(String, Figure)>,
    shown: usize,
}

impl Panel {
    fn still(name: &'static str, caption: impl Into<String>, figure: Figure) -> Self {
        Self { name, caption: caption.into(), control: "", frames: vec![(String::new(), figure)], shown: 0 }
    }

    fn html(&self) -> String {
        let Self { name, control, shown, .. } = self;
        let (reading, figure) = &self.frames[*shown];
        let (mut slider, mut frames) = Default::default();
        if self.frames.len() > 1 {
            slider = format!(
                "<label>{control} <input type=\"range\" min=\"0\" max=\"{}\" value=\"{shown}\" autocomplete=\"off\"> \
                 <output>{}</output></label>",
                self.frames.len() - 1,
                escape(reading)
            );
            let frame = |(reading, figure): &(String, Figure)| {
                format!("<template data-reading=\"{}\">{}</template>\n", escape(reading), figure.svg())
            };
            frames = self.frames.par_iter().map(frame).collect::<String>();
        }
        format!(
            "<figure id=\"{name}\"><div class=\"tools\">{slider}<button data-save=\"svg\">Save SVG</button>\
             <button data-save=\"png\">Save PNG</button></div>\n<div class=\"picture\">{}</div>\n\
             <figcaption>{}</figcaption>\n{frames}</figure>\n",
            figure.svg(),
            escape(&self.caption)
        )
    }
}

struct Chapter {
    heading: &'static str,
    panels: Vec<Panel>,
    /// HTML: before the first panel, and after it.
    lead: String,
    tables: String,
}

impl Chapter {
    fn new(heading: &'static str, panels: Vec<Panel>) -> Self {
        Self { heading, panels, lead: String::new(), tables: String::new() }
    }

    /// Its link and its section, which are empty if it has no panel.
    fn html(&self) -> [String; 2] {
        let Self { heading, lead, tables, .. } = self;
        let panels: Vec<String> = self.panels.par_iter().map(Panel::html).collect();
        let Some((first, rest)) = panels.split_first() else { return Default::default() };
        [
            format!("<a href=\"#{heading}\">{heading}</a>"),
            format!("<section id=\"{heading}\"><h2>{heading}</h2>\n{lead}{first}{tables}{}</section>\n", rest.concat()),
        ]
    }
}

pub struct Report<'a> {
    ensemble: &'a Ensemble<'a>,
    /// The first stands before the verdict.
    chapters: Vec<Chapter>,
}

impl<'a> Report<'a> {
    pub fn new(ensemble: &'a Ensemble<'a>) -> Self {
        let sections = Sections::new(ensemble);
        let model = model::Model::new(&sections);
        let phases = phases::Phases::new(&model);
        let is_map = ensemble.outcome.survey.is_map();
        let questions = || Chapter::new("Questions", questions::panels(&sections, model.range));
        let mut chapters = vec![
            model.earthquakes().unwrap_or_else(|| model.interpretation()),
            Chapter::new("Velocity", model.velocity()),
            Chapter::new("Shear", model.shear()),
            Chapter::new("Rays", model.rays(&phases)),
            phases.chapter(),
            Chapter::new("Profiles", if is_map { Vec::new() } else { model.profiles() }),
            if is_map { model.map_questions() } else { questions() },
            Chapter::new("Fit", fit::panels(ensemble.outcome, phases.traveltimes())),
            Chapter::new("Convergence", convergence::panels(ensemble.outcome)),
        ];
        if !sections.events.is_empty() {
            // These speak of bedrock and of shots.
            chapters.retain(|chapter| chapter.heading != "Questions");
            for Chapter { panels, .. } in chapters.iter_mut().filter(|chapter| chapter.heading == "Fit") {
                *panels = arrivals::panels(
                    &sections,
                    std::mem::take(panels).into_iter().find(|panel| panel.name == "misfit"),
                );
            }
        }
        Self { ensemble, chapters }
    }

    pub fn html(&self) -> String {
        let job = &self.ensemble.outcome.job;
        let [first_link, first] = self.chapters[0].html();
        let (links, body): (String, String) =
            self.chapters[1..].iter().map(|chapter| <(_, _)>::from(chapter.html())).unzip();
        format!(
            include_str!("page.html"),
            name = escape(if job.name.is_empty() { "Velocity model" } else { &job.name }),
            subtitle = escape(&verdict::subtitle(self.ensemble)),
            verdict = verdict::html(self.ensemble),
            first_link = first_link,
            first = first,
            links = links,
            body = body,
            settings = escape(&job.settings.to_toml()),
            version = env!("CARGO_PKG_VERSION"),
            style = include_str!("page.css"),
            script = include_str!("page.js"),
        )
    }

    /// Saves each figure as the page first shows it, and returns how many there are.
    pub fn save_figures(&self, folder: &Path, format: Format) -> Result<usize> {
        std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
        let panels: Vec<&Panel> = self.chapters.iter().flat_map(|chapter| &chapter.panels).collect();
        let path = |panel: &Panel| folder.join(panel.name).with_extension(format.extension());
        panels.par_iter().try_for_each(|panel| panel.frames[panel.shown].1.save(&path(panel), format))?;
        Ok(panels.len())
    }
}

/// Empty if there is no row.
fn html_table<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let row =
        |cells: [String; N]| format!("<tr>{}</tr>\n", cells.map(|cell| format!("<td>{}</td>", escape(&cell))).concat());
    let (headings, rows) =
        (headings.map(|text| format!("<th>{text}</th>")).concat(), rows.into_iter().map(row).collect::<String>());
    if rows.is_empty() { rows } else { format!("<table><tr>{headings}</tr>\n{rows}</table>\n") }
}

/// At most `most` of the indices below `count`, evenly spaced.
fn thinned(count: usize, most: usize) -> Vec<usize> {
    let kept = count.min(most);
    (0..kept).map(|k| (2 * k + 1) * count / (2 * kept)).collect()
}
