//! The readers on small files written out by hand.

mod earthquakes;
mod grids;
mod picks;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use steinray_common::settings::{InputSettings, Settings};

/// `[input]` from assignments separated by blanks.
fn input(assignments: &str) -> InputSettings {
    let overrides: Vec<String> = assignments.split_whitespace().map(|text| format!("input.{text}")).collect();
    Settings::from_toml("", &overrides).unwrap().input
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// One of `files` with a few bytes changed, added or removed, and perhaps cut short.
fn damaged(files: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![any::<u8>(), prop::sample::select(b"0019-.,;#\"\n\n \te\0\xff".to_vec())];
    let edits = prop::collection::vec((any::<prop::sample::Index>(), 0..7, byte), 1..5);
    (prop::sample::select(files), edits).prop_map(|(mut bytes, edits)| {
        for (at, kind, byte) in edits {
            let at = at.index(bytes.len());
            match kind {
                0 => bytes.truncate(at + 1),
                1 => bytes.insert(at, byte),
                2 if bytes.len() > 1 => drop(bytes.remove(at)),
                _ => bytes[at] = byte,
            }
        }
        bytes
    })
}
