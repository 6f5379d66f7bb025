"""The paper's two cases, and the means to run steinray on them and read its use of CPU, memory and the wire."""

from __future__ import annotations

import json
import os
import re
import subprocess
import tempfile
import time
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import eikonalfm  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
Settings = dict[str, object]


Process = subprocess.Popen[str]


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


class Usage(NamedTuple):
    cpu: float
    peak_bytes: int


class Iteration(NamedTuple):
    """What one iteration of a job took. `worker_peak_bytes` is the most that any worker had held by its end."""

    wall: float
    master_cpu: float
    worker_cpu: float
    sent: float
    received: float
    worker_peak_bytes: float

    @property
    def cpu(self) -> float:
        return self.master_cpu + self.worker_cpu


@dataclass(frozen=True)
class Case:
    """One of the paper's models with its acquisition. Points are x, [y,] depth."""

    name: str
    model: Path
    spacing: float
    sources: Points
    receivers: Points
    prior: Settings

    @classmethod
    def load(cls, name: str, stem: Path, spacing: float, prior: Settings) -> Case:
        sources, receivers = (
            np.loadtxt(f"{stem}_{k}.csv", delimiter=",", skiprows=1) for k in ("sources", "receivers")
        )
        return cls(name, stem.with_suffix(".npy"), spacing, sources, receivers, prior)

    @property
    def nodes(self) -> list[int]:
        return list(np.load(self.model, mmap_mode="r").shape[::-1])

    def peer_solves(self) -> list[float]:
        velocity = np.load(self.model).astype(np.float64)
        count = 9 if velocity.ndim == 2 else 3
        seconds = []
        for source in self.sources[np.linspace(0, len(self.sources) - 1, count).astype(int)]:
            node = tuple(round(at / self.spacing) for at in source[::-1])
            start = time.process_time()
            eikonalfm.factored_fast_marching(velocity, node, (self.spacing,) * velocity.ndim, 2)
            seconds.append(time.process_time() - start)
        return seconds


def process_cpu(process: Process) -> float:
    # Linux's clock for the CPU time of another process, as clock_getcpuclockid makes it.
    return time.clock_gettime(~process.pid << 3 | 2)


def peak_bytes(process: Process) -> float:
    return 1024 * float(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


def counters(url: str) -> dict[str, float]:
    """A master's, by name. One that it lacks is 0."""
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/metrics") as response:
        found = re.findall(r"^steinray_(\w+)_total (\S+)", response.read().decode(), re.MULTILINE)
    return defaultdict(float, {name: float(value) for name, value in found})


@dataclass
class Bench:
    steinray: Path
    data: Path
    folder: Path
    full_size: bool
    baseline: Path | None
    baseline_iterations: int | None
    land_picks: int

    def __post_init__(self) -> None:
        shared: Settings = {"std": 0.25, "velocity_range": [1400.0, 5500.0]}
        flat: Settings = {"start.v0": 1500.0, "start.gradient": 0.25, "length": [5000.0, 1500.0]}
        solid: Settings = {"start.v0": 1700.0, "start.gradient": 0.6, "length": [2000.0, 2000.0, 700.0]}
        self.flat = Case.load("2D", self.data / "models/bp2004", 150.0, shared | flat)
        self.solid = Case.load("3D", self.data / "models/salt3d", 120.0, shared | solid)

    @property
    def earlier(self) -> Bench | None:
        """The same bench with the baseline in the place of steinray."""
        return replace(self, steinray=self.baseline.resolve(), baseline=None) if self.baseline else None

    def fresh(self, name: str) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder)) / name

    def start(self, *arguments: object) -> Process:
        with (self.folder / "log").open("a") as log:
            command = [str(part) for part in (self.steinray, *arguments)]
            return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)

    def failure(self) -> SystemExit:
        return SystemExit("steinray failed:\n" + (self.folder / "log").read_text()[-2000:])

    def line(self, process: Process) -> str:
        if process.stdout is None or not (line := process.stdout.readline()):
            raise self.failure()
        return line.strip()

    def run(self, *arguments: object) -> Usage:
        with self.start(*arguments) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            raise self.failure()
        return Usage(usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss)

    def picks(self, case: Case) -> Path:
        arguments: list[object] = ["synth", case.model, "--spacing", case.spacing, "--noise", 0.02]
        for name, points in (("sources", case.sources), ("receivers", case.receivers)):
            header = "x,depth" if points.shape[1] == 2 else "x,y,depth"
            np.savetxt(path := self.fresh(f"{name}.csv"), points, "%.2f", ",", header=header, comments="")
            arguments += [f"--{name}", path]
        self.run(*arguments, "--out", picks := self.fresh("picks.csv"))
        return picks

    def job(self, case: Case, picks: Path, changes: Settings) -> Path:
        """SVGD at one sweep, straight from prior draws: the roughest models that a run meets."""
        settings: Settings = {f"prior.{key}": value for key, value in case.prior.items()}
        settings |= {"grid.spacing": case.spacing, "grid.nodes": case.nodes, "grid.origin": [0.0] * len(case.nodes)}
        settings |= {"picks": str(picks), "noise.sigma": 0.2, "noise.statics": False, "noise.robust": False}
        settings |= {"solver.sweeps": 1, "solver.lead_in": 0, "solver.warm_up": 0, "solver.swap": False}
        path = self.fresh("job.toml")
        path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in (settings | changes).items()))
        return path

    @contextmanager
    def cluster(self, workers: int, threads: int, cache: str) -> Iterator[tuple[str, Process, list[Process]]]:
        """A master's URL and process, and its workers."""
        with ExitStack() as stack:

            def start(*arguments: object) -> Process:
                process = stack.enter_context(self.start(*arguments))
                stack.callback(process.kill)
                return process

            state = self.fresh("state")
            master = start("master", "--listen", "127.0.0.1:0", "--state", state, "--threads", workers * threads)
            url = self.line(master)
            pool = [start("worker", "--master", url, "--threads", threads, "--memory", cache) for _ in range(workers)]
            yield url, master, pool

    def iteration(self, job: Path, workers: int = 2, threads: int = 1, cache: str = "2GB") -> Iteration:
        """Runs a job on a master and workers of its own, and measures its second iteration."""
        with self.cluster(workers, threads, cache) as (url, master, pool), ExitStack() as stack:
            job_id = self.line(stack.enter_context(self.start("submit", job, "--master", url)))
            watch = stack.enter_context(self.start("watch", job_id, "--master", url, "--json"))
            stack.callback(watch.kill)
            readings = []
            for _ in range(2):
                self.line(watch)
                cpu, counted = [process_cpu(master), sum(map(process_cpu, pool))], counters(url)
                wire = [counted["worker_sent_bytes"], counted["worker_received_bytes"]]
                readings.append([time.monotonic(), *cpu, *wire])
            return Iteration._make([*np.subtract(readings[1], readings[0]), max(map(peak_bytes, pool))])
