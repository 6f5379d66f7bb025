//! Running a job: on a master elsewhere, or on a master and a worker in this process.

mod client;
mod connection;
mod local;
mod progress;
mod size;

use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::path::Path;

use steinray_common::job::Job;
use steinray_common::outcome::Outcome;
use steinray_common::{Error, Result};

use crate::embedded;
use crate::terminal::say;
pub use client::Client;
pub use connection::{Credentials, Role, read_ascii, read_token};
use progress::Progress;
pub use progress::{Stages, iteration_line, show_event};
pub use size::{bytes, memory, spare_memory};

/// Where and how a job runs. Flatten it into a command's arguments.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct RunOptions {
    /// Threads that compute in this process [default: every core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Memory for cached Jacobians in this process, such as 4GB or 25% [default: half of what the job leaves free]
    #[arg(long, value_name = "SIZE", value_parser = memory, conflicts_with = "master")]
    pub memory: Option<u64>,
    /// Run on this master's workers, not in this process
    #[arg(long, value_name = "URL")]
    pub master: Option<String>,
    #[command(flatten)]
    credentials: Credentials,
}

impl RunOptions {
    /// Call it before anything uses rayon.
    pub fn limit_threads(&self) {
        limit_threads(self.threads);
    }
}

/// Sizes the one pool that all of this process's compute runs on. Only the first call counts.
pub fn limit_threads(threads: Option<NonZeroUsize>) {
    if let Some(threads) = threads {
        rayon::ThreadPoolBuilder::new().num_threads(threads.get()).build_global().ok();
    }
}

/// Runs `job` to its end, showing its notes and progress on stderr.
pub fn run(job: Job, options: &RunOptions) -> Result<Outcome> {
    // A read-only container has no temporary folder, but the working folder is then a volume.
    let beside = |error| tempfile::Builder::new().prefix(".steinray-").tempdir_in(".").map_err(|_| error);
    let state = tempfile::tempdir().or_else(beside).map_err(Error::io(std::env::temp_dir()))?;
    run_in(job, options, state.path(), None)
}

/// As `run`, but a job that runs in this process keeps its checkpoints in `state`, and goes on from those of the same
/// job if it finds them there. It also draws its first model there. The caller removes the folder.
pub fn run_resumably(job: Job, options: &RunOptions, state: &Path) -> Result<Outcome> {
    run_in(job, options, state, Some(&state.join("first-model.png")))
}

fn run_in(job: Job, options: &RunOptions, state: &Path, picture: Option<&Path>) -> Result<Outcome> {
    options.limit_threads();
    block_on(async {
        let Some(url) = &options.master else {
            return local::run(job, options, state, picture).await;
        };
        let client = Client::new(options.credentials.dial(url, Role::Client)?);
        let id = client.submit(&job, &fresh_key()).await?.id;
        if embedded::is_on() {
            embedded::send(serde_json::json!({ "job": id }));
        } else {
            say!("Job {id} is on {url}, and goes on there if this command is interrupted.");
        }
        client.follow(&id, None).await
    })
}

/// An idempotency key that no other submission has.
pub fn fresh_key() -> String {
    let half = || RandomState::new().hash_one(std::time::SystemTime::now());
    format!("{:016x}{:016x}", half(), half())
}

/// Runs `work` on a runtime of one thread, which is all that messages need, and leaves nothing waiting behind it.
pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Error::io("tokio"))?;
    let value = runtime.block_on(work);
    runtime.shutdown_background();
    value
}
