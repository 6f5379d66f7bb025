//! Later phases through `forward`, `synth`, an inversion, its report and its exports.

use std::fs;

use super::{Desk, assert_close};
use crate::support::{outcome, shared};

const CODES: &str = "--set input.reflections={2=1} --set input.refractions={3=1}";

/// Holds 300 m of 2000 m/s on 4000 m/s as `model.csv` and `v.in`, and sensors along 1500 m of its top.
fn desk() -> Desk {
    let desk = Desk::new();
    let rows =
        (0..=100).map(|k| format!("{},{}\n", 5 * k, [2000.0, 8e3 / 3.0, 4000.0][(k.clamp(59, 61) - 59) as usize]));
    desk.write("model.csv", &format!("depth,velocity\n{}", rows.collect::<String>()));
    let block = |layer: usize, value: f64| format!("{layer:2}    1.50\n 0 {value:7.2}\n         0\n");
    let layers = [(1, 0.0), (1, 2.0), (1, 0.0), (2, 0.3), (2, 4.0), (2, 0.0), (3, 0.5)];
    desk.write("v.in", &layers.map(|(layer, value)| block(layer, value)).concat());
    desk.write("sources.csv", "x,depth\n0,0\n500,0\n1000,0\n1500,0\n");
    desk.write(
        "receivers.csv",
        &format!("x,depth\n{}", (0..15).map(|k| format!("{},0\n", 50 + 100 * k)).collect::<String>()),
    );
    desk
}

/// The closed form of each row of a table. Short of its critical distance, a head wave is the reflection.
fn exact(desk: &Desk, name: &str) -> Vec<f64> {
    let table = desk.table(name);
    let time = |row: usize| {
        let offset = (table["source_x"][row] - table["receiver_x"][row]).abs();
        let (reflected, head) = (offset.hypot(600.0) / 2000.0, offset / 4000.0 + 0.3 * f64::sqrt(0.75));
        [head.min(offset / 2000.0), reflected, if offset > 346.0 { head } else { reflected }]
            [table["phase"][row] as usize - 1]
    };
    (0..table["phase"].len()).map(time).collect()
}

#[test]
fn each_phase_takes_its_closed_form_through_a_grid_file_and_a_rayinvr_model() {
    let desk = desk();
    desk.run(&format!(
        "synth model.csv --interface 300 --sources sources.csv --receivers receivers.csv {CODES} --out picks.csv"
    ));
    let (exact, times) = (exact(&desk, "picks.csv"), &desk.table("picks.csv")["time"]);
    assert_eq!(times.len(), 180);
    assert_close(&times[60..120], &exact[60..120], 1e-4);
    assert_close(times, &exact, 5e-3);
    desk.run(&format!("forward v.in picks.csv --spacing 10,2.5 {CODES} --out times.csv"));
    assert_close(&desk.table("times.csv")["predicted"], &exact, 2.5e-3);

    let forward = |rest: &str, words: &str| desk.refuses(&format!("forward {rest} {CODES} --out no.csv"), words);
    forward("model.csv picks.csv", "--interface");
    forward("model.csv picks.csv --interface 300 --interface 200", "crosses");
    forward("model.csv picks.csv --interface 900", "within the model");
    forward("v.in picks.csv --layers 3", "from 1 to 2");
    desk.refuses("forward v.in picks.csv --set input.reflections.9=1 --out no.csv", "`9`");
}

#[test]
fn reflections_are_inverted_reported_and_exported() {
    let desk = desk();
    let synth = "--sources sources.csv --receivers receivers.csv";
    desk.run(&format!(
        "synth model.csv --interface 300 {synth} --set input.reflections.2=1 --noise 0.004 --out picks.csv"
    ));
    let small = "--set grid.spacing=[100,30] --set grid.nodes=[16,17] --set grid.origin=[0,0] --set solver.particles=6";
    let model = "--set input.reflections.2=1 --set prior.interfaces=1 --set noise.robust=false";
    desk.run(&format!("invert picks.csv {model} {small} --out result"));
    let result = outcome(&desk.path().join("result"));
    let depths: Vec<f64> = result.structures.iter().map(|structure| structure.interfaces[0].depth[8].into()).collect();
    assert_close(&depths, &[300.0; 6], 20.0);
    let page = desk.read("result/report.html");
    assert!(
        ["id=\"phases\"", "id=\"reflectors\"", "Reflected from interface 1"].iter().all(|part| page.contains(part))
    );

    // A result knows its own codes.
    desk.run("forward result picks.csv --out times.csv");
    let predicted = &desk.table("times.csv")["predicted"];
    assert_close(predicted, &desk.table("result/fit.csv")["predicted"], 2e-3);
    desk.run(&format!("synth result {synth} --out again.csv"));
    assert_close(&desk.table("again.csv")["time"][60..], &exact(&desk, "again.csv")[60..], 0.012);
    assert!(desk.run("check result/job.toml").contains("120 picks"));

    // RAYINVR reads by column, with `i2, 1x, 10f7.2`, and its lines come in threes but for the last two.
    desk.run("export result --out out.in");
    let text = desk.read("out.in");
    assert_eq!(text.lines().count() % 3, 2);
    for line in text.lines().enumerate().filter(|(number, _)| number % 3 < 2).map(|(_, line)| line) {
        assert!(line.len() <= 73 && line.len() % 7 == 3 && line[..2].trim().parse::<u8>().is_ok(), "{line}");
        let is_number = |cell: &str| cell.contains('.') && cell.trim().parse::<f64>().is_ok();
        assert!((3..line.len()).step_by(7).all(|at| is_number(&line[at..at + 7])), "{line}");
    }
    desk.run("forward out.in picks.csv --spacing 20,5 --layers 6 --set input.reflections.2=1 --out back.csv");
    assert_close(&desk.table("back.csv")["predicted"][60..], &predicted[60..], 3e-3);

    desk.run("export result --out out.smesh");
    let reflector = desk.read("out.smesh.refl1");
    let rows =
        reflector.lines().map(|line| line.split(' ').map(|km| km.to_owned() + "e3").collect::<Vec<_>>().join(","));
    desk.write("reflector.csv", &format!("x,depth\n{}", rows.collect::<Vec<_>>().join("\n")));
    desk.run("forward out.smesh picks.csv --interface reflector.csv --set input.reflections.2=1 --out back.csv");
    assert_close(&desk.table("back.csv")["predicted"], predicted, 0.012);

    desk.run("checkerboard result --set solver.method=map --set solver.iterations=2 --out checkers");
    assert!(fs::exists(desk.path().join("checkers/checkerboard.png")).unwrap());
}

#[test]
#[ignore = "needs ../shared"]
fn rayinvr_s_synthetic_picks_fit_its_true_model_to_their_noise() {
    let (desk, [model, picks]) =
        (Desk::new(), ["v", "tx"].map(|name| shared(&format!("reflections/synthetic1_{name}.in"))));
    let codes = "--layers 2,3,4 --set input.reflections={2=1,3=2} --set input.refractions={1=0,4=3}";
    desk.run(&format!("forward {} {} --spacing 500,125 {codes} --out times.csv", model.display(), picks.display()));
    let table = desk.table("times.csv");
    let chi2 =
        table["time"].iter().zip(&table["predicted"]).map(|(a, b)| ((a - b) / 0.05).powi(2)).sum::<f64>() / 279.0;
    assert!((0.8..1.1).contains(&chi2), "{chi2}");
}
