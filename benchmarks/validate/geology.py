"""Synthetic sites that no prior of steinray's drew, with picks from another solver (eikonalfm) on a much finer grid."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import eikonalfm
import numpy as np
import pandas as pd
from harness import Array
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

AIR = 30.0


@dataclass
class Site:
    """Arrays are on (z, [y,] x), with the first node at the origin and z down. Sensors are rows of node indices."""

    velocity: Array
    spacing: float
    sigma: float
    shots: NDArray[np.int64]
    receivers: NDArray[np.int64]
    #: The z of the strongest contrast at each column.
    horizon: Array | None = None
    has_relief: bool = False
    scored: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))

    def times(self, shot: NDArray[np.int64]) -> Array:
        steps = (self.spacing,) * self.velocity.ndim
        factor = eikonalfm.factored_fast_marching(self.velocity, tuple(shot), steps, 2)
        return np.asarray(factor * eikonalfm.distance(factor.shape, steps, tuple(shot), indexing="ij"))

    def survey(self, random: Generator) -> pd.DataFrame:
        """The noisy picks. Also marks the nodes to score: those above or among the rays, away from the line's ends."""
        fields = [self.times(shot) for shot in self.shots]
        names = ["depth", "y", "x"] if self.velocity.ndim == 3 else ["depth", "x"]
        columns = [f"{end}_{name}" for end in ("source", "receiver") for name in names]
        rows = [
            [*(shot * self.spacing), *(receiver * self.spacing), times[tuple(receiver)]]
            for shot, times in zip(self.shots, fields, strict=True)
            for receiver in self.receivers
            if (shot != receiver).any()
        ]
        picks = pd.DataFrame(rows, columns=[*columns, "time"])
        picks["time"] += self.sigma * random.standard_normal(len(picks))
        if self.has_relief:
            for end in ("source", "receiver"):
                picks[f"{end}_elevation"] = -picks.pop(f"{end}_depth")
        self.mark_scored(fields)
        return picks

    def mark_scored(self, fields: list[Array]) -> None:
        sensors = np.vstack([self.shots, self.receivers])
        low, high = sensors.min(axis=0), sensors.max(axis=0)
        index = np.indices(self.velocity.shape)
        in_wells = high[0] - low[0] > high[-1] - low[-1]
        trim = 0.0 if in_wells else 0.08
        self.scored = self.velocity > AIR
        for axis in range(0 if in_wells else 1, self.velocity.ndim):
            margin = trim * (high[axis] - low[axis])
            self.scored &= (index[axis] >= low[axis] + margin) & (index[axis] <= high[axis] - margin)
        if not in_wells:
            # The ray between two shots is where their times add up to the least.
            floor = np.zeros(self.velocity.shape[1:])
            for a, b in combinations(fields, 2):
                total = a + b
                on_ray = total.min(axis=0) < total.min() * 1.002
                floor = np.maximum(floor, np.where(on_ray, total.argmin(axis=0), 0))
            self.scored &= index[0] <= floor


def texture(random: Generator, shape: tuple[int, ...], cells: tuple[float, ...]) -> Array:
    """Smooth noise of unit variance, with features about so many cells in size."""
    noise = gaussian_filter(random.standard_normal(shape), cells, mode="wrap")
    return np.asarray((noise - noise.mean()) / noise.std())


class Line:
    """A refraction line: 36 geophones and 12 shots over a section that is `length` long and 0.36 of that deep."""

    def __init__(self, random: Generator, length: float = 115.0) -> None:
        self.random, self.spacing = random, length / 460
        self.x, self.z = np.arange(461) * self.spacing, np.arange(166)[:, None] * self.spacing
        self.length = length

    def between(self, low: float, high: float) -> float:
        return self.random.uniform(low, high)

    def wavy(self, depth: float, relief: float, cells: float = 35) -> Array:
        return np.maximum(depth + relief * texture(self.random, (1200,), (cells,))[:461], 0.3 * depth)

    def unit(self, top: float, gradient: float, variability: float) -> Array:
        mottle = texture(self.random, (166, 461), (self.between(4, 9), self.between(14, 35)))
        return np.asarray((top + gradient * self.z) * np.exp(variability * mottle))

    def soil(self) -> Array:
        return self.unit(self.between(300, 600), self.between(5, 35), self.between(0.03, 0.07))

    def rock(self) -> Array:
        return self.unit(self.between(2400, 3800), self.between(5, 25), self.between(0.03, 0.07))

    def site(self, velocity: Array, horizon: Array | None, sigma: float = 5e-4, ground: Array | None = None) -> Site:
        rows = np.zeros(461, int) if ground is None else np.ceil(ground / self.spacing).astype(int)
        shots, receivers = np.linspace(10, 450, 12).astype(int), np.arange(20, 441, 12)
        on_ground = [np.column_stack([rows[columns], columns]) for columns in (shots, receivers)]
        return Site(velocity, self.spacing, sigma, on_ground[0], on_ground[1], horizon, ground is not None)

    def over(self, horizon: Array) -> Site:
        return self.site(np.where(self.z < horizon, self.soil(), self.rock()), horizon)


def bedrock(random: Generator) -> Site:
    line = Line(random)
    return line.over(line.wavy(line.between(5, 11), line.between(0.8, 1.8)))


def water(random: Generator) -> Site:
    """Dry soil, a level water table, saturated sediment, then rock."""
    line = Line(random)
    table, base = np.full(461, line.between(2.5, 5)), line.wavy(line.between(11, 15), 1.8)
    wet = line.unit(line.between(1500, 1750), 8, 0.02)
    deep = np.where(line.z < base, wet, line.unit(line.between(3500, 4300), 12, 0.05))
    return line.site(np.where(line.z < table, line.unit(line.between(320, 450), 15, 0.05), deep), base)


def saprolite(random: Generator) -> Site:
    """Weathering that fades with depth, with no jump."""
    line = Line(random)
    top, fresh = line.between(300, 500), line.between(3800, 4800)
    freshness = 1 - np.exp(-((line.z / line.wavy(line.between(15, 22), 3, 45)) ** line.between(1.1, 1.6)))
    return line.site((top + (fresh - top) * freshness) * line.unit(1, 0, 0.05), None)


def karst(random: Generator) -> Site:
    line = Line(random)
    horizon = line.wavy(line.between(3.5, 6), 0.5, 15)
    for centre in (line.between(25, 50), line.between(65, 90)):
        horizon = horizon + line.between(4, 7) * np.exp(-0.5 * ((line.x - centre) / line.between(2, 3.5)) ** 2)
    return line.over(horizon)


def basin(random: Generator) -> Site:
    """Compacting sediment in a trough in the crust, on a line of 80 km."""
    line = Line(random, 80_000)
    trough = np.exp(-(((line.x - line.between(28_000, 52_000)) / line.between(9000, 16_000)) ** 4))
    horizon = line.wavy(line.between(900, 1400), 200, 25) + line.between(1800, 3200) * trough
    fill, crust = line.unit(line.between(1900, 2300), 0.45, 0.03), line.unit(line.between(5300, 5800), 0.06, 0.02)
    return line.site(np.where(line.z < horizon, fill, crust), horizon, 0.03)


def crosshole(random: Generator) -> Site:
    """Dipping beds between two wells, with a slow lens among them."""
    z, x = np.mgrid[0:281, 0:181] * 0.1
    tops = np.cumsum(random.uniform(2, 5.5, 16)) - 6
    beds = 2200 + (-1.0) ** np.arange(17) * random.uniform(80, 320, 17)
    velocity = beds[np.searchsorted(tops, z + random.uniform(-0.2, 0.2) * (x - 9))]
    across, down = (x - random.uniform(6, 12)) / random.uniform(2, 3.5), (z - random.uniform(8, 20)) / 2
    velocity = np.where(across**2 + down**2 < 1, random.uniform(1450, 1750), velocity)
    well = np.linspace(20, 260, 21).astype(int)
    shots, receivers = (np.column_stack([well, np.full(21, column)]) for column in (10, 170))
    return Site(velocity * np.exp(0.015 * texture(random, z.shape, (4, 25))), 0.1, 8e-5, shots, receivers)


def fault(random: Generator) -> Site:
    """A step in the bedrock, with another rock beyond it."""
    line = Line(random)
    beyond = line.x > line.between(40, 75)
    horizon = line.wavy(line.between(4, 7), 0.4) + line.between(3, 6) * beyond
    rock = line.rock() * np.where(beyond, line.between(0.75, 1.25), 1)
    return line.site(np.where(line.z < horizon, line.soil(), rock), horizon)


def cavity(random: Generator) -> Site:
    """A water-filled void a little below the top of the rock."""
    line = Line(random)
    horizon = line.wavy(line.between(3, 5), 0.5)
    across, down = (line.x - line.between(40, 75)) / line.between(3, 6), (line.z - line.between(8, 11)) / 2.5
    rock = np.where(across**2 + down**2 < 1, 1450, line.unit(line.between(2400, 3200), 45, 0.04))
    return line.site(np.where(line.z < horizon, line.soil(), rock), horizon)


def dipping(random: Generator) -> Site:
    line = Line(random)
    return line.over(np.linspace(line.between(2, 4), line.between(13, 19), 461)[:: random.choice([-1, 1])])


def thin(random: Generator) -> Site:
    """A weathered layer too thin to give a first arrival."""
    line = Line(random)
    top = line.wavy(line.between(5, 8), 1)
    deep = np.where(line.z < top + line.between(1.5, 3), line.unit(line.between(1500, 1900), 0, 0.05), line.rock())
    return line.site(np.where(line.z < top, line.soil(), deep), top)


def hidden(random: Generator) -> Site:
    """A slow layer under a faster one, which no first arrival can show."""
    line = Line(random)
    top, crust = line.wavy(line.between(4, 6), 0.5), line.between(800, 1000)
    horizon = top + line.wavy(line.between(3, 5), 0.8)
    deep = np.where(line.z < horizon, line.unit(crust * line.between(0.65, 0.8), 0, 0.04), line.rock())
    return line.site(np.where(line.z < top, line.unit(crust, 10, 0.04), deep), horizon)


def relief(random: Generator) -> Site:
    """A hill of up to 45% slope, with thinner soil on its top."""
    line = Line(random)
    hill = np.exp(-(((line.x - line.between(35, 80)) / line.between(22, 30)) ** 2))
    ground = 1 + line.between(9, 13) * (1 - hill)
    horizon = ground + line.wavy(line.between(5, 8), 0.7) * (1 - 0.4 * hill)
    soil = line.unit(1, 0, 0.05) * (line.between(350, 600) + 20 * (line.z - ground))
    velocity = np.where(line.z < ground - line.spacing, AIR, np.where(line.z < horizon, soil, line.rock()))
    return line.site(velocity, horizon, ground=ground)


def channel(random: Generator) -> Site:
    """3D: a buried valley that winds under 36 geophones and 12 shots."""
    z, y, x = np.mgrid[0:36, 0:105, 0:105] * 0.5
    bend = 26 + 7 * np.sin(y[0] / 12 + random.uniform(0, 6))
    horizon = random.uniform(3, 4.5) + random.uniform(2, 3.5) * np.exp(-(((x[0] - bend) / 8) ** 2))
    horizon += 0.4 * texture(random, (105, 105), (12, 12))
    soil, rock = random.uniform(400, 600) + 20 * z, random.uniform(2200, 3200) + 25 * z
    velocity = np.where(z < horizon, soil, rock) * np.exp(0.04 * texture(random, z.shape, (3, 10, 10)))
    shots = np.array([[0, j, i] for j in (4, 50, 100) for i in (4, 36, 68, 100)])
    receivers = np.array([[0, j, i] for j in range(12, 93, 16) for i in range(12, 93, 16)])
    return Site(velocity, 0.5, 4e-4, shots, receivers, horizon)


Kind = Callable[[Generator], Site]

#: The defaults were developed on draws 0, 1, 7 and 8 of these kinds, so the study takes the five between.
FIRST_UNSEEN_DRAW = 2
DEVELOPED: list[Kind] = [bedrock, water, saprolite, karst, basin, crosshole]
DEVELOPED += [fault, cavity, dipping, thin, hidden, relief]

#: This was first inverted after the defaults were chosen.
UNSEEN: list[Kind] = [channel]
