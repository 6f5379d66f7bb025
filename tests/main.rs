//! End-to-end tests: the `steinray` binary, run as real processes.

mod input;
mod method;
mod results;
mod service;
mod support;
