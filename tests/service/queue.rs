//! The life of jobs in the queue, and its limits.

use super::cluster::Cluster;
use super::jobs::{LONG_ITERATIONS, assert_same_bits, undisturbed_line};

const ENDLESS: &str = "solver.iterations=1000000";

#[test]
fn a_key_queues_a_job_once_even_across_a_restart() {
    let mut cluster = Cluster::start(&[]);
    let submit = ["submit", "job.toml", "--key", "monday"];
    let id = cluster.succeed(&submit);
    cluster.restart();
    assert_eq!(cluster.succeed(&submit), id);
    assert!(cluster.refuse(&[&submit[..], &["--set", "solver.seed=1"]].concat()).contains("use a new key"));
    assert_ne!(cluster.submit(&[]), id.trim());
    assert_eq!(cluster.succeed(&["jobs"]).matches("picks.csv").count(), 2);
}

#[test]
fn a_job_can_be_fetched_mid_run_cancelled_continued_and_deleted() {
    let mut cluster = Cluster::start(&[]);
    let id = cluster.submit(&[]);
    assert!(cluster.refuse(&["fetch", &id, "--out", "early"]).contains("no model until"));
    let worker = cluster.worker();
    let mut watcher = cluster.watch(&id);
    watcher.reach(1);
    drop(worker);
    let partial = cluster.fetch(&id);
    assert!(!partial.finished && undisturbed_line().history.starts_with(&partial.history));
    assert!(cluster.refuse(&["delete", &id]).contains("cancel it first"));
    assert!(cluster.refuse(&["continue", &id]).contains("only a job that has ended"));

    cluster.succeed(&["cancel", &id]);
    assert!(cluster.refuse(&["watch", &id]).contains("cancelled"));
    cluster.restart();
    assert_eq!(cluster.inspect(&id)["state"], "cancelled");
    let _worker = cluster.worker();
    cluster.succeed(&["continue", &id]);
    assert_same_bits(&cluster.result(&id), undisturbed_line());
    assert!(cluster.refuse(&["cancel", &id]).contains("nothing to cancel"));

    cluster.restart();
    cluster.succeed(&["continue", &id, "--iterations", "3"]);
    assert_eq!(cluster.watch(&id).finish(), LONG_ITERATIONS + 3);
    assert!(cluster.fetch(&id).history.starts_with(&undisturbed_line().history));
    assert_eq!(cluster.metric("steinray_iterations_total"), 3.0);
    assert!(cluster.refuse(&["fetch", &id, "--out", &id]).contains("--overwrite"));

    cluster.succeed(&["delete", &id]);
    assert!(cluster.refuse(&["inspect", &id]).contains("there is no job"));
    assert_eq!(cluster.path().join("state/jobs").read_dir().unwrap().count(), 0);
}

#[test]
fn a_short_job_finishes_beside_an_endless_one_and_the_queue_keeps_its_limits() {
    let cluster = Cluster::start(&["--max-running", "2", "--max-queued", "3"]);
    let [endless, short, last] =
        [ENDLESS, "solver.iterations=2", "solver.iterations=1"].map(|set| cluster.submit(&[set]));
    assert_eq!(cluster.inspect(&last)["state"], "queued");
    assert!(cluster.refuse(&["submit", "job.toml"]).contains("--max-queued"));
    cluster.wait_for_state(&endless, "waiting");
    let _worker = cluster.worker();
    assert_eq!([&short, &last].map(|id| cluster.watch(id).finish()), [2, 1]);
    assert_eq!(cluster.inspect(&endless)["state"], "running");
}

#[test]
fn jobs_beyond_a_limit_are_refused_with_the_remedy() {
    assert!(Cluster::start(&["--max-upload", "1kB"]).refuse(&["submit", "job.toml"]).contains("--max-upload"));
    let cluster = Cluster::start(&["--memory", "50MB"]);
    let refusal =
        |overrides: [&str; 2]| cluster.refuse(&["submit", "job.toml", "--set", overrides[0], "--set", overrides[1]]);
    assert!(refusal(["solver.particles=50000", "solver.seed=1"]).contains("--memory"));
    assert!(refusal(["solver.particles=1000000000", "solver.seed=1"]).contains("solver.particles"));
    assert!(refusal(["grid.nodes=[1000001, 400001]", "grid.spacing=0.0001"]).contains("coarser grid"));
    assert_eq!(cluster.path().join("state/jobs").read_dir().unwrap().count(), 0);
}

#[test]
fn a_master_that_is_not_there_is_named() {
    let mut cluster = Cluster::start(&[]);
    cluster.master = None;
    assert!(cluster.refuse(&["jobs"]).contains(&format!("cannot reach the master at {}", cluster.url)));
}
