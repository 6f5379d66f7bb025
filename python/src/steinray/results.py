"""A result folder as a Dataset, and the questions that the binary answers from that folder."""

import io
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from . import program
from .connection import File
from .errors import InputError
from .picks import numbers

Result = xr.Dataset | File
Position = float | Sequence[float]

# As `FetchArrays` names and describes them.
FIT = {
    "time": ("observed time", "s"),
    "predicted": ("mean predicted time", "s"),
    "predicted_std": ("spread of the predicted time", "s"),
    "sigma": ("noise level", "s"),
    "trust": ("share of its weight that the pick kept", "1"),
    "withheld": ("left out of the inversion", "1"),
}
HISTORY = {
    "rms": ("ensemble_rms", "misfit over picks and particles", "s"),
    "chi2": ("ensemble_chi2", "mean chi-square", "1"),
    "spread": ("spread", "mean relative spread of velocity", "1"),
}

# Columns that are text even where they look like numbers.
NAMES = ("phase", "event", "station")


class Folder:
    """Where a result lies. A Dataset carries one in its `encoding`.

    With no path it is a temporary folder, which is removed once no Dataset refers to it.
    """

    def __init__(self, path: File | None) -> None:
        self.path = program.located(tempfile.mkdtemp(prefix="steinray-") if path is None else path)
        self.checksum: bytes | None = None
        self._remove = weakref.finalize(self, remove, self.path, os.getpid()) if path is None else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """A temporary folder goes at once if filling it fails: a notebook keeps the traceback, which refers to it."""
        if failure and self._remove:
            self._remove()

    def __getstate__(self) -> dict[str, object]:
        """A pickled copy does not own the files."""
        return vars(self) | {"_remove": None}

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<Folder {self.path}>"


def remove(path: Path, owner: int) -> None:
    # A forked process has a copy of the Folder, but not of the files.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


def checksum(folder: Path) -> bytes | None:
    """The CRC that ends ensemble.bin, which tells one result from another."""
    try:
        with (folder / "ensemble.bin").open("rb") as file:
            file.seek(-4, os.SEEK_END)
            return file.read()
    except OSError:
        return None


def folder_of(result: Result) -> Path:
    """The folder that holds all of `result`."""
    if isinstance(result, str | os.PathLike):
        return program.located(result)
    folder = result.encoding.get("folder") if isinstance(result, xr.Dataset) else None
    if not isinstance(folder, Folder):
        raise InputError(
            f"this {type(result).__name__} has no result folder behind it; pass one from `invert`, `open` or "
            "`Job.fetch`, or the folder's path"
        )
    if checksum(folder.path) != folder.checksum:
        raise InputError(f"{folder.path} no longer holds this result; invert it again with an `out` of its own")
    return folder.path


def open(folder: File) -> xr.Dataset:
    """The result in a folder, as `invert` returned it. It is read whole, and no file is left open."""
    path = folder_of(folder)
    return load(Folder(path.parent if path.name == "result.nc" else path))


def load(folder: Folder) -> xr.Dataset:
    path = folder.path
    if not (path / "result.nc").is_file():
        raise InputError(f"{path} holds no result.nc; name the folder that `invert` or `fetch` wrote")
    folder.checksum = checksum(path)
    try:
        # Through a stream: SciPy would map a named file into memory, and Windows then refuses to replace it.
        with (path / "result.nc").open("rb") as file:
            result = xr.load_dataset(file, engine="scipy")
        summary = json.loads((path / "summary.json").read_bytes())
        result = result.assign(fit(path, summary)).assign(history(path))
        if "event" in result.dims:
            result = result.assign_coords(event=read_table(path / "events.csv", NAMES)["event"].to_numpy(dtype=str))
        result.attrs |= attributes(summary) | {"settings": (path / "job.toml").read_text(encoding="utf-8")}
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is not a whole result ({error}); restore it from a copy") from None
    result.encoding = {"folder": folder}
    return result


def attributes(summary: dict[str, Any]) -> dict[str, object]:
    """Only text and numbers, so that `to_netcdf` can save them."""
    plain = {key: value for key, value in summary.items() if isinstance(value, str | int | float)}
    del plain["version"]
    flags = {key: int(value) for key, value in plain.items() if isinstance(value, bool)}
    return plain | flags | {key: "\n".join(summary[key]) for key in ("notes", "warnings")}


def fit(folder: Path, summary: dict[str, Any]) -> dict[str, xr.Variable]:
    """The variables on `pick`, which is the row of the pick table, from 0."""
    fitted, rows = read_table(folder / "fit.csv", NAMES), read_table(folder / "picks.csv", NAMES)
    # A job that is still running has not predicted its picks yet.
    if fitted.empty and not summary["finished"]:
        return {}
    if len(fitted) != summary["picks"]:
        raise ValueError(f"fit.csv has {len(fitted)} of its {summary['picks']} rows")
    rows = rows[rows["valid"] == 1]
    shared = [name for name in rows if name in fitted]

    def numbered(table: pd.DataFrame) -> pd.DataFrame:
        """Tells apart picks that are repeated exactly."""
        return table[shared].assign(repeat=table.groupby(shared, dropna=False).cumcount())

    picks = numbered(fitted).merge(numbered(rows).assign(row=rows.index), how="left")["row"].astype(np.uint32)
    columns = fitted.astype(dict.fromkeys(FIT, float) | {"withheld": bool})
    variables = {name: described("pick", columns[name], *about) for name, about in FIT.items()}
    return variables | {"pick": described("pick", picks, "row of the pick table, from 0", "1")}


def history(folder: Path) -> dict[str, xr.Variable]:
    """The variables on `iteration`."""
    steps = read_table(folder / "diagnostics.csv").query("particle == 0")
    variables = {
        name: described("iteration", steps[column].astype(float), *about) for name, (column, *about) in HISTORY.items()
    }
    return variables | {"iteration": described("iteration", steps["iteration"].astype(np.uint32), "iteration", "1")}


def described(dimension: str, values: "pd.Series[Any]", meaning: str, units: str) -> xr.Variable:
    return xr.Variable(dimension, values.to_numpy(), {"long_name": meaning, "units": units})


def read_table(source: Path | IO[str], text: Sequence[str] = ()) -> pd.DataFrame:
    # Before 3.1, pandas may get a number's last digit wrong unless it is asked not to.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    options: dict[str, Any] = {} if is_exact else {"float_precision": "round_trip"}
    return pd.DataFrame(pd.read_csv(source, converters=dict.fromkeys(text, str), **options))


def table(result: Result, name: str = "fit") -> pd.DataFrame:
    """One of the result folder's tables, such as `fit`, `events`, `picks`, `dropped`, `delays` or `diagnostics`."""
    folder = folder_of(result)
    if not (file := folder / f"{name.removesuffix('.csv')}.csv").is_file():
        present = ", ".join(sorted(file.stem for file in folder.glob("*.csv"))) or "none"
        raise InputError(f"the result in {folder} has no table `{name}`; it has {present}")
    return read_table(file)


def save(result: Result, out: File) -> Path:
    """Copies a result's folder, with its report, to `out`, which must be new or empty."""
    source, target = folder_of(result), program.located(out)
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(f"{target} exists and is not an empty folder; choose another")
        names = [*json.loads((source / "summary.json").read_bytes())["files"], "summary.json"]
        target.mkdir(parents=True, exist_ok=True)
        for file in source.iterdir():
            if file.name in names:
                shutil.copyfile(file, target / file.name)
    except OSError as error:
        raise InputError(f"cannot copy the result in {source} to {target}: {error}") from None
    return target


def query(
    result: Result,
    *,
    bedrock: bool = False,
    interface: int | None = None,
    depth_to: float | None = None,
    exceeds: float | None = None,
    well: Position | None = None,
    at: Position | None = None,
) -> pd.DataFrame:
    """Asks the ensemble one question, as `steinray query` does.

    - `bedrock=True`: the depth of the strongest contrast, with its 95% interval.
    - `interface=N`: the same of the Nth interface from the top.
    - `depth_to=V`: the same of the depth at which velocity first reaches V m/s.
    - `exceeds=V`: the probability that velocity is above V m/s.
    - `well=X` or `well=(X, Y)`: velocity with depth there.

    `at` asks any of the first four at one position only.
    """
    questions = program.flags(
        bedrock=bool(bedrock), interface=interface, depth_to=depth_to, exceeds=exceeds, well=listed("well", well)
    )
    if len(questions) != 1:
        raise InputError("ask one question: `bedrock`, `interface`, `depth_to`, `exceeds` or `well`")
    answer = program.run(["query", folder_of(result), *questions, *program.flags(at=listed("at", at))])
    return read_table(io.StringIO(answer))


def statics(
    result: Result,
    *,
    datum: float | None = None,
    velocity: float | None = None,
    interface: int | None = None,
    depth: float | None = None,
) -> pd.DataFrame:
    """Each source's and receiver's refraction static in seconds, to be added to its times, as `steinray statics` gives.

    The ground above the bedrock, or above `interface` or `depth`, is stripped, and that from there to the elevation
    `datum` is given `velocity`. They default to the highest sensor and the velocity beneath that base.
    """
    options = program.flags(datum=datum, velocity=velocity, interface=interface, depth=depth)
    return read_table(io.StringIO(program.run(["statics", folder_of(result), *options])))


def listed(name: str, values: Position | None) -> str | None:
    """One number or several, as a flag takes them."""
    return None if values is None else ",".join(map(repr, numbers(name, values).ravel().tolist()))
