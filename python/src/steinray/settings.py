"""Settings under the dotted keys that `--set` takes. The master checks them, all but those on how to read the data."""

import json
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .errors import InputError

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}

# Of `[input]`, what means anything without a file. The master would pass over the other keys in silence.
INPUT_KEYS = ("input.time_unit", "input.length_unit", "input.dimension", "input.phases")
LATER_KEYS = ("input.reflections.", "input.refractions.")

# Beside later phases, these names are the first arrivals of P and of S.
FIRST_NAMES = ("", "p", "pg", "pb", "pn", "p1", "first", "s", "sg", "sb", "sn", "sh", "sv", "s1")

# Values that stand in place of a file's name.
KEYWORDS = ("fit", "instruments", "none")


class Settings:
    def __init__(self, settings: Mapping[str, object]) -> None:
        self._values = flatten(settings)
        for key in self._values:
            if key.startswith("input.") and key not in INPUT_KEYS and not key.startswith(LATER_KEYS):
                taken = ", ".join([*INPUT_KEYS, *(f"{later}CODE" for later in LATER_KEYS)])
                raise InputError(f"setting `{key}`: applies to files; of [input], arrays take {taken}")
        self.per_second = self._unit("input.time_unit", PER_SECOND)
        self.metres = self._unit("input.length_unit", METRES)

    def attach(self, key: str, argument: str) -> None:
        """Has `key` name the data of `argument`. A file's name that it already holds is kept, as a label."""
        label = self._values.setdefault(key, "attached")
        if not isinstance(label, str) or label in KEYWORDS or any(name.startswith(f"{key}.") for name in self._values):
            raise InputError(f"setting `{key}`: is given beside `{argument}=`; remove one of them")

    def has_meaning(self, phases: list[str] | None) -> NDArray[np.bool_]:
        """Which picks' codes are fitted. The master would take any other as a first arrival."""
        later = {key.split(".", 2)[2] for key in self._values if key.startswith(LATER_KEYS)}
        unnamed = set(phases or ()) - later
        if "input.phases" in self._values:
            first = {str(code) for code in np.ravel(np.asarray(self._values["input.phases"]))}
            if absent := first - set(phases or ()):
                raise InputError(f"setting `input.phases`: no pick has the phase {min(absent)}; correct or remove it")
        elif not all(code.isdigit() for code in phases or ()):
            first = {code for code in unnamed if not later or code.lower() in FIRST_NAMES}
        elif len(unnamed) > 1:
            listed = ", ".join(sorted(unnamed))
            raise InputError(f"setting `input.phases`: say which of the phases {listed} are first arrivals")
        else:
            first = unnamed
        return np.asarray(phases is None or np.isin(phases, [*first, *later]))

    def overrides(self) -> list[str]:
        return [f"{key}={toml(key, value)}" for key, value in self._values.items()]

    def _unit(self, key: str, factors: dict[str, float]) -> float:
        if key not in self._values:
            return 1.0
        if (factor := factors.get(str(self._values[key]))) is None:
            raise InputError(f"setting `{key}`: expected one of {', '.join(factors)}")
        return factor


def flatten(settings: Mapping[str, object] | None) -> dict[str, object]:
    """Each value under its dotted key. None leaves a setting at its default."""
    if not isinstance(settings, Mapping | None):
        raise InputError('settings are a dict such as {"solver.particles": 64}; tomllib.load reads a job file')
    values: dict[str, object] = {}
    for key, value in leaves(settings or {}):
        if key in values:
            raise InputError(f"setting `{key}`: is given twice; remove one")
        values[key] = value
    return values


def leaves(settings: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in settings.items():
        # A Dataset is a mapping too, but here it stands for a result.
        if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
            yield from leaves(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value


def toml(key: str, value: object) -> str:
    """JSON spells numbers, words and lists as TOML does."""

    def plain(other: object) -> object:
        if isinstance(other, np.ndarray | np.generic):
            return other.tolist()
        raise InputError(f"setting `{key}`: expected a number, a word or a list, not a {type(other).__name__}")

    return json.dumps(value, ensure_ascii=False, default=plain)
