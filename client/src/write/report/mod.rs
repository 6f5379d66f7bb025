//! report.html: one offline page that says how far a result can be trusted, and shows it.

mod convergence;
mod fit;
mod model;
mod profiles;
mod questions;
mod rays;
pub mod section;
mod verdict;

use std::path::Path;

use rayon::prelude::*;
use steinray_common::{Error, Result};

use super::ensemble::Ensemble;
use super::figure::{Figure, Format, escape};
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

pub struct Report<'a> {
    ensemble: &'a Ensemble<'a>,
    /// Heading and panels.
    chapters: Vec<(&'static str, Vec<Panel>)>,
}

impl<'a> Report<'a> {
    pub fn new(ensemble: &'a Ensemble<'a>) -> Self {
        let sections = Sections::new(ensemble);
        let model = model::Model::new(&sections);
        let mut chapters = vec![
            ("Velocity", model.velocity()),
            ("Rays", model.rays()),
            ("Profiles", model.profiles()),
            ("Questions", questions::panels(&sections, model.range)),
            ("Fit", fit::panels(ensemble.outcome)),
            ("Convergence", convergence::panels(ensemble.outcome)),
        ];
        chapters.retain(|chapter| !chapter.1.is_empty());
        Self { ensemble, chapters }
    }

    pub fn html(&self) -> String {
        let job = &self.ensemble.outcome.job;
        let (mut links, mut body) = (String::new(), String::new());
        for (heading, panels) in &self.chapters {
            let panels: String = panels.par_iter().map(Panel::html).collect();
            links += &format!("<a href=\"#{heading}\">{heading}</a>");
            body += &format!("<section id=\"{heading}\"><h2>{heading}</h2>\n{panels}</section>\n");
        }
        format!(
            include_str!("page.html"),
            name = escape(if job.name.is_empty() { "Velocity model" } else { &job.name }),
            subtitle = escape(&verdict::subtitle(self.ensemble)),
            verdict = verdict::html(self.ensemble),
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
        let panels: Vec<&Panel> = self.chapters.iter().flat_map(|chapter| &chapter.1).collect();
        let path = |panel: &Panel| folder.join(panel.name).with_extension(format.extension());
        panels.par_iter().try_for_each(|panel| panel.frames[panel.shown].1.save(&path(panel), format))?;
        Ok(panels.len())
    }
}

/// At most `most` of the indices below `count`, evenly spread.
fn thinned(count: usize, most: usize) -> Vec<usize> {
    let kept = count.min(most);
    (0..kept).map(|k| (2 * k + 1) * count / (2 * kept)).collect()
}
