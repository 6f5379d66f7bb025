//! 100 seeded faults across 10 queued jobs: `cargo test --test e2e soak -- --ignored --nocapture`.

use std::collections::BTreeMap;
use std::time::Duration;

use steinray_common::random::{Purpose, Stream};

use super::cluster::{Cluster, Process, wait_until};
use super::jobs::{assert_same_bits, undisturbed};

const JOBS: usize = 10;
const FAULTS: usize = 100;
const ITERATIONS: usize = 100;

/// The faults are spread over this share of all the iterations, so that the last still finds jobs running.
const SPAN: f64 = 0.8;

fn iterations_done(cluster: &Cluster) -> u64 {
    let list: serde_json::Value = serde_json::from_str(&cluster.succeed(&["jobs", "--json"])).unwrap();
    list["jobs"].as_array().unwrap().iter().map(|job| job["iteration"].as_u64().unwrap()).sum()
}

#[test]
#[ignore = "takes minutes"]
fn no_job_is_lost_or_changed_by_a_hundred_faults() {
    let seed = std::env::var("STEINRAY_SOAK_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut random = Stream::new(seed, Purpose::Synthetic, 0, 0);
    let mut below = |count: usize| (random.uniform() * count as f64) as usize;

    let mut cluster = Cluster::start(&["--max-running", "3"]);
    let seeds: Vec<String> = (0..JOBS).map(|job| format!("solver.seed={job}")).collect();
    let iterations = format!("solver.iterations={ITERATIONS}");
    let settings: Vec<[&str; 4]> =
        seeds.iter().map(|seed| [seed, &iterations, "solver.particles=12", "grid.refine=1"]).collect();
    let ids: Vec<String> = settings.iter().map(|overrides| cluster.submit(overrides)).collect();
    let watchers: Vec<_> = ids.iter().map(|id| cluster.watch(id)).collect();
    wait_until("all are watched", || cluster.read("watch.log").matches("is queued").count() >= JOBS);

    let (mut workers, mut frozen): (Vec<Process>, Vec<Process>) =
        (vec![cluster.worker(), cluster.worker()], Vec::new());
    let mut tally = BTreeMap::<&str, usize>::new();
    for fault in 0..FAULTS {
        let due = (SPAN * (JOBS * ITERATIONS * fault) as f64 / FAULTS as f64) as u64;
        wait_until("the next fault is due", || iterations_done(&cluster) >= due);
        std::thread::sleep(Duration::from_millis(below(20) as u64));
        let which = below(workers.len());
        let kind = match below(12) {
            0..=2 => {
                workers.remove(which);
                "worker killed"
            }
            3 => {
                workers.clear();
                "all workers killed"
            }
            4 | 5 => {
                workers[which].signal("STOP");
                frozen.push(workers.remove(which));
                "worker frozen"
            }
            6 => {
                workers[which].signal("TERM");
                workers.remove(which).wait();
                "worker drained"
            }
            7 => {
                cluster.master.iter().for_each(|master| master.signal("STOP"));
                std::thread::sleep(Duration::from_millis(below(3000) as u64));
                cluster.master.iter().for_each(|master| master.signal("CONT"));
                "master frozen"
            }
            8 => {
                cluster.master = None;
                let checkpoint =
                    |id: &String| std::fs::File::options().write(true).open(cluster.job_file(id, "checkpoint.bin"));
                ids.iter().flat_map(checkpoint).for_each(|file| file.set_len(100).unwrap());
                cluster.restart();
                "master killed, checkpoints damaged"
            }
            _ => {
                cluster.restart();
                "master killed"
            }
        };
        *tally.entry(kind).or_default() += 1;
        if !frozen.is_empty() && below(3) == 0 {
            frozen[0].signal("CONT");
            workers.push(frozen.remove(0));
        }
        while workers.len() < 1 + below(3) {
            workers.push(cluster.worker());
        }
    }
    let done = iterations_done(&cluster);
    println!("seed {seed}: {tally:?}; the last fault came after {done} of {} iterations", JOBS * ITERATIONS);
    assert!(done < (JOBS * ITERATIONS) as u64, "the jobs ended before the faults did");

    for ((watcher, id), overrides) in watchers.into_iter().zip(&ids).zip(&settings) {
        assert_eq!(watcher.finish(), ITERATIONS);
        assert_same_bits(&cluster.fetch(id), &undisturbed(cluster.path(), overrides));
    }
}
