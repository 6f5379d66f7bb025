//! An interface, with the unit below it. It cuts through any shallower unit, which then pinches out.

use std::sync::Arc;

use steinray_common::dense::mean_and_std;
use steinray_common::grid::{Point, X, Z};
use steinray_common::structure::Interface;

use super::field::{Field, doublings};
use super::medium::Medium;
use super::site::Site;
use super::unit::Unit;
use super::{Datum, Group, Measurement, Part};

/// The knot spacing of the finest relief, in cells.
const FINEST_RELIEF: f64 = 1.2;

/// Head waves on the grid arrive as if a sharp interface were a quarter of a cell deeper. So the rays are shown it
/// shifted by this many cells, give or take as much again.
const GRID_SHIFT: f64 = -0.25;

/// The cells over which the sharpest step is spread.
const BLUR: f64 = 2.0;

/// Where a borehole met the interface: on the map, and so many metres below the ground, with that error.
pub(crate) struct Contact {
    pub place: Point,
    pub depth: f64,
    pub std: f64,
}

pub(crate) struct Layer {
    name: String,
    site: Arc<Site>,
    /// The typical depth below the ground.
    depth: f64,
    /// Of the logarithm of that depth.
    relief: Field,
    /// At each column: how the log depth would differ if the interface were level rather than parallel to the ground.
    levelling: Vec<f64>,
    unit: Unit,
    contacts: Vec<Contact>,
}

/// The order of the values. The relief's coefficients follow, then the unit's values.
const DEPTH: usize = 0;
const LEVELLING: usize = 1;
const WIDTH: usize = 2;
const SHIFT: usize = 3;
const RELIEF: usize = 4;

impl Layer {
    pub fn new(name: String, site: &Arc<Site>, depth: f64, unit: Unit, contacts: Vec<Contact>) -> Self {
        let finest = FINEST_RELIEF * site.grid.spacing[X];
        let spacings = if site.span() > 0.0 { doublings(finest, 0.8 * site.span()) } else { Vec::new() };
        let (mean, std) = mean_and_std(site.datum.iter().copied());
        // Under relief much greater than its depth, a level interface would crop out.
        let levelling = site.datum.iter().map(|datum| (mean - datum) / depth.max(1.5 * std)).collect();
        Self { name, site: site.clone(), depth, relief: Field::surface(site, &spacings), levelling, unit, contacts }
    }
}

impl Part for Layer {
    fn groups(&self) -> Vec<Group> {
        let (name, cell) = (|what: &str| format!("{} {what}", self.name), self.site.grid.spacing[Z]);
        let mut groups = vec![
            Group::normal(name("depth"), 1, self.depth.ln(), 0.3),
            Group::normal(name("levelling"), 1, 0.3, 0.4),
            Group::normal(name("width"), 1, (0.08 * self.depth).ln(), 1.0),
            Group::normal(name("shift"), 1, GRID_SHIFT * cell, GRID_SHIFT.abs() * cell),
        ];
        let typical = |level: usize| (0.035 * 1.5f64.powi(level as i32)).min(0.12);
        let relief = self.relief.groups(&name("relief"), typical, Some(&|_| 0.015));
        // Sinkholes and faults are rare and large, which a normal distribution cannot be at once.
        groups.extend(relief.into_iter().map(|group| Group { tail: 0.7, ..group }));
        groups.extend(self.unit.groups());
        groups
    }

    fn act<'a>(&'a self, values: &[f64], medium: &mut Medium<'a>) {
        let (site, first_of_unit) = (&*self.site, RELIEF + self.relief.len());
        let relief = self.relief.on_rows(&values[RELIEF..], 1);
        let depth = |(relief, levelling): (&f64, &f64)| {
            (values[DEPTH] + values[LEVELLING] * levelling + relief).min(30.0).exp()
        };
        let depths: Vec<f64> = relief.iter().zip(&self.levelling).map(depth).collect();
        // However sharp it is, the step is spread over cells, so that times change smoothly as it moves.
        let width = values[WIDTH].exp();
        let blurred = width.hypot(BLUR * site.grid.spacing[Z]);

        let at_nodes = depths.repeat(site.grid.nodes[Z]);
        let across = |(burial, depth): (&f64, &f64)| ((burial - depth - values[SHIFT]) / blurred).clamp(-0.5, 0.5);
        let across: Vec<f64> = site.burial.iter().zip(&at_nodes).map(across).collect();
        let by_depth = |node: usize| (6.0 * across[node].powi(2) - 1.5) / blurred;
        let share = medium
            .quantity(across.iter().map(|u| 0.5 + u * (1.5 - 2.0 * u * u)).collect())
            .depends(DEPTH, None, |node| by_depth(node) * at_nodes[node])
            .depends(LEVELLING, None, |node| by_depth(node) * at_nodes[node] * self.levelling[node % depths.len()])
            .depends(WIDTH, None, |node| by_depth(node) * across[node] * width * width / blurred)
            .depends(SHIFT, None, by_depth)
            .depends(RELIEF, Some(&self.relief), |node| by_depth(node) * at_nodes[node]);
        medium.overlay(share, self.unit.log_slowness(&values[first_of_unit..], first_of_unit, medium));

        if medium.wants_structure() {
            let depth: Vec<f32> = depths.iter().zip(&site.datum).map(|(depth, datum)| (datum + depth) as f32).collect();
            for above in &mut medium.structure.interfaces {
                above.depth.iter_mut().zip(&depth).for_each(|(above, below)| *above = above.min(*below));
            }
            medium.structure.interfaces.push(Interface { depth, width, cover: Vec::new() });
        }
    }

    /// A contact measures the log depth, which is linear in the values.
    fn measurements(&self) -> Vec<Measurement> {
        let measurement = |contact: &Contact| {
            let mut row = vec![0.0; RELIEF + self.relief.len()];
            row[DEPTH] = 1.0;
            for (column, weight) in self.site.columns_at(contact.place) {
                row[LEVELLING] += weight * self.levelling[column];
                self.relief.add_splines_at(column, weight, &mut row[RELIEF..]);
            }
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
