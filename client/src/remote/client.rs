//! The job service as the commands use it: calls that retry, and errors that say what to do.

use std::path::Path;
use std::time::{Duration, Instant};

use steinray_common::archive::RESULT;
use steinray_common::job::Job;
use steinray_common::outcome::Outcome;
use steinray_common::wire::{self, Link};
use steinray_common::{Error, Result};
use steinray_proto::event::Kind;
use steinray_proto::job_service_client::JobServiceClient;
use steinray_proto::{self as proto, Event, JobRequest, JobState, StateChange};
use tokio::sync::mpsc;
use tonic::{Code, Response, Status};

use super::Progress;
use super::connection::client_token_variable;
use crate::embedded;
use crate::terminal::{Busy, say};
use crate::write::report::draw_first_model;

/// How long a master may be out of reach: before it has ever answered, and once it is known to be there.
const AT_FIRST: Duration = Duration::from_secs(2);
const ONCE_KNOWN: Duration = Duration::from_secs(600);
const PAUSE: Duration = Duration::from_millis(250);

/// A list of every job, or the diagnostics of a very large ensemble, may pass gRPC's usual limit.
const LONGEST_REPLY: usize = 256 << 20;

type Service = JobServiceClient<Link>;
type Attempt<T> = std::result::Result<T, Status>;

pub struct Client {
    link: Link,
}

impl Client {
    pub fn new(link: Link) -> Self {
        Self { link }
    }

    fn service(&self) -> Service {
        JobServiceClient::new(self.link.clone()).max_decoding_message_size(LONGEST_REPLY)
    }

    pub fn explain(&self, status: &Status) -> Error {
        let (link, cause) = (&self.link, wire::explain(status));
        Error::Remote(match status.code() {
            Code::Unauthenticated => {
                format!("{link}: {cause}; give it with --token-file or {}", client_token_variable())
            }
            Code::Unimplemented => format!("{link} is not a steinray master of this release; check --master"),
            _ if wire::is_transient(status) => format!(
                "cannot reach the master at {link}: {cause}; check that it is running, and the URL, its scheme and --tls-ca"
            ),
            Code::InvalidArgument => return Error::Input(cause),
            Code::ResourceExhausted => return Error::TooLarge(cause),
            _ => cause,
        })
    }

    /// For calls that are safe to make twice.
    async fn retry<T>(&self, call: impl AsyncFn(Service) -> Attempt<T>) -> Attempt<T> {
        let mut first_failure = None;
        loop {
            match call(self.service()).await {
                Err(status)
                    if wire::is_transient(&status)
                        && first_failure.get_or_insert_with(Instant::now).elapsed() < AT_FIRST =>
                {
                    tokio::time::sleep(PAUSE).await;
                }
                ending => return ending,
            }
        }
    }

    fn accept<T>(&self, reply: Attempt<Response<T>>) -> Result<T> {
        reply.map(Response::into_inner).map_err(|status| self.explain(&status))
    }

    pub async fn try_submit(&self, job: &Job, key: &str) -> Attempt<Response<proto::Job>> {
        let _busy = Busy::with("submitting the job");
        self.retry(async |mut service| service.submit_job(tokio_stream::iter(wire::upload(job, key))).await).await
    }

    pub async fn submit(&self, job: &Job, key: &str) -> Result<proto::Job> {
        self.accept(self.try_submit(job, key).await)
    }

    pub async fn list(&self) -> Result<proto::ListJobsResponse> {
        self.accept(self.retry(async |mut service| service.list_jobs(proto::ListJobsRequest {}).await).await)
    }

    pub async fn inspect(&self, id: &str) -> Result<proto::JobDetails> {
        self.accept(self.retry(async |mut service| service.inspect_job(request(id)).await).await)
    }

    pub async fn cancel(&self, id: &str) -> Result<proto::Job> {
        self.accept(self.retry(async |mut service| service.cancel_job(request(id)).await).await)
    }

    pub async fn resume(&self, id: &str, iterations: u32) -> Result<proto::Job> {
        self.accept(self.service().continue_job(proto::ContinueJobRequest { id: id.into(), iterations }).await)
    }

    pub async fn delete(&self, id: &str) -> Result<()> {
        self.accept(self.service().delete_job(request(id)).await).map(drop)
    }

    /// The result, or the ensemble so far.
    pub async fn fetch(&self, id: &str) -> Result<Outcome> {
        let _busy = Busy::with("fetching the result");
        RESULT.decode(&self.download(id).await?, &format!("the result of job {id}"))
    }

    async fn download(&self, id: &str) -> Result<Vec<u8>> {
        let download = async |mut service: Service| {
            let (mut chunks, mut bytes) = (service.fetch_archive(request(id)).await?.into_inner(), Vec::new());
            while let Some(chunk) = chunks.message().await? {
                bytes.extend_from_slice(&chunk.data);
            }
            Ok(Response::new(bytes))
        };
        self.accept(self.retry(download).await)
    }

    /// Shows `each` every event once, across lost connections. Succeeds if the job does.
    pub async fn watch(&self, id: &str, mut each: impl FnMut(Event) -> Result<()>) -> Result<()> {
        let (mut position, mut last_change, mut lost) = (0, StateChange::default(), None);
        loop {
            let status = match self.service().watch_job(proto::WatchJobRequest { id: id.into(), position }).await {
                Err(status) => status,
                Ok(mut events) => loop {
                    lost = None;
                    match events.get_mut().message().await {
                        Ok(Some(event)) => {
                            position = event.position + 1;
                            if let Some(Kind::State(change)) = &event.kind {
                                last_change = change.clone();
                            }
                            each(event)?;
                        }
                        Ok(None) => return self.verdict(id, last_change),
                        Err(status) => break status,
                    }
                },
            };
            let patience = if position == 0 { AT_FIRST } else { ONCE_KNOWN };
            if !wire::is_transient(&status) || lost.is_some_and(|since: Instant| since.elapsed() > patience) {
                return Err(self.explain(&status));
            }
            if lost.is_none() && position > 0 {
                let minutes = ONCE_KNOWN.as_secs() / 60;
                say!("Lost the master ({}); trying again for {minutes} minutes.", wire::explain(&status));
            }
            lost.get_or_insert_with(Instant::now);
            tokio::time::sleep(PAUSE).await;
        }
    }

    fn verdict(&self, id: &str, ending: StateChange) -> Result<()> {
        if ending.state() != JobState::Succeeded && embedded::is_on() {
            embedded::send(serde_json::json!({ "ended": ending.state().word() }));
        }
        Err(Error::Remote(match (ending.state(), &self.link) {
            (JobState::Succeeded, _) => return Ok(()),
            (JobState::Failed, Link::InProcess(_)) => ending.detail,
            (JobState::Failed, _) => format!("job {id} failed: {}", ending.detail),
            (state, _) => format!("job {id} is {}; `steinray continue` takes it up again", state.word()),
        }))
    }

    /// Shows the job's notes and progress, draws its first model in the file `picture`, and fetches its result.
    pub async fn follow(&self, id: &str, picture: Option<&Path>) -> Result<Outcome> {
        let mut progress = Progress::new(matches!(self.link, Link::Network { .. }));
        let (bar, (announce, mut announced)) = (progress.bar(), mpsc::unbounded_channel());
        let show = move |event: Event| {
            if matches!(&event.kind, Some(Kind::Activity(activity)) if activity.first_model) {
                announce.send(()).ok();
            }
            progress.show(event);
            Ok(())
        };
        // A resumed job replays the announcement of a model that it no longer holds, and then makes another.
        let draw = async {
            while let (Some(path), Some(())) = (picture, announced.recv().await) {
                if self.draw(id, path).await.is_some() {
                    return bar
                        .suspend(|| say!("A first model is in {}, until the result is written.", path.display()));
                }
            }
        };
        tokio::join!(self.watch(id, show), draw).0?;
        self.fetch(id).await
    }

    /// `None` if there is no model yet, the job has finished, or the file cannot be written. None of these stops a job.
    async fn draw(&self, id: &str, path: &Path) -> Option<()> {
        let (bytes, path) = (self.download(id).await.ok()?, path.to_owned());
        // Off this thread, which also carries the messages of a local worker.
        let draw = move || {
            let outcome =
                RESULT.decode::<Outcome>(&bytes, "the first model").ok().filter(|outcome| !outcome.finished)?;
            draw_first_model(&outcome, &path).ok()
        };
        tokio::task::spawn_blocking(draw).await.ok()?
    }
}

fn request(id: &str) -> JobRequest {
    JobRequest { id: id.into() }
}
