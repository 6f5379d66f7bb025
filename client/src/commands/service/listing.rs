//! `steinray jobs` and `inspect`.

use std::time::{Duration, SystemTime};

use indicatif::HumanDuration;
use steinray_common::Result;
use steinray_common::words::{duration, in_bytes};
use steinray_master::service::{job_json, listing_json};
use steinray_proto::{Job, ListJobsResponse};

use super::{MasterAddress, Target};
use crate::remote::iteration_line;
use crate::terminal::print;

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    master: MasterAddress,
    /// Print `jobs` and `workers` as JSON
    #[arg(long)]
    json: bool,
}

impl List {
    pub fn run(self) -> Result<()> {
        let listing = self.master.call(async |client| client.list().await)?;
        if self.json {
            return print(listing_json(&listing));
        }
        let ListJobsResponse { jobs, workers } = listing;
        let row = |[id, state, iteration, misfit, age, name]: [&str; 6]| {
            print(format_args!("{id:12}  {state:9}  {iteration:>9}  {misfit:>9}  {age:>10}  {name}"))
        };
        row(["ID", "STATE", "ITERATION", "MISFIT", "AGE", "NAME"])?;
        for job in &jobs {
            let (iteration, misfit) = job.progress.as_ref().map_or(("-".into(), "-".into()), |last| {
                (format!("{}/{}", last.iteration, last.iterations), duration(last.rms))
            });
            row([&job.id, &job.state().word(), &iteration, &misfit, &age(job), &job.name])?;
        }
        let threads: u32 = workers.iter().map(|worker| worker.threads).sum();
        print(format_args!("Workers connected: {}. Threads: {threads}.", workers.len()))
    }
}

#[derive(clap::Args)]
pub struct Inspect {
    #[command(flatten)]
    job: Target,
    /// Print it as JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let details = self.job.master.call(async |client| client.inspect(&self.job.id).await)?;
        let job = details.job.unwrap_or_default();
        if self.json {
            let mut value = job_json(&job);
            (value["notes"], value["settings"]) = (details.notes.into(), details.settings.into());
            return print(value);
        }
        let Job { id, name, picks, detail, .. } = &job;
        let (age, memory) = (age(&job), in_bytes(job.memory));
        print(format_args!("Job {id}: {name}, {picks} picks, about {memory} on the master, submitted {age} ago"))?;
        print(format_args!("State: {}{}{detail}", job.state().word(), if detail.is_empty() { "" } else { ": " }))?;
        job.progress.iter().try_for_each(|last| print(format_args!("Last {}", iteration_line(last))))?;
        details.notes.iter().try_for_each(|note| print(format_args!("- {note}")))?;
        print(format_args!("\nSettings as submitted:\n{}", details.settings.trim_end()))
    }
}

fn age(job: &Job) -> String {
    let submitted = Duration::try_from_secs_f64(job.submitted).unwrap_or_default();
    HumanDuration(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(submitted)).to_string()
}
