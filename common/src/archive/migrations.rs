//! How what an earlier release stored becomes what this one reads, a version at a time.

use std::borrow::Cow;

use rmpv::Value;

use super::{Format, body};

/// One change that takes a format from one version to the next.
pub struct Migration {
    tag: [u8; 4],
    from: u32,
    /// The names that lead to the field that changes. To add, rename or move a field, name the map that holds it.
    field: &'static [&'static str],
    change: fn(&mut Value),
}

/// In the order in which they apply.
pub const MIGRATIONS: &[Migration] =
    &[Migration { tag: *b"job ", from: 1, field: &["settings"], change: drop_folders }];

/// Brings a body that was stored as `version` up to `format`.
pub fn migrate(body: &mut Cow<'_, [u8]>, format: Format, version: u32, migrations: &[Migration]) {
    let due = |step: &&Migration| step.tag == format.tag && (version..format.version).contains(&step.from);
    migrations.iter().filter(due).for_each(|step| body::edit(body, step.field, step.change));
}

/// A job names each of its files without the folder, which version 1 stored too.
fn drop_folders(settings: &mut Value) {
    let keys = "picks input.sources input.receivers grid.topography grid.seafloor grid.mask prior.start \
                solver.initial validate.truth";
    for key in keys.split(' ') {
        let Some(value) = body::field(settings, &key.split('.').collect::<Vec<_>>()) else { continue };
        if let Some(name) = value.as_str().and_then(|path| std::path::Path::new(path).file_name()?.to_str()) {
            *value = name.to_owned().into();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::job::Job;

    #[test]
    fn each_step_after_the_stored_version_applies_once_and_in_order() {
        let step = |tag: &[u8; 4], from, change| Migration { tag: *tag, from, field: &["b"], change };
        let steps = [
            step(b"test", 1, |value| *value = (value.as_i64().unwrap() + 1).into()),
            step(b"else", 1, |value| *value = Value::Nil),
            step(b"test", 2, |value| *value = (value.as_i64().unwrap() * 1000).into()),
        ];
        for (version, expected) in [(1, 3000), (2, 2000), (3, 2)] {
            let mut body = rmp_serde::to_vec(&BTreeMap::from([("a", 1), ("b", 2), ("c", 3)])).unwrap().into();
            migrate(&mut body, Format { tag: *b"test", version: 3 }, version, &steps);
            let found: BTreeMap<String, i64> = rmp_serde::from_slice(&body).unwrap();
            assert!(found.into_values().eq([1, expected, 3]), "from version {version}");
        }
    }

    #[test]
    fn a_job_of_version_1_loses_the_folders_of_its_files() {
        let job = |folder: &str| {
            let mut job = Job::default();
            job.settings.picks = Some(format!("{folder}line.sgt"));
            job.settings.solver.initial = Some(format!("{folder}earlier"));
            job.settings.grid.seafloor = Some("instruments".into());
            job
        };
        let mut bytes = Vec::new();
        Format { tag: *b"job ", version: 1 }.encode(&job("/surveys/dam/"), &mut bytes).unwrap();
        assert_eq!(Format { tag: *b"job ", version: 2 }.decode::<Job>(&bytes, "test").unwrap(), job(""));
    }
}
