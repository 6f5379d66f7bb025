//! The commands that model picks, and those that read a result.

mod checkerboard;
mod example;
mod export;
mod forward;
mod modelling;
mod query;
mod report;
mod synth;
mod traveltimes;

use std::path::Path;

use steinray_common::{Error, Result};

/// What result.nc holds at each node.
const FIELDS: [&str; 5] = ["velocity", "velocity_std", "velocity_low", "velocity_high", "coverage"];

#[derive(clap::Subcommand)]
pub enum Command {
    Example(example::Example),
    Forward(forward::Forward),
    Synth(synth::Synth),
    Query(query::Query),
    Report(report::Report),
    Export(export::Export),
    Checkerboard(checkerboard::Checkerboard),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Example(command) => command.run(),
            Self::Forward(command) => command.run(),
            Self::Synth(command) => command.run(),
            Self::Query(command) => command.run(),
            Self::Report(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Checkerboard(command) => command.run(),
        }
    }
}

/// Makes the folder of an output file, and refuses one that is among `inputs` or is part of a result among them.
fn prepare_file(out: &Path, inputs: &[&Path]) -> Result<()> {
    let same = |input: &Path| out.canonicalize().is_ok_and(|out| input.canonicalize().is_ok_and(|input| input == out));
    let holds = |input: &Path| crate::write::ours(input).iter().any(|name| same(&input.join(name)));
    if inputs.iter().any(|input| same(input) || holds(input)) {
        return Err(Error::input(format!("{}: this would overwrite an input; choose another --out", out.display())));
    }
    out.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(Error::io(out))
}

/// For clap: a finite number above 0.
fn positive(text: &str) -> std::result::Result<f64, &'static str> {
    text.trim().parse().ok().filter(|value| (1e-12..1e12).contains(value)).ok_or("give a number above 0")
}
