//! The master: it holds every particle, runs the consensus and transport steps, and serves clients and workers.

pub mod plan;
pub mod pool;
pub mod service;
