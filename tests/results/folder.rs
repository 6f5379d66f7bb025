//! The result folder: what it holds, that it runs again, and that it is never lost.

use std::fs;

use super::{Desk, assert_close};

#[test]
fn the_summary_agrees_with_the_tables() {
    let desk = Desk::with_job();
    desk.write("picks.csv", &(desk.read("picks.csv") + "0,50,39,53.9,-1\n20,52,39,53.9,0.06\n"));
    desk.run("invert job.toml --out r --set validate.holdout=5 --set noise.statics=true --set noise.robust=true");
    let (summary, fit) = (desk.json("r/summary.json"), desk.table("r/fit.csv"));
    assert_eq!(["picks", "dropped", "particles"].map(|key| summary[key].as_u64().unwrap()), [101, 1, 6]);

    let residual = |k: usize| fit["observed"][k] - fit["predicted"][k];
    let mean = |withheld: f64, value: &dyn Fn(usize) -> f64| {
        let rows: Vec<usize> = (0..101).filter(|&k| fit["withheld"][k] == withheld).collect();
        rows.iter().map(|&k| value(k)).sum::<f64>() / rows.len() as f64
    };
    let expected = [
        mean(0.0, &|k| residual(k).powi(2)).sqrt(),
        mean(0.0, &|k| (residual(k) / fit["sigma"][k]).powi(2)),
        mean(1.0, &|k| residual(k).powi(2)).sqrt(),
        mean(1.0, &|k| f64::from(residual(k).abs() <= 1.96 * fit["predicted_std"][k].hypot(fit["sigma"][k]))),
    ];
    let found = ["/rms", "/chi2", "/holdout/rms", "/holdout/coverage"]
        .map(|key| summary.pointer(key).unwrap().as_f64().unwrap());
    assert_close(&found, &expected, 1e-9);

    assert_eq!(desk.table("r/dropped.csv")["input_line"], [102.0]);
    assert_eq!(desk.table("r/distrusted.csv")["input_line"], [103.0]);
    let delays = desk.table("r/delays.csv");
    assert!(delays["delay_std"].len() == 25 && delays["delay_std"].iter().all(|&std| std > 0.0));
    let iterations = desk.table("r/diagnostics.csv")["iteration"].clone();
    assert_eq!(iterations.last().copied(), summary["iterations"].as_f64());
}

/// Inverts the job.toml of `result` with nothing else left on the desk.
fn assert_runs_again(desk: Desk, result: &str) {
    let elsewhere = Desk::new();
    fs::rename(desk.path().join(result), elsewhere.path().join("first")).unwrap();
    drop(desk);
    elsewhere.run("invert first/job.toml --out second");
    for name in ["result.nc", "picks.csv", "job.toml"] {
        let [first, second] = ["first", "second"].map(|folder| elsewhere.bytes(&format!("{folder}/{name}")));
        assert!(first == second, "{name} differs");
    }
}

#[test]
fn a_result_with_every_attachment_runs_again_from_its_folder_alone() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out early --set grid.spacing=2.1");
    desk.write("ground.csv", "x,elevation\n-5,49.5\n17.3,51.8\n45,54.5\n");
    desk.write("truth.csv", "depth,velocity\n-60,500\n-50,600\n-20,2000\n");
    desk.run(
        "invert job.toml --out r --set prior.start=early/result.nc --set solver.initial=early \
         --set grid.topography=ground.csv --set validate.truth=truth.csv",
    );
    assert_runs_again(desk, "r");
}

#[test]
fn a_map_line_in_other_units_with_tuned_settings_runs_again() {
    let desk = Desk::with_job();
    let picks = desk.table("picks.csv");
    let mut text = "sx;sy;source_elevation;rx;ry;receiver_elevation;time\n".to_owned();
    for (k, time) in picks["time"].iter().enumerate() {
        for end in ["source", "receiver"] {
            let (along, elevation) = (picks[&format!("{end}_x")][k], picks[&format!("{end}_elevation")][k]);
            text += &format!("{};{};{elevation};", 500_000.0 + 0.6 * along, 4_000_000.0 + 0.8 * along);
        }
        text += &format!("{}\n", if k == 7 { f64::NAN } else { 1e3 * time + 0.1 * (k * 7 % 5) as f64 });
    }
    desk.write("map.txt", &text);
    desk.run("invert map.txt --out r --set input.time_unit=ms --set solver.particles=4 --set grid.spacing=2");
    assert_runs_again(desk, "r");
}

#[test]
fn a_result_is_replaced_only_when_asked() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r --set noise.statics=true");
    let first = desk.bytes("r/result.nc");
    desk.write("r/notes.txt", "mine");
    desk.refuses("invert job.toml --out r", "--overwrite");
    desk.refuses("invert job.toml --out r --overwrite --set grid.spacing=-1", "grid.spacing");
    desk.refuses("invert job.toml --out . --overwrite", "job.toml");
    desk.refuses("forward r picks.csv --out r/fit.csv", "overwrite an input");
    desk.refuses("checkerboard r --out r --overwrite", "holds a result");
    assert!(desk.bytes("r/result.nc") == first);

    desk.run("invert job.toml --out r --overwrite");
    assert!(desk.bytes("r/result.nc") != first && !desk.path().join("r/delays.csv").exists());
    assert_eq!(desk.read("r/notes.txt"), "mine");
}

#[test]
fn the_report_is_remade_and_its_figures_are_saved() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r");
    let page = desk.read("r/report.html");
    fs::remove_file(desk.path().join("r/report.html")).unwrap();
    desk.run("report r");
    assert!(desk.read("r/report.html") == page);

    desk.run("report r --figures f");
    desk.run("report r --figures f --format png");
    assert!(desk.read("f/velocity.svg").contains(">Elevation (m)</text>"));
    let bytes = desk.bytes("f/velocity.png");
    let mut reader = png::Decoder::new(&bytes[..]).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size()];
    reader.next_frame(&mut pixels).unwrap();
    let painted = pixels.chunks(3).filter(|pixel| pixel != &[255; 3]).count();
    assert!(painted > pixels.len() / 3 / 4, "{painted}");
    desk.refuses("report f", "not a result folder");
}

#[test]
fn the_report_of_one_model_or_of_a_running_job_says_so() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r --set solver.method=map");
    let page = desk.read("r/report.html");
    assert!(page.contains("no error bars") && !page.contains("95% interval") && !page.contains("NaN<"));
    desk.refuses("query r --exceeds 900", "one model");

    desk.edit("r", |outcome| (outcome.finished, outcome.history) = (false, Vec::new()));
    desk.run("report r");
    assert!(desk.read("r/report.html").contains("Still running"));
}
