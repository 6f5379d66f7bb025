//! Phase codes, and RAYINVR's model file.

use super::*;

const REFLECTED: &str = "input.reflections={2=1}";

/// Shots at both ends of 12 km, over 1 km of 2000 m/s on 4000 m/s. Each code is a wave: 1 direct, 2 reflected and
/// 3 the head wave, all picked wherever they exist. `row` writes a pick from its shot, receiver, time and code.
fn picks(codes: &[u8], row: impl Fn(f64, f64, f64, u8) -> String) -> String {
    let mut text = String::new();
    for (shot, receiver) in [0.0, 12e3].into_iter().flat_map(|shot| (1..24).map(move |k| (shot, 500.0 * f64::from(k))))
    {
        let offset = f64::abs(receiver - shot);
        let times = [offset / 2e3, offset.hypot(2e3) / 2e3, offset / 4e3 + f64::sqrt(0.75)];
        let exists = |&&code: &&u8| code < 3 || offset > 1200.0;
        text.extend(codes.iter().filter(exists).map(|&code| row(shot, receiver, times[usize::from(code) - 1], code)));
    }
    text
}

fn with_table(codes: &[u8], names: [&str; 3]) -> Folder {
    let rows =
        picks(codes, |shot, x, time, code| format!("{shot},0,{x},0,{time},0.01,{}\n", names[usize::from(code) - 1]));
    Folder::with("picks.csv", format!("source_x,source_depth,receiver_x,receiver_depth,time,error,phase\n{rows}"))
}

#[test]
fn named_codes_are_kept_and_the_others_left_out() {
    let folder = with_table(&[1, 2, 3], ["1", "2", "3"]);
    let kept = |settings: &str| counts(&folder.check("picks.csv", settings))[..2].to_vec();
    assert_eq!(kept("input.phases=1"), [46, 88]);
    assert_eq!(kept(&format!("input.phases=1 {REFLECTED}")), [92, 42]);
    assert_eq!(kept("input.phases=1 input.reflections.2=1 input.refractions.3=1"), [134, 0]);
    assert_eq!(kept(REFLECTED), [46, 88]);
    assert_says(&folder.refusal("picks.csv", ""), &["input.phases", "input.reflections", "3 (42)"]);
    assert_says(&folder.refusal("picks.csv", "input.reflections.7=1"), &["input.reflections", "`7`", "1, 2, 3"]);

    // The one code that is left over is the first arrival, as long as it comes first.
    assert_eq!(with_table(&[1, 2], ["1", "2", ""]).check("picks.csv", REFLECTED)["picks"], 92);
    assert_eq!(with_table(&[1, 2], ["2", "1", ""]).check("picks.csv", REFLECTED)["picks"], 46);
    let named = with_table(&[1, 2, 3], ["Pg", "PmP", "multiple"]);
    assert_eq!(counts(&named.check("picks.csv", "input.reflections.PmP=1"))[..2], [92, 42]);
}

#[test]
fn first_arrivals_that_cannot_be_are_taken_as_the_waves_of_layers() {
    let folder = with_table(&[1, 2, 3], ["7", "2", "3"]);
    let said = folder.describe("picks.csv", "input.phases=3,7 input.reflections.2=2");
    assert_says(&said, &["7 as turning above interface 1, 3 as running along or below interface 2"]);
    assert_says(&folder.describe("picks.csv", "input.phases=3,7"), &["3 as running along or below interface 1"]);
    assert!(!folder.describe("picks.csv", "input.phases=3,7 prior.std=0.3").contains("as turning"));

    // The same branches, each picked only where it is first.
    let is_first = |line: &&str| {
        let cells: Vec<f64> = line.split(',').filter_map(|cell| cell.parse().ok()).collect();
        cells.is_empty() || ((cells[0] - cells[2]).abs() < 3460.0) == (cells[6] == 7.0)
    };
    folder.write("first.csv", folder.read("picks.csv").lines().filter(is_first).collect::<Vec<_>>().join("\n"));
    assert!(!folder.describe("first.csv", "input.phases=3,7").contains("as turning"));
}

#[test]
fn tomo2d_reflections_are_read_with_or_without_first_arrivals() {
    for (codes, count) in [(&[1, 2][..], 92), (&[2], 46)] {
        let row = |shot: f64, x: f64, time, code: u8| {
            format!("s {} 0 1\nr {} 0 {} {time} 0.01\n", shot / 1e3, x / 1e3, code - 1)
        };
        let folder = Folder::with("ttimes", picks(codes, row));
        assert_eq!(folder.check("ttimes", "input.reflections.1=1")["picks"], count);
    }
}

/// Its top slopes from 100 m above sea level to 100 m below.
const MODEL: &str = " 1    0.00  12.00\n 0   -0.10   0.10\n         0      0\n 1   12.00\n 0    2.00\n         0\n 1   12.00\n \
                     0    0.00\n         0\n 2   12.00\n 0    1.00\n         0\n 2   12.00\n 0    4.00\n         0\n 2   12.00\n \
                     0    0.00\n         0\n 3   12.00\n 0    3.00\n";

#[test]
fn a_rayinvr_model_gives_its_picks_their_depths() {
    let row = |shot: f64, x: f64, time, code| format!("{} 1 0 0\n{} {time} 0.01 {code}\n", shot / 1e3, x / 1e3);
    let folder = Folder::with("tx.in", picks(&[1], row) + "0 0 0 -1\n");
    folder.write("v.in", MODEL);
    assert_says(&folder.refusal("tx.in", ""), &["v.in"]);
    for key in ["grid.topography", "validate.truth"] {
        assert_says(&folder.describe("tx.in", &format!("{key}=v.in")), &["from -100 to 100 m"]);
    }
    let result = folder.invert("tx.in", "out", &format!("{QUICK} prior.length=2000 prior.start=v.in grid.spacing=200"));
    let start = |z: f64| result.domain.grid.interpolate(&result.start, [6e3, 0.0, z]);
    assert!((start(500.0) - 2000.0).abs() < 1.0 && (start(1500.0) - 4000.0).abs() < 1.0);

    assert_says(&folder.refusal("v.in", ""), &["RAYINVR model, not picks"]);
    for (old, new, words) in [
        ("0    4.00", "0   -4.00", "line 13"),
        (" 3   12.00\n 0    3.00\n", "", "bottom"),
        ("0    1.00", "0", "line 1"),
    ] {
        folder.write("bad.in", MODEL.replace(old, new));
        assert_says(&folder.refusal("tx.in", "prior.start=bad.in"), &["bad.in", words]);
    }
}
