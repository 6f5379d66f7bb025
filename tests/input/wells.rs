//! Tables of what boreholes found.

use super::*;

#[test]
fn contacts_and_logs_come_in_metres_below_ground_and_run_again() {
    let folder = Folder::with("picks.csv", flat_line());
    folder.write(
        "contacts.csv",
        "Well;X (ft);Depth (ft);Error;Interface\nBH1;50;10;1;\nBH2;100;12,5;;bedrock\nBH2;100;5;;1\n",
    );
    folder.write("log.txt", "x depth Vp (km/s) error (%)\n20 1 0.6 5\n20 2 -999.25 5\n20 3 0.8 5\n");
    let settings =
        "wells.contacts=contacts.csv wells.logs=log.txt prior.interfaces=1 solver.particles=4 solver.iterations=2";
    let result = folder.invert("picks.csv", "out", settings);
    let files = &result.job.files;
    let contacts: Vec<_> = files.contacts.iter().map(|c| (c.place[0], c.depth, c.error, c.interface)).collect();
    assert_eq!(
        contacts,
        [(15.24, 3.048, Some(0.3048), None), (30.48, 3.81, None, None), (30.48, 1.524, None, Some(1))]
    );
    let logs: Vec<_> = files.logs.iter().map(|log| (log.depth, log.velocity, log.error)).collect();
    assert_eq!(logs, [(1.0, 600.0, Some(30.0)), (3.0, 800.0, Some(40.0))]);
    assert_says(&result.notes.concat(), &["log.txt: 1 rows have no value"]);
    assert_eq!(folder.invert("out/job.toml", "again", "").job.files, *files);
}

#[test]
fn a_doubtful_well_is_refused_by_file_and_line() {
    let folder = Folder::with("picks.csv", flat_line());
    for (key, content, cause) in [
        ("contacts", "x,depth\n10,2\n20,-3\n", "line 3: the depth is negative"),
        ("contacts", "x,depth,error\n10,2,0\n", "line 2: the error is not positive"),
        ("contacts", "x,depth,interface\n10,2,clay\n", "line 2: `clay` is not an interface"),
        ("contacts", "x,elevation\n10,97\n", "depth below ground"),
        ("contacts", "x,y,depth\n10,5,2\n", "line 2: the well has a y"),
        ("contacts", "10 5 2\n", "no header says"),
        ("logs", "x,depth,velocity\n10,2,1.5\n", "line 2: 1.5 m/s"),
    ] {
        folder.write("wells.csv", content);
        assert_says(
            &folder.refusal("picks.csv", &format!("wells.{key}=wells.csv")),
            &[&format!("`wells.{key}`"), "wells.csv", cause],
        );
    }
}

#[test]
fn a_well_needs_a_y_only_if_the_picks_leave_the_x_axis() {
    for (case, input, is_read) in [("pyrefra", "picks.dat", true), ("lonlat", "named.csv", false)] {
        let folder = Folder::case(case);
        folder.write("wells.csv", "x,depth\n10,2\n");
        if is_read {
            assert!(is_the_line(&folder.check(input, "wells.contacts=wells.csv")));
        } else {
            assert_says(&folder.refusal(input, "wells.contacts=wells.csv"), &["each well needs one"]);
        }
    }
}
