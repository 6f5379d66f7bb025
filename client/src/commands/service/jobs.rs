//! `steinray submit`, `watch`, `fetch` and `continue`.

use steinray_common::diagnostics::Diagnostics;
use steinray_common::{Error, Result};
use steinray_proto::Event;
use steinray_proto::event::Kind;

use super::{Input, MasterAddress, Output, Target};
use crate::remote::{Stages, fresh_key, iteration_line, show_event};
use crate::terminal::{print, say};

#[derive(clap::Args)]
pub struct Submit {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    master: MasterAddress,
    /// Any text: the same job under the same key is queued only once, however often this command runs
    #[arg(long)]
    key: Option<String>,
}

impl Submit {
    pub fn run(self) -> Result<()> {
        let (job, key) = (self.input.read()?, self.key.unwrap_or_else(fresh_key));
        print(self.master.call(async |client| client.submit(&job, &key).await)?.id)
    }
}

#[derive(clap::Args)]
pub struct Watch {
    #[command(flatten)]
    job: Target,
    /// Print each iteration's diagnostics in full, as a line of JSON
    #[arg(long)]
    json: bool,
}

impl Watch {
    pub fn run(self) -> Result<()> {
        let mut stages = Stages::default();
        let show = |event: Event| match event.kind {
            Some(Kind::Activity(activity)) => {
                say!("{}", stages.line(&activity, event.time));
                Ok(())
            }
            Some(Kind::Diagnostics(diagnostics)) if self.json => {
                let line = serde_json::to_string(&Diagnostics::from(diagnostics));
                print(line.map_err(|error| Error::Remote(error.to_string()))?)
            }
            Some(Kind::Diagnostics(diagnostics)) => print(iteration_line(&diagnostics)),
            other => {
                other.iter().for_each(show_event);
                Ok(())
            }
        };
        self.job.master.call(async |client| client.watch(&self.job.id, show).await)?;
        say!("The job has succeeded.");
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Fetch {
    #[command(flatten)]
    job: Target,
    #[command(flatten)]
    output: Output,
}

impl Fetch {
    pub fn run(self) -> Result<()> {
        self.output.prepare()?;
        self.output.write(&self.job.master.call(async |client| client.fetch(&self.job.id).await)?)
    }
}

#[derive(clap::Args)]
pub struct Continue {
    #[command(flatten)]
    job: Target,
    /// Iterations to add to those that it was to run
    #[arg(long, value_name = "N", default_value_t = 0)]
    iterations: u32,
}

impl Continue {
    pub fn run(self) -> Result<()> {
        let job = self.job.master.call(async |client| client.resume(&self.job.id, self.iterations).await)?;
        say!("Job {} is {}.", job.id, job.state().word());
        Ok(())
    }
}
