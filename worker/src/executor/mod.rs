//! Runs one task. What it caches saves eikonal solves, and never changes an answer.

mod orders;
mod tracer;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use steinray_common::dense::add_scaled;
use steinray_common::geometry::{Block, Gather, Geometry};
use steinray_common::task::{Array, Shared, Sweep, Task, Update, Work};
use steinray_common::{Error, Result};
use steinray_model::scene::Sections;

use crate::forward::Forward;
use crate::local::{Jacobian, Subproblem, parameter_rows, product};

pub struct Executor {
    budget: usize,
    cache: Mutex<Cache>,
    /// Orders under way.
    running: AtomicUsize,
}

#[derive(Default)]
struct Cache {
    solvers: HashMap<u64, Arc<Solver>>,
    /// By slowness, then by geometry and block.
    linearisations: HashMap<u64, HashMap<(u64, usize), Arc<Linearisation>>>,
    /// By document.
    studies: HashMap<u64, Arc<orders::Opened>>,
    /// By scene, then by geometry and share.
    shares: HashMap<u64, HashMap<(u64, usize), tracer::Jacobian>>,
    bytes: usize,
}

struct Solver {
    forward: Forward,
    blocks: Vec<Block>,
}

/// A block's subproblems at one model, each with its picks within the block.
struct Linearisation {
    times: Vec<f64>,
    weight: Vec<f64>,
    parts: Vec<(Range<usize>, Subproblem)>,
}

impl Linearisation {
    fn bytes(&self) -> usize {
        self.parts.iter().map(|(picks, part)| part.bytes() + 16 * picks.len() + 256).sum()
    }
}

/// A task's block, with what is needed to solve it.
struct Scope<'a> {
    geometry: &'a Geometry,
    forward: &'a Forward,
    block: &'a Block,
    key: (u64, usize),
}

impl Executor {
    /// Keeps at most `cache_bytes` of Jacobians. Ids are unique to a master, so each connection needs its own.
    pub fn new(cache_bytes: usize) -> Self {
        Self { budget: cache_bytes, cache: Mutex::default(), running: AtomicUsize::new(0) }
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Drops what was cached for a geometry or an array that the master has released.
    pub fn forget(&self, id: u64) {
        let mut cache = self.cache();
        cache.solvers.remove(&id);
        cache.studies.remove(&id);
        cache.bytes -= cache.shares.remove(&id).unwrap_or_default().values().map(|rays| rays.bytes()).sum::<usize>();
        let dropped = cache.linearisations.remove(&id).unwrap_or_default();
        cache.bytes -= dropped.values().map(|linearisation| linearisation.bytes()).sum::<usize>();
    }

    pub fn execute(&self, geometry: &Arc<Shared<Geometry>>, task: &Task) -> Result<Update> {
        let solver = self.solver(geometry)?;
        if let Work::Order(order) = &task.work {
            self.running.fetch_add(1, Ordering::Relaxed);
            let vectors = self.carry_out(geometry, &solver.forward, task, order);
            self.running.fetch_sub(1, Ordering::Relaxed);
            return Ok(Update { vectors: vectors?, ..Update::default() });
        }
        let block = solver.blocks.get(task.block).ok_or_else(|| malformed("block number"))?;
        let scope = Scope { geometry, forward: &solver.forward, block, key: (geometry.id, task.block) };
        scope.check(task)?;
        let (slowness, mut update) = (&task.slowness[..], Update::default());
        match &task.work {
            Work::Times => update.times = scope.forward.times(slowness, scope.gathers()),
            Work::Coverage => {
                update.sum = vec![0.0; slowness.len()];
                scope.forward.trace(slowness, scope.gathers(), &mut |_, times, lengths| {
                    update.times.extend(times);
                    lengths
                        .columns
                        .iter()
                        .zip(&lengths.values)
                        .for_each(|(&i, length)| update.sum[i as usize] += length);
                });
            }
            Work::Jacobian => scope.forward.trace(slowness, scope.gathers(), &mut |_, times, lengths| {
                update.times.extend(times);
                parameter_rows(&mut update.rows, geometry, slowness, lengths);
            }),
            Work::Sweep(sweep) => update = self.sweep(&scope, &task.slowness, sweep)?,
            Work::Order(_) => {}
        }
        Ok(update)
    }

    fn solver(&self, geometry: &Arc<Shared<Geometry>>) -> Result<Arc<Solver>> {
        if let Some(solver) = self.cache().solvers.get(&geometry.id) {
            return Ok(solver.clone());
        }
        let picks: usize = geometry.gathers.iter().map(|gather| gather.receivers.len()).sum();
        if geometry.delays.as_ref().is_some_and(|delays| {
            delays.of_pick.len() != picks || delays.of_pick.as_flattened().iter().any(|&k| k as usize >= delays.count)
        }) {
            return Err(malformed("table of delays"));
        }
        let forward = Forward::new(&geometry.domain, geometry.eikonal);
        let solver = Arc::new(Solver { forward, blocks: geometry.blocks() });
        self.cache().solvers.insert(geometry.id, solver.clone());
        Ok(solver)
    }

    fn sweep(&self, scope: &Scope<'_>, slowness: &Array, sweep: &Sweep) -> Result<Update> {
        let plain = Sweep { rule: None, ..sweep.clone() };
        let old = |previous| self.linearise(scope, previous, &plain, None);
        let old = sweep.previous.as_ref().map(old).transpose()?;
        let now = self.linearise(scope, slowness, sweep, old.as_deref())?;
        if sweep.keep {
            self.keep(scope, slowness, &now);
        }

        let mut update = Update { times: now.times.clone(), dual: sweep.dual.clone(), ..Update::default() };
        update.sum = vec![0.0; scope.geometry.unknowns()];
        for (k, (picks, part)) in now.parts.iter().enumerate() {
            let dual = &mut update.dual[picks.clone()];
            if sweep.weighted {
                dual.iter_mut().for_each(|y| *y *= sweep.penalty[k] / part.penalty);
            }
            let stale = old.as_ref().map(|old| part.jacobian.apply_through(&old.parts[k].1.jacobian, dual));
            let misfit = misfit(sweep, picks, &now.times[picks.clone()], &part.jacobian);
            update.change += part.sweep(misfit, stale.as_deref(), dual);
            part.jacobian.add_transposed(if sweep.weighted { part.penalty } else { 1.0 }, dual, &mut update.sum);
            update.penalty.push(part.penalty);
            update.radius.push(if sweep.rule.is_some() { part.radius } else { 0.0 });
        }
        Ok(update)
    }

    /// The block's subproblems at `slowness`: from the cache if they were built there with the same numbers.
    fn linearise(
        &self,
        scope: &Scope<'_>,
        slowness: &Array,
        sweep: &Sweep,
        old: Option<&Linearisation>,
    ) -> Result<Arc<Linearisation>> {
        let cached = self.cache().linearisations.get(&slowness.id).and_then(|blocks| blocks.get(&scope.key)).cloned();
        if let Some(cached) = cached.filter(|cached| {
            let penalties = cached.parts.iter().map(|(_, part)| &part.penalty);
            sweep.rule.is_none() && cached.weight == sweep.weight && penalties.eq(&sweep.penalty)
        }) {
            return Ok(cached);
        }

        let (mut all_times, mut parts) = (Vec::new(), Vec::new());
        scope.forward.trace(slowness, scope.gathers(), &mut |gather, times, lengths| {
            for rays in scope.gathers()[gather].parts() {
                let (k, picks) = (parts.len(), all_times.len() + rays.start..all_times.len() + rays.end);
                let (first, weights) = (scope.block.picks.start + picks.start, &sweep.weight[picks.clone()]);
                let jacobian = Jacobian::new(scope.geometry, slowness, lengths, rays.clone(), first, weights);
                let drive = |jacobian: &Jacobian, gram: &[f64]| {
                    let dual = &sweep.dual[picks.clone()];
                    let mut drive = match old {
                        Some(old) => jacobian.apply_through(&old.parts[k].1.jacobian, dual),
                        None => product(gram, dual),
                    };
                    add_scaled(&mut drive, 1.0, &misfit(sweep, &picks, &times[rays], jacobian));
                    drive
                };
                parts.push(Subproblem::new(jacobian, sweep.penalty[k], sweep.rule, drive).map(|part| (picks, part)));
            }
            all_times.extend(times);
        });
        let parts = parts.into_iter().collect::<Result<_>>()?;
        Ok(Arc::new(Linearisation { times: all_times, weight: sweep.weight.clone(), parts }))
    }

    /// A full cache takes nothing more: sweeps go round in a cycle, where evicting the oldest would miss every time.
    fn keep(&self, scope: &Scope<'_>, slowness: &Array, linearisation: &Arc<Linearisation>) {
        let cache = &mut *self.cache();
        if cache.bytes + linearisation.bytes() <= self.budget {
            let blocks = cache.linearisations.entry(slowness.id).or_default();
            cache.bytes += linearisation.bytes();
            cache.bytes -= blocks.insert(scope.key, linearisation.clone()).map_or(0, |replaced| replaced.bytes());
        }
    }
}

/// The weighted residual of `picks`, less what the step since the linearisation has made up.
fn misfit(sweep: &Sweep, picks: &Range<usize>, times: &[f64], jacobian: &Jacobian) -> Vec<f64> {
    let residual = |(pick, time): (usize, &f64)| sweep.weight[pick] * (sweep.target[pick] - sweep.gain * time);
    let mut misfit: Vec<f64> = picks.clone().zip(times).map(residual).collect();
    if let Some(step) = &sweep.step {
        add_scaled(&mut misfit, -1.0, &jacobian.apply(step));
    }
    misfit
}

impl Scope<'_> {
    fn gathers(&self) -> &[Gather] {
        &self.geometry.gathers[self.block.gathers.clone()]
    }

    fn check(&self, task: &Task) -> Result<()> {
        let require = |holds: bool, what: &str| if holds { Ok(()) } else { Err(malformed(what)) };
        let is_model =
            |slowness: &Array| is_slowness(slowness) && slowness.len() == self.geometry.domain.model_grid().count();
        require(is_model(&task.slowness), "slowness")?;
        let Work::Sweep(sweep) = &task.work else { return Ok(()) };
        require(sweep.previous.as_ref().is_none_or(is_model), "previous slowness")?;
        require(sweep.step.as_ref().is_none_or(|step| step.len() == self.geometry.unknowns()), "step")?;
        let picks = self.block.picks.len();
        require([&sweep.target, &sweep.weight, &sweep.dual].iter().all(|v| v.len() == picks), "count of picks")?;
        require(sweep.penalty.len() == self.block.parts.len() && sweep.penalty.iter().all(|&p| p > 0.0), "penalty")
    }
}

fn is_slowness(values: &[f32]) -> bool {
    values.iter().fold(true, |usable, value| usable & (1e-15..1e9).contains(value))
}

fn check_scene(sections: &Sections, scene: &[f32]) -> Result<()> {
    let split = scene.split_at_checked(sections.media() * sections.nodes).filter(|_| scene.len() == sections.length());
    match split.is_some_and(|(media, rest)| is_slowness(media) && rest.iter().all(|value| value.is_finite())) {
        true => Ok(()),
        false => Err(malformed("slowness")),
    }
}

fn malformed(what: &str) -> Error {
    Error::input(format!("the task's {what} does not fit its geometry"))
}
