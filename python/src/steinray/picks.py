"""Picks, from arrays or from a table's columns."""

import re
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Table = pd.DataFrame | Mapping[str, ArrayLike]
Vertical = Literal["depth", "elevation"]

COLUMNS = (
    "source_x, [source_y,] source_depth, receiver_x, [receiver_y,] receiver_depth, time, [error], [valid], [phase]"
)


class Picks:
    """Traveltimes, a row each, in metres and seconds.

    `sources` and `receivers` have the columns x, [y,] z, where z is what `vertical` says. Depths imply a flat top at 0,
    and elevations a ground surface through the sensors. `error` is a standard error for each pick, or one for all.
    Rows whose `valid` is false or whose time is NaN are left out and counted. `phase` is a code for each pick, such as
    2 or "PmP", to which `input.phases`, `input.reflections` and `input.refractions` give a meaning.
    """

    def __init__(
        self,
        sources: ArrayLike,
        receivers: ArrayLike,
        time: ArrayLike,
        error: ArrayLike | None = None,
        *,
        valid: ArrayLike | None = None,
        vertical: Vertical = "depth",
        phase: ArrayLike | None = None,
    ) -> None:
        if vertical not in ("depth", "elevation"):
            raise InputError(f'`vertical` is "depth" or "elevation", not {vertical!r}')
        self.vertical = vertical
        self.time = numbers("time", time)
        if self.time.ndim != 1 or not self.time.size:
            raise InputError(f"`time` has the shape {self.time.shape}; give one value for each pick")
        self.sources = positions("sources", sources)
        self.receivers = positions("receivers", receivers)
        if self.sources.shape != self.receivers.shape or len(self.sources) != len(self):
            raise InputError(
                f"`sources` has the shape {self.sources.shape} and `receivers` {self.receivers.shape}; "
                f"both need the same columns, and a row for each of the {len(self)} times"
            )
        self.error = self._column("error", np.nan if error is None else error)
        flags = self._column("valid", True if valid is None else valid)
        if not np.isin(flags, (0, 1)).all():
            raise InputError("`valid` must be true or false, or 1 or 0, in every row")
        self.valid = flags.astype(bool)
        self.phase = None if phase is None else codes(phase, len(self))
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<Picks: {len(self)} rows of {'x' if self.sources.shape[1] == 2 else 'x, y'} and {self.vertical}>"

    @classmethod
    def from_table(cls, table: Table) -> "Picks":
        """Takes the columns of steinray's pick table by name, and notes any others as unused."""
        if not isinstance(table, pd.DataFrame | Mapping):
            raise InputError(f"picks are a `Picks`, a DataFrame or a dict of columns, not a {type(table).__name__}")
        found = [str(name) for name in table]
        vertical: Vertical = "elevation" if "source_elevation" in found or "receiver_elevation" in found else "depth"
        if vertical == "elevation" and ("source_depth" in found or "receiver_depth" in found):
            raise InputError("the table has both depths and elevations; keep one kind, for sources and receivers alike")
        axes = ["x", "y", vertical] if "source_y" in found or "receiver_y" in found else ["x", vertical]
        sources, receivers = ([f"{end}_{axis}" for axis in axes] for end in ("source", "receiver"))
        if missing := [name for name in (*sources, *receivers, "time") if name not in found]:
            raise InputError(
                f"the table lacks {', '.join(missing)}; it has {printable(', '.join(found))}. "
                f"Name its columns {COLUMNS}, where _elevation may replace _depth"
            )
        used = [name for name in found if name in (*sources, *receivers, "time", "error", "valid")]
        columns = {name: numbers(name, table[name]) for name in used}
        for name, values in columns.items():
            if values.shape != (columns["time"].size,):
                raise InputError(f"`{name}` has the shape {values.shape}; give it once, with one value for each pick")
        source, receiver = (np.column_stack([columns[name] for name in end]) for end in (sources, receivers))
        valid, phase = columns.get("valid"), table["phase"] if "phase" in found else None
        picks = cls(
            source, receiver, columns["time"], columns.get("error"), valid=valid, vertical=vertical, phase=phase
        )
        if unused := [name for name in found if name not in (*used, "phase")]:
            picks.notes.append(f"Columns of the table that were not used: {printable(', '.join(unused))}.")
        return picks

    def to_table(self) -> pd.DataFrame:
        """The inverse of `from_table`."""
        axes = ["x", self.vertical] if self.sources.shape[1] == 2 else ["x", "y", self.vertical]
        names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in axes]
        table = pd.DataFrame(np.c_[self.sources, self.receivers], columns=names).assign(time=self.time)
        if not np.isnan(self.error).all():
            table["error"] = self.error
        if self.phase is not None:
            table["phase"] = self.phase
        return table.assign(valid=self.valid)

    def _column(self, name: str, values: ArrayLike) -> NDArray[np.float64]:
        column = numbers(name, values)
        if column.shape not in ((), self.time.shape):
            raise InputError(f"`{name}` has the shape {column.shape}; give one value, or one for each of {len(self)}")
        return np.broadcast_to(column, self.time.shape)


def printable(text: str) -> str:
    """`text` with its control characters spelled out, since a terminal would obey them."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: f"\\u{ord(found[0]):04x}", text)


def numbers(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """`values` as floats, with NaN for whatever is masked or missing."""
    try:
        array = np.asarray(values)
        # NumPy would turn a duration into a count of its ticks, and drop an imaginary part.
        if array.dtype.kind in "mMc":
            raise TypeError(f"found {array.dtype}")
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        floats = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` must hold plain numbers: {error}") from None
    return np.where(values.mask, np.nan, floats) if isinstance(values, np.ma.MaskedArray) else floats


def codes(values: ArrayLike, count: int) -> list[str]:
    """Phase codes as a file would spell them. pandas makes floats of whole numbers in a column with a gap."""
    array = np.asarray(values, dtype=object)
    if array.shape not in ((), (count,)):
        raise InputError(f"`phase` has the shape {array.shape}; give one code, or one for each of {count}")
    return ["" if pd.isna(code) else str(code).strip().removesuffix(".0") for code in np.broadcast_to(array, count)]


def positions(name: str, values: ArrayLike) -> NDArray[np.float64]:
    points = numbers(name, values)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not points.size:
        raise InputError(f"`{name}` has the shape {points.shape}; give a row of x, [y,] z for each position")
    return points
