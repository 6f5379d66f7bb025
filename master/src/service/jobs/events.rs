//! A job's events, in a file that only grows. Watchers read it, so memory holds little more than its offsets.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use prost::Message;
use serde_bytes::{ByteBuf, Bytes};
use steinray_common::archive::Format;
use steinray_common::wire::CHUNK;
use steinray_common::{Error, Result, disk};
use steinray_proto::Event;
use steinray_proto::event::Kind;

use super::store::now;

/// Each entry is its length in four bytes, then this format around the `Event` message.
const EVENT: Format = Format { tag: *b"evnt", version: 1 };

pub struct EventLog {
    path: PathBuf,
    /// Where each written event starts, and then where the last one ends.
    offsets: Vec<u64>,
    /// Events that the disk has refused so far. A watcher must hear of a full disk too.
    unwritten: Vec<Event>,
}

/// The container of the next event.
fn read_entry(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let (mut length, mut entry) = ([0; 4], Vec::new());
    reader.read_exact(&mut length)?;
    reader.take(u32::from_le_bytes(length).into()).read_to_end(&mut entry)?;
    Ok(entry)
}

fn decode(entry: &[u8]) -> io::Result<Event> {
    let message: ByteBuf = EVENT.decode(entry, "an event").map_err(io::Error::other)?;
    Ok(Event::decode(&message[..])?)
}

impl EventLog {
    /// Shows `each` every event up to the first that is torn or damaged, which the next one will overwrite.
    pub fn open(path: PathBuf, mut each: impl FnMut(&Event)) -> Result<Self> {
        let mut offsets = vec![0];
        if let Ok(mut reader) = File::open(&path).map(BufReader::new) {
            while let Some(entry) = read_entry(&mut reader).ok().filter(|entry| EVENT.check(entry, "").is_ok()) {
                offsets.push(offsets[offsets.len() - 1] + 4 + entry.len() as u64);
                each(&decode(&entry).map_err(Error::io(&path))?);
            }
        }
        Ok(Self { path, offsets, unwritten: Vec::new() })
    }

    fn written(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn count(&self) -> u64 {
        (self.written() + self.unwritten.len()) as u64
    }

    /// Even if this fails, the event is there for watchers for as long as the process lives.
    pub fn append(&mut self, kind: Kind) -> Result<()> {
        self.unwritten.push(Event { position: self.count(), time: now(), kind: Some(kind) });
        self.write().map_err(Error::io(&self.path))
    }

    fn write(&mut self) -> io::Result<()> {
        // Not for appending: Windows cannot shorten a file that is open only for that.
        let mut file = File::options().create(true).write(true).truncate(false).open(&self.path)?;
        let mut end = self.offsets[self.written()];
        if file.metadata()?.len() > end {
            file.set_len(end)?;
        }
        file.seek(SeekFrom::Start(end))?;
        while let Some(event) = self.unwritten.first() {
            let mut entry = Vec::new();
            EVENT.encode(&Bytes::new(&event.encode_to_vec()), &mut entry)?;
            file.write_all(&[&(entry.len() as u32).to_le_bytes(), &entry[..]].concat())?;
            end += 4 + entry.len() as u64;
            self.offsets.push(end);
            self.unwritten.remove(0);
        }
        Ok(())
    }

    /// Makes what has been appended survive a power cut.
    pub fn sync(&self) -> Result<()> {
        let file = File::options().write(true).open(&self.path);
        file.and_then(|file| disk::sync(&file, &self.path)).map_err(Error::io(&self.path))
    }

    /// About a chunk's worth of events from `position` on. Empty only if there are none.
    pub fn read(&self, position: u64) -> Result<Vec<Event>> {
        let first = position.min(self.count()) as usize;
        if let Some(skipped) = first.checked_sub(self.written()) {
            return Ok(self.unwritten[skipped..].to_vec());
        }
        let start = self.offsets[first];
        let count = self.offsets[first..self.written()].partition_point(|&offset| offset < start + CHUNK as u64);
        let read = || {
            let mut reader = BufReader::new(File::open(&self.path)?);
            reader.seek(SeekFrom::Start(start))?;
            (0..count).map(|_| decode(&read_entry(&mut reader)?)).collect::<io::Result<_>>()
        };
        read().map_err(Error::io(&self.path))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_cut_anywhere_keeps_its_whole_events_and_goes_on() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("events.log");
        let note = |text: &str| Kind::Note(text.into());
        let mut log = EventLog::open(path.clone(), |_| {}).unwrap();
        ["a", "b", "c"].into_iter().for_each(|text| log.append(note(text)).unwrap());
        let whole = std::fs::read(&path).unwrap();
        for cut in 0..=whole.len() {
            std::fs::write(&path, &whole[..cut]).unwrap();
            let kept = log.offsets[1..].iter().filter(|&&end| end <= cut as u64).count();
            EventLog::open(path.clone(), |_| {}).unwrap().append(note("d")).unwrap();
            let events = EventLog::open(path.clone(), |_| {}).unwrap().read(0).unwrap();
            let expected = ["a", "b", "c"][..kept].iter().chain(&["d"]).map(|text| Some(note(text))).zip(0..);
            assert!(events.into_iter().map(|event| (event.kind, event.position)).eq(expected), "cut at {cut}");
        }
    }
}
