"""A client for a steinray master: picks in, a velocity model with error bars out."""

from .client import Client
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
]
