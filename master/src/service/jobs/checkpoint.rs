//! The last two states of a running job, and when it is worth saving another.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use steinray_common::archive::Format;
use steinray_common::{Error, Result};

use super::store::{Folder, Stored};
use crate::inversion::State;

const CHECKPOINT: Format = Format { tag: *b"ckpt", version: 2 };
const LATEST: &str = "checkpoint.bin";
const PREVIOUS: &str = "checkpoint-previous.bin";

/// Work between two saves takes at least this many times as long as a save.
const WORK_PER_SAVE: u32 = 20;

/// How far the service has taken a job, beyond what the inversion's own state says.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// Iterations that have given diagnostics.
    pub reported: usize,
    /// How many of the record's extensions have been applied.
    pub extended: usize,
    pub seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Checkpoint<S> {
    pub progress: Progress,
    pub state: S,
}

/// The newest checkpoint that is whole, and what was wrong with any newer one. One that is whole but cannot be read
/// is an error: it is a later release's work, which going on from further back would overwrite.
pub fn load(folder: &Folder) -> Result<(Option<Checkpoint<State>>, Vec<String>)> {
    let mut faults = Vec::new();
    for name in [LATEST, PREVIOUS] {
        match folder.read(CHECKPOINT, name)? {
            Stored::Whole(checkpoint) => return Ok((Some(checkpoint), faults)),
            Stored::Damaged(fault) => faults.push(fault),
            Stored::Missing => {}
        }
    }
    Ok((None, faults))
}

/// Keeps a damaged checkpoint from taking the place of the good one before it.
pub fn set_latest_aside(folder: &Folder) {
    std::fs::rename(folder.file(LATEST), folder.file("checkpoint-damaged.bin")).ok();
}

/// At every moment the newest whole checkpoint is on disk under one name or the other, and there are at most two.
pub fn save(folder: &Folder, checkpoint: &Checkpoint<&State>) -> Result<()> {
    let latest = folder.file(LATEST);
    if latest.exists() {
        std::fs::rename(&latest, folder.file(PREVIOUS)).map_err(Error::io(&latest))?;
    }
    CHECKPOINT.save(checkpoint, &latest)
}

/// Spaces a recurring chore so that it takes a small share of the time.
#[derive(Default)]
pub struct Pace(Option<Instant>);

impl Pace {
    pub fn is_due(&self) -> bool {
        self.0.is_none_or(|due| Instant::now() >= due)
    }

    /// Does the chore, and returns how long it took too.
    pub fn time<T>(&mut self, chore: impl FnOnce() -> T) -> (T, Duration) {
        let start = Instant::now();
        let (value, took) = (chore(), start.elapsed());
        self.0 = Some(Instant::now() + took * WORK_PER_SAVE);
        (value, took)
    }
}
