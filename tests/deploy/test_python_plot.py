"""The figures put each value in its place, and the gallery runs."""

import runpy
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from harness import ROOT, SETTINGS, hill, survey

import steinray
from steinray import plot

GALLERY = sorted((ROOT / "python/gallery").glob("*.py"))


@pytest.fixture(autouse=True)
def headless() -> Iterator[None]:
    plt.switch_backend("Agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def mapped() -> xr.Dataset:
    """Over a hill, along a line in map coordinates."""
    table = hill()
    for end in ("source", "receiver"):
        along = table[f"{end}_x"].copy()
        table[f"{end}_x"], table[f"{end}_y"] = 5000 + 0.6 * along, 9000 + 0.8 * along
    return steinray.invert(table, SETTINGS | {"grid.origin": None, "grid.nodes": None})


def drawn(ax: Any, label: str) -> Any:
    [line] = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata()


def test_a_section_has_its_values_sensors_and_horizon_in_place(mapped: xr.Dataset) -> None:
    horizon = steinray.query(mapped, depth_to=900)
    mean, spread = plot.model(mapped, horizon=horizon)
    for ax, values in ((mean, mapped.velocity), (spread, mapped.velocity_std)):
        np.testing.assert_array_equal(ax.collections[0].get_array().filled(np.nan), values)
    assert not mean.yaxis_inverted() and mean.get_ylabel() == "elevation (m)"
    along = np.linspace(0, 115, 24)
    np.testing.assert_allclose(drawn(mean, "receiver"), np.c_[along, 100 - 0.1 * abs(along - 60)], atol=1e-6)
    np.testing.assert_allclose(drawn(mean, "median depth"), np.c_[mapped.x, horizon.elevation], atol=1e-2)
    shallow, deep = (drawn(mean, f"95% interval, {end}")[:, 1] for end in ("low", "high"))
    assert np.nanmin(shallow - horizon.elevation) >= 0 and np.nanmax(deep - horizon.elevation) <= 0


def test_profiles_fits_and_convergence_show_the_results_numbers() -> None:
    result = steinray.invert(survey(), SETTINGS)
    ax = plot.profile(result, 61)
    np.testing.assert_array_equal(drawn(ax, "mean"), np.c_[result.velocity.sel(x=60), result.z])
    assert ax.yaxis_inverted() and plot.section(result).yaxis_inverted()
    lines = plot.fit(result).lines
    np.testing.assert_allclose(np.concatenate([dots.get_ydata() for dots in lines[1::2]]), 1000 * survey().time)
    np.testing.assert_array_equal(plot.convergence(result).lines[0].get_ydata(), result.chi2)


def test_a_volume_is_cut_and_a_horizontal_plane_is_drawn() -> None:
    axes = {"z": np.arange(3.0), "y": np.arange(5.0), "x": np.arange(4.0)}
    volume = xr.Dataset({"velocity": (list(axes), np.arange(60.0).reshape(3, 5, 4))}, axes)
    for cut, expected in (({}, {"y": 2}), ({"x": 1.2}, {"x": 1}), ({"z": 2}, {"z": 2})):
        ax = plot.section(volume, **cut)
        np.testing.assert_array_equal(ax.collections[0].get_array(), volume.velocity.sel(expected))
    assert plot.section(volume.isel(z=0, drop=True)).get_ylabel() == "y"


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda result: plot.section(result, "density"), "it has velocity"),
        (lambda result: plot.section(result, "particles"), "select one particle"),
        (lambda result: plot.section(result, y=3), "not among the axes"),
        (lambda result: plot.profile(result), "give x"),
        (lambda result: plot.profile(result, 5000), "outside the model"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(mapped: xr.Dataset, draw: Any, message: str) -> None:
    with pytest.raises(steinray.InputError, match=message):
        draw(mapped)


@pytest.mark.parametrize("example", GALLERY, ids=lambda file: file.stem)
def test_a_gallery_example_fits_its_picks_and_draws_its_picture(example: Path, tmp_path: Path) -> None:
    with chdir(tmp_path):
        result = runpy.run_path(str(example))["result"]
    assert 0.2 < result.attrs["chi2"] < 2
    picture = f"{example.stem}.png"
    assert plt.imread(tmp_path / picture).shape == plt.imread(ROOT / "docs/gallery" / picture).shape
    assert f"gallery/{example.name})" in (ROOT / "docs/gallery.md").read_text()
