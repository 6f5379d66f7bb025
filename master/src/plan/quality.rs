//! Signs of trouble in the picks themselves: reciprocal times that disagree, and shots that are early or late.

use std::collections::HashMap;

use steinray_common::dense::quantile;
use steinray_common::survey::{Survey, position_key};

use super::gradient::{Gradient, paths};
use super::terrain::Terrain;

/// A difference stands out at this many robust standard deviations, if it is also this share of the typical time.
const DEVIATIONS: f64 = 5.0;
const SHARE_OF_TIME: f64 = 0.05;

/// The fewest values whose median is trusted.
const FEWEST: usize = 5;

#[derive(Clone, Debug, Default)]
pub struct Quality {
    /// Picks with the same source and receiver as an earlier one.
    pub repeated: usize,
    /// Pairs of picks with source and receiver exchanged, and the RMS of their differences in seconds.
    pub reciprocal_pairs: usize,
    pub reciprocal_rms: f64,
    /// The pairs that disagree far more than the rest, as indices of picks, the worst first.
    pub mismatches: Vec<[usize; 2]>,
    pub suspect_shots: Vec<SuspectShot>,
}

#[derive(Clone, Copy, Debug)]
pub struct SuspectShot {
    pub source: usize,
    /// Seconds by which its picks are late.
    pub delay: f64,
}

impl Quality {
    pub(super) fn new(survey: &Survey, terrain: &Terrain, fitted: Gradient) -> Self {
        let picks = &survey.picks;
        // A source and a receiver at one position share its number.
        let mut numbers = HashMap::new();
        let [source_places, receiver_places] = [&survey.sources, &survey.receivers].map(|sensors| {
            let number = |&sensor| {
                let next = numbers.len();
                *numbers.entry(position_key(sensor)).or_insert(next)
            };
            sensors.iter().map(number).collect::<Vec<_>>()
        });
        let mut first_with = HashMap::with_capacity(picks.len());
        let (mut repeated, mut pairs) = (0, Vec::new());
        for (index, pick) in picks.iter().enumerate() {
            let [source, receiver] = [source_places[pick.source], receiver_places[pick.receiver]];
            if *first_with.entry([source, receiver]).or_insert(index) != index {
                repeated += 1;
            } else if let Some(&other) = first_with.get(&[receiver, source]) {
                pairs.push([other, index]);
            }
        }
        let difference = |&[a, b]: &[usize; 2]| picks[a].time - picks[b].time;
        let least = SHARE_OF_TIME * median(picks.iter().map(|pick| pick.time));
        let limit = outlier_limit(pairs.iter().map(difference), least);
        let mut mismatches: Vec<_> = pairs.iter().copied().filter(|pair| difference(pair).abs() > limit).collect();
        mismatches.sort_by(|a, b| difference(b).abs().total_cmp(&difference(a).abs()));

        // Reciprocity shows a trigger error whatever the ground is like. Without it, compare with the other shots.
        let both_ways = pairs.iter().flat_map(|&[a, b]| [[a, b], [b, a]]);
        let reciprocals =
            grouped(survey.sources.len(), both_ways.map(|pair| (picks[pair[0]].source, difference(&pair))));
        let by_reciprocity = medians(&reciprocals);
        let path = paths(survey, terrain);
        let residuals: Vec<f64> = picks.iter().map(|pick| pick.time - fitted.time(&path(pick))).collect();
        let at_receiver =
            medians(&grouped(survey.receivers.len(), picks.iter().zip(&residuals).map(|(p, &r)| (p.receiver, r))));
        let corrected =
            picks.iter().zip(&residuals).map(|(p, r)| (p.source, r - at_receiver[p.receiver].unwrap_or(0.0)));
        let by_comparison = medians(&grouped(survey.sources.len(), corrected));
        let picks_of = grouped(survey.sources.len(), picks.iter().map(|pick| pick.source).zip(0..picks.len()));
        let limits = [&by_reciprocity, &by_comparison].map(|all| outlier_limit(all.iter().flatten().copied(), least));
        // Thick cover delays a shot too, but spares its nearest picks, and delays its reciprocals just as much.
        let is_borne_out = |source: usize, delay: f64| {
            let mut own = picks_of[source].clone();
            own.sort_by(|&a, &b| survey.offset(&picks[a]).total_cmp(&survey.offset(&picks[b])));
            let nearest = median(own.iter().take(2).map(|&pick| residuals[pick]));
            let reciprocal = median(reciprocals[source].iter().copied());
            nearest / delay > 0.5 && (reciprocal.is_nan() || reciprocal / delay > 0.5)
        };
        let suspect = |source: usize| {
            let (delay, limit) = match by_reciprocity[source] {
                Some(delay) => (delay, limits[0]),
                None => (by_comparison[source].filter(|_| survey.sources.len() >= FEWEST)?, limits[1]),
            };
            (delay.abs() > limit && (by_reciprocity[source].is_some() || is_borne_out(source, delay)))
                .then_some(SuspectShot { source, delay })
        };
        let mut suspect_shots: Vec<_> = (0..survey.sources.len()).filter_map(suspect).collect();
        suspect_shots.sort_by(|a, b| b.delay.abs().total_cmp(&a.delay.abs()));

        let squares: f64 = pairs.iter().map(|pair| difference(pair).powi(2)).sum();
        let reciprocal_rms = (squares / pairs.len().max(1) as f64).sqrt().abs();
        Self { repeated, reciprocal_pairs: pairs.len(), reciprocal_rms, mismatches, suspect_shots }
    }
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The size beyond which one of `values`, which scatter about 0, stands out. With few of them, that is `least`.
fn outlier_limit(values: impl Iterator<Item = f64> + Clone, least: f64) -> f64 {
    if values.clone().count() < FEWEST {
        return least;
    }
    (DEVIATIONS * 1.4826 * median(values.map(f64::abs))).max(least)
}

/// Sorts `values` into so many groups by the index that comes with each.
fn grouped<T: Clone>(count: usize, values: impl Iterator<Item = (usize, T)>) -> Vec<Vec<T>> {
    let mut groups = vec![Vec::new(); count];
    values.for_each(|(group, value)| groups[group].push(value));
    groups
}

/// The median of each group that has enough values.
fn medians(groups: &[Vec<f64>]) -> Vec<Option<f64>> {
    groups.iter().map(|values| (values.len() >= FEWEST).then(|| median(values.iter().copied()))).collect()
}
