"""Measures steinray's speed and memory through its command line, beside eikonalfm, and prints a Markdown table.

    python benchmarks/speed/compare.py --steinray target/release/steinray --data ../shared/data [PART ...]

It needs Linux, NumPy, eikonalfm and two idle cores. A "peer solve" is the CPU time of eikonalfm's factored
second-order solver on the same model, taken just before and after each figure that is compared with it.
"""

from __future__ import annotations

import argparse
import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import eikonalfm  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
Settings = dict[str, object]

LINK_BYTES_PER_SECOND = 10e9 / 8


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


def process_cpu(process: subprocess.Popen[str]) -> float:
    # Linux's clock for the CPU time of another process, as clock_getcpuclockid makes it.
    return time.clock_gettime(~process.pid << 3 | 2)


def peak_bytes(process: subprocess.Popen[str]) -> float:
    return 1024 * float(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


def wire_bytes(url: str) -> list[float]:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/metrics") as response:
        counters = dict(re.findall(r"^steinray_worker_(\w+)_bytes_total (\d+)", response.read().decode(), re.MULTILINE))
    return [float(counters["sent"]), float(counters["received"])]


@dataclass
class Bench:
    steinray: Path
    data: Path
    folder: Path
    full_size: bool

    def __post_init__(self) -> None:
        shared: Settings = {"std": 0.25, "velocity_range": [1400.0, 5500.0]}
        flat: Settings = {"start.v0": 1500.0, "start.gradient": 0.25, "length": [5000.0, 1500.0]}
        solid: Settings = {"start.v0": 1700.0, "start.gradient": 0.6, "length": [2000.0, 2000.0, 700.0]}
        self.flat = Case.load("2D", self.data / "models/bp2004", 150.0, shared | flat)
        self.solid = Case.load("3D", self.data / "models/salt3d", 120.0, shared | solid)

    def fresh(self, name: str) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder)) / name

    def start(self, *arguments: object) -> subprocess.Popen[str]:
        with (self.folder / "log").open("a") as log:
            command = [str(part) for part in (self.steinray, *arguments)]
            return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)

    def failure(self) -> SystemExit:
        return SystemExit("steinray failed:\n" + (self.folder / "log").read_text()[-2000:])

    def line(self, process: subprocess.Popen[str]) -> str:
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

    def iteration(self, job: Path, workers: int = 2, threads: int = 1, cache: str = "2GB") -> Iteration:
        """Runs a job on a master and workers of its own, and measures its second iteration."""
        with ExitStack() as stack:

            def start(*arguments: object) -> subprocess.Popen[str]:
                process = stack.enter_context(self.start(*arguments))
                stack.callback(process.kill)
                return process

            state = self.fresh("state")
            master = start("master", "--listen", "127.0.0.1:0", "--state", state, "--threads", workers * threads)
            url = self.line(master)
            pool = [start("worker", "--master", url, "--threads", threads, "--memory", cache) for _ in range(workers)]
            watch = start("watch", self.line(start("submit", job, "--master", url)), "--master", url, "--json")
            readings = []
            for _ in range(2):
                self.line(watch)
                readings.append([time.monotonic(), process_cpu(master), sum(map(process_cpu, pool)), *wire_bytes(url)])
            return Iteration._make([*np.subtract(readings[1], readings[0]), max(map(peak_bytes, pool))])

    def forward_row(self, what: str, case: Case, solver: str, least: float) -> Row:
        command = ["forward", case.model, self.picks(case), "--spacing", case.spacing, "--threads", 1]
        command += ["--set", f"solver.eikonal={solver}", "--set", "solver.swap=false"]
        before = case.peer_solves()
        runs = [self.run(*command, "--out", self.fresh("times.csv")).cpu for _ in range(3)]
        ours, peer = statistics.median(runs) / len(case.sources), statistics.median(before + case.peer_solves())
        measured = f"{peer / ours:.1f} times faster ({1e3 * ours:.3g} ms; peer {1e3 * peer:.3g} ms)"
        return Row(f"{what}, {case.name}", measured, f"{least} times", peer / ours >= least)

    def marching(self) -> Iterator[Row]:
        """Receivers at the box's corners, so that the march cannot stop early."""
        for case, every in ((self.flat, 1), (self.solid, 13)):
            corners = np.array(list(np.ndindex(*[2] * len(case.nodes)))) * (np.array(case.nodes) - 1) * case.spacing
            whole = replace(case, sources=case.sources[::every], receivers=corners)
            yield self.forward_row("Fast marching, one whole solve", whole, "fast-marching", 1.5)

    def forward(self) -> Iterator[Row]:
        for case in (self.flat, self.solid):
            yield self.forward_row("`steinray forward`, per source", case, "auto", 4)

    def subproblem(self) -> Iterator[Row]:
        for case, particles, most in ((self.flat, 12, 1.0), (self.solid, 4, 0.25)):
            picks, costs = self.picks(case), {}
            for rule in ("fixed", "rwp"):
                job = self.job(case, picks, {"solver.particles": particles, "solver.penalty": rule})
                before, taken = case.peer_solves(), self.iteration(job)
                peer, ours = statistics.median(before + case.peer_solves()), taken.cpu / particles / len(case.sources)
                costs[rule] = ours
                if rule == "fixed":
                    measured = f"{ours / peer:.2f} peer solves ({1e3 * ours:.3g} ms; peer {1e3 * peer:.3g} ms)"
                    yield Row(f"Whole subproblem, {case.name}", measured, f"{most:g}", ours / peer <= most)
                    yield from master_rows(case, particles, taken)
            extra = costs["rwp"] / costs["fixed"] - 1
            yield Row(f"With RWP, {case.name}", f"{extra:+.0%}", "+30%", extra <= 0.3)

    def memory(self) -> Iterator[Row]:
        solid = self.solid if self.full_size else replace(self.solid, sources=self.solid.sources[:8])
        for case, most in ((self.flat, 2e9), (solid, 8e9)):
            job = self.job(case, self.picks(case), {"solver.particles": 100, "solver.iterations": 3})
            peak = self.run("invert", job, "--out", self.fresh("result"), "--threads", 2).peak_bytes
            what = f"Peak memory, {case.name}, 100 particles, {len(case.sources)} sources, 3 iterations"
            yield Row(what, f"{peak / 1e9:.2f} GB", f"{most / 1e9:g} GB", peak <= most)
        job = self.job(self.flat, self.picks(self.flat), {"solver.particles": 8, "solver.sweeps": 2})
        free, held = (self.iteration(job, 1, 2, cache).worker_peak_bytes for cache in ("4GB", "200MB"))
        measured = f"{held / 1e6:.0f} MB in all ({free / 1e6:.0f} MB with no limit)"
        yield Row("A worker given 200 MB for caches, 2D, 2 sweeps", measured)

    def scaling(self) -> Iterator[Row]:
        job = self.job(self.flat, self.picks(self.flat), {"solver.particles": 24})
        one = self.iteration(job, 1, 1).wall
        for what, workers, threads in (("Two threads", 1, 2), ("Two one-thread workers", 2, 1)):
            gain = one / self.iteration(job, workers, threads).wall
            yield Row(f"{what} against one, wall time", f"{gain:.2f} times", "1.8 times", gain >= 1.8)

    def growth(self) -> Iterator[Row]:
        def line(count: int, depth: float) -> Points:
            return np.column_stack([np.linspace(200, 67_000, count), np.full(count, depth)])

        def cost(sources: int = 16, receivers: int = 500, particles: int = 4, finer: float = 1) -> Iteration:
            case = replace(self.flat, sources=line(sources, 25), receivers=line(receivers, 300))
            grid = {"grid.spacing": case.spacing / finer, "grid.nodes": [round(n * finer) for n in case.nodes]}
            return self.iteration(self.job(case, self.picks(case), {**grid, "solver.particles": particles}))

        base = cost()
        grown = {"nodes": cost(finer=10**0.5), "sources": cost(sources=160), "receivers": cost(receivers=5000)}
        for what, taken in (grown | {"particles": cost(particles=40)}).items():
            measured = (
                f"{taken.cpu / base.cpu:.1f} times the CPU; a worker peaks at {taken.worker_peak_bytes / 1e6:.0f} MB"
            )
            yield Row(
                f"Ten times the {what} (from 36,000 nodes, 16 x 500 picks, 4 particles)", measured, "about 10 times"
            )

    def koenigsee(self) -> Iterator[Row]:
        cpu = self.run("invert", self.data / "field/koenigsee.sgt", "--out", self.fresh("result")).cpu
        yield Row("Koenigsee at defaults, CPU", f"{cpu:.1f} s", "46 s (pyGIMLi, one model; not rerun)", cpu < 46)


def master_rows(case: Case, particles: int, taken: Iteration) -> Iterator[Row]:
    share = taken.master_cpu / taken.cpu
    target, met = ("10%", share <= 0.1) if len(case.nodes) == 3 else ("", None)
    yield Row(f"The master's share of CPU, {case.name}", f"{share:.1%}", target, met)
    sent, received = taken.sent / particles / 1e6, taken.received / particles / 1e6
    yield Row(f"On the wire per particle and iteration, {case.name}", f"{sent:.2f} MB out, {received:.2f} MB back")
    by_cpu = taken.worker_cpu / taken.master_cpu
    by_link = taken.worker_cpu * LINK_BYTES_PER_SECOND / max(taken.sent, taken.received)
    measured = f"{by_cpu:.0f} for each core of the master; {by_link:.0f} on a 10 Gbit link"
    yield Row(f"Projection: worker threads kept busy, {case.name}", measured)


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part
    for part in (
        Bench.marching,
        Bench.forward,
        Bench.subproblem,
        Bench.memory,
        Bench.scaling,
        Bench.growth,
        Bench.koenigsee,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} [default: all]")
    parser.add_argument("--steinray", type=Path, default=Path("target/release/steinray"), help="the binary")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder with models/ and field/")
    parser.add_argument("--full-size", action="store_true", help="measure 3D memory with all 100 sources: 15 minutes")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    for path, option in ((options.steinray, "--steinray"), (options.data / "models", "--data")):
        if not path.exists():
            parser.error(f"{path} does not exist; give {option}")

    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{processor[1] if processor else platform.machine()}, {len(os.sched_getaffinity(0))} cores.\n")
    print("| What | Measured | Target | Met |\n|---|---|---|---|")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options.steinray.resolve(), options.data.resolve(), Path(folder), options.full_size)
        for part in options.parts or PARTS:
            for row in PARTS[part](bench):
                met = "" if row.met is None else "yes" if row.met else "**no**"
                print(f"| {row.what} | {row.measured} | {row.target} | {met} |", flush=True)
                missed |= met == "**no**"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
