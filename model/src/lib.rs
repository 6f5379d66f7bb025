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
