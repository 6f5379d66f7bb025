//! Lines on stdout and stderr. Unlike the standard macros, these do not panic once the reader has gone.

use std::fmt::Display;
use std::io::{self, ErrorKind, StdoutLock, Write};

use steinray_common::{Error, Result};

/// Has `write` give a command's whole answer. A reader that leaves early, as `head` does, is no failure.
pub fn answer(write: impl FnOnce(StdoutLock) -> io::Result<()>) -> Result<()> {
    match write(io::stdout().lock()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::io("stdout")(error)),
        _ => Ok(()),
    }
}

/// One line of many. It fails once the reader has gone, so that a command with more to come stops.
pub fn print(line: impl Display) -> Result<()> {
    writeln!(io::stdout(), "{line}").map_err(Error::io("stdout"))
}

/// A line of progress or advice, formatted as by `format!`. The work goes on whether or not it can be shown.
macro_rules! say {
    ($($message:tt)+) => {{
        use std::io::Write;
        writeln!(std::io::stderr(), $($message)+).ok();
    }};
}

pub(crate) use say;
