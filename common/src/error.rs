//! The one error type, sorted by who can put the fault right.

use std::path::{Path, PathBuf};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Picks, a grid file or a message is wrong. The text names the place, the cause and the remedy.
    #[error("{0}")]
    Input(String),
    #[error("setting `{key}`: {problem}")]
    Setting { key: String, problem: String },
    /// The work is beyond a stated limit, and nothing was allocated for it.
    #[error("{0}")]
    TooLarge(String),
    #[error("{}: {source}", path.display())]
    Io { path: PathBuf, source: std::io::Error },
    /// A stored file fails its checksum, or comes from a later release.
    #[error("{0}")]
    Damaged(String),
    /// The iteration left the range of meaningful models.
    #[error("{0}")]
    Diverged(String),
    /// A peer could not be reached, refused the request or failed a task.
    #[error("{0}")]
    Remote(String),
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    pub fn input(message: impl Into<String>) -> Self {
        Self::Input(message.into())
    }

    pub fn setting(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Setting { key: key.into(), problem: problem.into() }
    }

    /// For `map_err`: attaches the path that an I/O error leaves out.
    pub fn io(path: impl AsRef<Path>) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Io { path: path.as_ref().to_owned(), source }
    }
}
