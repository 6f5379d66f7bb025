//! A result as the header and chunks of `FetchArrays`.

use bytes::Bytes;
use steinray_common::dataset::{Dataset, Values, Variable};
use steinray_common::outcome::Outcome;
use steinray_common::wire::{CHUNK, to_bytes};
use steinray_common::{Error, Result};
use steinray_proto::fetch_arrays_response::Part;
use steinray_proto::{self as proto, ArrayChunk, ArrayInfo, FetchArraysResponse};

/// Sends the arrays in `names` and their coordinates, or all if it is empty.
pub fn send(outcome: &Outcome, names: &[String], send: &dyn Fn(FetchArraysResponse) -> Result<()>) -> Result<()> {
    let statistics = outcome.statistics();
    let variables = select(Dataset::of(outcome, &statistics).everything(), names)?;
    let send = |part| send(FetchArraysResponse { part: Some(part) });
    send(Part::Header(proto::ResultHeader {
        name: outcome.job.name.clone(),
        finished: outcome.finished,
        settled: outcome.settled,
        vertical: proto::Vertical::from(outcome.survey.frame.vertical) as i32,
        settings: outcome.job.settings.to_toml(),
        notes: outcome.notes.clone(),
        warnings: outcome.warnings.clone(),
        seconds: outcome.seconds,
        arrays: variables.iter().map(describe).collect(),
        coordinates: variables.iter().filter(|each| each.is_coordinate).map(|each| each.name.clone()).collect(),
    }))?;
    for Variable { name, values, .. } in variables {
        let send_bytes = |mut bytes: Bytes| {
            while !bytes.is_empty() {
                send(Part::Chunk(ArrayChunk { name: name.clone(), data: bytes.split_to(bytes.len().min(CHUNK)) }))?;
            }
            Ok::<_, Error>(())
        };
        match values {
            Values::Single(values) => send_bytes(to_bytes(values)),
            Values::Double(values) => send_bytes(to_bytes(values)),
            Values::Count(values) => send_bytes(to_bytes(values)),
            Values::Flag(values) => send_bytes(values.into_iter().map(u8::from).collect()),
            Values::PerParticle(of) => (0..outcome.particles.len()).try_for_each(|k| send_bytes(to_bytes(of(k)))),
        }?;
    }
    Ok(())
}

fn select<'a>(mut variables: Vec<Variable<'a>>, names: &[String]) -> Result<Vec<Variable<'a>>> {
    let known: Vec<&str> = variables.iter().map(|variable| variable.name.as_str()).collect();
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        return Err(Error::input(format!("this result has no array `{name:.40}`; it has {}", known.join(", "))));
    }
    let wanted = |variable: &Variable| names.is_empty() || names.contains(&variable.name);
    let used: Vec<_> = variables.iter().filter(|each| wanted(each)).flat_map(|each| each.dimensions.clone()).collect();
    variables.retain(|each| wanted(each) || (each.is_coordinate && each.dimensions.iter().all(|d| used.contains(d))));
    Ok(variables)
}

fn describe(Variable { name, dimensions, attributes, values, .. }: &Variable) -> ArrayInfo {
    let dtype = match values {
        Values::Single(_) | Values::PerParticle(_) => "<f4",
        Values::Double(_) => "<f8",
        Values::Count(_) => "<u4",
        Values::Flag(_) => "|b1",
    };
    ArrayInfo {
        name: name.clone(),
        dimensions: dimensions.iter().map(|&(name, _)| name.into()).collect(),
        shape: dimensions.iter().map(|&(_, length)| length as u64).collect(),
        dtype: dtype.into(),
        attributes: attributes.iter().map(|&(key, value)| (key.into(), value.into())).collect(),
    }
}
