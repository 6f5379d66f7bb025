//! Files that read as a wrong survey unless their doubts are raised, and advice that must be safe to paste.

use super::*;

/// What `check` ends with when the first piece of advice in each refusal is pasted. `None` if it is still refused.
fn following_advice(folder: &Folder, input: &str) -> Option<Value> {
    let mut settings = String::new();
    for _ in 0..4 {
        let mut command = crate::support::steinray();
        let output = command
            .current_dir(folder.0.path())
            .args(arguments(&["check", input, "--json"], &settings))
            .output()
            .unwrap();
        if output.status.success() {
            return Some(serde_json::from_slice(&output.stdout).unwrap());
        }
        let message = String::from_utf8(output.stderr).unwrap();
        write!(settings, "{} ", message.split_once("--set ")?.1.split([' ', ';', '\n']).next()?).unwrap();
    }
    None
}

/// The line's picks with a cell for each of `columns`, and no header.
fn headerless(columns: &str) -> String {
    let mut text = String::new();
    for (shot, source) in [-1.5_f64, 10.5, 22.5].into_iter().enumerate() {
        for channel in 0..8 {
            let receiver = 3.0 * f64::from(channel);
            let time = ((receiver - source).abs() / 450.0).min(0.012954 + (receiver - source).abs() / 1900.0);
            let cell = |name| match name {
                "sx" => source,
                "rx" => receiver,
                "sz" => 50.0 + 0.1 * source,
                "rz" => 50.0 + 0.1 * receiver,
                "shot" => shot as f64 + 1.0,
                "channel" => f64::from(channel + 1),
                "row" => 8.0 * shot as f64 + f64::from(channel),
                "offset" => receiver - source,
                "t" => time,
                "ms" => 1e3 * time,
                "early" => time - 5e-4,
                "late" => time + 5e-4,
                "err" => 5e-4,
                number => str::parse(number).unwrap(),
            };
            let cells: Vec<String> = columns.split(' ').map(|name| format!("{:.6}", cell(name))).collect();
            writeln!(text, "{}", cells.join(" ")).unwrap();
        }
    }
    text
}

#[test]
fn advice_on_columns_leads_to_the_right_survey_where_the_numbers_show_it() {
    for columns in [
        "sx rx t",
        "rx sx ms",
        "t sx rx",
        "sx t rx",
        "sx rx t err",
        "sx sz rx rz ms",
        "sx rx sz rz t",
        "sx 0 rx 0 t err",
        "shot sx channel rx t",
        "row sx rx offset t",
        "sx 0 sz rx 0 rz t",
        "row sx 0 sz rx 0 rz ms",
        "ms 0 sx sz rx rz",
    ] {
        let found = following_advice(&Folder::with("picks.txt", headerless(columns)), "picks.txt");
        assert!(found.as_ref().is_some_and(is_the_line), "{columns}: {found:?}");
    }
}

#[test]
fn no_advice_leads_to_a_wrong_survey() {
    for columns in [
        "shot channel t",
        "shot channel t early late",
        "shot rx t",
        "sx channel t",
        "sx offset t",
        "shot offset ms",
        "sx rx early t late",
        "rx t",
        "row offset t",
    ] {
        let found = following_advice(&Folder::with("picks.txt", headerless(columns)), "picks.txt");
        assert!(found.as_ref().is_none_or(is_the_line), "{columns}: {found:?}");
    }
    let numbered = "Geophone x (m),Shot 1,Shot 2,Shot 3";
    let folder = Folder::case("wide-shots");
    folder.write("wide.csv", format!("{numbered}\n{}", folder.read("wide.csv").split_once('\n').unwrap().1));
    assert_says(&folder.refusal("wide.csv", ""), &["input.sources"]);
    folder.write("shots.csv", "id,x\n1,-1.5\n2,10.5\n3,22.5\n");
    assert!(is_the_line(&folder.check("wide.csv", "input.sources=shots.csv")));
}

#[test]
fn a_missing_count_is_named() {
    let folder = Folder::case("sgt-no-count");
    assert_says(&folder.refusal("nocount.sgt", ""), &["nocount.sgt: line 14", "number of picks is missing"]);
    assert_eq!(following_advice(&folder, "nocount.sgt"), None);
}

#[test]
fn of_several_columns_of_times_the_user_chooses_and_its_unit_is_kept() {
    let folder = Folder::case("several-time-columns");
    assert_says(&folder.refusal("picks.csv", ""), &["input.time_column=NAME, one of: auto_ms, selected_ms"]);
    for settings in ["input.time_column=selected_ms", "input.columns=_,_,source_x,receiver_x,_,_,_,time"] {
        assert!(is_the_line(&folder.check("picks.csv", settings)), "{settings}");
    }
}

#[test]
fn feet_survive_renamed_columns_and_a_title_that_speaks_of_them_is_heeded() {
    let folder = Folder::case("feet-header");
    let rows = folder.read("picks.csv").split_once('\n').unwrap().1.to_owned();
    folder.write("foreign.csv", format!("Tir (ft),Capteur (ft),Temps (ms)\n{rows}"));
    for input in ["picks.csv", "foreign.csv"] {
        assert!(is_the_line(&folder.check(input, "input.columns=source_x,receiver_x,time")), "{input}");
    }
    folder.write("hint.csv", format!("Geophones at 10 ft centres\nsx,rx,t (ms)\n{rows}"));
    assert_says(&folder.describe("hint.csv", ""), &["warning: Line 1 speaks of feet"]);
    assert_says(&folder.invert("title.csv", "out", QUICK).warnings.concat(), &["title line", "feet"]);
}

#[test]
fn a_unit_that_the_header_states_is_not_the_one_doubted() {
    let folder = Folder::with("picks.csv", "sx,rx,t (ms)\n0,2,400\n0,4,790\n0,6,1150\n");
    assert_eq!(following_advice(&folder, "picks.csv").unwrap()["offset_max"], 6000.0);
}

#[test]
fn picks_that_no_ground_could_give_are_named_with_their_speeds() {
    let folder = Folder::case("reversed-coordinates");
    let found = folder.check("picks.csv", "");
    let speeds: Vec<f64> =
        found["impossible"].as_array().unwrap().iter().map(|pick| number(&pick["velocity"])).collect();
    assert_eq!((speeds.len(), speeds.iter().filter(|&&speed| speed > 20_000.0).count()), (22, 5));
    assert_says(&folder.describe("picks.csv", ""), &["warning: 22 picks need over 9000 m/s", "line 2 at 47000 m/s"]);
}

#[test]
fn a_recording_delay_is_noticed_and_can_be_subtracted() {
    let folder = Folder::case("record-delay");
    let away: Vec<String> =
        folder.read("picks.csv").lines().filter(|row| !row.ends_with(",80.00")).map(String::from).collect();
    folder.write("away.csv", away.join("\n"));
    assert_says(
        &folder.describe("picks.csv", ""),
        &["warning: The 5 zero-offset rows", "80.0 ms", "--set input.delay=0.08 "],
    );
    assert_says(&folder.describe("away.csv", ""), &["warning: The picks nearest each shot", "recording delay"]);
    for (input, delay, tolerance) in
        [("picks.csv", "0.08", 0.02), ("picks.csv", "auto", 0.02), ("away.csv", "auto", 0.15)]
    {
        let found = folder.check(input, &format!("input.delay={delay}"));
        assert!((number(&found["time_max"]) / 0.059 - 1.0).abs() < 0.02, "{found}");
        assert!((number(&found["start"]["v0"]) / 400.0 - 1.0).abs() < tolerance, "{found}");
    }
    assert_says(&folder.refusal("picks.csv", "input.delay=80"), &["`input.delay`", "in seconds"]);

    // A thin slow layer leaves an intercept too, but no speed that soil cannot have.
    let (sources, receivers) = spread(|_| 0.0);
    let found = Folder::with("soil.csv", table("depth", &sources, &receivers, |a, b| 0.012 + apart(a, b) / 3000.0))
        .check("soil.csv", "");
    assert_eq!(found["warnings"], serde_json::json!([]));
}
