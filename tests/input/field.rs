//! Third-party field files, which are not part of the repository.

use super::*;
use crate::support::shared;

fn path(name: &str) -> String {
    shared("field").join(name).to_string_lossy().into_owned()
}

#[test]
#[ignore = "needs ../shared"]
fn field_files_are_read_with_no_settings() {
    for (name, picks, dropped, dimension) in [
        ("koenigsee.sgt", 714, 0, 2),
        ("example_topo.sgt", 641, 0, 2),
        ("refrapy02.sgt", 207, 0, 2),
        ("schilthorn.data", 595, 25, 2),
        ("zero_means_missing.sgt", 4587, 293, 2),
        ("steep_relief.sgt", 5832, 60, 2),
        ("errors_and_outliers.sgt", 4404, 0, 2),
        ("seisimager_layout.vs", 120, 0, 2),
        ("soda_lakes_3d.pck", 10_846, 89, 3),
        ("ocean_bottom.tomo2d", 3553, 1305, 2),
    ] {
        let found = Folder::new().check(&path(name), "");
        let counts = ["picks", "dropped", "dimension"].map(|key| found[key].as_u64().unwrap());
        assert_eq!(counts, [picks, dropped, dimension], "{name}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_rest_are_read_with_the_settings_that_their_refusals_give() {
    let folder = Folder::new();
    for (name, refusals, rows) in [("crosshole_radar_2d.eas", 2, 702), ("ocean_bottom_tx.in", 1, 22_712)] {
        let mut settings = String::new();
        for _ in 0..refusals {
            let message = folder.refusal(&path(name), &settings);
            // Of alternatives, the first.
            let likeliest = message.split("; or the times").next().unwrap();
            for advice in likeliest.split("--set ").skip(1) {
                write!(settings, "{} ", advice.split_whitespace().next().unwrap()).unwrap();
            }
        }
        let found = folder.check(&path(name), &settings);
        assert_eq!(found["picks"].as_u64().unwrap() + found["dropped"].as_u64().unwrap(), rows);
        // The radar's 0.14 m/ns, halfway down its wells.
        let [v0, gradient] = ["v0", "gradient"].map(|key| found["start"][key].as_f64().unwrap());
        assert!(rows != 702 || (1.3e8..1.5e8).contains(&(v0 + 6.5 * gradient)), "{found}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_ocean_bottom_mesh_gives_the_seafloor_and_a_start_model() {
    let mesh = path("ocean_bottom.smesh");
    let settings = format!("grid.seafloor={mesh} prior.start={mesh}");
    let folder = Folder::new();
    assert_says(&folder.describe(&path("ocean_bottom.tomo2d"), &settings), &["held at 1500", "from a grid file"]);
    let on_seafloor = format!("{settings} input.phases=1,5 input.source_depth=seafloor input.receiver_depth=10");
    assert_eq!(folder.check(&path("ocean_bottom_tx.in"), &on_seafloor)["picks"], 728 + 8186);
}

#[test]
#[ignore = "needs ../shared"]
fn withheld_surface_waves_beat_a_constant_velocity_and_fall_in_their_band() {
    let result = Folder::new().invert(&path("uk_surface_waves.csv"), "out", "validate.holdout=5");
    assert!(result.survey.is_map());
    let survey = &result.survey;
    let part = |withheld: bool| survey.picks.iter().zip(&result.fit).filter(move |(_, fit)| fit.withheld == withheld);
    let sum =
        |of: &dyn Fn(f64, f64) -> f64| part(false).map(|(pick, _)| of(survey.offset(pick), pick.time)).sum::<f64>();
    let slowness = sum(&|offset, time| offset * time) / sum(&|offset, _| offset * offset);
    let squares: f64 = part(true).map(|(pick, fit)| (pick.time - fit.predicted).powi(2)).sum();
    let of_constant: f64 = part(true).map(|(pick, _)| (pick.time - slowness * survey.offset(pick)).powi(2)).sum();
    let inside =
        part(true).filter(|(pick, fit)| (pick.time - fit.predicted).abs() <= 1.96 * fit.predicted_std.hypot(fit.sigma));
    let share = inside.count() as f64 / part(true).count() as f64;
    assert!(squares < of_constant && (0.9..=0.99).contains(&share), "{squares} against {of_constant}; {share}");
}
