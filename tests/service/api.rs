//! The client service as a program sees it.

use std::collections::HashMap;

use steinray_common::job::Job;
use steinray_common::wire::{self, Link};
use steinray_proto::event::Kind;
use steinray_proto::fetch_arrays_response::Part;
use steinray_proto::job_service_client::JobServiceClient;
use steinray_proto::{Event, FetchArraysRequest, JobState, ResultHeader, Vertical, WatchJobRequest};
use tokio_stream::StreamExt;

use super::cluster::{Cluster, block_on};
use super::jobs::{self, LONG_ITERATIONS};

pub type Client = JobServiceClient<Link>;

pub async fn submit(client: &mut Client, job: &Job) -> String {
    client.submit_job(tokio_stream::iter(wire::upload(job, ""))).await.unwrap().into_inner().id
}

async fn events(client: &mut Client, id: &str, position: u64) -> Vec<Event> {
    let stream = client.watch_job(WatchJobRequest { id: id.into(), position }).await.unwrap().into_inner();
    stream.map(Result::unwrap).collect().await
}

async fn run(client: &mut Client, job: &Job) -> String {
    let id = submit(client, job).await;
    let last = events(client, &id, 0).await.pop().and_then(|event| event.kind);
    assert!(matches!(&last, Some(Kind::State(change)) if change.state() == JobState::Succeeded), "{last:?}");
    id
}

async fn arrays(client: &mut Client, id: &str, names: &[&str]) -> (ResultHeader, HashMap<String, Vec<u8>>) {
    let request = FetchArraysRequest { id: id.into(), names: names.iter().map(|&name| name.into()).collect() };
    let mut parts = client.fetch_arrays(request).await.unwrap().into_inner().map(|part| part.unwrap().part.unwrap());
    let Some(Part::Header(header)) = parts.next().await else { panic!("the header must come first") };
    let mut data = HashMap::<_, Vec<u8>>::new();
    while let Some(Part::Chunk(chunk)) = parts.next().await {
        data.entry(chunk.name).or_default().extend(chunk.data);
    }
    (header, data)
}

#[test]
fn a_watcher_starts_anywhere_and_one_that_never_reads_blocks_no_one() {
    let cluster = Cluster::start(&[]);
    let id = cluster.submit(&[]);
    let stuck = cluster.spawn(&["watch", &id, "--json"]);
    super::cluster::wait_until("it is watching", || cluster.read("watch.log").contains("The job is"));
    stuck.signal("STOP");
    let _worker = cluster.worker();
    block_on(async {
        let mut client = Client::new(cluster.link(None));
        let all = events(&mut client, &id, 0).await;
        assert!(all.iter().map(|event| event.position).eq(0..all.len() as u64));
        assert_eq!(
            all.iter().filter(|event| matches!(event.kind, Some(Kind::Diagnostics(_)))).count(),
            LONG_ITERATIONS
        );
        assert!(all.iter().any(|event| matches!(event.kind, Some(Kind::Note(_)))));
        let first_model = |event: &Event| matches!(&event.kind, Some(Kind::Activity(now)) if now.first_model);
        assert_eq!(all.iter().filter(|event| first_model(event)).count(), 1);
        assert_eq!(events(&mut client, &id, 17).await, all[17..]);
        assert_eq!(events(&mut client, &id, u64::MAX).await, []);
    });
}

#[test]
fn arrays_come_in_the_users_coordinates_and_match_the_archive() {
    let cluster = Cluster::start(&[]);
    let _worker = cluster.worker();
    let mut job = jobs::brief();
    job.picks.vertical = steinray_common::picks::Vertical::Elevation;
    job.picks.rows.iter_mut().for_each(|row| (row.source[2], row.receiver[2]) = (160.0, 160.0));
    job.settings.grid.origin = Some(vec![0.0, 160.0]);
    job.settings.input = Default::default();
    block_on(async {
        let mut client = Client::new(cluster.link(None));
        let id = run(&mut client, &job).await;
        let ((header, data), outcome) = (arrays(&mut client, &id, &[]).await, cluster.fetch(&id));
        assert!(header.finished && header.vertical() == Vertical::Elevation);
        for info in &header.arrays {
            let width: u64 = info.dtype[2..].parse().unwrap();
            assert_eq!(data[&info.name].len() as u64, info.shape.iter().product::<u64>() * width, "{}", info.name);
        }
        let info = |name: &str| header.arrays.iter().find(|info| info.name == name).unwrap();
        assert_eq!(info("z").attributes["positive"], "up");
        assert!(info("particles").dimensions == ["particle", "z", "x"] && info("particles").shape == [2, 8, 21]);
        let elevations: Vec<f64> = (0..8).map(|row| 160.0 - 5.0 * f64::from(row)).collect();
        assert_eq!(data["z"], wire::to_bytes(elevations));
        assert_eq!(data["velocity_std"], wire::to_bytes(outcome.statistics().std));
        assert!(data["particles"].ends_with(&wire::to_bytes(outcome.particles[1].velocity.clone())));
        assert_eq!(data["predicted"], wire::to_bytes(outcome.fit.iter().map(|fit| fit.predicted).collect()));

        let (header, _) = arrays(&mut client, &id, &["velocity"]).await;
        assert!(
            header.arrays.iter().map(|info| &info.name).eq(["z", "x", "velocity"]) && header.coordinates == ["z", "x"]
        );
    });
}

#[test]
#[cfg(target_os = "linux")]
fn the_masters_memory_is_flat_over_200_jobs() {
    let cluster = Cluster::start(&[]);
    let (_worker, job) = (cluster.worker(), jobs::brief());
    let resident_after = |jobs: usize| {
        block_on(async {
            let mut client = Client::new(cluster.link(None));
            for _ in 0..jobs {
                run(&mut client, &job).await;
            }
        });
        cluster.metric("process_resident_memory_bytes")
    };
    let (warm, last) = (resident_after(50), resident_after(150));
    // Keeping so much as each job's picks would take 5 MB.
    assert!(last - warm < 3e6, "{warm} bytes after 50 jobs, {last} after 200");
}
