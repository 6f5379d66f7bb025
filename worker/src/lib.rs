//! The worker: eikonal solves, rays and data-space solves, and the daemon that runs them for a master.

pub mod daemon;
pub mod executor;
pub mod forward;
mod local;
