//! One small line as each program, spreadsheet and crew writes it.

use super::*;

#[test]
fn every_format_gives_the_line_with_no_settings() {
    for (case, input) in [
        ("feet-header", "picks.csv"),
        ("feet-header", "title.csv"),
        ("lonlat", "named.csv"),
        ("lonlat", "xy.csv"),
        ("lonlat", "lonlat_flat.csv"),
        ("matrix-xlsx", "picks.xlsx"),
        ("matrix-xlsx", "picks.xls"),
        ("matrix-xlsx", "picks.ods"),
        ("matrix-xlsx", "book.xlsx#Near book.xlsx#far"),
        ("pickwin-per-shot", "joined.vs"),
        ("pickwin-per-shot", "shot1.vs shot2.vs shot3.vs"),
        ("pickwin-per-shot", "."),
        ("pyrefra", "picks.dat"),
        ("pyrefra", "."),
        ("radexpro-colon", "picks.txt"),
        ("reflexw-tom", "line.tom"),
        ("refrapy-gp", "line.gp"),
        ("wide-shots", "wide.csv"),
    ] {
        let found = Folder::case(case).check(input, "");
        assert!(is_the_line(&found), "{case}/{input}: {found}");
        let is_doubtful =
            ["title.csv", "xy.csv", "lonlat_flat.csv"].contains(&input) || (case, input) == ("pickwin-per-shot", ".");
        assert_eq!(found["warnings"].as_array().unwrap().len(), usize::from(is_doubtful), "{case}/{input}: {found}");
    }
}

#[test]
fn abem_leaves_out_the_trace_that_was_not_picked() {
    let found = Folder::case("abem-pck").check("line.pck", "");
    assert_eq!(counts(&found), [23, 1, 3, 8, 2]);
    assert_eq!(found["time_max"], 0.024796);
}

#[test]
fn pyrefra_brings_errors_and_elevations_from_the_files_beside_it() {
    let folder = Folder::case("pyrefra");
    folder.write("receivers.geo", folder.read("receivers.geo").replace("50.30", "50.30\tZ"));
    let picks = folder.invert("picks.dat", "out", QUICK).job.picks;
    assert!(picks.rows.iter().all(|row| (row.error.unwrap() - 5e-4).abs() < 1e-9));
    assert_eq!(
        (picks.vertical.name(), picks.rows[1].source, picks.rows[1].receiver),
        ("elevation", [-1.5, 0.0, 49.85], [3.0, 0.0, 50.3])
    );
    std::fs::remove_file(folder.0.path().join("shots.geo")).unwrap();
    assert_says(&folder.refusal("picks.dat", ""), &["picks.dat", "no shots.geo"]);
}

#[test]
fn a_matrix_takes_three_coordinates_from_each_margin() {
    for input in ["matrix.xlsx", "matrix.csv"] {
        let found = Folder::case("matrix-xlsx").check(input, "");
        assert_eq!(counts(&found), [14, 0, 3, 5, 3]);
        assert!((number(&found["time_max"]) - 0.00424).abs() < 1e-12);
        let found = Folder::case("matrix-xlsx").check(input, "grid.plane=horizontal");
        assert!((number(&found["start"]["v0"]) - 5000.0).abs() < 10.0, "{found}");
    }
}

#[test]
fn a_workbook_names_its_sheets_and_serves_as_a_list() {
    let folder = Folder::case("matrix-xlsx");
    assert_says(&folder.refusal("book.xlsx", ""), &["several sheets", "book.xlsx#Near, book.xlsx#Far"]);
    assert_says(&folder.refusal("book.xlsx#Middle", ""), &["Notes, Near, Far, Ground"]);
    assert_says(&folder.describe("picks.xls", "grid.topography=book.xlsx#Ground"), &["flat at 100 m"]);
    let whole = std::fs::read(folder.0.path().join("picks.xlsx")).unwrap();
    folder.write("cut.xlsx", &whole[..3000]);
    assert_says(&folder.refusal("cut.xlsx", ""), &["cut.xlsx", "damaged"]);
}

#[test]
fn a_folder_names_the_file_of_each_line_and_what_it_passes_over() {
    let folder = Folder::case("pickwin-per-shot");
    std::fs::remove_file(folder.0.path().join("joined.vs")).unwrap();
    folder.write("notes.txt", "Hammer, dry weather.\n");
    folder.write("shot2.vs", folder.read("shot2.vs").replacen("16.666667", "0", 1));
    assert_says(&folder.describe(".", ""), &["23 picks, 1 dropped", "line 5 of shot2.vs", "notes.txt"]);
    assert_says(&folder.invert(".", "out", QUICK).notes.concat(), &["line 5 of shot2.vs"]);
    assert_says(&folder.read("out/dropped.csv"), &["shot2.vs"]);

    folder.write("job.toml", "picks = [\"shot1.vs\", \"shot3.vs\"]\n");
    assert_eq!(folder.check("job.toml", "")["files"], serde_json::json!(["shot1.vs", "shot3.vs"]));
    folder.write("shot3.vs", folder.read("shot3.vs").replace("8 0.000000", "9 0.000000"));
    assert_says(&folder.refusal(".", ""), &["shot3.vs: line 3", "declares 9 picks"]);
}

#[test]
fn files_that_place_their_sensors_differently_are_not_joined() {
    let folder = Folder::with("a.csv", "sx (ft),rx (ft),t\n0,30,0.01\n");
    for other in ["sx,rx,t\n0,60,0.02\n", "sx (ft),s_elev,rx,r_elev,t\n0,1,60,2,0.02\n"] {
        folder.write("b.csv", other);
        assert_says(&folder.refusal("a.csv b.csv", ""), &["b.csv: this and a.csv differ"]);
    }
}

#[test]
fn lists_with_no_header_give_positions_by_id() {
    let folder = Folder::case("pyrefra");
    let picks: String = folder
        .read("picks.dat")
        .lines()
        .map(|line| line.split(' ').take(3).collect::<Vec<_>>().join(",") + "\n")
        .collect();
    folder.write("ids.csv", format!("shot,geophone,t\n{picks}"));
    let lists = "input.sources=shots.geo input.receivers=receivers.geo";
    assert!(is_the_line(&folder.check("ids.csv", lists)));
    for name in ["shots.geo", "receivers.geo"] {
        folder.write(name, folder.read(name).replace("\t0\t", "\t"));
    }
    assert_says(&folder.describe("ids.csv", lists), &["read as id, x, z", "from 49.85 to 52.25 m"]);
    assert_says(&folder.describe("ids.csv", &format!("{lists} input.list_columns=id,x,_")), &["flat at 0 m"]);
}

#[test]
fn check_draws_what_it_read() {
    let folder = Folder::case("adit");
    let text = folder.describe("adit.csv", "");
    // The hilltop is the first row of the sketch with a mark in it, and the adit the last.
    let rows: Vec<&str> = text
        .lines()
        .skip_while(|line| !line.contains("Layout"))
        .skip(1)
        .map_while(|line| Some(line.split_once('|')?.1))
        .collect();
    let marked: Vec<&&str> = rows.iter().filter(|row| !row.trim().is_empty()).collect();
    assert!(
        marked[0].contains('*') && !marked[0].contains('v') && marked[marked.len() - 1].matches('v').count() > 20,
        "{text}"
    );
    assert_says(&text, &["Traveltimes", "time (ms) against receiver x (m)"]);

    succeed(folder.0.path(), ["check", "adit.csv", "--figure", "read.svg"]);
    assert_says(&folder.read("read.svg"), &["Layout and ground", "elevation (m)", "Traveltimes"]);
    assert_says(&refuse(folder.0.path(), ["check", "adit.csv", "--figure", "adit.csv"]), &[".png or .svg"]);
}
