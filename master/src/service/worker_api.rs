//! `WorkerService`: one stream for each worker, between the network and the scheduler.

use std::sync::Arc;

use prost::Message;
use steinray_common::wire::{self, HEARTBEAT, Inbox};
use steinray_proto::worker_service_server::WorkerService;
use steinray_proto::{Hello, Orders, Report};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::connections;
use super::jobs::Jobs;
use super::scheduler::{Answer, Shipment, WorkerId};

const MOST_THREADS: u32 = 4096;

type Outlet = mpsc::Sender<Result<Orders, Status>>;

#[derive(Clone)]
pub(super) struct WorkerApi {
    pub jobs: Arc<Jobs>,
}

#[tonic::async_trait]
impl WorkerService for WorkerApi {
    type WorkStream = ReceiverStream<Result<Orders, Status>>;

    async fn work(&self, request: Request<Streaming<Report>>) -> Result<Response<Self::WorkStream>, Status> {
        connections::admit_worker(request.extensions())?;
        let mut inbox = Inbox(request.into_inner());
        let hello = check_hello(inbox.next().await?.and_then(|report| report.hello))?;
        let (id, shipments) = self.jobs.scheduler.board().join(&hello);
        let (outlet, stream) = mpsc::channel(2);
        let api = self.clone();
        tokio::spawn(async move {
            // Before its first task goes out, so that no job is seen to advance while it is said to be waiting.
            let jobs = api.jobs.clone();
            tokio::task::spawn_blocking(move || jobs.report_progress()).await.ok();
            let ending = tokio::select! {
                ending = api.take_reports(id, inbox) => ending,
                ending = api.send_orders(shipments, &outlet) => ending,
            };
            if let Err(status) = ending {
                api.jobs.scheduler.board().remove(id, &wire::explain(&status));
                outlet.try_send(Err(status)).ok();
            }
        });
        Ok(Response::new(ReceiverStream::new(stream)))
    }
}

fn check_hello(hello: Option<Hello>) -> Result<Hello, Status> {
    let hello = hello.ok_or_else(|| Status::invalid_argument("a worker's first message must be a hello"))?;
    if hello.version != wire::VERSION {
        let (theirs, ours) = (hello.version.chars().take(40).collect::<String>(), wire::VERSION);
        let refusal =
            format!("the worker is version {theirs:?} and the master {ours:?}; run the same build of steinray on both");
        tracing::warn!("{refusal}");
        return Err(Status::failed_precondition(refusal));
    }
    if !(1..=MOST_THREADS).contains(&hello.threads) {
        return Err(Status::invalid_argument(format!("a worker has from 1 to {MOST_THREADS} threads")));
    }
    Ok(hello)
}

fn closed() -> Status {
    Status::unavailable("the stream was closed")
}

impl WorkerApi {
    /// Ends only in an error: it is the master that closes a stream in good order.
    async fn take_reports(&self, id: WorkerId, mut inbox: Inbox<Report>) -> Result<(), Status> {
        loop {
            let report = inbox.next().await?.ok_or_else(closed)?;
            self.jobs.metrics.bytes_received.inc_by(report.encoded_len() as u64);
            if report.draining {
                self.jobs.scheduler.board().drain(id);
            }
            if !report.answers.is_empty() {
                let answers = report.answers.into_iter().map(Answer::from).collect();
                self.jobs.scheduler.board().receive(id, answers);
            }
        }
    }

    /// Ends well once the scheduler has let the worker go.
    async fn send_orders(
        &self,
        mut shipments: mpsc::UnboundedReceiver<Shipment>,
        outlet: &Outlet,
    ) -> Result<(), Status> {
        loop {
            let orders = match tokio::time::timeout(HEARTBEAT, shipments.recv()).await {
                Ok(Some(shipment)) => Orders::from(shipment),
                Ok(None) => return Ok(()),
                Err(_) => Orders::default(),
            };
            let (messages, bytes) = wire::divide(orders);
            self.jobs.metrics.bytes_sent.inc_by(bytes as u64);
            for message in messages {
                outlet.send(Ok(message)).await.map_err(|_| closed())?;
            }
        }
    }
}
