//! One stream to the master. Ids mean nothing beyond it, so it has its own arrays and caches.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use steinray_common::wire::{self, Holdings, Inbox, SILENCE};
use steinray_common::{Error, Result};
use steinray_proto::worker_service_client::WorkerServiceClient;
use steinray_proto::{self as proto, Answer, Hello, Orders, Report};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::Daemon;
use super::outbox::Outbox;
use crate::executor::Executor;

/// The share of the daemon's memory, one part in this many, for arrays. Sending one again costs far less than a solve.
const ARRAY_SHARE: usize = 6;

/// Ends well only if the master closes the stream, as it does for a drained worker.
pub(super) async fn run(daemon: &Daemon, drain: &CancellationToken) -> std::result::Result<(), Status> {
    let (threads, array_bytes) = (rayon::current_num_threads(), daemon.memory / ARRAY_SHARE);
    let hello = Hello {
        version: wire::VERSION.into(),
        name: daemon.name.clone(),
        threads: threads as u32,
        array_bytes: array_bytes as u64,
    };
    let (outlet, reports) = mpsc::channel(2);
    outlet.try_send(Report { hello: Some(hello), ..Report::default() }).ok();
    let mut client = WorkerServiceClient::new(daemon.master.clone());
    let dial = tokio::time::timeout(SILENCE, client.work(ReceiverStream::new(reports)));
    let Some(answered) = drain.run_until_cancelled(dial).await else { return Ok(()) };
    let mut inbox = Inbox(answered.map_err(|_| Status::deadline_exceeded("no answer"))??.into_inner());
    tracing::info!(master = %daemon.master, threads, "connected");
    daemon.connected.send_replace(true);

    let (executor, outbox) = (Arc::new(Executor::new(daemon.memory - array_bytes)), Arc::<Outbox>::default());
    let mut session = Session { holdings: Holdings::default(), executor, outbox: outbox.clone() };
    let take_orders = async {
        while let Some(orders) = inbox.next().await? {
            session.apply(orders)?;
        }
        Ok(())
    };
    tokio::select! {
        ending = take_orders => ending,
        never = send_reports(&outbox, &outlet, drain) => match never {},
    }
}

/// If the stream breaks, it is the side that takes orders that learns why.
async fn send_reports(
    outbox: &Outbox,
    outlet: &mpsc::Sender<Report>,
    drain: &CancellationToken,
) -> std::convert::Infallible {
    let mut draining = false;
    loop {
        let report = tokio::select! {
            answers = outbox.next() => Report { answers, ..Report::default() },
            () = drain.cancelled(), if !draining => Report { draining: true, ..Report::default() },
        };
        draining |= report.draining;
        for message in wire::divide(report).0 {
            outlet.send(message).await.ok();
        }
    }
}

struct Session {
    holdings: Holdings,
    executor: Arc<Executor>,
    outbox: Arc<Outbox>,
}

impl Drop for Session {
    fn drop(&mut self) {
        self.outbox.close();
    }
}

impl Session {
    fn apply(&mut self, orders: Orders) -> Result<()> {
        let Orders { geometries, arrays, documents, tasks, evict, release, piece: _ } = orders;
        documents.into_iter().for_each(|document| self.holdings.add_document(document));
        geometries.into_iter().try_for_each(|geometry| self.holdings.add_geometry(geometry))?;
        arrays.into_iter().try_for_each(|array| self.holdings.add_array(array))?;
        self.outbox.expect(tasks.len());
        tasks.iter().for_each(|task| self.start(task));
        evict.iter().chain(&release).for_each(|&id| self.holdings.remove(id));
        release.into_iter().for_each(|id| self.executor.forget(id));
        Ok(())
    }

    fn start(&self, message: &proto::Task) {
        let (lease, attempt, decoded) = (message.lease, message.attempt, self.holdings.decode_task(message));
        let (executor, outbox) = (self.executor.clone(), self.outbox.clone());
        rayon::spawn_fifo(move || {
            if outbox.is_closed() {
                return;
            }
            let started = Instant::now();
            let execute = || decoded.and_then(|(geometry, task)| executor.execute(&geometry, &task));
            let outcome = catch_unwind(AssertUnwindSafe(execute))
                .unwrap_or_else(|_| Err(Error::Remote("the worker hit a bug in steinray; its log says where".into())));
            let answer = Answer { lease, seconds: started.elapsed().as_secs_f64(), ..Answer::default() };
            tracing::trace!(lease, attempt, seconds = answer.seconds, "task ran");
            outbox.add(match outcome {
                Ok(update) => Answer { update: Some(update.into()), ..answer },
                Err(error) => {
                    tracing::warn!(lease, attempt, %error, "task failed");
                    Answer { failure: error.to_string(), ..answer }
                }
            });
        });
    }
}
