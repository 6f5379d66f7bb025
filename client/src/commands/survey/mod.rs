//! Commands that look at a survey without inverting it.

mod check;
mod picture;
mod sketch;

use steinray_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read and validate picks or a job; draw what was read, and show what is assumed, the grid, and the memory needed
    #[command(after_help = check::EXAMPLES)]
    Check(check::Check),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Check(check) => check.run(),
        }
    }
}
