//! Masters and workers as real processes. Whatever is done to them, a job must end with the bits of a local run.

mod access;
mod api;
mod arbitrary;
mod cluster;
mod faults;
mod jobs;
mod local;
mod queue;
mod released;
#[cfg(unix)]
mod soak;
mod storage;
