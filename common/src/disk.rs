//! Syncing files and folders, as far as the file system can.
//!
//! Network shares, WSL's Windows drives and some cluster file systems refuse a sync or a lock outright. Work goes on
//! without, and the user is told once of each loss. Any other failure, such as an I/O error, stays an error.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::{Mutex, OnceLock, PoisonError};

static WARN: OnceLock<fn(&str)> = OnceLock::new();

/// Sets how this process tells its user what a file system cannot do. Only the first call counts.
pub fn warn_with(warn: fn(&str)) {
    WARN.get_or_init(|| warn);
}

/// Tells the user that the file system of `path` lacks something, unless they have been told so already.
pub fn warn(path: &Path, lack: &'static str) {
    static TOLD: Mutex<Vec<&str>> = Mutex::new(Vec::new());
    let mut told = TOLD.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(warn) = WARN.get().filter(|_| !told.contains(&lack)) {
        told.push(lack);
        warn(&format!("{}: this file system {lack}", path.display()));
    }
}

/// Whether a sync or a lock failed because the file system has no such thing.
pub fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = {
        use rustix::io::Errno;
        [Errno::NOSYS, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL, Errno::NOTTY, Errno::NOLCK]
            .map(Errno::raw_os_error)
    };
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED.
    #[cfg(not(unix))]
    let codes = [1, 50];
    error.kind() == io::ErrorKind::Unsupported || error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Makes what has been written to `file` survive a power cut. `path` is for the warning.
pub fn sync(file: &File, path: &Path) -> io::Result<()> {
    sync_or_warn(file, path, "cannot sync files, so a power cut may lose or damage the newest ones")
}

/// Makes a rename to `path` survive a power cut, by syncing the folder that holds it.
pub fn sync_name(path: &Path) -> io::Result<()> {
    // Windows cannot open a folder as a file, and has no need to.
    let Some((folder, opened)) = path.parent().and_then(|folder| Some((folder, File::open(folder).ok()?))) else {
        return Ok(());
    };
    let lack = "cannot sync folders, so after a power cut the newest files may be missing";
    match sync_or_warn(&opened, folder, lack) {
        // Some refuse because a folder can be opened only for reading.
        Err(error) if matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::IsADirectory) => {
            warn(folder, lack);
            Ok(())
        }
        synced => synced,
    }
}

fn sync_or_warn(file: &File, path: &Path, lack: &'static str) -> io::Result<()> {
    let mut synced = file.sync_all();
    // On macOS `sync_all` also flushes the drive's own cache, which an SMB share does not offer.
    #[cfg(unix)]
    if cfg!(target_vendor = "apple") && synced.as_ref().is_err_and(is_unsupported) {
        synced = rustix::fs::fsync(file).map_err(io::Error::from);
        if synced.is_ok() {
            warn(path, "has no full sync, so a power cut may lose what its drive has cached");
        }
    }
    if synced.as_ref().is_err_and(is_unsupported) {
        warn(path, lack);
        synced = Ok(());
    }
    synced
}
