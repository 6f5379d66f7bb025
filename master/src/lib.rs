//! The master: it holds every particle, runs the consensus and transport steps, and serves clients and workers.

mod gathers;
pub mod inversion;
mod line_search;
mod mcmc;
mod model;
mod nodal;
pub mod plan;
pub mod pool;
mod prior;
mod problem;
mod robust;
pub mod service;
mod solver;
mod tune;
