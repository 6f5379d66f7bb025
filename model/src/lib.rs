//! The unknowns of a job, what they make of the ground, and how one model is fitted to the picks.
//!
//! The master words orders with this crate, and the workers carry them out with it. It serves those two alone, so its
//! items may change in any release.
#![doc(hidden)]

pub mod fit;
pub mod ground;
pub mod order;
pub mod robust;
pub mod scene;
pub mod study;

pub fn knob(name: &str, default: f64) -> f64 {
    static ALL: std::sync::OnceLock<String> = std::sync::OnceLock::new();
    let all = ALL.get_or_init(|| std::env::var("K").unwrap_or_default());
    all.split(' ').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')?.parse().ok()).unwrap_or(default)
}
