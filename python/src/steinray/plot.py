"""Figures of a result, drawn with pyplot. Each function returns its axes, and takes `ax` to draw into your own."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from . import results
from .errors import InputError
from .results import Position, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

# As in the report: rays see a node if it and its neighbours average so many to a cell.
SEEN = 0.3
# Inches. A section is drawn to scale if that gives it a height between these two.
WIDTH, HEIGHTS = 8.0, (1.6, 5.0)
UNITS = {"m s-1": " (m/s)", "1": "", "": ""}


def model(result: Result, *, horizon: pd.DataFrame | None = None, **cut: Any) -> list["Axes"]:
    """The mean velocity and its standard deviation, or the profile of a layered result. Arguments as in `section`."""
    result = opened(result)
    if result["velocity"].ndim == 1:
        return [profile(result)]
    names = ["velocity", "velocity_std"] if has_spread(result) else ["velocity"]
    ratio = proportion(plane(result["velocity"], cut))
    if ratio > 0.6:
        panels = subplots(1, len(names), (WIDTH + 1, min(3.2 * ratio + 0.8, 6.0)))
    else:
        panels = subplots(len(names), 1, (WIDTH, len(names) * height(ratio)))
    for name, ax in zip(names, panels, strict=True):
        section(result, name, ax=ax, horizon=horizon, **cut)
    return panels


def section(
    result: Result,
    field: str | xr.DataArray = "velocity",
    *,
    ax: "Axes | None" = None,
    horizon: pd.DataFrame | None = None,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    fade: bool = True,
    **style: Any,
) -> "Axes":
    """One of the result's variables, or any array on its grid, faded where no ray passes.

    A 3D result is cut at the node nearest `x`, `y` or `z`, and by default at the middle y. `horizon` is a depth from
    `query`, which is drawn with its 95% interval. `style` goes to `pcolormesh`, as in `cmap`, `vmin` and `vmax`.
    """
    result = opened(result)
    if isinstance(field, str) and field not in result:
        raise InputError(f"the result has no `{field}`; it has {', '.join(map(str, result.data_vars))}")
    cut = {axis: at for axis, at in {"x": x, "y": y, "z": z}.items() if at is not None}
    values = plane(result[field] if isinstance(field, str) else field, cut)
    down, across = map(str, values.dims)
    ratio = proportion(values)
    ax = ax or subplots(1, 1, (WIDTH, height(ratio)))[0]

    style = {"cmap": "magma" if str(values.name).endswith("_std") else "viridis", "rasterized": True} | style
    mesh = ax.pcolormesh(values[across], values[down], values, shading="nearest", **style)
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025 * max(1, ratio), 1)), label=label(values))
    if fade and "coverage" in result:
        veil_unseen(ax, result["coverage"], values, cut)
    if result["velocity"].ndim == 2 or down == "y":
        mark_sensors(ax, result, down)
    if horizon is not None:
        draw_horizon(ax, result, values, horizon)
    title = ", ".join(f"{axis} = {float(values[axis]):g} m" for axis in "xyz" if is_cut(values, axis))
    ax.set(xlabel=label(values[across]), ylabel=label(values[down]), title=title)
    ax.set(xlim=edges(values[across]), ylim=edges(values[down]), aspect="equal" if ratio > 0.12 else "auto")
    ax.yaxis.set_inverted(values[down].attrs.get("positive") == "down")
    return ax


def profile(result: Result, at: Position | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Velocity with depth, its 95% interval and some particles, in the grid's column nearest `at`: x, or (x, y)."""
    result = opened(result)
    axes = [axis for axis in "xy" if axis in result["velocity"].dims]
    position = [] if at is None else np.atleast_1d(at).tolist()
    if "z" not in result["velocity"].dims:
        raise InputError("this result lies in a horizontal plane, so it has no profile; use `section`")
    if axes and len(position) != len(axes):
        raise InputError(f"`at` is the profile's position: give {' and '.join(axes)}, in metres")
    column = nearest(result, dict(zip(axes, position, strict=False)))
    ax = ax or subplots(1, 1, (4.0, 5.0))[0]
    if has_spread(result):
        if "particles" in column:
            ax.plot(column["particles"][:30].T, column["z"], color="0.6", linewidth=0.4)
        band = column["velocity_low"], column["velocity_high"]
        ax.fill_betweenx(column["z"], *band, alpha=0.25, linewidth=0, label="95% interval")
    ax.plot(column["velocity"], column["z"], label="mean")
    title = ", ".join(f"{axis} = {float(column[axis]):g} m" for axis in axes)
    ax.set(xlabel="velocity (m/s)", ylabel=label(column["z"]), title=title)
    ax.yaxis.set_inverted(column["z"].attrs.get("positive") == "down")
    ax.legend()
    return ax


def fit(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Observed times as dots and predicted ones as lines, a colour for each source."""
    picks = results.table(result, "fit")
    axes = [axis for axis in ("x", "y", "depth", "elevation") if f"source_{axis}" in picks]
    ends = [[f"{end}_{axis}" for axis in axes] for end in ("source", "receiver")]
    sources, receivers = picks[ends[0]], picks[ends[1]]
    extent = receivers.max() - receivers.min()
    # Receivers in a line or a well are told apart by one coordinate. Those on an area are not.
    if extent.get("receiver_y", 0) > 0 and extent["receiver_x"] > 0:
        name, along = "offset", np.linalg.norm(receivers.to_numpy() - sources.to_numpy(), axis=1)
    else:
        name, along = str(extent.idxmax()).replace("_", " "), receivers[extent.idxmax()].to_numpy()
    scale, unit = time_unit(picks["observed"].max())
    ax = ax or subplots(1, 1, (WIDTH, 4.0))[0]
    for _, gather in picks.assign(along=along).sort_values("along").groupby(ends[0]):
        [line] = ax.plot(gather["along"], scale * gather["predicted"], linewidth=0.8)
        ax.plot(gather["along"], scale * gather["observed"], ".", markersize=3, color=line.get_color())
    ax.set(xlabel=f"{name} (m)", ylabel=f"time ({unit})", title="observed (dots) and predicted (lines)")
    return ax


def convergence(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """The particles' mean chi-square at each iteration. It should level off near 1."""
    result = opened(result)
    ax = ax or subplots(1, 1, (5.0, 3.0))[0]
    ax.semilogy(result["iteration"], result["chi2"], marker=".")
    ax.axhline(1, color="0.6", linestyle="--")
    ax.set(xlabel="iteration", ylabel="chi-square")
    return ax


def opened(result: Result) -> xr.Dataset:
    return result if isinstance(result, xr.Dataset) else results.open(result)


def has_spread(result: xr.Dataset) -> bool:
    return bool((result["velocity_std"] > 0).any())


def subplots(rows: int, columns: int, size: tuple[float, float]) -> list["Axes"]:
    # Importing pyplot takes a second, which a script that draws nothing need not spend.
    import matplotlib.pyplot as plt

    return list(plt.subplots(rows, columns, figsize=size, layout="compressed", squeeze=False)[1].flat)


def nearest(data: Data, position: dict[str, float]) -> Data:
    """`data` at the nodes nearest a position, which must lie on its grid."""
    for axis, at in position.items():
        if axis not in data.dims:
            raise InputError(f"`{axis}` is not among the axes here, which are {', '.join(map(str, data.dims))}")
        first, last = edges(data[axis])
        if not first <= at <= last:
            raise InputError(f"{axis} = {at:g} is outside the model, whose {axis} runs from {first:g} to {last:g} m")
    return data.sel(position, method="nearest")


def plane(values: xr.DataArray, cut: dict[str, float]) -> xr.DataArray:
    """The two-dimensional part of `values` that `cut` chooses, with its vertical axis first."""
    if not cut and set(values.dims) == set("xyz"):
        cut = {"y": float(values["y"].median())}
    values = nearest(values, cut)
    if values.ndim != 2 or not set(values.dims) <= set("xyz"):
        raise InputError(
            f"a section needs two of the axes x, y and z, and this has {', '.join(map(str, values.dims)) or 'none'}; "
            "select one particle or one cut, or use `profile`"
        )
    return values.transpose(*(axis for axis in "zyx" if axis in values.dims))


def is_cut(values: xr.DataArray, axis: str) -> bool:
    return axis in values.coords and axis not in values.dims


def edges(nodes: xr.DataArray) -> tuple[float, float]:
    """The outer edges of the first and last cells, the lesser first."""
    first, last = float(nodes.min()), float(nodes.max())
    half = (last - first) / max(nodes.size - 1, 1) / 2
    return first - half, last + half


def proportion(values: xr.DataArray) -> float:
    """Height over width."""
    down, across = (np.ptp(edges(values[axis])) for axis in values.dims)
    return float(down / across)


def height(ratio: float) -> float:
    """Of a panel, with room for its labels."""
    return float(np.clip((WIDTH - 1.7) * ratio, *HEIGHTS)) + 0.7


def label(values: xr.DataArray) -> str:
    units = values.attrs.get("units", "")
    name = str(values.attrs.get("long_name", values.name or "")).replace("standard deviation of velocity", "std. dev.")
    return name + UNITS.get(units, f" ({units})")


def time_unit(longest: float) -> tuple[float, str]:
    """The factor from seconds to the unit that suits times up to `longest`, and its name."""
    return next((unit for unit in ((1.0, "s"), (1e3, "ms"), (1e6, "µs")) if longest * unit[0] >= 2), (1e9, "ns"))


def along_line(result: xr.Dataset, table: pd.DataFrame, prefix: str = "") -> NDArray[np.float64]:
    """The result's x for each row. Tables of a line in map coordinates hold those, not distance along it."""
    x = table[f"{prefix}x"].to_numpy(float)
    if "easting" not in result.coords or f"{prefix}y" not in table:
        return x
    nodes = result["easting"].to_numpy() + 1j * result["northing"].to_numpy()
    share = ((x + 1j * table[f"{prefix}y"].to_numpy(float) - nodes[0]) / (nodes[-1] - nodes[0])).real
    first, last = result["x"].to_numpy()[[0, -1]]
    return np.asarray(first + share * (last - first))


def veil_unseen(ax: "Axes", coverage: xr.DataArray, values: xr.DataArray, cut: dict[str, float]) -> None:
    rays = coverage.rolling(dict.fromkeys(coverage.dims, 3), min_periods=1, center=True).mean()
    rays = plane(rays, cut).where(values.notnull())
    if (rays < SEEN).any():
        # Contours end at the outer nodes, and cells reach beyond those, so it takes one more node on each side.
        down, across = (np.pad(rays[axis].to_numpy(), 1, "reflect", reflect_type="odd") for axis in rays.dims)
        ax.contourf(across, down, np.pad(rays.to_numpy(), 1, "edge"), levels=[-1, SEEN], colors="white", alpha=0.55)


def mark_sensors(ax: "Axes", result: xr.Dataset, down: str) -> None:
    # A Dataset with no folder behind it does not know where they stood.
    with suppress(InputError):
        picks = results.table(result, "fit")
        vertical = "y" if down == "y" else "elevation" if "source_elevation" in picks else "depth"
        for end, marker, size, colour in (("receiver_", "v", 2.5, "black"), ("source_", "*", 6, "red")):
            sensors = picks.filter(like=end).drop_duplicates()
            where = along_line(result, sensors, end), sensors[end + vertical]
            ax.plot(*where, marker, markersize=size, markeredgewidth=0, color=colour, clip_on=False, label=end[:-1])


def draw_horizon(ax: "Axes", result: xr.Dataset, values: xr.DataArray, horizon: pd.DataFrame) -> None:
    down, across = map(str, values.dims)
    if "below_ground" not in horizon or down != "z":
        raise InputError("`horizon` is a table of depths from `query`, and goes on a vertical section")
    for axis in "xy":
        if is_cut(values, axis):
            distance = (horizon[axis] - float(values[axis])).abs()
            horizon = horizon[distance == distance.min()]
    along = along_line(result, horizon) if across == "x" else horizon["y"].to_numpy()
    level, sign = (horizon["elevation"], -1) if "elevation" in horizon else (horizon["depth"], 1)
    ax.plot(along, level, color="white", linewidth=1.5, label="median depth")
    for end in ("low", "high"):
        bound = level + sign * (horizon[f"below_ground_{end}"] - horizon["below_ground"])
        ax.plot(along, bound, color="white", linewidth=0.8, linestyle="--", label=f"95% interval, {end}")
