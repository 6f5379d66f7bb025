//! `JobService`: what clients call.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use steinray_common::Error;
use steinray_common::archive::{self, RESULT};
use steinray_common::wire::{CHUNK, SILENCE, Upload};
use steinray_common::words::in_bytes;
use steinray_proto::job_service_server::JobService;
use steinray_proto::{self as proto, ArchiveChunk, Event, FetchArraysResponse, JobRequest};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use super::jobs::{Entry, Jobs};
use super::layers::Permit;
use super::{arrays, blocking};

/// A transfer that stalls for this long loses its permit.
const STALL: std::time::Duration = SILENCE.saturating_mul(6);

type Reply<T> = Result<Response<T>, Status>;
type Stream<T> = ReceiverStream<Result<T, Status>>;
type Outlet<T> = mpsc::Sender<Result<T, Status>>;

pub(super) struct JobApi {
    pub jobs: Arc<Jobs>,
}

impl JobApi {
    /// Answers with what `act` makes of the job `id`.
    async fn with_job<T: Send + 'static>(
        &self,
        id: &str,
        act: impl FnOnce(&Arc<Jobs>, &Entry) -> Result<T, Status> + Send + 'static,
    ) -> Reply<T> {
        let (jobs, entry) = (self.jobs.clone(), self.jobs.find(id)?);
        blocking(move || act(&jobs, &entry)).await.map(Response::new)
    }

    /// Streams what `produce` sends about the job `id`, as fast as the client takes it.
    fn fetch<T: Send + 'static>(
        &self,
        id: &str,
        permit: Option<Permit>,
        produce: impl FnOnce(&Entry, &dyn Fn(T) -> Result<(), Error>) -> Result<(), Status> + Send + 'static,
    ) -> Reply<Stream<T>> {
        let entry = self.jobs.find(id)?;
        let (outlet, stream) = mpsc::channel(2);
        let (sender, runtime) = (outlet.clone(), tokio::runtime::Handle::current());
        let send = move |part| runtime.block_on(sender.send_timeout(Ok(part), STALL)).map_err(|_| Error::Cancelled);
        tokio::spawn(async move {
            let produced = blocking(move || produce(&entry, &send)).await;
            drop(permit);
            if let Err(status) = produced {
                outlet.send(Err(status)).await.ok();
            }
        });
        Ok(Response::new(ReceiverStream::new(stream)))
    }
}

#[tonic::async_trait]
impl JobService for JobApi {
    type WatchJobStream = Stream<Event>;
    type FetchArchiveStream = Stream<ArchiveChunk>;
    type FetchArraysStream = Stream<FetchArraysResponse>;

    async fn submit_job(&self, request: Request<Streaming<proto::SubmitJobRequest>>) -> Reply<proto::Job> {
        let (mut parts, mut upload, limit) = (request.into_inner(), Upload::default(), self.jobs.config.limits.upload);
        let stalled = |_| Status::deadline_exceeded("the upload stalled");
        while let Some(part) = tokio::time::timeout(STALL, parts.message()).await.map_err(stalled)?? {
            upload.add(part)?;
            if upload.bytes() as u64 > limit {
                let limit = in_bytes(limit);
                return Err(Status::resource_exhausted(format!(
                    "the job is larger than the master's upload limit of {limit}; raise its --max-upload"
                )));
            }
        }
        let jobs = self.jobs.clone();
        let submit = move || {
            let (job, key) = upload.finish()?;
            jobs.submit(job, key)
        };
        blocking(submit).await.map(Response::new)
    }

    async fn watch_job(&self, request: Request<proto::WatchJobRequest>) -> Reply<Self::WatchJobStream> {
        let proto::WatchJobRequest { id, position } = request.into_inner();
        let entry = self.jobs.find(&id)?;
        let (outlet, stream) = mpsc::channel(4);
        tokio::spawn(async move {
            if let Err(status) = follow(entry, position, &outlet).await {
                outlet.send(Err(status)).await.ok();
            }
        });
        Ok(Response::new(ReceiverStream::new(stream)))
    }

    async fn list_jobs(&self, _: Request<proto::ListJobsRequest>) -> Reply<proto::ListJobsResponse> {
        let jobs = self.jobs.clone();
        blocking(move || Ok(jobs.list())).await.map(Response::new)
    }

    async fn inspect_job(&self, request: Request<JobRequest>) -> Reply<proto::JobDetails> {
        self.with_job(&request.get_ref().id, |_, entry| Ok(entry.details()?)).await
    }

    async fn cancel_job(&self, request: Request<JobRequest>) -> Reply<proto::Job> {
        self.with_job(&request.get_ref().id, |jobs, entry| jobs.cancel(entry)).await
    }

    async fn continue_job(&self, request: Request<proto::ContinueJobRequest>) -> Reply<proto::Job> {
        let proto::ContinueJobRequest { id, iterations } = request.into_inner();
        self.with_job(&id, move |jobs, entry| jobs.resume(entry, iterations as usize)).await
    }

    async fn delete_job(&self, request: Request<JobRequest>) -> Reply<proto::DeleteJobResponse> {
        self.with_job(&request.get_ref().id, |jobs, entry| jobs.delete(entry).map(|()| proto::DeleteJobResponse {}))
            .await
    }

    async fn fetch_archive(&self, request: Request<JobRequest>) -> Reply<Self::FetchArchiveStream> {
        let for_first_release = is_first_release(&request);
        let produce = move |entry: &Entry, send: &dyn Fn(ArchiveChunk) -> Result<(), Error>| {
            let mut writer = io::BufWriter::with_capacity(CHUNK, Chunks(send));
            let written = match entry.result_file() {
                _ if for_first_release => archive::encode_for_first_release(&*entry.outcome()?, &mut writer),
                Some(path) => io::copy(&mut File::open(&path).map_err(Error::io(path))?, &mut writer).map(drop),
                None => RESULT.encode(&*entry.outcome()?, &mut writer),
            };
            Ok(written.and_then(|()| writer.flush()).map_err(Error::io("the result"))?)
        };
        self.fetch(&request.get_ref().id, request.extensions().get().cloned(), produce)
    }

    async fn fetch_arrays(&self, request: Request<proto::FetchArraysRequest>) -> Reply<Self::FetchArraysStream> {
        let permit = request.extensions().get().cloned();
        let proto::FetchArraysRequest { id, names } = request.into_inner();
        self.fetch(&id, permit, move |entry, send| Ok(arrays::send(&*entry.outcome()?, &names, send)?))
    }
}

/// Later releases put their own name before tonic's.
fn is_first_release<T>(request: &Request<T>) -> bool {
    request.metadata().get("user-agent").is_some_and(|agent| agent.as_bytes().starts_with(b"tonic/"))
}

/// Each watcher reads the job's log at its own pace, so a slow one holds up nothing but itself.
async fn follow(entry: Arc<Entry>, mut position: u64, outlet: &Outlet<Event>) -> Result<(), Status> {
    let mut changes = entry.changes();
    loop {
        let reader = entry.clone();
        let (events, ended) = blocking(move || reader.events_from(position)).await?;
        if events.is_empty() {
            tokio::select! {
                _ = changes.changed(), if !ended => continue,
                () = outlet.closed(), if !ended => return Ok(()),
                else => return Ok(()),
            }
        }
        position += events.len() as u64;
        for event in events {
            outlet.send(Ok(event)).await.map_err(|_| Error::Cancelled)?;
        }
    }
}

/// Sends what is written to it.
struct Chunks<'a>(&'a dyn Fn(ArchiveChunk) -> Result<(), Error>);

impl Write for Chunks<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(CHUNK)];
        self.0(ArchiveChunk { data: chunk.to_vec().into() }).map_err(io::Error::other)?;
        Ok(chunk.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
