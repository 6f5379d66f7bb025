//! Grid files: a start model, a true model or a mask.

mod arrays;
mod lattice;
mod mesh;
mod netcdf;
mod segy;
mod tables;

use std::path::Path;

use steinray_common::grid::Grid;
use steinray_common::job::Field;
use steinray_common::picks::Vertical;
use steinray_common::settings::{InputSettings, PerAxis, VelocityUnit};
use steinray_common::survey::bounds;
use steinray_common::{Error, Result};

use super::points::VERTICAL_IN_DOUBT;
use super::text::{self, Text};
pub use mesh::Mesh;

/// The largest grid file that is read, in bytes, and the most nodes that one may hold.
const MOST_BYTES: u64 = 4_000_000_000;
const MOST_NODES: usize = 500_000_000;

/// A reader's result. Its error says what is wrong and what to do, and gets the file's name later.
type Parsed<T> = std::result::Result<T, String>;

/// Reads a grid file, or the mean model of a result folder.
pub fn grid(path: &Path, input: &InputSettings) -> Result<Field> {
    let path = if path.join("result.nc").is_file() { &path.join("result.nc") } else { path };
    decode(&path.display().to_string(), text::bytes(path, MOST_BYTES)?, input)
}

pub fn decode(name: &str, bytes: Vec<u8>, input: &InputSettings) -> Result<Field> {
    let named = |problem: String| Error::input(format!("{name}: {problem}"));
    let (mut field, stated) = match bytes[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => (arrays::npy(&bytes).map_err(named)?, None),
        [b'C', b'D', b'F', 1 | 2 | 5, ..] | [0x89, b'H', b'D', b'F', ..] => {
            netcdf::read(bytes, input).map_err(named)?
        }
        _ if arrays::fits_raw(&bytes, input) => (arrays::raw(&bytes, input).map_err(named)?, None),
        _ if segy::is_in(&bytes) => (segy::read(&bytes).map_err(named)?, None),
        _ => match Text::decode(name.into(), &bytes) {
            Ok(text) if Mesh::is_in(&text) => {
                (Mesh::new(&text)?.field().map_err(named)?, Some(VelocityUnit::KilometresPerSecond))
            }
            Ok(text) if !is_garbled(&text) => tables::read(&text, input)?,
            Err(error) if bytes.is_empty() || bytes.starts_with(b"PK") => return Err(error),
            _ => return Err(named(arrays::ask_for_shape(&bytes, input))),
        },
    };
    let unit = stated.or(input.velocity_unit).map_or(1.0, VelocityUnit::metres_per_second);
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

/// The number of nodes in a shape, if it is within the limit.
fn count(nodes: [usize; 3]) -> Parsed<usize> {
    let count = nodes.iter().try_fold(1_usize, |count, &n| count.checked_mul(n)).filter(|&count| count <= MOST_NODES);
    match count {
        Some(0) => Err("the grid has no nodes; check that this is the right file".into()),
        Some(count) => Ok(count),
        None => Err(format!("a grid of {nodes:?} nodes is over the limit of {MOST_NODES}; thin it")),
    }
}

/// Reorders values whose x, y and z are `strides` apart into C order on (z, y, x).
fn gather(nodes: [usize; 3], strides: [usize; 3], values: &[f32]) -> Vec<f32> {
    let grid = unlocated(nodes, Vec::new()).grid;
    let offset = |index: usize| grid.node(index).iter().zip(strides).map(|(node, stride)| node * stride).sum::<usize>();
    (0..grid.count()).map(|index| values[offset(index)]).collect()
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
