//! A delay that the recorder added to every time: the time that is left at zero offset.

use std::collections::BTreeMap;

use super::position_key;
use crate::dense::quantile;
use crate::grid::distance;
use crate::picks::{PickRow, PickTable};

/// m/s. Hardly any ground is as slow as this between a shot and its nearest geophone.
const SLOWEST_SOIL: f64 = 90.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RecordingDelay {
    pub seconds: f64,
    /// The zero-offset rows that show it. With none, it is where each shot's nearest picks point.
    pub rows: usize,
    /// Whether it is too large to be the work of the ground.
    pub is_evident: bool,
}

impl RecordingDelay {
    /// `None` if there is no zero-offset time, and no shot with picks at two offsets.
    pub fn of(table: &PickTable) -> Option<Self> {
        let offset = |row: &PickRow| distance(row.source, row.receiver);
        let is_timed = |row: &&PickRow| row.valid && (row.time + offset(row)).is_finite() && row.time >= 0.0;
        let (mut at_zero, mut shots) = (Vec::new(), BTreeMap::<[i64; 3], Vec<[f64; 2]>>::new());
        for row in table.rows.iter().filter(is_timed) {
            if position_key(row.source) == position_key(row.receiver) {
                at_zero.push(row.time);
            } else if row.time > 0.0 {
                shots.entry(position_key(row.source)).or_default().push([offset(row), row.time]);
            }
        }
        shots.values_mut().for_each(|picks| picks.sort_by(|a, b| a[0].total_cmp(&b[0])));
        let nearest_time = median(shots.values().map(|picks| picks[0][1]));
        if !at_zero.is_empty() {
            let (rows, seconds) = (at_zero.len(), median(at_zero));
            let typical = median(shots.values().flatten().map(|pick| pick[1]));
            return Some(Self { seconds, rows, is_evident: seconds > 0.3 * nearest_time && seconds > 0.05 * typical });
        }
        let intercept = |picks: &Vec<[f64; 2]>| {
            let [near, early] = picks[0];
            let &[far, late] = picks.iter().find(|pick| pick[0] >= 1.5 * near)?;
            Some(early - near * (late - early) / (far - near))
        };
        let seconds = median(shots.values().filter_map(intercept));
        let is_slow = median(shots.values().map(|picks| picks[0][0] / picks[0][1])) < SLOWEST_SOIL;
        seconds.is_finite().then_some(Self { seconds, rows: 0, is_evident: is_slow && seconds > 0.6 * nearest_time })
    }
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}
