//! Tokens, TLS, and what may be exposed without them.

use steinray_common::wire::{self, Link};
use steinray_proto::job_service_client::JobServiceClient;
use steinray_proto::worker_service_client::WorkerServiceClient;
use steinray_proto::{Hello, Report};
use tonic::Code;
use tonic::body::Body;
use tonic::codegen::{Service, http};

use super::cluster::{Cluster, Process, block_on};
use super::jobs::{assert_same_bits, undisturbed_line};
use crate::support::{outcome, refuse, steinray};

const CLIENT: &str = "client-s3cret";
const WORKER: &str = "worker-s3cret";

fn guarded(flags: &[&'static str]) -> Cluster {
    let tokens = ["--token-file", "client.token", "--worker-token-file", "worker.token", "--log", "trace"];
    let cluster = Cluster::prepare(&[&tokens, flags].concat());
    std::fs::write(cluster.path().join("client.token"), format!("{CLIENT}\n")).unwrap();
    std::fs::write(cluster.path().join("worker.token"), WORKER).unwrap();
    cluster
}

/// The paths of the calls in one .proto file, read from its text so that a new call cannot be forgotten.
fn calls(proto: &str) -> Vec<String> {
    let name = |line: &str, keyword| Some(line.trim().strip_prefix(keyword)?.split([' ', '(']).next()?.to_owned());
    let service = proto.lines().find_map(|line| name(line, "service ")).unwrap();
    proto.lines().filter_map(|line| name(line, "rpc ")).map(|call| format!("/steinray.v1.{service}/{call}")).collect()
}

async fn is_refused(mut link: Link, path: &str) -> bool {
    let request = http::Request::post(path).header("content-type", "application/grpc").body(Body::empty()).unwrap();
    std::future::poll_fn(|context| link.poll_ready(context)).await.unwrap();
    let status = tonic::Status::from_header_map(link.call(request).await.unwrap().headers());
    assert!(status.as_ref().is_none_or(|status| status.code() != Code::Unimplemented), "{path} does not exist");
    status.is_some_and(|status| status.code() == Code::Unauthenticated)
}

#[test]
fn every_call_but_health_needs_its_own_token() {
    let mut cluster = guarded(&[]);
    cluster.restart();
    let mut for_clients = calls(include_str!("../../proto/steinray/v1/jobs.proto"));
    assert!(for_clients.len() >= 9);
    for_clients
        .extend(["v1", "v1alpha"].map(|v| format!("/grpc.reflection.{v}.ServerReflection/ServerReflectionInfo")));
    let for_workers = calls(include_str!("../../proto/steinray/v1/workers.proto"));
    block_on(async {
        for token in [None, Some("wrong"), Some(&CLIENT[..6]), Some(CLIENT), Some(WORKER)] {
            let link = cluster.link(token);
            for (paths, right) in [(&for_clients, CLIENT), (&for_workers, WORKER)] {
                for path in paths {
                    assert_eq!(is_refused(link.clone(), path).await, token != Some(right), "{path} with {token:?}");
                }
            }
            assert!(!is_refused(link, "/grpc.health.v1.Health/Check").await);
        }
    });

    let status = |authorization: &str| {
        cluster.get("/metrics", &format!("Host: master\r\nAuthorization: {authorization}"))[9..12].to_owned()
    };
    // The second is a browser's login: any name, with the token for a password.
    assert_eq!([&format!("Bearer {CLIENT}"), "Basic bWU6Y2xpZW50LXMzY3JldA=="].map(status), ["200"; 2]);
    assert_eq!([&format!("Bearer {WORKER}"), "Bearer", "Basic !", ""].map(status), ["401"; 4]);

    assert!(cluster.refuse(&["jobs"]).contains("STEINRAY_TOKEN"));
    assert!(cluster.refuse(&["worker", "--token-file", "client.token"]).contains("worker token is missing or wrong"));
    assert!(
        steinray()
            .args(["jobs", "--master", &cluster.url])
            .env("STEINRAY_TOKEN", CLIENT)
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(!cluster.read("master.log").contains("s3cret"));
}

#[test]
fn a_job_runs_over_tls_and_an_unknown_certificate_is_refused() {
    let mut cluster = guarded(&["--tls-cert", "master.pem", "--tls-key", "master.key"]);
    for name in ["master", "stranger"] {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        std::fs::write(cluster.path().join(format!("{name}.pem")), made.cert.pem()).unwrap();
        std::fs::write(cluster.path().join(format!("{name}.key")), made.signing_key.serialize_pem()).unwrap();
    }
    cluster.restart();
    assert!(cluster.url.starts_with("https://"));
    let _worker =
        cluster.spawn(&["worker", "--token-file", "worker.token", "--tls-ca", "master.pem", "--log", "trace"]);
    cluster.succeed(&["invert", "job.toml", "--out", "out", "--token-file", "client.token", "--tls-ca", "master.pem"]);
    assert_same_bits(&outcome(&cluster.path().join("out")), undisturbed_line());
    assert!(!(cluster.read("master.log") + &cluster.read("worker.log")).contains("s3cret"));

    assert!(cluster.refuse(&["health", "--tls-ca", "stranger.pem"]).contains("certificate"));
    refuse(cluster.path(), ["health", "--master", &cluster.url.replace("https", "http")]);
    let mismatched = [
        "master",
        "--state",
        "other",
        "--listen",
        "127.0.0.1:0",
        "--tls-cert",
        "master.pem",
        "--tls-key",
        "stranger.key",
    ];
    assert!(refuse(cluster.path(), mismatched).contains("--tls-key"));
}

#[test]
fn a_master_without_a_token_stays_on_loopback() {
    let cluster = Cluster::start(&[]);
    let message = refuse(cluster.path(), ["master", "--state", "other", "--listen", "0.0.0.0:0"]);
    assert!(message.contains("--token-file") && message.contains("--allow-anonymous"), "{message}");
    assert!(cluster.get("/metrics", "Host: rebound.example").starts_with("HTTP/1.1 401"));

    std::fs::write(cluster.path().join("empty.token"), "\n").unwrap();
    let mut master =
        Process::start(cluster.path(), "master.log", ["master", "--state", "other", "--token-file", "empty.token"]);
    assert!(!master.wait().success() && cluster.read("master.log").contains("empty.token: a token is"));
}

#[test]
fn a_worker_of_another_release_or_with_other_messages_is_refused_at_the_handshake() {
    let cluster = Cluster::start(&[]);
    // The second is what the first release says.
    for version in ["0.0.1", "0.1.0", concat!(env!("CARGO_PKG_VERSION"), "+00000000")] {
        block_on(async {
            let hello = Some(Hello { version: version.into(), threads: 1, ..Hello::default() });
            let reports = tokio_stream::once(Report { hello, ..Report::default() });
            let refusal = WorkerServiceClient::new(cluster.link(None)).work(reports).await.unwrap_err();
            assert_eq!(refusal.code(), Code::FailedPrecondition);
            assert!(refusal.message().contains(version) && refusal.message().contains(wire::VERSION));
            let list = JobServiceClient::new(cluster.link(None)).list_jobs(steinray_proto::ListJobsRequest {}).await;
            assert!(list.unwrap().get_ref().workers.is_empty());
        });
    }
}

#[test]
fn every_call_is_traced_with_its_status_even_if_it_is_refused() {
    let mut cluster = guarded(&[]);
    cluster.restart();
    cluster.refuse(&["jobs"]);
    cluster.refuse(&["inspect", "missing", "--token-file", "client.token"]);
    cluster.succeed(&["jobs", "--token-file", "client.token"]);
    let log = cluster.read("master.log");
    for (call, status) in [("ListJobs", "Unauthenticated"), ("InspectJob", "NotFound"), ("ListJobs", "Ok")] {
        let words = [format!("/steinray.v1.JobService/{call}"), format!("status={status}"), "127.0.0.1:".into()];
        assert!(log.lines().any(|line| words.iter().all(|word| line.contains(word))), "{call} {status}");
    }
}
