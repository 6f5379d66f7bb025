//! The ensemble against MCMC on bent rays, and against the field.

use steinray_common::dense::{mean_and_std, quantile};
use steinray_common::outcome::Outcome;

use super::{Crosshole, Direct, invert};
use crate::support::{outcome, shared, succeed};

fn at_node(outcome: &Outcome, node: usize) -> impl Iterator<Item = f64> + Clone {
    outcome.particles.iter().map(move |particle| f64::from(particle.velocity[node]))
}

/// Holds an ensemble to a reference's (median, std) at each depth.
fn assert_agrees(ensemble: &Outcome, reference: &[(f64, f64)]) {
    let ratios: Vec<f64> =
        reference.iter().enumerate().map(|(node, (_, std))| mean_and_std(at_node(ensemble, node)).1 / std).collect();
    let offsets = reference
        .iter()
        .enumerate()
        .map(|(node, (median, std))| (quantile(at_node(ensemble, node), 0.5) - median).abs() / std);
    assert!((0.85..1.15).contains(&quantile(ratios.clone(), 0.5)), "{ratios:.2?}");
    assert!(ratios.iter().all(|ratio| (0.65..1.5).contains(ratio)), "{ratios:.2?}");
    assert!(mean_and_std(offsets.clone()).0 < 0.25, "{:.2?}", offsets.collect::<Vec<f64>>());
}

#[test]
fn a_layered_ensemble_with_total_variation_agrees_with_mcmc() {
    let survey = Crosshole::new([5, 10], 1, 8);
    let run = |method: &str| {
        let problem = "grid.layered=true noise.sigma=2e-4 prior.parameter=slowness prior.std=none prior.tv=20";
        invert(survey.job(&survey.times(2e-4), &format!("{problem} {method}")), &Direct::new()).unwrap()
    };
    let chains = run("solver.method=mcmc solver.chains=4 solver.steps=600");
    assert!(chains.settled, "{:?}", chains.warnings);
    let summary = |node: usize| (quantile(at_node(&chains, node), 0.5), mean_and_std(at_node(&chains, node)).1);
    assert_agrees(&run("solver.particles=200"), &(0..10).map(summary).collect::<Vec<_>>());
}

#[test]
#[ignore = "needs ../shared"]
fn the_paper_s_vsp_agrees_with_the_reference_from_a_narrow_start() {
    let folder = tempfile::tempdir().unwrap();
    let job = format!(
        "picks = {:?}\n[grid]\nspacing = 1\nnodes = [20, 41]\norigin = [0, 0]\nlayered = true\n\
         [prior]\nparameter = \"slowness\"\nstd = \"none\"\ntv = 12.5\nvelocity_range = [250, 5000]\n\
         [solver]\nparticles = 200\ninitial_spread = 0.1\n",
        shared("vsp/picks.csv")
    );
    std::fs::write(folder.path().join("job.toml"), job).unwrap();
    succeed(folder.path(), ["invert", "job.toml", "--out", "result"]);
    let table = std::fs::read_to_string(shared("vsp/reference.csv")).unwrap();
    let cells = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    let reference: Vec<(f64, f64)> = table.lines().skip(1).map(cells).map(|row| (row[2], row[3])).collect();
    assert_agrees(&outcome(&folder.path().join("result")), &reference);
}

#[test]
#[ignore = "needs ../shared"]
fn koenigsee_is_fitted_with_slow_cover_over_fast_bedrock() {
    let folder = tempfile::tempdir().unwrap();
    succeed(folder.path(), ["invert", shared("field/koenigsee.sgt").to_str().unwrap(), "--out", "result"]);
    let result = outcome(&folder.path().join("result"));
    let (statistics, domain) = (result.statistics(), &result.domain);
    let squares = result.survey.picks.iter().zip(&result.fit).map(|(pick, fit)| (pick.time - fit.predicted).powi(2));
    assert!(mean_and_std(squares).0.sqrt() < 0.8e-3 && result.settled);

    // The mean velocity is smoother than any particle, so it predicts less well than they do on average.
    succeed(folder.path(), ["forward", "result/result.nc", "result/picks.csv", "--out", "mean.csv"]);
    let table = std::fs::read_to_string(folder.path().join("mean.csv")).unwrap();
    let times = table.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse::<f64>().unwrap());
    let delay = |column: usize| mean_and_std(result.particles.iter().map(|particle| particle.delays[column])).0;
    let residuals =
        result.survey.picks.iter().zip(times).map(|(pick, time)| {
            pick.time - time - delay(pick.source) - delay(result.survey.sources.len() + pick.receiver)
        });
    let squares: Vec<f64> = residuals.map(|residual| residual * residual).collect();
    assert!(mean_and_std(squares.into_iter()).0.sqrt() < 0.8e-3);

    let median = |value: &dyn Fn(usize) -> f32, chosen: &dyn Fn(usize) -> bool| {
        let nodes = (0..result.start.len()).filter(|&node| !domain.is_air(node) && chosen(node));
        quantile(nodes.map(|node| f64::from(value(node))), 0.5)
    };
    let (spread, on_rays) =
        (|node: usize| statistics.std[node] / statistics.mean[node], |node: usize| result.coverage[node] > 0.0);
    // Deep nodes are grazed by a ray or two, which tell little. Across seeds the ratios are 0.80 to 0.85, and 0.5.
    let beyond = median(&spread, &|node| !on_rays(node));
    assert!(median(&spread, &on_rays) < 0.9 * beyond);
    assert!(median(&spread, &|node| result.coverage[node] > 10.0) < 0.6 * beyond);
    let depth = |node: usize| domain.grid.position(node)[2] - domain.ground_at(domain.grid.position(node));
    assert!(median(&|node| statistics.mean[node], &|node| on_rays(node) && depth(node) < 1.0) < 1000.0);
    assert!(median(&|node| statistics.mean[node], &|node| on_rays(node) && depth(node) > 8.0) > 2000.0);
}
