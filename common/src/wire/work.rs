//! Geometries, tasks and updates as messages.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use steinray_proto as proto;
use steinray_proto::sweep::Rule;
use steinray_proto::task::Kind;

use super::numbers::{copy_bytes, decode_grid, from_bytes, to_bytes};
use crate::domain::Domain;
use crate::geometry::{DelayColumns, Gather, Geometry};
use crate::grid::Point;
use crate::settings::{Eikonal, Parameter, PenaltyRule};
use crate::task::{Array, Document, Order, Shared, SparseRows, Sweep, Task, Update, Work};
use crate::{Error, Result};

/// Lends a shared array's memory to `Bytes`.
struct Lent(Array);

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0.value)
    }
}

pub fn encode_array(array: Array) -> proto::Array {
    proto::Array { id: array.id, values: Bytes::from_owner(Lent(array)) }
}

pub fn encode_document(document: &Document) -> proto::Array {
    proto::Array { id: document.id, values: copy_bytes(&document[..]) }
}

pub fn encode_geometry(shared: &Shared<Geometry>) -> proto::Geometry {
    let Geometry { domain, parameter, eikonal, gathers, delays } = &shared.value;
    let Domain { grid, layered, refine, ground, fixed } = domain;
    let gather =
        |gather: &Gather| proto::Gather { points: to_bytes([&[gather.source], &gather.receivers[..]].concat()) };
    proto::Geometry {
        id: shared.id,
        grid: Some((*grid).into()),
        layered: *layered,
        refine: *refine as u64,
        ground: copy_bytes(ground),
        fixed: copy_bytes(fixed),
        parameter: match parameter {
            Parameter::LogSlowness => proto::geometry::Parameter::LogSlowness,
            Parameter::Slowness => proto::geometry::Parameter::Slowness,
        } as i32,
        eikonal: match eikonal {
            Eikonal::Auto => proto::geometry::Eikonal::Auto,
            Eikonal::FastMarching => proto::geometry::Eikonal::FastMarching,
            Eikonal::Sweeping => proto::geometry::Eikonal::Sweeping,
        } as i32,
        gathers: gathers.iter().map(gather).collect(),
        delays: delays.as_ref().map(|DelayColumns { count, of_pick, unit }| proto::Delays {
            count: *count as u64,
            of_pick: copy_bytes(of_pick),
            unit: *unit,
        }),
    }
}

fn decode_geometry(message: proto::Geometry) -> Result<Geometry> {
    let gather = |gather: &proto::Gather| match from_bytes::<Point>(&gather.points)?.split_first() {
        Some((&source, receivers)) => Ok(Gather { source, receivers: receivers.to_vec() }),
        None => Err(missing("a gather's source")),
    };
    let delays = |delays: &proto::Delays| {
        from_bytes(&delays.of_pick).map(|of_pick| DelayColumns {
            count: delays.count as usize,
            of_pick,
            unit: delays.unit,
        })
    };
    Ok(Geometry {
        parameter: match message.parameter() {
            proto::geometry::Parameter::LogSlowness => Parameter::LogSlowness,
            proto::geometry::Parameter::Slowness => Parameter::Slowness,
            proto::geometry::Parameter::Unspecified => return Err(missing("the parameter")),
        },
        eikonal: match message.eikonal() {
            proto::geometry::Eikonal::Auto => Eikonal::Auto,
            proto::geometry::Eikonal::FastMarching => Eikonal::FastMarching,
            proto::geometry::Eikonal::Sweeping => Eikonal::Sweeping,
            proto::geometry::Eikonal::Unspecified => return Err(missing("the eikonal solver")),
        },
        gathers: message.gathers.iter().map(gather).collect::<Result<_>>()?,
        delays: message.delays.as_ref().map(delays).transpose()?,
        domain: Domain {
            grid: decode_grid(message.grid, true)?,
            layered: message.layered,
            refine: message.refine as usize,
            ground: from_bytes(&message.ground)?,
            fixed: from_bytes(&message.fixed)?,
        },
    })
}

/// Leaves the lease and the attempt for the scheduler to fill in.
pub fn encode_task(geometry: u64, task: &Task) -> proto::Task {
    let Task { block, slowness, work } = task;
    let (kind, sweep, order) = match work {
        Work::Times => (Kind::Times, None, None),
        Work::Coverage => (Kind::Coverage, None, None),
        Work::Jacobian => (Kind::Jacobian, None, None),
        Work::Sweep(sweep) => (Kind::Sweep, Some(encode_sweep(sweep)), None),
        Work::Order(Order { document, array, request, keep, .. }) => {
            let (array, request) = (array.as_ref().map_or(0, |array| array.id), copy_bytes(request));
            (Kind::Order, None, Some(proto::Order { document: document.id, array, request, keep: *keep }))
        }
    };
    proto::Task {
        lease: 0,
        attempt: 0,
        geometry,
        block: *block as u64,
        slowness: slowness.id,
        kind: kind as i32,
        sweep,
        order,
    }
}

fn encode_sweep(sweep: &Sweep) -> proto::Sweep {
    let Sweep { step, previous, target, weight, dual, penalty, rule, weighted, gain, keep } = sweep;
    proto::Sweep {
        step: step.as_ref().map_or(0, |array| array.id),
        previous: previous.as_ref().map_or(0, |array| array.id),
        target: copy_bytes(target),
        weight: copy_bytes(weight),
        dual: copy_bytes(dual),
        penalty: copy_bytes(penalty),
        rule: match rule {
            None => Rule::Unspecified,
            Some((PenaltyRule::Fixed, _)) => Rule::Fixed,
            Some((PenaltyRule::Spectral, _)) => Rule::Spectral,
            Some((PenaltyRule::Rwp, _)) => Rule::Rwp,
            Some((PenaltyRule::Gcv, _)) => Rule::Gcv,
        } as i32,
        rule_value: rule.map_or(0.0, |(_, value)| value),
        weighted: *weighted,
        gain: *gain,
        keep: *keep,
    }
}

/// The geometries and arrays that a master has left with a worker, under the master's ids.
#[derive(Default)]
pub struct Holdings {
    geometries: HashMap<u64, Arc<Shared<Geometry>>>,
    arrays: HashMap<u64, Array>,
    documents: HashMap<u64, Document>,
}

impl Holdings {
    pub fn add_geometry(&mut self, message: proto::Geometry) -> Result<()> {
        let id = message.id;
        self.geometries.insert(id, Arc::new(Shared { id, value: decode_geometry(message)? }));
        Ok(())
    }

    pub fn add_array(&mut self, proto::Array { id, values }: proto::Array) -> Result<()> {
        self.arrays.insert(id, Arc::new(Shared { id, value: from_bytes(&values)? }));
        Ok(())
    }

    pub fn add_document(&mut self, proto::Array { id, values }: proto::Array) {
        self.documents.insert(id, Arc::new(Shared { id, value: values.into() }));
    }

    pub fn remove(&mut self, id: u64) {
        self.documents.remove(&id);
        self.geometries.remove(&id);
        self.arrays.remove(&id);
    }

    /// The task keeps what it names alive, whatever is removed here later.
    pub fn decode_task(&self, message: &proto::Task) -> Result<(Arc<Shared<Geometry>>, Task)> {
        let work = match (message.kind(), &message.sweep) {
            (Kind::Times, _) => Work::Times,
            (Kind::Coverage, _) => Work::Coverage,
            (Kind::Jacobian, _) => Work::Jacobian,
            (Kind::Sweep, Some(sweep)) => Work::Sweep(self.decode_sweep(sweep)?),
            (Kind::Order, _) => {
                let order = message.order.as_ref().ok_or_else(|| missing("the order"))?;
                let document = self.documents.get(&order.document).ok_or_else(|| missing("the order's document"))?;
                let array = (order.array != 0).then(|| self.array(order.array)).transpose()?;
                let plain = Order::new(document.clone(), order.request.to_vec(), Vec::new());
                Work::Order(Order { array, keep: order.keep, ..plain })
            }
            _ => return Err(missing("the kind of work")),
        };
        let geometry = self.geometries.get(&message.geometry).ok_or_else(|| missing("the geometry"))?;
        Ok((geometry.clone(), Task { block: message.block as usize, slowness: self.array(message.slowness)?, work }))
    }

    fn decode_sweep(&self, message: &proto::Sweep) -> Result<Sweep> {
        let optional = |id| (id != 0).then(|| self.array(id)).transpose();
        let rule = match message.rule() {
            Rule::Unspecified => None,
            Rule::Fixed => Some(PenaltyRule::Fixed),
            Rule::Spectral => Some(PenaltyRule::Spectral),
            Rule::Rwp => Some(PenaltyRule::Rwp),
            Rule::Gcv => Some(PenaltyRule::Gcv),
        };
        Ok(Sweep {
            step: optional(message.step)?,
            previous: optional(message.previous)?,
            target: from_bytes(&message.target)?,
            weight: from_bytes(&message.weight)?,
            dual: from_bytes(&message.dual)?,
            penalty: from_bytes(&message.penalty)?,
            rule: rule.map(|rule| (rule, message.rule_value)),
            weighted: message.weighted,
            gain: message.gain,
            keep: message.keep,
        })
    }

    fn array(&self, id: u64) -> Result<Array> {
        self.arrays.get(&id).cloned().ok_or_else(|| missing(&format!("array {id}")))
    }
}

fn missing(what: &str) -> Error {
    Error::input(format!("the master did not send {what}"))
}

impl From<Update> for proto::Update {
    fn from(Update { times, sum, dual, penalty, radius, change, rows, vectors }: Update) -> Self {
        Self {
            times: to_bytes(times),
            sum: to_bytes(sum),
            dual: to_bytes(dual),
            penalty: to_bytes(penalty),
            radius: to_bytes(radius),
            change,
            row_ends: to_bytes(rows.ends),
            row_columns: to_bytes(rows.columns),
            row_values: to_bytes(rows.values),
            vectors: vectors.into_iter().map(to_bytes).collect(),
        }
    }
}

impl TryFrom<proto::Update> for Update {
    type Error = Error;

    fn try_from(message: proto::Update) -> Result<Self> {
        Ok(Self {
            times: from_bytes(&message.times)?,
            sum: from_bytes(&message.sum)?,
            dual: from_bytes(&message.dual)?,
            penalty: from_bytes(&message.penalty)?,
            radius: from_bytes(&message.radius)?,
            change: message.change,
            rows: SparseRows {
                ends: from_bytes(&message.row_ends)?,
                columns: from_bytes(&message.row_columns)?,
                values: from_bytes(&message.row_values)?,
            },
            vectors: message.vectors.iter().map(|vector| from_bytes(vector)).collect::<Result<_>>()?,
        })
    }
}
