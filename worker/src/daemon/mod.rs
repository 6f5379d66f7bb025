//! The daemon that runs tasks for a master.

mod health;
mod outbox;
mod session;

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use steinray_common::wire::{self, Link};
use steinray_common::{Error, Result};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::Code;

pub use self::health::{READY, serve_health};

/// The pause before dialling again doubles from the first of these to the second.
const BACKOFF: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(3)];

/// The pause after a master has said that it has no room for more workers.
const WHEN_FULL: Duration = Duration::from_secs(20);

/// Computes on rayon's global pool, so that tokio's threads stay free for heartbeats.
pub struct Daemon {
    pub master: Link,
    /// For the master's logs and lists.
    pub name: String,
    /// Bytes for caches and for the arrays that the master leaves here.
    pub memory: usize,
    /// Whether it has a stream to the master.
    pub connected: watch::Sender<bool>,
}

impl Daemon {
    /// Works until `drain` is cancelled and its last task is answered. Only a refusal by the master ends it early.
    pub async fn run(&self, drain: CancellationToken) -> Result<()> {
        let (mut pause, mut last_cause) = (BACKOFF[0], String::new());
        loop {
            let began = Instant::now();
            let ending = session::run(self, &drain).await;
            if self.connected.send_replace(false) {
                last_cause.clear();
                // A stream that breaks at once is no reason to dial faster.
                if began.elapsed() > pause {
                    pause = BACKOFF[0];
                }
            }
            if let Err(status) = ending {
                let (master, cause) = (&self.master, wire::explain(&status));
                let remedy = match status.code() {
                    Code::Unauthenticated => Some("; give it with --token-file or STEINRAY_WORKER_TOKEN"),
                    Code::Unimplemented => Some("; check that --master names a steinray master"),
                    Code::FailedPrecondition => Some(""),
                    _ => None,
                };
                if let Some(remedy) = remedy {
                    return Err(Error::Remote(format!("the master at {master} refused this worker: {cause}{remedy}")));
                }
                if cause != last_cause {
                    tracing::warn!(%master, cause, "no connection to the master; dialling until there is one");
                }
                last_cause = cause;
                if status.code() == Code::ResourceExhausted {
                    pause = WHEN_FULL;
                }
            }
            if drain.run_until_cancelled(tokio::time::sleep(jittered(pause))).await.is_none() {
                return Ok(());
            }
            pause = (2 * pause).min(BACKOFF[1]);
        }
    }
}

/// From half of `pause` to all of it, so that a pool does not return to a restarted master all at once.
fn jittered(pause: Duration) -> Duration {
    pause.mul_f64(0.5 + (RandomState::new().hash_one(()) % 500) as f64 / 1000.0)
}
