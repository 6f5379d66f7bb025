//! The binary as a child of the Python package, whose `program.py` is the other end of this.
//!
//! With STEINRAY_EMBEDDED set, the process ends when its standard input does, so it cannot outlive a parent that was
//! killed. What the parent must act on (an iteration, a job's id or its failure, an error) comes as a line of JSON on stderr.

use std::io;

use serde_json::{Value, json};
use steinray_common::Error;

use crate::terminal::say;

pub fn is_on() -> bool {
    std::env::var_os("STEINRAY_EMBEDDED").is_some()
}

pub fn exit_with_parent() {
    std::thread::spawn(|| {
        io::copy(&mut io::stdin(), &mut io::sink()).ok();
        std::process::exit(1);
    });
}

pub fn send(event: Value) {
    say!("{event}");
}

/// `kind` chooses the Python exception.
pub fn send_error(error: &Error) {
    let kind = match error {
        Error::Input(_) | Error::Setting { .. } | Error::Damaged(_) => "input",
        Error::Io { source, .. } if source.kind() == io::ErrorKind::NotFound => "input",
        Error::TooLarge(_) => "limit",
        _ => "other",
    };
    send(json!({ "error": error.to_string(), "kind": kind }));
}
