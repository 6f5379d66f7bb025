//! `steinray invert` with no master.

use std::path::Path;

use super::cluster::{Process, wait_until};
use super::jobs::{self, assert_same_bits, undisturbed, undisturbed_line};
use crate::support::{outcome, refuse, steinray};

const INVERT: [&str; 4] = ["invert", "job.toml", "--out", "out"];

/// Freezes a run once it has saved a checkpoint.
#[cfg(unix)]
fn interrupted(folder: &Path) -> Process {
    jobs::line(folder);
    let run = Process::start(folder, "invert.log", INVERT.into_iter().chain(["--threads", "1"]));
    wait_until("an iteration is shown", || {
        std::fs::read_to_string(folder.join("invert.log")).unwrap().contains("iteration 2/")
    });
    run.signal("STOP");
    assert!(!folder.join("out/ensemble.bin").exists());
    run
}

fn stderr_of_invert(folder: &Path, overrides: &[&str]) -> String {
    let output = steinray().current_dir(folder).args(INVERT).args(jobs::set(overrides)).output().unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && output.stdout.is_empty(), "{stderr}");
    stderr
}

#[cfg(unix)]
#[test]
fn an_interrupted_run_resumes_to_the_same_bits_and_cleans_up() {
    let folder = tempfile::tempdir().unwrap();
    let run = interrupted(folder.path());
    assert!(refuse(folder.path(), INVERT).contains("in use"));
    drop(run);
    let stderr = stderr_of_invert(folder.path(), &[]);
    assert!(stderr.contains("Resuming") && stderr.contains("misfit") && stderr.contains(" left"), "{stderr}");
    assert_same_bits(&outcome(&folder.path().join("out")), undisturbed_line());
    assert!(!folder.path().join("out/.state").exists());
    assert!(refuse(folder.path(), INVERT).contains("--overwrite"));
}

#[cfg(unix)]
#[test]
fn the_checkpoints_of_another_job_are_not_used() {
    let (folder, overrides) = (tempfile::tempdir().unwrap(), ["solver.seed=7", "solver.iterations=3"]);
    drop(interrupted(folder.path()));
    assert!(stderr_of_invert(folder.path(), &overrides).contains("starts afresh"));
    assert_same_bits(&outcome(&folder.path().join("out")), &undisturbed(folder.path(), &overrides));
}

#[test]
fn a_run_names_its_first_stage_and_draws_a_first_model_long_before_it_ends() {
    let folder = tempfile::tempdir().unwrap();
    jobs::line(folder.path());
    let _run = Process::start(
        folder.path(),
        "invert.log",
        INVERT.into_iter().chain(jobs::set(&["solver.iterations=1000000"])),
    );
    let log = || std::fs::read_to_string(folder.path().join("invert.log")).unwrap();
    wait_until("a first model is drawn", || log().contains(", until the result is written"));
    let log = log();
    let (before, after) = log.split_once("iteration 1/").unwrap();
    assert!(before.contains("choosing the prior") && after.contains("standard deviation"), "{log}");
    let path = log.split_once("A first model is in ").unwrap().1.split_once(',').unwrap().0;
    let picture = png::Decoder::new(std::fs::File::open(folder.path().join(path)).unwrap()).read_info().unwrap();
    assert!(picture.info().width > 500 && Path::new(path).starts_with("out/.state"));
}

#[test]
fn a_run_whose_messages_no_one_reads_still_writes_its_result() {
    let folder = tempfile::tempdir().unwrap();
    jobs::line(folder.path());
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let run = || steinray().current_dir(folder.path()).args(INVERT).stderr(writer.try_clone().unwrap()).status();
    assert!(run().unwrap().success());
    assert_same_bits(&outcome(&folder.path().join("out")), undisturbed_line());
    assert_eq!(run().unwrap().code(), Some(1), "a refusal, and not a panic");
}

#[test]
fn a_refused_job_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    jobs::line(folder.path());
    assert!(refuse(folder.path(), INVERT.into_iter().chain(["--set", "grid.nodes=[5, 5]"])).contains("grid"));
    assert!(!folder.path().join("out").exists());
}
