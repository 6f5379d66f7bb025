//! Grids that are bare arrays: NumPy's `.npy`, and raw float32.

use ndarray::{ArrayView3, Axis};
use npyz::{DType, NpyFile, Order, TypeChar};
use steinray_common::grid::{X, Y, Z};
use steinray_common::job::Field;
use steinray_common::settings::{GridOrder, InputSettings};

use super::{Parsed, count, reordered, unlocated};

/// Axes are z, [y,] x; one axis alone is z.
pub fn npy(bytes: &[u8]) -> Parsed<Field> {
    let damaged =
        |cause: &dyn std::fmt::Display| format!("not a readable .npy file ({cause}); save it again with numpy.save");
    check_header(bytes).ok_or_else(|| damaged(&"its header is damaged, or declares more than the file holds"))?;
    let file = NpyFile::new(bytes).map_err(|error| damaged(&error))?;
    let nodes = match *file.shape() {
        [z] => [1, 1, z],
        [z, x] => [x, 1, z],
        [z, y, x] => [x, y, z],
        ref shape => return Err(format!("the array has shape {shape:?}; save one model, with axes z, [y,] x")),
    };
    let nodes = nodes.map(|n| n as usize);
    count(nodes)?;
    let is_fortran = file.order() == Order::Fortran;
    macro_rules! read {
        ($kind:ty) => {
            file.into_vec::<$kind>().map(|values| values.into_iter().map(|value| value as f32).collect())
        };
    }
    let DType::Plain(kind) = file.dtype() else { return Err("the array has records; save plain numbers".into()) };
    let values: std::io::Result<Vec<f32>> = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 4) => file.into_vec(),
        (TypeChar::Float, 8) => read!(f64),
        (TypeChar::Int, 1) => read!(i8),
        (TypeChar::Int, 2) => read!(i16),
        (TypeChar::Int, 4) => read!(i32),
        (TypeChar::Int, 8) => read!(i64),
        (TypeChar::Uint, 1) => read!(u8),
        (TypeChar::Uint, 2) => read!(u16),
        (TypeChar::Uint, 4) => read!(u32),
        (TypeChar::Uint, 8) => read!(u64),
        (TypeChar::Bool, _) => file.into_vec::<bool>().map(|flags| flags.into_iter().map(f32::from).collect()),
        _ => return Err(format!("the array's type is {kind}; save it as float32")),
    };
    let values = values.map_err(|error| damaged(&error))?;
    Ok(unlocated(nodes, if is_fortran { reordered(nodes, [X, Y, Z], &values)? } else { values }))
}

/// The .npy parser trusts the lengths that a header states and recurses on its brackets, so those are checked first.
fn check_header(bytes: &[u8]) -> Option<()> {
    let (start, length) = match *bytes.get(6..12)? {
        [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [_, _, a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return None,
    };
    let header = std::str::from_utf8(bytes.get(start..start + length)?).ok()?;
    let shape = header.split_once("shape")?.1.split_once('(')?.1.split_once(')')?.0;
    let mut sizes = shape.split(',').map(str::trim).filter(|size| !size.is_empty());
    let values = sizes.try_fold(1_usize, |values, size| values.checked_mul(size.parse::<usize>().ok()?.max(1)))?;
    (values <= bytes.len() && header.matches(['(', '[', '{']).count() <= 8).then_some(())
}

fn shape(input: &InputSettings) -> Option<[usize; 3]> {
    match *input.grid_shape.as_deref()? {
        [x, z] => Some([x, 1, z]),
        [x, y, z] => Some([x, y, z]),
        _ => None,
    }
}

/// Whether the file has the size of the float32 grid that the settings describe.
pub fn fits_raw(bytes: &[u8], input: &InputSettings) -> bool {
    shape(input).is_some_and(|nodes| count(nodes).is_ok_and(|count| 4 * count == bytes.len()))
}

pub fn ask_for_shape(bytes: &[u8], input: &InputSettings) -> String {
    let given = shape(input).map_or(String::new(), |nodes| format!(", which {nodes:?} nodes (x, y, z) do not make"));
    format!(
        "not a .npy, NetCDF, SEG-Y or text grid. As raw float32 it holds {} values{given}: --set \
         input.grid_shape=NX,NZ (or NX,NY,NZ), and input.grid_order=z-fastest if it is stored trace by trace",
        bytes.len() as f64 / 4.0
    )
}

/// In the byte order that gives more ordinary numbers.
pub fn raw(bytes: &[u8], input: &InputSettings) -> Parsed<Field> {
    let nodes = shape(input).ok_or_else(|| ask_for_shape(bytes, input))?;
    let read = |order: fn([u8; 4]) -> f32| bytes.as_chunks::<4>().0.iter().map(move |&word| order(word));
    let ordinary = |order| read(order).filter(|value| (1e-2..1e9).contains(value)).count();
    let is_big = ordinary(f32::from_be_bytes) > ordinary(f32::from_le_bytes);
    let values: Vec<f32> = read(if is_big { f32::from_be_bytes } else { f32::from_le_bytes }).collect();
    let traces = reordered(nodes, [Y, X, Z], &values)?;
    // Read in the wrong order, a model is far rougher than in the right one.
    let roughness = |values: &[f32]| -> f64 {
        let model = ArrayView3::from_shape((nodes[Z], nodes[Y], nodes[X]), values).expect("a value for each node");
        let lanes = [Axis(0), Axis(2)].into_iter().flat_map(|axis| model.lanes(axis));
        let steps = lanes.flat_map(|lane| (1..lane.len()).map(move |k| f64::from((lane[k] - lane[k - 1]).abs())));
        steps.filter(|step| step.is_finite()).sum()
    };
    match input.grid_order {
        Some(GridOrder::ZFastest) => Ok(unlocated(nodes, traces)),
        None if roughness(&traces) < 0.7 * roughness(&values) => {
            Err("the values look as if stored trace by trace: --set input.grid_order=z-fastest (or x-fastest if not)"
                .into())
        }
        _ => Ok(unlocated(nodes, values)),
    }
}
