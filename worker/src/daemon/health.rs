//! gRPC health for a worker's container probes. It tells nothing else, so it needs no token.

use steinray_common::{Error, Result};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;

/// The service that is serving only while the worker has a master. The unnamed one serves while the process lives.
pub const READY: &str = "ready";

pub async fn serve_health(socket: TcpListener, mut connected: watch::Receiver<bool>) -> Result<()> {
    let (reporter, service) = tonic_health::server::health_reporter();
    tokio::spawn(async move {
        loop {
            let ready = *connected.borrow_and_update();
            reporter
                .set_service_status(READY, if ready { ServingStatus::Serving } else { ServingStatus::NotServing })
                .await;
            if connected.changed().await.is_err() {
                return;
            }
        }
    });
    let served = Server::builder().add_service(service).serve_with_incoming(TcpIncoming::from(socket)).await;
    served.map_err(|error| Error::Remote(format!("cannot serve health checks: {error}")))
}
