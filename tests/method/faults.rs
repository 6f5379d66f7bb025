//! Ways in which a run could go wrong and say nothing.

use steinray_common::archive::RESULT;
use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::job::Job;
use steinray_common::outcome::Outcome;
use steinray_master::inversion::Inversion;

use super::{Crosshole, Direct, Forgetting, invert};

const STATED: &str = "noise.sigma=1e-4 prior.std=0.1 prior.length=3";

fn job(settings: &str) -> Job {
    let survey = Crosshole::new([12, 12], 6, 10);
    survey.job(&survey.times(1e-4), settings)
}

fn run(job: Job) -> Outcome {
    invert(job, &Forgetting::new()).unwrap()
}

#[test]
fn withheld_times_shape_neither_the_start_nor_the_grid_nor_the_bounds_nor_the_floor() {
    for (way, prior) in [("order", "prior.std=auto"), ("random", "prior.interfaces=0"), ("shot", "prior.std=auto")] {
        let mut open =
            job(&format!("solver.method=map solver.iterations=2 validate.holdout=3 validate.holdout_by={way} {prior}"));
        (open.settings.grid, open.settings.prior.start, open.settings.prior.velocity_range) = Default::default();
        let before = run(open.clone());
        let withheld: Vec<usize> = (0..60).filter(|&pick| before.fit[pick].withheld).collect();
        withheld.iter().for_each(|&pick| open.picks.rows[pick].time *= 3.0);
        let after = run(open);
        assert!(before.job.settings == after.job.settings && before.particles == after.particles, "{way}");

        let mut shots: Vec<usize> = withheld.iter().map(|pick| pick / 10).collect();
        shots.dedup();
        assert_eq!(withheld.len(), 20);
        assert_eq!((shots.len() == 2, withheld.iter().all(|pick| pick % 3 == 2)), (way == "shot", way == "order"));
    }
}

#[test]
fn an_error_of_zero_with_no_floor_counts_as_no_error() {
    let mut job = job("prior.std=0.1 prior.length=3 noise.floor=0 solver.method=map solver.iterations=4");
    job.picks.rows.iter_mut().enumerate().for_each(|(k, row)| row.error = Some(if k == 7 { 0.0 } else { 1e-4 }));
    assert!(run(job).fit.iter().all(|fit| fit.sigma == 1e-4));
}

/// Annealing ends with a penalty under which nothing moves, so misfit and deviation look steady in both runs.
#[test]
fn a_run_that_only_its_penalty_holds_still_has_not_settled() {
    let survey = Crosshole::new([16, 16], 8, 16);
    let with = |more: &str| run(survey.job(&survey.times(1e-4), &format!("{STATED} solver.particles=8 {more}")));
    let (held, free) = (with("solver.delta=3 solver.lead_in=0 solver.tolerance=0.05"), with(""));
    let drift = held.history[23].chi2.sqrt() / held.history[20].chi2.sqrt() - 1.0;
    assert!(drift.abs() < 0.1 && !held.settled, "{drift}");
    let [held_at, free_at] = [&held, &free].map(|run| run.history[23].chi2);
    assert!(free.settled && held_at > 1.1 * free_at, "{held_at} against {free_at}");
}

#[test]
fn a_state_is_refused_by_a_job_whose_picks_are_in_another_order() {
    let mut job = job(&format!("{STATED} solver.particles=2 solver.iterations=2"));
    let mut inversion = Inversion::new(job.clone()).unwrap();
    inversion.step(&Direct::new()).unwrap();
    let mut bytes = Vec::new();
    RESULT.encode(inversion.state(), &mut bytes).unwrap();
    assert!(Inversion::resume(job.clone(), RESULT.decode(&bytes, "state").unwrap()).is_ok());
    job.picks.rows.reverse();
    let refusal = Inversion::resume(job, RESULT.decode(&bytes, "state").unwrap()).err().unwrap();
    assert!(refusal.to_string().contains("does not belong"));
}

#[test]
fn chains_whose_mode_is_on_a_bound_still_move() {
    let survey = Crosshole::new([5, 30], 1, 8);
    let settings = "grid.layered=true prior.velocity_range=[1300,9000] solver.method=mcmc solver.chains=2 solver.steps=200 solver.iterations=3";
    let chains =
        run(survey.job(&survey.times(1e-4), &format!("noise.sigma=1e-3 prior.std=0.1 prior.length=3 {settings}")));
    assert!(chains.particles.iter().flat_map(|draw| &draw.velocity).all(|&velocity| velocity >= 1300.0));
    let on_bound = chains.particles.iter().flat_map(|draw| &draw.velocity).filter(|&&velocity| velocity == 1300.0);
    assert_eq!(on_bound.count(), 0);
}

#[test]
fn delays_count_towards_the_size_of_a_chain() {
    let survey = Crosshole::new([20, 20], 4, 8);
    let with =
        |more: &str| Inversion::new(survey.job(&survey.times(1e-4), &format!("{STATED} solver.method=mcmc {more}")));
    assert!(with("").is_ok());
    assert!(with("noise.statics=true").err().unwrap().to_string().contains("400 nodes and 12 delays"));
}

/// The particles share one set of weights, where the chains have the robust likelihood itself.
#[test]
fn the_robust_ensemble_agrees_with_mcmc() {
    let survey = Crosshole::new([5, 10], 3, 12);
    let mut times = survey.times(1e-4);
    // Gross blunders, and ones so near the noise that the likelihood cannot tell.
    [(4, 3e-3), (17, -2e-3), (9, 3.5e-4), (29, -4e-4)].iter().for_each(|&(pick, error)| times[pick] += error);
    let with =
        |method: &str| run(survey.job(&times, &format!("{STATED} grid.layered=true noise.robust=true {method}")));
    let (chains, ensemble) =
        (with("solver.method=mcmc solver.chains=4 solver.steps=600"), with("solver.particles=200"));
    assert!(chains.settled, "{:?}", chains.warnings);
    let at =
        |outcome: &Outcome, node: usize| mean_and_std(outcome.particles.iter().map(|p| f64::from(p.velocity[node])));
    let ratios: Vec<f64> = (0..10).map(|node| at(&ensemble, node).1 / at(&chains, node).1).collect();
    let offsets: Vec<f64> =
        (0..10).map(|node| (at(&ensemble, node).0 - at(&chains, node).0).abs() / at(&chains, node).1).collect();
    println!("robust: deviation over MCMC's {ratios:.2?}, offsets {offsets:.2?}");
    assert!(
        (0.85..1.15).contains(&quantile(ratios.clone(), 0.5)) && ratios.iter().all(|ratio| (0.65..1.5).contains(ratio))
    );
    // The chains weigh the two doubtful picks afresh in every draw, so near those rays the means part a little.
    assert!(offsets.iter().all(|&offset| offset < 1.0));
}
