"""The parts of the comparison that run whole jobs as users do, beside an earlier steinray and pyGIMLi."""

import importlib
import math
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from bench import Bench, Row
from land import BEDROCK, DATUM, Land
from whole import Run, invert, invert_on_pool

POOLS = (10, 100, 1000)


def against_baseline(what: str, ours: float, before: float | None, unit: str, most: float, note: str = "") -> Row:
    if before is None:
        return Row(what, f"{ours:.3g} {unit}")
    measured = f"{ours:.3g} {unit}: {ours / before:.2f} of the baseline's {before:.3g}{note}"
    return Row(what, measured, f"{most:g} of it", ours <= most * before)


def waiting_rows(name: str, run: Run) -> Iterator[Row]:
    measured = f"{run.first_line:.2f} s; the longest silence is {run.longest_silence:.1f} s"
    yield Row(f"{name}: first line of progress", measured, "1 s", run.first_line <= 1)
    measured = f"{run.first_model:.1f} s of {run.wall:.1f} s"
    yield Row(f"{name}: first model", measured, "a tenth of the run", run.first_model <= 0.1 * run.wall)


def pool_rows(name: str, run: Run) -> Iterator[Row]:
    master = run.pool["master_cpu"]
    fed = run.pool["worker_cpu"] / master
    measured = f"{fed:.0f} ({master:.2f} s on the master, {run.pool['worker_cpu']:.0f} s on workers)"
    yield Row(f"{name}: worker threads fed by a core of the master", measured, "60", fed >= 60)

    # As if every batch of a stage were its average one. The shapes are arguments of the stand-in pool.
    times, shapes = np.zeros(len(POOLS)), []
    for stage in run.stages:
        calls, tasks = stage["task_batches"], stage["tasks_completed"]
        width, seconds, between = round(tasks / calls), stage["task_seconds"] / tasks, stage["master_cpu"] / calls
        times += [calls * (between + math.ceil(width / threads) * seconds) for threads in POOLS]
        shapes.append(f"`calls={calls:.0f} tasks={width} seconds={seconds:.3g} between={between:.3g}`")
    measured = f"{', '.join(f'{seconds:.1f}' for seconds in times)} s, from {' then '.join(shapes)}"
    yield Row(f"{name}: projected time on {', '.join(map(str, POOLS))} threads", measured)


def koenigsee(bench: Bench) -> Iterator[Row]:
    picks = bench.data / "field/koenigsee.sgt"
    run, before = invert(bench, picks), invert(bench.earlier, picks).cpu if bench.earlier else None
    yield against_baseline("Koenigsee: CPU", run.cpu, before, "s", 0.4)
    # A child's peak memory is never less than that of this process, which pyGIMLi would swell.
    with ProcessPoolExecutor(1) as apart:
        peer = apart.submit(pygimli_seconds, picks).result()
    measured = f"{peer / run.cpu:.1f} times faster than its {peer:.1f} s"
    yield Row("Koenigsee: against pyGIMLi's one model", measured, "4 times", peer >= 4 * run.cpu)
    yield from waiting_rows("Koenigsee", run)


def pygimli_seconds(picks: Path) -> float:
    """The CPU time of one inversion with the settings of pyGIMLi's own Koenigsee example."""
    traveltime = importlib.import_module("pygimli.physics.traveltime")
    manager, start = traveltime.TravelTimeManager(traveltime.load(str(picks))), time.process_time()
    manager.invert(secNodes=3, paraMaxCellSize=5.0, zWeight=0.2, vTop=500, vBottom=5000, verbose=False)
    return time.process_time() - start


def soda(bench: Bench) -> Iterator[Row]:
    """Every row for a default 3D job, from one run with every fifth pick withheld."""
    job = (bench.data / "field/soda_lakes_3d.pck", "--set=validate.holdout=5")
    run = invert_on_pool(bench, *job)
    yield from waiting_rows("Soda lakes", run)
    yield from pool_rows("Soda lakes", run)
    old = invert_on_pool(bench.earlier, *job, most_iterations=bench.baseline_iterations) if bench.earlier else None
    note = f" (extrapolated from {bench.baseline_iterations} iterations)" if old and old.is_extrapolated else ""
    yield against_baseline("Soda lakes: CPU", run.cpu, old.cpu if old else None, "s", 0.2, note)
    before = old.wire_bytes / 1e9 if old else None
    yield against_baseline("Soda lakes: on the wire", run.wire_bytes / 1e9, before, "GB", 0.25, note)
    before = 1e3 * old.withheld_error if old and not old.is_extrapolated else None
    yield against_baseline("Soda lakes: error on withheld picks", 1e3 * run.withheld_error, before, "ms", 1)


def bp(bench: Bench) -> Iterator[Row]:
    """A default 2D job, but for its 16 particles."""
    run = invert_on_pool(bench, bench.picks(bench.flat), "--set=solver.particles=16")
    yield Row("BP 2004, 16 particles: CPU and the wire", f"{run.cpu:.0f} s, {run.wire_bytes / 1e9:.2f} GB")
    yield from waiting_rows("BP 2004", run)
    yield from pool_rows("BP 2004", run)


def paper(bench: Bench) -> Iterator[Row]:
    """The paper's two cases, with a stated prior on the nodes."""
    solid = bench.solid if bench.full_size else replace(bench.solid, sources=bench.solid.sources[:8])
    for case, most in ((bench.flat, 2), (solid, 8)):
        job = bench.job(case, bench.picks(case), {"solver.particles": 100, "solver.iterations": 3})
        run, old = invert(bench, job, "--threads=2"), bench.earlier and invert(bench.earlier, job, "--threads=2")
        what, peak = f"The paper's {case.name} case, 100 particles, {len(case.sources)} sources", run.peak_bytes / 1e9
        yield against_baseline(f"{what}: CPU of 3 iterations", run.cpu, old.cpu if old else None, "s", 1)
        if old:
            yield against_baseline(f"{what}: peak memory", peak, old.peak_bytes / 1e9, "GB", 1)
        else:
            yield Row(f"{what}: peak memory", f"{peak:.2f} GB", f"{most} GB", peak <= most)


def land(bench: Bench) -> Iterator[Row]:
    """One model of a 3D land survey on two threads, and its statics."""
    costs = []
    for picks in (bench.land_picks // 10, bench.land_picks):
        survey, what, table = Land.of(picks), f"Land survey, {picks:,} picks", bench.fresh("statics.csv")
        run = invert(bench, survey.write_picks(bench.fresh("picks.csv")), "--set=solver.method=map", "--threads=2")
        costs.append(run.cpu)
        measured = f"{run.cpu:.0f} CPU s, {run.wall:.0f} s on the clock, {run.peak_bytes / 1e9:.2f} GB"
        yield Row(f"{what}, `map`", measured, "8 GB", run.peak_bytes <= 8e9)
        bench.run("statics", run.result, "--datum", DATUM, "--velocity", BEDROCK, "--out", table)
        errors, stated = (1e3 * values for values in survey.statics_errors(table))
        measured = f"{errors.std():.2f} ms RMS about a common shift of {errors.mean():+.2f} ms"
        yield Row(f"{what}: error of the statics", f"{measured}; stated, {np.median(stated):.2f} ms")
    yield Row("Ten times the picks", f"{costs[1] / costs[0]:.1f} times the CPU", "12 times", costs[1] <= 12 * costs[0])
