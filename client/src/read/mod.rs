//! Readers of the files that users bring. Formats are told by content, and everything comes out in metres and seconds.

mod earthquakes;
mod georeference;
mod grids;
mod job;
mod job_file;
mod number;
mod picks;
mod points;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod units;
mod wells;
mod workbook;

pub use grids::{Layers, grid};
pub use job::job;
pub use picks::{event_pairs, picks};
pub use points::points;
