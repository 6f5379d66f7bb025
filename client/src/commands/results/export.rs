//! `steinray export`: a result for other programs.

use std::path::PathBuf;

use steinray_common::layers::layers;
use steinray_common::{Error, Result};

use crate::write;
use crate::write::export::Format;

/// Write a result as VTK, SEG-Y, .npy or xyz text, in the survey's own coordinates
#[derive(clap::Args)]
#[command(after_help = "Examples:
  steinray export result --out model.vtk
  steinray export result --out spread.sgy --field velocity_std")]
pub struct Export {
    /// A result folder
    result: PathBuf,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The kind of file [default: by its extension]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// The one field to write [default: all to VTK and xyz, velocity to SEG-Y and .npy]
    #[arg(long, value_parser = super::FIELDS)]
    field: Option<String>,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let format = self.format.or(Format::of(&self.out)).ok_or_else(|| {
            let out = self.out.display();
            Error::input(format!(
                "{out}: unknown kind of file; end its name in .vtk, .sgy, .npy or .xyz, or give --format"
            ))
        })?;
        let outcome = write::load(&self.result)?;
        super::prepare_file(&self.out, &[&self.result])?;
        let mut layers = Vec::from(layers(&outcome, &outcome.statistics()));
        layers.retain(|layer| self.field.as_ref().is_none_or(|field| field == layer.name));
        format.write(&self.out, &outcome, &layers)
    }
}
