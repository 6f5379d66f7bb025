"""Data in memory as files for the binary, so that it passes through the same readers as data on disk."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from .connection import File
from .errors import InputError
from .grids import Grid
from .picks import Picks, Table, numbers
from .program import located
from .results import Result, folder_of
from .settings import flatten, toml

# The settings under which a bare array is a grid. Elsewhere it is a list of numbers, such as an origin.
GRID_KEYS = ("prior.start", "validate.truth", "grid.mask")


@runtime_checkable
class DataContainer(Protocol):
    """What is used of `pygimli.DataContainer`, which is not imported."""

    def sensorPositions(self) -> Any: ...
    def additionalPoints(self) -> Any: ...
    def haveData(self, token: str) -> bool: ...
    def get(self, token: str) -> Any: ...


Survey = File | Sequence[File] | Table | Picks | DataContainer


@contextmanager
def staged() -> Iterator["Stage"]:
    """A stage whose files last as long as the block. Errors name them without their temporary folder."""
    with tempfile.TemporaryDirectory(prefix="steinray-") as folder:
        try:
            yield Stage(Path(folder))
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


class Stage:
    """Each method returns arguments for the binary, and writes the files that they name."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def picks(self, picks: Survey) -> list[Path]:
        if isinstance(picks, str | os.PathLike):
            return [located(picks)]
        if isinstance(picks, Picks):
            return [self._table("table", picks.to_table())]
        if isinstance(picks, pd.DataFrame | Mapping):
            return [self._table("table", picks)]
        if isinstance(picks, DataContainer):
            (self.folder / "container.sgt").write_text(unified(picks))
            return [self.folder / "container.sgt"]
        if isinstance(picks, Sequence) and picks and all(isinstance(file, str | os.PathLike) for file in picks):
            return [located(file) for file in picks]
        raise InputError(
            "picks are a path, a list of paths, a DataFrame, a dict of columns, a `Picks` or a pyGIMLi data container, "
            f"not this {type(picks).__name__}"
        )

    def model(self, model: Result | Grid, name: str = "model") -> Path:
        if isinstance(model, xr.Dataset):
            return folder_of(model)
        return located(model) if isinstance(model, str | os.PathLike) else self._grid(name, model)

    def settings(self, settings: Mapping[str, object] | None) -> list[str]:
        return [f"--set={key}={toml(key, self._value(key, value))}" for key, value in flatten(settings).items()]

    def _value(self, key: str, value: object) -> object:
        if isinstance(value, pd.DataFrame):
            value = self._table(key, value)
        elif isinstance(value, xr.Dataset):
            value = folder_of(value)
        elif isinstance(value, xr.DataArray | np.ndarray) and value.ndim and key in GRID_KEYS:
            value = self._grid(key, value)
        return str(located(value)) if isinstance(value, os.PathLike) else value

    def _table(self, name: str, columns: Table) -> Path:
        try:
            table = pd.DataFrame(columns)
        except ValueError as error:
            raise InputError(f"the columns do not make a table: {error}") from None
        if any(table.index.names):
            table = table.reset_index(allow_duplicates=True)
        path = self.folder / f"{name}.csv"
        table.to_csv(path, index=False)
        return path

    def _grid(self, name: str, grid: Grid) -> Path:
        """A bare array lies on the job's own grid, and a DataArray where its coordinates say."""
        values = numbers(name, grid).astype(np.float32)
        if not isinstance(grid, xr.DataArray):
            np.save(self.folder / f"{name}.npy", values)
            return self.folder / f"{name}.npy"

        def meaning(array: xr.DataArray) -> dict[str, str]:
            return {key: str(array.attrs[key]) for key in ("units", "positive") if key in array.attrs}

        if missing := [str(axis) for axis in grid.dims if axis not in grid.coords]:
            raise InputError(
                f"`{name}` has no coordinates along {', '.join(missing)}; assign them, or pass a NumPy array for "
                "values on the job's own grid"
            )
        axes = {axis: (axis, numbers(f"{name}.{axis}", grid[axis]), meaning(grid[axis])) for axis in grid.dims}
        path = self.folder / f"{name}.nc"
        xr.Dataset({"velocity": (grid.dims, values, meaning(grid))}, axes).to_netcdf(path, engine="scipy")
        return path


def unified(data: DataContainer) -> str:
    """A container in pyGIMLi's own file format, with every digit and with its invalid rows."""
    try:
        columns = {end: np.asarray(data.get(end)).astype(int) + 1 for end in ("s", "g")}
    except RuntimeError:
        raise InputError("the data container has no `s` and `g`; load it with pygimli.physics.traveltime") from None
    columns |= {token: np.asarray(data.get(token)) for token in ("t", "err") if data.haveData(token)}
    columns["valid"] = np.asarray(data.get("valid")).astype(int)
    sensors, ground = (
        np.array([[point[axis] for axis in range(3)] for point in points]).reshape(-1, 3)
        for points in (data.sensorPositions(), data.additionalPoints())
    )
    # Every position has three coordinates there. The reader tells a profile in y or in z from a map.
    tables = [pd.DataFrame(sensors, columns=[*"xyz"]), pd.DataFrame(columns), pd.DataFrame(ground, columns=[*"xyz"])]
    blocks = (table.to_csv(sep=" ", index=False, na_rep="nan", lineterminator="\n") for table in tables)
    return "".join(f"{len(table)}\n# {block}" for table, block in zip(tables, blocks, strict=True) if len(table))
