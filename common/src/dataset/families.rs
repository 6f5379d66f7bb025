//! What an ensemble says of each kind of ground that it holds, and of the units in it.

use super::summary::median_and_interval;
use super::{Column, Table};
use crate::outcome::Outcome;
use crate::statistics::Interval;
use crate::structure::{Bodies, Family, Structure};

/// A family with its particles, which have the same units and interfaces.
pub struct FamilyMembers<'a> {
    pub family: &'a Family,
    /// Indices into `Outcome::particles`, and what each of those makes of the ground.
    pub particles: Vec<usize>,
    pub structures: Vec<&'a Structure>,
}

impl<'a> FamilyMembers<'a> {
    /// Of each family that was tried, the likeliest first.
    pub fn all(outcome: &'a Outcome) -> Vec<Self> {
        let members = |(index, family): (usize, &'a Family)| {
            let (particles, structures) =
                outcome.structures.iter().enumerate().filter(|(_, structure)| structure.family == index).unzip();
            Self { family, particles, structures }
        };
        let mut all: Vec<Self> = outcome.families.iter().enumerate().map(members).collect();
        all.sort_by(|a, b| b.family.share.total_cmp(&a.family.share));
        all
    }

    /// For each unit from the top: its median velocity and the 95% interval. Ground with no interface has no units.
    pub fn unit_velocities(&self) -> Vec<[f64; 3]> {
        let units = (0..=self.family.interfaces).filter(|_| self.family.interfaces > 0);
        units.filter_map(|unit| self.velocity(|structure| structure.unit_velocities.get(unit).copied())).collect()
    }

    /// The same for the bodies that are not layers.
    pub fn body_velocity(&self) -> Option<[f64; 3]> {
        self.velocity(|structure| structure.body_velocity)
    }

    fn velocity(&self, of: impl Fn(&Structure) -> Option<f64>) -> Option<[f64; 3]> {
        let samples: Vec<f64> = self.structures.iter().filter_map(|&structure| of(structure)).collect();
        (!samples.is_empty()).then(|| median_and_interval(&samples, Interval::new(samples.len()), 0.0))
    }
}

/// The families, likeliest first, and their units. A table that would have no row is left out.
pub(super) fn tables(outcome: &Outcome) -> Vec<Table> {
    let (mut families, mut units) = (Vec::new(), Vec::new());
    for (members, rank) in FamilyMembers::all(outcome).iter().zip(1..) {
        let &Family { interfaces, bodies, share, .. } = members.family;
        let bodies = bodies.map_or(0.0, |bodies| if bodies == Bodies::Slow { -1.0 } else { 1.0 });
        families.push([f64::from(rank), interfaces as f64, bodies, share, members.particles.len() as f64]);
        let velocities = members.unit_velocities().into_iter().zip(1..).chain(members.body_velocity().zip(Some(0)));
        units.extend(
            velocities.map(|([median, low, high], unit)| [f64::from(rank), f64::from(unit), median, low, high]),
        );
    }
    let of_families = [
        ("number", "number of the family, from 1 for the likeliest", "1"),
        ("interfaces", "number of interfaces", "1"),
        ("bodies", "bodies that are not layers: -1 slow, 0 none, 1 fast", "1"),
        ("share", "weight that the picks give the family", "1"),
        ("particles", "number of particles in the family", "1"),
    ];
    let of_units = [
        ("family", "number of the unit's family", "1"),
        ("number", "number of the unit, from 1 at the top; 0 is the bodies", "1"),
        ("velocity", "median velocity of the unit where rays pass", "m s-1"),
        ("velocity_low", "lower end of the 95% interval of the unit's velocity", "m s-1"),
        ("velocity_high", "upper end of the 95% interval of the unit's velocity", "m s-1"),
    ];
    [table("families", "family", of_families, &families), table("units", "unit", of_units, &units)]
        .into_iter()
        .flatten()
        .collect()
}

pub(super) fn table<const N: usize>(
    name: &'static str,
    row: &'static str,
    about: [(&'static str, &'static str, &'static str); N],
    rows: &[[f64; N]],
) -> Option<Table> {
    let values = |k: usize| rows.iter().map(|row| row[k]).collect();
    let column = |(k, (name, meaning, units))| Column { name, meaning, units, values: values(k) };
    (!rows.is_empty()).then(|| Table { name, row, columns: about.into_iter().enumerate().map(column).collect() })
}
