//! What earlier releases stored still opens whole. The fixtures were written by those releases, and are never remade.

use std::process::Command;

use super::cluster::Cluster;
use crate::support::{outcome, repository, succeed};

#[test]
fn version_1_state_results_and_job_files_open() {
    let mut cluster = Cluster::prepare(&[]);
    let copy = Command::new("cp").arg("-r").arg(repository("tests/fixtures/v1/.")).arg(cluster.path()).status();
    assert!(copy.unwrap().success());

    let stored = outcome(&cluster.path().join("result"));
    assert_eq!((stored.particles.len(), stored.history.len(), stored.fit.len()), (3, 4, 12));
    assert_eq!((stored.particles[0].delays.len(), stored.job.files.particles.len()), (7, 3));
    succeed(cluster.path(), ["report", "result"]);
    succeed(cluster.path(), ["invert", "result/job.toml", "--out", "again"]);
    let again = outcome(&cluster.path().join("again"));
    let (now, then) = (&again.job.settings, &stored.job.settings);
    assert_eq!((&now.grid, &now.noise, &now.prior), (&then.grid, &then.noise, &then.prior));
    assert!(again.job.files == stored.job.files && again.history.len() == 4);

    cluster.restart();
    let _worker = cluster.worker();
    let jobs = std::fs::read_dir(cluster.path().join("state/jobs")).unwrap();
    let ids: Vec<String> = jobs.map(|job| job.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(ids.len(), 2, "one ensemble and one set of chains");
    for id in ids {
        let before = cluster.result(&id);
        cluster.succeed(&["continue", &id, "--iterations", "2"]);
        let after = cluster.result(&id);
        assert_eq!((after.history.len(), &after.history[..4]), (6, &before.history[..]));
        assert!(!cluster.read("master.log").contains("damaged"));
    }
}
