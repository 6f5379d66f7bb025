"""What the tests of deploy/ and python/ share: a small survey, its local result, a master, and ways to run and wait."""

import os
import resource
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from steinray import Client

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
TOKEN = "a-client-token"

# Explicit, so that no tuning runs.
SETTINGS: dict[str, object] = {
    "grid.spacing": 5.0,
    "grid.nodes": [25, 11],
    "grid.origin": [0.0, 0.0],
    "noise.sigma": 0.0005,
    "prior.std": 0.2,
    "prior.length": [40.0, 10.0],
    "solver.particles": 4,
    "solver.iterations": 3,
    "solver.sweeps": 2,
}


def survey() -> pd.DataFrame:
    """Six shots into 24 geophones, over 500 m/s + 40 /s * depth."""
    shot, geophone = np.repeat(np.linspace(2, 113, 6), 24), np.tile(np.linspace(0, 115, 24), 6)
    table = {"source_x": shot, "source_depth": 0.0, "receiver_x": geophone, "receiver_depth": 0.0}
    return pd.DataFrame(table | {"time": 0.05 * np.arcsinh(0.04 * np.abs(shot - geophone))})


def assert_same(result: xr.Dataset, file: Path) -> None:
    expected = xr.load_dataset(file)
    assert {"velocity", "velocity_std", "particles", "z"} <= set(expected.variables)
    xr.testing.assert_equal(result[list(expected.data_vars)], expected)
    for name, variable in expected.variables.items():
        assert result[name].dtype == variable.dtype
        for key in ("units", "long_name", "positive"):
            assert result[name].attrs.get(key) == variable.attrs.get(key)


def hill() -> pd.DataFrame:
    """The survey as elevations, on ground that rises to 100 m in the middle."""
    table = survey().drop(columns=["source_depth", "receiver_depth"])
    for end in ("source", "receiver"):
        table[f"{end}_elevation"] = 100 - 0.1 * np.abs(table[f"{end}_x"] - 60)
    return table


def job_arguments(folder: Path, table: pd.DataFrame, settings: Mapping[str, object]) -> list[str]:
    """Writes `table`, and returns the words that give it and `settings` to the command line."""
    table.to_csv(folder / "picks.csv", index=False)
    return [str(folder / "picks.csv"), *(f"--set={key}={value}" for key, value in settings.items())]


def long_job(binary: Path, folder: Path, cpu_seconds: float) -> list[str]:
    """The arguments of a job that keeps workers busy for about so long, however fast this machine is."""
    settings = SETTINGS | {"grid.refine": 4, "solver.particles": 8}

    def cost(iterations: int) -> float:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        local_result(binary, folder, job_arguments(folder, survey(), settings | {"solver.iterations": iterations}))
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    per_iteration = (cost(16) - cost(4)) / 12
    return job_arguments(folder, survey(), settings | {"solver.iterations": round(cpu_seconds / per_iteration)})


def local_result(binary: Path, folder: Path, job: list[str]) -> Path:
    """The result.nc of an undisturbed run in one process."""
    run(binary, "invert", *job, "--out", folder / "local", "--overwrite")
    return folder / "local/result.nc"


def environment(**variables: object) -> dict[str, str]:
    """This process's, less whatever would point a command at a master or a cluster of the user's own."""
    foreign = ("STEINRAY_", "SLURM_", "SBATCH_", "COMPOSE_", "PYTHONPATH")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return kept | {name: str(value) for name, value in variables.items()}


def attempt(*command: object, **variables: object) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    return subprocess.run(words, env=environment(**variables), capture_output=True, text=True, timeout=600, check=False)


def run(*command: object, **variables: object) -> str:
    """The output of a command that must succeed."""
    done = attempt(*command, **variables)
    assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done.stdout


@contextmanager
def daemon(*command: object, **variables: object) -> Iterator[subprocess.Popen[str]]:
    words = [str(word) for word in command]
    with subprocess.Popen(words, env=environment(**variables), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def until(what: str, probe: Callable[[], T | None], seconds: float = 120) -> T:
    """The first true value of `probe`."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.2)
    return value


def free_port() -> int:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return int(listener.getsockname()[1])


class Site:
    """The files and the port of a master."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary, self.folder, self.address = binary, folder, f"127.0.0.1:{free_port()}"
        self.certificate, self.key = folder / "master.pem", folder / "master.key"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=master"
        extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
        run("openssl", *request.split(), *extensions.split(), "-keyout", self.key, "-out", self.certificate)
        self.url = f"https://{self.address}"
        self.variables = {"STEINRAY_MASTER": self.url, "STEINRAY_TOKEN": TOKEN, "STEINRAY_TLS_CA": self.certificate}

    @contextmanager
    def master(self) -> Iterator[None]:
        flags = ["--listen", self.address, "--state", self.folder / "state", "--max-upload=20MB"]
        tls = ["--tls-cert", self.certificate, "--tls-key", self.key]
        with daemon(self.binary, "master", *flags, *tls, STEINRAY_TOKEN=TOKEN) as process:
            assert process.stdout and process.stdout.readline().strip() == self.url
            yield

    def worker(self) -> AbstractContextManager[subprocess.Popen[str]]:
        return daemon(self.binary, "worker", "--threads=1", "--name=only", **self.variables)

    def client(self, **changes: Any) -> Client:
        usual: dict[str, Any] = {"token": TOKEN, "tls_ca": self.certificate, "patience": 60}
        return Client(self.url, **(usual | changes))
