//! The bundled examples are what `steinray example` writes, and they are valid jobs.

use std::fs;

use super::{Desk, assert_close, columns};
use crate::support::{outcome, repository};

#[test]
fn the_bundled_examples_are_current() {
    let desk = Desk::new();
    for name in ["vsp", "refraction", "crosshole", "salt2d", "reflection", "3d"] {
        desk.run(&format!("example {name}"));
        let bundled = |file: &str| fs::read(repository(&format!("examples/{name}/{file}"))).unwrap();
        for file in ["job.toml", "truth.npy"] {
            let remedy = format!("run: steinray example {name} --out examples/{name} --overwrite");
            assert!(desk.bytes(&format!("{name}/{file}")) == bundled(file), "{remedy}");
        }
        // Times may differ in their last digit from one kind of processor to another.
        let picks = columns(&String::from_utf8(bundled("picks.csv")).unwrap());
        for (column, values) in desk.table(&format!("{name}/picks.csv")) {
            assert_close(&values, &picks[&column], 0.25 * picks["error"][0]);
        }
        let check: serde_json::Value =
            serde_json::from_str(&desk.run(&format!("check {name}/job.toml --json"))).unwrap();
        assert_eq!(check["picks"], picks["time"].len());
    }
    desk.refuses("example vsp", "--overwrite");
}

#[test]
fn annealing_does_not_let_a_strong_prior_flatten_the_salt_example() {
    let (desk, job) = (Desk::new(), repository("examples/salt2d/job.toml"));
    let chi2 = |anneal: bool| {
        let settings = format!("--set solver.method=map --set prior.tv=100 --set solver.anneal={anneal}");
        desk.run(&format!("invert {} --out {anneal} {settings}", job.display()));
        outcome(&desk.path().join(anneal.to_string())).particles[0].chi2
    };
    let (annealed, steady) = (chi2(true), chi2(false));
    assert!(annealed < 1.25 * steady, "{annealed} against {steady}");
}

#[test]
fn every_command_shows_an_example() {
    let desk = Desk::new();
    let help = desk.run("--help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<&str> =
        listed.filter_map(|line| line.split_whitespace().next()).filter(|&c| c != "help").collect();
    assert!(commands.contains(&"forward"));
    for command in commands {
        let help = desk.run(&format!("{command} --help"));
        assert!(help.split_once("Example").is_some_and(|(_, examples)| examples.contains(command)), "{command}");
    }
}
