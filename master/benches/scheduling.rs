//! How busy the scheduler keeps a large pool: `cargo bench -p steinray-master --bench scheduling`.
//!
//! Stand-in workers dial a real master over loopback. They only wait, and answer with updates of the right size.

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
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::{IntervalStream, UnboundedReceiverStream};

const WORKERS: usize = 200;

/// The paper's 2D grid, with 80 sources.
const GRID: Grid = Grid { nodes: [450, 1, 80], spacing: [150.0; 3], origin: [0.0; 3] };
const BLOCKS: usize = 5;
const RECEIVERS: usize = 225;
const PICKS: usize = BLOCK_GATHERS * RECEIVERS;

const PARTICLES: usize = 800;
const ITERATIONS: usize = 2;

/// The mean length of a task. Each is up to a fifth longer or shorter.
const SECONDS: f64 = 0.5;

async fn stand_in(url: String, number: u64, update: Update) {
    let (reports, outgoing) = mpsc::unbounded_channel();
    let hello = Hello { version: wire::VERSION.into(), name: number.to_string(), threads: 1, array_bytes: 1 << 30 };
    let heartbeats = IntervalStream::new(tokio::time::interval(HEARTBEAT)).map(|_| Report::default());
    let outgoing = tokio_stream::once(Report { hello: Some(hello), ..Report::default() })
        .chain(UnboundedReceiverStream::new(outgoing).merge(heartbeats));
    let mut client = WorkerServiceClient::new(Link::dial(&url, None, &[]).unwrap());
    let mut inbox = Inbox(client.work(outgoing).await.unwrap().into_inner());

    let (leases, mut queue) = mpsc::unbounded_channel::<u64>();
    tokio::spawn(async move {
        while let Some(lease) = queue.recv().await {
            // The waits asked for are what counts as busy, so a late timer counts against the scheduler.
            let seconds = SECONDS * (0.8 + 0.4 * ((lease * 37 + number * 61) % 101) as f64 / 100.0);
            tokio::time::sleep(Duration::from_secs_f64(seconds)).await;
            let update = Some(Update { change: seconds, ..update.clone() });
            let answer = Answer { lease, seconds, update, failure: String::new() };
            reports.send(Report { answers: vec![answer], ..Report::default() }).ok();
        }
    });
    while let Ok(Some(orders)) = inbox.next().await {
        orders.tasks.iter().for_each(|task| leases.send(task.lease).unwrap());
    }
}

fn tasks(slowness: &Array) -> impl Iterator<Item = Task> {
    (0..BLOCKS).map(|block| {
        let (target, weight, dual) = (vec![1.0; PICKS], vec![1.0; PICKS], vec![0.0; PICKS]);
        let (penalty, gain) = (vec![1.0; BLOCK_GATHERS], 1.0);
        let (step, previous, rule, weighted, keep) = (None, None, None, true, false);
        let sweep = Sweep { step, previous, target, weight, dual, penalty, rule, weighted, gain, keep };
        Task { block, slowness: slowness.clone(), work: Work::Sweep(sweep) }
    })
}

fn main() {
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
        let update = Update {
            times: picks.clone(),
            dual: picks,
            penalty: parts.clone(),
            radius: parts,
            sum,
            ..Update::default()
        };
        for number in 0..WORKERS as u64 {
            tokio::spawn(stand_in(url.clone(), number, update.clone()));
        }
        let mut client = JobServiceClient::new(Link::dial(&url, None, &[]).unwrap());
        while client.list_jobs(ListJobsRequest {}).await.unwrap().get_ref().workers.len() < WORKERS {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    });

    let gathers = vec![Gather { source: [0.0; 3], receivers: vec![[0.0; 3]; RECEIVERS] }; BLOCKS * BLOCK_GATHERS];
    let (domain, parameter, eikonal) = (Domain::boxed(GRID), Default::default(), Default::default());
    let geometry = Shared::new(Geometry { domain, parameter, eikonal, gathers, delays: None });
    println!("{WORKERS} stand-in workers; {} tasks of about {SECONDS} s an iteration", PARTICLES * BLOCKS);
    for iteration in 1..=ITERATIONS {
        let models: Vec<Array> = (0..PARTICLES).map(|_| Shared::new(vec![1e-3; GRID.count()])).collect();
        let tasks = models.iter().flat_map(tasks).collect();
        let (start, mut busy) = (Instant::now(), 0.0);
        pool.run(&geometry, tasks, &mut |_, update| busy += update.change).unwrap();
        let seconds = start.elapsed().as_secs_f64();
        println!(
            "iteration {iteration}: {seconds:.1} s, workers {:.1}% busy",
            100.0 * busy / (seconds * WORKERS as f64)
        );
    }
    runtime.shutdown_background();
}
