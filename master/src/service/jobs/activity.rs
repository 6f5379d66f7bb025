//! When to tell a job's watchers what it is doing: soon after each change of stage, and ever more seldom within one.

use std::time::{Duration, Instant};

use steinray_proto::Activity;

/// A stage that is over sooner than this after the last activity goes unmentioned.
const BETWEEN_STAGES: Duration = Duration::from_millis(500);

/// A job is silent for at most its age over this, within the limits below. An hour makes about 120 events.
const AGE_PER_SILENCE: u32 = 20;
const SILENCES: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(60)];

#[derive(Default)]
pub struct Activities {
    /// Empty until the job has entered one.
    stage: &'static str,
    /// The job's answered tasks when it entered that stage.
    answered_before: u64,
    /// There is a first model, and watchers have yet to hear of it.
    pub has_first_model: bool,
    told: Option<Told>,
}

struct Told {
    stage: &'static str,
    /// When the first activity was told, and the last.
    first: Instant,
    last: Instant,
    /// When watchers last had an activity or an iteration.
    heard: Instant,
}

impl Activities {
    pub fn enter(&mut self, stage: &'static str, answered: u64) {
        if stage != self.stage {
            (self.stage, self.answered_before) = (stage, answered);
        }
    }

    /// Watchers have had an iteration, which shows as well that the job is alive.
    pub fn hear(&mut self, now: Instant) {
        self.told.iter_mut().for_each(|told| told.heard = now);
    }

    /// What to tell watchers now, if anything. `answered` counts all of the job's tasks.
    pub fn due(&mut self, answered: u64, now: Instant) -> Option<Activity> {
        let is_news = |told: &Told| {
            let silence = ((now - told.first) / AGE_PER_SILENCE).clamp(SILENCES[0], SILENCES[1]);
            (told.stage != self.stage && now - told.last >= BETWEEN_STAGES) || now - told.heard >= silence
        };
        if self.stage.is_empty() || !(self.has_first_model || self.told.as_ref().is_none_or(is_news)) {
            return None;
        }
        let first = self.told.as_ref().map_or(now, |told| told.first);
        self.told = Some(Told { stage: self.stage, first, last: now, heard: now });
        let (tasks, first_model) = (answered - self.answered_before, std::mem::take(&mut self.has_first_model));
        Some(Activity { stage: self.stage.into(), tasks, first_model })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_stage_is_told_at_once_then_every_few_seconds_and_fills_no_log() {
        let (mut activities, start) = (Activities::default(), Instant::now());
        activities.enter("searching", 7);
        let is_told = |&second: &u64| activities.due(7 + second, start + Duration::from_secs(second)).is_some();
        let told: Vec<u64> = (0..3600).filter(is_told).collect();
        assert_eq!(told[..4], [0, 2, 4, 6]);
        assert!(told.len() < 150 && told.windows(2).all(|pair| pair[1] - pair[0] <= 60), "{told:?}");
    }

    #[test]
    fn a_new_stage_waits_a_moment_and_a_first_model_does_not() {
        let (mut activities, start) = (Activities::default(), Instant::now());
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        activities.enter("planning", 0);
        assert!(activities.due(0, at(0)).is_some());
        activities.enter("searching", 3);
        assert_eq!(activities.due(4, at(100)), None);
        assert_eq!(
            activities.due(8, at(600)),
            Some(Activity { stage: "searching".into(), tasks: 5, first_model: false })
        );
        activities.has_first_model = true;
        assert!(activities.due(8, at(601)).is_some_and(|activity| activity.first_model));
        activities.hear(at(2000));
        assert_eq!(activities.due(9, at(3000)), None);
    }
}
