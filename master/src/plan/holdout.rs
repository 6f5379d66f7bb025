//! The picks that `validate.holdout` keeps out of every choice and of the inversion.

use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::{HoldoutBy, Settings};
use steinray_common::survey::Survey;
use steinray_common::{Error, Result};

/// For each of the survey's picks: whether it is withheld.
pub(super) fn withheld(survey: &Survey, settings: &Settings) -> Result<Vec<bool>> {
    let (every, picks) = (settings.validate.holdout, &survey.picks);
    let one_in = |count: usize| {
        let mut stream = Stream::new(settings.solver.seed, Purpose::Holdout, 0, 0);
        let mut lots: Vec<(f64, usize)> = (0..count).map(|index| (stream.uniform(), index)).collect();
        lots.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut chosen = vec![false; count];
        lots.iter().take((count / every).max(1)).for_each(|&(_, index)| chosen[index] = true);
        chosen
    };
    let withheld: Vec<bool> = match settings.validate.holdout_by {
        _ if every == 0 => vec![false; picks.len()],
        HoldoutBy::Order => (0..picks.len()).map(|index| index % every == every - 1).collect(),
        HoldoutBy::Random => one_in(picks.len()),
        HoldoutBy::Shot if !survey.events.is_empty() => {
            return Err(Error::setting(
                "validate.holdout_by",
                "an event with no picks cannot be located; use \"random\"",
            ));
        }
        HoldoutBy::Shot => {
            let shots = one_in(survey.sources.len());
            picks.iter().map(|pick| shots[pick.source]).collect()
        }
    };
    match withheld.contains(&false) {
        true => Ok(withheld),
        false => Err(Error::setting("validate.holdout_by", "would withhold every pick; choose another way")),
    }
}
