//! Pools that differ, and processes that die, freeze, leave and arrive in the middle of a job.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::cluster::{Cluster, Process, wait_until};
use super::jobs::{self, LONG_ITERATIONS, assert_same_bits, undisturbed, undisturbed_line};
use crate::support::{outcome, refuse, succeed};

fn completed_by_each_worker(cluster: &Cluster) -> Vec<u64> {
    let list: Value = serde_json::from_str(&cluster.succeed(&["jobs", "--json"])).unwrap();
    list["workers"].as_array().unwrap().iter().map(|worker| worker["completed"].as_u64().unwrap()).collect()
}

#[test]
fn three_workers_give_the_bits_of_a_local_run_in_2d() {
    let cluster = Cluster::start(&[]);
    // One has no room for any cache or array, and one has two threads.
    let _workers = [
        cluster.worker(),
        cluster.spawn(&["worker", "--threads", "1", "--memory", "0"]),
        cluster.spawn(&["worker", "--threads", "2"]),
    ];
    cluster.wait_for_workers(3);
    cluster.succeed(&["invert", "job.toml", "--out", "pooled"]);
    assert_same_bits(&outcome(&cluster.path().join("pooled")), undisturbed_line());
    assert!(completed_by_each_worker(&cluster).iter().all(|&tasks| tasks > 0));
}

#[test]
fn three_workers_give_the_bits_of_a_local_run_on_a_3d_model_over_4_mib() {
    let cluster = Cluster::start(&[]);
    jobs::volume(cluster.path());
    let _workers = [(); 3].map(|()| cluster.worker());
    cluster.wait_for_workers(3);
    let result = cluster.result(&cluster.submit(&[]));
    assert!(size_of_val(&result.particles[0].velocity[..]) > 4 << 20);
    assert_same_bits(&result, &undisturbed(cluster.path(), &[]));
    assert!(completed_by_each_worker(&cluster).iter().all(|&tasks| tasks > 0));
    for direction in ["sent", "received"] {
        assert!(cluster.metric(&format!("steinray_worker_{direction}_bytes_total")) > f64::from(12 << 20));
    }
}

#[test]
fn a_job_outlives_a_killed_worker_then_all_of_them_and_takes_up_a_late_one() {
    let cluster = Cluster::start(&[]);
    let id = cluster.submit(&[]);
    cluster.wait_for_state(&id, "waiting");
    let mut watcher = cluster.watch(&id);
    let [first, second] = [cluster.worker(), cluster.worker()];
    cluster.wait_for_workers(2);
    watcher.reach(2);
    drop(first);
    watcher.reach(5);
    drop(second);
    cluster.wait_for_state(&id, "waiting");
    assert!(cluster.inspect(&id)["detail"].as_str().unwrap().contains("no workers"));

    let _late = cluster.worker();
    assert_eq!(watcher.finish(), LONG_ITERATIONS);
    assert_same_bits(&cluster.fetch(&id), undisturbed_line());
    assert_eq!(cluster.metric("steinray_workers_lost_total"), 2.0);
    assert!(cluster.read("watch.log").contains("no workers are connected"));
}

#[cfg(unix)]
#[test]
fn a_frozen_workers_tasks_move_and_it_comes_back_when_thawed() {
    let cluster = Cluster::start(&[]);
    let frozen = cluster.worker();
    let id = cluster.submit(&[]);
    let mut watcher = cluster.watch(&id);
    watcher.reach(2);
    frozen.signal("STOP");
    let since = Instant::now();
    let _other = cluster.worker();
    wait_until("its tasks move", || cluster.metric("steinray_tasks_moved_total") > 0.0);
    wait_until("it is taken for dead", || cluster.metric("steinray_workers_lost_total") == 1.0);
    assert!(since.elapsed() < Duration::from_secs(15));

    frozen.signal("CONT");
    cluster.wait_for_workers(2);
    assert_eq!(watcher.finish(), LONG_ITERATIONS);
    assert_same_bits(&cluster.fetch(&id), undisturbed_line());
}

#[cfg(unix)]
#[test]
fn a_worker_drains_on_sigterm_and_its_probe_follows_its_connection() {
    let mut cluster = Cluster::start(&[]);
    let mut worker = cluster.spawn(&["worker", "--threads", "1", "--health", "127.0.0.1:0"]);
    let probe = worker.line().unwrap();
    let id = cluster.submit(&[]);
    cluster.watch(&id).reach(2);
    worker.signal("TERM");
    assert!(worker.wait().success());
    cluster.wait_for_state(&id, "waiting");
    assert_eq!(cluster.metric("steinray_tasks_moved_total") + cluster.metric("steinray_workers_lost_total"), 0.0);
    assert!(refuse(cluster.path(), ["health", "--worker", &probe]).contains("not healthy"));

    let mut worker = cluster.spawn(&["worker", "--threads", "1", "--health", "127.0.0.1:0"]);
    let probe = worker.line().unwrap();
    assert_same_bits(&cluster.result(&id), undisturbed_line());
    succeed(cluster.path(), ["health", "--worker", &probe]);
    cluster.succeed(&["health"]);

    let mut master = cluster.master.take().unwrap();
    master.signal("TERM");
    assert!(master.wait().success());
    assert!(cluster.refuse(&["health"]).contains("not healthy"));
    wait_until("the probe fails", || {
        !Process::start(cluster.path(), "health.log", ["health", "--worker", &probe]).wait().success()
    });
    worker.signal("TERM");
    assert!(worker.wait().success());
}

#[cfg(unix)]
#[test]
fn a_killed_master_resumes_and_its_watcher_misses_nothing() {
    let mut cluster = Cluster::start(&["--checkpoint-always"]);
    let worker = cluster.worker();
    let id = cluster.submit(&[]);
    let mut watcher = cluster.watch(&id);
    watcher.reach(3);
    cluster.restart();
    let reached = cluster.inspect(&id)["iteration"].as_u64().unwrap() as usize;
    watcher.reach(reached + 2);

    // A pipe in the place of the next checkpoint stops the master in the middle of saving it.
    drop(worker);
    cluster.wait_for_state(&id, "waiting");
    let partial = cluster.job_file(&id, "checkpoint.partial");
    wait_until("the pipe is made", || std::process::Command::new("mkfifo").arg(&partial).status().unwrap().success());
    let _worker = cluster.worker();
    wait_until("the save begins", || !cluster.job_file(&id, "checkpoint.bin").exists());
    cluster.master = None;
    std::fs::remove_file(&partial).unwrap();
    let whole = std::fs::read(cluster.job_file(&id, "checkpoint-previous.bin")).unwrap();
    std::fs::write(&partial, &whole[..whole.len() / 2]).unwrap();
    cluster.restart();

    assert_eq!(watcher.finish(), LONG_ITERATIONS);
    assert_same_bits(&cluster.fetch(&id), undisturbed_line());
    assert!(cluster.metric("steinray_iterations_total") <= (LONG_ITERATIONS - reached) as f64);
}

#[test]
fn layered_ground_outlives_a_killed_worker_and_a_killed_master_to_the_same_bits() {
    let layered = ["prior.interfaces=[0,1]", "grid.refine=3", "solver.iterations=40", "noise.statics=true"];
    let mut cluster = Cluster::start(&["--checkpoint-always"]);
    let [first, _second] = [cluster.worker(), cluster.worker()];
    let id = cluster.submit(&layered);
    let mut watcher = cluster.watch(&id);
    watcher.reach(1);
    drop(first);
    watcher.reach(3);
    cluster.restart();
    assert_eq!(watcher.finish(), 40);
    let found = cluster.fetch(&id);
    assert_eq!(found.structures.len(), 4);
    assert_same_bits(&found, &undisturbed(cluster.path(), &layered));
}
