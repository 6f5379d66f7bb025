//! Degrees, EPSG codes and plan views. Reference coordinates and distances are from PROJ 9 and GeographicLib.

use netcdf_reader::NcFile;
use steinray_common::grid::{X, Y, Z};

use super::*;

fn result_nc(folder: &Folder) -> NcFile {
    NcFile::open(folder.0.path().join("out/result.nc")).unwrap()
}

fn values(file: &NcFile, name: &str) -> Vec<f64> {
    file.read_variable_as_f64(name).unwrap().into_iter().collect()
}

fn dimensions(file: &NcFile, name: &str) -> Vec<String> {
    file.variable(name).unwrap().dimensions().iter().map(|dimension| dimension.name.clone()).collect()
}

fn attribute(file: &NcFile, variable: &str, name: &str) -> String {
    file.variable(variable).unwrap().attribute(name).unwrap().value.as_string().unwrap()
}

#[test]
fn a_line_in_degrees_lies_in_its_utm_zone_and_is_mapped_back() {
    let folder = Folder::case("lonlat");
    folder.write("ground.csv", "lon,lat,elev\n8.4999841,47.1999919,399.85\n8.5002380,47.2001214,402.25\n");
    let result = folder.invert("named.csv", "out", &format!("{QUICK} grid.topography=ground.csv"));
    let [x, y, _] = result.job.picks.rows[0].receiver;
    assert!(apart([x, y], [462_129.329, 5_227_511.019]) < 1e-3);
    assert!((result.domain.ground_at([12.0, 0.0, 0.0]) + 401.05).abs() < 0.02);

    let file = result_nc(&folder);
    assert_eq!(attribute(&file, "crs", "epsg_code"), "EPSG:32632");
    let (along, longitude, latitude) = (values(&file, "x"), values(&file, "longitude"), values(&file, "latitude"));
    for (k, along) in along.iter().enumerate() {
        let share = along / 24.0;
        assert!(
            apart([longitude[k], latitude[k]], [8.4999841 + share * 2.539e-4, 47.1999919 + share * 1.295e-4]) < 3e-7
        );
    }
    assert_says(&folder.read("out/fit.csv"), &["receiver_longitude,receiver_latitude", ",8.5,47.2\n"]);
    let answer = succeed(folder.0.path(), ["query", "out", "--well", "8.5,47.2"]);
    assert_says(answer.lines().nth(1).unwrap(), &["462129.3", ",8.4999999", ",47.2000000"]);
    succeed(folder.0.path(), ["export", "out", "--out", "model.xyz"]);
    assert_says(&folder.read("model.prj"), &["UTM zone 32N"]);
    succeed(folder.0.path(), ["forward", "out", "named.csv", "--out", "times.csv"]);

    folder.invert("out/job.toml", "again", "");
    let bytes = |name: &str| std::fs::read(folder.0.path().join(name).join("result.nc")).unwrap();
    assert!(bytes("out") == bytes("again"));
}

#[test]
fn a_wide_network_keeps_its_distances_on_the_globe() {
    let pairs = |rows: &[([f64; 4], f64)]| {
        let rows = rows.iter().map(|([a, b, c, d], metres)| format!("{a},{b},{c},{d},{}\n", metres / 3000.0));
        Folder::with("pairs.csv", "lon1,lat1,lon2,lat2,time\n".to_owned() + &rows.collect::<String>())
    };
    let isles = [
        ([-3.9189, 56.6335, -4.8834, 58.031], 166_117.5),
        ([-10.0, 52.0, 1.5, 52.5], 786_520.0),
        ([-5.0, 50.0, -1.0, 60.5], 1_195_735.9),
    ];
    let result = pairs(&isles).invert("pairs.csv", "out", &format!("{QUICK} grid.plane=horizontal prior.length=1e5"));
    assert!(result.survey.apparent_velocities().all(|velocity| (velocity / 3000.0 - 1.0).abs() < 1.5e-3));

    let across_the_date_line = pairs(&[([179.9, -17.0, -179.2, -16.5], 110_773.0)]).check("pairs.csv", "");
    assert!((number(&across_the_date_line["offset_max"]) / 110_773.0 - 1.0).abs() < 1e-4);
}

#[test]
fn an_epsg_code_gives_the_unit_and_the_place() {
    // The line runs east from a known point, in the unit of each system.
    for (code, [x, y], unit, crs, place) in [
        (27_700, [434_039.457, 289_239.281], 1.0, "EPSG:27700", [-1.5, 52.5]),
        (2263, [998_103.643, 212_525.840], 3937.0 / 1200.0, "EPSG:2263", [-73.95, 40.75]),
        (3857, [946_215.672, 5_974_780.482], 1.469_146, "EPSG:32632", [8.5, 47.2]),
    ] {
        let mut picks = String::from("sx,sy,rx,ry,t\n");
        for row in flat_line().lines().skip(1) {
            let cells: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
            writeln!(picks, "{},{y},{},{y},{}", x + unit * cells[0], x + unit * cells[2], cells[4]).unwrap();
        }
        let (folder, settings) = (Folder::with("picks.csv", picks), format!("{QUICK} input.crs=EPSG:{code}"));
        let found = folder.check("picks.csv", &settings);
        assert!(found["crs"] == crs && (number(&found["offset_max"]) - 40.0).abs() < 0.02, "{found}");
        folder.invert("picks.csv", "out", &settings);
        let fit = folder.read("out/fit.csv");
        let first: Vec<f64> =
            fit.lines().nth(1).unwrap().rsplit(',').take(4).map(|cell| cell.parse().unwrap()).collect();
        // Seven parameters shift the British datum to within a few metres.
        assert!(apart([first[3], first[2]], place) < 5e-5, "{code}: {first:?}");
        assert_says(&attribute(&result_nc(&folder), "crs", "crs_wkt"), &["UNIT[\"metre\",1"]);
        assert_eq!(folder.check("out/job.toml", "")["offset_max"], found["offset_max"]);
    }
    let folder = Folder::with("picks.csv", flat_line());
    assert_says(&folder.refusal("picks.csv", "input.crs=99"), &["`input.crs`", "EPSG:99 is not known"]);
    assert_says(&folder.refusal("picks.csv", "input.crs=32632"), &["needs both x and y"]);
}

#[test]
fn stations_on_a_map_give_a_plan_view_with_no_outline() {
    let folder = Folder::case("map-view");
    let found = folder.check("pairs.csv", "");
    assert_eq!((counts(&found), &found["plane"]), ([91, 0, 13, 13, 2], &"horizontal".into()));
    assert_eq!(folder.check("pairs.csv", "grid.plane=vertical")["dimension"], 3);
    assert_says(
        &folder.refusal("pairs.csv", "grid.plane=horizontal grid.layered=true"),
        &["`grid.layered`", "plan view"],
    );

    let settings = format!("{QUICK} prior.length=200 prior.std=0.05 noise.sigma=0.01");
    let first = folder.invert("pairs.csv", "out", &settings);
    let file = result_nc(&folder);
    assert_eq!(dimensions(&file, "velocity"), ["y", "x"]);
    assert!(values(&file, "velocity").iter().all(|velocity| (370.0..430.0).contains(velocity)));
    let (y, rows) = (values(&file, "y"), &first.job.picks.rows);
    assert!(rows.iter().all(|row| (y[0]..y[y.len() - 1]).contains(&row.source[Y])));
    let report = folder.read("out/report.html");
    assert!(report.contains("y (m)") && !report.contains("Depth (m)") && !report.contains("How deep"));

    // The result serves as a start model, a model to predict through, and a job.
    let second = folder.invert("pairs.csv", "second", &format!("{settings} prior.start=out"));
    assert!(second.start.iter().zip(&first.particles[0].velocity).all(|(a, b)| (a / b - 1.0).abs() < 1e-5));
    assert!(folder.invert("second/job.toml", "third", "").particles == second.particles);
    succeed(folder.0.path(), ["forward", "out", "pairs.csv", "--out", "times.csv"]);
    let mut times = csv::Reader::from_path(folder.0.path().join("times.csv")).unwrap();
    let column = times.headers().unwrap().iter().position(|name| name == "predicted").unwrap();
    let predicted = times.records().map(|row| row.unwrap()[column].parse::<f64>().unwrap());
    assert!(predicted.zip(&first.fit).all(|(time, fit)| (time - fit.predicted).abs() < 1e-4));
    let answer = succeed(folder.0.path(), ["query", "out", "--well", "300,400"]);
    assert!(
        answer.starts_with("x,y,velocity") && answer.lines().count() == 2 && answer.contains("\n300,400,"),
        "{answer}"
    );
    assert_says(&refuse(folder.0.path(), ["query", "out", "--depth-to", "400"]), &["plan view"]);
}

#[test]
fn a_ring_bounds_its_body_and_shows_the_slow_disc_in_it() {
    for input in ["trunk.csv", "trunk.sgt"] {
        let folder = Folder::case("ring");
        let result =
            folder.invert(input, "out", &format!("{QUICK} solver.iterations=6 prior.length=0.1 noise.sigma=2e-6"));
        let file = result_nc(&folder);
        let (x, y, velocity) = (values(&file, "x"), values(&file, "y"), values(&file, "velocity"));
        let nodes: Vec<(Place, f64)> =
            velocity.iter().enumerate().map(|(k, &v)| ([x[k % x.len()], y[k / x.len()]], v)).collect();
        // The sides of twelve corners lie between 0.2415 and 0.25 m from the centre.
        assert!(nodes.iter().all(|&(at, v)| if v.is_nan() {
            apart(at, [0.0; 2]) > 0.241
        } else {
            apart(at, [0.0; 2]) < 0.2501
        }));
        let (slowest, _) = nodes.iter().filter(|node| !node.1.is_nan()).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert!(apart(*slowest, [0.08, 0.05]) < 0.08, "{input}: {slowest:?}");
        assert!(result.domain.ground.is_empty() && result.domain.grid.spacing[X] == result.domain.grid.spacing[Z]);
    }
}

#[test]
fn galleries_are_offered_a_plan_view_and_a_ring_of_geophones_is_not_given_one() {
    assert_says(
        &Folder::case("matrix-xlsx").describe("matrix.csv", ""),
        &["A 3D survey", "warning: ", "--set grid.plane=horizontal"],
    );
    let ring: Vec<Place> =
        (0..12).map(|k| f64::from(30 * k).to_radians()).map(|angle| [50.0 * angle.cos(), 50.0 * angle.sin()]).collect();
    let picks = table("y", &ring, &ring, refracted);
    assert_eq!(Folder::with("picks.csv", picks).check("picks.csv", "")["dimension"], 3);
    assert_says(&Folder::with("picks.csv", flat_line()).refusal("picks.csv", "grid.plane=horizontal"), &["one line"]);
}

#[test]
fn a_report_shows_feet_if_asked_and_radar_in_metres_a_nanosecond() {
    let folder = Folder::case("feet-header");
    folder.invert("picks.csv", "out", &format!("{QUICK} report.units=feet"));
    let report = folder.read("out/report.html");
    assert!(
        report.contains("Velocity (ft/s)")
            && report.contains("Depth (ft)")
            && !report.contains("(m)")
            && !report.contains("(m/s)")
    );
    assert_eq!(attribute(&result_nc(&folder), "velocity", "units"), "m s-1");

    let well = |x: f64| (0..6).map(|k| [x, 1.0 + f64::from(k)]).collect::<Vec<_>>();
    let folder = Folder::with("radar.csv", table("depth", &well(0.0), &well(5.0), |a, b| apart(a, b) / 1.2e8));
    assert_says(&folder.describe("radar.csv", ""), &["0.12 m/ns"]);
    folder.invert("radar.csv", "out", &format!("{QUICK} noise.sigma=5e-10"));
    assert_says(&folder.read("out/report.html"), &["Velocity (m/ns)"]);
}
