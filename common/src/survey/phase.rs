//! The kinds of arrival that a pick may be.

use serde::{Deserialize, Serialize};

use crate::settings::InputSettings;

/// Interfaces count from 1 at the top.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Phase {
    /// The first P arrival, or the first arrival of a survey that has one kind of wave.
    #[default]
    First,
    /// The first S arrival.
    Shear,
    /// Reflected from this interface.
    Reflected(usize),
    /// Turns below this interface, or runs along it, and crosses no deeper one. 0 turns above the first.
    Refracted(usize),
}

impl Phase {
    /// What a pick's label stands for. `has_shear` is whether the survey holds S waves beside P waves.
    pub fn of(label: Option<&str>, input: &InputSettings, has_shear: bool) -> Self {
        let Some(label) = label else { return Self::First };
        match (input.reflections.get(label), input.refractions.get(label)) {
            (Some(&interface), _) => Self::Reflected(interface),
            (_, Some(&interface)) => Self::Refracted(interface),
            _ if has_shear && Self::is_shear_label(label) => Self::Shear,
            _ => Self::First,
        }
    }

    /// Such as `S`, `Sg` or `sh`.
    pub fn is_shear_label(label: &str) -> bool {
        ["s", "sg", "sb", "sn", "sh", "sv", "s1"].iter().any(|name| name.eq_ignore_ascii_case(label))
    }

    /// Whether it need not be the first arrival of its kind of wave.
    pub fn is_later(self) -> bool {
        matches!(self, Self::Reflected(_) | Self::Refracted(_))
    }

    /// The index, from 0, of the interface that the wave must reach.
    pub fn horizon(self) -> Option<usize> {
        match self {
            Self::Reflected(interface) | Self::Refracted(interface) => interface.checked_sub(1),
            Self::First | Self::Shear => None,
        }
    }

    /// The index, from 0, of the interface that the wave stays above, in ground that has so many.
    pub fn floor(self, interfaces: usize) -> Option<usize> {
        match self {
            Self::Reflected(interface) => interface.checked_sub(1),
            Self::Refracted(interface) => Some(interface),
            Self::First | Self::Shear => None,
        }
        .filter(|&index| index < interfaces)
    }

    /// Such as "S" or "reflection 2".
    pub fn name(self) -> String {
        match self {
            Self::First => "P".into(),
            Self::Shear => "S".into(),
            Self::Reflected(interface) => format!("reflection {interface}"),
            Self::Refracted(interface) => format!("refraction {interface}"),
        }
    }
}
