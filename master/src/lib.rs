//! The master: it holds every particle, runs the consensus and transport steps, and serves clients and workers.

mod commission;
mod gathers;
pub mod inversion;
mod mcmc;
mod nodal;
pub mod plan;
pub mod pool;
mod prior;
mod problem;
pub mod service;
mod solver;
mod tune;
