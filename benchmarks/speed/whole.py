"""Whole jobs, from the command to the result: on this machine alone, or on a master and workers of their own."""

import json
import math
import os
import re
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from bench import Bench, counters, process_cpu

# The master's counters that a run keeps.
COUNTERS = ("worker_sent_bytes", "worker_received_bytes", "tasks_completed", "task_seconds", "task_batches")


@dataclass
class Run:
    """Times are in seconds. `cpu` is that of every process, and `peak_bytes` that of `steinray invert` itself."""

    result: Path
    cpu: float = 0
    wall: float = 0
    peak_bytes: int = 0
    first_line: float = math.nan
    first_model: float = math.nan
    longest_silence: float = 0
    # On a pool: `master_cpu`, `worker_cpu` and `COUNTERS`.
    pool: dict[str, float] = field(default_factory=dict)
    # The same, apart: until the first iteration of the ensemble has ended, and from then on.
    stages: list[dict[str, float]] = field(default_factory=list)
    # The job was stopped early, and `cpu` and `pool` count its remaining iterations as costing what the last did.
    is_extrapolated: bool = False

    @property
    def wire_bytes(self) -> float:
        return self.pool["worker_sent_bytes"] + self.pool["worker_received_bytes"]

    @property
    def withheld_error(self) -> float:
        return float(json.loads((self.result / "summary.json").read_text())["holdout"]["rms"])


def invert(bench: Bench, *arguments: object, goes_on: Callable[[int, int], bool] = lambda *_: True) -> Run:
    """Runs `steinray invert` and times its lines. It is killed after the iteration for which `goes_on` is false."""
    run = Run(bench.fresh("result"))
    command = [str(word) for word in (bench.steinray, "invert", *arguments, "--out", run.result)]
    start, line = time.monotonic(), ""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        for line in process.stderr:
            now = time.monotonic() - start
            run.longest_silence, run.wall = max(run.longest_silence, now - run.wall), now
            run.first_line = np.fmin(run.first_line, now)
            # A local run draws the model, and a master says that it can be fetched.
            if ("a first model is ready" if "--master" in command else "A first model is in") in line:
                run.first_model = np.fmin(run.first_model, now)
            if (step := re.match(r"iteration (\d+)/(\d+)", line)) and not goes_on(int(step[1]), int(step[2])):
                run.is_extrapolated = True
                process.terminate()
                break
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0 and not run.is_extrapolated:
        raise SystemExit(f"steinray failed: {line}")
    run.cpu, run.peak_bytes = usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss
    return run


def invert_on_pool(bench: Bench, *arguments: object, most_iterations: int | None = None) -> Run:
    """On a master and two workers of one thread each."""
    with bench.cluster(workers=2, threads=1, cache="2GB") as (url, master, workers):

        def reading() -> np.ndarray:
            counted = counters(url)
            return np.array([process_cpu(master), sum(map(process_cpu, workers)), *(counted[n] for n in COUNTERS)])

        idle, readings = reading(), []

        def goes_on(iteration: int, iterations: int) -> bool:
            readings.append(reading())
            if most_iterations is None or iteration < max(most_iterations, 2) or iteration == iterations:
                return True
            readings.append(readings[-1] + (iterations - iteration) * (readings[-1] - readings[-2]))
            return False

        run = invert(bench, *arguments, "--master", url, goes_on=goes_on)
        used = (readings[-1] if run.is_extrapolated else reading()) - idle
    names, early = ("master_cpu", "worker_cpu", *COUNTERS), readings[0] - idle
    run.pool, *run.stages = (dict(zip(names, part.tolist(), strict=True)) for part in (used, early, used - early))
    run.cpu += run.pool["master_cpu"] + run.pool["worker_cpu"]
    return run
