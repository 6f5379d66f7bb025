"""Later arrivals: RAYINVR's two synthetics and its real line, a 3D synthetic, and their cost."""

import resource
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import eikonalfm
import numpy as np
import pandas as pd
from harness import Array, Harness, Result, header, row
from numpy.typing import NDArray


@dataclass
class Case:
    line: str
    settings: list[str]
    # For each interface to score: the phase code that touches it, and the true layer whose base it is.
    interfaces: dict[int, tuple[int, int]]
    head_waves: tuple[int, ...] = ()


MOHO = "input.reflections={2=1,3=2}"
CASES = {
    "synthetic1": Case("synthetic1", ["input.phases=1,4", MOHO], {1: (2, 2), 2: (3, 3)}),
    "synthetic1-named": Case(
        "synthetic1", ["input.refractions={1=0,4=3}", MOHO], {1: (2, 2), 2: (3, 3), 3: (4, 4)}, (4,)
    ),
    "synthetic2": Case("synthetic2", ["input.phases=1,2"], {1: (2, 2)}, (2,)),
    "synthetic2-named": Case("synthetic2", ["input.refractions={1=1,2=2}"], {2: (2, 2)}, (2,)),
    "real": Case("real", ["input.phases=1,5", MOHO], {1: (2, 4), 2: (3, 5)}),
}


def files(harness: Harness, line: str) -> tuple[Path, Path]:
    return harness.data / "reflections" / f"{line}_tx.in", harness.data / "reflections" / f"{line}_v.in"


def read_picks(path: Path) -> pd.DataFrame:
    """A tx.in in metres, indexed by its line numbers."""
    table = pd.DataFrame(np.loadtxt(path), columns=["receiver_x", "time", "error", "phase"]).astype({"phase": int})
    table["receiver_x"] *= 1e3
    table["source_x"] = table["receiver_x"].where(table["phase"] == 0).ffill()
    table.index += 1
    return table[table["phase"] > 0]


def boundary(path: Path, layer: int, x: Array) -> Array:
    """The depth in metres of the base of a layer of a v.in. That of layer 0 is the ground."""
    lines = [np.array(line.split(), dtype=float) for line in path.read_text().splitlines() if "." in line]
    blocks: list[list[Array]] = [[]]
    for places, values in zip(lines[::2], lines[1::2], strict=True):
        blocks[-1].append(np.array([places[1:], values[1:]]))
        blocks += [] if values[0] else [[]]
    places, depths = 1e3 * np.hstack(blocks[3 * layer])
    return np.asarray(np.interp(x, places, depths))


def timed(harness: Harness, picks: Path, name: str, settings: Iterable[str]) -> tuple[Result, float]:
    """A result and the CPU seconds that it took, which are NaN if it was kept without them."""
    note = harness.work / f"{name}.cpu"
    result = harness.kept(name)
    if result is None:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        result = harness.invert(picks, name, settings)
        note.write_text(str(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before))
    return result, float(note.read_text()) if note.exists() else np.nan


def invert(harness: Harness, name: str, suffix: str = "", more: Iterable[str] = ()) -> tuple[Result, float]:
    """The model file gives only the ground surface, which the picks lack."""
    picks, model = files(harness, CASES[name].line)
    return timed(harness, picks, name + suffix, [*CASES[name].settings, f"grid.topography={model}", *more])


def fit_of(harness: Harness, result: Result, line: str) -> pd.DataFrame:
    fit = pd.read_csv(result.folder / "fit.csv", index_col="input_line")
    return fit.assign(phase=read_picks(files(harness, line)[0])["phase"])


def misfit(fit: pd.DataFrame) -> tuple[str, str]:
    """The RMS in ms, and chi-square by the errors that the file states."""
    miss = fit["time"] - fit["predicted"]
    return f"{1e3 * np.sqrt(np.mean(miss**2)):.1f}", f"{np.mean((miss / fit['error']) ** 2):.2f}"


def touched(picks: pd.DataFrame, is_head_wave: bool, x: Array) -> NDArray[np.intp]:
    """The indices of `x` among the midpoints of a reflection, or where a head wave runs along its interface."""
    left, right = np.sort(picks[["source_x", "receiver_x"]].to_numpy()).T
    # A head wave's shortest offset is about its critical distance, half of which lies at each end.
    inward = (right - left).min() / 2 if is_head_wave else (right - left) / 2
    reach = np.diff(x)[0]
    near = (x[:, None] >= left + inward - reach) & (x[:, None] <= right - inward + reach)
    return np.flatnonzero(near.any(axis=1))


def depths(result: Result, number: int) -> list[Array]:
    return [result[f"interface_depth{end}"][number - 1] for end in ("", "_low", "_high")]


def depth_scores(truth: Array, depth: Array, low: Array, high: Array) -> list[str]:
    error, held = 100 * np.abs(depth / truth - 1), 100 * np.mean((low <= truth) & (truth <= high))
    return [f"{error.mean():.1f}%", f"{error.max():.1f}%", f"{held:.0f}%", f"{np.mean(high - low):.0f}"]


def interface_rows(harness: Harness, name: str, result: Result) -> Iterable[list[object]]:
    case, x = CASES[name], result["x"]
    picks, model = read_picks(files(harness, case.line)[0]), files(harness, case.line)[1]
    for number, (code, layer) in case.interfaces.items():
        columns = touched(picks[picks["phase"] == code], code in case.head_waves, x)
        truth = boundary(model, layer, x) - boundary(model, 0, x)
        yield [number, *depth_scores(*(values[columns] for values in [truth, *depths(result, number)]))]


def synthetic(harness: Harness, names: Iterable[str]) -> None:
    header("Job", "RMS, ms", "Chi-square", "Interface", "Mean error", "Worst", "Held", "Interval, m", "CPU, s")
    for name in names:
        result, seconds = invert(harness, name)
        for cells in interface_rows(harness, name, result):
            row(name, *misfit(fit_of(harness, result, CASES[name].line)), *cells, f"{seconds:.0f}")


def synthetics(harness: Harness) -> None:
    """From the phase codes alone."""
    synthetic(harness, ["synthetic1", "synthetic2"])


def named(harness: Harness) -> None:
    """With the interface of each refraction stated."""
    synthetic(harness, ["synthetic1-named", "synthetic2-named"])


def real(harness: Harness) -> None:
    """The author's model is timed by `steinray forward`, on the same picks."""
    (picks, model), out = files(harness, "real"), harness.work / "author.csv"
    out.unlink(missing_ok=True)
    harness.run(
        "forward", model, picks, "--layers=4,5", f"--set={MOHO}", "--set=input.refractions={1=0,5=2}", "--out", out
    )
    result, _ = invert(harness, "real")
    ours = fit_of(harness, result, "real")
    theirs = pd.read_csv(out).set_axis(read_picks(picks).index).loc[ours.index]
    header("Code", "Picks", "RMS, ms", "Chi-square", "Author's RMS, ms", "Author's chi-square")
    for code, fit in [*ours.groupby("phase"), ("All", ours)]:
        row(code, len(fit), *misfit(fit), *misfit(theirs.loc[fit.index]))
    print()
    header("Interface", "Mean difference from the author's", "Greatest", "Held", "Interval, m")
    for cells in interface_rows(harness, "real", result):
        row(*cells)


def withheld(harness: Harness) -> None:
    """Every fifth pick of the real line."""
    fit = fit_of(harness, invert(harness, "real", "-withheld", ["validate.holdout=5"])[0], "real")
    fit = fit[fit["withheld"] == 1]
    header("Code", "Withheld", "RMS, ms", "Chi-square", "In the 95% band")
    for code, some in [*fit.groupby("phase"), ("All", fit)]:
        within = np.abs(some["residual"]) <= 1.96 * np.hypot(some["predicted_std"], some["sigma"])
        row(code, len(some), *misfit(some), f"{100 * within.mean():.1f}%")


V0, GRADIENT, BEDROCK, SIGMA = 1600.0, 1.5, 3400.0, 0.002


def basin(x: Array, y: Array) -> Array:
    return np.asarray(130 + 0.03 * x + 45 * np.exp(-((x - 520) ** 2 + (y - 660) ** 2) / 280**2))


def survey_3d() -> pd.DataFrame:
    """First arrivals from eikonalfm, and reflections by Fermat's principle from the closed form of a gradient."""
    sources, receivers = (
        np.array([(x, y) for x in along for y in along], dtype=float)
        for along in (range(60, 1200, 360), range(0, 1201, 120))
    )
    x, y, z = np.meshgrid(np.arange(0, 1201.0, 12), np.arange(0, 1201.0, 12), np.arange(0, 300.0, 3), indexing="ij")
    below = np.clip((z - basin(x, y)) / 3 + 0.5, 0, 1)
    velocity = 1 / ((1 - below) / (V0 + GRADIENT * z) + below / (BEDROCK + 0.5 * z))
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 1201.0, 4), np.arange(0, 1201.0, 4)))
    z = basin(x, y)

    def leg(at: Array) -> Array:
        squared = (x - at[0]) ** 2 + (y - at[1]) ** 2 + z**2
        return np.asarray(np.arccosh(1 + GRADIENT**2 * squared / (2 * V0 * (V0 + GRADIENT * z))) / GRADIENT)

    rows, ups = [], [leg(receiver) for receiver in receivers]
    for source in sources:
        node, down = (*(source // 12).astype(int), 0), leg(source)
        factor = eikonalfm.factored_fast_marching(velocity, node, (12.0, 12.0, 3.0), 2)
        for receiver, up in zip(receivers, ups, strict=True):
            ends, offset = (*source, 0.0, *receiver, 0.0), np.hypot(*(receiver - source))
            rows.append((*ends, offset * factor[*(receiver // 12).astype(int), 0], 1))
            # Farther out the ray would graze the reflector.
            rows += [(*ends, np.min(down + up), 2)] if offset < 700 else []
    columns = [f"{end}_{axis}" for end in ("source", "receiver") for axis in ("x", "y", "depth")]
    table = pd.DataFrame(rows, columns=[*columns, "time", "phase"]).assign(error=SIGMA)
    return table.assign(time=table["time"] + SIGMA * np.random.default_rng(15).standard_normal(len(table)))


def invert_3d(harness: Harness) -> dict[str, tuple[Result, float]]:
    both, first = harness.work / "basin.csv", harness.work / "basin-first.csv"
    if not first.exists():
        table = survey_3d()
        table.to_csv(both, index=False)
        table[table["phase"] == 1].drop(columns="phase").to_csv(first, index=False)
    return {
        "With reflections": timed(harness, both, "basin", ["input.phases=1", "input.reflections={2=1}"]),
        "First arrivals alone": timed(harness, first, "basin-first", ["prior.interfaces=1"]),
    }


def volume(harness: Harness) -> None:
    """Scored among the shots."""
    header("Picks", "Chi-square", "Mean error", "Worst", "Held", "Interval, m", "CPU, s")
    for name, (result, seconds) in invert_3d(harness).items():
        x, y = np.meshgrid(result["x"], result["y"])
        inside = (np.abs(x - 600) <= 540) & (np.abs(y - 600) <= 540)
        scores = depth_scores(*(values[inside] for values in [basin(x, y), *depths(result, 1)]))
        row(name, f"{result.summary['chi2']:.2f}", *scores, f"{seconds:.0f}")


def cost(harness: Harness) -> None:
    header("Job", "Reflectors", "CPU, s", "First arrivals alone, s", "Ratio", "For each reflector")
    (_, both), (_, alone) = invert_3d(harness).values()
    runs = [("basin", 1, both, alone)]
    for line, codes in (("synthetic1", [1, 4]), ("real", [1, 5])):
        picks, model = files(harness, line)
        table = read_picks(picks)
        first = table[table["phase"].isin(codes)].sort_values("time").drop_duplicates(["source_x", "receiver_x"])
        path = harness.save(first.sort_index().drop(columns="phase"))
        runs.append(
            (line, 2, invert(harness, line)[1], timed(harness, path, f"{line}-first", [f"grid.topography={model}"])[1])
        )
    for name, count, both, alone in runs:
        row(name, count, f"{both:.0f}", f"{alone:.0f}", f"{both / alone:.2f}", f"{both / alone / count:.2f}")
