//! `steinray master`: the service.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use steinray_common::{Error, Result, wire};
use steinray_master::plan::machine_memory;
use steinray_master::service::{Access, Config, Limits, Listener, Master};

use super::process::{Logging, address};
use crate::remote::{bytes, limit_threads, memory, read_ascii, read_token};
use crate::signals::stop_signals;
use crate::terminal::print;

const DEFAULT_PORT: u16 = 7461;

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
    /// Go on if the state folder's file system has no locks; nothing then keeps a second master out of it
    #[arg(long)]
    allow_unlocked: bool,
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
        let read = |path: &PathBuf| read_ascii(path).map(String::into_bytes);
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
    /// Memory that running jobs may need together [default: that of the machine, container or batch job]
    #[arg(long, value_name = "SIZE", value_parser = memory)]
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
            let master = if self.allow_unlocked { Master::open_even_unlocked(config) } else { Master::open(config) }?;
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
