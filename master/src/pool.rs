//! All that the numerical code knows of the workers.

use std::sync::Arc;

use steinray_common::Result;
use steinray_common::geometry::Geometry;
use steinray_common::task::{Shared, Task, Update};

pub trait Pool: Sync {
    /// Runs `tasks` and hands each update to `done` with its index, in task order, on the calling thread.
    /// Never call it from a rayon thread: in a local run the worker needs those threads to answer.
    /// Every update has been checked: it is finite and its vectors have the lengths that its task implies.
    fn run(
        &self,
        geometry: &Arc<Shared<Geometry>>,
        tasks: Vec<Task>,
        done: &mut dyn FnMut(usize, Update),
    ) -> Result<()>;
}
