"""Running steinray and reading its results with other people's readers."""

import json
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Result:
    folder: Path
    model: xr.Dataset
    summary: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "Result":
        return cls(folder, xr.load_dataset(folder / "result.nc"), json.loads((folder / "summary.json").read_text()))

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self.model[name].values, dtype=np.float64)

    def model_error(self, truth: Array) -> float:
        """100 |v_true - v_mean| / |v_true|."""
        return float(100 * np.linalg.norm(self["velocity"] - truth) / np.linalg.norm(truth))


@dataclass
class Harness:
    steinray: Path
    data: Path
    work: Path
    settings: list[str]
    repeats: int | None
    baseline: Path | None = None

    def run(self, *arguments: object) -> None:
        done = subprocess.run([self.steinray, *map(str, arguments)], capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise RuntimeError(done.stderr.strip().splitlines()[-1])

    def invert(self, picks: Path, name: str, settings: Iterable[str] = ()) -> Result:
        folder = self.work / name
        overrides = [word for setting in [*settings, *self.settings] for word in ("--set", setting)]
        self.run("invert", picks, "--out", folder, "--overwrite", *overrides)
        return Result.open(folder)

    def kept(self, name: str) -> Result | None:
        """The result of that name from an earlier run in the same folder."""
        return Result.open(self.work / name) if (self.work / name / "summary.json").exists() else None

    def picks(self, velocity: Array, spacing: float, sources: pd.DataFrame, receivers: pd.DataFrame) -> pd.DataFrame:
        """Every source heard at every receiver, without noise."""
        model, pairs, out = (self.work / name for name in ("truth.npy", "pairs.csv", "times.csv"))
        np.save(model, velocity.astype(np.float32))
        table = sources.add_prefix("source_").merge(receivers.add_prefix("receiver_"), how="cross")
        table.to_csv(pairs, index=False)
        out.unlink(missing_ok=True)
        self.run("forward", model, pairs, "--spacing", spacing, "--out", out)
        return table.assign(time=pd.read_csv(out)["predicted"])

    def save(self, picks: pd.DataFrame, noise: Array | float = 0.0) -> Path:
        path = self.work / "picks.csv"
        picks.assign(time=picks["time"] + noise).to_csv(path, index=False)
        return path


def grid_settings(velocity: Array, spacing: float) -> list[str]:
    nodes = list(velocity.shape[::-1])
    return [f"grid.spacing={spacing}", f"grid.nodes={nodes}", f"grid.origin={[0.0] * len(nodes)}"]


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
