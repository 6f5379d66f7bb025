//! The manual stays true: its `sh` blocks run, and its links lead somewhere.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::repository;

fn pages() -> Vec<(PathBuf, String)> {
    let docs = std::fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.chain([repository("README.md")]).filter(|path| path.extension().is_some_and(|end| end == "md"));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

#[cfg(unix)]
#[test]
fn every_page_s_commands_run_in_an_empty_folder() {
    let binary = Path::new(env!("CARGO_BIN_EXE_steinray")).parent().unwrap();
    let path = format!("{}:{}", binary.display(), std::env::var("PATH").unwrap());
    let mut blocks = 0;
    for (page, text) in pages() {
        let script: Vec<&str> = text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
        blocks += script.len();
        let folder = tempfile::tempdir().unwrap();
        let mut shell = Command::new("bash");
        let output = shell.args(["-ec", &script.concat()]).env("PATH", &path).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{}: {}", page.display(), String::from_utf8_lossy(&output.stderr));
    }
    assert!(blocks >= 5);
}

#[test]
fn every_link_leads_to_a_file() {
    for (page, text) in pages() {
        for target in text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            assert!(target.starts_with("http") || page.with_file_name(target).exists(), "{}: {target}", page.display());
        }
    }
}
