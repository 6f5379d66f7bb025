//! NetCDF start models as the netCDF library writes them.

use super::*;

/// Checks the start model that a file gives, at every node that it covers.
fn assert_starts(file: &str, settings: &str, velocity: impl Fn(f64) -> f64) {
    let folder = Folder::case("netcdf");
    folder.write("picks.csv", flat_line());
    let result = folder.invert(
        "picks.csv",
        "out",
        &format!("{QUICK} prior.start={file} prior.velocity_range=100,9000 {settings}"),
    );
    for (node, &start) in result.start.iter().enumerate() {
        let [_, _, depth] = result.domain.grid.position(node);
        assert!((f64::from(start) - velocity(depth)).abs() < 0.01, "{file}: {start} at {depth} m");
    }
}

#[test]
fn units_axes_compression_and_unset_values_are_honoured() {
    for file in ["feet.nc", "axis.nc"] {
        assert_starts(file, "", |depth| 1800.0 + 10.0 * depth);
    }
    for file in ["zstd.nc", "bzip2.nc"] {
        assert_starts(file, "", |depth| 600.0 + 25.0 * depth);
    }
    // Its top row was never written, and so takes the row beneath.
    assert_starts("unfilled.nc", "", |depth| 600.0 + 25.0 * depth.max(2.0));
}

#[test]
fn an_unknown_compression_is_named() {
    let folder = Folder::case("netcdf");
    folder.write("picks.csv", flat_line());
    assert_says(
        &folder.refusal("picks.csv", "prior.start=blosc.nc"),
        &["blosc.nc", "compressed in a way that is not read"],
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_grid_beyond_the_memory_is_refused_unread() {
    let folder = Folder::case("netcdf");
    folder.write("picks.csv", flat_line());
    let script = "ulimit -v 4000000; exec \"$0\" check picks.csv --set prior.start=sparse.nc";
    let mut shell = std::process::Command::new("sh");
    let output =
        shell.args(["-c", script, env!("CARGO_BIN_EXE_steinray")]).current_dir(folder.0.path()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_says(&String::from_utf8_lossy(&output.stderr), &["sparse.nc", "22000", "GB of memory"]);
}
