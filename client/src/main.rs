//! The `steinray` command line.

// These macros panic on a closed pipe; `terminal` has what to use instead.
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod arrivals;
mod calendar;
mod commands;
mod crs;
mod embedded;
mod read;
mod remote;
mod signals;
mod terminal;
mod write;

use std::process::ExitCode;

use clap::Parser;

use crate::terminal::say;

/// The stack of the main thread on Linux and macOS. Windows gives it an eighth of this.
const STACK: usize = 8 << 20;

fn main() -> ExitCode {
    if cfg!(windows)
        && let Ok(thread) = std::thread::Builder::new().stack_size(STACK).spawn(run)
    {
        return thread.join().unwrap_or(ExitCode::FAILURE);
    }
    run()
}

fn run() -> ExitCode {
    if embedded::is_on() {
        embedded::exit_with_parent();
    }
    match signals::obey_as_init().and_then(|()| commands::Cli::parse().run()) {
        Ok(()) => return ExitCode::SUCCESS,
        Err(error) if embedded::is_on() => embedded::send_error(&error),
        Err(error) => say!("error: {error}"),
    }
    ExitCode::FAILURE
}
