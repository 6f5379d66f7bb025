//! `steinray master`, `worker` and `health`: the long-lived processes, and the probe for them.

use std::io::{ErrorKind, IsTerminal};
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use steinray_common::wire::{self, SILENCE};
use steinray_common::{Error, Result};
use steinray_master::plan::machine_memory;
use steinray_master::service::{Access, Config, Limits, Listener, Master};
use steinray_worker::daemon::{Daemon, READY, serve_health};
use tokio_util::sync::CancellationToken;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tracing_subscriber::EnvFilter;

use super::{MasterAddress, print};
use crate::remote::{Credentials, block_on, bytes, limit_threads, read_token, spare_memory};

const DEFAULT_PORT: u16 = 7461;

/// Within the 30 s that Kubernetes and Slurm allow between SIGTERM and SIGKILL.
const DRAIN: Duration = Duration::from_secs(25);

#[derive(clap::Args)]
struct Logging {
    /// What to log on stderr: error, warn, info, debug or trace, or a filter such as steinray_master=debug
    #[arg(long, value_name = "FILTER", env = "STEINRAY_LOG", default_value = "info")]
    log: String,
    /// Log lines of JSON
    #[arg(long)]
    log_json: bool,
}

impl Logging {
    fn start(&self) -> Result<()> {
        // Libraries below gRPC trace the headers that they carry, and so would trace tokens.
        let filter = EnvFilter::try_new(format!("{},h2=warn,hyper=warn,hyper_util=warn,rustls=warn", self.log));
        let filter = filter.map_err(|error| Error::input(format!("--log {}: {error}", self.log)))?;
        let logger = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
        let logger = logger.log_internal_errors(false).with_target(false);
        if self.log_json {
            logger.json().init()
        } else {
            logger.with_ansi(std::io::stderr().is_terminal()).init()
        }
        Ok(())
    }
}

/// The first address of `HOST:PORT`.
fn address(text: &str) -> std::result::Result<SocketAddr, String> {
    let first = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    first.ok_or_else(|| "expected HOST:PORT, such as 127.0.0.1:7461".into())
}

/// Listens for SIGTERM and Ctrl-C from now on; each call of the result waits for the next.
fn stop_signals() -> Result<impl AsyncFnMut()> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let mut terminate = signal(SignalKind::terminate()).map_err(Error::io("SIGTERM"))?;
        let mut interrupt = signal(SignalKind::interrupt()).map_err(Error::io("SIGINT"))?;
        Ok(async move || tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} })
    }
    #[cfg(not(unix))]
    Ok(async || drop(tokio::signal::ctrl_c().await))
}

#[derive(clap::Args)]
pub struct MasterCommand {
    /// Where to listen; port 0 takes any [default: 127.0.0.1:7461, or any port if that one is taken]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: Option<SocketAddr>,
    /// The folder that keeps jobs, checkpoints and results
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// Threads for the master's own numerical steps [default: every core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Save a checkpoint after every iteration, however long that takes
    #[arg(long)]
    checkpoint_always: bool,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten, next_help_heading = "Access")]
    access: AccessFlags,
    #[command(flatten, next_help_heading = "Limits")]
    limits: LimitFlags,
}

#[derive(clap::Args)]
struct AccessFlags {
    /// A file that holds the clients' token [default: the variable STEINRAY_TOKEN]
    #[arg(long, value_name = "FILE", env = "STEINRAY_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// A file that holds the workers' token [default: the variable STEINRAY_WORKER_TOKEN, or the clients' token]
    #[arg(long, value_name = "FILE")]
    worker_token_file: Option<PathBuf>,
    /// Listen beyond loopback with no token, so that anyone who can reach the port may use it
    #[arg(long)]
    allow_anonymous: bool,
    /// Serve TLS with this certificate chain
    #[arg(long, value_name = "PEM", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "PEM", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl AccessFlags {
    fn read(&self) -> Result<Access> {
        let read = |path: &PathBuf| std::fs::read(path).map_err(Error::io(path));
        Ok(Access {
            client_token: read_token(self.token_file.as_deref(), "STEINRAY_TOKEN")?,
            worker_token: read_token(self.worker_token_file.as_deref(), "STEINRAY_WORKER_TOKEN")?,
            allow_anonymous: self.allow_anonymous,
            tls: match (&self.tls_cert, &self.tls_key) {
                (Some(certificate), Some(key)) => Some([read(certificate)?, read(key)?]),
                _ => None,
            },
        })
    }
}

#[derive(clap::Args)]
struct LimitFlags {
    /// Memory that running jobs may need together [default: that of the machine or container]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory: Option<u64>,
    /// The largest job that can be submitted
    #[arg(long, value_name = "SIZE", value_parser = bytes, default_value = "2GB")]
    max_upload: u64,
    /// The most jobs that have not ended
    #[arg(long, value_name = "N", default_value = "1000")]
    max_queued: NonZeroUsize,
    /// The most jobs that share the workers at once
    #[arg(long, value_name = "N", default_value = "8")]
    max_running: NonZeroUsize,
}

impl MasterCommand {
    pub fn run(self) -> Result<()> {
        limit_threads(self.threads);
        self.logging.start()?;
        let LimitFlags { memory, max_upload, max_queued, max_running } = self.limits;
        let memory = memory.or_else(machine_memory).unwrap_or(u64::MAX);
        let limits = Limits { upload: max_upload, memory, queued: max_queued.get(), running: max_running.get() };
        let config = Config { state: self.state, limits, checkpoint_always: self.checkpoint_always, single_use: false };
        let access = self.access.read()?;

        // Unlike the other commands, it moves every worker's arrays, so it has a thread for each core.
        let runtime = tokio::runtime::Runtime::new().map_err(Error::io("tokio"))?;
        let served = runtime.block_on(async {
            let mut stop = stop_signals()?;
            let listener = bind(self.listen, access).await?;
            let master = Master::open(config)?;
            tracing::info!(url = listener.url, version = wire::VERSION, "listening");
            print(&listener.url).ok();
            master.serve(listener, stop()).await?;
            tracing::info!("stopping; unfinished jobs resume at the next start");
            Ok(())
        });
        runtime.shutdown_background();
        served
    }
}

async fn bind(listen: Option<SocketAddr>, access: Access) -> Result<Listener> {
    let loopback = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    match Listener::bind(listen.unwrap_or(loopback(DEFAULT_PORT)), access.clone()).await {
        Err(Error::Io { source, .. }) if listen.is_none() && source.kind() == ErrorKind::AddrInUse => {
            tracing::warn!("port {DEFAULT_PORT} is taken, so the master listens on another");
            Listener::bind(loopback(0), access).await
        }
        bound => bound,
    }
}

#[derive(clap::Args)]
#[command(mut_arg("token_file", |argument| argument.help(
    "A file that holds the workers' token [default: the variable STEINRAY_WORKER_TOKEN, or STEINRAY_TOKEN]"
)))]
pub struct WorkerCommand {
    #[command(flatten)]
    master: MasterAddress,
    /// Threads that compute [default: every core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Memory for caches, such as 4GB [default: half of that of the machine or container]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory: Option<u64>,
    /// What the master's logs and lists call it [default: host name and process id]
    #[arg(long)]
    name: Option<String>,
    /// Answer health checks at this address, and print it on stdout
    #[arg(long, value_name = "ADDR", value_parser = address)]
    health: Option<SocketAddr>,
    #[command(flatten)]
    logging: Logging,
}

impl WorkerCommand {
    pub fn run(self) -> Result<()> {
        limit_threads(self.threads);
        self.logging.start()?;
        block_on(async {
            let mut stop = stop_signals()?;
            let daemon = Daemon {
                master: self.master.credentials.dial(&self.master.url, "STEINRAY_WORKER_TOKEN")?,
                name: self.name.unwrap_or_else(default_name),
                memory: self.memory.unwrap_or_else(|| spare_memory(0)) as usize,
                connected: Default::default(),
            };
            if let Some(address) = self.health {
                let place = format!("--health {address}");
                let socket = tokio::net::TcpListener::bind(address).await.map_err(Error::io(&place))?;
                print(socket.local_addr().map_err(Error::io(&place))?).ok();
                tokio::spawn(serve_health(socket, daemon.connected.subscribe()));
            }
            let drain = CancellationToken::new();
            let impatience = async {
                stop().await;
                tracing::info!("draining; a second signal stops at once");
                drain.cancel();
                tokio::time::timeout(DRAIN, stop()).await.ok();
                tracing::warn!("stopping with tasks unanswered; the master will move them");
            };
            tokio::select! {
                ending = daemon.run(drain.clone()) => ending,
                () = impatience => Ok(()),
            }
        })
    }
}

fn default_name() -> String {
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "worker".into());
    format!("{}/{}", host.trim(), std::process::id())
}

#[derive(clap::Args)]
pub struct Health {
    /// Check that this master is serving
    #[arg(long, value_name = "URL", env = "STEINRAY_MASTER", required_unless_present = "worker")]
    master: Option<String>,
    /// Check instead that the worker with this --health address is connected to its master
    #[arg(long, value_name = "ADDR", value_parser = address)]
    worker: Option<SocketAddr>,
    #[command(flatten)]
    credentials: Credentials,
}

impl Health {
    pub fn run(self) -> Result<()> {
        let (url, service) = match self.worker {
            Some(address) => (format!("http://{address}"), READY),
            None => (self.master.unwrap_or_default(), ""),
        };
        let unwell = |cause: &str| Error::Remote(format!("{url} is not healthy: {cause}"));
        let reply = block_on(async {
            let mut client = HealthClient::new(self.credentials.dial(&url, "STEINRAY_TOKEN")?);
            let check = client.check(HealthCheckRequest { service: service.into() });
            let reply = tokio::time::timeout(SILENCE / 2, check).await.map_err(|_| unwell("it does not answer"))?;
            reply.map_err(|status| unwell(&wire::explain(&status)))
        })?;
        match reply.into_inner().status() {
            ServingStatus::Serving => print("serving"),
            _ => Err(unwell("it is running, but not connected to its master")),
        }
    }
}
