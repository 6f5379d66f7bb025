//! A job as the messages of `SubmitJob`, and back.

use prost::Message;
use steinray_proto as proto;
use steinray_proto::SubmitJobRequest;
use steinray_proto::field::Role;

use super::numbers::{copy_bytes, decode_grid, from_bytes};
use super::{CHUNK, labels, wells};
use crate::job::{Attachments, Field, Job};
use crate::picks::{PickRow, PickTable, Vertical};
use crate::settings::Settings;
use crate::{Error, Result};

/// Rows in one message: about a chunk's worth.
const ROWS: usize = CHUNK / 64;

/// Of the settings, overrides and notes together, and of a name or a key.
const LONGEST_SETTINGS: usize = 1 << 20;
const LONGEST_NAME: usize = 256;

impl From<Vertical> for proto::Vertical {
    fn from(vertical: Vertical) -> Self {
        match vertical {
            Vertical::Depth => Self::Depth,
            Vertical::Elevation => Self::Elevation,
        }
    }
}

/// The messages that submit `job` under the idempotency key `key`.
pub fn upload(job: &Job, key: &str) -> Vec<SubmitJobRequest> {
    let Job { name, picks, settings, files, notes, warnings } = job;
    let Attachments { start, truth, mask, particles, topography, seafloor, contacts, logs } = files;
    let blank = SubmitJobRequest::default;
    let name = name.chars().take(LONGEST_NAME).collect();
    let mut parts = vec![SubmitJobRequest {
        name,
        idempotency_key: key.into(),
        settings: settings.to_toml(),
        notes: notes.clone(),
        warnings: warnings.clone(),
        ..blank()
    }];

    parts.extend(picks.rows.chunks(ROWS).map(|rows| SubmitJobRequest { picks: Some(columns(picks, rows)), ..blank() }));
    parts.extend(labels::messages(picks).map(|labels| SubmitJobRequest { labels: Some(labels), ..blank() }));
    let surface = |chunk: &[[f64; 3]]| Some(points(chunk.iter().copied(), true));
    parts.extend(topography.chunks(ROWS).map(|chunk| SubmitJobRequest { topography: surface(chunk), ..blank() }));
    parts.extend(seafloor.chunks(ROWS).map(|chunk| SubmitJobRequest { seafloor: surface(chunk), ..blank() }));
    for chunk in contacts.chunks(ROWS) {
        parts.push(SubmitJobRequest { contacts: chunk.iter().map(Into::into).collect(), ..blank() });
    }
    for chunk in logs.chunks(ROWS) {
        parts.push(SubmitJobRequest { logs: chunk.iter().map(Into::into).collect(), ..blank() });
    }

    let single = [(Role::Start, start), (Role::Truth, truth), (Role::Mask, mask)];
    let fields = single.into_iter().filter_map(|(role, field)| Some((role, field.as_ref()?)));
    for (role, Field { grid, located, values }) in fields.chain(particles.iter().map(|field| (Role::Particle, field))) {
        let mut next =
            proto::Field { role: role as i32, grid: Some((*grid).into()), located: *located, ..Default::default() };
        for chunk in values.chunks(CHUNK / size_of::<f32>()) {
            let field = proto::Field { values: copy_bytes(chunk), ..std::mem::take(&mut next) };
            parts.push(SubmitJobRequest { fields: vec![field], ..blank() });
        }
    }
    parts
}

fn points(positions: impl Iterator<Item = [f64; 3]> + Clone, has_y: bool) -> proto::Points {
    let column = |axis: usize| positions.clone().map(|position| position[axis]).collect();
    proto::Points { x: column(0), y: if has_y { column(1) } else { Vec::new() }, z: column(2) }
}

fn columns(table: &PickTable, rows: &[PickRow]) -> proto::PickTable {
    proto::PickTable {
        vertical: proto::Vertical::from(table.vertical) as i32,
        sources: Some(points(rows.iter().map(|row| row.source), table.has_y)),
        receivers: Some(points(rows.iter().map(|row| row.receiver), table.has_y)),
        time: rows.iter().map(|row| row.time).collect(),
        error: rows.iter().map(|row| row.error.unwrap_or(f64::NAN)).collect(),
        valid: rows.iter().map(|row| row.valid).collect(),
        line: rows.iter().map(|row| row.line).collect(),
    }
}

/// A job as it arrives.
#[derive(Default)]
pub struct Upload {
    /// Everything but the fields.
    joined: SubmitJobRequest,
    fields: Vec<(proto::Field, Vec<u8>)>,
    bytes: usize,
}

impl Upload {
    /// About the memory that the parts so far take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn add(&mut self, mut part: SubmitJobRequest) -> Result<()> {
        self.bytes += part.encoded_len()
            + part.fields.len() * size_of::<(proto::Field, Vec<u8>)>()
            + (part.overrides.len()
                + part.notes.len()
                + part.warnings.len()
                + part.labels.as_ref().map_or(0, labels::count))
                * size_of::<String>()
            + (part.contacts.len() + part.logs.len()) * size_of::<proto::LogSample>();
        for mut field in std::mem::take(&mut part.fields) {
            let values = std::mem::take(&mut field.values);
            if field.role() != Role::Unspecified {
                self.fields.push((field, Vec::new()));
            }
            let (_, joined) = self.fields.last_mut().ok_or_else(|| Error::input("the first field has no role"))?;
            joined.extend_from_slice(&values);
        }
        // Protobuf's own rule for merging is the one that the API promises.
        self.joined.merge(&part.encode_to_vec()[..]).map_err(|error| Error::input(error.to_string()))
    }

    /// The job and its idempotency key.
    pub fn finish(self) -> Result<(Job, String)> {
        let SubmitJobRequest {
            name,
            idempotency_key,
            settings,
            overrides,
            picks,
            topography,
            seafloor,
            notes,
            contacts,
            logs,
            warnings,
            labels,
            ..
        } = self.joined;
        if name.chars().count().max(idempotency_key.chars().count()) > LONGEST_NAME {
            return Err(Error::TooLarge(format!(
                "a job's name and key may have {LONGEST_NAME} characters; shorten it"
            )));
        }
        if settings.len() + overrides.iter().chain(&notes).chain(&warnings).map(|text| text.len() + 1).sum::<usize>()
            > LONGEST_SETTINGS
        {
            return Err(Error::TooLarge("the settings and notes are longer than 1 MiB; send data as fields".into()));
        }
        let mut files = Attachments {
            topography: positions(&topography.unwrap_or_default(), "topography")?,
            seafloor: positions(&seafloor.unwrap_or_default(), "seafloor")?,
            contacts: wells::contacts(contacts)?,
            logs: wells::logs(logs)?,
            ..Attachments::default()
        };
        for (message, bytes) in self.fields {
            let (role, located) = (message.role(), message.located);
            let field = Field { grid: decode_grid(message.grid, located)?, located, values: from_bytes(&bytes)? };
            same_length(role.as_str_name(), field.values.len(), field.grid.count())?;
            match role {
                Role::Start => files.start = Some(field),
                Role::Truth => files.truth = Some(field),
                Role::Mask => files.mask = Some(field),
                Role::Particle | Role::Unspecified => files.particles.push(field),
            }
        }
        let name = name.replace(char::is_control, " ");
        let settings = Settings::from_toml(&settings, &overrides)?;
        let picks = labels::apply(labels.unwrap_or_default(), table(picks.unwrap_or_default())?)?;
        Ok((Job { name, picks, settings, files, notes, warnings }, idempotency_key))
    }
}

fn same_length(column: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::input(format!("`{column}` has {found} values where {expected} are needed")))
}

fn positions(points: &proto::Points, name: &str) -> Result<Vec<[f64; 3]>> {
    let proto::Points { x, y, z } = points;
    same_length(&format!("{name}.z"), z.len(), x.len())?;
    if !y.is_empty() {
        same_length(&format!("{name}.y"), y.len(), x.len())?;
    }
    Ok((0..x.len()).map(|row| [x[row], y.get(row).copied().unwrap_or(0.0), z[row]]).collect())
}

fn table(columns: proto::PickTable) -> Result<PickTable> {
    let vertical = if columns.vertical() == proto::Vertical::Elevation { Vertical::Elevation } else { Vertical::Depth };
    let proto::PickTable { sources, receivers, time, error, valid, line, vertical: _ } = columns;
    let (sources, receivers) = (sources.unwrap_or_default(), receivers.unwrap_or_default());
    same_length("picks.sources.x", sources.x.len(), time.len())?;
    same_length("picks.receivers.x", receivers.x.len(), time.len())?;
    same_length("picks.receivers.y", receivers.y.len(), sources.y.len())?;
    for (name, length) in [("picks.error", error.len()), ("picks.valid", valid.len()), ("picks.line", line.len())] {
        if length > 0 {
            same_length(name, length, time.len())?;
        }
    }
    let ends = positions(&sources, "picks.sources")?.into_iter().zip(positions(&receivers, "picks.receivers")?);
    let row = |(index, (source, receiver)): (usize, _)| PickRow {
        source,
        receiver,
        time: time[index],
        error: error.get(index).copied().filter(|error| !error.is_nan()),
        valid: valid.get(index).copied().unwrap_or(true),
        line: line.get(index).copied().unwrap_or(index as u32 + 1),
    };
    Ok(PickTable {
        vertical,
        has_y: !sources.y.is_empty(),
        rows: ends.enumerate().map(row).collect(),
        ..PickTable::default()
    })
}
