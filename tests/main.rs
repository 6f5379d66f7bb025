//! End-to-end tests: the `steinray` binary, run as real processes.

mod docs;
mod input;
mod method;
mod results;
mod service;
mod support;
