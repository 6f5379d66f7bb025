//! Statics, on ensembles whose ground is known in closed form.

use steinray_common::dense::mean_and_std;
use steinray_common::outcome::Outcome;

use super::interfaces::make_layered;
use super::{Desk, assert_close, columns};

/// A result on the hillside, whose five sources and 20 receivers stand at an elevation of 50 + 0.1 x.
fn edited(edit: impl FnOnce(&mut Outcome)) -> Desk {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r --set solver.iterations=1 --set solver.lead_in=0");
    desk.edit("r", edit);
    desk
}

#[test]
fn soil_on_bedrock_gives_the_textbook_static_for_surface_and_buried_sensors() {
    // The second shot is 3 m down in the soil, and the third 15 m down in the rock.
    let burial = |sensor: usize| [0.0, 3.0, 15.0].get(sensor).copied().unwrap_or(0.0);
    let delay = |particle: usize, sensor: usize| 1e-4 * (sensor as f64 - 2.0 * particle as f64);
    let desk = edited(|outcome| {
        make_layered(outcome);
        outcome.particles.truncate(3);
        outcome.structures.truncate(3);
        outcome.survey.sources.iter_mut().enumerate().for_each(|(k, source)| source[2] += burial(k));
        for (k, particle) in outcome.particles.iter_mut().enumerate() {
            particle.delays = (0..25).map(|sensor| delay(k, sensor)).collect();
        }
    });
    desk.run("statics r --datum 20 --velocity 2500 --out s.csv");
    let found = desk.table("s.csv");
    assert_eq!(["\nsource,", "\nreceiver,"].map(|kind| desk.read("s.csv").matches(kind).count()), [5, 20]);
    for (sensor, &x) in found["x"].iter().enumerate() {
        let (mean, std) = mean_and_std((0..3).map(|k| {
            let soil = (6.0 + k as f64 + 0.1 * x - burial(sensor)).max(0.0);
            let base = 50.0 + 0.1 * x - burial(sensor) - soil;
            -(soil / (400.0 + 10.0 * k as f64) + (base - 20.0) / 2500.0 + delay(k, sensor))
        }));
        // Student's t for two degrees of freedom, and one more sample.
        let reach = 4.3027 * (4.0_f64 / 3.0).sqrt() * std;
        let row = ["static", "static_std", "static_low", "static_high"].map(|name| found[name][sensor]);
        assert_close(&row, &[mean, std, mean - reach, mean + reach], 1e-6);
    }
    // The highest sensor is the last shot, and the median rock is that of the second particle.
    assert_eq!(desk.run("statics r"), desk.run("statics r --datum 54 --velocity 3100 --interface 1"));
    desk.refuses("statics r --interface 2", "no particle has interface 2");
    desk.refuses("statics r --datum nan", "elevation in metres");
    desk.refuses("statics r --out r/fit.csv", "overwrite an input");
}

#[test]
fn one_smooth_model_gives_the_integral_of_its_gradient_and_the_uncertainty_of_its_picks() {
    let desk = edited(|outcome| {
        outcome.particles.truncate(1);
        for (node, velocity) in outcome.particles[0].velocity.iter_mut().enumerate() {
            let [x, _, z] = outcome.domain.grid.position(node);
            *velocity = (900.0 + 60.0 * (z + 50.0 + 0.1 * x)) as f32;
        }
    });
    let found = columns(&desk.run("statics r --depth 10 --datum -5 --velocity 2000"));
    let expected = found["x"].iter().map(|x| -((1500.0_f64 / 900.0).ln() / 60.0 + (45.0 + 0.1 * x) / 2000.0));
    assert_close(&found["static"], &expected.collect::<Vec<_>>(), 5e-5);
    // Each shot has 20 picks and each receiver 5, with a noise of half a millisecond.
    // A twentieth of the time that the replacement saves is added to that.
    let saved = (1500.0_f64 / 900.0).ln() / 60.0 - 10.0 / 1500.0;
    let stated = [20.0_f64, 5.0].map(|picks| (0.0005 / picks.sqrt()).hypot(0.05 * saved));
    assert_close(&found["static_std"][4..6], &stated, 2e-6);
    assert!(columns(&desk.run("statics r"))["static"].iter().all(|seconds| (-0.02..0.01).contains(seconds)));
}
