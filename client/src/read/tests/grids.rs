//! One small model in every grid format.

use netcdf3::{DataSet, FileWriter, Version};
use proptest::prelude::*;
use steinray_common::Result;
use steinray_common::job::Field;

use super::{damaged, input, seeded};
use crate::read::grids::decode;

/// 3 nodes along x at 1,000 m and 2 down at 500 m, row by row and then trace by trace.
const ROWS: [f32; 6] = [1000.0, 1250.0, 1500.0, 4000.0, 4250.0, 4500.0];
const TRACES: [f32; 6] = [1000.0, 4000.0, 1250.0, 4250.0, 1500.0, 4500.0];

fn read(bytes: &[u8], settings: &str) -> Result<Field> {
    decode("model", bytes.to_vec(), &input(settings))
}

fn npy(kind: &str, fortran: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!("{:<117}\n", format!("{{'descr': '{kind}', 'fortran_order': {fortran}, 'shape': (2, 3), }}"));
    b"\x93NUMPY\x01\x00\x76\x00".iter().copied().chain(header.bytes()).chain(data).collect()
}

fn segy(format: u8, samples: [[u8; 4]; 6]) -> Vec<u8> {
    let mut bytes = vec![0; 3600];
    (bytes[3221], bytes[3225]) = (2, format);
    samples.chunks(2).for_each(|trace| bytes.extend([&[0; 240], trace.as_flattened()].concat()));
    bytes
}

/// Adds two extended headers, counted as -1.
fn with_open_ended_headers(mut segy: Vec<u8>) -> Vec<u8> {
    segy[3504..3506].fill(0xff);
    segy.splice(3600..3600, format!("{:3200}{:3200}", "((SEG: Location Data))", "((SEG: EndText))").into_bytes());
    segy
}

/// On (x, z), in kilometres and km/s, with z an elevation that rises.
fn netcdf(unit: &str) -> Vec<u8> {
    let mut set = DataSet::new();
    for (name, size) in [("x", 3), ("z", 2)] {
        set.add_fixed_dim(name, size).unwrap();
        set.add_var_f64(name, &[name]).unwrap();
        set.add_var_attr_string(name, "units", "km").unwrap();
    }
    set.add_var_f32("vp", &["x", "z"]).unwrap();
    set.add_var_attr_string("vp", "units", unit).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let mut writer = FileWriter::open(folder.path().join("model")).unwrap();
    writer.set_def(&set, Version::Classic, 0).unwrap();
    writer.write_var_f64("x", &[0.0, 1.0, 2.0]).unwrap();
    writer.write_var_f64("z", &[-0.5, 0.0]).unwrap();
    writer.write_var_f32("vp", &[4.0, 1.0, 4.25, 1.25, 4.5, 1.5]).unwrap();
    writer.close().unwrap();
    std::fs::read(folder.path().join("model")).unwrap()
}

fn files() -> Vec<(Vec<u8>, &'static str)> {
    // An IBM float with exponent 0x44 is its 24 bits of fraction times 16^4.
    let ibm = TRACES.map(|value| (0x4400_0000 + value as u32 * 256).to_be_bytes());
    vec![
        (npy("<f4", "False", ROWS.into_iter().flat_map(f32::to_le_bytes)), ""),
        (npy(">f8", "True", TRACES.into_iter().flat_map(|value| f64::from(value).to_be_bytes())), ""),
        (npy("<i2", "False", ROWS.into_iter().flat_map(|value| (value as i16).to_le_bytes())), ""),
        (segy(5, TRACES.map(f32::to_be_bytes)), ""),
        (segy(1, ibm), ""),
        (ROWS.into_iter().flat_map(f32::to_le_bytes).collect(), "grid_shape=3,2"),
        (TRACES.into_iter().flat_map(f32::to_be_bytes).collect(), "grid_shape=3,2 grid_order=z-fastest"),
        (netcdf("km s-1"), ""),
        (netcdf("kilometer/second"), ""),
        (netcdf("leagues"), "velocity_unit=km/s"),
        (with_open_ended_headers(segy(5, TRACES.map(f32::to_be_bytes))), ""),
        // Written by xarray and the netCDF library: NetCDF-4, deflated, and packed into 16-bit integers.
        (include_bytes!("netcdf4.nc").into(), ""),
        (b"x,depth,v\n2000,500,4500\n0,0,1000\n1000,0,1250\n2000,0,1500\n0,500,4000\n1000,500,4250\n".into(), ""),
        (b"3 2 1.5 0.33\n0 1 2\n0 0 0\n0 0.5\n1 4\n1.25 4.25\n1.5 4.5\n".into(), ""),
    ]
}

#[test]
fn every_format_gives_the_same_model() {
    for (index, (bytes, settings)) in files().into_iter().enumerate() {
        let field = read(&bytes, &format!("grid_spacing=1000,500 {settings}")).unwrap();
        let at = |k: u32| {
            field.grid.interpolate(&field.values, [f64::from(k % 3) * 1e3, 0.0, f64::from(k / 3) * 500.0]) as f32
        };
        assert_eq!([0, 1, 2, 3, 4, 5].map(at), ROWS, "file {index}");
    }
}

#[test]
fn a_profile_keeps_its_steps_and_a_mesh_its_water() {
    let at = |field: &Field, point| field.grid.interpolate(&field.values, point);
    let profile = read(b"Depth;Vp (km/s)\n2;0,5\n10;0,9\n10;3\n40;3\n", "").unwrap();
    for (depth, velocity) in [(0.0, 500.0), (6.0, 700.0), (9.9, 895.0), (10.1, 3000.0), (99.0, 3000.0)] {
        assert!((at(&profile, [5.0, 0.0, depth]) - velocity).abs() < 0.1, "{depth}");
    }
    let mesh = read(b"2 2 1.5 0.33\n0 10\n1 2\n0 1\n3 5\n3 5\n", "").unwrap();
    assert_eq!(
        [[0.0, 0.0, 1500.0], [1e4, 0.0, 1500.0], [1e4, 0.0, 2500.0]].map(|point| at(&mesh, point)),
        [4e3, 1.5e3, 4e3]
    );
}

#[test]
fn what_a_grid_file_lacks_is_asked_for() {
    let columns: Vec<u8> = (0..400_u16).flat_map(|k| (1000.0 + 100.0 * f32::from(k % 10)).to_le_bytes()).collect();
    for (bytes, settings, expected) in [
        (&columns[..], "", "400 values: --set input.grid_shape="),
        (&columns[..], "grid_shape=40,11", "nodes (x, y, z) do not make"),
        (&columns[..], "grid_shape=40,10", "--set input.grid_order=z-fastest"),
        (&netcdf("leagues")[..], "", "`vp` is in `leagues`, which is not a known unit"),
        (b"\x89HDF\r\n", "", "not a readable NetCDF file"),
        (&files()[0].0[..140], "", "not a readable .npy file"),
        (&files()[3].0[..4000], "", "cut short"),
    ] {
        let message = read(bytes, settings).unwrap_err().to_string();
        assert!(message.starts_with("model: ") && message.contains(expected), "{message}");
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn a_damaged_grid_is_read_whole_or_refused_by_name(bytes in damaged(files().into_iter().map(|file| file.0).collect())) {
        match read(&bytes, "grid_shape=3,2") {
            Ok(field) => prop_assert_eq!(field.values.len(), field.grid.count()),
            Err(error) => prop_assert!(error.to_string().starts_with("model: ")),
        }
    }
}
