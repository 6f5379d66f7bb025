//! Lines on stdout and stderr. Unlike the standard macros, these do not panic once the reader has gone.

use std::fmt::Display;
use std::io::Write;

use steinray_common::{Error, Result};

/// A line of a command's answer.
pub fn print(line: impl Display) -> Result<()> {
    writeln!(std::io::stdout(), "{line}").map_err(Error::io("stdout"))
}

/// A line of progress or advice, formatted as by `format!`. The work goes on whether or not it can be shown.
macro_rules! say {
    ($($message:tt)+) => {{
        use std::io::Write;
        writeln!(std::io::stderr(), $($message)+).ok();
    }};
}

pub(crate) use say;
