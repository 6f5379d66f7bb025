//! The report claims no more than the warnings and the rays allow.

use super::Desk;

impl Desk {
    /// The tone of each answer of a new report.
    fn tones(&self) -> Vec<String> {
        self.run("report r");
        let page = self.read("r/report.html");
        page.split("class=\"card ").skip(1).map(|card| card.split('"').next().unwrap().into()).collect()
    }
}

#[test]
fn a_warning_takes_the_green_from_the_answers_that_it_bears_on() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r");
    // The mean prediction fits to the noise throughout, whatever its particles do.
    let set = |chi2: f64, warnings: &[&str]| {
        desk.edit("r", |outcome| {
            for (fit, pick) in outcome.fit.iter_mut().zip(&outcome.survey.picks) {
                fit.predicted = pick.time + fit.sigma;
            }
            outcome.particles.iter_mut().for_each(|particle| particle.chi2 = chi2);
            outcome.coverage.fill(5.0);
            (outcome.settled, outcome.warnings) = (true, warnings.iter().map(|&text| text.into()).collect());
        });
        desk.tones()
    };
    assert_eq!(set(1.1, &[]), ["good", "good", "plain"]);
    assert_eq!(set(2.5, &["The picks are not fitted to their noise (chi-square 2.50)."]), ["doubt", "good", "doubt"]);
    assert_eq!(set(1.1, &["6 particles are too few."]), ["good", "good", "doubt"]);
    assert_eq!(set(9.0, &[])[0], "bad");
}

#[test]
fn a_first_model_with_no_iterations_is_reported_as_still_running() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r --set solver.method=map --set solver.iterations=1");
    desk.edit("r", |outcome| (outcome.finished, outcome.history) = (false, Vec::new()));
    assert_eq!(desk.tones()[1], "doubt");
    assert!(desk.read("r/report.html").contains("Still running"));
}

#[test]
fn a_section_ends_soon_below_the_rays() {
    let desk = Desk::with_job();
    desk.run("invert job.toml --out r");
    let lowest_tick = |reach: f64| {
        desk.edit("r", |outcome| {
            let domain = outcome.domain.clone();
            for (node, rays) in outcome.coverage.iter_mut().enumerate() {
                let point = domain.grid.position(node);
                *rays = if point[2] - domain.ground_at(point) <= reach { 20.0 } else { 0.0 };
            }
        });
        desk.run("report r --figures f");
        let figure = desk.read("f/velocity.svg");
        let ticks = figure.split("text-anchor=\"end\"").skip(1).map(|text| text.split(['>', '<']).nth(1).unwrap());
        ticks.map(|label| label.parse::<f64>().unwrap()).fold(f64::INFINITY, f64::min)
    };
    // The ground is at 50 to 54 m, and the grid goes down to 30 m.
    assert!(lowest_tick(30.0) == 30.0 && lowest_tick(2.0) >= 40.0);
}
