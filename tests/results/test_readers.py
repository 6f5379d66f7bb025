"""Other projects' readers find the right values, axes and orientation in our files."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import segyio
import xarray as xr
from conftest import ROOT
from scipy.io import netcdf_file
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIONetCDF import vtkNetCDFCFReader

Run = Callable[..., str]
Results = Callable[[str], Path]
FIELDS = ["velocity", "velocity_std", "velocity_low", "velocity_high", "coverage"]
EXAMPLES = ["vsp", "refraction", "3d"]


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.parametrize(
    ("example", "sizes", "positive"),
    [
        ("vsp", {"z": 53}, "down"),
        ("refraction", {"z": 31, "x": 101}, "up"),
        ("3d", {"z": 14, "y": 25, "x": 25}, "down"),
    ],
)
def test_xarray(result: Results, example: str, sizes: dict[str, int], positive: str, engine: str) -> None:
    data = xr.load_dataset(result(example) / "result.nc", engine=engine)
    assert all(list(data[name].sizes.items()) == list(sizes.items()) for name in FIELDS)
    assert data.particles.dims == ("particle", *sizes)
    assert data.z.attrs["positive"] == positive
    np.testing.assert_allclose(data.particles.mean("particle"), data.velocity, rtol=1e-5)
    np.testing.assert_allclose(data.particles.std("particle", ddof=1), data.velocity_std, rtol=1e-3)
    assert not ((data.velocity_low > data.velocity) | (data.velocity > data.velocity_high)).any()

    # The true model is no mirror image of itself, so only the right orientation matches it best.
    truth = np.load(ROOT / "examples" / example / "truth.npy")
    truth = truth[:, 0] if example == "vsp" else truth
    models = [truth, *(np.flip(truth, axis) for axis in range(truth.ndim))]
    errors = [np.abs(np.log(data.velocity.values / model))[data.coverage.values > 1].mean() for model in models]
    assert errors[0] < min(errors[1:])


@pytest.mark.parametrize(
    ("kind", "encoding"),
    [
        ("NETCDF4", {}),
        ("NETCDF4", {"zlib": True, "shuffle": True, "fletcher32": True, "chunksizes": (5, 7, 9)}),
        ("NETCDF4_CLASSIC", {"dtype": "float64", "zlib": True}),
        ("NETCDF3_64BIT", {}),
        ("NETCDF3_64BIT_DATA", {}),
    ],
)
def test_a_model_saved_again_by_xarray_gives_the_same_times(
    steinray: Run, result: Results, kind: str, encoding: dict[str, object], tmp_path: Path
) -> None:
    ours = result("3d") / "result.nc"
    data = xr.load_dataset(ours).transpose("particle", "x", "y", "z").isel(z=slice(None, None, -1))
    data.to_netcdf(tmp_path / "theirs.nc", format=kind, engine="netcdf4", encoding={"velocity": encoding})
    for model in (ours, tmp_path / "theirs.nc"):
        steinray("forward", model, ROOT / "examples/3d/picks.csv", "--out", tmp_path / f"{model.stem}.csv")
    assert (tmp_path / "theirs.csv").read_text() == (tmp_path / "result.csv").read_text()


def test_air_lies_above_the_geophones(result: Results) -> None:
    with netcdf_file(result("refraction") / "result.nc", mmap=False) as file:
        assert file.version_byte == 1
        x, z, velocity = (file.variables[name][:] for name in ("x", "z", "velocity"))
    for pick in pd.read_csv(result("refraction") / "fit.csv").itertuples():
        column = velocity[:, list(x).index(pick.receiver_x)]
        np.testing.assert_array_equal(np.isnan(column), z > pick.receiver_elevation)


def test_paraviews_reader_opens_the_netcdf_file(result: Results) -> None:
    reader = vtkNetCDFCFReader()
    reader.SetFileName(str(result("3d") / "result.nc"))
    reader.UpdateMetaData()
    reader.SetDimensions("(z, y, x)")
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetBounds() == pytest.approx((0, 120, 0, 120, -39, 0)), "depth points down"
    expected = xr.load_dataset(result("3d") / "result.nc").velocity.values.ravel()
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetPointData().GetArray("velocity")), expected)


def read_vtk(path: Path) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    reader = vtkDataSetReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    arrays = {name: vtk_to_numpy(grid.GetPointData().GetArray(name)) for name in FIELDS}
    return vtk_to_numpy(grid.GetPoints().GetData()), arrays


@pytest.mark.parametrize("example", EXAMPLES)
def test_vtk_npy_and_xyz(steinray: Run, result: Results, example: str, tmp_path: Path) -> None:
    data = xr.load_dataset(result(example) / "result.nc")[FIELDS]
    nodes = data.to_dataframe(dim_order=data.velocity.dims).reset_index()
    axes = list(data.velocity.dims[::-1])
    for name in ("m.vtk", "m.xyz"):
        steinray("export", result(example), "--out", tmp_path / name)
    steinray("export", result(example), "--out", tmp_path / "m.npy", "--field", "velocity_std")

    points, arrays = read_vtk(tmp_path / "m.vtk")
    np.testing.assert_allclose(points[:, ["xyz".index(str(axis)) for axis in axes]], nodes[axes])
    np.testing.assert_array_equal(np.transpose([arrays[name] for name in FIELDS]), nodes[FIELDS])
    np.testing.assert_array_equal(np.load(tmp_path / "m.npy"), data.velocity_std)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "m.xyz"), nodes.dropna()[axes + FIELDS], rtol=1e-6)


def test_segyio_reads_a_cube(steinray: Run, result: Results, tmp_path: Path) -> None:
    steinray("export", result("3d"), "--out", tmp_path / "m.sgy")
    data = xr.load_dataset(result("3d") / "result.nc")
    with segyio.open(tmp_path / "m.sgy") as file:
        assert b"SAMPLES RUN DOWN IN DEPTH" in bytes(file.text[0])
        np.testing.assert_allclose(file.samples, data.z)
        np.testing.assert_array_equal(segyio.tools.cube(file), data.velocity.transpose("y", "x", "z"))
        header = file.header[3 * 25 + 7]
        assert [header[byte] / -header[71] for byte in (181, 185)] == [35, 15]


def test_a_line_in_map_coordinates_is_mapped_back(steinray: Run, tmp_path: Path) -> None:
    picks = pd.read_csv(ROOT / "examples/refraction/picks.csv")
    for end in ("source", "receiver"):
        along = picks[f"{end}_x"] + 1
        picks[f"{end}_x"], picks[f"{end}_y"] = 500_000 + 0.6 * along, 4_000_000 + 0.8 * along
    picks.to_csv(tmp_path / "map.csv", index=False)
    out = tmp_path / "result"
    settings = [
        "solver.method=map",
        "solver.iterations=2",
        "prior.std=0.3",
        "prior.length=5",
        "grid.spacing=[2,1.0625]",
    ]
    steinray("invert", tmp_path / "map.csv", "--out", out, *(f"--set={setting}" for setting in settings))
    data = xr.load_dataset(out / "result.nc")
    east, north = data.velocity.easting.values, data.velocity.northing.values
    np.testing.assert_allclose([east - 500_000, north - 4_000_000], [0.6 * data.x, 0.8 * data.x], atol=1e-5)

    for name in ("m.vtk", "m.sgy"):
        steinray("export", out, "--out", tmp_path / name)
    np.testing.assert_allclose(read_vtk(tmp_path / "m.vtk")[0][: len(east), :2].T, [east, north], rtol=0, atol=1e-6)
    with segyio.open(tmp_path / "m.sgy", ignore_geometry=True) as file:
        header = file.header[9]
        assert [header[byte] / -header[71] for byte in (181, 185)] == pytest.approx([east[9], north[9]], abs=0.01)
        elevations = header[53] / -header[69] - (file.samples - file.samples[0])
        # 1062.5 mm is no whole number, so the traces were resampled.
        expected = data.velocity[:, 9].interp(z=elevations).fillna(0)
        np.testing.assert_allclose(file.trace[9][1:], expected[1:], rtol=2e-3)

    well = steinray("query", out, "--well", f"{east[9]},{north[9]}").splitlines()
    assert float(well[-1].split(",")[3]) == pytest.approx(float(data.velocity[-1, 9]))
