//! What the master counts, for Prometheus.

use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use steinray_proto::{self as proto, JobState};

/// Linux reports CPU time to programs in hundredths of a second.
const TICKS_PER_SECOND: f64 = 100.0;

#[derive(Default)]
pub(super) struct Metrics {
    pub tasks_completed: Counter,
    pub task_batches: Counter,
    pub tasks_failed: Counter,
    pub tasks_moved: Counter,
    pub answers_ignored: Counter,
    pub workers_lost: Counter,
    pub bytes_sent: Counter,
    pub bytes_received: Counter,
    pub iterations: Counter,
    pub checkpoints: Counter,
    pub task_seconds: Counter<f64, AtomicU64>,
    pub checkpoint_seconds: Counter<f64, AtomicU64>,
}

impl Metrics {
    /// The OpenMetrics text of the counters, and of gauges read off `jobs` and `workers`.
    pub fn render(
        &self,
        proto::ListJobsResponse { jobs, workers }: &proto::ListJobsResponse,
    ) -> Result<String, std::fmt::Error> {
        let mut root = Registry::default();
        if let Some((seconds, bytes)) = process_usage() {
            root.register("process_cpu_seconds", "CPU time of the master", ConstCounter::new(seconds));
            root.register("process_resident_memory_bytes", "Memory of the master", ConstGauge::new(bytes));
        }
        let registry = root.sub_registry_with_prefix("steinray");
        for (name, help, counter) in [
            ("tasks_completed", "Updates accepted", &self.tasks_completed),
            ("task_batches", "Sets of tasks that a job has waited for together", &self.task_batches),
            ("tasks_failed", "Attempts that ended in an error or a bad update", &self.tasks_failed),
            ("tasks_moved", "Tasks queued again because their worker was lost or slow", &self.tasks_moved),
            ("answers_ignored", "Late and duplicate answers", &self.answers_ignored),
            ("workers_lost", "Workers that left without draining", &self.workers_lost),
            ("worker_sent_bytes", "Bytes of messages sent to workers", &self.bytes_sent),
            ("worker_received_bytes", "Bytes of messages received from workers", &self.bytes_received),
            ("iterations", "Iterations run", &self.iterations),
            ("checkpoints", "Checkpoints saved", &self.checkpoints),
        ] {
            registry.register(name, help, counter.clone());
        }
        registry.register("task_seconds", "Time that workers spent on accepted updates", self.task_seconds.clone());
        registry.register("checkpoint_seconds", "Time spent saving checkpoints", self.checkpoint_seconds.clone());

        let total = |of: fn(&proto::Worker) -> i64| ConstGauge::new(workers.iter().map(of).sum::<i64>());
        registry.register("workers", "Connected workers", total(|_| 1));
        registry.register("worker_threads", "Their threads", total(|worker| worker.threads.into()));
        registry.register("tasks_running", "Tasks leased to workers", total(|worker| worker.running as i64));
        let by_state = Family::<[(&str, String); 1], Gauge>::default();
        for state in (1..).map_while(|number| JobState::try_from(number).ok()) {
            let count = jobs.iter().filter(|job| job.state() == state).count();
            by_state.get_or_create(&[("state", state.word())]).set(count as i64);
        }
        registry.register("jobs", "Stored jobs", by_state);

        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &root)?;
        Ok(text)
    }
}

/// CPU seconds and resident bytes, where there is a /proc.
fn process_usage() -> Option<(f64, i64)> {
    let read = |name| std::fs::read_to_string(format!("/proc/self/{name}")).ok();
    let (stat, status) = (read("stat")?, read("status")?);
    let user_and_system = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    let ticks: Option<f64> = user_and_system.map(|ticks| ticks.parse::<f64>().ok()).sum();
    let kibibytes: i64 = status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse().ok()?;
    Some((ticks? / TICKS_PER_SECOND, kibibytes * 1024))
}
