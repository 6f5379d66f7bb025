//! Filling a folder without losing anything that was in it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use serde_json::Value;
use steinray_common::{Error, Result, disk};

use crate::terminal::say;

/// Lists the folder's other files under the key `files`.
pub const SUMMARY: &str = "summary.json";

/// What every result holds. Only the first three mark a folder as one: a user's own files may bear the other names.
const CORE: [&str; 8] =
    [super::ENSEMBLE, "result.nc", SUMMARY, "fit.csv", "job.toml", "picks.csv", "report.html", "diagnostics.csv"];

/// Refuses a folder that the result could not or should not go into. Call it before the work, not after.
pub fn prepare(out: &Path, overwrite: bool) -> Result<()> {
    let refuse = |problem: String| Err(Error::input(format!("{}: {problem}", out.display())));
    if out.exists() && !out.is_dir() {
        return refuse("exists and is not a folder; choose another --out".into());
    }
    let present = if out.exists() { visible(out)? } else { Vec::new() };
    let ours = ours(out);
    if !overwrite && !ours.is_empty() {
        return refuse("a result already exists here; choose another --out, or pass --overwrite to replace it".into());
    }
    if let Some(name) = present.iter().find(|name| CORE.contains(&name.as_str()) && !ours.contains(name)) {
        return refuse(format!("its {name} is not part of a result, and would be lost; choose another --out"));
    }
    if !overwrite && !present.is_empty() {
        return refuse(
            "exists and is not empty; choose another --out, or pass --overwrite to write beside its files".into(),
        );
    }
    let nearest = out.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(nearest).map(drop).map_err(Error::io(out))
}

/// Has `fill` write into an empty hidden folder, then swaps its files for those of the result in `out`.
pub fn replace(out: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    fs::create_dir_all(out).map_err(Error::io(out))?;
    let hidden = |prefix| tempfile::Builder::new().prefix(prefix).tempdir_in(out).map_err(Error::io(out));
    let (stage, retired) = (hidden(".new-")?, hidden(".old-")?);
    fill(stage.path())?;

    let (old, new) = (ours(out), visible(stage.path())?);
    let mut moves: Vec<[PathBuf; 2]> = old.iter().map(|name| [out.join(name), retired.path().join(name)]).collect();
    for name in &new {
        let (staged, target) = (stage.path().join(name), out.join(name));
        File::options()
            .write(true)
            .open(&staged)
            .and_then(|file| disk::sync(&file, out))
            .map_err(Error::io(&target))?;
        if !old.contains(name) && target.symlink_metadata().is_ok() {
            let aside = unused_name(out, name);
            say!("warning: {} is not part of a result; it is now {}", target.display(), aside.display());
            moves.push([target.clone(), aside]);
        }
        moves.push([staged, target]);
    }
    for (done, [from, to]) in moves.iter().enumerate() {
        if let Err(cause) = fs::rename(from, to) {
            if moves[..done].iter().rev().any(|[from, to]| fs::rename(to, from).is_err()) {
                say!("warning: part of the earlier result is now in {}", retired.keep().display());
            }
            return Err(Error::io(to)(cause));
        }
    }
    Ok(())
}

/// The sorted names in a folder, but for hidden ones.
pub fn visible(folder: &Path) -> Result<Vec<String>> {
    let entries = fs::read_dir(folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let mut names: Vec<String> =
        entries.map_err(Error::io(folder))?.iter().map(|entry| entry.file_name().to_string_lossy().into()).collect();
    names.retain(|name| !name.starts_with('.'));
    names.sort();
    Ok(names)
}

/// The files in `out` that a result put there.
pub fn ours(out: &Path) -> Vec<String> {
    let mut names = visible(out).unwrap_or_default();
    if !CORE[..3].iter().any(|mark| names.iter().any(|name| name == mark)) {
        return Vec::new();
    }
    let listed = listed_files(out);
    names.retain(|name| (CORE.contains(&name.as_str()) || listed.contains(name)) && out.join(name).is_file());
    names
}

/// The files that the summary in `out` claims for its result.
fn listed_files(out: &Path) -> Vec<String> {
    let read = || {
        let mut summary: Value = serde_json::from_slice(&std::fs::read(out.join(SUMMARY)).ok()?).ok()?;
        serde_json::from_value(summary.get_mut("files")?.take()).ok()
    };
    read().unwrap_or_default()
}

fn unused_name(folder: &Path, name: &str) -> PathBuf {
    let mut path = folder.join(format!("kept-{name}"));
    while path.symlink_metadata().is_ok() {
        path.as_mut_os_string().push("~");
    }
    path
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::write::text;

    fn write(out: &Path, names: &[&str], content: &str) -> Result<()> {
        replace(out, |stage| {
            names.iter().try_for_each(|name| text(&stage.join(name), content))?;
            text(&stage.join(SUMMARY), &serde_json::json!({ "files": names }).to_string())
        })
    }

    #[test]
    fn only_our_own_files_are_replaced_or_removed() {
        let folder = tempfile::tempdir().unwrap();
        let out = folder.path();
        write(out, &["result.nc", "delays.csv"], "old").unwrap();
        ["notes.txt", "truth.npy"].iter().for_each(|name| text(&out.join(name), "mine").unwrap());
        write(out, &["result.nc", "truth.npy"], "new").unwrap();
        assert_eq!(visible(out).unwrap(), ["kept-truth.npy", "notes.txt", "result.nc", "summary.json", "truth.npy"]);
        let read = |name| fs::read_to_string(out.join(name)).unwrap();
        assert_eq!(["kept-truth.npy", "notes.txt", "result.nc"].map(read), ["mine", "mine", "new"]);
    }

    #[test]
    fn a_failure_leaves_the_old_result_whole() {
        let folder = tempfile::tempdir().unwrap();
        let out = folder.path();
        write(out, &["result.nc", "fit.csv"], "old").unwrap();
        assert!(write(out, &["result.nc", "no/such/folder"], "new").is_err());
        assert_eq!(fs::read_dir(out).unwrap().count(), 3);
        assert_eq!(fs::read_to_string(out.join("result.nc")).unwrap(), "old");
    }

    #[test]
    fn hidden_files_count_as_nothing_and_a_users_job_is_never_overwritten() {
        let folder = tempfile::tempdir().unwrap();
        let out = folder.path();
        text(&out.join(".resume"), "").unwrap();
        prepare(out, false).unwrap();
        text(&out.join("notes.txt"), "").unwrap();
        assert!(prepare(out, false).is_err() && prepare(out, true).is_ok());
        text(&out.join("job.toml"), "").unwrap();
        assert!(prepare(out, true).unwrap_err().to_string().contains("job.toml"));
    }
}
