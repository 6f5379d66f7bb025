//! Warnings about the picks themselves: times that no ground could give, delays, and shots that are out of step.

use steinray_common::survey::{Phase, Pick, RecordingDelay};
use steinray_common::words::{duration, list_briefly, significant};

use crate::plan::Plan;
use crate::plan::terrain::position;

impl Plan {
    /// The picks whose distance over time is above `velocity_range` even allowing for their error, or below it, as
    /// indices with that velocity, the worst first.
    pub fn impossible_picks(&self) -> [Vec<(usize, f64)>; 2] {
        let (survey, [slowest, fastest]) = (&self.survey, self.velocity_range);
        let slowest = self.job.settings.grid.water_velocity.map_or(slowest, |water| water.min(slowest));
        let fastest = self.job.settings.grid.water_velocity.map_or(fastest, |water| water.max(fastest));
        let leeway = |pick: &Pick| 2.0 * pick.error.unwrap_or(0.0);
        let too_fast = |pick: &Pick| survey.offset(pick) > fastest * (pick.time + leeway(pick));
        // A path round a valley or a slow body may be well over the straight distance.
        let too_slow = |pick: &Pick| 2.0 * survey.offset(pick) < slowest * (pick.time - leeway(pick));
        [(&too_fast as &dyn Fn(&Pick) -> bool, -1.0), (&too_slow, 1.0)].map(|(is_beyond, sign)| {
            let picks = survey.picks.iter().zip(survey.apparent_velocities()).enumerate();
            let is_first = |at: usize, pick: &Pick| survey.phase(at) == Phase::First && survey.event(pick).is_none();
            let picks = picks.filter(|&(at, (pick, _))| is_first(at, pick) && is_beyond(pick));
            let mut found: Vec<_> = picks.map(|(at, (_, speed))| (at, speed)).collect();
            found.sort_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)));
            found
        })
    }

    pub(super) fn explain_speeds(&mut self) {
        let bounds = [("over", self.velocity_range[1]), ("under", self.velocity_range[0])];
        for (picks, (sense, bound)) in
            self.impossible_picks().into_iter().zip(bounds).filter(|(picks, _)| !picks.is_empty())
        {
            let describe = |&(pick, speed): &(usize, f64)| {
                format!("line {} at {} m/s", self.job.picks.line(self.survey.picks[pick].row), significant(speed, 2))
            };
            let (count, listed) = (picks.len(), list_briefly(picks.iter().map(describe), ", "));
            let subject = if count == 1 { "pick needs" } else { "picks need" };
            self.warnings.push(format!(
                "{count} {subject} {sense} {bound} m/s, which no ground in the model can give: {listed}. Check their \
                 times, and the positions and the order of their sensors."
            ));
        }
    }

    pub(super) fn explain_delay(&mut self) {
        if self.job.settings.input.delay.is_some() || !self.survey.phases.is_empty() || !self.origins.is_empty() {
            return;
        }
        let Some(delay) = RecordingDelay::of(&self.job.picks).filter(|delay| delay.is_evident) else { return };
        let evidence = match delay.rows {
            0 => "The picks nearest each shot point to".into(),
            rows => format!("The {rows} zero-offset rows have"),
        };
        self.warnings.push(format!(
            "{evidence} a time of {} at the shot itself, which suggests a recording delay and would make the surface \
             far too slow. To subtract it, --set input.delay={} in seconds, or --set input.delay=auto to estimate it. \
             If the shots were buried, give their depths instead.",
            duration(delay.seconds),
            significant(delay.seconds, 4)
        ));
    }

    pub(super) fn explain_quality(&mut self) {
        let (quality, picks) = (&self.quality, &self.survey.picks);
        if quality.reciprocal_pairs > 0 {
            let (pairs, rms) = (quality.reciprocal_pairs, duration(quality.reciprocal_rms));
            self.notes.push(format!("{pairs} reciprocal pairs differ by {rms} RMS."));
        }
        if !quality.mismatches.is_empty() {
            let describe = |&[a, b]: &[usize; 2]| {
                let [first, second] = [a, b].map(|pick| self.job.picks.line(picks[pick].row));
                format!("{first} and {second} by {}", duration((picks[a].time - picks[b].time).abs()))
            };
            let (count, listed) =
                (quality.mismatches.len(), list_briefly(quality.mismatches.iter().map(describe), "; "));
            self.warnings.push(format!("Reciprocal mismatches far beyond the rest: {count} (lines {listed})."));
        }
        if !quality.suspect_shots.is_empty() {
            let shots = quality.suspect_shots.iter().map(|shot| {
                let sense = if shot.delay > 0.0 { "late" } else { "early" };
                let place = position(&self.survey, self.survey.sources[shot.source]);
                format!("{place} is {} {sense}", duration(shot.delay.abs()))
            });
            self.warnings.push(format!(
                "Suspect shots: {}. Check their triggers and positions; `noise.statics` estimates such delays.",
                list_briefly(shots, "; ")
            ));
        }
    }
}
