//! The chapter that opens the report of a search for layers: the kinds of ground, and what each looks like.

use steinray_common::dataset::{FamilyMembers, SEEN, Surface};
use steinray_common::grid::{X, Z};

use super::layered::FamilyFigures;
use super::model::Model;
use super::section::{Cut, Size};
use super::{Chapter, Panel, boreholes, html_table, thinned};
use crate::write::figure::colour::{Palette, WHITE};
use crate::write::figure::{Figure, Paint, Plot, escape};
use crate::write::ground::{describe, percent, velocity_with_interval};
use crate::write::units::Shown;

/// A family beside the likeliest is drawn too if it has this share.
const RIVAL: f64 = 0.1;
const PARTICLES_SHOWN: usize = 4;

impl Model<'_> {
    /// Empty for a job that stated a smooth prior.
    pub fn interpretation(&self) -> Chapter {
        let (sections, outcome) = (self.sections, self.sections.ensemble.outcome);
        let families = FamilyMembers::all(outcome);
        let mut held = families.iter().filter(|members| !members.particles.is_empty());
        let Some(likeliest) = held.next().map(|members| FamilyFigures::new(self, members)) else {
            return Chapter::new("Ground", Vec::new());
        };
        let caption = likeliest.caption();
        let mut panels = Vec::from_iter((sections.dimension() == 3).then(|| self.depth_maps()).flatten());
        panels.push(match sections.dimension() {
            3 => self.slices("interpretation", caption, sections.middle(), |cut| {
                Figure::of([likeliest.plot(cut, Size::Tall)])
            }),
            _ => Panel::still("interpretation", caption, Figure::of([likeliest.plot(sections.middle(), Size::Tall)])),
        });
        let rivals = held.filter(|members| members.family.share >= RIVAL);
        let rivals: Vec<Plot> =
            rivals.map(|members| FamilyFigures::new(self, members).plot(sections.middle(), Size::Normal)).collect();
        if !rivals.is_empty() {
            let caption = "Other kinds of ground that explain the picks. The ensemble holds each by its share.";
            panels.push(Panel::still("alternatives", caption, Figure::of(rivals)));
        }
        if sections.dimension() > 1 && sections.ensemble.has_error_bars() {
            panels.push(self.particles());
        }

        let mut lead = format!("<p class=\"finding\">{}</p>\n", escape(&describe(outcome).join(" ")));
        if !outcome.warnings.is_empty() {
            lead += "<p class=\"list doubt\">This result has <a href=\"#Verdict\">warnings</a>. Read them before you rely on it.</p>\n";
        }
        let tables = html_table(
            ["Kind of ground", "Share", "Particles", "Velocities from the top (95%)"],
            families.iter().map(|members| family_row(members, self.sections.ensemble.shown())),
        ) + &html_table(boreholes::HEADINGS, boreholes::comparison(sections.ensemble));
        Chapter { lead, tables, ..Chapter::new("Ground", panels) }
    }

    /// The depth of each surface beside its uncertainty, the bedrock first.
    fn depth_maps(&self) -> Option<Panel> {
        let (sections, ensemble) = (self.sections, self.sections.ensemble);
        let mut surfaces = Surface::all(ensemble.outcome, &ensemble.coverage);
        // The only interface is the bedrock.
        surfaces.truncate(if surfaces.len() == 2 { 1 } else { usize::MAX });
        let frame = |surface: &Surface| {
            let name = surface.boundary.name().replace('_', " ");
            let known =
                |column: usize, value: f64| if surface.density[column] >= SEEN.into() { value } else { f64::NAN };
            let depths = surface.depth.iter().enumerate().map(|(k, &depth)| known(k, depth)).collect();
            let widths = (0..surface.depth.len()).map(|k| known(k, surface.high[k] - surface.low[k])).collect();
            let mut maps = vec![sections.map(format!("Depth to {name}"), "Below ground", Palette::Velocity, depths)];
            if surface.low[0].is_finite() {
                maps.push(sections.map("Width of its 95% interval".into(), "Width", Palette::Uncertainty, widths));
            }
            if surface.share < 1.0 {
                maps[0].note = format!("In {} of the particles", percent(surface.share));
            }
            (
                name,
                Figure::of(
                    maps.into_iter()
                        .map(|map| self.with_boreholes(map, Cut { axis: Z, node: sections.grid.nodes[Z] - 1 })),
                ),
            )
        };
        let caption =
            "The median depth below ground over the particles that have the interface, and how well it is known. \
                       The maps are blank where no rays reach it."
                .into();
        let frames: Vec<_> = surfaces.iter().map(frame).collect();
        (!frames.is_empty()).then_some(Panel { name: "depth-maps", caption, control: "Surface", frames, shown: 0 })
    }

    /// A few single particles, drawn from the families by their shares.
    fn particles(&self) -> Panel {
        let (sections, outcome, cut) = (self.sections, self.sections.ensemble.outcome, self.sections.middle());
        let by_family: Vec<usize> =
            FamilyMembers::all(outcome).into_iter().flat_map(|members| members.particles).collect();
        let draw = |index: usize| {
            let (structure, velocity) = (&outcome.structures[index], &outcome.particles[index].velocity);
            let title = format!("Particle {index}: {}", outcome.families[structure.family].name());
            let frame = sections.sized_frame(title, cut, Size::Small);
            let mut plot = sections.paint(frame, cut, &self.velocity, true, |node| velocity[node]);
            for interface in &structure.interfaces {
                let places = (0..sections.grid.nodes[X])
                    .map(|node| sections.grid.position(sections.grid.index([node, cut.node, 0])));
                let line = places.map(|place| [place[X], sections.shown(Z, interface.level(outcome, place))]);
                plot.line("", Paint::Line(WHITE, 1.3), line);
            }
            sections.blank_air(&mut plot, cut);
            plot
        };
        let plots = thinned(by_family.len(), PARTICLES_SHOWN).into_iter().map(|k| draw(by_family[k]));
        let caption = format!(
            "{}. Each is one ground that explains the picks: trust what they share, not where they differ.",
            sections.titled("Single particles", cut)
        );
        Panel::still("particles", caption, Figure::of(plots))
    }
}

fn family_row(members: &FamilyMembers, shown: Shown) -> [String; 4] {
    let units = members.unit_velocities().into_iter().map(|velocity| velocity_with_interval(velocity, shown));
    let bodies =
        members.body_velocity().map(|velocity| format!("bodies of {}", velocity_with_interval(velocity, shown)));
    let velocities = units.chain(bodies).collect::<Vec<_>>().join(", ");
    [members.family.name(), percent(members.family.share), members.particles.len().to_string(), velocities]
}
