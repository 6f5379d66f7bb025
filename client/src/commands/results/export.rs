//! `steinray export`: a result for other programs.

use std::path::{Path, PathBuf};

use steinray_common::dataset::Dataset;
use steinray_common::{Error, Result};

use crate::commands::arguments::prepare_file;
use crate::write;
use crate::write::export::Format;

/// Write a result as VTK, SEG-Y, .npy or xyz text, or its interfaces as DXF, CSV or VTK, in the survey's own coordinates
#[derive(clap::Args)]
#[command(after_help = "Examples:
  steinray export result --out model.vtk
  steinray export result --out std.sgy --field velocity_std
  steinray export result --out v.in
  steinray export result --out bedrock.dxf")]
pub struct Export {
    /// A result folder
    result: PathBuf,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The kind of file [default: by its extension]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// The one field to write, such as velocity_std or coverage [default: all to VTK and xyz, velocity to SEG-Y and .npy]
    #[arg(long)]
    field: Option<String>,
    /// Write the interfaces as surfaces in place of the grid, as DXF and CSV always do
    #[arg(long, conflicts_with = "field")]
    interfaces: bool,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let format = self.format.or(Format::of(&self.out)).ok_or_else(|| {
            let out = self.out.display();
            Error::input(format!(
                "{out}: unknown kind of file; end its name in .vtk, .sgy, .npy, .xyz, .dxf, .csv, .in or .smesh, or give --format"
            ))
        })?;
        let outcome = write::load(&self.result)?;
        let statistics = outcome.statistics();
        let mut dataset = Dataset::of(&outcome, &statistics);
        self.choose(format, &mut dataset)?;
        prepare_file(&self.out, &[&self.result])?;
        format.write(&self.out, &dataset)
    }

    /// Leaves in `dataset` what was asked for.
    fn choose(&self, format: Format, dataset: &mut Dataset) -> Result<()> {
        let refuse = |path: &Path, problem: &str| Err(Error::input(format!("{}: {problem}", path.display())));
        if matches!(format, Format::Rayinvr | Format::Tomo2d) && (self.field.is_some() || self.interfaces) {
            return refuse(
                &self.out,
                "this kind of file holds the velocity and the interfaces; leave out --field and --interfaces",
            );
        }
        if let Some(name) = &self.field {
            let known: Vec<&str> = dataset.fields.iter().map(|field| field.name).collect();
            if !known.contains(&&name[..]) {
                return refuse(&self.result, &format!("it has no field `{name}`; choose from {}", known.join(", ")));
            }
            if format.is_for_surfaces() {
                return refuse(
                    &self.out,
                    "this kind of file holds interfaces, not a field; use .vtk, .sgy, .npy or .xyz",
                );
            }
            dataset.fields.retain(|field| field.name == name);
            dataset.surfaces.clear();
        } else if self.interfaces || format.is_for_surfaces() {
            if !format.is_for_surfaces() && format != Format::Vtk {
                return refuse(&self.out, "this kind of file cannot hold interfaces; use .vtk, .dxf or .csv");
            }
            if dataset.surfaces.is_empty() {
                let remedy = "`query --depth-to VELOCITY` gives the depth of a velocity, and .xyz the whole model";
                return refuse(&self.result, &format!("its ground is smooth, with no interface to export; {remedy}"));
            }
            dataset.fields.clear();
        }
        Ok(())
    }
}
