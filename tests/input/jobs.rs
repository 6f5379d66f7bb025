//! Job files, settings, and the files that settings name.

use steinray_common::grid::Z;

use super::*;

#[test]
fn a_mistyped_setting_is_refused_with_the_nearest_key() {
    let folder = Folder::with("picks.csv", flat_line());
    folder.write("job.toml", "picks = \"picks.csv\"\n[grid]\nspaceing = 1\n");
    assert_says(&folder.refusal("job.toml", ""), &["job.toml", "`grid.spaceing`", "`grid.spacing`"]);
    assert_says(&folder.refusal("picks.csv", "solver.particle=4"), &["`solver.particles`"]);
    assert_says(&folder.refusal("picks.csv", "solver.particles=0"), &["`solver.particles`"]);
    assert_says(&folder.refusal("picks.csv", "grid.mask=absent.npy"), &["`grid.mask`", "absent.npy"]);
}

#[test]
fn what_is_too_big_is_refused_unread_and_unallocated() {
    let folder = Folder::with("picks.csv", flat_line());
    assert_says(&folder.refusal("picks.csv", "grid.spacing=0.00001"), &["GB of memory", "`grid.spacing`"]);
    std::fs::File::create(folder.0.path().join("huge.sgt")).unwrap().set_len(1_000_000_001).unwrap();
    assert_says(&folder.refusal("huge.sgt", ""), &["huge.sgt", "limit of 1000 MB"]);
}

#[test]
fn paths_are_relative_to_the_job_file_but_overrides_to_the_working_folder() {
    let folder = Folder::with("start.csv", "depth,velocity\n0,600\n20,1500\n");
    std::fs::create_dir(folder.0.path().join("site")).unwrap();
    folder.write("site/picks.csv", flat_line());
    folder.write("site/job.toml", "\u{feff}picks = \"picks.csv\"\r\n");
    assert_eq!(folder.check("site/job.toml", "prior.start=start.csv")["picks"], 30);
}

#[test]
fn topography_and_id_lists_give_the_survey_of_the_full_table() {
    let (sources, receivers) = spread(|x| 100.0 + 0.25 * x);
    let folder = Folder::with("full.csv", table("elevation", &sources, &receivers, refracted));
    let (mut by_x, mut by_id) = (String::from("sx,rx,t\n"), String::from("shot,geophone,t\n"));
    let mut stations = String::from("id,x,elevation\n");
    for (k, [x, elevation]) in receivers.iter().enumerate() {
        writeln!(stations, "G{k},{x},{elevation}").unwrap();
    }
    for (s, r) in [0, 5, 10].into_iter().flat_map(|s| (0..11).map(move |r| (s, r))).filter(|(s, r)| s != r) {
        let time = refracted(receivers[s], receivers[r]);
        writeln!(by_x, "{},{},{time}", receivers[s][0], receivers[r][0]).unwrap();
        writeln!(by_id, "g{s},G{r},{time}").unwrap();
    }
    for (name, content) in
        [("x.csv", &*by_x), ("id.csv", &by_id), ("stations.csv", &stations), ("topo.txt", "0 100\n40 110\n")]
    {
        folder.write(name, content);
    }
    let (full, lists) = (folder.check("full.csv", ""), "input.sources=stations.csv input.receivers=stations.csv");
    for (input, settings) in [("x.csv", "grid.topography=topo.txt"), ("x.csv", lists), ("id.csv", lists)] {
        let found = folder.check(input, settings);
        for key in ["picks", "vertical", "offset_max", "grid", "start"] {
            assert_eq!(found[key], full[key], "{input} with {settings}");
        }
    }
    folder.write("stations.csv", stations.replace("G7", "G77"));
    assert_says(&folder.refusal("id.csv", lists), &["id.csv: line 8", "`G7` is not in"]);
}

#[test]
fn a_checkshot_is_layered() {
    let folder = Folder::with("well.txt", "Depth (m)  Time (ms)\n100 55.9\n200 103.1\n300 152.1\n400 201.6\n");
    let found = folder.check("well.txt", "input.source_offset=50");
    assert_eq!(found["grid"]["layered"], true);
    assert!((found["start"]["v0"].as_f64().unwrap() - 2000.0).abs() < 5.0, "{}", found["start"]);
}

#[test]
fn a_result_serves_as_a_start_model_and_its_job_runs_again() {
    let (sources, receivers) = spread(|x| 100.0 + 3.0 * (x / 9.0).sin());
    let folder = Folder::with("picks.csv", table("elevation", &sources, &receivers, refracted) + "0,100,0,100,\n");
    let first = folder.invert("picks.csv", "first", QUICK);
    let second =
        folder.invert("picks.csv", "second", &format!("{QUICK} prior.start=first/result.nc solver.initial=first"));
    for node in (0..first.start.len()).filter(|&node| !first.domain.is_air(node)) {
        assert!((second.start[node] / first.particles[0].velocity[node] - 1.0).abs() < 1e-5);
    }
    assert_eq!(second.job.files.particles[0].grid.origin[Z], first.domain.grid.origin[Z]);
    let again = folder.invert("second/job.toml", "again", "");
    assert!(again.particles == second.particles && again.survey == second.survey);
}

#[test]
fn a_result_keeps_the_names_of_its_files_and_not_their_paths() {
    let folder = Folder::with("picks.csv", flat_line());
    folder.write("fit", "depth,velocity\n0,600\n20,1500\n");
    let home = folder.0.path().to_str().unwrap();
    let result = folder.invert(&format!("{home}/picks.csv"), "out", &format!("{QUICK} prior.start={home}/fit"));
    assert_eq!(
        (result.job.settings.picks.as_deref(), result.job.settings.prior.start_file()),
        (Some("picks.csv"), Some("./fit"))
    );
    for entry in std::fs::read_dir(folder.0.path().join("out")).unwrap().map(Result::unwrap) {
        assert!(!String::from_utf8_lossy(&std::fs::read(entry.path()).unwrap()).contains(home), "{entry:?}");
    }
}

#[test]
fn each_pick_keeps_its_phase_and_its_event_through_the_master() {
    let labels = ["phase,event", "P,a"].into_iter().chain(std::iter::repeat("Pg,"));
    let rows: String = flat_line().lines().zip(labels).map(|(row, labels)| format!("{row},{labels}\n")).collect();
    let result = Folder::with("picks.csv", rows).invert("picks.csv", "out", QUICK);
    let picks = &result.job.picks;
    assert_eq!([0, 1].map(|row| (picks.phase(row), picks.event(row))), [(Some("P"), Some("a")), (Some("Pg"), None)]);
    assert_says(&result.warnings.concat(), &["several phases (P, Pg)"]);
}
