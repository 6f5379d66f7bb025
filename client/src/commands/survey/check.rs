//! `steinray check`: everything that can be said about a job before it runs.

use std::io::Write;
use std::path::PathBuf;

use serde_json::{Value, json};
use steinray_common::Result;
use steinray_common::grid::{X, Y, Z};
use steinray_common::survey::bounds;
use steinray_common::words::{duration, in_bytes, rounded};
use steinray_master::plan::{MemoryEstimate, Plan, dropped_lines, estimate_memory};

use crate::terminal::answer;

pub const EXAMPLES: &str = "\
Examples:
  steinray check line.sgt
  steinray check picks.csv --set input.time_unit=ms
  steinray check job.toml --json";

#[derive(clap::Args)]
pub struct Check {
    /// A pick file, or a .toml job
    input: PathBuf,
    /// Print one JSON object, with every dropped row and mismatch listed
    #[arg(long)]
    json: bool,
    /// Override a setting, such as grid.spacing=0.5
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let job = crate::read::job(&self.input, &self.overrides)?;
        let memory = estimate_memory(&job)?;
        let plan = Plan::new(job)?;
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
    let grid = &job.settings.grid;
    json!({
        "picks": survey.picks.len(),
        "dropped": survey.dropped.len(),
        "sources": survey.sources.len(),
        "receivers": survey.receivers.len(),
        "dimension": survey.dimension,
        "time_min": time_min,
        "time_max": time_max,
        "offset_min": offset_min,
        "offset_max": offset_max,
        "vertical": survey.frame.vertical,
        "line": line,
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
