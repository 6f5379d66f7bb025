//! `steinray forward`: the traveltime of each pick through a model.

use std::path::PathBuf;

use steinray_common::Result;

use super::model::ModelArguments;
use super::network::ShearArguments;
use super::traveltimes::Prediction;
use crate::commands::arguments::prepare_file;
use crate::read;
use crate::write::table;

/// Predict the traveltime of each pick through a grid file or a result
#[derive(clap::Args)]
#[command(after_help = "Examples:
  steinray forward model.npy picks.csv --spacing 150 --out times.csv
  steinray forward result new-picks.csv --out times.csv      with error bars
  steinray forward v.in tx.in --layers 4,5 --set input.reflections={2=1,3=2} --out times.csv")]
pub struct Forward {
    #[command(flatten)]
    model: ModelArguments,
    #[command(flatten)]
    shear: ShearArguments,
    /// A pick file, with or without times
    picks: PathBuf,
    /// The pick table to write, with `predicted`; for a result also `predicted_std` and `sigma`
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
}

impl Forward {
    pub fn run(mut self) -> Result<()> {
        let settings = self.model.settings()?;
        let picks = read::picks(&self.picks, &settings)?;
        prepare_file(&self.out, &[&self.picks, &self.model.model])?;
        let Prediction { mean, uncertainty } = self.shear.predict(&mut self.model, &settings, &picks, &self.picks)?;
        let columns: Vec<Vec<f64>> = std::iter::once(mean).chain(uncertainty.into_iter().flatten()).collect();
        let labels = |row: usize| table::labels(&picks).map(move |(_, names)| table::Cell::Text(&names[row]));
        let cells =
            |row: usize| columns.iter().map(|column| table::Cell::Number(column[row])).chain(labels(row)).collect();
        let names = ["predicted", "predicted_std", "sigma"].into_iter().take(columns.len());
        let names: Vec<&str> = names.chain(table::labels(&picks).map(|(name, _)| name)).collect();
        table::picks(&self.out, &picks, &names, picks.rows.iter().enumerate().map(|(k, row)| (row, cells(k))))
    }
}
