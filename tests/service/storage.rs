//! The state folder when files are damaged, the disk is full, or two masters want it.

use std::path::Path;

use steinray_common::archive::Format;

use super::cluster::{Cluster, Process};
use super::jobs::{LONG_ITERATIONS, assert_same_bits, undisturbed_line};
use crate::support::refuse;

fn flip_a_bit(path: &Path) {
    let mut bytes = std::fs::read(path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(path, bytes).unwrap();
}

/// A job that has run some iterations and waits for a worker, and how many.
fn stalled() -> (Cluster, String, usize) {
    let cluster = Cluster::start(&["--checkpoint-always"]);
    let (worker, id) = (cluster.worker(), cluster.submit(&[]));
    cluster.watch(&id).reach(4);
    drop(worker);
    cluster.wait_for_state(&id, "waiting");
    let reached = cluster.inspect(&id)["iteration"].as_u64().unwrap() as usize;
    (cluster, id, reached)
}

#[test]
fn a_damaged_checkpoint_falls_back_to_the_one_before() {
    let (mut cluster, id, reached) = stalled();
    cluster.master = None;
    flip_a_bit(&cluster.job_file(&id, "checkpoint.bin"));
    cluster.restart();
    let _worker = cluster.worker();
    assert_same_bits(&cluster.result(&id), undisturbed_line());
    assert!(cluster.read("watch.log").contains("goes on from the checkpoint before it"));
    assert_eq!(cluster.metric("steinray_iterations_total"), (LONG_ITERATIONS - reached + 1) as f64);
}

#[test]
fn a_job_with_nothing_left_but_its_data_runs_again_from_the_start() {
    let (mut cluster, id, _) = stalled();
    cluster.master = None;
    for name in ["checkpoint.bin", "checkpoint-previous.bin", "record.bin", "events.log"] {
        flip_a_bit(&cluster.job_file(&id, name));
    }
    cluster.restart();
    let _worker = cluster.worker();
    assert_eq!(cluster.watch(&id).finish(), LONG_ITERATIONS);
    assert_same_bits(&cluster.fetch(&id), undisturbed_line());
    assert!(cluster.read("watch.log").contains("goes on from the start"));
}

/// A whole file of a version that no release has reached.
fn from_the_future(tag: &[u8; 4]) -> Vec<u8> {
    let mut bytes = Vec::new();
    Format { tag: *tag, version: 1000 }.encode(&"anything", &mut bytes).unwrap();
    bytes
}

#[test]
fn a_checkpoint_of_a_later_release_is_refused_and_kept() {
    let (mut cluster, id, _) = stalled();
    cluster.master = None;
    let path = cluster.job_file(&id, "checkpoint.bin");
    std::fs::write(&path, from_the_future(b"ckpt")).unwrap();
    cluster.restart();
    let _worker = cluster.worker();
    let message = cluster.refuse(&["watch", &id]);
    assert!(message.contains("checkpoint.bin: format version 1000") && message.contains("upgrade"), "{message}");
    assert_eq!(std::fs::read(&path).unwrap(), from_the_future(b"ckpt"));
    assert_eq!(cluster.metric("steinray_iterations_total"), 0.0);
}

#[test]
fn a_master_does_not_start_on_a_record_or_a_log_of_a_later_release() {
    let event = from_the_future(b"evnt");
    let log = [&(event.len() as u32).to_le_bytes(), &event[..]].concat();
    for (name, bytes) in [("record.bin", from_the_future(b"rcrd")), ("events.log", log)] {
        let mut cluster = Cluster::start(&[]);
        let path = cluster.job_file(&cluster.submit(&[]), name);
        cluster.master = None;
        std::fs::write(&path, &bytes).unwrap();
        let mut master =
            Process::start(cluster.path(), "later.log", ["master", "--state", "state", "--listen", "127.0.0.1:0"]);
        assert!(master.line().is_none() && !master.wait().success(), "{name}");
        let message = cluster.read("later.log");
        assert!(message.contains(name) && message.contains("upgrade"), "{message}");
        assert_eq!(std::fs::read(&path).unwrap(), bytes);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_fails_the_job_plainly_and_it_can_be_continued() {
    let (cluster, id, _) = stalled();
    // Every write to this device fails as on a full disk. A failed save removes the link, and so frees the space.
    for name in ["checkpoint.partial", "record.partial"] {
        std::os::unix::fs::symlink("/dev/full", cluster.job_file(&id, name)).unwrap();
    }
    let _worker = cluster.worker();
    let message = cluster.refuse(&["watch", &id]);
    assert!(message.contains("checkpoint.bin: the disk is full"), "{message}");
    assert!(!cluster.fetch(&id).finished);

    cluster.succeed(&["continue", &id]);
    assert_eq!(cluster.watch(&id).finish(), LONG_ITERATIONS);
    assert_same_bits(&cluster.fetch(&id), undisturbed_line());
}

#[test]
fn two_masters_cannot_share_a_state_folder_but_can_share_a_machine() {
    let cluster = Cluster::start(&[]);
    let message = refuse(cluster.path(), ["master", "--state", "state", "--listen", "127.0.0.1:0"]);
    assert!(message.contains("in use by another master"), "{message}");
    let mut other =
        Process::start(cluster.path(), "master.log", ["master", "--state", "other", "--listen", "127.0.0.1:0"]);
    assert_ne!(other.line().unwrap(), cluster.url);
    cluster.succeed(&["health"]);
}
