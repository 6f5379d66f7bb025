//! Lines on stdout and stderr. Unlike the standard macros, these do not panic once the reader has gone.
//!
//! Names and notes come from files and from other clients, so no control character in a line reaches the terminal.

use std::fmt::Display;
use std::io::{self, ErrorKind, StdoutLock, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use steinray_common::{Error, Result};

/// Has `write` give a command's whole answer. A reader that leaves early, as `head` does, is no failure.
pub fn answer(write: impl FnOnce(StdoutLock) -> io::Result<()>) -> Result<()> {
    match write(io::stdout().lock()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::io("stdout")(error)),
        _ => Ok(()),
    }
}

/// `text` with each control character but newline and tab spelled as in JSON, so that JSON keeps its meaning.
pub fn printable(text: impl Display) -> String {
    let mut shown = String::new();
    for character in text.to_string().chars() {
        if character.is_control() && !matches!(character, '\n' | '\t') {
            shown += &format!("\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}

/// One line of many. It fails once the reader has gone, so that a command with more to come stops.
pub fn print(line: impl Display) -> Result<()> {
    writeln!(io::stdout(), "{}", printable(line)).map_err(Error::io("stdout"))
}

/// A line of progress or advice, formatted as by `format!`. The work goes on whether or not it can be shown.
macro_rules! say {
    ($($message:tt)+) => {{
        use std::io::Write;
        writeln!(std::io::stderr(), "{}", $crate::terminal::printable(format_args!($($message)+))).ok();
    }};
}

pub(crate) use say;

/// Tells of slow work for as long as it lives, at ever longer intervals. Of quick work it says nothing.
pub struct Busy {
    /// Dropping it ends the thread that speaks.
    _alive: mpsc::Sender<()>,
}

impl Busy {
    pub fn with(stage: &'static str) -> Self {
        let ((alive, ended), started) = (mpsc::channel(), Instant::now());
        let speak = move || {
            let mut pause = Duration::from_millis(400);
            while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                match started.elapsed().as_secs() {
                    0 => say!("{stage}"),
                    seconds => say!("{stage}: {seconds} s"),
                }
                pause = (started.elapsed() / 4).clamp(Duration::from_secs(3), Duration::from_secs(60));
            }
        };
        std::thread::Builder::new().spawn(speak).ok();
        Self { _alive: alive }
    }
}

/// Does `work`, and names its `stage` if it is slow.
pub fn meanwhile<T>(stage: &'static str, work: impl FnOnce() -> T) -> T {
    let _busy = Busy::with(stage);
    work()
}

/// A warning, as an entry of the log if this process keeps one.
pub fn warn(message: &str) {
    if tracing::dispatcher::has_been_set() {
        tracing::warn!("{message}");
    } else {
        say!("warning: {message}");
    }
}
