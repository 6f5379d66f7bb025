"""One call for each step from picks to a model: `example`, `check`, `invert` and `forward`."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from . import program, results
from .client import Client
from .connection import File, log
from .errors import InputError, SteinrayError
from .grids import Grid
from .program import flags
from .progress import Progress
from .results import Folder, Result
from .staging import Survey, staged


def invert(
    picks: Survey,
    settings: Mapping[str, object] | None = None,
    *,
    out: File | None = None,
    overwrite: bool = False,
    master: str | Client | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Turns picks into a velocity model with error bars.

    `picks` is a pick file or a job file, a table, or a pyGIMLi data container. `settings` are those of a job file,
    nested or under dotted keys, and one that names a file also takes the data itself. `out` keeps the result folder,
    with its report. The job runs on this machine, on `threads` cores, unless `master` names a pool. Ctrl-C stops it in
    either place; with `out`, the same call then takes a local job up from its last checkpoint.
    """
    if master is not None and (threads is not None or memory is not None):
        raise InputError("`threads` and `memory` are for a job on this machine; a pool's workers have their own")
    with Folder(out) as folder, staged() as stage, Progress(progress) as bar:
        output = flags(out=folder.path, overwrite=overwrite)
        job = [*stage.picks(picks), *stage.settings(settings)]
        if master is None:
            program.run(["invert", *job, *output, *flags(threads=threads, memory=memory)], listener=bar.show)
        else:
            on_pool(master, [*job, *output], bar)
    result = results.load(folder)
    for warning in result.attrs["warnings"].splitlines():
        program.log_warning({"warning": warning})
    return result


def on_pool(master: str | Client, arguments: list[object], bar: Progress) -> None:
    """Runs `steinray invert --master`, and cancels the job if this call is interrupted."""
    with ExitStack() as cleanup:
        client = master if isinstance(master, Client) else cleanup.enter_context(Client(master))
        # A wrong address or token raises its own kind of error here, before the picks are read.
        client.workers()
        submitted = []

        def listen(event: program.Event) -> None:
            if "job" in event:
                submitted.append(client.job(event["job"]))
            bar.show(event)

        link = client._connection
        try:
            program.run(["invert", *arguments, *flags(master=link.url)], variables=link.variables, listener=listen)
        except KeyboardInterrupt:
            for job in submitted:
                with suppress(SteinrayError), link.impatient():
                    job.cancel()
                    log.warning("Job %s is cancelled; `resume()` takes it up again.", job.id)
            raise


def check(picks: Survey, settings: Mapping[str, object] | None = None) -> dict[str, Any]:
    """Reads and validates a job as `invert` would, and returns what it found and assumed. It solves nothing."""
    with staged() as stage:
        return dict(json.loads(program.run(["check", *stage.picks(picks), *stage.settings(settings), "--json"])))


def forward(
    model: Result | Grid,
    picks: Survey,
    settings: Mapping[str, object] | None = None,
    *,
    spacing: float | Sequence[float] | None = None,
    vp_vs: float | None = None,
    vs: Grid | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """The pick table, row for row, with the time `predicted` through `model`. The picks need no times.

    `model` is a result, which adds `predicted_std` and `sigma`, or velocity in m/s: a grid file, a DataArray, or an
    array on (z, [y,] x) whose nodes are `spacing` metres apart along x, [y,] z. S picks through such a grid need
    the ratio `vp_vs`, or a grid `vs` like it.
    """
    with staged() as stage:
        out = stage.folder / "predicted.csv"
        options = flags(out=out, spacing=results.listed("spacing", spacing), threads=threads)
        options += flags(vp_vs=vp_vs, vs=None if vs is None else stage.model(vs, "vs"))
        program.run(["forward", stage.model(model), *stage.picks(picks), *stage.settings(settings), *options])
        times = results.read_table(out)
    return times.set_axis(picks.index) if isinstance(picks, pd.DataFrame) and len(picks) == len(times) else times


def example(name: str, out: File | None = None, *, overwrite: bool = False) -> Path:
    """Writes a synthetic survey, as `steinray example` does, and returns its folder.

    The folder holds `picks.csv`, a commented `job.toml` and the true model. Without `out` it is a temporary one, which
    lasts as long as this process.
    """
    folder = Folder(out)
    program.run(["example", *flags(out=folder.path, overwrite=overwrite), "--", name])
    EXAMPLES.append(folder)
    return folder.path


# A temporary folder goes when nothing refers to it any more, and a `Path` does not.
EXAMPLES: list[Folder] = []
