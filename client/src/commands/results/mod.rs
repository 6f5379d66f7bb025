//! The commands that read a result.

mod export;
mod query;
mod report;
mod statics;

use steinray_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    Query(query::Query),
    Report(report::Report),
    Export(export::Export),
    Statics(statics::Statics),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Query(command) => command.run(),
            Self::Report(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Statics(command) => command.run(),
        }
    }
}
