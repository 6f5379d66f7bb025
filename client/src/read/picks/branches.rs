//! Finding that the phases given as first arrivals cannot all be, and which layers they then belong to.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use steinray_common::grid::distance;
use steinray_common::picks::{PickRow, PickTable};
use steinray_common::settings::Settings;
use steinray_common::survey::position_key;

/// Picks that are compared with the rest of their gather.
const SAMPLE: usize = 4000;

/// Fewer clashes than this between two phases may be slips of the picker.
const FEWEST: usize = 5;

/// Two receivers are compared if they are nearer than this share of the offset.
const NEARBY: f64 = 0.03;

/// The error of a pick that states none, as a share of its time.
const USUAL_ERROR: f64 = 0.01;

/// Those of `codes` that often arrive well before or after another of them at the same place, from the slowest branch
/// to the fastest. A place has one first arrival, so they are not all that.
pub fn clashing<'a>(table: &'a PickTable, codes: &BTreeSet<&str>) -> Vec<&'a str> {
    let picks = table.rows.iter().zip(&table.phases).map(|(row, code)| (row, &code[..]));
    let is_timed = |row: &PickRow| row.valid && row.time > 0.0 && (row.time + offset(row)).is_finite();
    let picks: Vec<(&PickRow, &str)> = picks.filter(|(row, code)| is_timed(row) && codes.contains(code)).collect();
    let mut gathers: HashMap<_, Vec<_>> = HashMap::new();
    picks.iter().for_each(|pick| gathers.entry(position_key(pick.0.source)).or_default().push(pick));

    // For each pair of codes: how often they meet, and how often they clash.
    let mut counts: BTreeMap<[&str; 2], [usize; 2]> = BTreeMap::new();
    for &(row, code) in picks.iter().step_by(picks.len().div_ceil(SAMPLE).max(1)) {
        let apart = |other: &PickRow| distance(row.receiver, other.receiver);
        let others = gathers[&position_key(row.source)].iter().filter(|other| other.1 != code);
        let nearest = others.min_by(|a, b| apart(a.0).total_cmp(&apart(b.0)));
        if let Some(&&(other, its_code)) = nearest.filter(|other| apart(other.0) <= NEARBY * offset(row)) {
            let error = |row: &PickRow| row.error.filter(|&error| error > 0.0).unwrap_or(USUAL_ERROR * row.time);
            let moveout = row.time * apart(other) / offset(row).max(f64::MIN_POSITIVE);
            let [met, clashed] = counts.entry([code.min(its_code), code.max(its_code)]).or_default();
            *met += 1;
            *clashed += usize::from((row.time - other.time).abs() > 3.0 * error(row).hypot(error(other)) + moveout);
        }
    }
    let clashes = counts.into_iter().filter(|&(_, [met, clashed])| clashed >= FEWEST && 5 * clashed >= met);
    let codes: BTreeSet<&str> = clashes.flat_map(|(pair, _)| pair).collect();
    let branch = |code| (slope(picks.iter().filter(|pick| pick.1 == code).map(|pick| pick.0)), code);
    let mut branches: Vec<(f64, &str)> = codes.into_iter().map(branch).collect();
    branches.sort_by(|a, b| b.0.total_cmp(&a.0));
    branches.into_iter().map(|(_, code)| code).collect()
}

/// `input.refractions` for `branches`, the slowest first: it turns above every interface, the fastest runs below the
/// deepest reflector, and the others take the interfaces in order. Empty if there are too many to number.
pub fn interfaces(branches: &[&str], settings: &Settings) -> BTreeMap<String, usize> {
    let floating = settings.prior.floating.as_ref().map_or(&[][..], |list| list.items());
    let mut numbers: Vec<usize> = (0..=8).filter(|number| !floating.contains(number)).take(branches.len()).collect();
    let deepest = settings.input.reflections.values().filter(|number| !floating.contains(number)).max();
    if let Some((fastest, &deepest)) = numbers.last_mut().zip(deepest) {
        *fastest = deepest.max(*fastest);
    }
    let are_enough = numbers.len() == branches.len();
    branches.iter().map(|&code| code.to_owned()).zip(numbers).filter(|_| are_enough).collect()
}

fn offset(row: &PickRow) -> f64 {
    distance(row.source, row.receiver)
}

/// Of the straight line through time against offset.
fn slope<'a>(rows: impl Iterator<Item = &'a PickRow> + Clone) -> f64 {
    let mean = rows.clone().map(offset).sum::<f64>() / rows.clone().count() as f64;
    let spread: f64 = rows.clone().map(|row| (offset(row) - mean).powi(2)).sum();
    rows.map(|row| (offset(row) - mean) * row.time).sum::<f64>() / spread.max(f64::MIN_POSITIVE)
}
