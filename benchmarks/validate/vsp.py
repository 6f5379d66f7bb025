"""The paper's VSP: ensembles, and our own MCMC, against a separate implementation's MCMC."""

import numpy as np
import pandas as pd
from harness import Harness, header, row

PROBLEM = [
    "grid.spacing=1",
    "grid.nodes=[20, 41]",
    "grid.origin=[0, 0]",
    "grid.layered=true",
    "prior.parameter=slowness",
    "prior.std=none",
    "prior.tv=12.5",
    "prior.velocity_range=[250, 5000]",
]


def study(harness: Harness) -> None:
    reference = pd.read_csv(harness.data / "vsp/reference.csv")
    runs = {
        f"{particles} particles, {name} start": [f"solver.particles={particles}", f"solver.initial_spread={spread}"]
        for particles in (200, 1000)
        for name, spread in (("narrow", 0.1), ("default", 1), ("wide", 2))
    }
    runs["200 particles, the paper's transport"] = ["solver.particles=200", "solver.transport=paper"]
    runs["MCMC"] = ["solver.method=mcmc"]
    header("Run", "Spread / reference: median", "least", "greatest", "Median profile's offset, std", "Seconds")
    for name, settings in runs.items():
        result = harness.invert(harness.data / "vsp/picks.csv", "vsp", PROBLEM + settings)
        ratio = result["velocity_std"] / reference["std"]
        offset = np.mean(np.abs(np.median(result["particles"], axis=0) - reference["median"]) / reference["std"])
        figures = (f"{value:.2f}" for value in (np.median(ratio), ratio.min(), ratio.max(), offset))
        row(name, *figures, f"{result.summary['seconds']:.0f}")
    print(*(note for note in result.summary["notes"] if "R-hat" in note))
