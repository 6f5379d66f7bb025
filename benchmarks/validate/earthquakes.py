"""Local earthquake tomography: hypocentres, velocities and their intervals against truth, and withheld picks.

Each study leaves its input and a job.toml in a folder of its own, and reuses any result that is kept beside it.
"""

import json
import os
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path

import network
import numpy as np
import pandas as pd
from harness import Array, Harness, Result, header, row
from network import AXES

# A node is covered if about this many rays cross its cell.
COVERED = 5.0
WITHHELD = ["validate.holdout=5", "validate.holdout_by=random"]


def job(
    harness: Harness, name: str, picks: object, stations: object, write: Callable[[Path], None] | None = None
) -> Path:
    folder = harness.work / f"{name}-input"
    path = folder / "job.toml"
    if not path.exists():
        folder.mkdir(exist_ok=True)
        if write:
            write(folder)
        path.write_text(f"picks = '{picks}'\n\n[input]\nreceivers = '{stations}'\n")
    return path


def volcano_job(harness: Harness, events: int) -> Path:
    return job(harness, f"volcano-{events}", "picks.pha", "stations.dat", lambda at: network.write_volcano(at, events))


def known_truth_job(harness: Harness) -> Path:
    source = harness.data / "earthquakes/known_truth"
    return job(harness, "known-truth", "picks.csv", "stations.csv", lambda at: network.write_known_truth(at, source))


def invert(harness: Harness, path: Path, name: str, settings: Iterable[str] = ()) -> tuple[Result, list[float]]:
    """The result, with its CPU seconds and its peak memory in GB, which are NaN if it was made by hand."""
    record = harness.work / f"{name}.cost"
    if not (harness.work / name / "summary.json").exists():
        overrides = [word for setting in [*settings, *harness.settings] for word in ("--set", setting)]
        with (harness.work / f"{name}.log").open("w+") as log:
            command = [harness.steinray, "invert", path, "--out", harness.work / name, "--overwrite", *overrides]
            _, status, usage = os.wait4(subprocess.Popen(list(map(str, command)), stdout=log, stderr=log).pid, 0)
            if status != 0:
                log.seek(0)
                raise RuntimeError(log.read().strip().splitlines()[-1])
        record.write_text(json.dumps([usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9]))
    result = harness.kept(name)
    assert result
    return result, json.loads(record.read_text()) if record.exists() else [np.nan, np.nan]


def percent(share: object) -> str:
    return f"{100 * np.mean(np.asarray(share)):.1f}%"


def locations(result: Result, path: Path) -> list[str]:
    """The RMS error of the hypocentres, that of locating in the true model, their ratio, and the share held."""
    events = pd.read_csv(result.folder / "events.csv").set_index("event")
    truth = pd.read_csv(path.parent / "truth.csv").set_index("event").loc[events.index]
    found = events[AXES].to_numpy()
    if "latitude" in events:
        found = np.column_stack(
            [*(network.to_metres(n, events[n].to_numpy()) for n in network.CENTRE), events["depth"]]
        )
    miss = truth[AXES].to_numpy() - found
    low, high = (
        events[[f"{axis}_{end}" for axis in AXES]].to_numpy() - events[AXES].to_numpy() for end in ("low", "high")
    )
    best = truth[AXES].to_numpy() - truth[[f"located_{axis}" for axis in AXES]].to_numpy()
    error, least = (np.sqrt(np.mean(np.sum(each**2, axis=1))) for each in (miss, best))
    return [f"{error:.0f}", f"{least:.0f}", f"{error / least:.2f}", percent((low <= miss) & (miss <= high))]


LOCATIONS = ("Hypocentre error, m", "In the true model, m", "Ratio", "Coordinates in their intervals")


def held(result: Result, name: str, truth: Array) -> str:
    return percent(
        ((result[f"{name}_low"] <= truth) & (truth <= result[f"{name}_high"]))[result["coverage"] >= COVERED]
    )


def error(result: Result, name: str, truth: Array) -> str:
    return percent(np.sqrt(np.mean((result[name] / truth - 1)[result["coverage"] >= COVERED] ** 2)))


def volcano(harness: Harness) -> None:
    """25 stations and 300 events around a slow body, with starts 2 km off."""
    path = volcano_job(harness, 300)
    result, (cpu, memory) = invert(harness, path, "volcano-300")
    header(*LOCATIONS)
    row(*locations(result, path))
    x, y = (network.to_metres(name, result[name])[None] for name in network.CENTRE)
    depth, covered = result["z"][:, None, None], result["coverage"] >= COVERED
    truths = {"velocity": network.vp(x, y, depth), "vp_vs": network.vp_vs(x, y, depth)}
    print()
    header("Field", "RMS error", "Covered nodes in their intervals", "Correlation of the anomaly")
    for name, truth in truths.items():
        background = network.background(depth) if name == "velocity" else 1.0
        correlation = np.corrcoef((result[name] / background)[covered], (truth / background)[covered])[0, 1]
        row(name, error(result, name, truth), held(result, name, truth), f"{correlation:.2f}")
    print(f"\n{result.summary['seconds']:.0f} s, {cpu:.0f} CPU seconds, {memory:.2f} GB.")


def known_truth(harness: Harness) -> None:
    """Another project's synthetic, in flat layers with station delays. No event comes with a location."""
    path = known_truth_job(harness)
    model = np.loadtxt(harness.data / "earthquakes/known_truth/synth_model")
    header("Model", *LOCATIONS, "Vp error", "Vp in its intervals", "Vp/Vs error", "Vp/Vs in its intervals", "Seconds")
    for name, settings in (("3d", []), ("1d", ["grid.layered=true"])):
        result, _ = invert(harness, path, f"known-truth-{name}", settings)
        depth = np.broadcast_to(result["z"], result["velocity"].shape[::-1]).T / 1e3
        truths = {"velocity": 1e3 * np.interp(depth, *model.T[:2]), "vp_vs": np.interp(depth, *model.T[::2])}
        scores = [score(result, field, truth) for field, truth in truths.items() for score in (error, held)]
        row(name.upper(), *locations(result, path), *scores, f"{result.summary['seconds']:.0f}")


def velest_hypocentres(path: Path) -> pd.DataFrame:
    lines = [line for line in path.read_text().splitlines() if "EVID:" in line]
    rows = [(line.split()[-1], float(line[18:25]), -float(line[27:35]), float(line[36:43])) for line in lines]
    return pd.DataFrame(rows, columns=["event", "latitude", "longitude", "km"])


def hypodd_hypocentres(path: Path) -> pd.DataFrame:
    return pd.read_csv(
        path, sep=r"\s+", usecols=range(4), names=["event", "latitude", "longitude", "km"], dtype={0: str}
    )


def distances(result: Result, reference: pd.DataFrame) -> list[str]:
    """The median distance in metres to another program's hypocentres: on the map, and in depth."""
    events = pd.read_csv(result.folder / "events.csv", dtype={"event": str})
    both = events.merge(reference.astype({"event": str}), on="event", suffixes=("", "_other"))
    north, east = (111_200 * (both[name] - both[f"{name}_other"]) for name in ("latitude", "longitude"))
    across, down = np.hypot(north, east * np.cos(np.radians(both["latitude"]))), both["depth"] - 1e3 * both["km"]
    return [f"{np.median(across):.0f}", f"{np.median(np.abs(down)):.0f} ({np.median(down):+.0f})"]


def withheld(harness: Harness, name: str, picks: str, stations: str, reference: pd.DataFrame) -> None:
    folder = harness.data / "earthquakes" / name
    path = job(harness, name, folder / picks, folder / stations)
    header(
        "Model", "Withheld RMS, s", "Median, s", "In the band", "From the reference, m", "In depth (signed)", "Seconds"
    )
    for kind, settings in (("1d", ["grid.layered=true"]), ("3d", [])):
        result, _ = invert(harness, path, f"{name}-{kind}", [*WITHHELD, *settings])
        fit, holdout = pd.read_csv(result.folder / "fit.csv"), result.summary["holdout"]
        misses = (f"{holdout['rms']:.4f}", f"{fit['residual'][fit['withheld'] == 1].abs().median():.4f}")
        seconds = f"{result.summary['seconds']:.0f}"
        row(kind.upper(), *misses, percent(holdout["coverage"]), *distances(result, reference), seconds)


def hengill(harness: Harness) -> None:
    reference = velest_hypocentres(harness.data / "earthquakes/hengill/velest_out.cnv")
    withheld(harness, "hengill", "picks.cnv", "stations.sta", reference)


def italy(harness: Harness) -> None:
    reference = hypodd_hypocentres(harness.data / "earthquakes/italy/hypoDD.reloc")
    withheld(harness, "italy", "italy.pha", "stations_elev.dat", reference)


def scaling(harness: Harness) -> None:
    """The same network with ten times the events."""
    header("Events", "CPU seconds", "Peak memory, GB", *LOCATIONS)
    for events in (300, 3000):
        path = volcano_job(harness, events)
        result, (cpu, memory) = invert(harness, path, f"volcano-{events}")
        row(events, f"{cpu:.0f}", f"{memory:.2f}", *locations(result, path))
