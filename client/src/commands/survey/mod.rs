//! Commands that look at a survey without inverting it.

mod check;

use steinray_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read and validate picks or a job; show what is assumed, the grid, and the memory needed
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
