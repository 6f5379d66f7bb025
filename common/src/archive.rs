//! The container of every stored format: a kind, a version, a MessagePack body with named fields, and a checksum.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"steinray";
const HEADER: usize = 16;

/// One stored format. A new field takes `#[serde(default)]`; any other change takes a new version and a migration.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub tag: [u8; 4],
    pub version: u32,
}

/// An `Outcome`.
pub const RESULT: Format = Format { tag: *b"rslt", version: 1 };

struct Checksummed<W> {
    inner: W,
    sum: crc32fast::Hasher,
}

impl<W: Write> Write for Checksummed<W> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.inner.write_all(bytes)?;
        self.sum.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.inner.flush()
    }
}

impl Format {
    pub fn encode(self, value: &impl Serialize, writer: impl Write) -> std::io::Result<()> {
        let mut writer = BufWriter::new(Checksummed { inner: writer, sum: crc32fast::Hasher::new() });
        writer.write_all(&[&MAGIC[..], &self.tag, &self.version.to_le_bytes()].concat())?;
        rmp_serde::encode::write_named(&mut writer, value).map_err(|error| match error {
            rmp_serde::encode::Error::InvalidValueWrite(cause) => cause.into(),
            other => std::io::Error::other(other),
        })?;
        let Checksummed { mut inner, sum } = writer.into_inner()?;
        inner.write_all(&sum.finalize().to_le_bytes())
    }

    /// `name` says where the bytes came from, for messages.
    pub fn decode<T: DeserializeOwned>(self, bytes: &[u8], name: &str) -> Result<T> {
        let damaged = |cause: String| Error::Damaged(format!("{name}: {cause}"));
        let Some((content, sum)) = bytes.split_last_chunk().filter(|(content, _)| content.len() >= HEADER) else {
            return Err(damaged("the file is cut short; restore it from a copy".into()));
        };
        if content[..8] != *MAGIC || content[8..12] != self.tag {
            return Err(damaged("not the kind of steinray file expected here".into()));
        }
        if crc32fast::hash(content) != u32::from_le_bytes(*sum) {
            return Err(damaged("the checksum does not match, so the file is damaged; restore it from a copy".into()));
        }
        let version = u32::from_le_bytes([content[12], content[13], content[14], content[15]]);
        if version > self.version {
            return Err(damaged(format!("format version {version} is newer than this release; upgrade steinray")));
        }
        rmp_serde::from_slice(&content[HEADER..]).map_err(|error| damaged(format!("unreadable contents: {error}")))
    }

    /// Replaces `path` in one step, so that a crash leaves either the old file or the new one.
    pub fn save(self, value: &impl Serialize, path: &Path) -> Result<()> {
        let partial = path.with_extension("partial");
        let write = || {
            let file = File::create(&partial)?;
            self.encode(value, &file)?;
            file.sync_all()?;
            std::fs::rename(&partial, path)?;
            // The rename itself is durable only once its folder is synced, which not every system allows.
            path.parent().and_then(|folder| File::open(folder).ok()).map_or(Ok(()), |folder| folder.sync_all())
        };
        write().inspect_err(|_| drop(std::fs::remove_file(&partial))).map_err(Error::io(path))
    }

    pub fn load<T: DeserializeOwned>(self, path: &Path) -> Result<T> {
        self.decode(&std::fs::read(path).map_err(Error::io(path))?, &path.display().to_string())
    }
}

/// For `#[serde(with)]`: stores a long array of numbers as its little-endian bytes.
pub mod raw {
    use bytemuck::Pod;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    const _: () = assert!(cfg!(target_endian = "little"), "stored arrays are little-endian");

    pub fn serialize<T: Pod, S: Serializer>(values: &[T], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(bytemuck::cast_slice(values))
    }

    pub fn deserialize<'de, T: Pod, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<T>, D::Error> {
        let bytes = <&serde_bytes::Bytes>::deserialize(deserializer)?;
        if bytes.len() % size_of::<T>() != 0 {
            return Err(D::Error::custom("an array ends in the middle of a number"));
        }
        Ok(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_bit_and_every_cut_is_noticed() {
        let mut bytes = Vec::new();
        RESULT.encode(&("line 1", 3.5), &mut bytes).unwrap();
        let open = |bytes: &[u8]| RESULT.decode::<(String, f64)>(bytes, "test");
        assert_eq!(open(&bytes).unwrap(), ("line 1".into(), 3.5));
        for bit in 0..bytes.len() * 8 {
            let mut changed = bytes.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(open(&changed).is_err() && open(&bytes[..bit / 8]).is_err());
        }
    }

    #[test]
    fn a_later_version_asks_for_an_upgrade() {
        let mut bytes = Vec::new();
        Format { version: RESULT.version + 1, ..RESULT }.encode(&1, &mut bytes).unwrap();
        assert!(RESULT.decode::<i32>(&bytes, "test").unwrap_err().to_string().contains("upgrade"));
    }
}
