//! The inversion against independent truth: a literal Algorithm 1, closed-form posteriors, MCMC and field data.

mod faults;
mod gaussian;
mod layers;
mod literal;
mod options;
mod phases;
mod posterior;

use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::archive::RESULT;
use steinray_common::domain::Domain;
use steinray_common::geometry::{Gather, Geometry};
use steinray_common::grid::{Grid, Point};
use steinray_common::job::Job;
use steinray_common::outcome::Outcome;
use steinray_common::picks::{PickRow, PickTable};
use steinray_common::random::{Purpose, Stream};
use steinray_common::settings::{Eikonal, Settings};
use steinray_common::task::{Array, Shared, Task, Update};
use steinray_master::inversion::Inversion;
use steinray_master::pool::Pool;
use steinray_worker::executor::Executor;
use steinray_worker::forward::Forward;

/// A worker called directly, with no service between.
struct Direct(Executor);

impl Direct {
    fn new() -> Self {
        Self(Executor::new(200 << 20))
    }
}

/// The same, but like a real master it lets the worker forget each model that the job has done with.
struct Forgetting(Direct, Mutex<Vec<Array>>);

impl Forgetting {
    fn new() -> Self {
        Self(Direct::new(), Mutex::default())
    }
}

impl Pool for Forgetting {
    fn run(
        &self,
        geometry: &Arc<Shared<Geometry>>,
        tasks: Vec<Task>,
        done: &mut dyn FnMut(usize, Update),
    ) -> Result<()> {
        let mut held = self.1.lock().unwrap();
        held.extract_if(.., |model| Arc::strong_count(model) == 1).for_each(|model| self.0.0.forget(model.id));
        held.extend(tasks.iter().map(|task| task.slowness.clone()));
        held.sort_by_key(|model| model.id);
        held.dedup_by_key(|model| model.id);
        self.0.run(geometry, tasks, done)
    }
}

impl Pool for Direct {
    fn run(
        &self,
        geometry: &Arc<Shared<Geometry>>,
        tasks: Vec<Task>,
        done: &mut dyn FnMut(usize, Update),
    ) -> Result<()> {
        let updates: Result<Vec<Update>> = tasks.par_iter().map(|task| self.0.execute(geometry, task)).collect();
        updates?.into_iter().enumerate().for_each(|(index, update)| done(index, update));
        Ok(())
    }
}

fn invert(job: Job, pool: &dyn Pool) -> Result<Outcome> {
    let mut inversion = Inversion::new(job)?;
    while !inversion.finished() {
        inversion.step(pool)?;
    }
    inversion.outcome(pool)
}

/// A grid at 1 m, with sources down its left side and receivers down its right.
struct Crosshole {
    grid: Grid,
    gathers: Vec<Gather>,
}

impl Crosshole {
    fn new([nx, nz]: [usize; 2], sources: usize, receivers: usize) -> Self {
        let well = |x: f64, count: usize| -> Vec<Point> {
            (0..count).map(|k| [x, 0.0, (k as f64 + 0.45) / count as f64 * (nz - 1) as f64]).collect()
        };
        let gather = |source| Gather { source, receivers: well(nx as f64 - 1.3, receivers) };
        let grid = Grid { nodes: [nx, 1, nz], spacing: [1.0; 3], origin: [0.0; 3] };
        Self { grid, gathers: well(0.2, sources).into_iter().map(gather).collect() }
    }

    fn forward(&self) -> Forward {
        Forward::new(&Domain::boxed(self.grid), Eikonal::FastMarching)
    }

    /// 1,000 m/s, with a smooth body 20% faster in the middle.
    fn velocity(&self) -> Vec<f32> {
        let [nx, _, nz] = self.grid.nodes.map(|n| n as f64);
        let at = |[x, _, z]: Point| 1000.0 + 200.0 * (-30.0 * ((x / nx - 0.5).powi(2) + (z / nz - 0.5).powi(2))).exp();
        (0..self.grid.count()).map(|node| at(self.grid.position(node)) as f32).collect()
    }

    fn times(&self, noise: f64) -> Vec<f64> {
        let slowness: Vec<f32> = self.velocity().iter().map(|velocity| 1.0 / velocity).collect();
        let mut stream = Stream::new(11, Purpose::Synthetic, 0, 0);
        self.forward().times(&slowness, &self.gathers).iter().map(|time| time + noise * stream.normal()).collect()
    }

    /// A job on this grid from a uniform 1,000 m/s. `settings` are `key=value` words.
    fn job(&self, times: &[f64], settings: &str) -> Job {
        let ends =
            self.gathers.iter().flat_map(|gather| gather.receivers.iter().map(|&receiver| (gather.source, receiver)));
        let row = |((source, receiver), &time)| PickRow { source, receiver, time, error: None, valid: true, line: 1 };
        let [nx, _, nz] = self.grid.nodes;
        let base = format!(
            "[grid]\nspacing = 1.0\nnodes = [{nx}, {nz}]\norigin = [0.0, 0.0]\nlayered = false\n\
             [prior]\nstart = {{ v0 = 1000.0, gradient = 0.0 }}\nvelocity_range = [200.0, 9000.0]\n\
             [solver]\nswap = false\neikonal = \"fast-marching\"\n"
        );
        let overrides: Vec<String> = settings.split_whitespace().map(String::from).collect();
        Job {
            picks: PickTable { rows: ends.zip(times).map(row).collect(), ..PickTable::default() },
            settings: Settings::from_toml(&base, &overrides).unwrap(),
            ..Job::default()
        }
    }
}

/// |a - b| / |b|.
fn relative_difference(a: &[f32], b: &[f32]) -> f64 {
    let square = |value: f32| f64::from(value).powi(2);
    (a.iter().zip(b).map(|(a, b)| square(a - b)).sum::<f64>() / b.iter().map(|&b| square(b)).sum::<f64>()).sqrt()
}

/// Runs a job to its end on a worker with no cache, storing and resuming it after each iteration.
fn resumed_at_every_step(job: &Job) -> Inversion {
    let mut inversion = Inversion::new(job.clone()).unwrap();
    while !inversion.finished() {
        inversion.step(&Direct(Executor::new(0))).unwrap();
        let mut bytes = Vec::new();
        RESULT.encode(inversion.state(), &mut bytes).unwrap();
        inversion = Inversion::resume(job.clone(), RESULT.decode(&bytes, "state").unwrap()).unwrap();
    }
    inversion
}
