//! Files as users bring them, through the binary.

mod field;
mod formats;
mod geometry;
mod grids;
mod jobs;
mod maps;
mod misreads;
mod phases;
mod rows;
mod wells;

use std::fmt::Write;

use serde_json::Value;
use steinray_common::outcome::Outcome;
use tempfile::TempDir;

use crate::support::{outcome, refuse, repository, succeed};

/// A deterministic run of two steps with nothing left to tune.
const QUICK: &str = "solver.method=map solver.iterations=2 solver.sweeps=2 noise.sigma=0.001 noise.statics=false \
                     noise.robust=false prior.std=0.3 prior.length=8 prior.tv=0";

/// x, and depth or elevation.
type Place = [f64; 2];

/// A folder to run commands in. Their `input`s are files, and their `settings` assignments, separated by blanks.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, content);
        folder
    }

    /// A copy of one of the folders in `cases`.
    fn case(name: &str) -> Self {
        let folder = Self::new();
        for entry in std::fs::read_dir(repository("tests/input/cases").join(name)).unwrap().map(Result::unwrap) {
            folder.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
        }
        folder
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    fn check(&self, input: &str, settings: &str) -> Value {
        serde_json::from_str(&succeed(self.0.path(), arguments(&["check", input, "--json"], settings))).unwrap()
    }

    /// What `check` prints for people.
    fn describe(&self, input: &str, settings: &str) -> String {
        succeed(self.0.path(), arguments(&["check", input], settings))
    }

    fn refusal(&self, input: &str, settings: &str) -> String {
        refuse(self.0.path(), arguments(&["check", input], settings))
    }

    fn invert(&self, input: &str, out: &str, settings: &str) -> Outcome {
        succeed(self.0.path(), arguments(&["invert", input, "--out", out, "--threads", "1"], settings));
        outcome(&self.0.path().join(out))
    }
}

fn arguments<'a>(command: &[&'a str], settings: &'a str) -> Vec<&'a str> {
    let command = command.iter().flat_map(|words| words.split(' '));
    command.chain(settings.split_whitespace().flat_map(|setting| ["--set", setting])).collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn counts(found: &Value) -> [u64; 5] {
    ["picks", "dropped", "sources", "receivers", "dimension"].map(|key| found[key].as_u64().unwrap())
}

/// Whether `check` found the line that most of the cases hold: three shots into eight geophones 3 m apart. A slope
/// makes its longest offset a little more than 22.5 m.
fn is_the_line(found: &Value) -> bool {
    counts(found) == [24, 0, 3, 8, 2]
        && (number(&found["time_max"]) - 0.0248).abs() < 1e-5
        && (22.48..22.64).contains(&number(&found["offset_max"]))
        && (1.49..1.51).contains(&number(&found["offset_min"]))
}

fn apart(a: Place, b: Place) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// A pick table of every source with every receiver elsewhere.
fn table(vertical: &str, sources: &[Place], receivers: &[Place], time: impl Fn(Place, Place) -> f64) -> String {
    let mut text = format!("source_x,source_{vertical},receiver_x,receiver_{vertical},time\n");
    for &source in sources {
        for &receiver in receivers.iter().filter(|&&receiver| receiver != source) {
            let time = time(source, receiver);
            writeln!(text, "{},{},{},{},{time}", source[0], source[1], receiver[0], receiver[1]).unwrap();
        }
    }
    text
}

/// Eleven geophones 4 m apart, and shots at the ends and the middle.
fn spread(height: impl Fn(f64) -> f64) -> ([Place; 3], Vec<Place>) {
    let receivers: Vec<Place> = (0..11).map(|k| 4.0 * f64::from(k)).map(|x| [x, height(x)]).collect();
    ([receivers[0], receivers[5], receivers[10]], receivers)
}

/// Times that grow more slowly than distance, as over any real ground.
fn refracted(a: Place, b: Place) -> f64 {
    (apart(a, b) / 30.0).asinh() / 20.0
}

fn flat_line() -> String {
    let (sources, receivers) = spread(|_| 0.0);
    table("depth", &sources, &receivers, refracted)
}

/// The greatest relative difference between the models of two results.
fn model_difference(a: &Outcome, b: &Outcome) -> f32 {
    assert_eq!(a.domain.grid.nodes, b.domain.grid.nodes);
    let pairs = a.particles[0].velocity.iter().zip(&b.particles[0].velocity);
    pairs.map(|(a, b)| (a / b - 1.0).abs()).max_by(f32::total_cmp).unwrap()
}

#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "`{phrase}` is not in: {text}");
    }
}
