//! Questions, exports and figures of layered ground, on an ensemble whose answers are known.

use steinray_common::outcome::Outcome;
use steinray_common::settings::Interfaces;
use steinray_common::structure::{Family, Interface, Structure};
use steinray_common::wells::Contact;

use super::{Desk, assert_close, columns};

/// Student's t at 97.5% for 2 and 4 degrees of freedom.
const STUDENT: [(f64, f64); 2] = [(3.0, 4.3027), (5.0, 2.7764)];

/// Of six particles, 0 to 2 have soil on bedrock, 3 and 4 a weak interface 2 m down as well, and 5 is smooth.
/// Particle k's bedrock is 6 + k metres below the ground at x = 0, and a metre deeper for each ten along.
pub fn make_layered(outcome: &mut Outcome) {
    let (grid, domain) = (outcome.domain.grid, outcome.domain.clone());
    let family = |(interfaces, share)| Family { interfaces, share, ..Family::default() };
    outcome.families = [(0, 0.15), (1, 0.5), (2, 0.34), (3, 0.01)].map(family).into();
    outcome.structures = vec![Structure { unit_velocities: vec![900.0], ..Structure::default() }; 6];
    for (k, (structure, particle)) in outcome.structures.iter_mut().zip(&mut outcome.particles).take(5).enumerate() {
        let interface = |depth: f64, dip: f64| {
            let places = (0..grid.columns()).map(|column| grid.position(column));
            let depth = places.map(|place| (domain.ground_at(place) + depth + dip * place[0]) as f32).collect();
            Interface { depth, width: 0.1, ..Interface::default() }
        };
        let (bedrock, soil, rock) =
            (interface(6.0 + k as f64, 0.1), 400.0 + 10.0 * k as f64, 3000.0 + 100.0 * k as f64);
        // As on any grid, the jump is blurred over a cell or so.
        for (node, velocity) in particle.velocity.iter_mut().enumerate() {
            let below = grid.position(node)[2] - f64::from(bedrock.depth[node % grid.columns()]);
            let share = (0.5 + below / (1.5 * grid.spacing[2])).clamp(0.0, 1.0);
            *velocity = (1.0 / (share / rock + (1.0 - share) / soil)) as f32;
        }
        (structure.interfaces, structure.unit_velocities) = match k {
            ..3 => (vec![bedrock], vec![soil, rock]),
            _ => (vec![interface(2.0, 0.0), bedrock], vec![soil - 50.0, soil, rock]),
        };
        (structure.family, structure.bedrock) = (structure.interfaces.len(), Some(structure.interfaces.len() - 1));
    }
}

fn layered() -> Desk {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r");
    desk.edit("r", make_layered);
    desk
}

/// Student's interval for one more sample, of log(sample + `offset`).
fn interval(samples: &[f64], offset: f64) -> [f64; 2] {
    let (count, t) = STUDENT.into_iter().find(|(count, _)| *count == samples.len() as f64).unwrap();
    let logarithms = samples.iter().map(|sample| (sample + offset).ln());
    let mean = logarithms.clone().sum::<f64>() / count;
    let variance = logarithms.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
    [-t, t].map(|t| (mean + t * (variance * (1.0 + 1.0 / count)).sqrt()).exp() - offset)
}

#[test]
fn the_bedrock_and_each_interface_are_those_of_the_particles_that_have_them() {
    let desk = layered();
    let ask = |question: &str| columns(&desk.run(&format!("query r {question}")));
    let header = |question: &str| desk.run(&format!("query r {question}")).lines().next().unwrap().to_owned();
    assert_eq!(["--bedrock", "--interface 2"].map(header), ["--depth-to 900"; 2].map(header));

    let bedrock = ask("--bedrock --at 15");
    let [low, high] = interval(&[7.5, 8.5, 9.5, 10.5, 11.5], 1.0);
    let names = ["x", "elevation", "below_ground", "below_ground_low", "below_ground_high", "reached"];
    assert_close(&names.map(|name| bedrock[name][0]), &[15.0, 42.0, 9.5, low, high, 5.0 / 6.0], 1e-3);
    let everywhere = ask("--bedrock");
    assert_close(&everywhere["below_ground"], &everywhere["x"].iter().map(|x| 8.0 + 0.1 * x).collect::<Vec<_>>(), 1e-3);

    let depth_and_share = |number: usize| {
        let answer = ask(&format!("--interface {number} --at 15"));
        [answer["below_ground"][0], answer["reached"][0]]
    };
    assert_close(&[depth_and_share(1), depth_and_share(2)].concat(), &[7.5, 5.0 / 6.0, 11.0, 2.0 / 6.0], 1e-3);
    assert!(matches!(depth_and_share(3), [depth, 0.0] if depth.is_nan()));
    desk.refuses("query r --interface 0", "--interface");
    desk.refuses("query r --bedrock --at 99", "outside the model");
}

#[test]
fn every_velocity_within_a_sharp_jump_is_reached_at_its_interface() {
    let desk = layered();
    desk.edit("r", |outcome| {
        outcome.particles.truncate(5);
        outcome.structures.truncate(5);
    });
    for velocity in [500, 1500, 2900] {
        let answer = columns(&desk.run(&format!("query r --depth-to {velocity} --at 15")));
        assert_close(&answer["below_ground"], &[9.5], 1e-3);
    }
}

#[test]
fn exports_hold_what_query_answers() {
    let desk = layered();
    desk.run("export r --out all.csv");
    let table = desk.read("all.csv");
    for (name, question) in [("bedrock,", "--bedrock"), ("interface_2,", "--interface 2")] {
        let rows = table.lines().filter_map(|line| line.strip_prefix(name));
        assert!(rows.eq(desk.run(&format!("query r {question}")).lines().skip(1)), "{name}");
    }
    desk.refuses("export r --out m.npy --interfaces", "cannot hold interfaces");
    desk.refuses("export r --out m.dxf --field velocity", "not a field");
    desk.refuses("export r --out m.npy --field speed", "velocity_std");
}

#[test]
fn smooth_ground_has_no_bedrock_to_report() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r");
    let answer = columns(&desk.run("query r --bedrock --at 15"));
    assert!(answer["below_ground"][0].is_nan() && answer["reached"] == [0.0]);
    desk.refuses("export r --out m.dxf", "--depth-to");
    assert!(!desk.path().join("r/interfaces.csv").exists() && !desk.read("r/report.html").contains("Interpretation"));
}

#[test]
fn the_report_leads_with_the_interpretation_and_gives_the_shares() {
    let desk = layered();
    let contact = |x, depth| Contact { place: [x, 0.0], depth, error: Some(0.2), interface: None };
    desk.edit("r", |outcome| outcome.job.files.contacts = vec![contact(10.0, 9.1), contact(30.0, 17.0)]);
    desk.run("report r");
    let page = desk.read("r/report.html");
    assert!(page.split_once("<figure id=").unwrap().1.starts_with("\"interpretation\""));
    let [low, high] = interval(&[3000.0, 3100.0, 3200.0], 0.0);
    for words in [
        "leave the kind of ground open: 1 interface (50%), 2 interfaces (34%), smooth ground (15%).",
        &format!("Unit 2: 3100 m/s ({low:.0} to {high:.0})"),
        "Interpretation: 2 interfaces (34%)",
        "id=\"particles\"",
        ">Contact</text>",
    ] {
        assert!(page.contains(words), "{words}");
    }
    let agrees = |place: &str| page.lines().find(|line| line.contains(place)).unwrap().ends_with("<td>yes</td></tr>");
    assert_eq!(["<td>x = 10 m", "<td>x = 30 m"].map(agrees), [true, false]);
}

#[test]
fn interfaces_that_do_not_fit_the_grid_are_refused() {
    let desk = layered();
    desk.edit("r", |outcome| outcome.structures[0].interfaces[0].depth.truncate(3));
    desk.refuses("query r --bedrock", "do not fit its grid");
}

#[test]
fn a_checkerboard_is_sought_on_layered_ground_without_its_layers_or_boreholes() {
    let desk = layered();
    desk.edit("r", |Outcome { job, .. }| {
        let prior = &mut job.settings.prior;
        (prior.interfaces, prior.std, prior.length, prior.tv) = (Some(Interfaces::AUTO), None, None, None);
        job.settings.wells.contacts = Some("contacts.csv".into());
        job.files.contacts = vec![Contact { place: [10.0, 0.0], depth: 9.0, error: None, interface: None }];
    });
    desk.run("checkerboard r --size 12,8 --out c --set solver.method=map --set solver.iterations=5");
    let score = desk.json("c/summary.json")["score"].as_f64().unwrap();
    // Head waves see little of a pattern, but no recovery at all would score 0.
    assert!(score > 0.15, "{score}");
}
