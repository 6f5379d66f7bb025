"""Error and interval coverage with no settings, on geological sites, beside a baseline binary."""

import zlib
from dataclasses import astuple, dataclass, replace

import geology
import numpy as np
import pandas as pd
from geology import Kind, Site
from harness import Array, Harness, Result, header, row
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import distance_transform_edt


@dataclass
class Scores:
    """In percent. `error` and `interval` are of log velocity; `horizon` is NaN where there is none to find."""

    error: float
    held: float
    interval: float
    horizon: float


def draw(kind: Kind, number: int) -> tuple[Site, pd.DataFrame]:
    random = np.random.default_rng([zlib.crc32(kind.__name__.encode()), number])
    site = kind(random)
    return site, site.survey(random)


def at_scored(result: Result, name: str, site: Site) -> Array:
    """The logarithm of a field at the site's scored nodes. Beyond the result's ground the nearest value holds."""
    values = np.log(result[name])
    values = values[tuple(distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True))]
    axes = [result[str(axis)] for axis in result.model[name].dims]
    axes[0] = -axes[0] if site.has_relief else axes[0]
    points = np.clip(np.argwhere(site.scored) * site.spacing, [a[0] for a in axes], [a[-1] for a in axes])
    return np.asarray(RegularGridInterpolator(axes, values)(points))


def bedrock_held(result: Result, site: Site) -> float:
    """The share of the scored columns at which the interval of the bedrock's depth holds the true horizon."""
    if site.horizon is None:
        return np.nan
    if "bedrock_depth" not in result.model:
        return 0.0
    axes = [np.round(result[str(axis)] / site.spacing).astype(int) for axis in result.model["bedrock_depth"].dims]
    columns = np.ix_(*(np.clip(axis, 0, size - 1) for axis, size in zip(axes, site.horizon.shape, strict=True)))
    ground = site.spacing * (np.argmax(site.velocity > geology.AIR, axis=0) + site.has_relief)
    truth = (site.horizon - ground)[columns]
    held = (result["bedrock_depth_low"] <= truth) & (truth <= result["bedrock_depth_high"])
    return float(100 * held[np.any(site.scored, axis=0)[columns]].mean())


def score(result: Result, site: Site) -> Scores:
    truth = np.log(site.velocity[site.scored])
    mean, low, high = (at_scored(result, name, site) for name in ("velocity", "velocity_low", "velocity_high"))
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    error, interval = np.sqrt(np.mean((mean - truth) ** 2)), np.mean(high - low + 40 * miss)
    return Scores(100 * error, 100 * float(np.mean(miss == 0)), 100 * interval, bedrock_held(result, site))


def run(harness: Harness, site: Site, picks: pd.DataFrame, name: str) -> tuple[float, ...]:
    """A result that `--keep` already holds is not made again."""
    return astuple(score(harness.kept(name) or harness.invert(harness.save(picks), name), site))


def study(harness: Harness) -> None:
    header("Kind", "Error", "Ratio", "Held", "Baseline held", "Interval score", "Ratio", "Bedrock held")
    table = []
    for kind in geology.DEVELOPED + geology.UNSEEN:
        ours, theirs = [], []
        for number in range(geology.FIRST_UNSEEN_DRAW, geology.FIRST_UNSEEN_DRAW + (harness.repeats or 5)):
            site, picks = draw(kind, number)
            ours.append(run(harness, site, picks, f"site-{kind.__name__}-{number}"))
            # The first release takes many minutes over a 3D site, so it is given none.
            if harness.baseline and site.velocity.ndim == 2:
                baseline = replace(harness, steinray=harness.baseline)
                theirs.append(run(baseline, site, picks, f"baseline-{kind.__name__}-{number}"))
        now, then = Scores(*np.mean(ours, axis=0)), Scores(*np.mean(theirs or [(np.nan,) * 4], axis=0))
        table.append([now.error / then.error, now.held, then.held, now.interval / then.interval, now.horizon])
        error, held, was_held, interval, horizon = table[-1]
        cells = (f"{now.error:.1f}%", f"{error:.2f}", f"{held:.1f}%", f"{was_held:.1f}%", f"{now.interval:.0f}")
        row(kind.__name__, *cells, f"{interval:.2f}", "" if np.isnan(horizon) else f"{horizon:.0f}%")
    error, interval = np.exp(np.nanmean(np.log(np.array(table)[:, [0, 3]]), axis=0))
    _, held, was_held, _, horizon = np.nanmean(table, axis=0)
    row("All", "", f"{error:.2f}", f"{held:.1f}%", f"{was_held:.1f}%", "", f"{interval:.2f}", f"{horizon:.0f}%")
