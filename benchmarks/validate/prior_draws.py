"""Truths drawn from the prior: the share of nodes whose 95% interval holds the truth should be 95%."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from harness import Array, Harness, grid_settings, header, row
from scipy.fft import idctn


@dataclass
class Survey:
    """A refraction survey over a gradient, with a Matern prior on log-slowness."""

    shape: tuple[int, ...]
    spacing: float
    v0: float
    gradient: float
    std: float
    length: list[float]
    sigma: float
    sources: pd.DataFrame
    receivers: pd.DataFrame

    def draw(self, random: np.random.Generator) -> Array:
        waves = np.meshgrid(*[2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in self.shape], indexing="ij")
        scaled = [(length / self.spacing) ** 2 * wave for length, wave in zip(self.length[::-1], waves, strict=True)]
        variance = (1 + np.sum(scaled, axis=0)) ** -2.0
        at_nodes = variance
        for axis, n in enumerate(self.shape):
            squares = idctn(np.eye(n), axes=[0], norm="ortho") ** 2
            at_nodes = np.moveaxis(np.tensordot(squares, at_nodes, (1, axis)), 0, axis)
        field = idctn(np.sqrt(variance) * random.standard_normal(self.shape), norm="ortho")
        field *= self.std / np.sqrt(at_nodes)
        depth = self.spacing * np.indices(self.shape)[0]
        return np.asarray((self.v0 + self.gradient * depth) * np.exp(-field))


def line(count: int, length: float) -> pd.DataFrame:
    return pd.DataFrame({"x": np.linspace(0.013 * length, 0.99 * length, count), "depth": 0.0})


def area(count: int, length: float) -> pd.DataFrame:
    return line(count, length).merge(pd.DataFrame({"y": line(count, length)["x"]}), how="cross")


LINE = Survey((25, 81), 2.0, 600, 40, 0.2, [16, 6], 5e-4, line(12, 160), line(47, 160))
PATCH = Survey((13, 29, 29), 5.0, 800, 35, 0.15, [25, 25, 10], 5e-4, area(4, 140), area(7, 140))


def measure(harness: Harness, survey: Survey, name: str, draws: int, extra: list[str]) -> None:
    held, scores, covered, chi2 = [], [], [], []
    for draw in range(harness.repeats or draws):
        random = np.random.default_rng(draw)
        truth = survey.draw(random)
        picks = harness.picks(truth, survey.spacing, survey.sources, survey.receivers)
        settings = [
            *grid_settings(truth, survey.spacing),
            f"noise.sigma={survey.sigma}",
            f"prior.start={{v0={survey.v0}, gradient={survey.gradient}}}",
            f"prior.std={survey.std}",
            f"prior.length={survey.length}",
            "prior.velocity_range=[100, 10000]",
            f"solver.seed={draw}",
        ]
        noisy = harness.save(picks, survey.sigma * random.standard_normal(len(picks)))
        try:
            result = harness.invert(noisy, "draw", settings + extra)
        except RuntimeError as error:
            row(name, error)
            return
        held.append((result["velocity_low"] <= truth) & (truth <= result["velocity_high"]))
        scores.append((result["velocity"] - truth) / result["velocity_std"])
        covered.append(result["coverage"] > 0)
        chi2.append(result.summary["chi2"])
    groups = (np.array(covered), ~np.array(covered))
    shares = (f"{100 * np.array(held)[group].mean():.1f}%" for group in groups)
    sizes = (f"{np.sqrt(np.mean(np.array(scores)[group] ** 2)):.2f}" for group in groups)
    row(name, len(held), *shares, *sizes, f"{np.mean(chi2):.2f}")


def heading() -> None:
    header("Run", "Truths", "Held: on rays", "elsewhere", "RMS error / spread: on rays", "elsewhere", "Chi-square")


def study_2d(harness: Harness) -> None:
    heading()
    measure(harness, LINE, "2D, defaults", 12, [])


def study_paper(harness: Harness) -> None:
    heading()
    paper = ["solver.transport=paper", "solver.iterations=100"]
    measure(harness, LINE, "2D, the paper's transport", 12, paper)
    measure(harness, LINE, "2D, the same with multipliers", 12, [*paper, "solver.multipliers=always"])
    measure(harness, LINE, "2D, as printed", 12, [*paper, "solver.transport=printed", "solver.multipliers=always"])
    measure(harness, LINE, "2D, noise-free transport", 12, ["solver.transport=noise-free"])
    measure(harness, LINE, "2D, stochastic transport without warm-up", 12, ["solver.warm_up=0"])


def study_3d(harness: Harness) -> None:
    heading()
    measure(harness, PATCH, "3D, defaults", 4, [])
