//! Each solver and prior setting does what it says, on a small crosshole survey.

use steinray_common::archive::RESULT;
use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::job::Field;
use steinray_common::outcome::Outcome;
use steinray_master::inversion::Inversion;

use super::{Crosshole, Direct, invert, relative_difference};

const NOISE: f64 = 1e-4;
const MAP: &str = "noise.sigma=1e-4 prior.std=0.1 prior.length=3 solver.method=map";
const SVGD: &str = "noise.sigma=1e-4 prior.std=0.1 prior.length=3 solver.particles=8 solver.iterations=10";

fn survey() -> Crosshole {
    Crosshole::new([16, 16], 8, 16)
}

fn run(base: &str, more: &str) -> Outcome {
    invert(survey().job(&survey().times(NOISE), &format!("{base} {more}")), &Direct::new()).unwrap()
}

fn velocity(outcome: &Outcome) -> &[f32] {
    &outcome.particles[0].velocity
}

#[test]
fn penalty_rules_change_the_path_but_not_the_weighted_answer() {
    let fixed = run(MAP, "solver.iterations=60");
    let change = relative_difference(velocity(&fixed), &fixed.start);
    assert!(fixed.settled && fixed.particles[0].chi2 < 1.2);
    for rule in ["spectral", "rwp", "gcv"] {
        let outcome = run(MAP, &format!("solver.penalty={rule} solver.iterations=60"));
        let [least, _, greatest] = outcome.history[0].penalty;
        assert!(0.0 < least && least < greatest, "{rule}: each source has its own penalty");
        let apart = relative_difference(velocity(&outcome), velocity(&fixed)) / change;
        // The residual rules settle on far larger penalties, which take many more sweeps to arrive.
        let allowed =
            [("spectral", 0.02), ("gcv", 0.05), ("rwp", 0.35)].iter().find(|limit| limit.0 == rule).unwrap().1;
        assert!(apart < allowed, "{rule}: {apart}");
        assert!((outcome.particles[0].chi2 / fixed.particles[0].chi2 - 1.0).abs() < 0.15, "{rule}");
    }
}

#[test]
fn multipliers_fit_what_a_strong_prior_would_not_and_stop_at_the_noise() {
    let stiff = format!("{MAP} prior.std=0.003 solver.iterations=60");
    let (without, with) = (run(&stiff, ""), run(&stiff, "solver.multipliers=outer"));
    assert!(without.particles[0].chi2 > 3.0 && without.history[59].particles[0].multiplier_norm == 0.0);
    assert!((0.8..1.5).contains(&with.particles[0].chi2), "{}", with.particles[0].chi2);
    assert!(with.history[59].particles[0].multiplier_norm > 0.0);
}

#[test]
fn a_coarse_model_is_solved_on_a_finer_grid() {
    let coarse = run(MAP, "grid.spacing=3 grid.nodes=[6,6] grid.refine=3 prior.length=4");
    assert_eq!(velocity(&coarse).len(), 36);
    assert!(coarse.particles[0].chi2 < 1.5, "{}", coarse.particles[0].chi2);
    let fastest = (0..36).max_by(|&a, &b| velocity(&coarse)[a].total_cmp(&velocity(&coarse)[b]));
    assert_eq!(fastest, Some(3 * 6 + 3), "the node nearest to the fast body's centre");
}

#[test]
fn each_proximal_prior_leaves_its_mark() {
    let share = |outcome: &Outcome, flat: &dyn Fn(&[f32]) -> bool| {
        velocity(outcome).windows(2).filter(|pair| flat(pair)).count() as f64 / 255.0
    };
    let (level, at_start) = (|v: &[f32]| (v[0] - v[1]).abs() < 0.05, |v: &[f32]| (v[0] - 1000.0).abs() < 0.05);
    let with = |prior: &str| run("noise.sigma=1e-4 prior.std=none solver.method=map solver.iterations=60", prior);
    let smooth = with("prior.tikhonov=1000");
    let [isotropic, anisotropic] =
        ["isotropic", "anisotropic"].map(|norm| with(&format!("prior.tv=30 prior.tv_norm={norm}")));
    let sparse = with("prior.sparsity=20");
    assert!(share(&smooth, &level) < 0.1 && share(&smooth, &at_start) < 0.1);
    assert!(share(&anisotropic, &level) > 0.5 && share(&anisotropic, &level) > share(&isotropic, &level));
    assert!(share(&isotropic, &level) > 0.2 && share(&sparse, &at_start) > 0.4);
    for outcome in [smooth, isotropic, anisotropic, sparse] {
        assert!(outcome.particles[0].chi2 < 1.5, "{}", outcome.particles[0].chi2);
    }
}

#[test]
fn the_paper_s_transport_overspreads_and_its_printed_form_is_stopped() {
    let paper =
        run(SVGD, "solver.transport=paper solver.iterations=60 solver.sweeps=4 solver.inner=2 solver.delta=0.1");
    let (first, last) = (&paper.history[0], &paper.history[59]);
    assert!(last.rms < 0.5 * first.rms && last.bandwidth > 0.0, "{} {}", first.rms, last.rms);
    assert!(last.spread > 3.0 * first.spread, "its repulsion is not preconditioned, so it outgrows the prior");
    assert!(paper.warnings.iter().any(|warning| warning.contains("not calibrated")));

    let printed = format!("{SVGD} solver.transport=printed solver.multipliers=always solver.iterations=60");
    let message = invert(survey().job(&survey().times(NOISE), &printed), &Direct::new()).unwrap_err().to_string();
    assert!(message.contains("diverged") && message.contains("solver.transport"), "{message}");
}

#[test]
fn a_short_run_says_so_and_a_settled_one_may_stop() {
    let short = run(SVGD, "solver.iterations=3");
    assert!(!short.settled && short.warnings.iter().any(|warning| warning.contains("not settled")));
    let early = run(SVGD, "solver.iterations=100 solver.stop_early=true");
    assert!(early.settled && early.history.len() < 60 && early.history.last().unwrap().stage == "transport");
}

#[test]
fn a_run_stored_and_resumed_after_every_step_ends_on_the_same_bits() {
    for more in
        ["prior.tv=2 noise.statics=true noise.statics_std=[1e-4,1e-4] noise.robust=true", "solver.duals=literal"]
    {
        let job = survey().job(&survey().times(NOISE), &format!("{SVGD} solver.wave=3 solver.lead_in=2 {more}"));
        let mut inversion = Inversion::new(job.clone()).unwrap();
        while !inversion.finished() {
            inversion.step(&Direct::new()).unwrap();
            let mut bytes = Vec::new();
            RESULT.encode(inversion.state(), &mut bytes).unwrap();
            inversion = Inversion::resume(job.clone(), RESULT.decode(&bytes, "state").unwrap()).unwrap();
        }
        assert!(inversion.outcome(&Direct::new()).unwrap() == invert(job, &Direct::new()).unwrap());
    }
}

#[test]
fn an_earlier_ensemble_is_a_head_start() {
    let earlier = run(SVGD, "");
    let mut job = survey().job(&survey().times(NOISE), &format!("{SVGD} solver.iterations=1 solver.initial=earlier"));
    let field = |values: &Vec<f32>| Field { grid: survey().grid, located: true, values: values.clone() };
    job.files.particles = earlier.particles.iter().map(|particle| field(&particle.velocity)).collect();
    let first = invert(job, &Direct::new()).unwrap().history.remove(0);
    for (before, after) in earlier.particles.iter().zip(first.particles) {
        assert!((after.chi2 / before.chi2 - 1.0).abs() < 1e-3);
    }
}

#[test]
fn noise_delays_and_blunders_are_found_without_being_asked_for() {
    let survey = Crosshole::new([16, 16], 16, 24);
    let automatic =
        |times: &[f64]| invert(survey.job(times, "solver.particles=8 solver.iterations=12"), &Direct::new()).unwrap();
    let mut times = survey.times(NOISE);
    let clean = automatic(&times);
    let noise = &clean.job.settings.noise;
    assert!(
        (noise.level(None) / NOISE - 1.0).abs() < 0.15 && noise.statics == Some(false) && noise.robust == Some(false)
    );

    let delay = |source: usize| [5e-4, -5e-4, 0.0][source % 3];
    times
        .iter_mut()
        .enumerate()
        .for_each(|(pick, time)| *time += delay(pick / 24) + if pick % 23 == 0 { 3e-3 } else { 0.0 });
    let spoilt = automatic(&times);
    assert!((spoilt.fit[0].sigma / NOISE - 1.0).abs() < 0.2, "{}", spoilt.fit[0].sigma);
    assert!(spoilt.fit.iter().enumerate().all(|(pick, fit)| (fit.trust < 0.1) == (pick % 23 == 0)));
    let miss = |source: usize| {
        // A delay common to all shots trades off with velocity, and leaves a deviation that any estimate would pass.
        let relative = |delays: &[f64]| delays[source] - delays[..16].iter().sum::<f64>() / 16.0;
        let (mean, std) = mean_and_std(spoilt.particles.iter().map(|particle| relative(&particle.delays)));
        assert!((mean - delay(source)).abs() < (4.0 * std).min(2.5e-4), "source {source}: {mean} +- {std}");
        (mean - delay(source)).abs()
    };
    assert!(quantile((0..16).map(miss), 0.5) < 1.5e-4);
}

#[test]
fn withheld_picks_have_no_say() {
    let mut times = survey().times(NOISE);
    let settings = "solver.method=map solver.iterations=4 validate.holdout=4 noise.floor=1e-5 noise.sigma=1e-4";
    let before = invert(survey().job(&times, settings), &Direct::new()).unwrap();
    times.iter_mut().skip(3).step_by(4).for_each(|time| *time *= 1.1);
    let after = invert(survey().job(&times, settings), &Direct::new()).unwrap();
    assert_eq!(before.particles, after.particles);
    assert!(after.fit.iter().enumerate().all(|(pick, fit)| fit.withheld == (pick % 4 == 3)));
}
