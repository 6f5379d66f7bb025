//! The commands that compute traveltimes through a known model.

mod checkerboard;
mod example;
mod forward;
mod later;
mod model;
mod network;
mod synth;
mod synth_events;
mod traveltimes;

use steinray_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    Example(example::Example),
    Forward(forward::Forward),
    Synth(synth::Synth),
    Checkerboard(checkerboard::Checkerboard),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Example(command) => command.run(),
            Self::Forward(command) => command.run(),
            Self::Synth(command) => command.run(),
            Self::Checkerboard(command) => command.run(),
        }
    }
}
