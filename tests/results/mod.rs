//! What comes after an inversion, and the commands that model picks.

mod earthquakes;
mod examples;
mod folder;
mod interfaces;
mod modelling;
mod questions;
mod reflections;
mod statics;
mod verdicts;

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use tempfile::TempDir;

use crate::support::{refuse, succeed};

/// A scratch folder to run commands in. Their words are split at spaces.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Holds `picks.csv`, exact times along a hillside of 500 + 60 z m/s, and a quick `job.toml` for it.
    fn with_job() -> Self {
        let desk = Self::new();
        let mut picks = "source_x,source_elevation,receiver_x,receiver_elevation,time\n".to_owned();
        for (source, receiver) in (0..5).flat_map(|s| (0..20).map(move |r| (10.0 * s as f64, 1.0 + 2.0 * r as f64))) {
            let time = gradient_time(500.0, 60.0, [source, 0.0], [receiver, 0.0]);
            picks += &format!("{source},{},{receiver},{},{time}\n", 50.0 + 0.1 * source, 50.0 + 0.1 * receiver);
        }
        desk.write("picks.csv", &picks);
        desk.write(
            "job.toml",
            "picks = 'picks.csv'\ngrid = { spacing = 2.0, nodes = [21, 13], origin = [0.0, 54.0] }\n\
             noise = { sigma = 0.0005, statics = false, robust = false }\nprior = { std = 0.2, length = 6.0, tv = 0.0 }\n\
             solver = { particles = 6, iterations = 5 }",
        );
        desk
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn run(&self, command: &str) -> String {
        succeed(self.path(), command.split_whitespace())
    }

    /// Checks that the command is refused with a message that holds `words`.
    fn refuses(&self, command: &str, words: &str) {
        let message = refuse(self.path(), command.split_whitespace());
        assert!(message.contains(words), "{command}: {message}");
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path().join(name)).unwrap()
    }

    fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    fn table(&self, name: &str) -> HashMap<String, Vec<f64>> {
        columns(&self.read(name))
    }
}

/// The columns of a CSV table, with NaN for whatever is not a number.
fn columns(text: &str) -> HashMap<String, Vec<f64>> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let rows: Vec<csv::StringRecord> = reader.records().map(Result::unwrap).collect();
    let column = |k: usize| rows.iter().map(|row| row[k].parse().unwrap_or(f64::NAN)).collect();
    reader.headers().unwrap().iter().enumerate().map(|(k, name)| (name.into(), column(k))).collect()
}

/// The closed form between two points, each x and depth, where velocity is v0 + gradient * depth.
fn gradient_time(v0: f64, gradient: f64, a: [f64; 2], b: [f64; 2]) -> f64 {
    let squared = (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2);
    (1.0 + gradient * gradient * squared / (2.0 * (v0 + gradient * a[1]) * (v0 + gradient * b[1]))).acosh() / gradient
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (row, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= tolerance, "row {row}: {found} is not {expected}");
    }
}
