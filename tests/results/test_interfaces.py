"""Other projects' readers find the same interfaces in result.nc, the tables, VTK and DXF."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT
from ezdxf.filemanagement import readfile
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOLegacy import vtkDataSetReader

Run = Callable[..., str]
Results = Callable[[str], Path]
SPACING = {"vsp": "2", "refraction": "2", "3d": "[12,4]"}

pytestmark = pytest.mark.parametrize("example", SPACING)


@pytest.fixture(scope="module")
def layered(steinray: Run, tmp_path_factory: pytest.TempPathFactory) -> Results:
    """A short search for two interfaces in a bundled example's picks, made once."""

    @cache
    def invert(example: str) -> Path:
        out = tmp_path_factory.mktemp(example)
        settings = [
            "prior.interfaces=2",
            "solver.particles=6",
            "solver.iterations=2",
            f"grid.spacing={SPACING[example]}",
        ]
        steinray("invert", ROOT / "examples" / example / "picks.csv", "--out", out, *(f"--set={s}" for s in settings))
        return out

    return invert


def bedrock_rows(result: Path) -> pd.DataFrame:
    """With x, y and an upward height, whichever columns the survey has."""
    rows = pd.read_csv(result / "interfaces.csv").query("surface == 'bedrock'")
    height = rows["elevation"] if "elevation" in rows else -rows["depth"]
    return rows.assign(x=rows.get("x", 0.0), y=rows.get("y", 0.0), height=height)


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_xarray_and_the_tables_agree(layered: Results, example: str, engine: str) -> None:
    result = layered(example)
    data = xr.load_dataset(result / "result.nc", engine=engine)
    plan = data.velocity.dims[1:]
    assert data.bedrock_depth.dims == plan and data.interface_depth.dims == ("interface", *plan)
    assert list(data.interface) == [1, 2]
    np.testing.assert_allclose(data.particle_depth.median("particle"), data.interface_depth, atol=1e-4)
    np.testing.assert_allclose(data.particle_depth.std("particle", ddof=1), data.interface_depth_std, atol=1e-3)

    rows = bedrock_rows(result)
    for end in ("", "_low", "_high"):
        np.testing.assert_allclose(
            rows[f"below_ground{end}"], data[f"bedrock_depth{end}"].values.ravel(), rtol=1e-5, atol=1e-5
        )
    families = json.loads((result / "summary.json").read_text())["families"]
    np.testing.assert_allclose(data.family_share, [family["share"] for family in families])
    np.testing.assert_allclose(data.family_share.sum(), 1)
    np.testing.assert_allclose(pd.read_csv(result / "units.csv").velocity_high, data.unit_velocity_high)
    np.testing.assert_allclose(data.unit_velocity[:3], [unit["velocity"] for unit in families[0]["units"]])


def test_vtk_has_the_surfaces_and_the_distance_below_them(
    steinray: Run, layered: Results, example: str, tmp_path: Path
) -> None:
    def read(*flags: str) -> vtkDataSetReader:
        steinray("export", layered(example), "--out", tmp_path / "m.vtk", *flags)
        reader = vtkDataSetReader()
        reader.SetFileName(str(tmp_path / "m.vtk"))
        reader.Update()
        return reader

    rows, data = bedrock_rows(layered(example)), xr.load_dataset(layered(example) / "result.nc")
    up = 1 if data.z.attrs["positive"] == "up" else -1
    surfaces = read("--interfaces").GetOutput()
    is_bedrock = vtk_to_numpy(surfaces.GetPointData().GetArray("interface")) == 0
    points = vtk_to_numpy(surfaces.GetPoints().GetData())[is_bedrock]
    np.testing.assert_allclose(up * points[:, 2], rows.height, atol=1e-5)
    high = vtk_to_numpy(surfaces.GetPointData().GetArray("depth_high"))[is_bedrock]
    np.testing.assert_allclose(high, rows.below_ground_high, rtol=1e-5)
    assert surfaces.GetNumberOfCells() == 3 * np.prod([size - 1 for size in data.bedrock_depth.shape])
    if example != "vsp":
        np.testing.assert_allclose(points[:, :2], rows[["x", "y"]], atol=1e-5)

    below = vtk_to_numpy(read().GetOutput().GetPointData().GetArray("below_bedrock")).reshape(len(data.z), -1)
    np.testing.assert_allclose(below, rows.height.to_numpy() - up * data.z.values[:, None], atol=1e-3)


def test_ezdxf_finds_the_bedrock_the_right_way_up(
    steinray: Run, layered: Results, example: str, tmp_path: Path
) -> None:
    steinray("export", layered(example), "--out", tmp_path / "m.dxf")
    drawing = readfile(tmp_path / "m.dxf")
    assert not drawing.audit().has_errors

    def points(*layers: str) -> np.ndarray:
        entities = [entity for entity in drawing.modelspace() if entity.dxf.layer in layers]
        corners = "wcs_vertices" if example == "3d" else "points"
        return np.unique([tuple(point) for entity in entities for point in getattr(entity, corners)()], axis=0)

    rows, drawn = bedrock_rows(layered(example)), points("BEDROCK", "BEDROCK_UNSEEN")
    if example == "vsp":
        np.testing.assert_allclose(drawn[:, 1], rows.height.iloc[0], atol=1e-5)
        return
    axes = ["x", "y", "height"] if example == "3d" else ["x", "height", "y"]
    np.testing.assert_allclose(drawn, np.unique(rows[axes], axis=0), atol=1e-5)
    ground, shallow, median, deep = (
        points(layer)[:, axes.index("height")] for layer in ("GROUND", "BEDROCK_LOW", "BEDROCK", "BEDROCK_HIGH")
    )
    assert ground.max() >= shallow.max() and (shallow > median).all() and (median > deep).all()
