"""One job on a master: following it, fetching it, and changing its course."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from numbers import Integral
from typing import Any

import grpc
import xarray as xr

from . import program, records, results
from .connection import Connection, File, log
from .dataset import assemble
from .errors import InputError, JobFailedError
from .records import Diagnostics, Status
from .v1 import jobs_pb2 as api

# Seconds: three years. gRPC takes a deadline that is too far off for one that has passed.
FOREVER = 1e8


class Job:
    """A handle from `Client.submit` or `Client.job`. The job runs on the master, whatever becomes of this process."""

    def __init__(self, connection: Connection, id: str) -> None:
        self.id = id
        self._connection = connection
        self._stub = connection.stub
        self._request = api.JobRequest(id=id)

    def __repr__(self) -> str:
        return f"<Job {self.id} at {self._connection.url}>"

    def status(self) -> Status:
        return records.status(self._details().job)

    def notes(self) -> list[str]:
        """What has been assumed and chosen so far."""
        return list(self._details().notes)

    def diagnostics(self, timeout: float | None = None) -> Iterator[Diagnostics]:
        """Every iteration once, from the first, across restarts of the master. It ends when the job has.

        Raises `JobFailedError` unless the job succeeds, and `TimeoutError` if it outlasts `timeout` seconds.
        """
        for event in self._events(0, timeout):
            if event.HasField("diagnostics"):
                yield records.diagnostics(event.diagnostics)

    def wait(self, timeout: float | None = None) -> None:
        """Returns when the job has succeeded. Raises as `diagnostics` does."""
        # From the last event only: if the job is waiting for a worker, that one says so.
        for _ in self._events(max(self._details().job.events - 1, 0), timeout):
            pass

    def result(self, names: Iterable[str] = (), *, timeout: float | None = None) -> xr.Dataset:
        """Waits for the job, and fetches every array, or those in `names` with their coordinates."""
        self.wait(timeout)
        return self.snapshot(names)

    def snapshot(self, names: Iterable[str] = ()) -> xr.Dataset:
        """As `result`, without waiting: the ensemble so far, if the job has not finished."""
        request = api.FetchArraysRequest(id=self.id, names=[names] if isinstance(names, str) else names)
        metadata = self._connection.metadata
        return self._connection.attempt(lambda: assemble(self._stub.FetchArrays(request, metadata=metadata)))

    def fetch(self, out: File | None = None, *, overwrite: bool = False) -> xr.Dataset:
        """Waits for the job, writes its result folder, and opens that. Unlike `result`, this can be given to `query`.

        Without `out` the folder is a temporary one.
        """
        self.wait()
        folder = results.Folder(out)
        options = program.flags(master=self._connection.url, out=folder.path, overwrite=overwrite)
        program.run(["fetch", *options, "--", self.id], variables=self._connection.variables)
        return results.load(folder)

    def cancel(self) -> Status:
        """Stops the job, and keeps its last checkpoint."""
        return records.status(self._connection.call(self._stub.CancelJob, self._request))

    def resume(self, iterations: int = 0) -> Status:
        """Queues a job that has ended again, for `iterations` more than it was to run."""
        if not isinstance(iterations, Integral) or not 0 <= iterations < 2**32:
            raise InputError(f"`iterations` is a whole number, 0 or more, not {iterations!r}")
        request = api.ContinueJobRequest(id=self.id, iterations=iterations)
        # A second attempt could add the iterations twice.
        return records.status(self._connection.call(self._stub.ContinueJob, request, repeat=False))

    def delete(self) -> None:
        """Removes a job that has ended, with its result."""
        self._connection.call(self._stub.DeleteJob, self._request, repeat=False)

    def _details(self) -> api.JobDetails:
        details: api.JobDetails = self._connection.call(self._stub.InspectJob, self._request)
        return details

    def _events(self, position: int, timeout: float | None) -> Iterator[api.Event]:
        if timeout is not None and math.isnan(timeout):
            raise InputError("`timeout` is a number of seconds, or None for no limit")
        deadline = None if timeout is None or timeout > FOREVER else time.monotonic() + max(timeout, 0)
        with closing(Watch(self._connection, self.id, position, deadline)) as watch:
            try:
                while (event := self._connection.attempt(watch.next, deadline=deadline)) is not None:
                    if event.state.state == api.JOB_STATE_WAITING and self.status().state == "waiting":
                        log.warning("Job %s is waiting for a worker.", self.id)
                    yield event
            except TimeoutError:
                raise TimeoutError(f"job {self.id} has not ended after {timeout:g} s; it goes on") from None
        status = self.status()
        if status.state == "failed":
            raise JobFailedError(f"job {self.id} failed: {status.detail}")
        if status.state == "cancelled":
            raise JobFailedError(f"job {self.id} is cancelled; `resume()` takes it up again")


class Watch:
    """A job's events. After a failure, `next` opens a new stream where the last one broke."""

    def __init__(self, connection: Connection, id: str, position: int, deadline: float | None) -> None:
        self._connection = connection
        self._request = api.WatchJobRequest(id=id, position=position)
        self._deadline = deadline
        self._stream: Any = None

    def next(self) -> api.Event | None:
        if self._stream is None:
            timeout = None if self._deadline is None else self._deadline - time.monotonic()
            self._stream = self._connection.stub.WatchJob(self._request, timeout, self._connection.metadata)
        try:
            event: api.Event | None = next(self._stream, None)
        except grpc.RpcError:
            self._stream = None
            raise
        if event is not None:
            self._request.position = event.position + 1
        return event

    def close(self) -> None:
        if self._stream is not None:
            self._stream.cancel()
