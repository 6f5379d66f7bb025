//! The classes of picks that each get a noise level of their own.

use std::collections::BTreeMap;

use steinray_common::settings::NoiseClass;

use crate::plan::Plan;

/// Fewer picks say too little of their noise.
const FEWEST: usize = 60;
const MOST_CLASSES: usize = 6;

/// With a scale of 1. None where one level will do: for one phase from shots, or for later phases that state their errors.
/// The errors that a network's picks state are only ranks, so those of each phase are split further.
pub(super) fn classes(plan: &Plan) -> Vec<NoiseClass> {
    let survey = &plan.survey;
    let mut errors: BTreeMap<_, Vec<f64>> = BTreeMap::new();
    for (index, pick) in survey.picks.iter().enumerate().filter(|(index, _)| !plan.withheld[*index]) {
        errors.entry(survey.phase(index)).or_default().push(pick.error.unwrap_or(0.0));
    }
    let is_stated = errors.values().flatten().all(|&error| error > 0.0);
    if survey.events.is_empty() && (errors.len() == 1 || is_stated && errors.keys().any(|phase| phase.is_later())) {
        return Vec::new();
    }
    let mut classes = Vec::new();
    for (phase, mut errors) in errors {
        errors.sort_by(f64::total_cmp);
        let (least, class) = (FEWEST.max(errors.len() / MOST_CLASSES / 2), |up_to| NoiseClass {
            phase: phase.name(),
            up_to,
            scale: 1.0,
        });
        let (mut start, mut end) = (0, 0);
        for equal in errors.chunk_by(|a, b| a == b).filter(|_| !survey.events.is_empty()) {
            end += equal.len();
            if end - start >= least && errors.len() - end >= least && equal[0] > 0.0 {
                classes.push(class(Some(equal[0])));
                start = end;
            }
        }
        classes.push(class(None));
    }
    classes
}
