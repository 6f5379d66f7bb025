//! The memory that a job will need, and the memory that there is.

mod limit;

use steinray_common::grid::Z;
use steinray_common::job::Job;
use steinray_common::settings::Method;
use steinray_common::words::in_bytes;
use steinray_common::{Error, Result};

use super::Outline;

pub(crate) const DEFAULT_PARTICLES: usize = 32;

/// Workers number the nodes of the forward grid in 32 bits.
const MOST_FORWARD_NODES: f64 = 2e9;

/// In bytes, saturating.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MemoryEstimate {
    pub master: u64,
    /// For each thread of a worker, besides the worker's cache, which has a budget of its own.
    pub worker_thread: u64,
    forward_nodes: f64,
}

/// Validates a job and sizes it, without allocating anything the size of its model.
pub fn estimate_memory(job: &Job) -> Result<MemoryEstimate> {
    Ok(MemoryEstimate::of(job, &Outline::new(job)?))
}

impl MemoryEstimate {
    pub(super) fn of(job: &Job, Outline { survey, layout, .. }: &Outline) -> Self {
        let solver = &job.settings.solver;
        let particles = if solver.method == Method::Map { 1 } else { solver.particles.unwrap_or(DEFAULT_PARTICLES) };
        let (nodes, axes) =
            if layout.layered { (layout.nodes[Z], 1) } else { (layout.nodes.iter().product(), survey.dimension) };
        // Models and TV variables in f64, and an f32 copy of the velocities and another of its encoding.
        let per_particle = (8.0 * (3 + axes) as f64 + 8.0) * nodes + 40.0 * survey.picks.len() as f64;
        let shared = (100 + 8 * job.files.particles.len()) as f64 * nodes + 250.0 * job.picks.rows.len() as f64;
        let forward_nodes: f64 = layout.nodes.iter().map(|n| (n - 1.0) * layout.refine as f64 + 1.0).product();
        Self {
            master: (particles as f64 * per_particle + shared) as u64,
            worker_thread: (150.0 * forward_nodes) as u64,
            forward_nodes,
        }
    }

    /// For a master and a worker of so many threads on one machine.
    pub fn total(&self, threads: usize) -> u64 {
        self.master.saturating_add(self.worker_thread.saturating_mul(threads as u64))
    }

    /// Refuses a job that this machine could not hold.
    pub(super) fn check(&self, nodes: [f64; 3]) -> Result<()> {
        let limit = match limit::tightest() {
            Some(limit) if self.total(1) > limit.bytes => format!("{} {}", limit.source, in_bytes(limit.bytes)),
            _ if self.forward_nodes > MOST_FORWARD_NODES => format!("the limit is {MOST_FORWARD_NODES:e} nodes"),
            _ => return Ok(()),
        };
        let shape: Vec<String> = nodes.iter().filter(|&&n| n > 1.0).map(f64::to_string).collect();
        let need = if self.total(1) == u64::MAX { "over" } else { "about" };
        Err(Error::TooLarge(format!(
            "a grid of {} nodes needs {need} {} of memory, and {limit}. Raise `grid.spacing`, or lower `grid.nodes`, \
             `grid.refine` or `solver.particles`",
            shape.join(" x "),
            in_bytes(self.total(1))
        )))
    }
}

/// The memory that this process may use: the machine's, or less under a container, a batch job or `ulimit`. `None`
/// where the system does not say.
pub fn machine_memory() -> Option<u64> {
    limit::tightest().map(|limit| limit.bytes)
}
