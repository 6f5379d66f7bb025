//! The numbers by which calls and workers refer to each other. The board never gives one out twice.

pub type CallId = u64;
pub type WorkerId = u64;
