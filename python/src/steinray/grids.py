"""Arrays on a grid, as the API's fields."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .errors import InputError
from .picks import Vertical, numbers
from .v1 import jobs_pb2 as api

Grid = ArrayLike | xr.DataArray

# Coordinates may stray from even spacing by this share of a cell, as those stored in single precision do.
UNEVEN = 0.01


def field(name: str, grid: Grid, vertical: Vertical) -> api.Field:
    """A bare array lies on the job's own grid. A DataArray lies where its coordinates say, and is resampled."""
    if isinstance(grid, xr.DataArray):
        return located(name, grid, vertical)
    values = numbers(name, grid)
    if not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(f"`{name}` has the shape {values.shape}; a grid has the axes (z), (z, x) or (z, y, x)")
    nz, *horizontal = values.shape
    ny, nx = [1, 1, *horizontal][-2:]
    return api.Field(grid=api.Grid(nodes=[nx, ny, nz]), values=values.astype("<f4").tobytes())


def particles(name: str, ensemble: Grid, vertical: Vertical) -> list[api.Field]:
    """A field for each particle, which is the first axis of a bare array."""
    if not isinstance(ensemble, xr.DataArray):
        ensemble = numbers(name, ensemble)
    elif "particle" in ensemble.dims:
        ensemble = ensemble.transpose("particle", ...)
    else:
        raise InputError(f"`{name}` has no dimension `particle`; pass the `particles` of a result")
    if ensemble.ndim < 2 or not ensemble.size:
        raise InputError(f"`{name}` has the shape {ensemble.shape}; its axes are (particle, z, [y,] x)")
    return [field(name, particle, vertical) for particle in ensemble]


def located(name: str, grid: xr.DataArray, vertical: Vertical) -> api.Field:
    axes = [axis for axis in "zyx" if axis in grid.dims]
    if "z" not in axes or len(axes) != grid.ndim or not all(axis in grid.coords for axis in axes) or not grid.size:
        raise InputError(
            f"`{name}` has the dimensions {grid.dims} and the coordinates {tuple(grid.coords)}; it needs z, [y,] x as "
            "both. For values on the job's own grid, pass a NumPy array"
        )
    for axis in axes:
        if grid[axis].attrs.get("units", "m") not in ("m", "metre", "metres", "meter", "meters"):
            raise InputError(f"`{name}` has its {axis} in {grid[axis].attrs['units']}; convert it to metres")
    positive = str(grid["z"].attrs.get("positive", "up" if vertical == "elevation" else "down")).lower()
    depth = numbers(f"{name}.z", grid["z"]) * (-1 if positive == "up" else 1) + 0.0
    grid = grid.assign_coords(z=depth).sortby(axes).transpose(*axes)

    layout = api.Grid()
    for axis in "xyz":
        at = numbers(f"{name}.{axis}", grid[axis]) if axis in axes else np.zeros(1)
        spacing = (at[-1] - at[0]) / (len(at) - 1) if len(at) > 1 else 1.0
        if not (spacing > 0 and np.abs(at - np.linspace(at[0], at[-1], len(at))).max() <= UNEVEN * spacing):
            raise InputError(f"`{name}` is not evenly spaced along {axis}; interpolate it to a regular grid")
        layout.nodes.append(len(at))
        layout.spacing.append(spacing)
        layout.origin.append(at[0])
    return api.Field(grid=layout, located=True, values=numbers(name, grid).astype("<f4").tobytes())
