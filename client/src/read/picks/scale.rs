//! The units of a pick file: as set, as stated in a header or a title, or as its format and its velocities show.

use steinray_common::Result;
use steinray_common::dense::quantile;
use steinray_common::grid::distance;
use steinray_common::settings::{InputSettings, LengthUnit, TimeUnit};
use steinray_common::survey::{is_radar, plausible_velocity};
use steinray_common::words::significant;

use super::{Reading, Surfaces};
use crate::read::georeference::MapUnit;
use crate::read::table::titles::Titles;
use crate::read::text::Text;

/// What a unit is known from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Setting,
    File,
    Title,
    /// The format allows several, and this one is the usual.
    Habit,
    Velocity,
    Lists,
    Nothing,
}

#[derive(Clone, Copy)]
pub struct Scale {
    titles: Titles,
    /// The usual unit of time, in a format that has no way to state one.
    pub habit: Option<TimeUnit>,
    length: (LengthUnit, Origin),
    pub time: (TimeUnit, Origin),
    pub map: MapUnit,
}

impl Scale {
    pub fn new(text: &Text) -> Self {
        let (length, time) = ((LengthUnit::M, Origin::Nothing), (TimeUnit::S, Origin::Nothing));
        Self { titles: Titles::of(text), habit: None, length, time, map: MapUnit::default() }
    }

    /// For picks whose positions all come from lists that state their own units.
    pub fn leave_lengths_to_lists(&mut self) {
        self.length = (LengthUnit::M, Origin::Lists);
    }

    pub fn is_time_stated(&self) -> bool {
        matches!(self.time.1, Origin::Setting | Origin::File | Origin::Title)
    }
}

fn first_known<U>(units: [Option<U>; 3], otherwise: U) -> (U, Origin) {
    let known = units
        .into_iter()
        .zip([Origin::Setting, Origin::File, Origin::Title])
        .find_map(|(unit, from)| Some((unit?, from)));
    known.unwrap_or((otherwise, Origin::Nothing))
}

impl Reading {
    /// Chooses between the settings' units and the file's, and returns metres for each unit of length and units of time
    /// for each second.
    pub(super) fn units(
        &mut self,
        input: &InputSettings,
        length: Option<LengthUnit>,
        time: Option<TimeUnit>,
    ) -> (f64, f64) {
        let scale = &mut self.scale;
        scale.length = first_known([input.length_unit, length, scale.titles.length], LengthUnit::M);
        scale.time = first_known([input.time_unit, time, scale.titles.time], TimeUnit::S);
        let (metres, is_stated) = (scale.length.0.metres(), scale.length.1 != Origin::Nothing);
        scale.map = MapUnit { is_degrees: false, metres, is_stated, is_height_stated: is_stated };
        (metres, scale.time.0.per_second())
    }

    /// The median of distance over time.
    fn typical_velocity(&self) -> f64 {
        let velocities =
            self.table.rows.iter().filter(|row| row.valid).map(|row| distance(row.source, row.receiver) / row.time);
        quantile(velocities.filter(|velocity| velocity.is_normal() && *velocity > 0.0), 0.5)
    }

    /// Gives the times their unit where the format leaves it open, and says what was chosen.
    pub(super) fn settle_units(&mut self) {
        if let (Some(habit), Origin::Nothing) = (self.scale.habit, self.scale.time.1) {
            self.infer_time_unit(habit);
        }
        let Scale { length, time, titles, map, .. } = self.scale;
        let [of_length, of_time] =
            [(length.1, "length_unit"), (time.1, "time_unit")].map(|(origin, key)| match origin {
                Origin::Setting => format!("`input.{key}`"),
                Origin::File => "as the file has it".into(),
                Origin::Title => "as its title says".into(),
                Origin::Habit => "as is usual in this format".into(),
                Origin::Velocity => "the only unit that gives a possible velocity".into(),
                Origin::Lists => "converted from the lists".into(),
                Origin::Nothing => "assumed".into(),
            });
        let what = if map.is_degrees { "Heights" } else { "Positions" };
        self.notes.push(format!(
            "{what} are in {} ({of_length}), and times in {} ({of_time}).",
            length.0.name(),
            time.0.name()
        ));
        match (length, titles.mentioned) {
            ((unit, Origin::Title), _) if unit != LengthUnit::M => self.warnings.push(format!(
                "Only a title line says that positions are in {}, and they are read so. `input.length_unit` settles it.",
                unit.name()
            )),
            ((_, Origin::Nothing), Some((unit, line))) if !map.is_degrees => self.warnings.push(format!(
                "Line {line} speaks of {}, but no column states a unit, so positions are read as metres. \
                 `input.length_unit` settles it.",
                unit.name()
            )),
            _ => {}
        }
    }

    /// Takes the usual unit if waves could have its velocity, and else the only one for which they could.
    fn infer_time_unit(&mut self, habit: TimeUnit) {
        let as_written = self.typical_velocity();
        let fits = |unit: &TimeUnit| {
            let velocity = as_written * unit.per_second();
            plausible_velocity(velocity) && is_radar(velocity) == (*unit == TimeUnit::Ns)
        };
        let fitting: Vec<TimeUnit> =
            [TimeUnit::S, TimeUnit::Ms, TimeUnit::Us, TimeUnit::Ns].into_iter().filter(fits).collect();
        self.scale.time = match fitting[..] {
            _ if fitting.contains(&habit) => (habit, Origin::Habit),
            [only] => (only, Origin::Velocity),
            [seismic, TimeUnit::Ns] => (seismic, Origin::Habit),
            _ => (habit, Origin::Habit),
        };
        let unit = self.scale.time.0;
        if unit != TimeUnit::Ns && fitting.contains(&TimeUnit::Ns) {
            self.warnings.push(format!(
                "No unit of time is stated. As {} the picks show {} m/s, and they are read so; as nanoseconds they would \
                 be radar. `input.time_unit` settles it.",
                unit.name(),
                significant(as_written * unit.per_second(), 3)
            ));
        }
        for row in &mut self.table.rows {
            (row.time, row.error) = (row.time / unit.per_second(), row.error.map(|error| error / unit.per_second()));
        }
    }

    /// Refuses a velocity that no wave has where the file states its unit of time, which is then not the one to doubt.
    /// Warns of surfaces that state no unit beside picks that are not in metres.
    pub(super) fn check_units(&mut self, input: &InputSettings, surfaces: &Surfaces) -> Result<()> {
        let (Scale { length, time, .. }, velocity) = (self.scale, self.typical_velocity());
        for (name, surface) in [("topography", &surfaces.topography), ("seafloor", &surfaces.seafloor)] {
            if length.0 != LengthUnit::M
                && length.0 != LengthUnit::Km
                && surface.as_ref().is_some_and(|points| !points.unit.is_height_stated)
            {
                self.warnings.push(format!(
                    "The picks are in {}, but the {name} states no unit and is read as metres. Put its unit in its header.",
                    length.0.name()
                ));
            }
        }
        if input.time_unit.is_some()
            || !self.scale.is_time_stated()
            || velocity.is_nan()
            || plausible_velocity(velocity)
        {
            return Ok(());
        }
        let lengths =
            [(LengthUnit::Km, "km"), (LengthUnit::Mm, "mm")].into_iter().filter(|_| length.1 == Origin::Nothing);
        let fitting = lengths
            .filter(|(unit, _)| plausible_velocity(velocity * unit.metres()) && !is_radar(velocity * unit.metres()));
        let remedies: String = fitting
            .map(|(unit, word)| format!("If positions are {}, --set input.length_unit={word} ; or else ", unit.name()))
            .collect();
        Err(self.error(format!(
            "with positions in {} and times in {}, as the file has them, distance over time is typically {} m/s, which \
             fits neither seismic nor radar waves. {remedies}`input.length_unit` and `input.time_unit` overrule the file",
            length.0.name(),
            time.0.name(),
            significant(velocity, 2)
        )))
    }
}
