//! The state folder: a lock, and a folder for each job that appears and disappears in one step.

use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use steinray_common::archive::Format;
use steinray_common::job::Job;
use steinray_common::{Error, Result, disk};
use steinray_proto::JobState;

const JOB: Format = Format { tag: *b"job ", version: 3 };
const RECORD: Format = Format { tag: *b"rcrd", version: 1 };

/// The extensions of a job's folder before it is whole, and once it has been deleted.
const ARRIVING: &str = "arriving";
const DELETED: &str = "deleted";

/// Seconds since 1970.
pub fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

/// Adds the remedy to the error of a full disk.
pub fn explain_full_disk(error: Error) -> Error {
    match error {
        Error::Io { path, source } if matches!(source.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
            Error::TooLarge(format!("{}: the disk is full; free some space and try again", path.display()))
        }
        other => other,
    }
}

/// What is kept of a job besides its data. It is saved when the job is queued and when it ends.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    pub name: String,
    pub key: String,
    pub submitted: f64,
    pub picks: u64,
    pub memory: u64,
    /// A `JobState`.
    pub state: i32,
    pub detail: String,
    /// The iterations that each `continue` has added.
    pub extensions: Vec<usize>,
}

impl Record {
    pub fn new(job: &Job, key: String, memory: u64) -> Self {
        let (name, picks, state) = (job.name.clone(), job.picks.rows.len() as u64, JobState::Queued as i32);
        Self { name, key, submitted: now(), picks, memory, state, ..Self::default() }
    }

    pub fn state(&self) -> JobState {
        self.state.try_into().unwrap_or_default()
    }
}

/// What to do on a file system that has no locks.
#[derive(Clone, Copy, PartialEq)]
pub enum Locking {
    Required,
    WherePossible,
}

pub struct Store {
    jobs: PathBuf,
    /// The system lets go of it when the process ends, however that happens.
    _lock: File,
}

impl Store {
    pub fn open(state: &Path, locking: Locking) -> Result<Self> {
        let (jobs, path) = (state.join("jobs"), state.join("lock"));
        fs::create_dir_all(&jobs).map_err(Error::io(state)).map_err(explain_full_disk)?;
        // Windows cannot lock a file that is open only for appending.
        let lock = File::options().create(true).write(true).truncate(false).open(&path).map_err(Error::io(&path))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { jobs, _lock: lock }),
            Err(TryLockError::WouldBlock) => Err(Error::input(format!(
                "{}: this state folder is in use by another master or `invert`; stop that one, or choose another folder",
                state.display()
            ))),
            Err(TryLockError::Error(cause)) if !disk::is_unsupported(&cause) => Err(Error::io(path)(cause)),
            Err(TryLockError::Error(cause)) if locking == Locking::Required => Err(Error::input(format!(
                "{}: this file system cannot lock files ({cause}), so a second master could damage the jobs here; \
                 choose another --state, or pass --allow-unlocked and see to it that there is only one",
                state.display()
            ))),
            Err(TryLockError::Error(_)) => {
                disk::warn(state, "cannot lock files, so nothing stops a second run from using the same folder");
                Ok(Self { jobs, _lock: lock })
            }
        }
    }

    /// The stored jobs. What a crash left half made or half deleted is cleared away, and anything else left alone.
    pub fn folders(&self) -> Result<Vec<Folder>> {
        let mut folders = Vec::new();
        for entry in fs::read_dir(&self.jobs).map_err(Error::io(&self.jobs))? {
            let folder = Folder(entry.map_err(Error::io(&self.jobs))?.path());
            let id = folder.id();
            if id.len() != 12 || !id.bytes().all(|digit| digit.is_ascii_hexdigit()) || !folder.0.is_dir() {
                continue;
            }
            match folder.0.extension().and_then(|extension| extension.to_str()) {
                None => folders.push(folder),
                Some(ARRIVING | DELETED) => drop(fs::remove_dir_all(&folder.0)),
                Some(_) => {}
            }
        }
        Ok(folders)
    }

    pub fn create(&self, job: &Job, record: &Record) -> Result<Folder> {
        let id = RandomState::new().hash_one(SystemTime::now()) >> 16;
        let path = self.jobs.join(format!("{id:012x}"));
        let arriving = Folder(path.with_extension(ARRIVING));
        let fill = || {
            fs::create_dir(&arriving.0).map_err(Error::io(&arriving.0))?;
            JOB.save(job, &arriving.file("job.bin"))?;
            arriving.save_record(record)?;
            rename(&arriving.0, &path)
        };
        fill().inspect_err(|_| drop(fs::remove_dir_all(&arriving.0))).map_err(explain_full_disk)?;
        Ok(Folder(path))
    }
}

/// A rename that survives a power cut, where the system can promise that.
fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).map_err(Error::io(from))?;
    disk::sync_name(to).map_err(Error::io(to))
}

/// What was found of a file that a job can do without.
pub enum Stored<T> {
    Whole(T),
    /// With what is wrong.
    Damaged(String),
    Missing,
}

/// One job's files.
pub struct Folder(PathBuf);

impl Folder {
    pub fn id(&self) -> String {
        self.0.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn result(&self) -> PathBuf {
        self.file("result.bin")
    }

    /// Fails if the file is whole and yet cannot be read, as when a later release wrote it.
    pub fn read<T: DeserializeOwned>(&self, format: Format, name: &str) -> Result<Stored<T>> {
        let path = self.file(name);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Stored::Missing),
            bytes => bytes.map_err(Error::io(&path))?,
        };
        let name = path.display().to_string();
        match format.check(&bytes, &name) {
            Ok(()) => format.decode(&bytes, &name).map(Stored::Whole),
            Err(fault) => Ok(Stored::Damaged(fault.to_string())),
        }
    }

    pub fn job(&self) -> Result<Job> {
        JOB.load(&self.file("job.bin"))
    }

    /// Compares encodings, in which a NaN equals itself. Notes and the picks' labels depend on the release that read it.
    pub fn holds(&self, job: &Job) -> Result<bool> {
        let encode = |job: &Job| {
            let mut bytes = Vec::new();
            JOB.encode(&(&job.name, &job.picks.rows, job.picks.vertical, &job.settings, &job.files), &mut bytes)
                .ok()
                .map(|()| bytes)
        };
        Ok(matches!(self.read(JOB, "job.bin")?, Stored::Whole(stored) if encode(&stored) == encode(job)))
    }

    pub fn record(&self) -> Result<Stored<Record>> {
        self.read(RECORD, "record.bin")
    }

    pub fn save_record(&self, record: &Record) -> Result<()> {
        RECORD.save(record, &self.file("record.bin")).map_err(explain_full_disk)
    }

    pub fn delete(&self) -> Result<()> {
        let deleted = self.0.with_extension(DELETED);
        rename(&self.0, &deleted)?;
        // The job is gone either way, and the next start clears what is left.
        fs::remove_dir_all(&deleted).ok();
        Ok(())
    }
}
