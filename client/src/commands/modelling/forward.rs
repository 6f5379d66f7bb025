//! `steinray forward`: the traveltime of each pick through a model.

use std::path::PathBuf;

use steinray_common::Result;

use super::model::ModelArguments;
use super::traveltimes::Prediction;
use crate::commands::arguments::prepare_file;
use crate::read;
use crate::write::table;

/// Predict the traveltime of each pick through a grid file or a result
#[derive(clap::Args)]
#[command(after_help = "Examples:
  steinray forward model.npy picks.csv --spacing 150 --out times.csv
  steinray forward result new-picks.csv --out times.csv      with error bars")]
pub struct Forward {
    #[command(flatten)]
    model: ModelArguments,
    /// A pick file, with or without times
    picks: PathBuf,
    /// The pick table to write, with `predicted`; for a result also `predicted_std` and `sigma`
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
}

impl Forward {
    pub fn run(self) -> Result<()> {
        let settings = self.model.settings()?;
        let picks = read::picks(&self.picks, &settings)?;
        prepare_file(&self.out, &[&self.picks, &self.model.model])?;
        let Prediction { mean, uncertainty } = self.model.predict(&settings, &picks, &self.picks)?;
        let columns: Vec<Vec<f64>> = std::iter::once(mean).chain(uncertainty.into_iter().flatten()).collect();
        let rows = picks.rows.iter().enumerate().map(|(k, row)| (row, table::numbers(columns.iter().map(|c| c[k]))));
        table::picks(&self.out, &picks, &["predicted", "predicted_std", "sigma"][..columns.len()], rows)
    }
}
