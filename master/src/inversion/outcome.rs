//! The state of an inversion as a result.

use rayon::prelude::*;
use steinray_common::Result;
use steinray_common::dense::{add_scaled, mean_and_std};
use steinray_common::job::Job;
use steinray_common::outcome::{Fit, Outcome, Particle};
use steinray_common::settings::{Method, Transport};

use super::Inversion;
use super::monitor::{self, Sample};
use crate::nodal::Nodal;
use crate::pool::Pool;

impl Inversion {
    /// The result so far, with the times of the last linearisation. `None` before the first iteration.
    pub fn snapshot(&self) -> Option<Outcome> {
        let nodal = self.nodal.as_ref().filter(|_| !self.state.history.is_empty())?;
        Some(Outcome { finished: false, ..self.assemble(nodal, &nodal.samples(&self.state), self.state.coverage.clone()) })
    }

    /// The result, with times solved for in the final models and the rays of their mean.
    pub fn outcome(&self, pool: &dyn Pool) -> Result<Outcome> {
        let nodal = self.nodal.as_ref().ok_or_else(|| steinray_common::Error::input("the job has not begun"))?;
        let (Nodal { problem, model, .. }, solver) = (nodal, &nodal.problem.solver);
        let models: Vec<&[f64]> = match &self.state.chains {
            Some(chains) => chains.samples(solver.particles),
            None => self.state.particles.iter().map(|particle| &particle.x[..]).collect(),
        };
        let mut mean = vec![0.0; models[0].len()];
        models.iter().for_each(|x| add_scaled(&mut mean, 1.0 / models.len() as f64, x));
        let coverage = problem.gathers.cover(pool, model.shared_slowness(&mean))?.1;
        let mut predicted = Vec::new();
        for batch in models.chunks(solver.batch.max(32)) {
            predicted.extend(problem.gathers.predict(pool, &batch.iter().map(|x| (model, *x)).collect::<Vec<_>>())?);
        }
        let samples: Vec<Sample<'_>> =
            models.iter().zip(&predicted).map(|(x, times)| Sample::new(model, x, times)).collect();
        Ok(self.assemble(nodal, &samples, coverage))
    }

    fn assemble(&self, nodal: &Nodal, samples: &[Sample<'_>], coverage: Vec<f32>) -> Outcome {
        let (problem, plan, trust) = (&nodal.problem, &self.plan, &self.state.trust);
        let particle = |sample: &Sample<'_>| Particle {
            velocity: sample.model.velocity(sample.x),
            delays: sample.model.sensor_delays(sample.x),
            chi2: problem.chi2(sample.predicted, trust),
        };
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
            particles: samples.par_iter().map(particle).collect(),
            families: Vec::new(),
            structures: Vec::new(),
            coverage,
            fit,
            history: self.state.history.clone(),
            finished: true,
            settled: false,
            notes: self.notes(),
            warnings: self.state.warnings.clone(),
            seconds: 0.0,
        };
        self.judge(nodal, samples, &mut outcome);
        outcome
    }

    /// Says whether the run settled, and warns of whatever makes its result less than it seems.
    fn judge(&self, Nodal { problem, prior, .. }: &Nodal, samples: &[Sample<'_>], outcome: &mut Outcome) {
        let (solver, count) = (&problem.solver, samples.len() as f64);
        let mut warn = |applies: bool, warning: String| outcome.warnings.extend(applies.then_some(warning));
        if let Some(chains) = &self.state.chains {
            let (mixed, report) = chains.convergence();
            warn(!mixed, format!("The chains have not settled ({report}). Raise solver.steps."));
            outcome.notes.push(format!("MCMC: {report}."));
            outcome.settled = mixed;
        } else {
            outcome.settled = monitor::settled(solver, &self.state.history);
            let what = if solver.method == Method::Map { "model" } else { "ensemble" };
            let advice = "misfit or spread was still changing, or there were too few iterations to tell";
            warn(!outcome.settled, format!("The {what} has not settled: {advice}. Raise solver.iterations."));
        }

        let chi2 = outcome.particles.iter().map(|particle| particle.chi2).sum::<f64>() / count;
        let chance = 3.0 * (2.0 / problem.fitted().count() as f64).sqrt();
        warn(
            chi2 > 1.5 + chance,
            format!(
                "The picks are not fitted to their noise (chi-square {chi2:.2}), so any error bars are too narrow. \
                 Try more iterations, a finer grid, noise.robust, noise.statics or a larger noise.sigma."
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
        warn(sampled && count < 8.0, format!("{count} particles are too few to estimate the spread well."));
        warn(
            solver.method == Method::Svgd && solver.transport != Transport::Stochastic,
            "This transport has no noise term, so its error bars are not calibrated.".into(),
        );
        let pinned = samples.iter().map(|sample| prior.share_at_bounds(sample.x)).sum::<f64>() / count;
        warn(pinned > 0.15, format!("{:.0}% of nodes lie at the limits of prior.velocity_range.", 100.0 * pinned));
    }
}
