//! `forward` and `synth`, against closed forms and against a result's own fit.

use std::fs::File;

use npyz::WriterBuilder;
use steinray_common::dense::mean_and_std;

use super::{Desk, assert_close, gradient_time};

/// Writes `model.npy` with `velocity` at each level.
fn write_model(desk: &Desk, shape: &[u64], velocity: impl Fn(f32) -> f32) {
    let file = File::create(desk.path().join("model.npy")).unwrap();
    let mut writer = npyz::WriteOptions::new().default_dtype().shape(shape).writer(file).begin_nd().unwrap();
    let columns: u64 = shape[1..].iter().product();
    writer.extend((0..shape[0] * columns).map(|node| velocity((node / columns) as f32))).unwrap();
    writer.finish().unwrap();
}

#[test]
fn forward_matches_the_closed_form_row_by_row() {
    let desk = Desk::new();
    // Shuffled, with a repeat and a zero offset, and with more sources than receivers.
    let mut ends: Vec<[[f64; 2]; 2]> =
        (0..40).map(|k| [[(k * 37 % 40) as f64 * 49.0, 12.0], [900.0, (k % 3) as f64 * 70.0]]).collect();
    ends.extend([ends[3], [[900.0, 0.0]; 2]]);
    let rows: String = ends.iter().map(|[a, b]| format!("{},{},{},{}\n", a[0], a[1], b[0], b[1])).collect();
    desk.write("picks.csv", &format!("source_x,source_depth,receiver_x,receiver_depth\n{rows}"));
    let exact: Vec<f64> = ends.iter().map(|&[a, b]| gradient_time(1500.0, 0.8, a, b)).collect();
    let cases: [(&[u64], _); 4] = [
        (&[41, 101], "--spacing 20,10"),
        (&[41, 101], "--spacing 20,10 --set solver.eikonal=fast-marching --set solver.swap=false --threads 1"),
        (&[41, 221], "--spacing 10 --set grid.origin=[-100,0] --set grid.refine=2"),
        (&[41], "--spacing 10"),
    ];
    for (shape, options) in cases {
        write_model(&desk, shape, |level| 1500.0 + 8.0 * level);
        desk.run(&format!("forward model.npy picks.csv --out times.csv {options}"));
        assert_close(&desk.table("times.csv")["predicted"], &exact, 2e-4);
    }
}

#[test]
fn elevations_keep_waves_out_of_a_valley() {
    let desk = Desk::new();
    write_model(&desk, &[41, 81], |_| 1000.0);
    desk.write("picks.csv", "source_x,source_elevation,receiver_x,receiver_elevation\n0,0,40,-30\n0,0,80,0\n");
    desk.run("forward model.npy picks.csv --spacing 1 --out times.csv");
    assert_close(&desk.table("times.csv")["predicted"], &[0.05, 0.1], 1.5e-3);
}

#[test]
fn forward_names_what_is_wrong() {
    let desk = Desk::new();
    write_model(&desk, &[5, 5], |_| 1000.0);
    desk.write("picks.csv", "source_x,source_depth,receiver_x,receiver_depth\n0,0,40,0\n");
    let refuses =
        |options: &str, words| desk.refuses(&format!("forward model.npy picks.csv --out t.csv {options}"), words);
    refuses("", "--spacing");
    refuses("--spacing 0", "above 0");
    refuses("--spacing 1", "outside the grid");
    refuses("--spacing 10 --set prior.tv=1", "prior.tv");
    refuses("--spacing 10 --set grid.origin=[0,0,0]", "grid.origin");
    write_model(&desk, &[5, 5, 5], |_| 1000.0);
    refuses("--spacing 10", "needs a y");
    write_model(&desk, &[5, 5], |_| -1000.0);
    refuses("--spacing 10", "model.npy");
    assert!(!desk.path().join("t.csv").exists());
}

#[test]
fn a_result_predicts_its_own_fit_and_doubts_a_new_position() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r --set noise.statics=true --set noise.statics_std=[0.002,0.0001]");
    desk.run("forward r r/fit.csv --out times.csv");
    let (fit, times) = (desk.table("r/fit.csv"), desk.table("times.csv"));
    for column in ["predicted", "predicted_std", "sigma"] {
        assert_close(&times[column], &fit[column], 2e-6);
    }
    desk.write("new.csv", "source_x,source_elevation,receiver_x,receiver_elevation\n10,51,15,51.5\n10.01,51,15,51.5\n");
    desk.run("forward r new.csv --out times.csv");
    let spread = desk.table("times.csv")["predicted_std"].clone();
    assert!(spread[0] < 0.001 && (0.002..0.003).contains(&spread[1]), "{spread:?}");
}

#[test]
fn synth_adds_the_noise_that_it_states() {
    let desk = Desk::new();
    write_model(&desk, &[6, 11, 11], |_| 2000.0);
    let list = |count: usize, y: f64| (0..count).map(|k| format!("{},{y},5\n", 2 * k)).collect::<String>();
    desk.write("s.csv", &format!("x,y,depth\n{}", list(20, 10.0)));
    desk.write("r.csv", &format!("x,y,depth\n{}", list(50, 90.0)));
    let synth = |options: &str| {
        desk.run(&format!("synth model.npy --spacing 10 --sources s.csv --receivers r.csv --out p.csv {options}"));
        desk.table("p.csv")
    };
    let clean = synth("");
    let exact: Vec<f64> =
        (0..1000).map(|k| (clean["source_x"][k] - clean["receiver_x"][k]).hypot(80.0) / 2000.0).collect();
    assert_close(&clean["time"], &exact, 1e-5);

    let noisy = synth("--noise 5% --seed 3");
    let sigma = 0.05 * mean_and_std(exact.iter().copied()).0;
    let (bias, spread) = mean_and_std(noisy["time"].iter().zip(&exact).map(|(time, exact)| (time - exact) / sigma));
    assert_close(&[bias, spread, noisy["error"][0] / sigma], &[0.0, 1.0, 1.0], 0.1);
    assert!(synth("--noise 5% --seed 3") == noisy && synth("--noise 5% --seed 4") != noisy);
    assert_eq!(synth("--noise 0.001 --max-offset 80")["error"], [0.001; 20]);
}
