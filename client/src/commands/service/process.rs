//! What the long-lived processes share: logging and addresses.

use std::io::IsTerminal;
use std::net::{SocketAddr, ToSocketAddrs};

use steinray_common::{Error, Result};
use tracing_subscriber::EnvFilter;

#[derive(clap::Args)]
pub struct Logging {
    /// What to log on stderr: error, warn, info, debug or trace, or a filter such as steinray_master=debug
    #[arg(long, value_name = "FILTER", env = "STEINRAY_LOG", default_value = "info")]
    log: String,
    /// Log lines of JSON
    #[arg(long)]
    log_json: bool,
}

impl Logging {
    pub fn start(&self) -> Result<()> {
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
pub fn address(text: &str) -> std::result::Result<SocketAddr, String> {
    let first = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    first.ok_or_else(|| "expected HOST:PORT, such as 127.0.0.1:7461".into())
}
