//! `steinray health`: a probe of a master or a worker, for containers.

use std::net::SocketAddr;

use steinray_common::wire::{self, Link, SILENCE};
use steinray_common::{Error, Result};
use steinray_worker::daemon::READY;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::process::address;
use crate::remote::{Credentials, Role, block_on};
use crate::terminal::print;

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
            let mut client = HealthClient::new(match self.worker {
                // A worker's health port has neither TLS nor a token, whatever its master has.
                Some(_) => Link::dial(&url, None, &[])?,
                None => self.credentials.dial(&url, Role::Client)?,
            });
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
