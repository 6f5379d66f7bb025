//! A job's events for a person: notes as they come, and a bar with the stage, the misfit and the time left.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use serde_json::json;
use steinray_common::words::{duration, rounded};
use steinray_proto::event::Kind;
use steinray_proto::{Activity, Diagnostics, Event, JobState};

use crate::embedded;
use crate::terminal::{printable, say};

pub struct Progress {
    /// Hidden unless stderr is a terminal; each iteration is then a line.
    bar: ProgressBar,
    /// Whether to tell of the queue and the workers, which a local run does not have to speak of.
    states: bool,
    /// The stage, and the number and time of the iteration from which its pace is measured.
    pace: Option<(String, u64, f64)>,
    stages: Stages,
    /// The stage of the job's activity in which the bar last showed an iteration.
    iterating: Option<String>,
}

/// Words a job's activity, for which it keeps the current stage and the time at which that began.
#[derive(Default)]
pub struct Stages {
    stage: String,
    began: f64,
}

impl Stages {
    pub fn line(&mut self, Activity { stage, tasks, first_model }: &Activity, time: f64) -> String {
        if self.stage != *stage {
            (self.stage, self.began) = (stage.clone(), time);
        }
        match (tasks, time - self.began) {
            _ if *first_model => format!("{stage}: a first model is ready"),
            (_, ..1.0) => stage.clone(),
            (0, seconds) => format!("{stage}: {seconds:.0} s"),
            (_, seconds) => format!("{stage}: {seconds:.0} s, tasks done: {tasks}"),
        }
    }
}

/// An iteration in a few words.
pub fn iteration_line(diagnostics: &Diagnostics) -> String {
    let Diagnostics { iteration, iterations, stage, rms, chi2, spread, model_error, .. } = diagnostics;
    let mut line =
        format!("iteration {iteration}/{iterations} ({stage}): misfit {}, chi2 {}", duration(*rms), rounded(*chi2));
    if *spread > 0.0 {
        line += &format!(", standard deviation {:.1}%", 100.0 * spread);
    }
    if let Some(error) = model_error {
        line += &format!(", model error {error:.1}%");
    }
    line
}

/// Prints a note or a change of state on stderr. A failure is left to the command's own error.
pub fn show_event(kind: &Kind) {
    match kind {
        Kind::Note(note) => say!("{note}"),
        Kind::State(change) if change.state() == JobState::Waiting => {
            say!("The job is waiting: {}.", change.detail)
        }
        Kind::State(change) if !change.state().has_ended() => say!("The job is {}.", change.state().word()),
        Kind::State(_) | Kind::Diagnostics(_) | Kind::Activity(_) => {}
    }
}

impl Progress {
    pub fn new(states: bool) -> Self {
        let bar = if std::io::stderr().is_terminal() { ProgressBar::new(1) } else { ProgressBar::hidden() };
        let style = ProgressStyle::with_template("{spinner} {bar:16} {wide_msg}");
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        bar.set_message("preparing");
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self { bar, states, pace: None, stages: Stages::default(), iterating: None }
    }

    /// For others to suspend while they print.
    pub fn bar(&self) -> ProgressBar {
        self.bar.clone()
    }

    pub fn show(&mut self, event: Event) {
        match event.kind {
            Some(Kind::Diagnostics(Diagnostics { stage, iteration, iterations, rms, chi2, .. }))
                if embedded::is_on() =>
            {
                embedded::send(json!({
                    "stage": stage, "iteration": iteration, "iterations": iterations, "rms": rms, "chi2": chi2,
                }));
            }
            Some(Kind::Diagnostics(diagnostics)) => self.show_iteration(&diagnostics, event.time),
            Some(Kind::Activity(Activity { stage, tasks, .. })) if embedded::is_on() => {
                embedded::send(json!({ "activity": stage, "tasks": tasks }));
            }
            Some(Kind::Activity(activity)) => {
                let line = self.stages.line(&activity, event.time);
                if self.bar.is_hidden() {
                    say!("{line}");
                } else if self.iterating.as_ref() != Some(&activity.stage) {
                    self.bar.set_message(printable(line));
                }
            }
            Some(kind @ Kind::State(_)) => {
                // Time spent stopped or waiting says nothing of the pace.
                self.pace = None;
                if self.states {
                    self.bar.suspend(|| show_event(&kind));
                }
            }
            Some(kind) => self.bar.suspend(|| show_event(&kind)),
            None => {}
        }
    }

    fn show_iteration(&mut self, diagnostics: &Diagnostics, time: f64) {
        let Diagnostics { iteration, iterations, stage, .. } = diagnostics;
        let (line, mut remaining) = (iteration_line(diagnostics), None);
        match &self.pace {
            Some((paced, first, began)) if paced == stage && first < iteration && iteration < iterations => {
                let seconds = (time - began) / (iteration - first) as f64 * (iterations - iteration) as f64;
                let left = Duration::try_from_secs_f64(seconds.max(1.0)).unwrap_or_default();
                remaining = Some(format!("about {} left", HumanDuration(left)));
            }
            _ => self.pace = Some((stage.clone(), *iteration, time)),
        }
        let line = match remaining {
            None => line,
            Some(remaining) if self.bar.is_hidden() => format!("{line}, {remaining}"),
            // A narrow terminal cuts off the end.
            Some(remaining) => format!("{remaining}, {line}"),
        };
        if self.bar.is_hidden() {
            say!("{line}");
        }
        self.iterating = Some(self.stages.stage.clone());
        self.bar.set_length(*iterations);
        self.bar.set_position(*iteration);
        self.bar.set_message(line);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
