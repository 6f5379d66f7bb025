//! An interface, with the unit below it. It cuts through any shallower unit, which then pinches out.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use steinray_common::dense::mean_and_std;
use steinray_common::grid::{Point, X, Z};
use steinray_common::structure::Interface;

use super::blind_zone::BlindZone;
use super::delay_time::Depths;
use super::field::{Field, doublings};
use super::medium::{Medium, Quantity};
use super::site::Site;
use super::unit::Unit;
use super::{Datum, Group, Measurement, Part};

/// The knot spacing of the finest relief, in cells.
const FINEST_RELIEF: f64 = 1.2;

/// For a reflector it is at least this share of its depth: a wave averages over about so much of it.
const FINEST_REFLECTOR: f64 = 0.5;

/// Head waves on the grid arrive as if a sharp interface were a quarter of a cell deeper. So the rays are shown it
/// shifted by this many cells, give or take as much again.
const GRID_SHIFT: f64 = -0.25;

/// The cells over which the sharpest step is spread.
const BLUR: f64 = 2.0;

/// Where a borehole met the interface: on the map, and so many metres below the ground, with that error.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Contact {
    pub place: Point,
    pub depth: f64,
    pub std: f64,
}

pub struct Layer {
    /// From 0 at the top.
    index: usize,
    site: Arc<Site>,
    /// The typical depth below the ground.
    depth: f64,
    /// The typical width of its transition.
    width: f64,
    /// Of the logarithm of the depth.
    relief: Field,
    /// At each column: how the log depth would differ if the interface were level rather than parallel to the ground.
    levelling: Vec<f64>,
    /// `None` for a reflector with no change of velocity.
    unit: Option<Unit>,
    reflects: bool,
    contacts: Vec<Contact>,
    blind_zone: Option<BlindZone>,
    /// If it is placed by its delay time: the typical depth at which the unit above it begins.
    timed_from: Option<f64>,
}

/// The order of the values. The relief's coefficients follow, then any blind zone's value, then the unit's values.
const DEPTH: usize = 0;
const LEVELLING: usize = 1;
const WIDTH: usize = 2;
const SHIFT: usize = 3;
const RELIEF: usize = 4;

/// From 0 to 1 as `u` goes from -1/2 to 1/2, and its slope.
fn step(u: f64) -> f64 {
    0.5 + u * (1.5 - 2.0 * u * u)
}

fn step_slope(u: f64) -> f64 {
    1.5 - 6.0 * u * u
}

impl Layer {
    /// `transition` is its typical width as a share of `depth`.
    pub fn new(
        index: usize,
        site: &Arc<Site>,
        [depth, transition]: [f64; 2],
        unit: Option<Unit>,
        reflects: bool,
    ) -> Self {
        // A wave reflects only from a transition that is thin beside its length.
        let width = (transition * depth).min(if reflects { 0.3 * site.grid.spacing[Z] } else { f64::MAX });
        let finest = (FINEST_RELIEF * site.grid.spacing[X]).max(if reflects { FINEST_REFLECTOR * depth } else { 0.0 });
        let spacings = if site.span() > 0.0 { doublings(finest, 0.8 * site.span()) } else { Vec::new() };
        let (mean, std) = mean_and_std(site.datum.iter().copied());
        // Under relief much greater than its depth, a level interface would crop out.
        let levelling = site.datum.iter().map(|datum| (mean - datum) / depth.max(1.5 * std)).collect();
        let (relief, site) = (Field::surface(site, &spacings), site.clone());
        let (contacts, blind_zone, timed_from) = Default::default();
        Self { index, site, depth, width, relief, levelling, unit, reflects, contacts, blind_zone, timed_from }
    }

    pub fn drilled(self, contacts: Vec<Contact>) -> Self {
        Self { contacts, ..self }
    }

    pub fn under(self, blind_zone: Option<BlindZone>, timed_from: Option<f64>) -> Self {
        Self { blind_zone, timed_from, ..self }
    }

    fn depths(&self, values: &[f64], medium: &Medium<'_>) -> Depths {
        let (relief, after_relief) = (self.relief.on_rows(&values[RELIEF..], 1), RELIEF + self.relief.len());
        let log = |(relief, levelling): (&f64, &f64)| values[DEPTH] + values[LEVELLING] * levelling + relief;
        let mut depths = Depths::new(relief.iter().zip(&self.levelling).map(log));
        if let Some((top, compaction)) = self.timed_from.zip(medium.compaction) {
            depths.keep_time_through(compaction, top);
            if let Some(zone) = self.blind_zone {
                depths.keep_time_across(zone, values[after_relief], medium.offset + after_relief);
            }
        }
        depths
    }

    /// States how `quantity` follows the interface, given its derivative `by_log` by the log depth.
    fn follows<'a>(&'a self, quantity: Quantity<'a>, depths: &Depths, by_log: &[f64]) -> Quantity<'a> {
        let times = |of_columns: &[f64]| -> Vec<f64> {
            by_log.chunks(of_columns.len()).flat_map(|row| row.iter().zip(of_columns).map(|(a, b)| a * b)).collect()
        };
        let (own, levelling) = (times(&depths.gain), self.levelling.repeat(by_log.len() / self.levelling.len()));
        let quantity = quantity
            .depends(DEPTH, None, |node| own[node])
            .depends(LEVELLING, None, |node| own[node] * levelling[node])
            .depends(RELIEF, Some(&self.relief), |node| own[node]);
        depths.by_cover.iter().fold(quantity, |quantity, (value, slopes)| {
            let weight = times(slopes);
            quantity.depends_on_any(*value, None, |node| weight[node])
        })
    }

    fn add_blind_zone<'a>(&'a self, zone: BlindZone, unknown: f64, depths: &Depths, medium: &mut Medium<'a>) {
        let ([from, to], (value, slope)) = (zone.onset, zone.change(unknown));
        let over = self.site.burial.iter().zip(depths.metres.iter().cycle());
        let fractions: Vec<f64> = over.map(|(burial, depth)| burial / depth).collect();
        let across: Vec<f64> = fractions.iter().map(|f| ((f - from) / (to - from) - 0.5).clamp(-0.5, 0.5)).collect();
        let by_log: Vec<f64> = across
            .iter()
            .zip(&fractions)
            .map(|(&u, fraction)| -value * step_slope(u) * fraction / (to - from))
            .collect();
        let change = medium.quantity(across.iter().map(|&u| value * step(u)).collect());
        let change = change.depends(RELIEF + self.relief.len(), None, |node| slope * step(across[node]));
        medium.alter_unit(self.follows(change, depths, &by_log));
    }
}

impl Part for Layer {
    fn groups(&self) -> Vec<Group> {
        let (name, cell) = (|what: &str| format!("interface {} {what}", self.index + 1), self.site.grid.spacing[Z]);

        let mut groups = vec![
            Group::normal(name("depth"), 1, self.depth.ln(), 0.3),
            Group::normal(name("levelling"), 1, 0.3, 0.4),
            Group::normal(name("width"), 1, self.width.ln(), 1.0),
            // A fit would raise it, to sink the interface: the deeper that is, the less its logarithm need vary.
            Group { is_assumed: true, ..Group::normal(name("shift"), 1, GRID_SHIFT * cell, GRID_SHIFT.abs() * cell) },
        ];
        let (finest, least) = if self.reflects { (0.015, 0.004) } else { (0.035, 0.015) };
        let typical = |level: usize| (finest * 1.5f64.powi(level as i32)).min(0.12);
        let relief = self.relief.groups(&name("relief"), typical, Some(&|_| least));
        // Sinkholes and faults are rare and large, which a normal distribution cannot be at once.
        groups.extend(relief.into_iter().map(|group| Group { tail: 0.7, ..group }));
        groups.extend(self.blind_zone.map(|_| BlindZone::group(name("blind zone"))));
        groups.extend(self.unit.iter().flat_map(Unit::groups));
        groups
    }

    fn act<'a>(&'a self, values: &[f64], medium: &mut Medium<'a>) {
        let (site, after_relief) = (&*self.site, RELIEF + self.relief.len());
        let depths = &self.depths(values, medium);
        let levels = || depths.metres.iter().zip(&site.datum).map(|(depth, datum)| datum + depth);
        let at_nodes = depths.metres.repeat(site.grid.nodes[Z]);
        if let Some(zone) = self.blind_zone {
            self.add_blind_zone(zone, values[after_relief], depths, medium);
        }
        let level = |medium: &Medium<'a>| self.follows(medium.quantity(levels().collect()), depths, &depths.metres);
        medium.note_interface(self.index, level);

        // However sharp it is, the step is spread over cells, so that times change smoothly as it moves.
        let width = values[WIDTH].exp();
        let blurred = width.hypot(BLUR * site.grid.spacing[Z]);
        let across = |(burial, depth): (&f64, &f64)| ((burial - depth - values[SHIFT]) / blurred).clamp(-0.5, 0.5);
        let across: Vec<f64> = site.burial.iter().zip(&at_nodes).map(across).collect();
        let shares = across.iter().map(|&u| step(u)).collect();
        if let Some(unit) = &self.unit {
            let by_depth: Vec<f64> = across.iter().map(|&u| -step_slope(u) / blurred).collect();
            let by_log: Vec<f64> = by_depth.iter().zip(&at_nodes).map(|(by_depth, depth)| by_depth * depth).collect();
            let share = self
                .follows(medium.quantity(shares), depths, &by_log)
                .depends(WIDTH, None, |node| by_depth[node] * across[node] * (width * width / blurred))
                .depends(SHIFT, None, |node| by_depth[node]);
            let first = after_relief + usize::from(self.blind_zone.is_some());
            medium.overlay(share, unit.material(&values[first..], first, medium));
        } else {
            medium.divide(shares);
        }

        if medium.wants_structure() {
            let depth: Vec<f32> = levels().map(|level| level as f32).collect();
            for above in &mut medium.structure.interfaces {
                above.depth.iter_mut().zip(&depth).for_each(|(above, below)| *above = above.min(*below));
            }
            medium.structure.interfaces.push(Interface { depth, width, cover: Vec::new() });
        }
    }

    /// A contact measures the log depth, which is linear in the values.
    fn measurements(&self) -> Vec<Measurement> {
        let measurement = |contact: &Contact| {
            let (mut row, columns) = (vec![0.0; RELIEF + self.relief.len()], self.site.columns_at(contact.place));
            let columns: Vec<(usize, f64)> = columns.collect();
            row[DEPTH] = 1.0;
            row[LEVELLING] = columns.iter().map(|&(column, weight)| weight * self.levelling[column]).sum();
            self.relief.add_splines(&columns, &mut row[RELIEF..]);
            let values = row.into_iter().enumerate().filter(|(_, factor)| *factor != 0.0).collect();
            Measurement {
                datum: Datum { values, nodes: Vec::new() },
                observed: contact.depth.ln(),
                std: contact.std / contact.depth,
            }
        };
        self.contacts.iter().map(measurement).collect()
    }
}
