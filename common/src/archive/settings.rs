//! A result's settings, between releases that know different keys. A job file's unknown key is a typing error, so
//! `Settings` refuses it; a result's is taken out here first.

use std::borrow::Cow;
use std::io::{self, Write};

use rmpv::Value;

use super::{HEADER, RESULT, body};
use crate::outcome::Outcome;
use crate::settings::Settings;

/// Where a result holds them.
const PATH: [&str; 2] = ["job", "settings"];

/// The keys that the first release needs of a result, by section. It refuses a result with a key that it lacks.
const FIRST_RELEASE: [(&str, &str); 6] = [
    ("input", "time_unit dimension"),
    ("grid", "spacing nodes origin layered refine topography seafloor water_velocity mask"),
    ("noise", "sigma error_scale floor statics statics_std robust"),
    ("prior", "parameter start std length tv tv_norm tikhonov sparsity velocity_range"),
    (
        "solver",
        "method particles iterations sweeps seed tolerance stop_early eikonal swap wave initial initial_spread lead_in \
         warm_up cycle transport bandwidth xi xi_switch inner penalty alpha transport_alpha delta anneal beta average \
         duals multipliers chains steps",
    ),
    ("validate", "truth holdout"),
];

/// Takes out the keys that this release does not know. An `[input]` key also goes if only its value is unknown, such
/// as a new file format: the files have been read.
pub(super) fn drop_unknown(result: &mut Cow<'_, [u8]>) {
    body::edit(result, &PATH, |settings| while drop_one(settings) == Some(true) {});
}

fn drop_one(settings: &mut Value) -> Option<bool> {
    // By way of TOML, for which the many types of `Settings` are compiled already.
    let read: Result<Settings, _> = serde_path_to_error::deserialize(as_toml(settings).as_table()?.clone());
    let error = read.err()?;
    let path = error.path().to_string();
    let names: Vec<&str> = path.split('.').collect();
    let (key, section) = names.split_last()?;
    let is_unknown = section == ["input"] || error.inner().message().starts_with("unknown field");
    Some(is_unknown && body::retain(body::field(settings, section)?, |name| name != *key))
}

/// The same value in TOML. That has no nil, so a key that holds one is taken out of both: it is unset either way.
fn as_toml(value: &mut Value) -> toml::Value {
    match value {
        Value::Map(entries) => {
            entries.retain(|(_, value)| !value.is_nil());
            let name = |key: &Value| key.as_str().map_or_else(|| key.to_string(), String::from);
            toml::Value::Table(entries.iter_mut().map(|(key, value)| (name(key), as_toml(value))).collect())
        }
        Value::Array(items) => toml::Value::Array(items.iter_mut().map(as_toml).collect()),
        Value::Boolean(truth) => (*truth).into(),
        Value::Integer(number) => number.as_i64().unwrap_or(i64::MAX).into(),
        Value::F32(_) | Value::F64(_) => value.as_f64().unwrap_or_default().into(),
        other => other.as_str().unwrap_or_default().into(),
    }
}

/// Encodes a result with only the settings that a client of the first release can read.
pub fn encode_for_first_release(outcome: &Outcome, writer: impl Write) -> io::Result<()> {
    let mut whole = Vec::new();
    RESULT.encode(outcome, &mut whole)?;
    let mut result = Cow::Borrowed(&whole[HEADER..whole.len() - 4]);
    body::edit(&mut result, &PATH, keep_first_release);
    RESULT.frame(writer, |writer| writer.write_all(&result))
}

fn keep_first_release(settings: &mut Value) {
    let is_section = |name: &str| FIRST_RELEASE.iter().any(|(section, _)| *section == name);
    body::retain(settings, |name| ["version", "picks"].contains(&name) || is_section(name));
    for (section, keys) in FIRST_RELEASE {
        if let Some(section) = body::field(settings, &[section]) {
            body::retain(section, |name| keys.split(' ').any(|key| key == name));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::archive::Format;

    const STORED: &[u8] = include_bytes!("../../../tests/fixtures/v1/result/ensemble.bin");

    /// The first release's result, with `value` under a further `key` of each of `sections`.
    fn with_keys(format: Format, additions: &[(&[&str], &str, &str)]) -> Vec<u8> {
        let (mut result, mut bytes) = (Cow::Borrowed(&STORED[HEADER..STORED.len() - 4]), Vec::new());
        for &(section, key, value) in additions {
            body::edit(&mut result, &[&PATH, section].concat(), |map| {
                body::retain(map, |name| name != key);
                let Value::Map(entries) = map else { panic!("{section:?} is no section") };
                entries.push((key.into(), value.into()));
            });
        }
        format.frame(&mut bytes, |writer| writer.write_all(&result)).unwrap();
        bytes
    }

    #[test]
    fn a_result_opens_without_the_keys_of_a_later_release_and_nothing_else_does() {
        let later: [(&[&str], _, _); 4] = [
            (&[], "gravity", "on"),
            (&["prior"], "facies", "sand"),
            (&["prior"], "dip", "5"),
            (&["input"], "format", "x"),
        ];
        let open = |additions| RESULT.decode::<Outcome>(&with_keys(RESULT, additions), "test");
        let mut expected = open(&[]).unwrap();
        expected.job.settings.input.format = None;
        assert_eq!(open(&later).unwrap().job.settings, expected.job.settings);
        assert!(open(&[(&["prior"], "parameter", "density")]).unwrap_err().to_string().contains("upgrade"));

        let other = Format { tag: *b"ckpt", version: 1 };
        assert!(
            other.decode::<Outcome>(&with_keys(other, &later), "test").unwrap_err().to_string().contains("upgrade")
        );
    }

    #[test]
    fn the_first_release_is_sent_its_own_keys_and_no_others() {
        let keys = |bytes: &[u8]| {
            let mut keys = Vec::new();
            body::edit(&mut Cow::Borrowed(&bytes[HEADER..]), &PATH, |settings| {
                for (section, value) in settings.as_map().unwrap() {
                    keys.push(section.to_string());
                    keys.extend(value.as_map().into_iter().flatten().map(|(key, _)| format!("{section}.{key}")));
                }
            });
            keys
        };
        let mut sent = Vec::new();
        encode_for_first_release(&RESULT.decode(STORED, "test").unwrap(), &mut sent).unwrap();
        let (sent, known) = (keys(&sent), keys(STORED));
        assert!(sent.iter().all(|key| known.contains(key)));
        assert!(known.len() > 70 && known.iter().all(|key| sent.contains(key) || key.starts_with("\"input\".")));
    }
}
