//! What an ensemble says of where and when each earthquake happened.

use std::array::from_fn;

use super::Table;
use super::families::table;
use crate::dense::mean_and_std;
use crate::grid::{X, Y, Z, distance};
use crate::outcome::Outcome;
use crate::picks::Earthquake;
use crate::statistics::Interval;

/// Each array runs over x, y, depth below sea level, and the origin in seconds after `Earthquake::time`.
#[non_exhaustive]
pub struct Hypocentre<'a> {
    pub earthquake: &'a Earthquake,
    pub mean: [f64; 4],
    pub covariance: [[f64; 4]; 4],
    /// The ends of each 95% interval.
    pub interval: [[f64; 2]; 4],
    /// Where its catalogue put it, if one did.
    pub catalogue: Option<[f64; 3]>,
    /// Its picks, as indices into `Survey::picks`.
    pub picks: Vec<usize>,
    /// Of the residuals of those that were fitted, each weighted by its trust, in seconds.
    pub rms: f64,
}

impl<'a> Hypocentre<'a> {
    /// One for each of `Survey::events`, or none if the particles hold none.
    pub fn all(outcome: &'a Outcome) -> Vec<Self> {
        let (survey, structures, table) = (&outcome.survey, &outcome.structures, &outcome.job.picks);
        if structures.is_empty() || structures.iter().any(|each| each.hypocentres.len() != survey.events.len()) {
            return Vec::new();
        }
        let mut picks = vec![Vec::new(); survey.events.len()];
        for (index, pick) in survey.picks.iter().enumerate() {
            if let Some(event) = survey.event(pick) {
                picks[event].push(index);
            }
        }
        let (interval, freedom) = (Interval::new(structures.len()), (structures.len() as f64 - 1.0).max(1.0));
        let summarise = |(event, picks): (usize, Vec<usize>)| {
            let samples = |axis: usize| structures.iter().map(move |structure| structure.hypocentres[event][axis]);
            let mean: [f64; 4] = from_fn(|axis| mean_and_std(samples(axis)).0);
            let product = |a: usize, b: usize| -> f64 {
                samples(a).zip(samples(b)).map(|(p, q)| (p - mean[a]) * (q - mean[b])).sum()
            };
            let mut ends = from_fn(|axis| interval.of(samples(axis)));
            // No particle is in the air, so neither is the interval.
            let highest = samples(Z).fold(outcome.domain.ground_at([mean[X], mean[Y], mean[Z]]), f64::min);
            ends[Z][0] = ends[Z][0].max(highest);
            let listed = picks.first().map(|&pick| survey.frame.to_grid(table.rows[survey.picks[pick].row].source));
            Self {
                earthquake: &table.earthquakes[survey.events[event]],
                mean,
                covariance: from_fn(|a| from_fn(|b| product(a, b) / freedom)),
                interval: ends,
                catalogue: listed.filter(|place| place.iter().all(|coordinate| coordinate.is_finite())),
                rms: rms(outcome, &picks),
                picks,
            }
        };
        picks.into_iter().enumerate().map(summarise).collect()
    }

    pub fn place(&self) -> [f64; 3] {
        [self.mean[X], self.mean[Y], self.mean[Z]]
    }

    pub fn std(&self) -> [f64; 4] {
        from_fn(|axis| self.covariance[axis][axis].sqrt())
    }

    /// Metres from where its catalogue put it.
    pub fn moved(&self) -> Option<f64> {
        self.catalogue.map(|place| distance(place, self.place()))
    }
}

fn rms(outcome: &Outcome, picks: &[usize]) -> f64 {
    let (mut squares, mut weights) = (0.0, 0.0);
    for &pick in picks {
        if let Some(fit) = outcome.fit.get(pick).filter(|fit| !fit.withheld) {
            squares += fit.trust * (outcome.survey.picks[pick].time - fit.predicted).powi(2);
            weights += fit.trust;
        }
    }
    (squares / weights).sqrt()
}

const COLUMNS: [(&str, &str, &str); 27] = [
    ("number", "place of the event among the job's earthquakes, from 1", "1"),
    ("x", "mean x", "m"),
    ("y", "mean y", "m"),
    ("depth", "mean depth below sea level", "m"),
    ("origin_time", "mean origin time", "seconds since 1970-01-01 00:00:00"),
    ("x_std", "standard deviation of x", "m"),
    ("y_std", "standard deviation of y", "m"),
    ("depth_std", "standard deviation of depth", "m"),
    ("time_std", "standard deviation of the origin time", "s"),
    ("cov_x_y", "covariance of x and y", "m2"),
    ("cov_x_depth", "covariance of x and depth", "m2"),
    ("cov_y_depth", "covariance of y and depth", "m2"),
    ("cov_x_time", "covariance of x and the origin time", "m s"),
    ("cov_y_time", "covariance of y and the origin time", "m s"),
    ("cov_depth_time", "covariance of depth and the origin time", "m s"),
    ("x_low", "lower end of the 95% interval of x", "m"),
    ("x_high", "upper end of the 95% interval of x", "m"),
    ("y_low", "lower end of the 95% interval of y", "m"),
    ("y_high", "upper end of the 95% interval of y", "m"),
    ("depth_low", "shallow end of the 95% interval of depth", "m"),
    ("depth_high", "deep end of the 95% interval of depth", "m"),
    ("time_low", "early end of the 95% interval of the origin time, from its mean", "s"),
    ("time_high", "late end of the 95% interval of the origin time, from its mean", "s"),
    ("picks", "number of picks", "1"),
    ("rms", "residual of the trusted picks", "s"),
    ("moved", "distance from the catalogue's location", "m"),
    ("magnitude", "magnitude, as the catalogue gave it", "1"),
];

pub(super) fn tables(outcome: &Outcome) -> Option<Table> {
    let row = |(event, &index): (&Hypocentre, &usize)| {
        let Hypocentre { earthquake, mean: [x, y, depth, origin], covariance, interval, .. } = *event;
        let values = [
            &[index as f64 + 1.0, x, y, depth, earthquake.time + origin][..],
            &event.std(),
            &[[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]].map(|[a, b]| covariance[a][b]),
            interval[..3].as_flattened(),
            &interval[3].map(|end| end - origin),
            &[event.picks.len() as f64, event.rms],
            &[event.moved(), earthquake.magnitude].map(|value| value.unwrap_or(f64::NAN)),
        ]
        .concat();
        from_fn(|column| values[column])
    };
    let rows: Vec<_> = Hypocentre::all(outcome).iter().zip(&outcome.survey.events).map(row).collect();
    table("events", "event", COLUMNS, &rows)
}
