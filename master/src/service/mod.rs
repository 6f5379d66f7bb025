//! The gRPC services, the scheduler and the job store.

mod arrays;
mod connections;
mod job_api;
mod jobs;
mod layers;
mod listing;
mod metrics;
mod scheduler;
mod web;
mod worker_api;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use steinray_common::wire::{self, CHUNK, SILENCE, STREAM_WINDOW};
use steinray_common::{Error, Result};
use steinray_proto::job_service_server::JobServiceServer;
use steinray_proto::worker_service_server::WorkerServiceServer;
use tokio::net::TcpListener;
use tonic::Status;
use tonic::service::Routes;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tower::ServiceBuilder;

use self::job_api::JobApi;
use self::jobs::{Jobs, Locking};
pub use self::layers::Access;
use self::layers::{AccessLayer, LimitLayer, TraceLayer};
pub use self::listing::{job_json, listing_json};
use self::metrics::Metrics;
use self::scheduler::Scheduler;
use self::worker_api::WorkerApi;
use crate::inversion::Inversion;
use crate::pool::Pool;

/// How often stragglers and dropped arrays are looked for.
const TICK: Duration = Duration::from_millis(200);

#[derive(Clone, Debug)]
pub struct Config {
    /// The folder that holds every job.
    pub state: PathBuf,
    pub limits: Limits,
    /// Save after every iteration, however long that takes.
    pub checkpoint_always: bool,
    /// The state goes once its one job is fetched, so keep nothing for a mid-run fetch or for `continue`.
    pub single_use: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Bytes in one submitted job.
    pub upload: u64,
    /// Bytes that the running jobs may need together.
    pub memory: u64,
    /// Jobs that have not ended.
    pub queued: usize,
    pub running: usize,
}

impl Limits {
    pub const NONE: Self = Self { upload: u64::MAX, memory: u64::MAX, queued: usize::MAX, running: usize::MAX };
}

/// A running master. Its jobs make progress whenever workers are connected.
#[derive(Clone)]
pub struct Master {
    jobs: Arc<Jobs>,
}

/// A master's server, with its port bound.
pub struct Listener {
    socket: TcpListener,
    server: Server,
    access: Access,
    /// Where clients and workers reach it.
    pub url: String,
}

impl Master {
    /// Takes the state folder and resumes the jobs in it.
    pub fn open(config: Config) -> Result<Self> {
        Self::start(config, Locking::Required)
    }

    /// As `open`, but where the file system has no locks it goes on without one. The caller must then see to it that
    /// no other master uses the folder.
    pub fn open_even_unlocked(config: Config) -> Result<Self> {
        Self::start(config, Locking::WherePossible)
    }

    fn start(config: Config, locking: Locking) -> Result<Self> {
        let metrics = Arc::new(Metrics::default());
        let jobs = Jobs::open(config, locking, Scheduler::new(metrics.clone()), metrics)?;
        let weak = Arc::downgrade(&jobs);
        std::thread::Builder::new().name("upkeep".into()).spawn(|| upkeep(weak)).map_err(Error::io("a thread"))?;
        Ok(Self { jobs })
    }

    /// The client and worker services with no access rules, for `Link::InProcess`.
    pub fn routes(&self) -> Routes {
        let routes = Routes::new(JobServiceServer::new(JobApi { jobs: self.jobs.clone() }))
            .add_service(WorkerServiceServer::new(WorkerApi { jobs: self.jobs.clone() }));
        routes.into_axum_router().layer(LimitLayer::default()).into()
    }

    /// Spares the master planning the next job that is submitted, which must be the one that `inversion` was made from.
    pub fn expect(&self, inversion: Inversion) {
        *lock(&self.jobs.expected) = Some(inversion);
    }

    /// A share of the workers for work that is not a stored job. `name` is for logs.
    pub fn pool(&self, name: &str) -> impl Pool + use<> {
        self.jobs.scheduler.pool(name)
    }

    /// Answers gRPC and plain HTTP on one port until `stop`. Open streams are not waited for: their peers reconnect.
    pub async fn serve(&self, listener: Listener, stop: impl Future<Output = ()>) -> Result<()> {
        let Listener { socket, mut server, access, url } = listener;
        let (health, health_service) = tonic_health::server::health_reporter();
        health.set_serving::<JobServiceServer<JobApi>>().await;
        health.set_serving::<WorkerServiceServer<WorkerApi>>().await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(steinray_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let failed = |error: &dyn std::error::Error| Error::Remote(format!("cannot serve {url}: {error}"));
        let grpc = self
            .routes()
            .add_service(health_service)
            .add_service(reflection().build_v1().map_err(|error| failed(&error))?)
            .add_service(reflection().build_v1alpha().map_err(|error| failed(&error))?);
        let layers = ServiceBuilder::new().layer(TraceLayer).layer(AccessLayer(Arc::new(access)));
        let router = grpc.into_axum_router().merge(web::routes(self.jobs.clone())).layer(layers);
        let incoming = connections::accept(socket);
        tokio::select! {
            served = server.add_routes(router.into()).serve_with_incoming(incoming) => served.map_err(|error| failed(&error)),
            () = stop => Ok(()),
        }
    }
}

impl Listener {
    /// Refuses an address beyond loopback that `access` would leave open by accident.
    pub async fn bind(address: SocketAddr, access: Access) -> Result<Self> {
        access.check_exposure(address)?;
        let mut server = Server::builder()
            .accept_http1(true)
            .http2_keepalive_interval(Some(2 * SILENCE))
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(2 * STREAM_WINDOW)
            .max_frame_size(CHUNK as u32);
        if let Some([certificate, key]) = &access.tls {
            let tls = ServerTlsConfig::new().identity(Identity::from_pem(certificate, key)).timeout(SILENCE);
            server = server.tls_config(tls).map_err(|error| {
                let cause = wire::explain(&Status::from_error(error.into()));
                Error::input(format!("--tls-cert and --tls-key must be a PEM certificate and its key: {cause}"))
            })?;
        }
        let place = format!("--listen {address}");
        let socket = TcpListener::bind(address).await.map_err(Error::io(&place))?;
        let scheme = if access.tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", socket.local_addr().map_err(Error::io(&place))?);
        Ok(Self { socket, server, access, url })
    }
}

fn upkeep(jobs: Weak<Jobs>) {
    loop {
        std::thread::sleep(TICK);
        let Some(jobs) = jobs.upgrade() else { return };
        jobs.scheduler.board().tick(Instant::now());
        jobs.report_progress();
    }
}

/// Runs what may wait for the disk, or for a lock that does, off tokio's own threads.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> std::result::Result<T, Status> + Send + 'static,
) -> std::result::Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Status::internal(error.to_string()))?
}

/// A panic fails its own job. It must not take the lock, and so every other job, with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
