"""The way in: a master's queue of jobs."""

import uuid
from collections.abc import Mapping
from typing import Self

from numpy.typing import ArrayLike

from . import records, upload
from .connection import Connection, File
from .grids import Grid
from .job import Job
from .picks import Picks, Table
from .records import Status, Worker
from .settings import Settings
from .v1 import jobs_pb2 as api


class Client:
    """A master, reached on first use.

    `master`, `token` and `tls_ca` default to STEINRAY_MASTER, STEINRAY_TOKEN_FILE or STEINRAY_TOKEN, and
    STEINRAY_TLS_CA, as on the command line. `tls_ca` is the PEM file to trust for an https master. Once the master has
    answered, calls wait `patience` seconds for it to come back.
    """

    def __init__(
        self,
        master: str | None = None,
        *,
        token: str | None = None,
        tls_ca: File | None = None,
        patience: float = 600.0,
    ) -> None:
        self._connection = Connection(master, token, tls_ca, patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self._connection.url}>"

    def close(self) -> None:
        """Closes the connection, which this client's `Job`s share. The jobs themselves go on."""
        self._connection.close()

    def submit(
        self,
        picks: Picks | Table,
        settings: Mapping[str, object] | None = None,
        *,
        name: str = "picks",
        key: str | None = None,
        start: Grid | None = None,
        truth: Grid | None = None,
        mask: Grid | None = None,
        initial: Grid | None = None,
        topography: ArrayLike | None = None,
        seafloor: ArrayLike | None = None,
        contacts: Table | None = None,
        logs: Table | None = None,
    ) -> Job:
        """Queues a job, and returns once the master has checked and stored it.

        `settings` are those of a job file, nested or under dotted keys. The same job under the same `key` is queued
        only once. The other arguments stand for the files that settings can name: `start`, `truth` and `mask` are
        grids on (z, [y,] x), `initial` has a first axis of particles, the surfaces are rows of x, [y,] z, and
        `contacts` and `logs` are tables of boreholes.
        """
        picks = picks if isinstance(picks, Picks) else Picks.from_table(picks)
        grids = {"start": start, "truth": truth, "mask": mask, "initial": initial}
        surfaces = {"topography": topography, "seafloor": seafloor}
        wells = {"contacts": contacts, "logs": logs}
        attachments = {argument: data for argument, data in (grids | surfaces | wells).items() if data is not None}
        # Made beforehand, since gRPC hides an error raised while it iterates. The key makes a second attempt safe.
        parts = list(upload.messages(picks, Settings(settings or {}), attachments, name, key or uuid.uuid4().hex))
        link = self._connection
        return self.job(link.attempt(lambda: link.stub.SubmitJob(iter(parts), metadata=link.metadata)).id)

    def job(self, id: str) -> Job:
        """The job of this id, whoever submitted it."""
        return Job(self._connection, id)

    def jobs(self) -> list[Status]:
        """Every stored job, oldest first."""
        return [records.status(job) for job in self._list().jobs]

    def workers(self) -> list[Worker]:
        return [records.record(Worker, worker) for worker in self._list().workers]

    def _list(self) -> api.ListJobsResponse:
        listing: api.ListJobsResponse = self._connection.call(self._connection.stub.ListJobs, api.ListJobsRequest())
        return listing
