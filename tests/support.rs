//! Running the binary and reading what it wrote.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use steinray_common::archive::RESULT;
use steinray_common::outcome::Outcome;

pub fn steinray() -> Command {
    Command::new(env!("CARGO_BIN_EXE_steinray"))
}

/// A path within the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// A file of the third-party data that sits beside the repository. Tests that read one are `#[ignore]`.
pub fn shared(path: &str) -> PathBuf {
    repository("../shared/data").join(path)
}

/// Runs a command in `folder` that must succeed, and returns its standard output.
pub fn succeed(folder: &Path, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    let output = steinray().current_dir(folder).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Runs a command in `folder` that must be refused without a panic, and returns its message.
pub fn refuse(folder: &Path, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    let output = steinray().current_dir(folder).args(arguments).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(matches!(output.status.code(), Some(1 | 2)) && !message.contains("panicked"), "{message}");
    message
}

pub fn outcome(result: &Path) -> Outcome {
    RESULT.load(&result.join("ensemble.bin")).unwrap()
}
