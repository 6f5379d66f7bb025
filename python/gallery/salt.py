"""A long line over a salt body: withhold some picks, and see how well they are predicted."""

import numpy as np
import pandas as pd

import steinray

folder = steinray.example("salt2d")
table = pd.read_csv(folder / "picks.csv")
withheld = table.sample(frac=0.1, random_state=0)

settings = {
    "grid": {"spacing": 200.0, "nodes": [81, 21]},
    "prior": {"start": {"v0": 1700, "gradient": 0.65}, "std": 0.25, "length": [1500, 500], "tv": 1.0},
    "solver.particles": 12,
}
result = steinray.invert(table.drop(withheld.index), settings)

times = steinray.forward(result, withheld)
inside = abs(times.time - times.predicted) < 1.96 * np.hypot(times.predicted_std, times.sigma)
print(f"{inside.mean():.0%} of the withheld picks lie within their 95% interval")

steinray.plot.model(result)[0].figure.savefig("salt.png")
