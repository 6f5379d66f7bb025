//! Small jobs that need no tuning, and the results of running them undisturbed.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use steinray_common::job::Job;
use steinray_common::outcome::Outcome;

use crate::support::{outcome, succeed};

/// Long enough to be interrupted several times.
pub const LONG_ITERATIONS: usize = 60;

const NOISE_AND_PRIOR: &str = "\
[noise]
sigma = 0.001
statics = false
[prior]
start = { v0 = 900.0, gradient = 20.0 }
std = 0.2
length = 20.0
";

/// The closed form for 1000 + 20 z m/s, between two points on the surface.
fn time(offset: f64) -> f64 {
    0.1 * (0.01 * offset).asinh()
}

fn write(folder: &Path, picks: &str, settings: &str) -> PathBuf {
    std::fs::write(folder.join("picks.csv"), picks).unwrap();
    std::fs::write(folder.join("job.toml"), format!("picks = \"picks.csv\"\n{NOISE_AND_PRIOR}{settings}")).unwrap();
    folder.join("job.toml")
}

/// Writes job.toml: a line of 40 shots, which make three blocks. Its refined grid makes it last over a second on a
/// fast machine, so that it is still running when a test strikes.
pub fn line(folder: &Path) -> PathBuf {
    let mut picks = String::from("source_x,source_depth,receiver_x,receiver_depth,time\n");
    for source in (0..40).map(|shot| 1.0 + 2.5 * f64::from(shot)) {
        for receiver in (0..=10).map(|station| 10.0 * f64::from(station)) {
            writeln!(picks, "{source},0,{receiver},0,{}", time((source - receiver).abs())).unwrap();
        }
    }
    let grid = "[grid]\nspacing = 5.0\nnodes = [21, 8]\norigin = [0.0, 0.0]\nrefine = 6\n";
    let solver =
        format!("[solver]\nswap = false\nlead_in = 3\nparticles = 4\nsweeps = 2\niterations = {LONG_ITERATIONS}\n");
    write(folder, &picks, &format!("{grid}{solver}"))
}

/// Writes job.toml: a 3D job whose model is longer than the longest gRPC message.
pub fn volume(folder: &Path) -> PathBuf {
    let mut picks = String::from("source_x,source_y,source_depth,receiver_x,receiver_y,receiver_depth,time\n");
    for (x, y) in [(20.0, 5.0), (5.0, 20.0), (24.0, 22.0), (14.0, 17.0), (3.0, 9.0)] {
        writeln!(picks, "10,10,0,{x},{y},0,{}", time(f64::hypot(x - 10.0, y - 10.0))).unwrap();
    }
    let grid = "[grid]\nspacing = 2.0\nnodes = [128, 128, 65]\norigin = [0.0, 0.0, 0.0]\nrefine = 1\n";
    write(folder, &picks, &format!("{grid}[solver]\nparticles = 3\nlead_in = 0\niterations = 1\nsweeps = 2\n"))
}

/// `--set` before each of `overrides`.
pub fn set<'a>(overrides: &'a [&'a str]) -> impl Iterator<Item = &'a str> {
    overrides.iter().flat_map(|setting| ["--set", setting])
}

/// The result of a local run of the job.toml in `folder`.
pub fn undisturbed(folder: &Path, overrides: &[&str]) -> Outcome {
    let command = ["invert", "job.toml", "--out", "local", "--overwrite", "--threads", "1"];
    succeed(folder, command.into_iter().chain(set(overrides)));
    outcome(&folder.join("local"))
}

/// That of `line`, worked out once for all tests.
pub fn undisturbed_line() -> &'static Outcome {
    static OUTCOME: OnceLock<Outcome> = OnceLock::new();
    OUTCOME.get_or_init(|| {
        let folder = tempfile::tempdir().unwrap();
        line(folder.path());
        undisturbed(folder.path(), &[])
    })
}

/// `line` cut to one iteration of two particles, for tests that speak gRPC themselves.
pub fn brief() -> Job {
    let mut job = undisturbed_line().job.clone();
    (job.settings.solver.particles, job.settings.solver.iterations) = (Some(2), Some(1));
    (job.settings.solver.lead_in, job.settings.grid.refine) = (Some(0), Some(1));
    job
}

#[track_caller]
pub fn assert_same_bits(found: &Outcome, expected: &Outcome) {
    let bits = |outcome: &Outcome| -> Vec<u32> {
        outcome.particles.iter().flat_map(|particle| &particle.velocity).map(|velocity| velocity.to_bits()).collect()
    };
    assert!(found.finished && !bits(found).is_empty());
    assert!(bits(found) == bits(expected), "the particles differ");
    assert!(found.history == expected.history, "the diagnostics differ");
    assert!(found.fit == expected.fit && found.coverage == expected.coverage, "the fit or the coverage differs");
}
