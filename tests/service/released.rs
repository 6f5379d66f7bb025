//! What earlier releases stored still opens whole. The fixtures were written by those releases, and are never remade.

use std::process::Command;

use steinray_common::outcome::Outcome;

use super::cluster::Cluster;
use crate::support::{outcome, repository, succeed};

/// A cluster that has not started, with a copy of one version's fixtures in its folder.
fn holding(version: &str) -> Cluster {
    let (cluster, fixtures) = (Cluster::prepare(&[]), repository(&format!("tests/fixtures/{version}/.")));
    assert!(Command::new("cp").arg("-r").arg(fixtures).arg(cluster.path()).status().unwrap().success());
    cluster
}

fn stored_jobs(cluster: &Cluster) -> Vec<String> {
    let jobs = std::fs::read_dir(cluster.path().join("state/jobs")).unwrap();
    jobs.map(|job| job.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn version_1_state_results_and_job_files_open() {
    let mut cluster = holding("v1");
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
    let ids = stored_jobs(&cluster);
    assert_eq!(ids.len(), 2, "one ensemble and one set of chains");
    for id in ids {
        let before = cluster.result(&id);
        cluster.succeed(&["continue", &id, "--iterations", "2"]);
        let after = cluster.result(&id);
        assert_eq!((after.history.len(), &after.history[..4]), (6, &before.history[..]));
        assert!(!cluster.read("master.log").contains("damaged"));
    }
}

/// Version 2 of the job and the checkpoint, for layered ground with boreholes.
#[test]
fn version_2_state_results_and_job_files_open() {
    let stored = layered_job_opens_and_goes_on("v2");
    assert_eq!((stored.structures.len(), stored.job.files.contacts.len(), stored.job.files.logs.len()), (3, 1, 1));
}

/// Version 4 of the checkpoint, whose interface is placed by its delay time.
#[test]
fn version_4_state_opens() {
    assert_eq!(layered_job_opens_and_goes_on("v4").structures.len(), 3);
}

/// Gives the stored result, which has four iterations.
fn layered_job_opens_and_goes_on(version: &str) -> Outcome {
    let mut cluster = holding(version);
    let stored = outcome(&cluster.path().join("result"));
    succeed(cluster.path(), ["query", "result", "--bedrock"]);
    succeed(cluster.path(), ["invert", "result/job.toml", "--out", "again"]);
    assert!(outcome(&cluster.path().join("again")).job.files == stored.job.files);

    cluster.restart();
    let _worker = cluster.worker();
    let id = &stored_jobs(&cluster)[0];
    cluster.succeed(&["continue", id, "--iterations", "2"]);
    let after = cluster.result(id);
    assert_eq!((after.history.len(), &after.history[..4], &after.families), (6, &stored.history[..], &stored.families));
    assert!(
        after.particles.iter().all(|particle| particle.chi2 < 3.0) && !cluster.read("master.log").contains("damaged")
    );
    stored
}

/// Version 3 of the job and the checkpoint, for earthquakes with S picks and for reflections.
#[test]
fn version_3_state_results_and_job_files_open() {
    let mut cluster = holding("v3");
    let [earthquakes, reflections] = ["earthquakes", "reflections"].map(|name| {
        let stored = outcome(&cluster.path().join(name));
        succeed(cluster.path(), ["invert", &format!("{name}/job.toml"), "--out", "again", "--overwrite"]);
        let again = outcome(&cluster.path().join("again"));
        assert_eq!((&again.survey.phases, &again.survey.events), (&stored.survey.phases, &stored.survey.events));
        stored
    });
    let first = &earthquakes.structures[0];
    assert_eq!((first.hypocentres.len(), first.vp_vs.len()), (6, earthquakes.start.len()));
    assert_eq!(reflections.structures[0].interfaces[0].cover.len(), reflections.start.len());

    cluster.restart();
    let _worker = cluster.worker();
    let ids = stored_jobs(&cluster);
    assert_eq!(ids.len(), 2);
    for id in ids {
        let before = cluster.result(&id);
        assert!([&earthquakes, &reflections].iter().any(|stored| stored.structures == before.structures));
        cluster.succeed(&["continue", &id, "--iterations", "2"]);
        let after = cluster.result(&id);
        assert_eq!((after.history.len(), &after.history[..3]), (5, &before.history[..]));
        assert!(after.particles.iter().all(|particle| particle.chi2 < 3.0));
    }
    assert!(!cluster.read("master.log").contains("damaged"));
}
