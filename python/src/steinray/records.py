"""What a master reports, as plain values. A list of any of them makes a `pandas.DataFrame`."""

from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from typing import Any, Literal, TypeVar

from google.protobuf.message import Message

from .v1 import jobs_pb2 as api

State = Literal["queued", "running", "waiting", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True)
class ParticleDiagnostics:
    """One particle in one iteration."""

    relative_residual: float
    chi2: float
    multiplier_norm: float
    primal_residual: float
    dual_residual: float
    model_error: float | None


@dataclass(frozen=True)
class Diagnostics:
    """One iteration of `iterations`, from 1. `rms` is in seconds; `model_error` is in per cent, given a true model."""

    iteration: int
    iterations: int
    stage: str
    rms: float
    chi2: float
    spread: float
    bandwidth: float
    penalty: tuple[float, ...]
    model_error: float | None
    particles: tuple[ParticleDiagnostics, ...] = field(repr=False)


@dataclass(frozen=True)
class Status:
    """A job at one moment. `detail` is why it failed or what it waits for; `memory` is the master's, in bytes."""

    id: str
    name: str
    state: State
    detail: str
    submitted: datetime
    picks: int
    memory: int
    progress: Diagnostics | None


@dataclass(frozen=True)
class Worker:
    """A connected worker. `running` and `completed` count tasks."""

    id: int
    name: str
    threads: int
    running: int
    completed: int
    draining: bool


Record = TypeVar("Record", ParticleDiagnostics, Diagnostics, Status, Worker)


def record(kind: type[Record], message: Message, **converted: object) -> Record:
    """Copies the fields of the same names, with None for those that the message lacks."""
    values: dict[str, Any] = {}
    for name in (member.name for member in fields(kind)):
        is_absent = message.DESCRIPTOR.fields_by_name[name].has_presence and not message.HasField(name)
        values[name] = None if is_absent else converted.get(name, getattr(message, name))
    return kind(**values)


def diagnostics(message: api.Diagnostics) -> Diagnostics:
    particles = tuple(record(ParticleDiagnostics, particle) for particle in message.particles)
    return record(Diagnostics, message, penalty=tuple(message.penalty), particles=particles)


def status(message: api.Job) -> Status:
    state = api.JobState.Name(message.state).removeprefix("JOB_STATE_").lower()
    submitted = datetime.fromtimestamp(message.submitted, UTC)
    return record(Status, message, state=state, submitted=submitted, progress=diagnostics(message.progress))
