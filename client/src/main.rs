//! The `steinray` command line.

// These macros panic on a closed pipe; `terminal` has what to use instead.
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod commands;
mod read;
mod remote;
mod terminal;
mod write;

use std::process::ExitCode;

use clap::Parser;

use crate::terminal::say;

fn main() -> ExitCode {
    match commands::Cli::parse().run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            say!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
