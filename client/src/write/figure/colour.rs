//! The report's inks, and perceptually uniform colour scales.

use super::Axis;

/// Red, green, blue and opacity.
#[derive(Clone, Copy)]
pub struct Colour(pub [u8; 3], pub f64);

pub const INK: Colour = Colour([31, 41, 51], 1.0);
pub const GREY: Colour = Colour([97, 110, 124], 1.0);
pub const RULE: Colour = Colour([230, 234, 238], 1.0);
pub const WHITE: Colour = Colour([255; 3], 1.0);
pub const BLUE: Colour = Colour([23, 98, 160], 1.0);
pub const RED: Colour = Colour([213, 74, 20], 1.0);

/// For the units of the ground, from the top: sand, clay, weathered rock and fresh rock.
pub const UNITS: [Colour; 4] = [
    Colour([240, 214, 150], 1.0),
    Colour([176, 205, 164], 1.0),
    Colour([216, 176, 160], 1.0),
    Colour([160, 174, 196], 1.0),
];
pub const WATER: Colour = Colour([205, 230, 246], 1.0);

impl Colour {
    pub fn faint(self, opacity: f64) -> Self {
        Self(self.0, opacity)
    }
}

#[derive(Clone, Copy)]
pub enum Palette {
    Velocity,
    Uncertainty,
    /// From nothing, in white, to much.
    Amount,
    /// White in the middle.
    Signed,
}

impl Palette {
    /// `share` runs from 0 to 1.
    pub fn at(self, share: f64) -> Colour {
        let share = share.clamp(0.0, 1.0);
        let colour = match self {
            Self::Velocity => colorous::VIRIDIS.eval_continuous(share),
            Self::Uncertainty => colorous::MAGMA.eval_continuous(0.12 + 0.85 * share),
            Self::Amount => colorous::BLUES.eval_continuous(share),
            Self::Signed => colorous::RED_BLUE.eval_continuous(1.0 - share),
        };
        Colour(colour.as_array(), 1.0)
    }
}

/// Colours for the values along an axis.
#[derive(Clone)]
pub struct Scale {
    pub axis: Axis,
    colours: Vec<Colour>,
}

impl Scale {
    pub fn new(palette: Palette, axis: Axis) -> Self {
        Self { axis, colours: (0..256).map(|level| palette.at(f64::from(level) / 255.0)).collect() }
    }

    pub fn colour(&self, value: f64) -> Colour {
        self.colours[(self.axis.share(value) * 255.0 + 0.5).clamp(0.0, 255.0) as usize]
    }

    /// From the greatest value to the least.
    pub(super) fn bar(&self) -> Vec<u8> {
        self.colours.iter().rev().flat_map(|colour| colour.0).collect()
    }
}
