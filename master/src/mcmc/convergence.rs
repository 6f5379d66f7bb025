//! Rank-normalised split R-hat and bulk effective sample size (Vehtari, Gelman, Simpson, Carpenter and Buerkner 2021).

use statrs::distribution::{ContinuousCDF, Normal};
use steinray_common::dense::{dot, mean_and_std, quantile};

/// Whether every unknown has mixed over these chains of draws, and the figures that say so.
pub(crate) fn judge(chains: &[&[Vec<f64>]]) -> (bool, String) {
    let Some(first) = chains.first().filter(|draws| draws.len() >= 8) else {
        return (false, "no draws after burn-in yet".into());
    };
    let (mut worst_rhat, mut least_size) = (0.0, f64::INFINITY);
    for unknown in 0..first[0].len() {
        let traces: Vec<Vec<f64>> =
            chains.iter().map(|draws| draws.iter().map(|draw| draw[unknown]).collect()).collect();
        let (rhat, size) = rhat_and_effective_size(&traces);
        (worst_rhat, least_size) = (rhat.max(worst_rhat), size.min(least_size));
    }
    let report = format!("largest split R-hat {worst_rhat:.3}, least effective sample size {least_size:.0}");
    (worst_rhat < 1.02 && least_size >= 400.0, report)
}

/// For one unknown's equally long traces. R-hat is the worse of that for the draws and for their folded values.
fn rhat_and_effective_size(traces: &[Vec<f64>]) -> (f64, f64) {
    let length = traces[0].len() / 2;
    let draws: Vec<f64> = traces.iter().flat_map(|trace| &trace[..2 * length]).copied().collect();
    let median = quantile(draws.iter().copied(), 0.5);
    let folded: Vec<f64> = draws.iter().map(|draw| (draw - median).abs()).collect();
    let (bulk, tails) = (Halves::new(&draws, length), Halves::new(&folded, length));
    (bulk.rhat().max(tails.rhat()), bulk.effective_size())
}

/// Half-chains of normal scores, each less its own mean.
struct Halves {
    centred: Vec<Vec<f64>>,
    within: f64,
    /// The variance estimate that also counts differences between halves.
    total: f64,
}

impl Halves {
    fn new(draws: &[f64], length: usize) -> Self {
        let mut order: Vec<usize> = (0..draws.len()).collect();
        order.sort_by(|&a, &b| draws[a].total_cmp(&draws[b]));
        let (mut scores, mut below) = (vec![0.0; draws.len()], 0.0);
        for ties in order.chunk_by(|&a, &b| draws[a] == draws[b]) {
            let rank = below + (ties.len() + 1) as f64 / 2.0;
            let score = Normal::standard().inverse_cdf((rank - 0.375) / (draws.len() as f64 + 0.25));
            ties.iter().for_each(|&index| scores[index] = score);
            below += ties.len() as f64;
        }
        let moments: Vec<(f64, f64)> = scores.chunks(length).map(|half| mean_and_std(half.iter().copied())).collect();
        let within = moments.iter().map(|(_, std)| std * std).sum::<f64>() / moments.len() as f64;
        let between = mean_and_std(moments.iter().map(|(mean, _)| *mean)).1.powi(2);
        let centre = |(half, (mean, _)): (&[f64], &(f64, f64))| half.iter().map(|score| score - mean).collect();
        let centred = scores.chunks(length).zip(&moments).map(centre).collect();
        Self { centred, within, total: within * (length - 1) as f64 / length as f64 + between }
    }

    fn rhat(&self) -> f64 {
        (self.total / self.within).sqrt()
    }

    /// By Geyer's initial monotone sequence of paired autocorrelations.
    fn effective_size(&self) -> f64 {
        let length = self.centred[0].len();
        let draws = (length * self.centred.len()) as f64;
        let correlation = |lag: usize| {
            let covariance =
                self.centred.iter().map(|half| dot(&half[lag..], &half[..length - lag])).sum::<f64>() / draws;
            1.0 - (self.within - covariance) / self.total
        };
        let (mut time, mut least) = (-1.0, f64::INFINITY);
        for pair in
            (0..length - 1).step_by(2).map(|lag| correlation(lag) + correlation(lag + 1)).take_while(|&pair| pair > 0.0)
        {
            least = pair.min(least);
            time += 2.0 * least;
        }
        draws / time.max(1.0 / draws.log10())
    }
}

#[cfg(test)]
mod tests {
    use steinray_common::random::{Purpose, Stream};

    use super::*;

    fn autoregressive(chain: usize, memory: f64) -> Vec<f64> {
        let mut trace = Stream::new(5, Purpose::Chain, chain, 0).normals(5000);
        (1..trace.len()).for_each(|k| trace[k] += memory * trace[k - 1]);
        trace
    }

    #[test]
    fn an_autoregression_has_its_known_effective_size() {
        let traces: Vec<Vec<f64>> = (0..4).map(|chain| autoregressive(chain, 0.8)).collect();
        let (rhat, size) = rhat_and_effective_size(&traces);
        assert!(rhat < 1.01 && (size / (20_000.0 * 0.2 / 1.8) - 1.0).abs() < 0.15, "{rhat} {size}");
    }

    #[test]
    fn a_shifted_chain_and_a_wide_chain_are_both_caught() {
        for (shift, width) in [(1.0, 1.0), (0.0, 3.0)] {
            let mut traces: Vec<Vec<f64>> = (0..4).map(|chain| autoregressive(chain, 0.0)).collect();
            traces[0].iter_mut().for_each(|x| *x = shift + width * *x);
            assert!(rhat_and_effective_size(&traces).0 > 1.05);
        }
    }
}
