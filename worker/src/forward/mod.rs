//! Traveltimes and rays.
