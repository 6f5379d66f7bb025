//! The commands that run jobs, serve them and manage them.

mod health;
mod invert;
mod jobs;
mod listing;
mod master;
mod process;
mod worker;

use std::path::PathBuf;

use steinray_common::Result;
use steinray_common::job::Job;
use steinray_common::outcome::Outcome;

use crate::remote::{Client, Credentials, Role, block_on};
use crate::terminal::{meanwhile, say};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Turn picks into a velocity model with error bars
    #[command(after_help = "\
Examples:
  steinray invert line.sgt --out result
  steinray invert job.toml --out result --set solver.particles=100 --threads 8
  steinray invert job.toml --out result --master http://127.0.0.1:7461

If a run is interrupted, the same command goes on from its last checkpoint.")]
    Invert(invert::Invert),
    /// Serve a queue of jobs to clients and workers
    #[command(after_help = "\
Examples:
  steinray master --state state
  steinray master --state state --listen 0.0.0.0:7461 --token-file client.token --worker-token-file worker.token

It prints its URL on stdout. That URL is also a live page for a browser, and /metrics is for Prometheus.")]
    Master(master::MasterCommand),
    /// Compute for a master
    #[command(after_help = "Example:\n  steinray worker --master http://127.0.0.1:7461 --threads 8")]
    Worker(worker::WorkerCommand),
    /// Queue a job on a master, and print its id
    #[command(after_help = "Example:\n  id=$(steinray submit job.toml --master http://127.0.0.1:7461)")]
    Submit(jobs::Submit),
    /// Follow a job's iterations until it ends; exits with 0 if it succeeded
    #[command(after_help = "Example:\n  steinray watch $id --master http://127.0.0.1:7461 --json")]
    Watch(jobs::Watch),
    /// Write a job's result, or its ensemble so far, to a folder
    #[command(after_help = "Example:\n  steinray fetch $id --master http://127.0.0.1:7461 --out result")]
    Fetch(jobs::Fetch),
    /// List a master's jobs and workers
    #[command(after_help = "Example:\n  steinray jobs --master http://127.0.0.1:7461")]
    Jobs(listing::List),
    /// Show one job's state, notes and settings
    #[command(after_help = "Example:\n  steinray inspect $id --master http://127.0.0.1:7461")]
    Inspect(listing::Inspect),
    /// Stop a job, keeping its last checkpoint
    #[command(after_help = "Example:\n  steinray cancel $id --master http://127.0.0.1:7461")]
    Cancel(Target),
    /// Run a finished job for more iterations, or finish a failed or cancelled one
    #[command(after_help = "Example:\n  steinray continue $id --master http://127.0.0.1:7461 --iterations 20")]
    Continue(jobs::Continue),
    /// Remove a job that has ended, with its result
    #[command(after_help = "Example:\n  steinray delete $id --master http://127.0.0.1:7461")]
    Delete(Target),
    /// Exit with 0 if a master or a worker is well, for container probes
    #[command(after_help = "\
Examples:
  steinray health --master http://127.0.0.1:7461
  steinray health --worker 127.0.0.1:7462")]
    Health(health::Health),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Invert(command) => command.run(),
            Self::Master(command) => command.run(),
            Self::Worker(command) => command.run(),
            Self::Submit(command) => command.run(),
            Self::Watch(command) => command.run(),
            Self::Fetch(command) => command.run(),
            Self::Jobs(command) => command.run(),
            Self::Inspect(command) => command.run(),
            Self::Cancel(Target { id, master }) => master.call(async |client| client.cancel(&id).await.map(drop)),
            Self::Continue(command) => command.run(),
            Self::Delete(Target { id, master }) => master.call(async |client| client.delete(&id).await),
            Self::Health(command) => command.run(),
        }
    }
}

#[derive(clap::Args)]
struct Input {
    /// Pick files or a folder of them, or a .toml job
    #[arg(required = true)]
    input: Vec<PathBuf>,
    /// Change a setting, as in solver.particles=100
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

impl Input {
    fn read(&self) -> Result<Job> {
        meanwhile("reading the picks", || crate::read::job(&self.input, &self.overrides))
    }
}

#[derive(clap::Args)]
struct Output {
    /// The result folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace a result that is already there
    #[arg(long)]
    overwrite: bool,
}

impl Output {
    fn prepare(&self) -> Result<()> {
        crate::write::prepare(&self.out, self.overwrite)
    }

    fn write(&self, outcome: &Outcome) -> Result<()> {
        meanwhile("writing the result", || crate::write::result(&self.out, outcome))?;
        if !crate::embedded::is_on() {
            say!("{}", crate::write::describe(outcome).trim_end());
            say!("The result is in {}; open report.html there.", self.out.display());
        }
        Ok(())
    }
}

#[derive(clap::Args)]
struct MasterAddress {
    /// The master, such as http://127.0.0.1:7461
    #[arg(long = "master", value_name = "URL", env = "STEINRAY_MASTER")]
    url: String,
    #[command(flatten)]
    credentials: Credentials,
}

impl MasterAddress {
    fn call<T>(&self, work: impl AsyncFnOnce(Client) -> Result<T>) -> Result<T> {
        block_on(async { work(Client::new(self.credentials.dial(&self.url, Role::Client)?)).await })
    }
}

#[derive(clap::Args)]
pub struct Target {
    /// The job, as `submit` printed it
    id: String,
    #[command(flatten)]
    master: MasterAddress,
}
