//! How busy the scheduler keeps a large pool: `cargo bench -p steinray-master --bench scheduling -- [KEY=VALUE]...`.
//!
//! Stand-in workers dial a real master over loopback. They only wait, and answer with updates of the right size.
//! `threads` sizes the pool. With `calls`, `tasks`, `seconds` or `between` it runs a job of that shape, whose tasks
//! carry next to no data, and compares its time with the projection of docs/performance.md.

use std::sync::Arc;
use std::time::{Duration, Instant};

use steinray_common::domain::Domain;
use steinray_common::geometry::{BLOCK_GATHERS, Gather, Geometry};
use steinray_common::grid::Grid;
use steinray_common::task::{Array, Shared, Sweep, Task, Work};
use steinray_common::wire::{self, HEARTBEAT, Inbox, Link, to_bytes};
use steinray_master::pool::Pool;
use steinray_master::service::{Access, Config, Limits, Listener, Master};
use steinray_proto::job_service_client::JobServiceClient;
use steinray_proto::worker_service_client::WorkerServiceClient;
use steinray_proto::{Answer, Hello, ListJobsRequest, Report, Update};
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::{IntervalStream, UnboundedReceiverStream};

/// A larger pool has several threads to a worker, which keeps its sockets within the usual limit of open files.
const MOST_WORKERS: usize = 200;

/// The paper's 2D grid, with 80 sources.
const GRID: Grid = Grid { nodes: [450, 1, 80], spacing: [150.0; 3], origin: [0.0; 3] };
const BLOCKS: usize = 5;
const RECEIVERS: usize = 225;
const PICKS: usize = BLOCK_GATHERS * RECEIVERS;

#[derive(Clone, Copy)]
struct Shape {
    threads: usize,
    /// How often the master waits for its tasks, and how many it gives out each time.
    calls: usize,
    tasks: usize,
    /// The mean length of a task, and the master's own time before each call.
    seconds: f64,
    between: f64,
    /// The tasks are the paper's sweeps, each up to a fifth longer or shorter. Otherwise they are small and all alike.
    is_paper: bool,
}

impl Shape {
    fn from_arguments() -> Result<Self, String> {
        let mut shape =
            Self { threads: 200, calls: 2, tasks: 800 * BLOCKS, seconds: 0.5, between: 0.0, is_paper: true };
        for argument in std::env::args().skip(1).filter(|argument| argument != "--bench") {
            let refusal = || format!("`{argument}`: give threads, calls, tasks, seconds or between as KEY=NUMBER");
            let (key, value) = argument.split_once('=').ok_or_else(refusal)?;
            let value = value.parse().ok().filter(|value| (0.0..1e6).contains(value)).ok_or_else(refusal)?;
            let count = (value as usize).max(1);
            match key {
                "threads" => shape.threads = count,
                "calls" => shape.calls = count,
                "tasks" => shape.tasks = count,
                "seconds" => shape.seconds = value,
                "between" => shape.between = value,
                _ => return Err(refusal()),
            }
            shape.is_paper &= key == "threads";
        }
        Ok(shape)
    }

    fn workers(self) -> usize {
        self.threads.min(MOST_WORKERS)
    }

    fn projection(self) -> f64 {
        self.calls as f64 * (self.between + self.tasks.div_ceil(self.threads) as f64 * self.seconds)
    }
}

async fn stand_in(url: String, number: usize, shape: Shape, update: Update) {
    let (reports, outgoing) = mpsc::unbounded_channel();
    let threads = (number..shape.threads).step_by(shape.workers()).count();
    let (version, name) = (wire::VERSION.into(), number.to_string());
    let hello = Hello { version, name, threads: threads as u32, array_bytes: 1 << 30 };
    let heartbeats = IntervalStream::new(tokio::time::interval(HEARTBEAT)).map(|_| Report::default());
    let outgoing = tokio_stream::once(Report { hello: Some(hello), ..Report::default() })
        .chain(UnboundedReceiverStream::new(outgoing).merge(heartbeats));
    let mut client = WorkerServiceClient::new(Link::dial(&url, None, &[]).unwrap());
    let mut inbox = Inbox(client.work(outgoing).await.unwrap().into_inner());

    let free = Arc::new(Semaphore::new(threads));
    while let Ok(Some(orders)) = inbox.next().await {
        for lease in orders.tasks.iter().map(|task| task.lease) {
            let (free, reports, update) = (free.clone(), reports.clone(), update.clone());
            let unevenness = 0.8 + 0.4 * ((lease * 37 + number as u64 * 61) % 101) as f64 / 100.0;
            let seconds = shape.seconds * if shape.is_paper { unevenness } else { 1.0 };
            tokio::spawn(async move {
                let _thread = free.acquire().await;
                // The waits asked for are what counts as busy, so a late timer counts against the scheduler.
                tokio::time::sleep(Duration::from_secs_f64(seconds)).await;
                let update = Some(Update { change: seconds, ..update });
                let answer = Answer { lease, seconds, update, failure: String::new() };
                reports.send(Report { answers: vec![answer], ..Report::default() }).ok();
            });
        }
    }
}

fn sweeps(slowness: Array) -> impl Iterator<Item = Task> {
    (0..BLOCKS).map(move |block| {
        let (target, weight, dual) = (vec![1.0; PICKS], vec![1.0; PICKS], vec![0.0; PICKS]);
        let (penalty, gain) = (vec![1.0; BLOCK_GATHERS], 1.0);
        let (step, previous, rule, weighted, keep) = (None, None, None, true, false);
        let sweep = Sweep { step, previous, target, weight, dual, penalty, rule, weighted, gain, keep };
        Task { block, slowness: slowness.clone(), work: Work::Sweep(sweep) }
    })
}

fn main() -> Result<(), String> {
    let shape = Shape::from_arguments()?;
    let (grid, receivers) = if shape.is_paper { (GRID, RECEIVERS) } else { (Grid { nodes: [2, 1, 2], ..GRID }, 1) };
    let state = tempfile::tempdir().unwrap();
    let config =
        Config { state: state.path().into(), limits: Limits::NONE, checkpoint_always: false, single_use: true };
    let master = Master::open(config).unwrap();
    let pool = master.pool("benchmark");

    let runtime = tokio::runtime::Runtime::new().unwrap();
    runtime.block_on(async {
        let listener = Listener::bind(([127, 0, 0, 1], 0).into(), Access::default()).await.unwrap();
        let url = listener.url.clone();
        tokio::spawn(async move { master.serve(listener, std::future::pending()).await });
        let (picks, parts) = (to_bytes(vec![1.0_f64; PICKS]), to_bytes(vec![1.0_f64; BLOCK_GATHERS]));
        let sum = to_bytes(vec![0.0_f32; GRID.count()]);
        let of_sweep = Update {
            times: picks.clone(),
            dual: picks,
            penalty: parts.clone(),
            radius: parts,
            sum,
            ..Update::default()
        };
        let of_times = Update { times: to_bytes(vec![1.0_f64; BLOCK_GATHERS]), ..Update::default() };
        let update = if shape.is_paper { of_sweep } else { of_times };
        for number in 0..shape.workers() {
            tokio::spawn(stand_in(url.clone(), number, shape, update.clone()));
        }
        let mut client = JobServiceClient::new(Link::dial(&url, None, &[]).unwrap());
        while client.list_jobs(ListJobsRequest {}).await.unwrap().get_ref().workers.len() < shape.workers() {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    });

    let gathers = vec![Gather { source: [0.0; 3], receivers: vec![[0.0; 3]; receivers] }; BLOCKS * BLOCK_GATHERS];
    let (domain, parameter, eikonal) = (Domain::boxed(grid), Default::default(), Default::default());
    let geometry = Shared::new(Geometry { domain, parameter, eikonal, gathers, delays: None });
    let Shape { threads, calls, tasks, seconds, between, .. } = shape;
    println!("{threads} stand-in threads; {calls} calls of {tasks} tasks of {seconds} s, {between} s apart");
    let (mut total, mut busy) = (0.0, 0.0);
    for _ in 0..calls {
        let models = std::iter::repeat_with(|| Shared::new(vec![1e-3; grid.count()]));
        let tasks = match shape.is_paper {
            true => models.flat_map(sweeps).take(tasks).collect(),
            false => models.map(|slowness| Task { block: 0, slowness, work: Work::Times }).take(tasks).collect(),
        };
        let start = Instant::now();
        std::thread::sleep(Duration::from_secs_f64(between));
        pool.run(&geometry, tasks, &mut |_, update| busy += update.change).unwrap();
        total += start.elapsed().as_secs_f64();
    }
    let share = 100.0 * busy / (total * threads as f64);
    println!("{total:.2} s, against a projection of {:.2} s; threads {share:.1}% busy", shape.projection());
    runtime.shutdown_background();
    Ok(())
}
