//! Diagnostics as messages.

use steinray_proto as proto;

use crate::diagnostics::{Diagnostics, ParticleDiagnostics};

/// The two sides name their fields alike, so one list serves both directions.
macro_rules! convert_particle {
    ($from:ty => $to:ty) => {
        impl From<$from> for $to {
            fn from(particle: $from) -> Self {
                Self {
                    relative_residual: particle.relative_residual,
                    chi2: particle.chi2,
                    multiplier_norm: particle.multiplier_norm,
                    primal_residual: particle.primal_residual,
                    dual_residual: particle.dual_residual,
                    model_error: particle.model_error,
                }
            }
        }
    };
}

convert_particle!(ParticleDiagnostics => proto::ParticleDiagnostics);
convert_particle!(proto::ParticleDiagnostics => ParticleDiagnostics);

impl From<Diagnostics> for proto::Diagnostics {
    fn from(diagnostics: Diagnostics) -> Self {
        let Diagnostics { iteration, iterations, stage, rms, chi2, spread, bandwidth, penalty, model_error, particles } =
            diagnostics;
        let (iteration, iterations) = (iteration as u64, iterations as u64);
        let (penalty, particles) = (penalty.into(), particles.into_iter().map(Into::into).collect());
        Self { iteration, iterations, stage, rms, chi2, spread, bandwidth, penalty, model_error, particles }
    }
}

impl From<proto::Diagnostics> for Diagnostics {
    fn from(message: proto::Diagnostics) -> Self {
        Self {
            iteration: message.iteration as usize,
            iterations: message.iterations as usize,
            stage: message.stage,
            rms: message.rms,
            chi2: message.chi2,
            spread: message.spread,
            bandwidth: message.bandwidth,
            penalty: message.penalty.try_into().unwrap_or_default(),
            model_error: message.model_error,
            particles: message.particles.into_iter().map(Into::into).collect(),
        }
    }
}
