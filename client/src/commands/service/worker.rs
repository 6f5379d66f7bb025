//! `steinray worker`: a daemon that computes for a master.

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::time::Duration;

use steinray_common::{Error, Result};
use steinray_worker::daemon::{Daemon, serve_health};
use tokio_util::sync::CancellationToken;

use super::MasterAddress;
use super::process::{Logging, address};
use crate::remote::{Role, block_on, limit_threads, memory, spare_memory};
use crate::signals::stop_signals;
use crate::terminal::print;

/// Within the 30 s that Kubernetes and Slurm allow between SIGTERM and SIGKILL.
const DRAIN: Duration = Duration::from_secs(25);

#[derive(clap::Args)]
#[command(mut_arg("token_file", |argument| argument.help(
    "A file that holds the workers' token [default: the variable STEINRAY_WORKER_TOKEN, or else as for clients]"
)))]
pub struct WorkerCommand {
    #[command(flatten)]
    master: MasterAddress,
    /// Threads that compute [default: every core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Memory for caches, such as 4GB or 25% [default: 50% of that of the machine, container or batch job]
    #[arg(long, value_name = "SIZE", value_parser = memory)]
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
                master: self.master.credentials.dial(&self.master.url, Role::Worker)?,
                name: self.name.unwrap_or_else(default_name),
                memory: self.memory.unwrap_or_else(|| spare_memory(0)) as usize,
                connected: Default::default(),
            };
            tracing::info!(name = daemon.name, cache_bytes = daemon.memory, "starting");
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
    let linux = std::fs::read_to_string("/proc/sys/kernel/hostname").ok();
    let host = linux.or_else(|| ["COMPUTERNAME", "HOSTNAME"].into_iter().find_map(|name| std::env::var(name).ok()));
    format!("{}/{}", host.as_deref().unwrap_or("worker").trim(), std::process::id())
}
