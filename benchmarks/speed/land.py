"""A 3D land survey for refraction statics, of any size, whose times and statics are known in closed form.

Weathered ground of varying thickness lies on uniform bedrock, under gentle hills. Both surfaces slope by a few degrees
at most, so a head wave's time is its path along the bedrock plus a delay time under each end.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from bench import Points
from scipy.spatial import KDTree  # type: ignore[import-untyped]

WEATHERING, BEDROCK = 800.0, 2400.0
STATION_SPACING = 40.0
CHANNELS = 200
DATUM = 60.0

# Seconds: the noise of a pick, and the scatter of the sensors' own delays.
NOISE = 0.002
DELAY = 0.001


def elevation(places: Points) -> Points:
    return np.asarray(120 + 8 * np.sin(places[:, 0] / 310) * np.cos(places[:, 1] / 270))


def thickness(places: Points) -> Points:
    x, y = places[:, 0], places[:, 1]
    return np.asarray(24 + 6 * np.sin(x / 190 + 1) * np.sin(y / 230) + 3 * np.cos((x + y) / 160))


@dataclass(frozen=True)
class Land:
    """The sources, then as many receivers: each one's x, y and elevation, and its own delay in seconds."""

    sensors: Points
    delays: Points

    @classmethod
    def of(cls, picks: int) -> "Land":
        """A survey of the same density whatever its size, so that its area grows with its picks."""
        count, random = max(picks // CHANNELS, 4), np.random.default_rng(0)
        rows, columns = np.divmod(np.arange(count), int(np.ceil(np.sqrt(count))))
        stations = STATION_SPACING * np.column_stack([columns, rows])
        # Shots stand between the stations, so that some offsets are short enough to time the weathering itself.
        shots = stations + STATION_SPACING * random.uniform(0.15, 0.85, stations.shape)
        places = np.vstack([shots, stations]).round(2)
        return cls(np.column_stack([places, elevation(places).round(2)]), DELAY * random.standard_normal(2 * count))

    def write_picks(self, path: Path) -> Path:
        """Each shot is heard on its nearest stations."""
        count = len(self.sensors) // 2
        channels = min(CHANNELS, count)
        nearest = KDTree(self.sensors[count:, :2]).query(self.sensors[:count, :2], channels)[1]
        source, receiver = np.repeat(np.arange(count), channels), count + nearest.ravel()
        cover = thickness(self.sensors)
        bedrock = self.sensors - np.outer(cover, [0, 0, 1])
        delay_time = cover * np.sqrt(WEATHERING**-2 - BEDROCK**-2)
        direct = np.linalg.norm(self.sensors[source] - self.sensors[receiver], axis=1) / WEATHERING
        along = np.linalg.norm(bedrock[source] - bedrock[receiver], axis=1) / BEDROCK
        times = np.minimum(direct, along + delay_time[source] + delay_time[receiver])
        times += self.delays[source] + self.delays[receiver] + np.random.default_rng(1).normal(0, NOISE, len(times))
        header = ",".join(f"{end}_{axis}" for end in ("source", "receiver") for axis in ("x", "y", "elevation"))
        table = np.column_stack([self.sensors[source], self.sensors[receiver], times])
        np.savetxt(path, table, ["%.2f"] * 6 + ["%.5f"], ",", header=f"{header},time", comments="")
        return path

    def statics_errors(self, table: Path) -> tuple[Points, Points]:
        """The errors in a table of `steinray statics` to `DATUM` at `BEDROCK`, and the deviations that it states."""
        found = np.genfromtxt(table, delimiter=",", names=True)
        index = KDTree(self.sensors[:, :2]).query(np.column_stack([found["x"], found["y"]]))[1]
        cover = thickness(self.sensors)
        true = -(cover / WEATHERING + (self.sensors[:, 2] - cover - DATUM) / BEDROCK + self.delays)
        return found["static"] - true[index], found["static_std"]
