"""Synthetic earthquakes with times from eikonalfm, and the yardstick: locating each event in the true model."""

from collections.abc import Callable
from pathlib import Path

import eikonalfm
import numpy as np
import pandas as pd
from harness import Array
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import map_coordinates
from scipy.optimize import least_squares

AXES = ["x", "y", "depth"]

# The network lies near the equator on the middle meridian of a UTM zone, where degrees are a square grid in metres.
CENTRE = {"longitude": 15.0, "latitude": 1.0}
METRES_IN_A_DEGREE = {"longitude": 111_302.6, "latitude": 110_574.6}

# The solver's grid, in metres: x, y, depth.
FIRST, SPACING, NODES = np.array([-12e3, -12e3, -800.0]), np.array([250.0, 250.0, 200.0]), (97, 97, 70)
NOISE = {"P": 0.02, "S": 0.04}
START_ERROR = 2000.0

# The times of one event's picks, given its place.
Times = Callable[[Array], Array]


def background(depth: Array) -> Array:
    return 4500.0 + 0.15 * depth


def body(x: Array, y: Array, depth: Array) -> Array:
    """From 1 at the middle of the slow body to 0 far from it."""
    return np.exp(-0.5 * (((x - 1000) / 2800) ** 2 + ((y + 500) / 2800) ** 2 + ((depth - 3500) / 1800) ** 2))


def vp(x: Array, y: Array, depth: Array) -> Array:
    return background(depth) * (1 - 0.15 * body(x, y, depth))


def vp_vs(x: Array, y: Array, depth: Array) -> Array:
    return 1.73 + 0.15 * body(x, y, depth)


def to_metres(name: str, degrees: Array) -> Array:
    return (degrees - CENTRE[name]) * METRES_IN_A_DEGREE[name]


def to_degrees(place: Array) -> str:
    latitude, longitude = (CENTRE[n] + place[k] / METRES_IN_A_DEGREE[n] for k, n in ((1, "latitude"), (0, "longitude")))
    return f"{latitude:.7f} {longitude:.7f}"


def locate(times: Times, observed: Array, sigma: Array, start: Array) -> Array:
    """The place that best explains the picks, whatever the origin time."""

    def residuals(unknowns: Array) -> Array:
        return (times(1e3 * unknowns[:3]) + unknowns[3] - observed) / sigma

    return np.asarray(1e3 * least_squares(residuals, [*start / 1e3, 0.0], diff_step=1e-5).x[:3])


def write_volcano(folder: Path, events: int) -> None:
    """Writes picks.pha, stations.dat, and truth.csv, which also has where the true model locates each event."""
    random = np.random.default_rng(14)
    lattice = np.stack(np.meshgrid(*[np.linspace(-9000, 9000, 5)] * 2), axis=-1).reshape(-1, 2)
    lattice += random.uniform(-1200, 1200, lattice.shape)
    heights = 800 * np.exp(-0.5 * (np.linalg.norm(lattice, axis=1) / 6000) ** 2)
    nodes = np.rint((np.column_stack([lattice, -heights]) - FIRST) / SPACING).astype(int)
    stations = FIRST + nodes * SPACING
    grid = np.meshgrid(*(FIRST[k] + SPACING[k] * np.arange(NODES[k]) for k in range(3)), indexing="ij")
    # The factored solution is a time over a distance, which is smooth enough to interpolate.
    slowness = np.array(
        [
            eikonalfm.factored_fast_marching(speed, tuple(node), tuple(SPACING), 2).astype(np.float32)
            for speed in (vp(*grid), vp(*grid) / vp_vs(*grid))
            for node in nodes
        ]
    )
    receivers, phases = np.tile(stations, (2, 1)), np.repeat(["P", "S"], len(stations))

    def times(fields: Array) -> Times:
        def at(place: Array) -> Array:
            where = np.vstack([fields, np.tile(((place - FIRST) / SPACING)[:, None], len(fields))])
            found = map_coordinates(slowness, where, order=1, mode="nearest", output=np.float64)
            return np.asarray(found * np.linalg.norm(receivers[fields.astype(int)] - place, axis=1))

        return at

    lines, truth = [], []
    for event in range(1, events + 1):
        place = random.uniform([-8000, -8000, 1000], [8000, 8000, 10_000])
        origin = pd.Timestamp("2024-02-28 23:59:57") + pd.Timedelta(minutes=10 * (event - 1))
        picked = np.flatnonzero(random.random(len(phases)) < np.where(phases == "P", 0.9, 0.6))
        weights = random.choice([1.0, 0.5], len(picked), p=[0.75, 0.25])
        sigma = np.array([NOISE[phase] for phase in phases[picked]]) / weights
        observed = times(picked.astype(float))(place) + sigma * random.standard_normal(len(picked))
        start, late = place + START_ERROR / np.sqrt(3) * random.standard_normal(3), round(random.normal(0, 0.3), 3)
        start[2] = max(start[2], 0.0)
        listed = origin + pd.Timedelta(seconds=late)
        lines.append(f"# {listed:%Y %m %d %H %M %S.%f} {to_degrees(start)} {start[2] / 1e3:.3f} 1.0 0 0 0 {event}")
        for field, time, weight in zip(picked, observed - late, weights, strict=True):
            lines.append(f"ST{field % len(stations):02} {time:.4f} {weight} {phases[field]}")
        truth.append([event, *place, *locate(times(picked.astype(float)), observed, sigma, place)])
    (folder / "picks.pha").write_text("\n".join(lines) + "\n")
    listing = (f"ST{k:02} {to_degrees(at)} {0 - at[2]:.0f}\n" for k, at in enumerate(stations))
    (folder / "stations.dat").write_text("".join(listing))
    write_truth(folder, truth)


def write_truth(folder: Path, rows: list[list[float]]) -> None:
    columns = ["event", *AXES, *(f"located_{axis}" for axis in AXES)]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "truth.csv", index=False)


def flat_times(depths: Array, speeds: Array, receiver: Array) -> Callable[[Array], float]:
    """The time from any place to one receiver, through flat layers."""
    step = 500.0
    offsets, levels = step * np.arange(400), receiver[2] + step * np.arange(-4, 200)
    speed = np.tile(np.interp(levels, depths, speeds), (len(offsets), 1))
    field = eikonalfm.factored_fast_marching(speed, (0, 4), (step, step), 2)
    slowness = RegularGridInterpolator((offsets, levels), field, bounds_error=False, fill_value=None)
    return lambda place: slowness([np.hypot(*(place - receiver)[:2]), place[2]])[0] * np.linalg.norm(place - receiver)


def write_known_truth(folder: Path, source: Path) -> None:
    """Ryberg and Haberland's synthetic as picks.csv and stations.csv, with no locations; and truth.csv."""
    quakes, stations, model = (np.loadtxt(source / name) for name in ("quakes.dat", "stations.dat", "synth_model"))
    rows = []
    for words in map(str.split, (source / "picks_noisy").read_text().splitlines()):
        if words[0] == "#":
            event, origin = int(words[1]), float(words[4])
        else:
            error = 0.05 * (int(words[7]) + (1 if words[2] == "P" else 3.5))
            rows.append((event, int(words[1]), words[2], float(words[6]), error, origin))
    picks = pd.DataFrame(rows, columns=["event", "station", "phase", "travel", "error", "origin"])
    dates = pd.to_datetime(picks["origin"] + picks["travel"], unit="s").dt.round("100us")
    picks.assign(time=dates).drop(columns=["travel", "origin"]).to_csv(folder / "picks.csv", index=False)
    listing = pd.DataFrame(1e3 * stations[:, 1:4], columns=AXES).assign(station=stations[:, 0].astype(int))
    listing.to_csv(folder / "stations.csv", index=False)

    speeds = {"P": 1e3 * model[:, 1], "S": 1e3 * model[:, 1] / model[:, 2]}
    fields = {
        (int(station[0]), phase): (flat_times(1e3 * model[:, 0], speeds[phase], 1e3 * station[1:4]), delay)
        for station in stations
        for phase, delay in zip("PS", station[4:6], strict=True)
    }

    def times(own: pd.DataFrame) -> Times:
        chosen = [fields[key] for key in zip(own["station"], own["phase"], strict=True)]
        return lambda place: np.array([time(place) + delay for time, delay in chosen])

    truth = []
    for quake in quakes:
        own, place = picks[picks["event"] == quake[0]], 1e3 * quake[1:4]
        truth.append(
            [int(quake[0]), *place, *locate(times(own), own["travel"].to_numpy(), own["error"].to_numpy(), place)]
        )
    write_truth(folder, truth)
