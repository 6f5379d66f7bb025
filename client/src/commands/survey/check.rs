//! `steinray check`: everything that can be said about a job before it runs.

use std::io::Write;
use std::path::PathBuf;

use serde_json::{Value, json};
use steinray_common::grid::{X, Y, Z};
use steinray_common::survey::{Phase, bounds};
use steinray_common::words::{duration, in_bytes, rounded};
use steinray_common::{Error, Result};
use steinray_master::plan::{MemoryEstimate, Plan, dropped_lines};

use super::picture::Picture;
use super::sketch::sketch;
use crate::terminal::{answer, meanwhile};
use crate::write::figure::Format;

pub const EXAMPLES: &str = "\
Examples:
  steinray check line.sgt
  steinray check picks.csv --set input.time_unit=ms
  steinray check shots/ --figure survey.png
  steinray check job.toml --json";

#[derive(clap::Args)]
pub struct Check {
    /// Pick files or a folder of them, or a .toml job
    #[arg(required = true)]
    input: Vec<PathBuf>,
    /// Also draw the layout, the ground and the traveltime curves in a .png or .svg file
    #[arg(long, value_name = "FILE")]
    figure: Option<PathBuf>,
    /// Print one JSON object, with every dropped row and mismatch listed
    #[arg(long)]
    json: bool,
    /// Override a setting, such as grid.spacing=0.5
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let job = meanwhile("reading the picks", || crate::read::job(&self.input, &self.overrides))?;
        let plan = meanwhile("planning the job", || Plan::new(job))?;
        let memory = plan.memory();
        if let Some(path) = &self.figure {
            let extension = path.extension().unwrap_or_default();
            let format = [Format::Png, Format::Svg]
                .into_iter()
                .find(|format| extension.eq_ignore_ascii_case(format.extension()));
            let format =
                format.ok_or_else(|| Error::input(format!("{}: end its name in .png or .svg", path.display())))?;
            Picture::of(&plan).figure().save(path, format)?;
        }
        let report = if self.json { format!("{:#}", to_json(&plan, memory)) } else { to_text(&plan, memory) };
        answer(|mut out| writeln!(out, "{report}"))
    }
}

/// The least and greatest time, and the same of offset.
fn ranges(Plan { survey, .. }: &Plan) -> [[f64; 2]; 2] {
    [bounds(survey.picks.iter().map(|pick| pick.time)), bounds(survey.picks.iter().map(|pick| survey.offset(pick)))]
}

fn to_text(plan: &Plan, memory: MemoryEstimate) -> String {
    let [times, offsets] = ranges(plan);
    let ([first, last], [nearest, farthest]) = (times.map(duration), offsets.map(rounded));
    let mut lines =
        vec![format!("{}: {} picks, {} dropped", plan.job.name, plan.survey.picks.len(), plan.survey.dropped.len())];
    lines.push(format!("\n{}\n", sketch(&Picture::of(plan))));
    lines.extend(plan.notes.iter().map(|note| format!("  {note}")));
    lines.push(format!("  Times run from {first} to {last}, at offsets from {nearest} to {farthest} m."));
    lines.push(format!(
        "  Memory: about {} for the master, and {} for each worker thread besides the worker's cache.",
        in_bytes(memory.master),
        in_bytes(memory.worker_thread)
    ));
    lines.extend(plan.warnings.iter().map(|warning| format!("warning: {warning}")));
    lines.join("\n")
}

fn to_json(plan: &Plan, memory: MemoryEstimate) -> Value {
    let Plan { job, survey, quality, .. } = plan;
    let [[time_min, time_max], [offset_min, offset_max]] = ranges(plan);
    let line_of = |pick: usize| job.picks.rows[survey.picks[pick].row].line;
    let mismatch = |&[a, b]: &[usize; 2]| json!({ "lines": [line_of(a), line_of(b)], "difference": survey.picks[a].time - survey.picks[b].time });
    let suspects = quality.suspect_shots.iter().map(|shot| {
        let position = survey.frame.to_user(survey.sources[shot.source]);
        json!({ "x": position[X], "y": position[Y], "z": position[Z], "delay": shot.delay })
    });
    let line = survey.frame.line.map(
        |line| json!({ "origin": line.origin, "azimuth": line.azimuth(), "off_line": survey.off_line(&job.picks) }),
    );
    let impossible = |&(pick, velocity): &(usize, f64)| json!({ "line": line_of(pick), "file": job.picks.file(survey.picks[pick].row), "velocity": velocity });
    let grid = &job.settings.grid;
    json!({
        "picks": survey.picks.len(),
        "dropped": survey.dropped.len(),
        "sources": survey.sources.len(),
        "events": survey.events.len(),
        "s_picks": survey.phases.iter().filter(|&&phase| phase == Phase::Shear).count(),
        "receivers": survey.receivers.len(),
        "dimension": survey.dimension,
        "time_min": time_min,
        "time_max": time_max,
        "offset_min": offset_min,
        "offset_max": offset_max,
        "vertical": job.picks.vertical,
        "plane": survey.frame.plane,
        "crs": grid.crs.as_ref().map(ToString::to_string),
        "line": line,
        "files": job.picks.files.iter().map(|file| &file.name).collect::<Vec<_>>(),
        "impossible": plan.impossible_picks().iter().flatten().map(impossible).collect::<Vec<_>>(),
        "dropped_lines": dropped_lines(survey, &job.picks),
        "repeated": quality.repeated,
        "reciprocal": {
            "pairs": quality.reciprocal_pairs,
            "rms": quality.reciprocal_rms,
            "mismatches": quality.mismatches.iter().map(mismatch).collect::<Vec<_>>(),
        },
        "suspect_shots": suspects.collect::<Vec<_>>(),
        "grid": { "nodes": grid.nodes, "spacing": grid.spacing, "origin": grid.origin, "layered": grid.layered },
        "start": job.settings.prior.start,
        "velocity_range": plan.velocity_range,
        "memory": { "master": memory.master, "worker_thread": memory.worker_thread },
        "notes": plan.notes,
        "warnings": plan.warnings,
    })
}
