"""The channel to a master: its credentials, calls that outlast a restart, and gRPC statuses as our errors."""

import codecs
import logging
import os
import re
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import grpc

from . import errors
from .errors import InputError, SteinrayError
from .v1.jobs_pb2_grpc import JobServiceStub

T = TypeVar("T")
File = str | os.PathLike[str]
Code = grpc.StatusCode

log = logging.getLogger("steinray")

DEFAULT_MASTER = "127.0.0.1:7461"
# Seconds. A master that has never answered is more likely misnamed than restarting.
FIRST_PATIENCE = 2.0
PAUSE = 0.25
# gRPC gives up connecting after 20 s. An attempt that has lasted this long got through, so its end is a new loss.
SERVED = 45.0

OPTIONS = [
    # The diagnostics of a very large ensemble pass gRPC's usual 4 MiB.
    ("grpc.max_receive_message_length", 256 << 20),
    # Without pings, a watcher would wait for ever on a master that has been cut off.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    # Like the command line, it dials the master itself, and takes no orders from DNS.
    ("grpc.enable_http_proxy", 0),
    ("grpc.service_config_disable_resolution", 1),
]

TRANSIENT = {Code.UNAVAILABLE, Code.UNKNOWN, Code.CANCELLED, Code.DEADLINE_EXCEEDED}
REFUSALS: dict[Code, type[SteinrayError]] = {
    Code.INVALID_ARGUMENT: InputError,
    Code.ALREADY_EXISTS: InputError,
    Code.RESOURCE_EXHAUSTED: errors.LimitError,
    Code.OUT_OF_RANGE: errors.LimitError,
    Code.NOT_FOUND: errors.JobNotFoundError,
    Code.FAILED_PRECONDITION: errors.JobStateError,
}


class Connection:
    """Connects on first use, and again after a failure."""

    def __init__(self, master: str | None, token: str | None, tls_ca: File | None, patience: float) -> None:
        master = master or os.environ.get("STEINRAY_MASTER") or DEFAULT_MASTER
        tls_ca = tls_ca or os.environ.get("STEINRAY_TLS_CA")
        parts = re.fullmatch(r"(?:(https?)://)?([\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d+))?/?", master)
        if not parts:
            raise InputError(f"`{master}` is not a URL such as http://{DEFAULT_MASTER}")
        scheme = parts[1] or ("https" if tls_ca else "http")
        if tls_ca and scheme == "http":
            raise InputError(
                f"`tls_ca` or STEINRAY_TLS_CA is given, but {master} does not use TLS, so the token and the data would "
                "travel in the clear; write https://, or leave the certificate out"
            )
        address = f"{parts[2]}:{parts[3] or (443 if scheme == 'https' else 80)}"
        self.url = f"{scheme}://{address}"
        token = find_token(token)
        self.metadata = (("authorization", f"Bearer {token}"),) if token else ()
        # What gives the binary the same credentials.
        self.variables = {
            "STEINRAY_TOKEN": token,
            "STEINRAY_TOKEN_FILE": None,
            "STEINRAY_TLS_CA": os.path.abspath(tls_ca) if tls_ca else None,
        }
        self.patience = patience
        if scheme == "https":
            self._channel = grpc.secure_channel(address, grpc.ssl_channel_credentials(authorities(tls_ca)), OPTIONS)
        else:
            self._channel = grpc.insecure_channel(address, OPTIONS)
        self.stub = JobServiceStub(self._channel)
        self._has_answered = False

    def close(self) -> None:
        self._channel.close()

    @contextmanager
    def impatient(self) -> Iterator[None]:
        """Within this block, calls do not wait for a master that has gone away."""
        usual, self.patience = self.patience, 0.0
        try:
            yield
        finally:
            self.patience = usual

    def call(self, method: Callable[..., T], request: object, *, repeat: bool = True) -> T:
        """One request and its reply. `repeat` is for calls that are safe to make twice."""
        return self.attempt(lambda: method(request, metadata=self.metadata), repeat=repeat)

    def attempt(self, exchange: Callable[[], T], *, repeat: bool = True, deadline: float | None = None) -> T:
        """Runs `exchange` until it gets through, patience runs out, or `time.monotonic()` passes `deadline`."""
        lost_at = None
        while True:
            began = time.monotonic()
            try:
                reply = exchange()
            except grpc.RpcError as error:
                now = time.monotonic()
                if error.code() in TRANSIENT and deadline is not None and now >= deadline:
                    raise TimeoutError from None
                if now - began > SERVED:
                    lost_at = None
                patience = self.patience if self._has_answered else min(self.patience, FIRST_PATIENCE)
                if error.code() not in TRANSIENT or not repeat or (lost_at and now - lost_at >= patience):
                    raise self._explain(error) from None
                if lost_at is None and self._has_answered:
                    log.warning("Lost the master at %s; trying again for %g s.", self.url, patience)
                lost_at = lost_at or now
                time.sleep(PAUSE)
            else:
                self._has_answered = True
                return reply

    def _explain(self, error: grpc.RpcError) -> SteinrayError:
        code, cause = error.code(), error.details() or error.code().name
        if code == Code.UNAUTHENTICATED:
            variable = "STEINRAY_TOKEN_FILE" if os.environ.get("STEINRAY_TOKEN_FILE") else "STEINRAY_TOKEN"
            return errors.AccessError(f"{self.url}: {cause}; give it with Client(token=...) or {variable}")
        if code == Code.UNIMPLEMENTED:
            return SteinrayError(f"{self.url} is not a steinray master of this release; check the URL")
        if code in TRANSIENT:
            remedy = "check that it is running, and the URL, its scheme and `tls_ca`"
            return errors.UnreachableError(f"cannot reach the master at {self.url}: {cause}; {remedy}")
        # The master words its remedies for the command line.
        return REFUSALS.get(code, SteinrayError)(cause.replace("--set ", "the setting "))


def read(path: File, purpose: str) -> str:
    """A file of ASCII text, however Windows has saved it: with a byte-order mark, or in UTF-16."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {purpose}, {path}: {error.strerror}") from None
    for mark in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        content = content.removeprefix(mark)
    # ASCII in UTF-16 is the same bytes, each beside a zero.
    return content.replace(b"\0", b"").decode(errors="replace")


def find_token(token: str | None) -> str | None:
    """`token`, or else the environment's."""
    if token is None:
        file = os.environ.get("STEINRAY_TOKEN_FILE")
        token = read(file, "STEINRAY_TOKEN_FILE") if file else os.environ.get("STEINRAY_TOKEN") or None
    if token is None:
        return None
    # gRPC's own complaint would quote the token.
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token.strip()):
        raise InputError("a token is a string of one word of printable ASCII")
    return token.strip()


def authorities(path: File | None) -> bytes | None:
    """The certificates in `path`, or else the system's. With None, gRPC uses those that it ships."""
    path = path or ssl.get_default_verify_paths().cafile
    if not path:
        return None
    text = read(path, "`tls_ca`")
    if "BEGIN CERTIFICATE" not in text:
        raise InputError(f"{path} holds no PEM certificate; `tls_ca` is the master's certificate, or its authority's")
    return text.encode()
