"""The `steinray` binary as a child process. client/src/embedded.rs is the other end of this."""

import json
import os
import queue
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from .connection import File, log
from .errors import InputError, JobFailedError, LimitError, SteinrayError

Event = dict[str, Any]

NAME = "steinray.exe" if os.name == "nt" else "steinray"
ERRORS: dict[str, type[SteinrayError]] = {"input": InputError, "limit": LimitError}
# The binary words its remedies for the command line. These flags are arguments of the same name here.
FLAGS = r"--(out|spacing|at|interface|bedrock|depth-to|exceeds|well|datum|velocity|depth|threads|memory|tls-ca)\b"


def binary() -> Path:
    """The program that this package runs: the one that STEINRAY names, or else its own, or else the PATH's."""
    if named := os.environ.get("STEINRAY"):
        if not (found := shutil.which(named)):
            raise SteinrayError(f"STEINRAY is `{named}`, which is not a program; correct the variable, or unset it")
    elif not (found := installed() or shutil.which(NAME)):
        raise SteinrayError("the steinray binary is missing; install this package with pip, or name one in STEINRAY")
    return Path(found).absolute()


@cache
def installed() -> str | None:
    """Where pip put the binary. A notebook's kernel often does not have that folder on its PATH."""
    packages = Path(__file__).parent.parent
    # The record of `pip install --target` is wrong: the binary is in bin/ beside the package.
    places = [packages / "bin" / NAME]
    with suppress(metadata.PackageNotFoundError):
        places += [Path(file.locate()).resolve() for file in metadata.files("steinray") or () if file.name == NAME]
    return next((str(place) for place in places if place.is_file()), None)


def log_warning(event: Event) -> None:
    if "warning" in event:
        log.warning("%s", reworded(event["warning"]))


def run(
    arguments: Sequence[object],
    *,
    variables: Mapping[str, str | None] | None = None,
    listener: Callable[[Event], None] = log_warning,
) -> str:
    """Runs a command, shows `listener` its events, and returns its output. None in `variables` unsets one.

    The child does not outlive the call, nor this process: it exits as soon as its standard input is closed.
    """
    command = [str(word) for word in (binary(), *arguments)]
    changed = {**os.environ, **(variables or {}), "STEINRAY_EMBEDDED": "1"}
    environment = {name: value for name, value in changed.items() if value is not None}
    failure, has_failed, last_lines = None, False, list[str]()
    with tempfile.TemporaryFile() as output:
        try:
            child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=subprocess.PIPE, env=environment
            )
        except (OSError, ValueError) as error:
            raise SteinrayError(f"cannot start {command[0]}: {error}") from None
        assert child.stdin and child.stderr
        try:
            for event in events(child.stderr):
                if "error" in event:
                    failure = event
                elif "ended" in event:
                    has_failed = True
                elif "text" in event:
                    last_lines = [*last_lines[-9:], event["text"]]
                listener(event)
            child.wait()
        finally:
            child.kill()
            child.wait()
            child.stdin.close()
        if failure:
            kind = JobFailedError if has_failed else ERRORS.get(failure["kind"], SteinrayError)
            raise kind(reworded(failure["error"]))
        if child.returncode:
            raise crash(child.returncode, "\n".join(last_lines))
        output.seek(0)
        return output.read().decode()


def events(stream: IO[bytes]) -> Iterator[Event]:
    """Each line of `stream`. A thread does the reading, since Ctrl-C cannot interrupt a read on Windows."""
    lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def read() -> None:
        with stream:
            for line in stream:
                lines.put(line)
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    while True:
        with suppress(queue.Empty):
            if (line := lines.get(timeout=0.2)) is None:
                return
            yield parsed(line.decode(errors="replace").rstrip())


def parsed(line: str) -> Event:
    if line.startswith('{"'):
        with suppress(ValueError):
            return dict(json.loads(line))
    return {"warning": line.removeprefix("warning: ")} if line.startswith("warning: ") else {"text": line}


def crash(status: int, last_lines: str) -> SteinrayError:
    """The error for a child that ended without saying why in an event."""
    if status == 2:
        # The argument parser's status. Its first paragraph is the cause, and the rest is usage.
        return InputError(reworded(last_lines.removeprefix("error: ").split("\n\n")[0]))
    if status == -9:
        return SteinrayError("steinray was killed, as the system does when memory runs out; `check` shows its needs")
    return SteinrayError(f"steinray ended with status {status}\n{last_lines}".rstrip())


def reworded(message: str) -> str:
    message = message.replace("--set ", "the setting ").replace("--overwrite", "overwrite=True")
    # A flag that the message quotes with its value, as in `--well X`, becomes `well=X`.
    message = re.sub(rf"`{FLAGS} ([^`]*)`", lambda flag: f"`{flag[1].replace('-', '_')}={flag[2]}`", message)
    return re.sub(rf"`?{FLAGS}`?", lambda flag: f"`{flag[1].replace('-', '_')}`", message)


def located(path: File) -> Path:
    """In full, so that a name that starts with a dash is not taken for a flag."""
    return Path(path).expanduser().absolute()


def flags(**values: object) -> list[str]:
    """Keyword arguments as the flags of the same names. None and False leave a flag out."""
    named = {"--" + name.replace("_", "-"): value for name, value in values.items()}
    given = {flag: value for flag, value in named.items() if value is not None and value is not False}
    return [flag if value is True else f"{flag}={value}" for flag, value in given.items()]
