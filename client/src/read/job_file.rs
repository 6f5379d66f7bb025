//! The settings and the pick files that a command names: directly, or through a `.toml` job.

use std::path::{Path, PathBuf};

use steinray_common::settings::Settings;
use steinray_common::{Error, Result};

use super::text::Text;

/// The settings, and the pick files or folders. Paths in a job file are relative to it, and those in `overrides` to the
/// working folder; all come back relative to the working folder, or absolute.
pub fn settings(inputs: &[PathBuf], overrides: &[String]) -> Result<(Settings, Vec<PathBuf>)> {
    let is_job_file =
        |path: &&PathBuf| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
    let Some(job_file) = inputs.iter().find(is_job_file) else {
        let settings = Settings::from_toml("", overrides)?;
        if settings.picks.is_some() {
            return Err(Error::setting("picks", "the pick file is already named on the command line; remove this"));
        }
        return Ok((anchored(settings, Path::new(""), overrides)?, inputs.to_vec()));
    };
    let text = Text::open_verbatim(job_file)?;
    if inputs.len() > 1 {
        return Err(text.error("a job file is given alone; list the pick files in it, as picks = [\"a.vs\", \"b.vs\"]"));
    }
    // `Settings` has room for one name, which stands in for a list of them.
    let listed = listed_picks(&text).filter(|_| !is_overridden("picks", overrides));
    let stand_in: Vec<String> = listed.iter().map(|_| "picks=several".to_owned()).collect();
    // A fault that the file has by itself is reported with the file's name.
    let in_file = |error: Error| match Settings::from_toml(&text.content, &stand_in) {
        Err(own) if own.to_string() == error.to_string() => text.error(error),
        _ => error,
    };
    let settings = Settings::from_toml(&text.content, &[&stand_in, overrides].concat()).map_err(in_file)?;
    let folder = job_file.parent().unwrap_or(Path::new(""));
    let settings = anchored(settings, folder, overrides)?;
    let picks = match (listed, &settings.picks) {
        (Some(names), _) => names.iter().map(|name| folder.join(name)).collect(),
        (None, Some(path)) => vec![path.into()],
        (None, None) => {
            return Err(text.error("setting `picks` is missing; add picks = \"FILE\" above the first [section]"));
        }
    };
    Ok((settings, picks))
}

/// The names in `picks`, if it is a list of one or more.
fn listed_picks(text: &Text) -> Option<Vec<String>> {
    let table = Settings::toml_table(&text.content).ok()?;
    let names = table.get("picks")?.as_array().filter(|names| !names.is_empty())?;
    names.iter().map(|name| name.as_str().map(String::from)).collect()
}

fn is_overridden(key: &str, overrides: &[String]) -> bool {
    overrides.iter().any(|set| set.split('=').next().is_some_and(|name| name.trim() == key))
}

/// Puts `folder` before each path that is not in `overrides`.
fn anchored(mut settings: Settings, folder: &Path, overrides: &[String]) -> Result<Settings> {
    for (key, path) in settings.paths() {
        if path.is_empty() {
            return Err(Error::setting(key, "is empty; name a file"));
        }
        if !is_overridden(key, overrides) {
            *path = folder.join(&path).to_string_lossy().into_owned();
        }
    }
    Ok(settings)
}
