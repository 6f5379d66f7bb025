//! Particles that are caught in a poor minimum. One has next to no posterior weight, yet would alone set an end of
//! every interval.

use steinray_common::dense::quantile;

use super::{Ensemble, Layered};

/// A stray's excess is this far above twice the median particle's, chance aside.
const MARGIN: f64 = 0.4;

/// The share of its distance from the mode that a recalled particle keeps.
const KEPT: f64 = 0.4;

impl Layered {
    /// Brings each stray most of the way back to its family's mode, to try again.
    pub(super) fn recall_strays(&self, ensemble: &mut Ensemble) {
        let strays = self.strays(ensemble);
        for (particle, _) in ensemble.particles.iter_mut().zip(strays).filter(|(_, is_stray)| *is_stray) {
            let mode = &ensemble.families[particle.family].mode;
            particle.x.iter_mut().zip(mode).for_each(|(x, mode)| *x = mode + KEPT * (*x - mode));
            (particle.damping, particle.step) = (1.0, Vec::new());
        }
    }

    /// Makes each stray a copy of a particle that fits.
    pub(super) fn replace_strays(&self, ensemble: &mut Ensemble) {
        let strays = self.strays(ensemble);
        for stray in (0..strays.len()).filter(|&index| strays[index]) {
            let families: Vec<usize> = ensemble.particles.iter().map(|particle| particle.family).collect();
            if let Some(other) = stand_in(stray, &strays, &families) {
                ensemble.particles[stray] = ensemble.particles[other].clone();
            }
        }
    }

    fn strays(&self, Ensemble { particles, least, .. }: &Ensemble) -> Vec<bool> {
        let picks = self.problem.fitted().count();
        strays(&particles.iter().map(|particle| self.excess_among(particle, least, picks)).collect::<Vec<_>>(), picks)
    }
}

/// For each particle's [excess](Layered::excess): whether it is far above the rest.
fn strays(excesses: &[f64], picks: usize) -> Vec<bool> {
    let limit = MARGIN + 2.0 * quantile(excesses.iter().copied(), 0.5).max(0.0) + 6.0 / (picks as f64).sqrt();
    excesses.iter().map(|&excess| excess > limit).collect()
}

/// The last particle before `stray` that fits, or else the first after it, from its own family if any of that fits.
/// A copy of it keeps the families in order.
fn stand_in(stray: usize, strays: &[bool], families: &[usize]) -> Option<usize> {
    let fitting = || (0..stray).rev().chain(stray..strays.len()).filter(|&index| !strays[index]);
    fitting().find(|&index| families[index] == families[stray]).or(fitting().next())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stray_is_judged_against_the_rest_and_against_chance() {
        assert_eq!(strays(&[0.0, 0.1, 1.5, -0.1, 0.2], 400), [false, false, true, false, false]);
        assert_eq!(strays(&[3.0, 3.1, 4.5, 2.9, 9.0], 400), [false, false, false, false, true]);
        assert!(!strays(&[0.0, 0.1, 1.5, -0.1, 0.2], 16).contains(&true));
    }

    #[test]
    fn whichever_particles_stray_their_copies_keep_the_families_in_order() {
        for pattern in 0..63 {
            let strays: Vec<bool> = (0..6).map(|k| pattern >> k & 1 == 1).collect();
            let mut families = [0, 0, 1, 2, 2, 2];
            for stray in (0..6).filter(|&k| strays[k]) {
                let other = stand_in(stray, &strays, &families).unwrap();
                assert!(!strays[other]);
                families[stray] = families[other];
            }
            assert!(families.is_sorted(), "{strays:?}: {families:?}");
        }
    }
}
