//! Taking a recording delay out of the times.

use steinray_common::picks::PickTable;
use steinray_common::settings::{Choice, InputSettings, Keyword};
use steinray_common::survey::{Phase, RecordingDelay};
use steinray_common::words::duration;
use steinray_common::{Error, Result};

use super::Reading;

impl Reading {
    /// The picks whose times fall to zero at the source, as those of waves that reach an interface do not.
    fn direct_picks(&self, input: &InputSettings) -> PickTable {
        let is_direct = |&row: &usize| Phase::of(self.table.phase(row), input, false).horizon().is_none();
        let rows = (0..self.table.rows.len()).filter(is_direct).map(|row| self.table.rows[row].clone()).collect();
        PickTable { vertical: self.table.vertical, has_y: self.table.has_y, rows, ..PickTable::default() }
    }

    pub(super) fn subtract_delay(&mut self, input: &InputSettings) -> Result<()> {
        let refuse = |problem: String| Err(Error::setting("input.delay", problem));
        let (seconds, origin) = match input.delay {
            None | Some(Choice::Word(Keyword::None)) => return Ok(()),
            Some(Choice::Value(seconds)) => (seconds, "`input.delay`".into()),
            Some(Choice::Word(Keyword::Auto)) => match RecordingDelay::of(&self.direct_picks(input)) {
                Some(RecordingDelay { seconds, rows: 0, .. }) => {
                    self.warnings.push(
                        "No pick has zero offset, so the delay is where each shot's nearest picks point. A thin slow \
                         top layer would look the same, and is lost with it."
                            .into(),
                    );
                    (seconds, "estimated".into())
                }
                Some(RecordingDelay { seconds, rows, .. }) => {
                    (seconds, format!("the median of {rows} zero-offset rows"))
                }
                None => {
                    return refuse("no shot has picks at two offsets to estimate it from; give it in seconds".into());
                }
            },
        };
        // A time of 0 or below marks a trace that was not picked, and stays as it is.
        let mut times: Vec<&mut f64> =
            self.table.rows.iter_mut().map(|row| &mut row.time).filter(|time| **time > 0.0).collect();
        if !seconds.is_finite() || 2 * times.iter().filter(|time| ***time <= seconds).count() > times.len() {
            return refuse(format!("{seconds} s is longer than most of the times; give it in seconds"));
        }
        times.iter_mut().for_each(|time| **time -= seconds);
        let change = if seconds < 0.0 { "added to" } else { "taken from" };
        self.notes.push(format!("A recording delay of {} ({origin}) is {change} every time.", duration(seconds.abs())));
        Ok(())
    }
}
