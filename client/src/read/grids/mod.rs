//! Grid files: a start model, a true model or a mask.

mod arrays;
mod lattice;
mod layers;
mod mesh;
mod netcdf;
mod segy;
mod tables;

use std::path::Path;

use ndarray::{ArrayView3, Ix3};
use steinray_common::grid::{Grid, X, Y, Z};
use steinray_common::job::Field;
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, PerAxis, VelocityUnit};
use steinray_common::survey::bounds;
use steinray_common::words::in_bytes;
use steinray_common::{Error, Result};
use steinray_master::plan::machine_memory;

use super::earthquakes::velest_model;
use super::table::VERTICAL_IN_DOUBT;
use super::text::{self, Text};
use super::workbook;
pub use layers::Layers;
pub use mesh::Mesh;

/// The largest grid file that is read, in bytes, and the most nodes that one may hold.
const MOST_BYTES: u64 = 4_000_000_000;
const MOST_NODES: usize = 500_000_000;

/// The most memory that reading takes for each node: the values as stored, unpacked to doubles, and reordered.
const BYTES_PER_NODE: usize = 24;

/// A reader's result. Its error says what is wrong and what to do, and gets the file's name later.
type Parsed<T> = std::result::Result<T, String>;

/// Reads a grid file, or the mean model of a result folder.
pub fn grid(path: &Path, input: &InputSettings) -> Result<Field> {
    let path = if path.join("result.nc").is_file() { &path.join("result.nc") } else { path };
    let (name, size) = (path.display().to_string(), path.metadata().map_or(0, |metadata| metadata.len()));
    if size <= MOST_BYTES {
        reserve(size as usize).map_err(|problem| Error::TooLarge(format!("{name}: the file {problem}")))?;
    }
    decode(&name, text::bytes(path, MOST_BYTES)?, input)
}

pub fn decode(name: &str, bytes: Vec<u8>, input: &InputSettings) -> Result<Field> {
    let named = |problem: String| Error::input(format!("{name}: {problem}"));
    let (mut field, stated) = match bytes[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => (arrays::npy(&bytes).map_err(named)?, None),
        [b'C', b'D', b'F', 1 | 2 | 5, ..] | [0x89, b'H', b'D', b'F', ..] => {
            netcdf::read(bytes, input).map_err(named)?
        }
        _ if workbook::is_in(&bytes) => {
            tables::read(&Text::only(Text::sheets(name.into(), &bytes, None)?, name)?, input)?
        }
        _ if arrays::fits_raw(&bytes, input) => (arrays::raw(&bytes, input).map_err(named)?, None),
        _ if segy::is_in(&bytes) => (segy::read(&bytes).map_err(named)?, None),
        _ => match Text::decode(name.into(), &bytes) {
            Ok(text) if Layers::is_in(&text) => (Layers::new(&text)?.field(), Some(1.0)),
            Ok(text) if Mesh::is_in(&text) => (Mesh::new(&text)?.field().map_err(named)?, Some(1e3)),
            Ok(text) => match velest_model(&text) {
                Some(field) => (field, Some(1e3)),
                None if is_garbled(&text) => return Err(named(arrays::ask_for_shape(&bytes, input))),
                None => tables::read(&text, input)?,
            },
            Err(error) if bytes.is_empty() => return Err(error),
            _ => return Err(named(arrays::ask_for_shape(&bytes, input))),
        },
    };
    let unit = stated.or(input.velocity_unit.map(VelocityUnit::metres_per_second)).unwrap_or(1.0);
    field.values.iter_mut().for_each(|value| *value = (f64::from(*value) * unit) as f32);
    if !field.located {
        locate(&mut field, input)?;
    }
    field.validate().map_err(|error| named(error.to_string()))?;
    Ok(field)
}

/// Whether text is really binary data that happens to hold no zero byte.
fn is_garbled(text: &Text) -> bool {
    let head = text.content.chars().take(4000);
    2 * head.clone().filter(|c| c.is_ascii_digit() || c.is_whitespace() || ".,;-".contains(*c)).count() * 3
        < head.count()
}

/// Values in C order on (z, y, x), from a file that gives only their shape.
fn unlocated(nodes: [usize; 3], values: Vec<f32>) -> Field {
    Field { grid: Grid { nodes, spacing: [1.0; 3], origin: [0.0; 3] }, located: false, values }
}

/// Puts a field where the settings say.
fn locate(field: &mut Field, input: &InputSettings) -> Result<()> {
    let Some(spacing) = input.grid_spacing.as_ref().and_then(PerAxis::xyz) else {
        let problem = "needs `input.grid_spacing` too";
        return input.grid_origin.as_ref().map_or(Ok(()), |_| Err(Error::setting("input.grid_origin", problem)));
    };
    let origin = match input.grid_origin.as_deref() {
        Some(&[x, z]) => [x, 0.0, z],
        Some(&[x, y, z]) => [x, y, z],
        _ => [0.0; 3],
    };
    (field.grid, field.located) = (Grid { spacing, origin, ..field.grid }, true);
    Ok(())
}

/// The number of nodes in a shape, if it is within the limit and there is memory to read them.
fn count(nodes: [usize; 3]) -> Parsed<usize> {
    let count = nodes.iter().try_fold(1_usize, |count, &n| count.checked_mul(n)).filter(|&count| count <= MOST_NODES);
    match count {
        Some(0) => Err("the grid has no nodes; check that this is the right file".into()),
        Some(count) => reserve(count.saturating_mul(BYTES_PER_NODE))
            .map(|()| count)
            .map_err(|problem| format!("a grid of {nodes:?} nodes {problem}")),
        None => Err(format!("a grid of {nodes:?} nodes is over the limit of {MOST_NODES}; thin it")),
    }
}

/// Finds out whether so many bytes can be had, before they are needed: running out later would abort the process.
fn reserve(bytes: usize) -> Parsed<()> {
    let fits = machine_memory().is_none_or(|memory| bytes as u64 <= memory)
        && Vec::<u8>::new().try_reserve_exact(bytes).is_ok();
    fits.then_some(()).ok_or_else(|| {
        format!("needs {} of memory to read, which is more than there is; thin it", in_bytes(bytes as u64))
    })
}

/// Reorders `values`, whose axes from the slowest to the fastest are `stored`, into C order on (z, y, x).
fn reordered(nodes: [usize; 3], stored: [usize; 3], values: &[f32]) -> Parsed<Vec<f32>> {
    let array = ArrayView3::from_shape(stored.map(|axis| nodes[axis]), values)
        .map_err(|_| "the values do not fill the grid")?;
    let [z, y, x] = [Z, Y, X].map(|axis| stored.iter().take_while(|&&own| own != axis).count());
    Ok(array.permuted_axes(Ix3(z, y, x)).iter().copied().collect())
}

/// What a vertical axis that is only called z means: depth if it starts at 0 and grows, elevation if it ends there.
fn unnamed_vertical(coordinates: &[f64], input: &InputSettings) -> Parsed<Vertical> {
    let [least, greatest] = bounds(coordinates.iter().copied());
    match input.vertical {
        Some(vertical) => Ok(vertical),
        None if greatest <= 0.0 => Ok(Vertical::Elevation),
        None if least.abs() <= 0.1 * greatest => Ok(Vertical::Depth),
        None => Err(VERTICAL_IN_DOUBT.into()),
    }
}
