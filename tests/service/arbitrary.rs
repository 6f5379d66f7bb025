//! Arbitrary messages to both services. The master must not panic, which `Cluster` checks, nor spoil a job.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use prost::Message;
use steinray_common::wire;
use steinray_proto::worker_service_client::WorkerServiceClient;
use steinray_proto::{self as proto, Answer, Hello, JobRequest, Piece, Report, SubmitJobRequest};
use tokio_stream::StreamExt;
use tonic::Code;

use super::api::Client;
use super::cluster::{Cluster, block_on};
use super::jobs::{self, assert_same_bits, undisturbed_line};

const CASES: usize = 300;

/// The same values on every run.
fn samples<S: Strategy>(strategy: S) -> impl Iterator<Item = S::Value> {
    let mut runner = TestRunner::deterministic();
    (0..CASES).map(move |_| strategy.new_tree(&mut runner).unwrap().current())
}

fn number() -> impl Strategy<Value = f64> {
    prop_oneof![0.0..100.0, prop::num::f64::ANY, Just(f64::MAX)]
}

fn count() -> impl Strategy<Value = u64> {
    prop_oneof![3 => 0..4_u64, 1 => any::<u64>()]
}

fn bytes() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![vec(any::<u8>(), 0..20), (0..5_usize).prop_flat_map(|numbers| vec(any::<u8>(), 8 * numbers))]
}

/// A further part for a sound job: more picks, a surface, a field or a setting.
fn extra_part() -> impl Strategy<Value = SubmitJobRequest> {
    let blank = SubmitJobRequest::default;
    let points = |rows| {
        (vec(number(), rows), vec(number(), rows)).prop_map(|(x, z)| Some(proto::Points { x, y: Vec::new(), z }))
    };
    let picks = (points(1), points(1), number(), number()).prop_map(|(sources, receivers, time, error)| {
        let (time, error, valid, line) = (vec![time], vec![error], vec![true], vec![0]);
        Some(proto::PickTable { vertical: 0, sources, receivers, time, error, valid, line })
    });
    let grid = (vec(count(), 2..4), vec(number(), 3), vec(number(), 3));
    let field = (-1..6, grid, any::<bool>(), bytes()).prop_map(|(role, (nodes, spacing, origin), located, values)| {
        proto::Field { role, grid: Some(proto::Grid { nodes, spacing, origin }), located, values: values.into() }
    });
    let keys =
        ["grid.spacing", "grid.refine", "grid.nodes", "noise.sigma", "prior.length", "solver.particles", "x..y", ""];
    let value = prop_oneof![number().prop_map(|n| format!("{n:e}")), count().prop_map(|n| format!("[{n}, {n}]")), ".*"];
    let setting = (prop::sample::select(keys.to_vec()), value).prop_map(|(key, value)| format!("{key}={value}"));
    prop_oneof![
        picks.prop_map(move |picks| SubmitJobRequest { picks, ..blank() }),
        (points(2), points(2)).prop_map(move |(topography, seafloor)| SubmitJobRequest {
            topography,
            seafloor,
            ..blank()
        }),
        vec(field, 1..3).prop_map(move |fields| SubmitJobRequest { fields, ..blank() }),
        vec(setting, 1..3).prop_map(move |overrides| SubmitJobRequest { overrides, ..blank() }),
        (".*", ".*").prop_map(move |(name, settings)| SubmitJobRequest { name, settings, ..blank() }),
    ]
}

fn report() -> impl Strategy<Value = Report> {
    let update = (vec(bytes(), 8), number()).prop_map(|(mut arrays, change)| {
        let [times, sum, dual, penalty, radius, row_ends, row_columns, row_values] =
            [(); 8].map(|()| arrays.remove(0).into());
        proto::Update {
            times,
            sum,
            dual,
            penalty,
            radius,
            change,
            row_ends,
            row_columns,
            row_values,
            vectors: Vec::new(),
        }
    });
    let answer = (count(), number(), option::of(update), ".*").prop_map(|(lease, seconds, update, failure)| Answer {
        lease,
        seconds,
        update,
        failure,
    });
    let piece = (bytes(), any::<bool>()).prop_map(|(data, last)| Piece { data: data.into(), last });
    (vec(answer, 0..4), prop::bool::weighted(0.1), option::weighted(0.1, piece))
        .prop_map(|(answers, draining, piece)| Report { hello: None, answers, draining, piece })
}

#[test]
fn the_client_service_survives_arbitrary_requests() {
    let cluster = Cluster::start(&["--memory", "100MB"]);
    let sound = wire::upload(&jobs::brief(), "");
    let damage = vec((any::<prop::sample::Index>(), any::<u8>()), 0..3);
    let (mut accepted, mut refused) = (0, 0);
    block_on(async {
        let mut client = Client::new(cluster.link(None));
        for (extra, damage, text, count) in samples((vec(extra_part(), 0..3), damage, ".*", count())) {
            let mut encoded: Vec<u8> = sound.iter().flat_map(Message::encode_to_vec).collect();
            damage.into_iter().for_each(|(at, byte)| *at.get_mut(&mut encoded) = byte);
            let parts = SubmitJobRequest::decode(&encoded[..]).into_iter().chain(extra);
            let id = match client.submit_job(tokio_stream::iter(parts)).await {
                Ok(job) => {
                    accepted += 1;
                    job.into_inner().id
                }
                Err(status) => {
                    refused += 1;
                    assert!(matches!(status.code(), Code::InvalidArgument | Code::ResourceExhausted), "{status}");
                    text.clone()
                }
            };
            let job = || JobRequest { id: id.clone() };
            let statuses = [
                client.inspect_job(job()).await.err(),
                client.fetch_archive(job()).await.err(),
                client.fetch_arrays(proto::FetchArraysRequest { id: id.clone(), names: vec![text] }).await.err(),
                client.watch_job(proto::WatchJobRequest { id: id.clone(), position: count }).await.err(),
                client.cancel_job(job()).await.err(),
                client.continue_job(proto::ContinueJobRequest { id: id.clone(), iterations: count as u32 }).await.err(),
                client.cancel_job(job()).await.err(),
                client.delete_job(job()).await.err(),
            ];
            for status in statuses.into_iter().flatten() {
                assert!(
                    matches!(status.code(), Code::NotFound | Code::InvalidArgument | Code::FailedPrecondition),
                    "{status}"
                );
            }
        }
    });
    assert!(accepted > CASES / 20 && refused > CASES / 20, "{accepted} accepted, {refused} refused");
    assert_eq!(cluster.metric("steinray_jobs{state=\"running\"}"), 0.0);
}

#[test]
fn the_worker_service_survives_arbitrary_reports() {
    let cluster = Cluster::start(&[]);
    let id = cluster.submit(&[]);
    block_on(async {
        let (mut workers, mut client) = (WorkerServiceClient::new(cluster.link(None)), Client::new(cluster.link(None)));
        for (name, threads, array_bytes, reports) in samples((".*", count(), count(), vec(report(), 0..5))) {
            let hello = Some(Hello { version: wire::VERSION.into(), name, threads: threads as u32, array_bytes });
            let reports = tokio_stream::iter([Report { hello, ..Report::default() }].into_iter().chain(reports));
            match workers.work(reports).await {
                Ok(orders) => drop(orders.into_inner().collect::<Vec<_>>().await),
                Err(status) => assert_eq!(status.code(), Code::InvalidArgument),
            }
            // With only such workers the job fails again and again, as it should.
            client.continue_job(proto::ContinueJobRequest { id: id.clone(), iterations: 0 }).await.ok();
        }
    });
    assert!(
        cluster.metric("steinray_tasks_failed_total") > 0.0 && cluster.metric("steinray_answers_ignored_total") > 0.0
    );
    assert_eq!(cluster.metric("steinray_tasks_completed_total"), 0.0);

    cluster.spawn(&["cancel", &id]).wait();
    cluster.succeed(&["continue", &id]);
    let _worker = cluster.worker();
    assert_same_bits(&cluster.result(&id), undisturbed_line());
}
