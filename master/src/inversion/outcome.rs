//! The state of an inversion as a result.

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::{add_scaled, mean_and_std};
use steinray_common::job::Job;
use steinray_common::outcome::{Fit, Outcome, Particle};
use steinray_common::settings::{Method, Transport};
use steinray_common::structure::Structure;

use super::monitor::{self, Sample};
use super::schedule::opening;
use super::{Inversion, Posterior, State};
use crate::mcmc::convergence;
use crate::plan::Plan;
use crate::pool::Pool;

/// The most by which a settled layered ensemble's objectives exceed their expected rise: see `Layered::excess`.
const MOST_EXCESS: f64 = 0.35;

/// The most that a settled nodal job would still move: see `Nodal::slack`.
const MOST_SLACK: f64 = 0.25;

/// The share of the picks that the robust likelihood may set aside without a warning.
const MOST_DISTRUSTED: f64 = 0.15;

impl Inversion {
    /// The result so far, with the times of the last linearisation. `None` before the first iteration.
    pub fn snapshot(&self) -> Option<Outcome> {
        let posterior = self.posterior.as_ref().filter(|_| !self.state.history.is_empty())?;
        Some(Standing { plan: &self.plan, posterior, state: &self.state }.snapshot())
    }

    /// The result, with times solved for in the final models and the rays of their mean.
    pub fn outcome(&self, pool: &dyn Pool) -> Result<Outcome> {
        let posterior =
            self.posterior.as_ref().ok_or_else(|| steinray_common::Error::input("the job has not begun"))?;
        Standing { plan: &self.plan, posterior, state: &self.state }.outcome(pool)
    }
}

/// A job that has begun.
pub(super) struct Standing<'a> {
    pub plan: &'a Plan,
    pub posterior: &'a Posterior,
    pub state: &'a State,
}

impl Standing<'_> {
    pub fn snapshot(&self) -> Outcome {
        Outcome { finished: false, ..self.assemble(&self.posterior.samples(self.state), self.state.coverage.clone()) }
    }

    fn outcome(&self, pool: &dyn Pool) -> Result<Outcome> {
        let (problem, mut samples) = (self.posterior.problem(), self.posterior.samples(self.state));
        let draws: Vec<&Vec<f64>> = self.draws().into_iter().flatten().collect();
        if let (count @ 1.., Sample { model, family, .. }) = (problem.solver.particles.min(draws.len()), &samples[0]) {
            samples = (0..count)
                .map(|k| Sample { family: *family, ..Sample::new(model, draws[k * draws.len() / count], &[]) })
                .collect();
        }

        // Families have different unknowns, so the mean is that of the largest.
        let largest =
            samples.chunk_by(|a, b| a.family == b.family).max_by_key(|family| family.len()).unwrap_or_default();
        let mut mean = vec![0.0; largest[0].x.len()];
        largest.iter().for_each(|sample| add_scaled(&mut mean, 1.0 / largest.len() as f64, sample.x));
        let (family, mut predicted) = (|sample: &Sample<'_>| sample.family.unwrap_or(0), Vec::new());
        let coverage = match self.posterior {
            Posterior::Layered(layered) => layered.cover(pool, family(&largest[0]), mean)?,
            Posterior::Nodal(nodal) => problem.gathers.cover(pool, nodal.model.shared_slowness(&mean))?.1,
        };
        for batch in samples.chunks(problem.solver.batch.max(32)) {
            predicted.extend(match self.posterior {
                // With earthquakes there is no grid error to take out, so the times at hand are the final ones.
                Posterior::Layered(_) if !self.plan.survey.events.is_empty() => {
                    batch.iter().map(|one| one.predicted.to_vec()).collect()
                }
                Posterior::Layered(layered) => {
                    layered.predict(pool, batch.iter().map(|one| (family(one), one.model.without_grid_error(one.x))))?
                }
                Posterior::Nodal(_) => {
                    problem.gathers.predict(pool, &batch.iter().map(|one| (one.model, one.x)).collect::<Vec<_>>())?
                }
            });
        }
        samples.iter_mut().zip(&predicted).for_each(|(sample, times)| sample.predicted = times);
        Ok(self.assemble(&samples, coverage))
    }

    /// For `mcmc`: each chain's draws after burn-in.
    fn draws(&self) -> Vec<&[Vec<f64>]> {
        self.state.chains.as_ref().map_or_else(|| self.state.ensemble.draws(), |chains| chains.draws())
    }

    fn assemble(&self, samples: &[Sample<'_>], coverage: Vec<f32>) -> Outcome {
        let (problem, plan, trust) = (self.posterior.problem(), self.plan, &self.state.trust);
        let families = &self.state.ensemble.families;
        // A borehole that met the bedrock has said which interface that is.
        let is_drilled = plan.job.files.contacts.iter().any(|contact| contact.interface.is_none());
        let particle = |sample: &Sample<'_>| {
            let (velocity, structure) = match sample.family {
                None => (sample.model.velocity(sample.x), None),
                Some(family) => {
                    let (velocity, own) = sample.model.structure(sample.x, &coverage);
                    let bedrock = if is_drilled { families[family].recipe.strata.bedrock() } else { own.bedrock };
                    (velocity, Some(Structure { family, bedrock, ..own }))
                }
            };
            let (delays, chi2) = (sample.model.sensor_delays(sample.x), problem.chi2(sample.predicted, trust));
            (Particle { velocity, delays, chi2 }, structure)
        };
        let (particles, structures): (Vec<_>, Vec<_>) = samples.par_iter().map(particle).unzip();
        let mut fit = vec![Fit::default(); problem.gathers.order.len()];
        for (pick, &index) in problem.gathers.order.iter().enumerate() {
            let (predicted, predicted_std) = mean_and_std(samples.iter().map(|sample| sample.predicted[pick]));
            let (sigma, withheld) = (problem.sigma[pick], problem.withheld[pick]);
            fit[index] = Fit { predicted, predicted_std, sigma, trust: trust[pick], withheld };
        }
        let mut outcome = Outcome {
            job: Job { settings: problem.settings.clone(), ..plan.job.clone() },
            survey: plan.survey.clone(),
            domain: plan.domain.clone(),
            start: plan.start.iter().map(|&velocity| velocity as f32).collect(),
            particles,
            families: families.iter().map(|family| family.recipe.family(family.share)).collect(),
            structures: structures.into_iter().flatten().collect(),
            coverage,
            fit,
            history: self.state.history.clone(),
            finished: true,
            settled: false,
            notes: self.state.notes.clone(),
            warnings: self.state.warnings.clone(),
            seconds: 0.0,
        };
        self.judge(samples, &mut outcome);
        outcome
    }

    /// Says whether the run settled, and warns of whatever makes its result less than it seems.
    fn judge(&self, samples: &[Sample<'_>], outcome: &mut Outcome) {
        let (posterior, problem) = (self.posterior, self.posterior.problem());
        let (solver, count) = (&problem.solver, samples.len() as f64);
        let mut warn = |applies: bool, warning: String| outcome.warnings.extend(applies.then_some(warning));
        if solver.method == Method::Mcmc {
            let (mixed, report) = convergence::judge(&self.draws());
            warn(!mixed, format!("The chains have not settled ({report}). Raise solver.steps."));
            outcome.notes.push(format!("MCMC: {report}."));
            outcome.settled = mixed;
        } else {
            outcome.settled = match posterior {
                Posterior::Layered(layered) if solver.method == Method::Svgd => {
                    let chance = 2.0 / (problem.fitted().count() as f64 * count).sqrt() * 3.0;
                    self.state.position.min(solver.warm_up) > opening(solver)
                        && layered.excess(&self.state.ensemble) < MOST_EXCESS + chance
                }
                _ => {
                    monitor::settled(solver, &self.state.history)
                        && self.state.slack.is_none_or(|slack| slack < MOST_SLACK)
                }
            };
            let what = if solver.method == Method::Map { "model" } else { "ensemble" };
            let advice = "it was still changing, or there were too few iterations to tell";
            warn(!outcome.settled, format!("The {what} has not settled: {advice}. Raise solver.iterations."));
        }

        let chi2 = outcome.particles.iter().map(|particle| particle.chi2).sum::<f64>() / count;
        let chance = 3.0 * (2.0 / problem.fitted().count() as f64).sqrt();
        warn(
            chi2 > 1.5 + chance,
            format!(
                "The picks are not fitted to their noise (each model's chi-square is about {chi2:.2}), so any error bars are too narrow. \
                 Try more iterations, a finer grid, noise.robust, noise.statics or a larger noise.sigma."
            ),
        );
        // Chi-square counts each pick by its trust, so it stays near 1 however many are given up on.
        let doubted = outcome.fit.iter().filter(|fit| !fit.withheld && fit.is_distrusted()).count();
        let doubted = doubted as f64 / problem.fitted().count() as f64;
        warn(
            doubted > MOST_DISTRUSTED,
            format!(
                "{:.0}% of the picks are distrusted, which is too many to be blunders: the model may be wrong where they \
                 pass. Look at distrusted.csv, and try a finer grid or noise.robust = false.",
                100.0 * doubted
            ),
        );
        let sampled = solver.method != Method::Map;
        warn(
            sampled && chi2 < 0.5 - chance,
            format!(
                "The picks are fitted far better than their noise (chi-square {chi2:.2}), so error bars are too wide. \
                 Lower noise.sigma, or set it to \"auto\"."
            ),
        );
        warn(sampled && count < 8.0, format!("{count} particles are too few to estimate the error bars well."));
        warn(
            solver.method == Method::Svgd && solver.transport != Transport::Stochastic,
            "This transport has no noise term, so its error bars are not calibrated.".into(),
        );
        let pinned = posterior.pinned(self.state);
        warn(pinned > 0.15, format!("{:.0}% of nodes lie at the limits of prior.velocity_range.", 100.0 * pinned));
    }
}
