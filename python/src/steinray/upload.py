"""A job as the messages of `SubmitJob`, each well inside gRPC's limit of 4 MiB."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import grids
from .errors import InputError
from .picks import Picks, Table, numbers, positions
from .settings import Settings
from .v1 import jobs_pb2 as api

CHUNK = 1 << 20
ROWS = CHUNK // 64

# The setting that each argument of `Client.submit` stands for.
KEYS = {
    "start": "prior.start",
    "truth": "validate.truth",
    "mask": "grid.mask",
    "initial": "solver.initial",
    "topography": "grid.topography",
    "seafloor": "grid.seafloor",
    "contacts": "wells.contacts",
    "logs": "wells.logs",
}
# The columns that each table of boreholes needs, and those that it may have.
WELL_COLUMNS = {
    "contacts": (["x", "depth"], ["y", "error", "interface"]),
    "logs": (["x", "depth", "velocity"], ["y", "error"]),
}
ROLES = {
    "start": api.Field.ROLE_START,
    "truth": api.Field.ROLE_TRUTH,
    "mask": api.Field.ROLE_MASK,
    "initial": api.Field.ROLE_PARTICLE,
}


def messages(
    picks: Picks, settings: Settings, attachments: dict[str, Any], name: str, key: str
) -> Iterator[api.SubmitJobRequest]:
    for argument in attachments:
        settings.attach(KEYS[argument], argument)
    valid = picks.valid & settings.has_meaning(picks.phase)
    yield api.SubmitJobRequest(name=name, idempotency_key=key, overrides=settings.overrides(), notes=picks.notes)
    for rows in blocks(len(picks), ROWS):
        table = api.PickTable(
            vertical=api.VERTICAL_DEPTH if picks.vertical == "depth" else api.VERTICAL_ELEVATION,
            sources=points(picks.sources[rows] * settings.metres),
            receivers=points(picks.receivers[rows] * settings.metres),
            time=(picks.time[rows] / settings.per_second).tolist(),
            error=(picks.error[rows] / settings.per_second).tolist(),
            valid=valid[rows].tolist(),
        )
        yield api.SubmitJobRequest(picks=table)
        if picks.phase is not None:
            yield api.SubmitJobRequest(labels=api.PickLabels(phase=picks.phase[rows]))
    for argument, data in attachments.items():
        if argument == "initial":
            for particle in grids.particles(argument, data, picks.vertical):
                yield from pieces(ROLES[argument], particle)
        elif argument in ROLES:
            yield from pieces(ROLES[argument], grids.field(argument, data, picks.vertical))
        elif argument in WELL_COLUMNS:
            yield from wells(argument, data, picks, settings)
        else:
            yield from surface(argument, positions(argument, data) * settings.metres, picks)


def pieces(role: api.Field.Role, field: api.Field) -> Iterator[api.SubmitJobRequest]:
    yield api.SubmitJobRequest(fields=[api.Field(role=role, grid=field.grid, located=field.located)])
    values = field.values
    for block in blocks(len(values), CHUNK):
        yield api.SubmitJobRequest(fields=[api.Field(values=values[block])])


def surface(argument: str, places: NDArray[np.float64], picks: Picks) -> Iterator[api.SubmitJobRequest]:
    if places.shape[1] != picks.sources.shape[1]:
        raise InputError(f"`{argument}` has {places.shape[1]} columns; give it the same as the picks' positions")
    for rows in blocks(len(places), ROWS):
        part = points(places[rows])
        yield api.SubmitJobRequest(topography=part) if argument == "topography" else api.SubmitJobRequest(seafloor=part)


def wells(argument: str, table: Table, picks: Picks, settings: Settings) -> Iterator[api.SubmitJobRequest]:
    needed, optional = WELL_COLUMNS[argument]
    needed = [*needed, "y"] if picks.sources.shape[1] == 3 else needed
    if not isinstance(table, pd.DataFrame | Mapping) or not {*needed} <= {*table} <= {*needed, *optional}:
        raise InputError(f"`{argument}` is a table of {', '.join(needed)}, and may also have {', '.join(optional)}")
    columns = {name: numbers(f"{argument}.{name}", table[name]) for name in map(str, table)}
    if any(values.shape != (columns["x"].size,) for values in columns.values()):
        raise InputError(f"`{argument}` needs one value of each column in each row")
    rows = pd.DataFrame(columns).fillna({"error": 0, "interface": 0})
    lengths = ("x", "y", "depth", "error") if argument == "contacts" else ("x", "y", "depth")
    rows[[name for name in columns if name in lengths]] *= settings.metres
    if "interface" in rows:
        if not rows["interface"].isin(range(1000)).all():
            raise InputError("`contacts.interface` counts from 1 at the top; leave it empty for the bedrock")
        rows = rows.astype({"interface": int})
    for block in blocks(len(rows), ROWS):
        part: dict[str, Any] = {argument: rows[block].to_dict("records")}
        yield api.SubmitJobRequest(**part)


def points(places: NDArray[np.float64]) -> api.Points:
    x, *y, z = places.T.tolist()
    return api.Points(x=x, y=y[0] if y else None, z=z)


def blocks(length: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, length, size))
