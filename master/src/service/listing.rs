//! Jobs and workers as JSON, for the live page and the command line alike.

use serde_json::{Value, json};
use steinray_proto::{Job, ListJobsResponse, Worker};

pub fn listing_json(ListJobsResponse { jobs, workers }: &ListJobsResponse) -> Value {
    let worker = |Worker { id, name, threads, running, completed, draining }: &Worker| {
        json!({
            "id": id, "name": name, "threads": threads,
            "running": running, "completed": completed, "draining": draining,
        })
    };
    let jobs: Vec<_> = jobs.iter().map(job_json).collect();
    json!({ "jobs": jobs, "workers": workers.iter().map(worker).collect::<Vec<_>>() })
}

pub fn job_json(job: &Job) -> Value {
    let last = job.progress.as_ref();
    json!({
        "id": job.id,
        "name": job.name,
        "state": job.state().word(),
        "detail": job.detail,
        "submitted": job.submitted,
        "picks": job.picks,
        "memory": job.memory,
        "events": job.events,
        "iteration": last.map_or(0, |last| last.iteration),
        "iterations": last.map(|last| last.iterations),
        "rms": last.map(|last| last.rms),
        "chi2": last.map(|last| last.chi2),
    })
}
