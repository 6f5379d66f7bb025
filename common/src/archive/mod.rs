//! The container of every stored format: a kind, a version, a MessagePack body with named fields, and a checksum.

mod body;
mod migrations;
mod settings;

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use self::migrations::{MIGRATIONS, migrate};
pub use self::settings::encode_for_first_release;
use crate::job::Job;
use crate::outcome::Outcome;
use crate::{Error, Result, disk};

const MAGIC: &[u8; 8] = b"steinray";
const HEADER: usize = 16;

/// One stored format. A new field takes `#[serde(default)]`; any other change takes a new version, and an entry
/// in `MIGRATIONS` if what was stored before must be rewritten.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub tag: [u8; 4],
    pub version: u32,
}

/// An `Outcome`.
pub const RESULT: Format = Format { tag: *b"rslt", version: 1 };

type Decode<T> = fn(Format, &[u8], &str) -> Result<T>;
type Encode<T> = fn(Format, &T, &mut dyn Write) -> std::io::Result<()>;

/// Has the serde code of a job and of a result compiled once, here. It is large, and master and client would each
/// compile their own copy, but rustc shares an `#[inline(never)]` function's instances with the crates downstream.
#[used]
static COMPILED_HERE: (Decode<Job>, Decode<Outcome>, Encode<Job>, Encode<Outcome>) =
    (Format::decode, Format::decode, Format::write, Format::write);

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
    pub fn encode(self, value: &impl Serialize, mut writer: impl Write) -> std::io::Result<()> {
        self.write(value, &mut writer)
    }

    #[inline(never)]
    fn write<T: Serialize>(self, value: &T, writer: &mut dyn Write) -> std::io::Result<()> {
        self.frame(writer, |writer| {
            rmp_serde::encode::write_named(writer, value).map_err(|error| match error {
                rmp_serde::encode::Error::InvalidValueWrite(cause) => cause.into(),
                other => std::io::Error::other(other),
            })
        })
    }

    /// Writes the header, whatever `body` writes, and the checksum.
    fn frame<W: Write>(
        self,
        writer: W,
        body: impl FnOnce(&mut BufWriter<Checksummed<W>>) -> std::io::Result<()>,
    ) -> std::io::Result<()> {
        let mut writer = BufWriter::new(Checksummed { inner: writer, sum: crc32fast::Hasher::new() });
        writer.write_all(&[&MAGIC[..], &self.tag, &self.version.to_le_bytes()].concat())?;
        body(&mut writer)?;
        let Checksummed { mut inner, sum } = writer.into_inner()?;
        inner.write_all(&sum.finalize().to_le_bytes())
    }

    /// Checks that `bytes` are as they were written, by whichever release. `name` is for messages.
    pub fn check(self, bytes: &[u8], name: &str) -> Result<()> {
        let damaged = |cause: &str| Err(Error::Damaged(format!("{name}: {cause}")));
        let Some((content, sum)) = bytes.split_last_chunk().filter(|(content, _)| content.len() >= HEADER) else {
            return damaged("the file is cut short; restore it from a copy");
        };
        if content[..8] != *MAGIC || content[8..12] != self.tag {
            return damaged("not the kind of steinray file expected here");
        }
        if crc32fast::hash(content) != u32::from_le_bytes(*sum) {
            return damaged("the checksum does not match, so the file is damaged; restore it from a copy");
        }
        Ok(())
    }

    /// Reads this version or an earlier one. `name` says where the bytes came from, for messages.
    ///
    /// A result is read without the settings that only a later release knows, since they have done their work.
    /// Any other file that has some is refused: a job run without them would be another job.
    #[inline(never)]
    pub fn decode<T: DeserializeOwned>(self, bytes: &[u8], name: &str) -> Result<T> {
        self.check(bytes, name)?;
        let refused = |cause: String| Error::Damaged(format!("{name}: {cause}"));
        let version = u32::from_le_bytes([bytes[12], bytes[13], bytes[14], bytes[15]]);
        if version > self.version {
            return Err(refused(format!("format version {version} is newer than this release; upgrade steinray")));
        }
        let mut body = Cow::Borrowed(&bytes[HEADER..bytes.len() - 4]);
        migrate(&mut body, self, version, MIGRATIONS);
        let mut read = rmp_serde::from_slice(&body);
        if read.is_err() && self.tag == RESULT.tag {
            settings::drop_unknown(&mut body);
            read = rmp_serde::from_slice(&body);
        }
        read.map_err(|error| {
            refused(format!("unreadable contents ({error}); if a newer release wrote it, upgrade steinray"))
        })
    }

    /// Replaces `path` in one step, so that a crash leaves either the old file or the new one.
    pub fn save(self, value: &impl Serialize, path: &Path) -> Result<()> {
        let partial = path.with_extension("partial");
        let write = || {
            let file = File::create(&partial)?;
            self.encode(value, &file)?;
            disk::sync(&file, path)?;
            std::fs::rename(&partial, path)?;
            disk::sync_name(path)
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
