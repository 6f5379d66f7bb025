//! `steinray invert`: the main job.

use std::fs;

use steinray_common::Result;

use super::{Input, Output};
use crate::remote::{self, RunOptions};
use crate::terminal::say;

/// Inside the result folder, until the result is written: the checkpoints and the first model of a local run.
const STATE: &str = ".state";

#[derive(clap::Args)]
pub struct Invert {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    options: RunOptions,
}

impl Invert {
    pub fn run(self) -> Result<()> {
        self.options.limit_threads();
        let job = self.input.read()?;
        self.output.prepare()?;
        let local = self.options.master.is_none();
        let state = self.output.out.join(STATE);
        self.output.write(&remote::run_resumably(job, &self.options, &state)?)?;
        if local && let Err(error) = fs::remove_dir_all(&state) {
            say!("warning: {} is no longer needed, but cannot be removed: {error}", state.display());
        }
        Ok(())
    }
}
