//! The master: it holds every particle, runs the consensus and transport steps, and serves clients and workers.

pub mod inversion;
mod layout;
mod mcmc;
pub mod plan;
pub mod pool;
mod prior;
mod problem;
mod robust;
pub mod service;
mod solver;
mod tune;
