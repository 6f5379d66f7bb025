//! A master and a worker in this process. They speak the same protocol as over a network, but open no port.

use std::path::Path;

use steinray_common::Result;
use steinray_common::job::Job;
use steinray_common::outcome::Outcome;
use steinray_common::wire::{self, Link, Upload};
use steinray_master::inversion::Inversion;
use steinray_master::service::{Config, Limits, Master};
use steinray_proto::{self as proto, JobState};
use steinray_worker::daemon::Daemon;
use tokio_util::sync::CancellationToken;
use tonic::Code;

use super::{Client, RunOptions, spare_memory};
use crate::terminal::{meanwhile, say};

/// Every local job has this idempotency key, so submitting the same one again finds what is left of it.
const KEY: &str = "local";

/// The first model is drawn in the file `picture`, if there is one.
pub async fn run(job: Job, options: &RunOptions, state: &Path, picture: Option<&Path>) -> Result<Outcome> {
    // Before the master opens, so that a job that is refused leaves no folder behind.
    let inversion = meanwhile("planning the job", || Inversion::new(as_received(&job)?))?;
    let needed = inversion.memory().total(rayon::current_num_threads());
    let config = Config { state: state.to_owned(), limits: Limits::NONE, checkpoint_always: false, single_use: true };
    // The state is only this job's checkpoints, so it is worth going on without a lock.
    let master = Master::open_even_unlocked(config)?;
    master.expect(inversion);
    let link = Link::InProcess(master.routes());
    let memory = options.memory.unwrap_or_else(|| spare_memory(needed)) as usize;
    let worker =
        Daemon { master: link.clone(), name: "the local worker".into(), memory, connected: Default::default() };
    let working = tokio::spawn(async move { worker.run(CancellationToken::new()).await });

    let client = Client::new(link);
    let outcome = async { client.follow(&submit(&client, job).await?.id, picture).await }.await;
    working.abort();
    outcome
}

/// The job exactly as a master would have it from `SubmitJob`.
fn as_received(job: &Job) -> Result<Job> {
    let mut upload = Upload::default();
    wire::upload(job, KEY).into_iter().try_for_each(|part| upload.add(part))?;
    Ok(upload.finish()?.0)
}

/// Takes up the stored job if it is this one, and replaces it if not.
async fn submit(client: &Client, job: Job) -> Result<proto::Job> {
    let earlier = client.list().await?.jobs;
    let stored = match client.try_submit(&job, KEY).await {
        Ok(stored) => stored.into_inner(),
        Err(status) if status.code() == Code::AlreadyExists => {
            say!("The interrupted run in this folder had other picks or settings, so this one starts afresh.");
            for other in &earlier {
                // It may have ended already.
                client.cancel(&other.id).await.ok();
                client.delete(&other.id).await?;
            }
            client.submit(&job, KEY).await?
        }
        Err(status) => return Err(client.explain(&status)),
    };
    if earlier.iter().any(|other| other.id == stored.id) {
        say!("Resuming the interrupted run of this job from its last checkpoint.");
    }
    if matches!(stored.state(), JobState::Failed | JobState::Cancelled) {
        client.resume(&stored.id, 0).await
    } else {
        Ok(stored)
    }
}
