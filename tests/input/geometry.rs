//! Slopes, valleys, boreholes and map coordinates.

use steinray_common::grid::{X, Y, Z};

use super::*;

/// The times that `forward` gives for `picks` in 1,000 m/s, on 81 x 101 nodes at 0.5 m.
fn times_in_uniform_ground(picks: &str) -> Vec<f64> {
    let header = format!("{:<117}\n", "{'descr': '<f4', 'fortran_order': False, 'shape': (101, 81), }");
    let folder = Folder::with("picks.csv", picks);
    folder.write(
        "model.npy",
        [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &1000_f32.to_le_bytes().repeat(8181)].concat(),
    );
    succeed(folder.0.path(), ["forward", "model.npy", "picks.csv", "--spacing", "0.5", "--out", "times.csv"]);
    let mut reader = csv::Reader::from_path(folder.0.path().join("times.csv")).unwrap();
    let column = reader.headers().unwrap().iter().position(|name| name == "predicted").unwrap();
    reader.records().map(|row| row.unwrap()[column].parse().unwrap()).collect()
}

#[test]
fn on_a_plane_time_is_distance_over_velocity_and_the_start_follows_the_ground() {
    for slope in [0.0, 0.35, 0.6, 1.0] {
        let (sources, receivers) = spread(|x| -slope * x);
        let picks = table("elevation", &sources, &receivers, |a, b| apart(a, b) / 1000.0);
        let folder = Folder::with("picks.csv", &picks);
        let result = folder.invert("picks.csv", "out", &format!("{QUICK} prior.start={{v0=900,gradient=10}}"));
        for (time, pick) in times_in_uniform_ground(&picks).iter().zip(&result.survey.picks) {
            assert!((time / pick.time - 1.0).abs() < 0.01, "slope {slope}: {time} for {}", pick.time);
        }
        for (node, &start) in result.start.iter().enumerate() {
            let [x, _, depth] = result.domain.grid.position(node);
            let burial = depth - slope * x.clamp(0.0, 40.0);
            assert!((f64::from(start) - 900.0 - 10.0 * burial.max(0.0)).abs() < 0.01, "slope {slope}, node {node}");
        }
    }
}

#[test]
fn a_line_moved_up_or_east_gives_the_same_model() {
    let (sources, receivers) = spread(|x| 2.0 * (x / 9.0).sin());
    let run = |[east, up]: Place| {
        let moved = |places: &[Place]| places.iter().map(|&[x, z]| [x + east, z + up]).collect::<Vec<_>>();
        let picks = table("elevation", &moved(&sources), &moved(&receivers), refracted);
        Folder::with("picks.csv", picks).invert("picks.csv", "out", QUICK)
    };
    let home = run([0.0, 0.0]);
    for shift in [[0.0, 160.0], [0.0, 2000.0], [500_000.0, 0.0]] {
        let away = run(shift);
        let [from, to] = [&home, &away].map(|result| result.domain.grid.origin);
        assert!(apart([to[X] - from[X], from[Z] - to[Z]], shift) < 1e-4);
        assert!(model_difference(&home, &away) < 1e-3, "{shift:?}: {}", model_difference(&home, &away));
    }
}

#[test]
fn a_wave_goes_under_a_valley_and_not_through_the_air() {
    let (_, receivers) = spread(|x| 0.75 * (x - 20.0).abs() - 15.0);
    let times = times_in_uniform_ground(&table("elevation", &receivers[..1], &receivers, |_, _| 1.0));
    // 25 m down and 25 m up, where the air is 40 m.
    assert!((times[9] - 0.05).abs() < 1e-3, "{}", times[9]);
}

#[test]
fn a_sensor_just_above_the_ground_is_accepted_and_one_far_off_is_named() {
    let grid = "grid.spacing=1 grid.nodes=45,20 grid.origin=-2,0";
    let with_receiver = |place: &str| Folder::with("picks.csv", format!("{}0,0,{place},0.03\n", flat_line()));
    assert_eq!(with_receiver("21,-0.3").check("picks.csv", grid)["picks"], 31);
    for (place, cause) in [("21,-10", "10 m (10 cells) above the ground"), ("50,0", "outside the grid")] {
        let message = with_receiver(place).refusal("picks.csv", grid);
        assert_says(&message, &["picks.csv: line 32", &format!("receiver at x = {}", &place[..2]), cause]);
    }
}

#[test]
fn wells_give_one_result_as_depths_or_elevations_with_no_ground_through_them() {
    let run = |vertical: &str, sign: f64| {
        let well = |x: f64| (0..9).map(|k| [x, sign * 4.0 * f64::from(k)]).collect::<Vec<_>>();
        let time = |a: Place, b: Place| apart(a, b) / (1500.0 + 5.0 * (a[1] + b[1]).abs());
        let folder = Folder::with("picks.csv", table(vertical, &well(0.0), &well(15.0), time));
        assert_says(&folder.describe("picks.csv", ""), &[&format!("coordinate is {vertical}"), "Boreholes found: 2"]);
        folder.invert("picks.csv", "out", QUICK)
    };
    let (down, up) = (run("depth", 1.0), run("elevation", -1.0));
    assert!(up.domain.ground.is_empty());
    assert_eq!(model_difference(&down, &up), 0.0);
}

#[test]
fn a_well_under_a_spread_leaves_the_ground_to_the_geophones() {
    let (sources, mut receivers) = spread(|x| 100.0 + 0.1 * x);
    receivers.extend((1..6).map(|k| [18.0, 95.0 - 3.0 * f64::from(k)]));
    let result = Folder::with("picks.csv", table("elevation", &sources, &receivers, refracted)).invert(
        "picks.csv",
        "out",
        QUICK,
    );
    assert!((result.domain.ground_at([18.0, 0.0, 0.0]) + 101.8).abs() < 1e-6);
}

#[test]
fn a_line_in_map_coordinates_is_projected_and_mapped_back() {
    let (sin, cos) = 37_f64.to_radians().sin_cos();
    let on_map = |along: f64, off: f64| [500_000.0 + along * sin + off * cos, 4_000_000.0 + along * cos - off * sin];
    let mut picks = String::from("source_x,source_y,source_depth,receiver_x,receiver_y,receiver_depth,time\n");
    for row in flat_line().lines().skip(1) {
        let cells: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        let [source, receiver] = [cells[0], cells[2]].map(|x| on_map(x, if x == 20.0 { 0.22 } else { 0.0 }));
        writeln!(picks, "{},{},0,{},{},0,{}", source[0], source[1], receiver[0], receiver[1], cells[4]).unwrap();
    }
    let folder = Folder::with("map.csv", picks);
    folder.write("line.csv", flat_line());
    assert_eq!(folder.check("map.csv", "")["dimension"], 2);
    assert_says(&folder.describe("map.csv", ""), &["azimuth 37.0", "off-line distance is 0.2 m"]);
    assert_eq!(folder.check("map.csv", "input.dimension=3")["dimension"], 3);

    let mapped = folder.invert("map.csv", "mapped", QUICK);
    assert!(model_difference(&mapped, &folder.invert("line.csv", "plain", QUICK)) < 1e-3);
    let end = mapped.survey.frame.to_user([40.0, 0.0, 0.0]);
    assert!(apart([end[X], end[Y]], on_map(40.0, 0.02)) < 1e-6);
}

#[test]
fn the_automatic_grid_covers_shots_beyond_and_between_the_geophones() {
    let picks = table("depth", &[[-25.0, 0.0], [17.3, 0.0], [71.0, 0.0]], &spread(|_| 0.0).1, refracted);
    let grid = &Folder::with("picks.csv", picks).check("picks.csv", "")["grid"];
    let [first, step, nodes] = ["origin", "spacing", "nodes"].map(|key| grid[key][0].as_f64().unwrap());
    assert!(first < -25.0 && first + step * (nodes - 1.0) > 71.0, "{grid}");
}

#[test]
fn geophones_in_an_adit_lie_under_the_hill_that_the_shots_draw() {
    let folder = Folder::case("adit");
    let text = folder.describe("adit.csv", "");
    assert!(!text.contains("Boreholes") && !text.contains("warning"), "{text}");
    let domain = folder.invert("adit.csv", "out", QUICK).domain;
    for x in (5..=110).step_by(5).map(f64::from) {
        let hill = 103.0 + 35.0 * (std::f64::consts::PI * x / 120.0).sin();
        assert!((domain.ground_at([x, 0.0, 0.0]) + hill).abs() < 1.0, "x = {x}");
    }
}

#[test]
fn shot_holes_between_the_geophones_leave_the_ground_to_them() {
    let (_, receivers) = spread(|x| 100.0 + 0.1 * x);
    let sources = [-6.0, 10.0, 22.0, 34.0].map(|x| [x, 98.0 + 0.1 * x]);
    let picks = table("elevation", &sources, &receivers, refracted);
    let domain = Folder::with("picks.csv", picks).invert("picks.csv", "out", QUICK).domain;
    for x in [-4.0, 10.0, 22.0, 34.0] {
        assert!((domain.ground_at([x, 0.0, 0.0]) + 100.0 + 0.1 * x).abs() < 0.1, "x = {x}");
    }
}

#[test]
fn shots_on_a_lake_call_for_its_bed_at_any_altitude() {
    let folder = Folder::case("lake");
    let raised = |row: &str| {
        let raise = |(at, cell): (usize, &str)| {
            cell.parse::<f64>().ok().filter(|_| at % 2 == 1).map_or(cell.into(), |z| (z + 400.0).to_string())
        };
        row.split(',').enumerate().map(raise).collect::<Vec<String>>().join(",") + "\n"
    };
    folder.write("high.csv", folder.read("lake.csv").lines().map(raised).collect::<String>());
    for (input, bed, level, out) in [
        ("lake.csv", "bed.csv", 0.0, "a"),
        ("lake.csv", "instruments", 0.0, "b"),
        ("high.csv", "instruments", 400.0, "c"),
    ] {
        assert_says(&folder.refusal(input, ""), &["--set grid.seafloor=instruments"]);
        let result = folder.invert(input, out, &format!("{QUICK} grid.seafloor={bed} grid.water_velocity=1480"));
        let (grid, velocity) = (result.domain.grid, &result.particles[0].velocity);
        assert!(result.domain.ground.is_empty());
        assert_eq!(grid.interpolate(velocity, [38.0, 0.0, 3.0 - level]).round(), 1480.0);
        let rock = grid.interpolate(velocity, [38.0, 0.0, 12.6 - level]);
        assert!((rock / 2062.0 - 1.0).abs() < 0.05, "{input} with {bed}: {rock}");
    }
    assert_says(&folder.describe("lake.csv", "grid.seafloor=none"), &["flat at -0.6 m", "underground"]);
}

#[test]
fn a_ground_that_would_be_a_saw_is_refused() {
    let stations: Vec<Place> = (0..16).map(|k| [4.0 * f64::from(k), if k % 2 == 0 { 110.0 } else { 100.0 }]).collect();
    let folder = Folder::with("picks.csv", table("elevation", &stations, &stations, refracted));
    assert_says(&folder.refusal("picks.csv", ""), &["`grid.topography`", "saw"]);
}
