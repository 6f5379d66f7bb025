//! The board driven by hand: the tests play the workers and the clock.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use proptest::prelude::*;
use steinray_common::domain::Domain;
use steinray_common::geometry::{BLOCK_GATHERS, Gather};
use steinray_common::grid::Grid;
use steinray_common::task::{Array, SparseRows, Sweep, Work};
use steinray_common::wire::Holdings;
use steinray_proto as proto;
use tokio::sync::mpsc::UnboundedReceiver;

use super::*;

const BLOCKS: usize = 3;

fn geometry(nodes: usize) -> Arc<Shared<Geometry>> {
    let domain = Domain::boxed(Grid { nodes: [nodes, 1, 1], spacing: [1.0; 3], origin: [0.0; 3] });
    let gathers = vec![Gather { source: [0.0; 3], receivers: vec![[0.0; 3]] }; BLOCKS * BLOCK_GATHERS];
    Shared::new(Geometry { domain, parameter: Default::default(), eikonal: Default::default(), gathers, delays: None })
}

fn models(count: usize) -> Vec<Array> {
    (0..count).map(|particle| Shared::new(vec![particle as f32; 4])).collect()
}

fn sweep() -> Work {
    let (target, weight, dual, penalty, step, previous, rule) = Default::default();
    Work::Sweep(Sweep { step, previous, target, weight, dual, penalty, rule, weighted: true, gain: 1.0, keep: true })
}

/// A valid update whose `change` is the index that its task was posted with.
fn update(task: &Task) -> Update {
    let (times, change) = (vec![1.0; BLOCK_GATHERS], f64::from(task.slowness[0]) * BLOCKS as f64 + task.block as f64);
    match task.work {
        Work::Sweep(_) => {
            let [dual, penalty, radius] = [(); 3].map(|()| times.clone());
            Update { times, change, sum: vec![0.0; 4], dual, penalty, radius, ..Update::default() }
        }
        _ => Update { times, change, ..Update::default() },
    }
}

struct Rig {
    scheduler: Scheduler,
    metrics: Arc<Metrics>,
}

/// A worker of one thread. It decodes its tasks as the daemon does, so an array that it lacks fails the test.
struct Peer {
    id: WorkerId,
    shipments: UnboundedReceiver<Shipment>,
    holdings: Holdings,
    tasks: VecDeque<(u64, Task)>,
    /// How many times each array has arrived, and those that are here now.
    arrivals: HashMap<u64, usize>,
    resident: Vec<u64>,
    released: Vec<u64>,
}

impl Peer {
    fn read(&mut self) -> usize {
        while let Ok(shipment) = self.shipments.try_recv() {
            let orders = proto::Orders::from(shipment);
            orders.geometries.into_iter().for_each(|geometry| self.holdings.add_geometry(geometry).unwrap());
            for array in orders.arrays {
                *self.arrivals.entry(array.id).or_default() += 1;
                self.resident.push(array.id);
                self.holdings.add_array(array).unwrap();
            }
            self.tasks.extend(orders.tasks.iter().map(|task| (task.lease, self.holdings.decode_task(task).unwrap().1)));
            for id in orders.evict.iter().chain(&orders.release) {
                self.holdings.remove(*id);
                self.resident.retain(|other| other != id);
            }
            self.released.extend(orders.release);
        }
        self.tasks.len()
    }
}

impl Rig {
    fn new() -> Self {
        let metrics = Arc::<Metrics>::default();
        Self { scheduler: Scheduler::new(metrics.clone()), metrics }
    }

    fn join(&self, array_bytes: u64) -> Peer {
        let (id, shipments) =
            self.scheduler.board().join(&proto::Hello { threads: 1, array_bytes, ..Default::default() });
        let (holdings, tasks, arrivals, resident, released) = Default::default();
        Peer { id, shipments, holdings, tasks, arrivals, resident, released }
    }

    fn call(&self, geometry: &Arc<Shared<Geometry>>, models: &[Array], work: &Work) -> Call {
        let task =
            |index: usize| Task { block: index % BLOCKS, slowness: models[index / BLOCKS].clone(), work: work.clone() };
        let tasks = (0..models.len() * BLOCKS).map(task).collect();
        Call::new(self.scheduler.pool("job").account, geometry.clone(), tasks).unwrap()
    }

    fn post(&self, geometry: &Arc<Shared<Geometry>>, models: &[Array], work: &Work) -> CallId {
        let call = self.call(geometry, models, work);
        self.scheduler.board().post(call)
    }

    fn send(&self, peer: &Peer, lease: u64, seconds: f64, update: Update) {
        let answer = proto::Answer { lease, seconds, update: Some(update.into()), failure: String::new() };
        self.scheduler.board().receive(peer.id, vec![answer.into()]);
    }

    /// Has `peer` answer its next task, if it has one, as if that took a second.
    fn answer(&self, peer: &mut Peer, with: impl Fn(&Task) -> Update) -> Option<Task> {
        peer.read();
        let (lease, task) = peer.tasks.pop_front()?;
        self.send(peer, lease, 1.0, with(&task));
        Some(task)
    }

    /// The indices of the updates that are ready.
    fn collect(&self, call: CallId) -> Result<Vec<usize>> {
        let mut board = self.scheduler.board();
        let updates = board.calls.get_mut(&call).unwrap().take_updates(1)?;
        board.advance_window(call);
        Ok(updates.iter().map(|update| update.change as usize).collect())
    }

    /// Lets the peers answer in turn until none has a task, and returns who ran each.
    fn finish(&self, call: CallId, peers: &mut [Peer]) -> HashMap<(u64, usize), WorkerId> {
        let (mut ran, mut before) = (HashMap::new(), None);
        while before.replace(ran.len()) != Some(ran.len()) {
            for peer in peers.iter_mut() {
                ran.extend(self.answer(peer, update).map(|task| ((task.slowness.id, task.block), peer.id)));
            }
        }
        self.scheduler.board().withdraw(call);
        ran
    }

    fn wait(&self, seconds: u64) {
        self.scheduler.board().tick(Instant::now() + Duration::from_secs(seconds));
    }
}

#[test]
fn arrays_cross_once_mostly_to_one_worker_and_are_released_when_dropped() {
    let (rig, geometry, models) = (Rig::new(), geometry(4), models(20));
    let mut peers = [rig.join(u64::MAX), rig.join(u64::MAX)];
    for _ in 0..2 {
        assert_eq!(rig.finish(rig.post(&geometry, &models, &sweep()), &mut peers).len(), 60);
    }
    assert!(peers.iter().all(|peer| peer.arrivals.values().all(|&count| count == 1) && peer.released.is_empty()));
    assert!(peers.iter().map(|peer| peer.arrivals.len()).sum::<usize>() <= 21);
    drop((geometry, models));
    rig.wait(0);
    for peer in &mut peers {
        peer.read();
        assert!(peer.resident.is_empty() && peer.released.len() == peer.arrivals.len() + 1);
    }
}

#[test]
fn a_worker_is_left_no_more_arrays_than_it_asked_for() {
    let (rig, geometry, models) = (Rig::new(), geometry(4), models(20));
    let mut peer = rig.join(5 * 16);
    for _ in 0..2 {
        rig.post(&geometry, &models, &Work::Times);
        while rig.answer(&mut peer, update).is_some() {
            assert!(peer.resident.len() <= 5);
        }
    }
    assert_eq!(peer.arrivals.values().sum::<usize>(), 40);
}

#[test]
fn a_cached_sweep_waits_for_its_worker_unless_that_is_far_behind() {
    for (particles, stolen) in [(5, false), (30, true)] {
        let (rig, geometry, models) = (Rig::new(), geometry(4), models(particles));
        let mut peers = vec![rig.join(u64::MAX)];
        rig.finish(rig.post(&geometry, &models, &sweep()), &mut peers);
        peers.push(rig.join(u64::MAX));
        let ran = rig.finish(rig.post(&geometry, &models, &sweep()), &mut peers);
        assert_eq!(ran.len(), particles * BLOCKS);
        assert_eq!(ran.values().any(|&worker| worker == peers[1].id), stolen);
    }
}

#[test]
fn updates_do_not_pile_up_behind_a_slow_task() {
    // Each update would take 64 MiB, so only the least window applies: four tasks for each thread.
    let (rig, geometry) = (Rig::new(), geometry(16 << 20));
    let [_stuck, mut quick] = [rig.join(u64::MAX), rig.join(u64::MAX)];
    rig.post(&geometry, &models(20), &Work::Coverage);
    let large = |task: &Task| Update { sum: vec![0.0; 16 << 20], ..update(task) };
    assert_eq!(std::iter::from_fn(|| rig.answer(&mut quick, large)).count(), 8 - 2);
}

#[test]
fn a_stragglers_tasks_run_again_and_its_late_answers_are_ignored() {
    let (rig, geometry) = (Rig::new(), geometry(4));
    let [mut slow, mut quick] = [rig.join(u64::MAX), rig.join(u64::MAX)];
    let call = rig.post(&geometry, &models(4), &Work::Times);
    while rig.answer(&mut quick, update).is_some() {}
    rig.wait(1);
    assert!(quick.read() == 0 && rig.collect(call).unwrap().is_empty());
    rig.wait(60);
    while rig.answer(&mut quick, update).is_some() {}
    while rig.answer(&mut slow, |task| Update { change: 99.0, ..update(task) }).is_some() {}
    assert_eq!(rig.collect(call).unwrap(), (0..12).collect::<Vec<_>>());
    assert_eq!(rig.metrics.answers_ignored.get(), 2);
}

#[test]
fn each_kind_of_bad_update_is_rejected_and_fails_the_call_only_if_no_worker_does_better() {
    let rows = |ends, columns| SparseRows { ends, columns, values: vec![1.0] };
    let valid =
        || Update { times: vec![1.0; BLOCK_GATHERS], rows: rows(vec![1; BLOCK_GATHERS], vec![3]), ..Update::default() };
    let cases = [
        (Update { times: vec![f64::NAN; BLOCK_GATHERS], ..valid() }, "not finite"),
        (Update { change: f64::INFINITY, ..valid() }, "not finite"),
        (Update { times: vec![1.0], ..valid() }, "1 times where 16"),
        (Update { sum: vec![1.0], ..valid() }, "1 sums where 0"),
        (Update { rows: rows(vec![1; BLOCK_GATHERS], vec![4]), ..valid() }, "5 columns where 4"),
        (Update { rows: rows(vec![2; BLOCK_GATHERS], vec![3]), ..valid() }, "do not hold together"),
        (Update { rows: rows((1..=16).rev().collect(), vec![3]), ..valid() }, "do not hold together"),
    ];
    for (bad, cause) in cases {
        let (rig, geometry) = (Rig::new(), geometry(4));
        let mut faulty = rig.join(u64::MAX);
        let call = rig.post(&geometry, &models(1), &Work::Jacobian);
        while rig.answer(&mut faulty, |_| bad.clone()).is_some() {}
        assert!(rig.collect(call).unwrap_err().to_string().contains(cause), "{cause}");

        let mut healthy = rig.join(u64::MAX);
        let call = rig.post(&geometry, &models(1), &Work::Jacobian);
        while rig.answer(&mut faulty, |_| bad.clone()).or_else(|| rig.answer(&mut healthy, |_| valid())).is_some() {}
        assert_eq!(rig.collect(call).unwrap().len(), BLOCKS);
    }
}

#[test]
fn a_task_that_fails_for_its_own_reason_is_tried_on_two_workers_only() {
    let not_finite = Update { times: vec![f64::NAN; BLOCK_GATHERS], ..Update::default() };
    for (update, cause) in [(None, "a singular system"), (Some(not_finite), "not finite")] {
        let rig = Rig::new();
        let mut peers: Vec<Peer> = (0..20).map(|_| rig.join(u64::MAX)).collect();
        let task = Task { block: 0, slowness: models(1).remove(0), work: Work::Times };
        let call = Call::new(rig.scheduler.pool("job").account, geometry(4), vec![task]).unwrap();
        let (call, mut attempts) = (rig.scheduler.board().post(call), 0);
        while let Some(peer) = peers.iter_mut().find_map(|peer| (peer.read() > 0).then_some(peer)) {
            let (lease, _) = peer.tasks.pop_front().unwrap();
            let update = update.clone().map(Into::into);
            let answer = proto::Answer { lease, update, failure: "a singular system".into(), ..Default::default() };
            rig.scheduler.board().receive(peer.id, vec![answer.into()]);
            attempts += 1;
        }
        assert_eq!(attempts, 2, "{cause}");
        assert!(rig.collect(call).unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn a_task_that_kills_every_worker_fails_its_call() {
    let (rig, geometry) = (Rig::new(), geometry(4));
    let call = rig.post(&geometry, &models(1), &Work::Times);
    for _ in 0..10 {
        assert!(rig.collect(call).is_ok());
        let id = rig.join(u64::MAX).id;
        rig.scheduler.board().remove(id, "killed");
    }
    assert!(rig.collect(call).unwrap_err().to_string().contains("10 workers were lost"));
}

#[test]
fn jobs_get_equal_time_however_long_their_tasks() {
    let (rig, mut used) = (Rig::new(), [0.0; 2]);
    let (long, short) = (models(100), models(400));
    rig.post(&geometry(4), &long, &Work::Times);
    rig.post(&geometry(4), &short, &Work::Times);
    let mut peer = rig.join(u64::MAX);
    while used[0] + used[1] < 200.0 {
        peer.read();
        let (lease, task) = peer.tasks.pop_front().unwrap();
        let job = usize::from(short.iter().any(|model| model.id == task.slowness.id));
        used[job] += [1.0, 0.25][job];
        rig.send(&peer, lease, [1.0, 0.25][job], update(&task));
    }
    assert!(f64::abs(used[0] - used[1]) <= 4.0, "{used:?}");
}

#[test]
fn two_hundred_workers_stay_busy_by_a_simulated_clock() {
    // The sizes of an update in the paper's 2D and 3D cases, which set how far tasks may run ahead.
    for update_bytes in [200_000, 1_800_000] {
        let rig = Rig::new();
        let mut peers: Vec<Peer> = (0..200).map(|_| rig.join(u64::MAX)).collect();
        let mut call = rig.call(&geometry(4), &models(1300), &Work::Times);
        call.update_bytes = update_bytes;
        let call = rig.scheduler.board().post(call);
        let (mut finishes, mut now, mut busy, mut collected) = (vec![None; peers.len()], 0, 0, 0);
        loop {
            for (peer, finish) in peers.iter_mut().zip(&mut finishes) {
                if finish.is_none() && peer.read() > 0 {
                    let milliseconds = 800 + (peer.tasks[0].0 * 37 + peer.id * 61) % 401;
                    busy += milliseconds;
                    *finish = Some(now + milliseconds);
                }
            }
            let running = finishes.iter().enumerate().filter_map(|(which, finish)| Some(((*finish)?, which)));
            let Some((time, which)) = running.min() else { break };
            (now, finishes[which]) = (time, None);
            rig.answer(&mut peers[which], update);
            while let count @ 1.. = rig.collect(call).unwrap().len() {
                collected += count;
            }
        }
        assert_eq!(collected, 1300 * BLOCKS);
        let share = busy as f64 / (now * 200) as f64;
        println!("updates of {update_bytes} bytes: {:.1}% busy", 100.0 * share);
        assert!(share > 0.9);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_update_arrives_once_and_in_order_whatever_the_workers_do(
        moves in prop::collection::vec((0..14, 0..4_usize), 0..80),
    ) {
        let (rig, geometry, models) = (Rig::new(), geometry(4), models(8));
        let mut peers: Vec<Peer> = (0..4).map(|_| rig.join(48)).collect();
        rig.finish(rig.post(&geometry, &models, &sweep()), &mut peers);
        let (call, mut seen, mut departures) = (rig.post(&geometry, &models, &sweep()), Vec::new(), 0);
        for (action, which) in moves {
            match action {
                0 if departures < 9 => {
                    departures += 1;
                    rig.scheduler.board().remove(peers[which].id, "killed");
                    peers[which] = rig.join(48);
                }
                1 if which > 0 => rig.scheduler.board().drain(peers[which].id),
                2 => rig.wait(100),
                3 => rig.send(&peers[which], 0, 1.0, Update::default()),
                _ => drop(rig.answer(&mut peers[which], update)),
            }
            seen.extend(rig.collect(call).unwrap());
        }
        while peers.iter_mut().filter_map(|peer| rig.answer(peer, update)).count() > 0 {}
        seen.extend(rig.collect(call).unwrap());
        prop_assert_eq!(seen, (0..24).collect::<Vec<_>>());
    }
}
