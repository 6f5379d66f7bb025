"""Seismic traveltime tomography: picks in, a velocity model with error bars out.

    result = steinray.invert("line.sgt")
    steinray.plot.model(result)

`invert` runs the `steinray` binary that comes with this package. `Client` drives the queue of a master.
"""

from . import plot
from .client import Client
from .commands import check, example, forward, invert
from .errors import (
    AccessError,
    InputError,
    JobFailedError,
    JobNotFoundError,
    JobStateError,
    LimitError,
    SteinrayError,
    UnreachableError,
)
from .job import Job
from .picks import Picks
from .records import Diagnostics, ParticleDiagnostics, State, Status, Worker
from .results import open as open
from .results import query, save, statics, table

# Without `open`, so that `from steinray import *` leaves the built-in one alone.
__all__ = [
    "AccessError",
    "Client",
    "Diagnostics",
    "InputError",
    "Job",
    "JobFailedError",
    "JobNotFoundError",
    "JobStateError",
    "LimitError",
    "ParticleDiagnostics",
    "Picks",
    "State",
    "Status",
    "SteinrayError",
    "UnreachableError",
    "Worker",
    "check",
    "example",
    "forward",
    "invert",
    "plot",
    "query",
    "save",
    "statics",
    "table",
]
