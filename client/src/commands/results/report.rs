//! `steinray report`: a result's page again, and its figures as files.

use std::path::PathBuf;

use steinray_common::Result;

use crate::terminal::say;
use crate::write::ensemble::Ensemble;
use crate::write::figure::Format;
use crate::write::{self, report};

/// Make a result's report again, or save its figures as files
#[derive(clap::Args)]
#[command(after_help = "Examples:
  steinray report result
  steinray report result --figures figures --format png")]
pub struct Report {
    /// A result folder
    result: PathBuf,
    /// Save each figure in this folder, in place of making the page
    #[arg(long, value_name = "DIR")]
    figures: Option<PathBuf>,
    /// The kind of file for each figure
    #[arg(long, value_enum, default_value = "svg", requires = "figures")]
    format: Format,
}

impl Report {
    pub fn run(self) -> Result<()> {
        let outcome = write::load(&self.result)?;
        let ensemble = Ensemble::new(&outcome, outcome.statistics());
        let report = report::Report::new(&ensemble);
        if let Some(folder) = &self.figures {
            say!("{} figures are in {}", report.save_figures(folder, self.format)?, folder.display());
        } else {
            let path = self.result.join(report::FILE);
            write::text(&path, &report.html())?;
            say!("The report is {}", path.display());
        }
        Ok(())
    }
}
