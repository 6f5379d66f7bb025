//! The last two states of a running job, and when it is worth saving another.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use steinray_common::archive::Format;
use steinray_common::{Error, Result};

use super::store::{Folder, Stored};
use crate::inversion::State;

const CHECKPOINT: Format = Format { tag: *b"ckpt", version: 4 };
const LATEST: &str = "checkpoint.bin";
const PREVIOUS: &str = "checkpoint-previous.bin";

/// Between two chores the workers' threads together compute for this many times as long as a chore takes.
const WORK_PER_CHORE: u32 = 1000;

/// The same for the time on the clock, so that a large pool does not stand idle for chores.
const WAIT_PER_CHORE: u32 = 20;

/// Few threads wait no longer than this for the sake of `WORK_PER_CHORE`, since a crash loses that much.
const LONGEST_WAIT: Duration = Duration::from_secs(600);

/// Bytes that one core encodes, checksums and hands to the system, at a cautious guess.
const ENCODED_PER_MICROSECOND: u64 = 400;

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
pub struct Pace {
    /// When it was last done.
    done: Option<Instant>,
    took: Duration,
    /// The part of that time that was not spent waiting for the disk.
    computed: Duration,
}

impl Pace {
    /// For a pool of so many threads.
    pub fn is_due(&self, threads: usize) -> bool {
        let wait = (self.computed * WORK_PER_CHORE).div_f64(threads.max(1) as f64).min(LONGEST_WAIT);
        self.is_affordable() && self.done.is_none_or(|done| done.elapsed() >= wait)
    }

    /// Whether it may be done again for someone who waits for it.
    pub fn is_affordable(&self) -> bool {
        self.done.is_none_or(|done| done.elapsed() >= self.took * WAIT_PER_CHORE)
    }

    /// Notes that the last chore only wrote a checkpoint, so that any longer than its size explains was waiting.
    pub fn discount_disk(&mut self, folder: &Folder) {
        let bytes = folder.file(LATEST).metadata().map_or(0, |file| file.len());
        self.computed = self.took.min(Duration::from_micros(300 + bytes / ENCODED_PER_MICROSECOND));
    }

    /// Does the chore, and returns how long it took too.
    pub fn time<T>(&mut self, chore: impl FnOnce() -> T) -> (T, Duration) {
        let start = Instant::now();
        let (value, took) = (chore(), start.elapsed());
        *self = Self { done: Some(Instant::now()), took, computed: took };
        (value, took)
    }
}
