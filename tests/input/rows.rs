//! Rows that are wrong, empty or in another unit.

use serde_json::json;

use super::*;

const SGT: &str = "3\n#x y\n0 0\n10 0\n20 0\n";

#[test]
fn milliseconds_are_noticed_and_a_setting_settles_them() {
    let folder = Folder::with("line.sgt", format!("{SGT}2\n#s g t\n1 2 22.2\n3 2 22.2\n"));
    assert_says(&folder.refusal("line.sgt", ""), &["line.sgt", "0.45 m/s", "milliseconds", "--set input.time_unit=ms"]);
    assert_eq!(folder.check("line.sgt", "input.time_unit=ms")["time_max"], 22.2 / 1e3);
}

#[test]
fn unusable_rows_are_left_out_counted_and_listed() {
    let rows = "1 2 0.01 1\n1 3 0 1\n2 1 -0.01 1\n2 3 NaN 1\n3 1 0.02 0\n3 3 0 1\n3 2 0.011 1\n";
    let folder = Folder::with("line.sgt", format!("{SGT}7\n#s g t valid\n{rows}"));
    let found = folder.check("line.sgt", "");
    let counts = ["picks", "dropped", "sources", "dimension", "time_max"].map(|key| found[key].clone());
    assert_eq!(json!(counts), json!([2, 5, 2, 2, 0.011]));
    let lines = json!({
        "zero time away from the source": [9],
        "negative time": [10],
        "the time is missing or not a number": [11],
        "marked as not valid, or not a first arrival": [12],
        "zero offset": [13],
    });
    assert_eq!(found["dropped_lines"], lines);
    assert_says(&folder.describe("line.sgt", ""), &["2 picks, 5 dropped", "(negative time): line 10"]);
}

#[test]
fn zero_offsets_and_zero_errors_give_a_finite_model_and_a_stated_floor() {
    let errors = ["error", "0"].into_iter().chain(std::iter::repeat("0.001"));
    let rows: Vec<String> = flat_line().lines().zip(errors).map(|(row, error)| format!("{row},{error}\n")).collect();
    let folder = Folder::with("picks.csv", rows.concat() + "0,0,0,0,0,0\n");
    let result = folder.invert("picks.csv", "out", &format!("{QUICK} noise.error_scale=1"));
    assert!(result.particles[0].velocity.iter().all(|velocity| velocity.is_finite()));
    assert!(result.fit[0].sigma > 0.0 && result.fit[0].sigma == result.job.settings.noise.floor.unwrap());
    assert_says(&result.notes.concat(), &["error of 0", "noise.floor"]);
}

#[test]
fn repeated_positions_and_picks_are_accepted_and_counted() {
    let file = "4\n20 0\n0 0\n10 0\n0 0\n4\n2 3 0.01\n4 3 0.011\n2 1 0.02\n2 1 0.02\n";
    let found = Folder::with("line.dat", file).check("line.dat", "");
    assert_eq!(["picks", "sources", "receivers", "repeated"].map(|key| found[key].as_u64().unwrap()), [4, 1, 2, 2]);
}

#[test]
fn a_bad_index_or_a_short_block_is_named_by_file_and_line() {
    for index in ["-5", "0", "2.5", "4"] {
        let folder = Folder::with("line.sgt", format!("{SGT}2\n#s g t\n1 2 0.01\n1 {index} 0.02\n"));
        assert_says(&folder.refusal("line.sgt", ""), &["line.sgt: line 9", &format!("index {index} "), "1 to 3"]);
    }
    let folder = Folder::with("line.sgt", format!("{SGT}3\n#s g t\n1 2 0.01\n1 3 0.02\n"));
    assert_says(&folder.refusal("line.sgt", ""), &["line.sgt: line 6", "declares 3 picks, but only 2"]);
}

#[test]
fn without_errors_the_noise_level_is_estimated_and_shown() {
    // Every 2 m, with 0.5 ms RMS that is unrelated from one pick to the next.
    let stations: Vec<Place> = (0..21).map(|k| [2.0 * f64::from(k), 0.0]).collect();
    let noise =
        |a: Place, b: Place| 5e-4 * 12_f64.sqrt() * ((1e4 * (a[0] * 12.9 + b[0] * 78.2).sin()).rem_euclid(1.0) - 0.5);
    let shots: Vec<Place> = stations.iter().copied().step_by(3).collect();
    let folder = Folder::with("picks.csv", table("depth", &shots, &stations, |a, b| refracted(a, b) + noise(a, b)));
    assert_says(&folder.describe("picks.csv", ""), &["noise level is estimated"]);
    let result = folder.invert("picks.csv", "out", &format!("{QUICK} noise.sigma=auto grid.spacing=2"));
    let sigma = result.job.settings.noise.sigma.unwrap().value().unwrap();
    assert!((3.5e-4..7e-4).contains(&sigma), "{sigma}");
}
