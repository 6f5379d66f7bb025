"""Measures steinray's speed and memory through its command line, beside its peers, and prints a Markdown table.

    python benchmarks/speed/compare.py --steinray target/release/steinray --baseline EARLIER_BINARY [PART ...]

It needs Linux, NumPy, SciPy, eikonalfm, pygimli and two idle cores. A "peer solve" is the CPU time of eikonalfm's
factored second-order solver on the same model, taken just before and after each figure that is compared with it.
"""

import argparse
import os
import platform
import re
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from bench import Bench, Case, Iteration, Points, Row
from defaults import bp, koenigsee, land, paper, soda

LINK_BYTES_PER_SECOND = 10e9 / 8


def forward_row(bench: Bench, what: str, case: Case, solver: str, least: float) -> Row:
    command = ["forward", case.model, bench.picks(case), "--spacing", case.spacing, "--threads", 1]
    command += ["--set", f"solver.eikonal={solver}", "--set", "solver.swap=false"]
    before = case.peer_solves()
    runs = [bench.run(*command, "--out", bench.fresh("times.csv")).cpu for _ in range(3)]
    ours, peer = statistics.median(runs) / len(case.sources), statistics.median(before + case.peer_solves())
    measured = f"{peer / ours:.1f} times faster ({1e3 * ours:.3g} ms; peer {1e3 * peer:.3g} ms)"
    return Row(f"{what}, {case.name}", measured, f"{least} times", peer / ours >= least)


def marching(bench: Bench) -> Iterator[Row]:
    """Receivers at the box's corners, so that the march cannot stop early."""
    for case, every in ((bench.flat, 1), (bench.solid, 13)):
        corners = np.array(list(np.ndindex(*[2] * len(case.nodes)))) * (np.array(case.nodes) - 1) * case.spacing
        whole = replace(case, sources=case.sources[::every], receivers=corners)
        yield forward_row(bench, "Fast marching, one whole solve", whole, "fast-marching", 1.5)


def forward(bench: Bench) -> Iterator[Row]:
    for case in (bench.flat, bench.solid):
        yield forward_row(bench, "`steinray forward`, per source", case, "auto", 4)


def subproblem(bench: Bench) -> Iterator[Row]:
    for case, particles, most in ((bench.flat, 12, 1.0), (bench.solid, 4, 0.25)):
        picks, costs = bench.picks(case), {}
        for rule in ("fixed", "rwp"):
            job = bench.job(case, picks, {"solver.particles": particles, "solver.penalty": rule})
            before, taken = case.peer_solves(), bench.iteration(job)
            peer, ours = statistics.median(before + case.peer_solves()), taken.cpu / particles / len(case.sources)
            costs[rule] = ours
            if rule == "fixed":
                measured = f"{ours / peer:.2f} peer solves ({1e3 * ours:.3g} ms; peer {1e3 * peer:.3g} ms)"
                yield Row(f"Whole subproblem, {case.name}", measured, f"{most:g}", ours / peer <= most)
                yield from master_rows(case, particles, taken)
        extra = costs["rwp"] / costs["fixed"] - 1
        yield Row(f"With RWP, {case.name}", f"{extra:+.0%}", "+30%", extra <= 0.3)


def memory(bench: Bench) -> Iterator[Row]:
    job = bench.job(bench.flat, bench.picks(bench.flat), {"solver.particles": 8, "solver.sweeps": 2})
    free, held = (bench.iteration(job, 1, 2, cache).worker_peak_bytes for cache in ("4GB", "200MB"))
    measured = f"{held / 1e6:.0f} MB in all ({free / 1e6:.0f} MB with no limit)"
    yield Row("A worker given 200 MB for caches, 2D, 2 sweeps", measured)


def scaling(bench: Bench) -> Iterator[Row]:
    job = bench.job(bench.flat, bench.picks(bench.flat), {"solver.particles": 24})
    pools = {"Two threads": (1, 2), "Two one-thread workers": (2, 1)}
    gains: dict[str, list[float]] = {what: [] for what in pools}
    # Wall time wanders on a shared machine, so the pools take turns.
    for _ in range(7):
        one = bench.iteration(job, 1, 1).wall
        for what, pool in pools.items():
            gains[what].append(one / bench.iteration(job, *pool).wall)
    for what, each in gains.items():
        gain = statistics.median(each)
        measured = f"{gain:.2f} times (median of {len(each)}; {min(each):.2f} to {max(each):.2f})"
        yield Row(f"{what} against one, wall time", measured, "1.8 times", gain >= 1.8)


def growth(bench: Bench) -> Iterator[Row]:
    def line(count: int, depth: float) -> Points:
        return np.column_stack([np.linspace(200, 67_000, count), np.full(count, depth)])

    def cost(sources: int = 16, receivers: int = 500, particles: int = 4, finer: float = 1) -> Iteration:
        case = replace(bench.flat, sources=line(sources, 25), receivers=line(receivers, 300))
        grid = {"grid.spacing": case.spacing / finer, "grid.nodes": [round(n * finer) for n in case.nodes]}
        return bench.iteration(bench.job(case, bench.picks(case), {**grid, "solver.particles": particles}))

    base = cost()
    grown = {"nodes": cost(finer=10**0.5), "sources": cost(sources=160), "receivers": cost(receivers=5000)}
    for what, taken in (grown | {"particles": cost(particles=40)}).items():
        measured = f"{taken.cpu / base.cpu:.1f} times the CPU; a worker peaks at {taken.worker_peak_bytes / 1e6:.0f} MB"
        yield Row(f"Ten times the {what} (from 36,000 nodes, 16 x 500 picks, 4 particles)", measured, "about 10 times")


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
    for part in (koenigsee, soda, bp, paper, land, marching, forward, subproblem, memory, scaling, growth)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} [default: all]")
    parser.add_argument("--steinray", type=Path, default=Path("target/release/steinray"), help="the binary")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder with models/ and field/")
    parser.add_argument("--full-size", action="store_true", help="give the paper's 3D case all 100 sources, not 8")
    parser.add_argument("--baseline", type=Path, help="an earlier binary, to run the same jobs beside this one")
    parser.add_argument(
        "--baseline-iterations", type=int, metavar="N", help="stop the baseline's soda lakes after N, and extrapolate"
    )
    parser.add_argument("--land-picks", type=int, default=1_000_000, metavar="N", help="in the larger land survey")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    paths = {"--steinray": options.steinray, "--baseline": options.baseline, "--data": options.data / "models"}
    for option, path in paths.items():
        if path and not path.exists():
            parser.error(f"{path} does not exist; give {option}")

    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{processor[1] if processor else platform.machine()}, {len(os.sched_getaffinity(0))} cores.\n")
    print("| What | Measured | Target | Met |\n|---|---|---|---|")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        choices = (options.full_size, options.baseline, options.baseline_iterations, options.land_picks)
        bench = Bench(options.steinray.resolve(), options.data.resolve(), Path(folder), *choices)
        for part in options.parts or PARTS:
            for row in PARTS[part](bench):
                met = "" if row.met is None else "yes" if row.met else "**no**"
                print(f"| {row.what} | {row.measured} | {row.target} | {met} |", flush=True)
                missed |= met == "**no**"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
