"""Predicting withheld field picks, and resisting bad ones."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Harness, grid_settings, header, row
from numpy.typing import NDArray
from prior_draws import LINE

# pyGIMLi 1.6.1's RMS error in ms on the same split: the settings of its Koenigsee example, at the best of up to three
# constant error levels. These figures were supplied with the data, and are not rerun here.
PYGIMLI = {"koenigsee.sgt": 0.595, "example_topo.sgt": 2.59, "refrapy02.sgt": 2.01, "schilthorn.data": 0.825}


def read_unified(path: Path) -> pd.DataFrame:
    """A 2D pyGIMLi file as a pick table, without the rows of zero time or offset."""
    lines = [line.strip() for line in path.read_text().splitlines() if line.strip()]
    sensors = int(lines[0].split("#")[0])
    positions = np.loadtxt(lines[2 : 2 + sensors])
    count, names = int(lines[2 + sensors].split("#")[0]), lines[3 + sensors].lstrip("#").split()
    data = dict(zip(names, np.loadtxt(lines[4 + sensors : 4 + sensors + count]).T, strict=True))
    source, receiver = (positions[data[end].astype(int) - 1] for end in "sg")
    columns = ["source_x", "source_elevation", "receiver_x", "receiver_elevation"]
    table = pd.DataFrame(np.hstack([source, receiver]), columns=columns).assign(time=data["t"])
    if "err" in data:
        table["error"] = data["err"]
    return table[(table["time"] > 0) & (source != receiver).any(axis=1)].reset_index(drop=True)


def predict(
    harness: Harness, table: pd.DataFrame, withheld: NDArray[np.bool_], name: str, settings: Iterable[str] = ()
) -> tuple[float, float]:
    """The RMS error in ms of the withheld picks, and their share in the band. They never reach `invert`."""
    result = harness.kept(name) or harness.invert(harness.save(table[~withheld]), name, settings)
    out = result.folder / "withheld.csv"
    out.unlink(missing_ok=True)
    harness.run("forward", result.folder, harness.save(table[withheld]), "--out", out)
    fit = pd.read_csv(out)
    miss = fit["time"] - fit["predicted"]
    within = np.mean(np.abs(miss) <= 1.96 * np.hypot(fit["predicted_std"], fit["sigma"]))
    return float(1e3 * np.sqrt(np.mean(miss**2))), float(within)


def against_baseline(harness: Harness) -> None:
    """A fifth of the picks, or of the shots between the outermost two, drawn at random."""
    header("File", "Withheld", "Error, ms", "Baseline, ms", "Ratio", "In the band", "Baseline in the band")
    baseline = replace(harness, steinray=harness.baseline or harness.steinray)
    for name in PYGIMLI:
        table, random = read_unified(harness.data / "field" / name), np.random.default_rng(0)
        shots = np.unique(table["source_x"])
        chosen = random.permutation(shots[1:-1])[: len(shots) // 5]
        ways = {"picks": random.permutation(len(table)) < len(table) // 5, "shots": np.isin(table["source_x"], chosen)}
        for way, withheld in ways.items():
            error, within = predict(harness, table, withheld, f"{name}-{way}")
            before, was_within = predict(baseline, table, withheld, f"{name}-{way}-baseline")
            bands = (f"{100 * within:.1f}%", f"{100 * was_within:.1f}%")
            row(name, way, f"{error:.3f}", f"{before:.3f}", f"{error / before:.2f}", *bands)


def holdout(harness: Harness) -> None:
    header("File", "Delays", "Error, ms", "pyGIMLi, ms", "Ratio", "Within the 95% band")
    for delays, settings in (("automatic", []), ("off", ["noise.statics=false"])):
        ratios = []
        for name, baseline in PYGIMLI.items():
            table = read_unified(harness.data / "field" / name)
            error, within = predict(harness, table, np.asarray(table.index % 5 == 4), f"{name}-{delays}", settings)
            ratios.append(error / baseline)
            figures = (f"{error:.3f}", baseline, f"{ratios[-1]:.2f}", f"{100 * within:.1f}%")
            row(name, delays, *figures)
        row("Geometric mean", delays, "", "", f"{np.exp(np.mean(np.log(ratios))):.2f}", "")


def outliers(harness: Harness) -> None:
    """Noise, prior and robustness are all left to the data; the error is taken where the clean survey has rays."""
    header("Truth", "Clean", "5% outliers", "Growth", "5% outliers, `noise.robust = false`")
    for draw in range(harness.repeats or 3):
        random = np.random.default_rng(100 + draw)
        truth = LINE.draw(random)
        picks = harness.picks(truth, LINE.spacing, LINE.sources, LINE.receivers)
        noise = LINE.sigma * random.standard_normal(len(picks))
        blunders = random.uniform(10, 40, len(picks)) * random.choice([-1, 1], len(picks)) * LINE.sigma
        blunders[random.permutation(len(picks))[len(picks) // 20 :]] = 0
        grid = grid_settings(truth, LINE.spacing)
        runs = ((noise, grid), (noise + blunders, grid), (noise + blunders, [*grid, "noise.robust=false"]))
        results = [harness.invert(harness.save(picks, added), "outliers", settings) for added, settings in runs]
        seen = results[0]["coverage"] > 0
        errors = [100 * np.linalg.norm((r["velocity"] - truth)[seen]) / np.linalg.norm(truth[seen]) for r in results]
        clean, robust, plain = (f"{error:.2f}%" for error in errors)
        row(draw + 1, clean, robust, f"{100 * (errors[1] / errors[0] - 1):+.1f}%", plain)
