//! `query` on an ensemble whose answers are known, and `checkerboard`.

use steinray_common::archive::RESULT;
use steinray_common::outcome::Outcome;

use super::{Desk, assert_close, columns};
use crate::support::outcome;

impl Desk {
    pub fn edit(&self, result: &str, change: impl FnOnce(&mut Outcome)) {
        let mut edited = outcome(&self.path().join(result));
        change(&mut edited);
        RESULT.save(&edited, &self.path().join(result).join("ensemble.bin")).unwrap();
    }
}

#[test]
fn depths_probabilities_and_wells_are_those_of_the_particles() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r");
    // Particle k has 1000 m/s at 5 + k metres below the ground, and 50 m/s more for each metre down.
    desk.edit("r", |outcome| {
        let grid = outcome.domain.grid;
        for (k, particle) in outcome.particles.iter_mut().enumerate() {
            for (node, velocity) in particle.velocity.iter_mut().enumerate() {
                let [x, _, z] = grid.position(node);
                *velocity = (1000.0 + 50.0 * (z + 50.0 + 0.1 * x - 5.0 - k as f64)) as f32;
            }
        }
    });
    let ask = |question: &str| columns(&desk.run(&format!("query r {question}")));

    let horizon = ask("--depth-to 1000 --at 15");
    let half_width = 2.5706 * (3.5_f64 * 7.0 / 6.0).sqrt();
    let found =
        ["x", "elevation", "below_ground", "below_ground_low", "below_ground_high"].map(|name| horizon[name][0]);
    assert_close(&found, &[15.0, 44.0, 7.5, 7.5 - half_width, 7.5 + half_width], 1e-3);
    assert_close(&ask("--depth-to 1000")["below_ground"][1..20], &[7.5; 19], 1e-3);
    let deep = ask("--depth-to 1760 --at 15");
    assert_close(&deep["reached"], &[2.0 / 6.0], 1e-6);
    assert!(deep["below_ground"][0].is_nan() && deep["below_ground_high"][0].is_nan());

    let well = ask("--well 15");
    assert_close(&well["elevation"][..3], &[51.5, 50.0, 48.0], 1e-6);
    assert_close(&well["velocity"][1..3], &[700.0, 800.0], 1e-2);
    assert_close(&well["velocity_std"][1..3], &[50.0 * 3.5_f64.sqrt(); 2], 1e-2);
    assert_close(&ask("--exceeds 1000 --at 15")["probability"][2..7], &[0.0, 1.0 / 6.0, 0.5, 5.0 / 6.0, 1.0], 1e-6);

    desk.refuses("query r --well -3", "outside the model");
    desk.refuses("query r --well nan", "outside the model");
    desk.refuses("query r --well 5,5", "2D result");
    desk.refuses("query r", "--depth-to");
}

#[test]
fn a_checkerboard_comes_back_through_little_noise_and_not_through_much() {
    let desk = Desk::new();
    desk.run("example crosshole --out .");
    let score = |scale: f64| {
        desk.run(&format!(
            "checkerboard job.toml --size 12,8 --out c --overwrite --set solver.method=map --set solver.iterations=5 \
             --set noise.error_scale={scale}"
        ));
        let summary = desk.json("c/summary.json");
        ["score", "resolved"].map(|key| summary[key].as_f64().unwrap())
    };
    let (quiet, noisy) = (score(0.3), score(100.0));
    assert!(quiet[0] > 0.7 && quiet[1] > 0.7 && noisy[0] < 0.5 && noisy[1] < 0.2, "{quiet:?} {noisy:?}");
    assert!(desk.bytes("c/checkerboard.png").starts_with(b"\x89PNG"));
    desk.refuses("checkerboard job.toml --out c", "--overwrite");
}
