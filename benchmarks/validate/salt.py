"""The paper's two salt benchmarks, on approximations of its models and with its acquisitions."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from geology import Site
from harness import Array, Harness, Result, grid_settings, header, row
from sites import at_scored

BP = ["prior.std=0.25", "prior.length=[5000, 1500]", "prior.tv=1", "prior.velocity_range=[1400, 5500]"]
SALT = [
    "noise.sigma=0.04",
    "prior.start={v0=1700, gradient=0.6}",
    "prior.std=0.25",
    "prior.length=[3000, 3000, 1000]",
    "prior.tv=3",
    "prior.velocity_range=[1450, 4600]",
]

# Exact data still need a noise level: this stands for what the grid and the prior cannot represent.
EXACT = 0.02


def load(harness: Harness, name: str, spacing: float) -> tuple[Array, pd.DataFrame, list[str]]:
    models = harness.data / "models"
    truth = np.load(models / f"{name}.npy").astype(np.float64)
    sources, receivers = (pd.read_csv(models / f"{name}_{end}.csv") for end in ("sources", "receivers"))
    settings = [*grid_settings(truth, spacing), f"validate.truth={models / name}.npy"]
    return truth, harness.picks(truth, spacing, sources, receivers), settings


def noisy(harness: Harness, picks: pd.DataFrame, sigma: float, seed: int) -> Path:
    return harness.save(picks, sigma * np.random.default_rng(seed).standard_normal(len(picks)))


def report(name: str, result: Result, truth: Array) -> None:
    summary = result.summary
    held = np.mean((result["velocity_low"] <= truth) & (truth <= result["velocity_high"]))
    chi2 = summary["particle_chi2"]
    cells = (f"{result.model_error(truth):.2f}%", f"{min(chi2):.2f} to {max(chi2):.2f}")
    row(name, summary["particles"], *cells, f"{100 * held:.0f}%" if len(chi2) > 1 else "", f"{summary['seconds']:.0f}")


def heading() -> None:
    header("Run", "Particles", "Model error", "Chi-square of each particle", "Truth within 95% interval", "Seconds")


def bp(harness: Harness) -> None:
    truth, picks, grid = load(harness, "bp2004", 150)
    heading()
    for name, sigma in (("noise-free", 0.0), ("5% noise", 0.05 * picks["time"].mean())):
        for method in ("map", "svgd"):
            settings = [*grid, *BP, f"noise.sigma={sigma or EXACT}", f"solver.method={method}", "solver.particles=100"]
            result = harness.invert(noisy(harness, picks, sigma, 0), f"bp-{method}-{sigma:.2f}", settings)
            report(f"{name}, `{method}`", result, truth)
    draw(harness.work / "bp2004.png", result, truth, (), [(13_000,), (30_000,), (50_000,)])


def bp_noise(harness: Harness) -> None:
    truth, picks, grid = load(harness, "bp2004", 150)
    header("Noise", "Realisations", "Model error", "Spread between realisations, m/s", "Chi-square")
    for percent in (3, 5, 7):
        sigma = percent / 100 * picks["time"].mean()
        settings = [*grid, *BP, f"noise.sigma={sigma}", "solver.particles=8"]
        seeds = range(1, 1 + (harness.repeats or 5))
        results = [harness.invert(noisy(harness, picks, sigma, seed), "bp-noise", settings) for seed in seeds]
        errors = [result.model_error(truth) for result in results]
        spread = np.std([result["velocity"] for result in results], axis=0, ddof=1).mean()
        chi2 = np.mean([result.summary["particle_chi2"] for result in results])
        error = f"{np.mean(errors):.2f} ± {np.std(errors, ddof=1):.2f}%"
        row(f"{percent}% ({sigma:.2f} s)", len(results), error, f"{spread:.0f}", f"{chi2:.2f}")


def salt3d(harness: Harness) -> None:
    truth, picks, grid = load(harness, "salt3d", 120)
    heading()
    for method in ("map", "svgd"):
        settings = [*grid, *SALT, f"solver.method={method}"]
        result = harness.invert(noisy(harness, picks, 0.04, 0), f"salt3d-{method}", settings)
        report(f"`{method}`", result, truth)
    draw(harness.work / "salt3d.png", result, truth, (56,), [(6720, 3600), (6720, 6720), (6720, 9600)])


def salt3d_default(harness: Harness) -> None:
    """With no settings at all, so the result is on its own grid, and is interpolated to the truth's."""
    truth, picks, _ = load(harness, "salt3d", 120)
    result = harness.kept("salt3d-default") or harness.invert(noisy(harness, picks, 0.04, 0), "salt3d-default")
    site = Site(truth, 120, 0.04, np.zeros(0, int), np.zeros(0, int), scored=np.ones(truth.shape, bool))
    names = ("velocity", "velocity_low", "velocity_high")
    mean, low, high = (np.exp(at_scored(result, name, site)).reshape(truth.shape) for name in names)
    held, is_salt = (low <= truth) & (truth <= high), truth > 4000
    beneath = (np.cumsum(is_salt, axis=0) > 0) & ~is_salt
    header("Model error", "Held", "Held beneath the salt", "Seconds")
    shares = (np.linalg.norm(mean - truth) / np.linalg.norm(truth), held.mean(), held[beneath].mean())
    row(*(f"{100 * share:.1f}%" for share in shares), f"{result.summary['seconds']:.0f}")


def draw(path: Path, result: Result, truth: Array, section: tuple[int, ...], wells: list[tuple[float, ...]]) -> None:
    """Truth, mean and spread on one section, beside profiles at wells given as ([y,] x)."""
    x, z = result["x"] / 1e3, result["z"] / 1e3
    cut: tuple[slice | int, ...] = (slice(None), *section)
    layout = [[name] * 4 + ["0", "1", "2"] for name in ("Truth", "Mean", "Spread")]
    figure, axes = plt.subplot_mosaic(layout, figsize=(12, 5.5), layout="constrained")  # type: ignore[arg-type]
    for name, values in (("Truth", truth), ("Mean", result["velocity"]), ("Spread", result["velocity_std"])):
        low, high, colours = (0, None, "magma") if name == "Spread" else (truth.min(), truth.max(), "viridis")
        image = axes[name].pcolormesh(x, z, values[cut], vmin=low, vmax=high, cmap=colours)
        axes[name].set(title=name, ylabel="Depth, km", ylim=(z[-1], 0))
        figure.colorbar(image, label="m/s", pad=0.01)
    axes["Spread"].set(xlabel="x, km")
    for index, well in enumerate(wells):
        at = (slice(None), *(round(position / 1e3 / (x[1] - x[0])) for position in well))
        panel = axes[str(index)]
        panel.fill_betweenx(z, result["velocity_low"][at], result["velocity_high"][at], alpha=0.3, label="95%")
        panel.plot(result["velocity"][at], z, label="mean")
        panel.plot(truth[at], z, "k--", label="truth")
        panel.set(title=f"x = {well[-1] / 1e3:g} km", xlabel="m/s", ylim=(z[-1], 0))
    axes["0"].legend(loc="lower left")
    figure.savefig(path, dpi=80)
