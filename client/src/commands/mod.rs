//! The commands, grouped by what they act on.

mod arguments;
mod modelling;
mod results;
mod service;
mod survey;

use std::io::Write;

use clap::{CommandFactory, Parser, Subcommand};
use steinray_common::Result;

use crate::terminal::{self, answer};

const EXAMPLES: &str = "\
Examples:
  steinray example refraction                  write a small survey and a commented job
  steinray check line.sgt                      show what is read and assumed
  steinray invert line.sgt --out result        invert it; then open result/report.html";

/// Seismic traveltime tomography with error bars.
#[derive(Parser)]
#[command(name = "steinray", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Service(service::Command),
    #[command(flatten)]
    Survey(survey::Command),
    #[command(flatten)]
    Modelling(modelling::Command),
    #[command(flatten)]
    Results(results::Command),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  steinray completions bash > ~/.local/share/bash-completion/completions/steinray"
    )]
    Completions { shell: clap_complete::Shell },
}

impl Cli {
    pub fn run(self) -> Result<()> {
        steinray_common::disk::warn_with(terminal::warn);
        match self.command {
            Command::Service(command) => command.run(),
            Command::Survey(command) => command.run(),
            Command::Modelling(command) => command.run(),
            Command::Results(command) => command.run(),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "steinray", &mut script);
                answer(|mut out| out.write_all(&script))
            }
        }
    }
}
