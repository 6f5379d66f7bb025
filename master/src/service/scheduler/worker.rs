//! A connected worker as the scheduler sees it: its leases, and what is about to be sent to it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use steinray_common::geometry::Geometry;
use steinray_common::task::{Array, Document, Shared, Task, Work};
use steinray_common::wire;
use steinray_proto as proto;
use tokio::sync::mpsc::UnboundedSender;

use super::call::Call;
use super::ids::CallId;
use super::residency::Residency;

/// Each thread is given this much work ahead, or one task, so that it never waits for the network.
const PIPELINE_SECONDS: f64 = 0.02;
const PIPELINE_TASKS: usize = 1024;

/// What a task of a kind that has never run is assumed to take.
const UNKNOWN_SECONDS: f64 = 2.0;

/// One attempt at a task. It lasts until it is answered or its worker is lost.
pub(super) struct Lease {
    pub call: CallId,
    pub index: usize,
    /// These keep the task's arrays from being released under it, even if the call is over.
    pub task: Arc<Task>,
    pub geometry: Arc<Shared<Geometry>>,
    pub granted: Instant,
    /// Expected seconds: of the task, and until it starts.
    pub seconds: f64,
    pub delay: f64,
    /// The task has been queued again, so nothing depends on this attempt.
    pub overdue: bool,
}

/// `Orders` before they are encoded.
#[derive(Default)]
pub struct Shipment {
    geometries: Vec<Arc<Shared<Geometry>>>,
    arrays: Vec<Array>,
    documents: Vec<Document>,
    /// With the lease, the attempt and the geometry's id.
    tasks: Vec<(Arc<Task>, u64, u32, u64)>,
    evict: Vec<u64>,
    release: Vec<u64>,
}

impl From<Shipment> for proto::Orders {
    fn from(Shipment { geometries, arrays, documents, tasks, evict, release }: Shipment) -> Self {
        let task = |(task, lease, attempt, geometry): (Arc<Task>, _, _, _)| proto::Task {
            lease,
            attempt,
            ..wire::encode_task(geometry, &task)
        };
        Self {
            geometries: geometries.iter().map(|geometry| wire::encode_geometry(geometry)).collect(),
            arrays: arrays.into_iter().map(wire::encode_array).collect(),
            documents: documents.iter().map(wire::encode_document).collect(),
            tasks: tasks.into_iter().map(task).collect(),
            evict,
            release,
            piece: None,
        }
    }
}

pub(super) struct Worker {
    pub name: String,
    pub threads: usize,
    pub leases: HashMap<u64, Lease>,
    next_lease: u64,
    /// The expected seconds of all its leases.
    backlog: f64,
    pub completed: u64,
    pub draining: bool,
    /// A lease is overdue, and it has answered nothing since.
    pub straggling: bool,
    pub residency: Residency,
    shipment: Shipment,
    /// Unbounded, but only by as much as the pipeline holds.
    sender: UnboundedSender<Shipment>,
}

impl Worker {
    pub fn new(hello: &proto::Hello, sender: UnboundedSender<Shipment>) -> Self {
        Self {
            name: hello.name.chars().filter(|letter| !letter.is_control()).take(100).collect(),
            threads: hello.threads as usize,
            leases: HashMap::new(),
            next_lease: 0,
            backlog: 0.0,
            completed: 0,
            draining: false,
            straggling: false,
            residency: Residency::new(hello.array_bytes.try_into().unwrap_or(usize::MAX)),
            shipment: Shipment::default(),
            sender,
        }
    }

    pub fn takes_tasks(&self) -> bool {
        !self.draining && !self.straggling
    }

    pub fn has_idle_thread(&self) -> bool {
        self.takes_tasks() && self.leases.len() < self.threads
    }

    pub fn has_pipeline_room(&self) -> bool {
        let per_thread = self.leases.len() / self.threads;
        let short = self.backlog < PIPELINE_SECONDS * self.threads as f64 && per_thread < PIPELINE_TASKS;
        self.takes_tasks() && (per_thread < 2 || short)
    }

    /// Leases task `index` of `call` to this worker. It goes out with the next `ship`.
    pub fn grant(&mut self, id: CallId, call: &mut Call, index: usize, task: Arc<Task>) {
        let geometry = call.geometry.clone();
        if self.residency.lacks(&geometry, 0) {
            self.shipment.geometries.push(geometry.clone());
        }
        let further = match &task.work {
            Work::Sweep(sweep) => [&sweep.step, &sweep.previous],
            Work::Order(order) => {
                if self.residency.lacks(&order.document, 0) {
                    self.shipment.documents.push(order.document.clone());
                }
                [&order.array, &None]
            }
            _ => [&None; 2],
        };
        for array in further.into_iter().flatten().chain([&task.slowness]) {
            if self.residency.lacks(array, size_of_val(&array[..])) {
                self.shipment.arrays.push(array.clone());
            }
        }
        self.next_lease += 1;
        call.slots[index].attempts += 1;
        let (lease, attempt) = (self.next_lease, call.slots[index].attempts);
        tracing::trace!(job = call.account.job, call = id, task = index, attempt, worker = self.name, lease, "leased");
        self.shipment.tasks.push((task.clone(), lease, attempt, geometry.id));

        let (seconds, delay) = (call.mean_seconds.unwrap_or(UNKNOWN_SECONDS), self.backlog / self.threads as f64);
        call.account.charge(seconds);
        self.backlog += seconds;
        let granted = Instant::now();
        self.leases.insert(lease, Lease { call: id, index, task, geometry, granted, seconds, delay, overdue: false });
    }

    pub fn end_lease(&mut self, lease: u64) -> Option<Lease> {
        let lease = self.leases.remove(&lease)?;
        self.backlog = (self.backlog - lease.seconds).max(0.0);
        self.straggling = false;
        Some(lease)
    }

    /// Sends what has been granted since the last time.
    pub fn ship(&mut self) {
        if !self.shipment.tasks.is_empty() {
            let shipment = std::mem::take(&mut self.shipment);
            let evict = self.residency.evict();
            self.send(Shipment { evict, ..shipment });
        }
    }

    /// Tells it of the values that their jobs have dropped.
    pub fn release_dropped(&mut self) {
        let release = self.residency.release();
        if !release.is_empty() {
            self.send(Shipment { release, ..Shipment::default() });
        }
    }

    fn send(&self, shipment: Shipment) {
        // If its stream has ended, the task that served it is about to take it off the board.
        self.sender.send(shipment).ok();
    }
}
